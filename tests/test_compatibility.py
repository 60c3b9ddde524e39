"""What each release offered and wrote still works: 0.1.0 (commit beaa3c2, format version 1), and commit 5272eda.

The results in each folder were written by that release, from the example study and the sheets beside them. Its
overrides.csv is in the form that its report downloads, and its surface.json is what surface.py printed under it.
"""

import json
import os
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import telemfate

RELEASES = ("release_0_1_0", "release_5272eda")
SURFACE = Path(__file__).with_name("release_0_1_0") / "surface.py"
QUICK = "--set model.draws=20"
COMMANDS = {
    "run": f"run study --no-report {QUICK}",
    "fit": f"fit histories.csv {QUICK}",
    "compare": "compare histories.csv --model M=constant",
    "fit-returns": f"fit-returns releases.csv returns.csv --set model.reporting_rate=0.8 {QUICK}",
}


@pytest.fixture(params=RELEASES)
def release(request):
    return Path(__file__).with_name(request.param)


@pytest.fixture
def stored(release, example, monkeypatch):
    """A copy, with the example beside it as ``study``. Each run.json is the newest file, as when it was written."""
    folder = shutil.copytree(release, example.parent, dirs_exist_ok=True)
    shutil.copy(folder / "run/histories.csv", folder)
    for manifest in folder.glob("*/run.json"):
        manifest.touch()
    monkeypatch.chdir(folder)
    return folder


def test_every_name_argument_command_flag_and_setting_is_still_offered(release):
    then = json.loads((release / "surface.json").read_text("utf-8"))
    now = runpy.run_path(str(SURFACE))["surface"]()
    assert not set(then) - set(now)
    assert not [(name, word) for name, words in then.items() for word in words if word not in now[name]]


@pytest.mark.parametrize("name", COMMANDS)
def test_results_are_replaced_by_their_own_command_alone(release, stored, command, name):
    for other in set(COMMANDS) - {name}:
        done = command(*COMMANDS[other].split(), "--out", name)
        assert done.exit_code == 2 and f"results of 'telemfate {name}'" in done.stderr
    assert command(*COMMANDS[name].split(), "--out", name).exit_code == 0
    then, now = (json.loads((folder / name / "run.json").read_text("utf-8")) for folder in (release, stored))
    assert set(then) <= set(now) and now["command"] == name
    assert sorted(now["files"]) == sorted(os.listdir(name))
    for table in (file for file in then["files"] if file.endswith(".csv") and file != "histories.csv"):
        assert set(pd.read_csv(release / name / table)) <= set(pd.read_csv(stored / name / table))


def test_a_result_saved_after_its_run_is_kept(stored, command):
    edited = stored / "fit/rates.csv"
    edited.write_text("my note")
    an_hour_later = edited.stat().st_mtime + 3600
    os.utime(edited, (an_hour_later, an_hour_later))
    assert "rates.edited.csv" in command(*COMMANDS["fit"].split(), "--out", "fit").stderr
    assert (stored / "fit/rates.edited.csv").read_text() == "my note"


def test_a_single_table_is_replaced_by_its_own_command_alone(release, stored, command):
    assert command("read", "study/detections", "--out", "stock.csv").exit_code == 2
    assert command("stock", "--set", "stock.max_age_years=3", "--out", "stock.csv").exit_code == 0
    assert (stored / "stock.csv").read_bytes() != (release / "stock.csv").read_bytes()


def test_stored_draws_and_settings_still_open(stored):
    ages = pd.DataFrame({"age": [1, 2], "selectivity": 1, "catch_weight": 1, "spawning_weight": 1, "mature": 1})
    ages["M"] = 0.3
    points = telemfate.stock.reference_points(ages, M=stored / "run", last_age=9).set_index("point")
    assert points.F_lower["F0.1"] < points.F_upper["F0.1"]
    model = json.loads((stored / "fit/run.json").read_text("utf-8"))["settings"]["model"]
    again = telemfate.fit("histories.csv", **{key: value for key, value in model.items() if value is not None})
    assert again.totals.estimate.tolist() == pytest.approx(pd.read_csv("fit/totals.csv").estimate.tolist(), rel=1e-3)


def test_the_settings_of_a_stored_run_still_load(stored):
    then = json.loads((stored / "run/run.json").read_text("utf-8"))["settings"]
    given = {
        f"{section}.{key}": value
        for section in ("rules", "model", "compute")
        for key, value in then[section].items()
        if value is not None
    }
    now = telemfate.load_study("study", settings=given).settings.model_dump(mode="json")
    assert {name: now[name.split(".")[0]][name.split(".")[1]] for name in given} == given


def test_stored_overrides_still_win(stored):
    shutil.copy("overrides.csv", "study")
    now = telemfate.run("study", write=False, settings={"model.draws": 20}).fates.set_index("fish_id")
    then = pd.read_csv("run/fates.csv", index_col="fish_id").query("rule == 'override'")
    assert len(then) == 1
    for fish, call in then.iterrows():
        assert (now.fate[fish], now.rule[fish]) == (call.fate, "override")
        assert now.fate_time[fish] == pd.Timestamp(call.fate_time)
