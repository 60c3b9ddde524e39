"""Designs that tempt a model to invent deaths, and those whose data cannot tell."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, roam, then, when

import telemfate
from telemfate.errors import Findings
from telemfate.evidence.model import fit
from telemfate.evidence.model.steps import UNSEEN
from telemfate.evidence.reading.columns import read_steps
from telemfate.evidence.records.observed import observe

QUICK = {"model.draws": 200, "model.chains": 2, "compute.cache": False}


def scored(shared, study, out):
    results = telemfate.run(study, out=out, report=False, settings=QUICK)
    return results, json.loads(subprocess.check_output([sys.executable, shared / "tools/known.py", study, out]))


def test_sedentary_fish_are_not_dead_and_the_array_is_said_to_be_unable_to_tell(shared, tmp_path):
    study = shared / "cases/designs/sedentary-reserve/study"
    results, counts = scored(shared, study, tmp_path)
    assert counts["false_deaths"] <= 4 and "cannot tell a sedentary fish from a dead tag" in str(results.warnings)
    assert not telemfate.check(study).set_index("topic").available["Sedentary fish apart from dead tags"]

    starts = json.loads((tmp_path / "run.json").read_text())["fates"]["starts"]
    assert len({(start["stillness"], start["silence"]) for start in starts}) == 4
    assert all(start["log_likelihood"] > start["first_log_likelihood"] for start in starts)
    assert max(starts, key=lambda start: start["log_likelihood"] + start["log_occam"])["kept"]


def test_reef_fish_whose_accelerometers_show_life_are_not_dead(shared, tmp_path):
    results, counts = scored(shared, shared / "studies/medes_reef/with_acceleration", tmp_path)
    steps = results.judged.posterior.steps
    assert len(np.unique(steps.fish[steps["acceleration"] >= 0])) >= 10
    assert counts["false_deaths"] <= 1 and counts["sure_and_wrong"] <= 2


def test_a_still_tag_is_alive_for_as_long_as_it_accelerates(tmp_path):
    def shakes(until):
        return lambda days: (np.where(days < until, 0.9, 0.03), "m/s²")

    creek, settles = Creek(tmp_path), then(roam(0, 15), (2.1, 0.1), ("rest", DAYS))
    creek.fish("stops", settles, sensor=shakes(55))
    creek.fish("goes on", settles, sensor=shakes(DAYS))
    fates = creek.judge()
    assert fates.fate[["stops", "goes on"]].tolist() == ["natural_death", "alive"] and abs(fates.day["stops"] - 55) < 2


def test_a_first_winter_away_is_in_doubt(shared, tmp_path):
    source, end = shared / "cases/designs/ends-while-away/study", "2022-01-15"
    rows = pd.read_parquet(source / "detections/all.parquet")
    (tmp_path / "detections").mkdir()
    rows[pd.to_datetime(rows.time, utc=True) < end].to_parquet(tmp_path / "detections/all.parquet")
    places = pd.read_csv(source / "deployments.csv", parse_dates=["start", "end"]).query("start < @end")
    places.assign(end=places.end.clip(upper=pd.Timestamp(end))).to_csv(tmp_path / "deployments.csv", index=False)
    pd.read_csv(source / "recaptures.csv").query("time < @end").to_csv(tmp_path / "recaptures.csv", index=False)
    shutil.copyfile(source / "tags.csv", tmp_path / "tags.csv")
    (tmp_path / "study.toml").write_text(re.sub("end = .*", "end = 2022-01-14", (source / "study.toml").read_text()))

    results = telemfate.run(tmp_path, write=False, settings=QUICK)
    silent = results.fates[results.fates.fate.isin(["alive", "vanished"])]
    assert len(silent) > 70 and (silent.probability >= 0.9).mean() < 0.1 and (silent.fate == "alive").mean() > 0.9
    z = results.totals.query("parameter == 'Z' and period == 'per_year'").iloc[0]
    assert z.lower < 0.25 and z.upper > 1 and "A mass loss would look the same" in str(results.warnings)


def test_a_catch_that_may_yet_be_reported_is_a_loss(tmp_path):
    creek = Creek(tmp_path)
    creek.fish("kept", roam(0, 30))
    creek.add("recaptures", fish_id="kept", time=when(30), outcome="harvested")
    creek.fish("not yet reported", roam(0, 45))
    assert creek.judge().fate[["kept", "not yet reported"]].tolist() == ["harvested", "vanished"]


@pytest.mark.parametrize("climbing_steps", [fit.CLIMBING_STEPS, 400])
def test_climbing_on_a_sample_of_the_fish_gives_the_same_calls(tmp_path, monkeypatch, climbing_steps):
    monkeypatch.setattr(fit, "CLIMBING_STEPS", climbing_steps)
    creek = Creek(tmp_path, others=8)
    creek.fish("dead", then(roam(0, 25), (2.1, 0.1), ("rest", DAYS)))
    creek.fish("left", then(roam(0, 30), (-3, 0.15)))
    assert creek.judge().fate[["dead", "left"]].tolist() == ["natural_death", "emigrated"]
    climbed, whole = creek.judged.statistics["starts"][0], creek.judged.statistics["log_likelihood"]
    assert (climbed["log_likelihood"] / whole < 0.7) == (climbing_steps == 400)


def test_fish_that_live_by_a_gate_do_not_turn_the_emigrants_into_prey(shared, tmp_path):
    """A creek in which nothing dies, and the two receivers next to the gate are lost half way."""
    subprocess.run([sys.executable, "-B", shared / "tools/field_sim.py", "random", "7110", tmp_path], check=True)
    study = telemfate.load_study(tmp_path)
    fates = telemfate.assign_fates(study, telemfate.summarise_movement(study))
    left = pd.read_csv(tmp_path / "truth/fates.csv").fate == "emigrated"
    assert left.sum() >= 17 and (fates.table.fate[left] != "emigrated").sum() <= 2
    assert sum(map(len, fates.trips)) <= 10  # none is real


def test_a_station_that_is_out_hides_a_move_and_opens_the_way_to_the_gate(tmp_path):
    creek = Creek(tmp_path)
    creek.outages = {1: (60, DAYS), 3: (60, DAYS)}
    creek.fish("at home", [(0, 2), (DAYS, 2)])
    creek.fish("shows that the first station works", [(0, 1), (10, 3)])
    study = telemfate.load_study(creek.write())
    steps = read_steps(observe(study, telemfate.summarise_movement(study), Findings())).steps
    own = (steps.fish == 0) & (steps.day > 0) & (steps.day < DAYS)
    for column in ("beside_gate", "is_isolated"):
        assert steps[column][own].tolist() == (steps.day[own] >= 60).tolist()
    for when_out in (False, True):  # an outage changes which fish could leave unheard, and not how many do
        days = ((steps.day >= 60) == when_out) * (steps["heard"] == 1) * steps.days
        assert np.average(steps["by_watched_gate"], weights=days) == pytest.approx(1, abs=0.25)


def test_the_count_of_a_day_that_a_fisher_cut_short_is_no_swing(tmp_path):
    """Else a predator, which swings, would explain it better than the harvest of a fish that never has."""
    creek = Creek(tmp_path, others=0)
    for number in range(8):
        creek.fish(f"resident {number}", [(0, 3), (20.1 + 7 * number, 3)])
    study = telemfate.load_study(creek.write())
    steps = read_steps(observe(study, telemfate.summarise_movement(study), Findings())).steps
    last_days = np.flatnonzero((steps["heard"] == 1) & (np.roll(steps["heard"], -1) == 0))[:3]
    assert steps["swing"][last_days - 1].tolist() == [0] * 3 and steps["swing"][last_days].tolist() == [UNSEEN] * 3


def test_bass_that_settle_down_or_are_hard_to_find_are_not_surely_dead(shared):
    """Real fish, from fixes alone."""
    source = shared / "studies/neely_henry_bass/study"
    study = telemfate.load_study(source)
    fates = telemfate.assign_fates(study, telemfate.summarise_movement(study)).table.set_index("fish_id")
    lived = pd.read_csv(source / "truth/known.csv", index_col="fish_id").still_since.isna()
    called = fates.loc[lived.index[lived]]
    assert len(called) > 30 and ((called.fate == "natural_death") & (called.probability >= 0.9)).sum() <= 1
