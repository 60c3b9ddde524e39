"""Hindcasts of scripted fish, of which it is known who lived."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, day_of, roam, then, when

import telemfate
from telemfate.fates import kinds
from telemfate.fates.hindcast import Hindcast
from telemfate.fates.refutation import Hindsight
from telemfate.fates.scenarios import Scenario
from telemfate.study.ended_early import ended_on
from telemfate.study.periods import to_days

LAST_DAY, CUT = 49, 50


def time_of(day):
    return float(to_days(pd.DatetimeIndex([when(day)], tz="UTC"))[0])


def judge(study):
    return telemfate.assign_fates(study, telemfate.summarise_movement(study))


def hide(creek, since, until):
    creek.pings[-1] = creek.pings[-1].query(f"day < {since} or day > {until}")


@pytest.fixture(scope="module")
def creek(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), kms=(0, 1, 2, 3, 4, 5, 9), others=0)
    creek.outages[9] = (0, 60)
    creek.fish("late", roam(55, DAYS))
    for number in range(6):
        creek.fish(f"other{number}", roam(0, DAYS, number + 1))
    creek.fish("dead", then(roam(0, 20), (3, 0.1), ("rest", 70)))
    creek.fish("rested", [*then(roam(0, 20), (2, 0.1), ("rest", 38)), *roam(60, DAYS)])
    creek.fish("taken", roam(0, 20))
    creek.fish("hid", roam(0, DAYS, 7))
    hide(creek, 20, 60)
    creek.fish("buried", then(roam(0, 20), (4, 0.1), ("rest", 70)))
    hide(creek, 19.5, 60)
    creek.fish("caught", roam(0, 20, 8))
    creek.add("recaptures", fish_id="caught", time=when(70), outcome="released")
    creek.fish("kept", roam(0, 20, 9))
    creek.add("recaptures", fish_id="kept", time=when(53), outcome="harvested")
    creek.fish("spent", roam(0, 12), tag_life_days=48)
    warm = {"sensor": lambda days: (np.where(days > 46, 37.0, 12.0), "°C")}
    creek.fish("eaten", then(roam(0, 56), (3, 0.1), ("rest", 30)), **warm)
    creek.add("overrides", fish_id="taken", fate="alive")
    creek.write()
    return creek


@pytest.fixture(scope="module")
def result(creek):
    return telemfate.hindcast(creek.folder, dates=[when(LAST_DAY).date()])


@pytest.fixture(scope="module")
def hindsight(creek):
    return Hindsight(judge(telemfate.load_study(creek.folder)))


@pytest.mark.parametrize(
    ("fish", "fate", "refuted_by", "day"),
    [
        ("dead", "natural_death", "", None),
        ("rested", "natural_death", "moved as a live fish", 60),
        ("taken", "vanished", "", None),
        ("hid", "vanished", "moved as a live fish", 60),
        ("caught", "vanished", "caught alive", 70),
        ("eaten", "predation", "", None),
    ],
)
def test_only_fish_that_lived_refute_their_calls(result, fish, fate, refuted_by, day):
    call = result.calls.set_index("fish_id").loc[fish]
    assert (call.fate, call.refuted, call.refuted_by, call.counted) == (fate, bool(refuted_by), refuted_by, True)
    assert pd.isna(call.refuted_time) if day is None else day_of(call.refuted_time) == pytest.approx(day, abs=2.5)


def test_a_still_tag_heard_again_refutes_vanished_but_not_death(hindsight):
    vanished = Scenario("vanished", time_of(20), 1, "silent", kinds.LOST)
    dead = Scenario("natural_death", time_of(20), 1, "unfound", kinds.UNFOUND)
    assert hindsight.refutation("buried", vanished, time_of(CUT)).words == "its tag was heard or found again"
    assert hindsight.refutation("buried", dead, time_of(CUT)) is None


def test_a_late_report_bears_out_vanished_but_refutes_death(hindsight, monkeypatch):
    vanished = Scenario("vanished", time_of(20), 1, "silent", kinds.LOST)
    dead = Scenario("natural_death", time_of(20), 1, "unfound", kinds.UNFOUND)

    def refuted_if_caught_on(day):
        caught = Scenario("harvested", time_of(day), 1, "reported", kinds.REPORTED, time_of(day))
        monkeypatch.setattr(hindsight, "final_call", lambda fish_id: caught)
        return [hindsight.refutation("kept", call, time_of(CUT)) is not None for call in (vanished, dead)]

    assert refuted_if_caught_on(21) == [False, True]
    assert refuted_if_caught_on(53) == [True, True]


def test_predation_is_refuted_only_after_a_gut_would_have_let_go(hindsight):
    eaten = Scenario("predation", time_of(48), 1, "transit_speed", kinds.EATEN)
    assert hindsight.refutation("other0", eaten, time_of(CUT)).time - time_of(48) == pytest.approx(26, abs=1)


def test_the_files_add_up(creek, result):
    calls = pd.read_csv(creek.folder / "hindcast/calls.csv")
    assert calls.fish_id[~calls.counted].tolist() == ["spent"] and "late" not in set(calls.fish_id)
    counted = calls[calls.counted]
    bands = pd.read_csv(creek.folder / "hindcast/bands.csv").set_index("probability")
    assert bands.loc["all", ["calls", "refuted"]].tolist() == [len(counted), counted.refuted.sum()]
    assert bands.allowed["all"] == pytest.approx(len(counted) - counted.probability.sum(), abs=0.05)
    assert bands.calls["0.9 to 0.99"] == counted.probability.between(0.9, 0.99, "left").sum()
    assert json.loads((creek.folder / "hindcast/run.json").read_text())["command"] == "hindcast"
    refuted_bars = telemfate.report.plot_hindcast(result).data[1]
    assert sum(map(int, refuted_bars.text)) == counted.refuted.sum()


@pytest.mark.short_chains
def test_cutting_in_memory_is_the_same_as_cutting_the_files(creek, tmp_path):
    def before_cut(name, column):
        rows = pd.read_csv(creek.folder / name, dtype=str)
        return rows[pd.to_datetime(rows[column], format="ISO8601") < when(CUT)]

    (tmp_path / "detections").mkdir()
    before_cut("detections/all.csv", "time").to_csv(tmp_path / "detections/all.csv", index=False)
    before_cut("tags.csv", "release_time").to_csv(tmp_path / "tags.csv", index=False)
    before_cut("deployments.csv", "start").assign(end=when(CUT)).to_csv(tmp_path / "deployments.csv", index=False)
    (tmp_path / "study.toml").write_text((creek.folder / "study.toml").read_text())
    last_day = when(LAST_DAY).date()
    expected = judge(telemfate.load_study(tmp_path, settings={"end": last_day})).table
    found = judge(ended_on(telemfate.load_study(creek.folder), last_day)).table
    assert found[["fish_id", "fate"]].equals(expected[["fish_id", "fate"]])
    assert found.probability.tolist() == pytest.approx(expected.probability.tolist(), abs=0.005)


def test_a_study_of_fixes_only(tmp_path):
    creek = Creek(tmp_path, kms=(), others=0)
    creek.paths = {f"A69-1601-{n}": np.array(roam(0, DAYS, n)).T for n in range(1, 7)}
    creek.paths["A69-1601-7"] = np.array([*roam(0, 10), (11, 3), (DAYS, 3)]).T
    creek.paths["A69-1601-8"] = np.array([*roam(0, 10), (11, 2), (58, 2), *roam(60, DAYS)]).T
    creek.search(range(2, DAYS, 4))
    tags = pd.DataFrame({"fish_id": [*"abcdef", "dead", "rested"], "transmitter": list(creek.paths)})
    tags.assign(release_time=when(0)).to_csv(tmp_path / "tags.csv", index=False)
    creek.tables["manual"].to_csv(tmp_path / "manual.csv", index=False)
    calls = telemfate.hindcast(tmp_path, dates=[str(when(LAST_DAY).date())]).calls
    assert dict(zip(calls.fish_id, calls.refuted)) == {"dead": False, "rested": True}


@pytest.mark.short_chains
def test_the_command_takes_several_dates_and_refuses_bad_ones(creek, command, tmp_path):
    done = command("hindcast", creek.folder, "--dates", "2021-02-01", "2021-02-22", "--out", tmp_path)
    assert done.exit_code == 0 and "2021-02-01, 2021-02-22" in done.output and "lower bound" in done.output
    for date, message in (("soon", "is not a date"), ("2022-01-01", "from 2021-01-04 to 2021-03-27")):
        done = command("hindcast", creek.folder, "--dates", date, "--out", tmp_path)
        assert done.exit_code == 2 and message in done.output


@pytest.mark.short_chains
def test_default_dates_divide_the_time_that_fish_were_followed(tmp_path):
    dates = telemfate.hindcast(Creek(tmp_path, others=1).write()).dates
    days = [(date - when(0).date()).days for date in dates]
    assert days == pytest.approx([share * DAYS for share in (0.2, 0.35, 0.5, 0.65, 0.8)], abs=1)


@pytest.mark.parametrize(
    ("fish", "dates", "refuted", "words"),
    [
        (40, 1, 2, "nothing here shows"),
        (40, 1, 6, "chance could explain"),  # a Poisson count with mean 2 reaches 6 in 1.7% of studies
        (40, 1, 7, "stated too surely"),  # and 7 in 0.5%
        (40, 5, 6, "chance could explain"),
        (5, 1, 0, "too few"),
        (0, 1, 0, "no call"),
    ],
)
def test_the_verdict(fish, dates, refuted, words):
    calls = pd.DataFrame({"fish_id": np.arange(fish), "probability": 0.95, "counted": True})
    calls = pd.concat([calls.assign(refuted=calls.fish_id < refuted)] * dates)
    verdict = Hindcast([dt.date(2021, 1, 1)], calls, []).verdict
    assert words in verdict and ("nothing" in verdict) == (words == "nothing here shows")
