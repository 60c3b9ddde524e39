"""Each rule on scripted fish, whose fates are known."""

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, roam, then, when
from pytest import approx

import telemfate
from telemfate.errors import MostlyPriorWarning, OverrideWarning
from telemfate.evidence.records.days import RECENT_DAYS


@pytest.fixture
def creek(tmp_path):
    return Creek(tmp_path)


def dies(day, km=2.1):
    return then(roam(0, day), (km, 0.1), ("rest", DAYS))


def leaves(day, speed=0.15):
    return then(roam(0, day), (-3, speed))


def hunts(path, days, speed=0.9):
    until = path[-1][0] + days
    while path[-1][0] < until:
        path = then(path, (5, speed), (1, speed), ("rest", 0.3))
    return path


def test_the_basic_fates(creek):
    creek.fish("dead", dies(30))
    creek.fish("left", leaves(40))
    creek.fish("gone", roam(0, 50))
    creek.fish("kept", roam(0, 20.4))
    creek.add("recaptures", fish_id="kept", time=when(20).date(), outcome="harvested")
    creek.fish("expired", roam(0, 45), tag_life_days=45)
    creek.fish("surgery", dies(2))
    creek.fish("early", leaves(3))
    creek.fish("unheard", [(0, 9), (1, 9)])
    creek.fish("failed", [(0, 3), (0.2, 3)])
    fates = creek.judge()
    expected = {
        "dead": ("natural_death", 30),
        "left": ("emigrated", 40),
        "gone": ("vanished", 50),
        "kept": ("harvested", 20),
        "expired": ("tag_expired", 45),
    }
    for name, (fate, day) in expected.items():
        assert (fates.fate[name], fates.day[name], fates.included[name]) == (fate, approx(day, abs=1.2), True)
        assert fates.days_at_risk[name] == approx(fates.day[name] - 7, abs=0.01)
    left_out = fates.loc[["surgery", "early", "unheard", "failed"]]
    assert left_out.fate.tolist() == ["surgery_death", "emigrated", "never_heard", "vanished"]
    assert not left_out.included.any() and not left_out.days_at_risk.any()
    assert fates.rule["failed"] == "tag_failure"
    assert fates.evidence.str.contains(r"\d{4}-\d\d-\d\d").all()
    assert (fates.probability + fates.runner_up_probability <= 1.001).all()


def test_every_exit_lands_in_its_own_calendar_week(creek):
    creek.fish("dead", dies(31))
    creek.fish("left", leaves(31))
    creek.fish("gone", roam(0, 31))
    creek.judge()
    table = telemfate.capture_histories(creek.study, creek.judged).table.set_index("fish_id")
    assert table.loc["dead"].tolist() == [0, 1, 1, 1, 1, 2] + [0] * 7
    assert table.loc["left"].tolist() == [0, 1, 1, 1, 1, 3] + [0] * 7
    assert table.loc["gone"].tolist() == [0, 1, 1, 1, 1] + [4] * 8
    rates = telemfate.fit(telemfate.capture_histories(creek.study, creek.judged), method="ml", p="constant").rates
    peaks = rates.loc[
        rates[rates.parameter.isin(list("FME")) & (rates.period < 12)].groupby("parameter").estimate.idxmax()
    ]
    assert set(peaks.period_start) == {when(28)}


def test_a_study_of_one_fish(tmp_path):
    for name, path in {
        "natural_death": dies(30),
        "emigrated": leaves(30),
        "vanished": roam(0, 30),
        "alive": roam(0, DAYS),
    }.items():
        creek = Creek(tmp_path / name, others=0)
        creek.fish("only", path)
        call = creek.judge().loc["only"]
        if name == "natural_death":  # with no other fish, it may as well have settled down
            assert name in (call.fate, call.runner_up) and call.probability < 0.8 and call.needs_review
        else:
            assert call.fate == name


def test_leaving_and_returning(creek):
    def trips(*legs):
        path = then(roam(0, 20), (-1, 0.15), *legs, (3, 0.15))
        return path + roam(path[-1][0] + 0.5, DAYS)

    creek.fish("away", trips(("rest", 10)))
    creek.fish("brief", trips(("rest", 0.2)))
    creek.fish("peeks", then(roam(0, 20), (-1, 0.15), ("rest", 10), (1, 0.15), (-3, 0.15)))
    fates, spells = creek.judge(), creek.judged.spells
    assert fates.fate[["away", "brief", "peeks"]].tolist() == ["alive", "alive", "emigrated"]
    assert spells.query("fish_id == 'away'").ending.tolist() == ["emigrated", "alive"]
    assert fates.days_at_risk["away"] == approx(DAYS - 7 - 10.1, abs=0.2)
    assert fates.days_at_risk["brief"] == DAYS - 7
    assert fates.day["peeks"] == approx(20.2, abs=0.3)  # back for under 36 hours is no return
    assert creek.judged.crossings.query("fish_id == 'away'").direction.tolist() == ["out", "in"]
    assert telemfate.capture_histories(creek.study, creek.judged).table.fish_id.tolist().count("away") == 2


def test_what_happens_beyond_the_gate_is_not_mortality(tmp_path):
    creek = Creek(tmp_path, kms=(-3, -1, 0, 1, 2, 3, 4, 5))
    creek.fish("dies", then(roam(0, 30), (-1, 0.15), ("rest", DAYS)))
    creek.fish("eaten", then(roam(0, 30), (-1, 0.15), ("rest", 3), (-4, 2.0)))
    creek.fish("caught", leaves(30))
    creek.add("recaptures", fish_id="caught", time=when(50), outcome="harvested")
    fates = creek.judge().loc[["dies", "eaten", "caught"]]
    assert set(fates.fate) == {"emigrated"}
    assert fates.day.to_numpy() == approx(30.2, abs=0.3)


def test_a_false_ping_revives_nobody(creek):
    creek.stray(creek.fish("gone", roam(0, 30)), 2, 60)
    creek.stray(creek.fish("dead", dies(30)), 5, 70)
    creek.stray(creek.fish("dead2", dies(30)), 3, 70)
    fates = creek.judge().loc[["gone", "dead", "dead2"]]
    assert fates.fate.tolist() == ["vanished", "natural_death", "natural_death"]
    assert fates.day.to_numpy() == approx(30, abs=1.5)


def test_a_long_stay_that_ends_in_movement_is_no_death(creek):
    creek.fish("sitter", then(roam(0, 10), (2, 0.1), ("rest", 50)) + roam(62, DAYS))
    assert creek.judge().fate["sitter"] == "alive"


def test_stays_are_judged_against_the_studys_live_fish(tmp_path):
    chances = []
    for sitters in (0, 8):
        creek = Creek(tmp_path / str(sitters))
        creek.fish("still", dies(DAYS - 25))
        for n in range(sitters):
            creek.fish(f"other-s{n}", then(roam(0, 10 + n), (2, 0.1), ("rest", 35)) + roam(50 + n, DAYS))
        chances.append(creek.judge().loc["still"])
    assert [one.fate for one in chances] == ["natural_death", "alive"]
    assert chances[1].runner_up == "natural_death" and chances[1].runner_up_probability > 0.02


def test_a_dead_tag_heard_now_and_then_by_two_receivers(creek):
    code = creek.fish("faint", then(roam(0, 20), (2.5, 0.1)))
    creek.stray(code, 2, *np.arange(22, DAYS, 9.1))
    creek.stray(code, 3, *np.arange(25, DAYS, 7.3))
    fates = creek.judge()
    # Its first pings at the two receivers, a week apart, could as well be a live fish's.
    assert fates.fate["faint"] == "natural_death" and 19 <= fates.day["faint"] <= 31


def test_manual_fixes_alone_with_a_wild_one(tmp_path):
    creek = Creek(tmp_path)
    code = creek.fish("dead", [(0, 2), (8, 4), (15, 2.5), (21, 4), (23, 4), (24, 3), (DAYS, 3)])
    creek.fish("gone", roam(0, 30))
    creek.search(np.arange(0, DAYS, 7))
    manual = creek.tables["manual"]
    manual.loc[manual.index[manual.transmitter == code][7], "latitude"] += 0.01
    creek.stations, creek.pings = creek.stations[:0], [creek.pings[0][:0]]
    fates = creek.judge()
    assert fates.fate["dead"] == "natural_death" and 21.5 < fates.day["dead"] < 35.5  # the fixes round its first there
    assert (fates.fate["gone"], fates.day["gone"]) == ("vanished", approx(32, abs=4))


def test_depth_tells_the_dead_from_the_resting(creek):
    def depth(until):
        return lambda days: (np.where(days < until, 5 + 4 * np.sin(days * 20), 9.0), "m")

    creek.fish("sinks", dies(15), sensor=depth(55))
    creek.fish("dives", dies(15), sensor=depth(DAYS))
    fates = creek.judge()
    assert (fates.fate["sinks"], fates.day["sinks"]) == ("natural_death", approx(55, abs=1.5))
    assert "depth flat at 9.0 m" in fates.evidence["sinks"]
    assert fates.fate["dives"] == "alive"


def test_predators_by_speed(creek):
    creek.fish("dolphin", then(roam(0, 29), (3, 0.1), ("rest", 0.5), (-3, 1.6)))
    creek.fish("bass", then(hunts(roam(0, 30), 10), (2.1, 0.9), ("rest", DAYS)))
    creek.fish("slow bass", then(hunts(roam(0, 30), 10, 0.4), (2.1, 0.4), ("rest", DAYS)))
    fates, lines = creek.judge(), creek.judged.predation.groupby("fish_id").line.agg(set)
    eaten = fates.loc[["dolphin", "bass", "slow bass"]]
    assert set(eaten.fate) == {"predation"}
    assert eaten.day.to_numpy() == approx(30, abs=1)
    assert "exit_speed" in lines["dolphin"]
    assert {"sustained_speed", "behaviour_change", "carried_then_dropped"} <= lines["bass"]
    assert lines["slow bass"] == {"behaviour_change", "carried_then_dropped"}


def test_back_dating_when_the_change_was_not_seen(tmp_path):
    creek = Creek(tmp_path, gut_retention_days=11)
    creek.fish("bass", then(hunts(then(roam(0, 20), (2.5, 0.1), ("rest", 20)), 2), (2.1, 0.9), ("rest", DAYS)))
    creek.fish("dead", dies(40))
    fates = creek.judge()
    assert (fates.fate["bass"], fates.day["bass"]) == ("predation", approx(40, abs=1))  # when the hunt began
    assert 38 <= fates.day["dead"] <= 40 + RECENT_DAYS / 2  # its counts are compared with those of the week before
    assert creek.judge(**{"rules.preset": "friedl2013"}).day["dead"] == approx(fates.day["dead"] - 11)


def test_overlapping_receivers_are_no_sprint(tmp_path):
    creek = Creek(tmp_path, kms=(0, 1, 2, 2.55, 3, 4, 5), max_speed_m_s=0.12)
    code = creek.fish("between", [(0, 9), (1, 9)])
    for hour in range(24 * 20):
        creek.stray(code, (2, 2.55)[hour % 2], *(hour + np.arange(0.02, 1, 0.04)) / 24)
    creek.judge()
    assert "between" not in set(creek.judged.predation.fish_id)


def test_predation_codes_and_sensors(tmp_path):
    creek = Creek(tmp_path, predation_sensor=">= 200 ADC")
    creek.fish(
        "code",
        roam(0, 40),
        predation_transmitter="A69-1601-901",
        code=lambda days, own: np.where(days > 30, "A69-1601-901", own),
    )
    creek.fish(
        "blip",
        roam(0, DAYS),
        predation_transmitter="A69-1601-902",
        code=lambda days, own: np.where(abs(days - 30) < 0.3, "A69-1601-902", own),
    )
    creek.fish("value", roam(0, 40), sensor=lambda days: (np.where(days > 30, 255, 3), "ADC"))
    creek.fish("warm", roam(0, 32), sensor=lambda days: (np.where(days > 30, 37, 12), "°C"))
    creek.fish(
        "raw",
        roam(0, 32),
        sensor=lambda days: (np.where(days > 30, 190, 60), "ADC"),
        sensor_slope=0.2,
        sensor_unit="°C",
    )
    fates = creek.judge()
    eaten = fates.loc[["code", "value", "warm", "raw"]]
    assert eaten.rule.tolist() == ["predation_code", "predation_sensor", "warm_blooded", "warm_blooded"]
    assert eaten.day.to_numpy() == approx(30.1, abs=0.3)
    assert (fates.fate["blip"], fates.needs_review["blip"]) == ("alive", True)


def test_cold_removals(tmp_path):
    creek = Creek(tmp_path, cold_removal_c=7.0)
    days = np.arange(DAYS)
    creek.tables["temperature"] = pd.DataFrame(
        {"time": when(days + 0.5), "temperature_c": np.where(abs(days - 30) < 3, 7.0, 12)}
    )
    creek.fish("cold", then(roam(0, 30), (3, 0.1), ("rest", 0.1)))
    creek.fish("mild", roam(0, 50))
    fates = creek.judge()
    assert fates.rule[["cold", "mild"]].tolist() == ["cold_removal", "silent"]
    assert creek.judge(**{"rules.cold_removal_c": None}).fate["cold"] == "vanished"


def test_silence_counts_only_while_someone_listens(creek):
    creek.outages = dict.fromkeys(range(6), (60, DAYS - 0.01))
    creek.fish("gone", roam(0, 30))
    assert creek.judge().fate["gone"] == "vanished"  # and every other fish is alive


def test_an_unwatched_gate_casts_doubt(creek):
    creek.outages = {0: (25, 45)}
    creek.fish("slips", leaves(30))
    creek.fish("gone", roam(0, 60))
    fates = creek.judge()
    assert {fates.fate["slips"], fates.runner_up["slips"]} == {"vanished", "emigrated"}
    assert fates.needs_review["slips"] and fates.fate["gone"] == "vanished" and fates.runner_up["gone"] != "emigrated"


def test_programmed_silence_is_no_loss(creek):
    creek.fish("quiet", roam(0, 50), silent_days="50-200")
    assert creek.judge().fate["quiet"] == "alive"


def test_reports(creek):
    creek.fish("late", roam(0, 30))
    creek.add("recaptures", fish_id="late", time=when(45).date(), outcome="harvested")
    creek.fish("survives", roam(0, DAYS))
    creek.fish("succumbs", dies(32))
    creek.fish("much later", dies(55))
    for name in ("survives", "succumbs", "much later"):
        creek.add("recaptures", fish_id=name, time=when(30), outcome="released")
    creek.fish("found", dies(30))
    creek.add("recaptures", fish_id="found", time=when(50), outcome="found_dead")
    creek.fish("mistaken", roam(0, DAYS))
    creek.add("recaptures", fish_id="mistaken", time=when(30), outcome="harvested")
    fates = creek.judge()
    assert fates.day[["late", "found"]].to_numpy() == approx(30, abs=1)
    assert fates.rule[["survives", "succumbs", "much later"]].tolist() == [
        "censored",
        "release_mortality",
        "stationary",
    ]
    assert fates.needs_review["mistaken"] and "still moving" in fates.evidence["mistaken"]


def test_overrides_win_and_are_flagged_when_contradicted(creek):
    creek.fish("sitter", dies(30))
    creek.fish("swimmer", roam(0, DAYS))
    creek.add("overrides", fish_id="sitter", fate="alive", note="seen by a diver")
    creek.add("overrides", fish_id="swimmer", fate="natural_death", fate_time=when(20))
    fates = creek.judge()
    assert fates.fate[["sitter", "swimmer"]].tolist() == ["alive", "natural_death"]
    assert set(fates.rule[["sitter", "swimmer"]]) == {"override"} and "seen by a diver" in fates.evidence["sitter"]
    assert fates.needs_review[["sitter", "swimmer"]].tolist() == [False, True]
    assert [type(warning) for warning in creek.judged.warnings] == [MostlyPriorWarning, OverrideWarning]
    table = telemfate.capture_histories(creek.study, creek.judged).table.set_index("fish_id")
    assert table.loc["swimmer"].tolist()[:4] == [0, 1, 1, 2] and set(table.loc["sitter"][1:]) == {1}


def test_a_fish_that_moves_to_another_area(tmp_path):
    creek = Creek(tmp_path, kms=(-5, -4, -3, 0, 1, 2, 3, 4, 5))
    creek.stations["role"] = ["inside", "inside", "gate", "gate"] + ["inside"] * 5
    creek.stations["area"] = ["south"] * 3 + ["north"] * 6
    path = then(roam(0, 30), (-1.5, 0.15), ("rest", 3), (-4, 0.15))
    creek.fish("mover", then(path, *[(-5, 0.02), (-4, 0.02)] * 50))
    creek.judge()
    spells = creek.judged.spells.query("fish_id == 'mover'")
    assert list(zip(spells.area, spells.ending)) == [("north", "emigrated"), ("south", "alive")]
    fit = telemfate.fit(telemfate.capture_histories(creek.study, creek.judged), E="~ area", draws=100)
    assert set(fit.by_group.group) == {"area=north", "area=south"}


def test_a_tag_serves_two_fish_in_turn(creek):
    code = creek.fish("first", roam(0, 20))
    creek.fish("second", roam(30, DAYS), transmitter=code, code=lambda days, _: code)
    creek.add("recaptures", fish_id="first", time=when(20), outcome="harvested")
    fates = creek.judge().loc[["first", "second"]]
    assert fates.fate.tolist() == ["harvested", "alive"] and not fates.needs_review.any()
    cleaned = telemfate.clean_detections(creek.study).groupby("fish_id", observed=True).time
    assert cleaned.max()["first"] < when(21).tz_localize("UTC") < cleaned.min()["second"]


@pytest.mark.short_chains
def test_the_export_is_cut_at_each_fate(creek, tmp_path):
    creek.fish("dead", dies(30))
    fates = creek.judge()
    telemfate.export(creek.folder, tmp_path / "out" / "clean.csv.gz")
    last = pd.read_csv(tmp_path / "out" / "clean.csv.gz", parse_dates=["time"]).groupby("fish_id").time.max()
    assert pd.Timedelta(0) <= fates.fate_time["dead"] - last["dead"] < pd.Timedelta(hours=12)
    assert last["other0"] == fates.last_heard["other0"]


@pytest.mark.short_chains
def test_sensitivity_moves_fates_with_a_threshold(creek, monkeypatch):
    creek.fish("quick", then(roam(0, 29), (5, 0.1), ("rest", 1), (-3, 1.5)))
    folder, reads = creek.write(), []
    monkeypatch.setattr(
        "telemfate.api.what_if.load_study", lambda *a, **k: reads.append(1) or telemfate.load_study(*a, **k)
    )
    constant = {"model.method": "ml"} | {f"model.{name}": "constant" for name in "FMEp"}
    table = telemfate.sensitivity(
        folder, vary={"max_speed_m_s": [0.35, 2], "detection_range_m": [350]}, settings=constant
    )
    assert table.changed.tolist() == ["", "", "quick", ""] and reads == [1]
    one_event = 11 / (6 * 11 + 3.3)  # weeks in the total, over weeks at risk
    assert one_event / 2 < table.M[0] - table.M[2] < 1.05 * one_event
    assert table.E[2] - table.E[0] == approx(table.M[0] - table.M[2], rel=0.2)
