"""A command with one output file replaces only its own."""

import errno
import os
import warnings
from pathlib import Path

import pytest

import telemfate
from telemfate.errors import DataWarning
from telemfate.output import locks
from telemfate.output.folder import replace_results
from telemfate.output.single import OutputFile

DOWNLOAD = "time,receiver,transmitter\n2023-04-03 12:00:00Z,VR2W-120100,A69-1303-10001\n"
POWER = "parameter,truth,bias,rmse,coverage\n"
PLAN = "power --tags 9 --periods 3 --F 0.1 --M 0.1"


def write(path, text, command="power"):
    OutputFile(path, command).write(lambda draft: draft.write_text(text))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def place(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study/detections/one.csv").write_text(DOWNLOAD)
    Path("ages.csv").write_text("age,selectivity,M,catch_weight,spawning_weight,mature\n1,1,0.4,1,1,0\n2,1,0.3,2,2,1\n")
    Path("link.csv").symlink_to("study/tags.csv")
    replace_results(Path("results"), {"rates.csv": lambda path: path.write_text(POWER)}, {}, command="run")
    write(Path("power.csv"), POWER)
    return tmp_path


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("sensitivity study --out study/tags.csv", "study's inputs"),
        ("sensitivity study --out study/overrides.csv", "study's inputs"),
        ("sensitivity study --out link.csv", "study's inputs"),
        ("sensitivity study --out power.csv", "result of 'telemfate power'"),
        ("read study/detections --out study/detections/one.csv", "is read as input"),
        ("read study/detections --out study/detections/all.csv", "is read as input"),
        ("read study/detections/one.csv --out study/../study/detections/one.csv", "files to read"),
        ("read study/detections/one.csv --out study/tags.csv", "not written by 'telemfate read'"),
        ("stock ages.csv --out ages.csv", "files to read"),
        ("stock ages.csv --results results --out results/rates.csv", "results of 'telemfate run'"),
        (f"{PLAN} --out results/run.json", "results of 'telemfate run'"),
        (f"{PLAN} --out study/detections/power.csv", "study's inputs"),
        (f"{PLAN} --out ages.csv", "not written by 'telemfate power'"),
        (f"{PLAN} --out study", "is a folder"),
        ("export study --out study/tags.csv", "files to read"),
        ("export study --out study/area.gpkg", "study's inputs"),
        ("export study --out results/rates.csv", "results of 'telemfate run'"),
    ],
)
def test_what_is_not_the_commands_own_is_refused(place, command, words, complaint):
    before = contents(place)
    done = command(*words.split())
    assert done.exit_code == 2 and complaint in done.stderr and contents(place) == before


@pytest.mark.parametrize(
    "words",
    [
        "read study/detections/one.csv --out all.csv.gz",
        "read study/detections/one.csv --out study/detections/plain.csv",
        "stock ages.csv --last-age 9 --out points.parquet",
        "stock --set stock.max_age_years=9 --out methods.txt",
        "export study --out study/clean.csv",
        "export study --out layers.gpkg",
        "sensitivity study --vary probation_days=3 --set model.draws=20 --out moves.csv",
        f"{PLAN} --replicates 2 --out plan.csv",
    ],
)
def test_a_command_can_be_rerun_onto_its_own_file(place, command, monkeypatch, words):
    assert command(*words.split()).exit_code == command(*words.split()).exit_code == 0
    assert not list(place.rglob("*edited*"))
    monkeypatch.setenv("TELEMFATE_CACHE", str(place / "another computer"))
    assert command(*words.split()).exit_code == 0


def test_a_copy_is_kept_only_of_a_file_that_may_be_edited(tmp_path):
    path = tmp_path / "power.csv"
    path.touch()
    with warnings.catch_warnings(action="error"):
        write(path, POWER + "1")
        write(path, POWER + "2")
    path.write_text("my own heading\n")
    with pytest.warns(DataWarning, match=r"power\.edited\.csv"):
        write(path, POWER + "3")
    assert [one.read_text() for one in sorted(tmp_path.iterdir())] == [POWER + "3", "my own heading\n"]


def test_a_locked_file_is_waited_for_or_left_as_it_is(tmp_path, monkeypatch):
    path, replace = tmp_path / "power.csv", os.replace
    write(path, POWER)

    def in_use(*_):
        raise PermissionError(errno.EACCES, "The file is in use")

    path.write_text(POWER + "my note")
    monkeypatch.setattr(os, "replace", in_use)
    monkeypatch.setattr(locks.time, "sleep", lambda _: None)
    with pytest.raises(telemfate.InputError, match="Nothing there was lost"):
        write(path, "new")
    assert [one.read_text() for one in tmp_path.iterdir()] == [POWER + "my note"]
    monkeypatch.setattr(locks.time, "sleep", lambda _: monkeypatch.setattr(os, "replace", replace))
    write(path, "new")
    assert path.read_text() == "new"


def test_a_figure_keeps_the_picture_that_it_replaces(place, monkeypatch):
    import plotly.graph_objects

    monkeypatch.setattr(plotly.graph_objects.Figure, "write_image", lambda _, path, **__: path.write_text("drawn"))
    Path("rates.svg").write_text("touched up")
    for _ in range(2):
        telemfate.report.save(plotly.graph_objects.Figure(), "rates.svg")
    assert {path.name: path.read_text() for path in place.glob("*.svg")} == {
        "rates.svg": "drawn",
        "rates.edited.svg": "touched up",
    }
    with pytest.raises(telemfate.InputError, match="study's inputs"):
        telemfate.report.save(plotly.graph_objects.Figure(), "study/detections/rates.svg")
