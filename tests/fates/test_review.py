"""The biologist's calls and bounds: how they are read, what they teach, and how readers are compared."""

import shutil

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, day_of, roam, then, when
from pytest import approx

import telemfate
from telemfate.errors import OverrideWarning
from telemfate.fates.assign import call_fates, weigh_evidence
from telemfate.fates.review import kappa
from telemfate.study.sheets.overrides import read_overrides

SITTERS = [f"sat{number}" for number in range(8)]


class Reviewed:
    """A study that is weighed once, and then called under any overrides.csv."""

    def __init__(self, folder):
        self.study = telemfate.load_study(folder)
        self.weighed = weigh_evidence(self.study, telemfate.summarise_movement(self.study))
        self.unaided = self(pd.DataFrame(columns=["fish_id", "fate"]))

    def __call__(self, rows):
        pd.DataFrame(rows).to_csv(self.study.folder / "overrides.csv", index=False)
        overrides = read_overrides(self.study.folder, self.study.settings, self.study.tags)
        overrides.findings.raise_problems()
        self.judged = call_fates(self.study.with_overrides(overrides), self.weighed)
        self.warnings = [str(one) for one in self.judged.warnings if isinstance(one, OverrideWarning)]
        table = self.judged.table.set_index("fish_id")
        return table.assign(day=table.fate_time.map(day_of, na_action="ignore"))


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), others=4)
    for number, name in enumerate(SITTERS):
        creek.fish(name, then(roam(0, 72 + number % 3, number), (1.1 + number % 4, 0.1), ("rest", DAYS)))
    creek.fish("lost", roam(0, 30), predation_transmitter="A69-1601-999")
    for name, start, end in (("first", 0, 20), ("second", 40, DAYS)):
        creek.fish(name, roam(start, end), transmitter="A69-1601-500", code=lambda *_: "A69-1601-500")
    creek.add("recaptures", fish_id="first", time=when(20), outcome="harvested")
    return Reviewed(creek.write())


def chance_dead(fates):
    return np.where(fates.fate == "natural_death", fates.probability, fates.runner_up_probability)


@pytest.mark.whole_chains
def test_calls_teach_the_model_what_the_other_still_tags_are(tmp_path):
    creek = Creek(tmp_path, others=4)
    for number, name in enumerate(SITTERS):  # for too few days to tell
        creek.fish(name, then(roam(0, 79, number), (1.1 + number % 4, 0.1), ("rest", DAYS)))
    reviewed = Reviewed(creek.write())
    called, others = SITTERS[:6], SITTERS[6:]
    before = chance_dead(reviewed.unaided.loc[others])
    if_alive = chance_dead(reviewed({"fish_id": called, "fate": "alive"}).loc[others])
    assert (if_alive < before - 0.1).all()
    figures = reviewed.judged.review.figures
    assert figures["fish_called"] == 6 and set(others) <= set(reviewed.judged.review.changes.fish_id)
    fates = reviewed({"fish_id": called, "fate": "natural_death"})
    assert (chance_dead(fates.loc[others]) > before + 0.03).all() and not fates.needs_review[called].any()
    assert fates.model_fate.equals(reviewed.unaided.fate) and fates.review_order[called].isna().all()


def test_confirming_a_sure_fish_leaves_the_others_as_they_were(reviewed):
    fates = reviewed({"fish_id": ["other0"], "fate": ["alive"]})
    assert fates.fate.equals(reviewed.unaided.fate)
    assert fates.probability[1:].tolist() == approx(reviewed.unaided.probability[1:].tolist(), abs=0.02)


def test_a_note_alone_is_only_a_note(reviewed):
    fates = reviewed({"fish_id": ["sat0"], "fate": [""], "note": ["look again"]})
    assert (
        fates.drop(columns="note").equals(reviewed.unaided.drop(columns="note")) and fates.note["sat0"] == "look again"
    )
    assert not reviewed.judged.review.summary


def test_bounds_limit_a_fate_and_censor_nothing(reviewed):
    rows = [
        {"fish_id": "lost", "alive_until": when(50)},
        {"fish_id": "other0", "alive_until": when(30)},
        {"fish_id": "sat0", "alive_until": when(76), "dead_by": when(80)},
        {"fish_id": "other1", "dead_by": when(30)},
    ]
    fates = reviewed(rows)
    assert all(scenario.time >= when(50).timestamp() / 86_400 for scenario in scenarios_of(reviewed, "lost"))
    assert fates.fate["other0"] == "alive" and fates.days_at_risk["other0"] == reviewed.unaided.days_at_risk["other0"]
    assert fates.fate["sat0"] == "natural_death" and 76 <= fates.day["sat0"] < 81 and not fates.needs_review["sat0"]
    assert fates.rule["sat0"] == "stationary" and "alive until 2021-03-21, dead by 2021-03-25" in fates.evidence["sat0"]

    # A bound that the record plainly denies still wins, with a warning.
    assert (fates.fate["other1"], int(fates.day["other1"]), fates.needs_review["other1"]) == ("natural_death", 30, True)
    assert any("other1 dead by" in warning for warning in reviewed.warnings)


def scenarios_of(reviewed, name):
    scenarios = reviewed.judged.verdicts[reviewed.unaided.index.get_loc(name)].scenarios
    return [scenario for scenario in scenarios if scenario.fate in ("vanished", "natural_death", "predation")]


def test_two_readers_are_compared_and_their_disputes_wait_for_a_settling_row(reviewed):
    rows = [
        *({"fish_id": name, "fate": "alive", "reader": reader} for name in ("other0", "other1") for reader in "AB"),
        {"fish_id": "sat0", "fate": "natural_death", "fate_time": when(70), "reader": "A"},
        {"fish_id": "sat0", "fate": "natural_death", "fate_time": when(74), "reader": "b "},
        {"fish_id": "lost", "fate": "harvested", "reader": "A"},
        {"fish_id": "lost", "fate": "emigrated", "reader": "B"},
        {"fish_id": "sat1", "fate": "alive", "reader": "A"},
        {"fish_id": "sat1", "dead_by": when(78), "reader": "B"},
    ]
    fates, review = reviewed(rows), reviewed.judged.review
    assert review.agreement.iloc[0].tolist() == ["A", "B", 5, 3, 0.6, approx((3 / 4 - 5 / 16) / (1 - 5 / 16), abs=1e-3)]
    assert review.agreement.against.tolist()[1:] == ["(the model)"] * 2
    between = review.disputes[review.disputes.against == "B"]
    assert between.fish_id.tolist() == ["lost", "sat1"] and not between.settled.any() and len(reviewed.warnings) == 2
    assert (fates.rule[["lost", "sat1"]] != "override").all() and fates.needs_review[["lost", "sat1"]].all()
    assert fates.day["sat0"] == 72 and fates.rule["sat0"] == "override"

    fates = reviewed([*rows, {"fish_id": "lost", "fate": "harvested"}])
    assert (fates.fate["lost"], fates.needs_review["lost"]) == ("harvested", False)
    assert reviewed.judged.review.figures["disputed"] == ["sat1"]


def test_kappa_is_that_of_a_two_by_two_table():
    pairs = [("dead", "dead")] * 20 + [("dead", "alive")] * 5 + [("alive", "dead")] * 10 + [("alive", "alive")] * 15
    assert kappa(pairs) == approx(2 * (20 * 15 - 5 * 10) / (25 * 20 + 30 * 25)) and np.isnan(kappa(pairs[:20]))


def test_a_fish_may_be_named_by_any_of_its_codes(reviewed):
    codes = {"fish_id": ["a69-1601-0100", "101", "A69-1601-999", "500"], "note": list("abcd")}
    fates = reviewed(codes | {"alive_until": [None, None, None, when(45)]})
    assert fates.note.dropna().to_dict() == {"other0": "a", "other1": "b", "lost": "c", "second": "d"}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"fish_id": "A69-1601-500", "fate": "alive"}, "code of several fish.*first, second"),
        ({"fate_time": when(9), "note": "x"}, "fate_time.*has no fate"),
        ({"alive_until": when(9), "dead_by": when(8)}, "is after dead_by"),
        ({"fate": "predation", "fate_time": when(8), "alive_until": when(9)}, "is before alive_until"),
        ({"fate": "alive", "dead_by": when(8)}, "that you call alive"),
        ({"dead_by": when(-3)}, "dead_by.*before the fish was released"),
        ({"call": "alive"}, "no call and no bound.*call"),
    ],
)
def test_a_row_that_cannot_be_meant_is_refused(reviewed, row, message):
    with pytest.raises(telemfate.InputError, match=message):
        reviewed([{"fish_id": "lost"} | row])


def test_a_quarter_of_the_bass_teach_what_the_dead_ones_look_like(shared, tmp_path):
    source = shared / "studies/neely_henry_bass/study"
    for name in ("tags.csv", "manual.csv", "study.toml"):
        shutil.copyfile(source / name, tmp_path / name)
    known = pd.read_csv(source / "truth/known.csv", parse_dates=["alive_until", "still_since"], index_col="fish_id")
    given, rest = known[::4], known.drop(known.index[::4])
    fates = Reviewed(tmp_path)(given[["alive_until"]].assign(dead_by=given.still_since).reset_index()).loc[rest.index]
    dead = fates.fate.isin(["natural_death", "surgery_death"])
    too_early = dead & (fates.fate_time.dt.tz_localize(None) < rest.alive_until - pd.Timedelta(days=7))
    assert (too_early | (rest.still_since.notna() & ~dead)).mean() <= 0.3
