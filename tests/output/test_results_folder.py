"""A folder of results is replaced whole or not at all, and nothing of the user's goes with it."""

import errno
import json
import os
import warnings
from pathlib import Path

import pandas as pd
import pytest

import telemfate
from telemfate.errors import DataWarning
from telemfate.output import locks
from telemfate.output.folder import READY, replace_results

HISTORIES = "fish_id,1,2,3,4\na,1,4,1,2\nb,0,1,3,0\nc,1,1,4,4\n"


def write(folder, text, names=("a.csv", "b.csv", "c.csv"), command="run", **options):
    replace_results(folder, dict.fromkeys(names, lambda path: path.write_text(text)), {}, command=command, **options)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def waits(monkeypatch):
    waited = []
    monkeypatch.setattr(locks.time, "sleep", waited.append)
    return waited


def lock(monkeypatch, path, times=10**6, calls=("replace", "unlink")):
    """As Windows treats a file that is open elsewhere."""
    refusals = iter(range(times))

    def guarded(call):
        def attempt(*places, **options):
            if path in map(Path, places) and next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "The file is in use", str(path))
            return call(*places, **options)

        return attempt

    for name in calls:
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


def test_an_edited_result_is_kept_and_named(tmp_path):
    write(tmp_path, "first")
    for note, copy in (("my note", "a.edited.csv"), ("another", "a.edited-2.csv")):
        (tmp_path / "a.csv").write_text(note)
        with pytest.warns(DataWarning, match=copy):
            write(tmp_path, "next")
        assert ((tmp_path / copy).read_text(), (tmp_path / "a.csv").read_text()) == (note, "next")
    with warnings.catch_warnings(action="error"):
        write(tmp_path, "last")
    assert sorted(contents(tmp_path)) == ["a.csv", "a.edited-2.csv", "a.edited.csv", "b.csv", "c.csv", "run.json"]


def test_an_edit_is_kept_in_a_file_that_is_no_longer_written_and_in_the_manifest(tmp_path):
    write(tmp_path, "first")
    (tmp_path / "c.csv").write_text("my note")
    (tmp_path / "run.json").write_text(json.dumps(json.loads((tmp_path / "run.json").read_text()) | {"note": "mine"}))
    write(tmp_path, "next", ["a.csv"])
    assert sorted(contents(tmp_path)) == ["a.csv", "c.edited.csv", "run.edited.json", "run.json"]


def test_another_commands_results_and_an_input_are_refused(tmp_path):
    write(tmp_path, "first")
    before = contents(tmp_path)
    with pytest.raises(telemfate.InputError, match="results of 'telemfate run'"):
        write(tmp_path, "next", ["d.csv"], command="fit")
    with pytest.raises(telemfate.InputError, match=r"c\.csv: is one of the files to read"):
        write(tmp_path, "next", ["a.csv"], inputs=[pd.DataFrame(), None, tmp_path / "c.csv"])
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "words",
    [
        "fit results/histories.csv --out results",
        "compare results/histories.csv --out results",
        "fit-returns results/histories.csv results/histories.csv --out results",
        "demo --out .",
    ],
)
def test_no_command_takes_the_folder_of_another(tmp_path, monkeypatch, command, words):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "results", HISTORIES, ["histories.csv", "fates.csv"], command="hindcast")
    before = contents(tmp_path)
    done = command(*words.split())
    assert done.exit_code == 2 and "results of 'telemfate hindcast'" in done.stderr and contents(tmp_path) == before


def test_the_demo_leaves_the_results_of_a_real_study(tmp_path, monkeypatch):
    monkeypatch.setattr("telemfate.api.demonstration.simulate_study", lambda *_, **__: None)
    replace_results(tmp_path / "results", {}, {"inputs": [{"file": "detections/mine.csv"}]}, command="run")
    with pytest.raises(telemfate.InputError, match="another study"):
        telemfate.demo(tmp_path)


def test_a_fit_may_be_written_beside_its_input(tmp_path):
    (tmp_path / "histories.csv").write_text(HISTORIES)
    for _ in range(2):
        telemfate.fit(tmp_path / "histories.csv", out=tmp_path, draws=10)
    assert (tmp_path / "histories.csv").read_text() == HISTORIES
    assert json.loads((tmp_path / "run.json").read_text())["command"] == "fit"


@pytest.mark.parametrize("name", ["run", "compare"])
@pytest.mark.parametrize("out", ["study/detections", "study/Temperature/new", "link/new", "raw", "other/detections"])
def test_results_stay_out_of_what_a_study_reads(tmp_path, monkeypatch, command, name, out):
    monkeypatch.chdir(tmp_path)
    for folder in ("study/detections", "raw", "other"):
        Path(folder).mkdir(parents=True)
    Path("other/tags.csv").touch()
    Path("link").symlink_to("study/detections")
    Path("study/detections/2023").symlink_to(tmp_path / "raw")
    before = contents(tmp_path)
    done = command(name, "study", "--out", out)
    assert done.exit_code == 2 and "study's inputs" in done.stderr and contents(tmp_path) == before


@pytest.mark.parametrize("strays", [[".DS_Store"], ["a.csv", "sync/conflict"], ["run.json"]])
def test_a_leftover_with_strays_is_cleared(tmp_path, strays):
    for name in strays:
        (tmp_path / READY / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / READY / name).write_text("stray")
    write(tmp_path, "new", ["a.csv"])
    assert sorted(contents(tmp_path)) == ["a.csv", "run.json"] and (tmp_path / "a.csv").read_text() == "new"


def test_a_manifest_cannot_point_outside_its_folder(tmp_path):
    (tmp_path / "tags.csv").write_text("mine")
    (tmp_path / "out").mkdir()
    files = ["../tags.csv", str(tmp_path / "tags.csv"), "..", "", 7, "run.json"]
    (tmp_path / "out/run.json").write_text(json.dumps({"program": "telemfate", "files": files}))
    write(tmp_path / "out", "new")
    assert (tmp_path / "tags.csv").read_text() == "mine"


def test_a_brief_lock_is_waited_out(tmp_path, monkeypatch, waits):
    write(tmp_path, "old")
    lock(monkeypatch, tmp_path / "b.csv", times=3)
    write(tmp_path, "new")
    assert len(waits) == 3 and [path.read_text() for path in tmp_path.glob("*.csv")] == ["new"] * 3


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("name", ["a.csv", "b.csv", "c.csv", "run.json"])
def test_a_lasting_lock_leaves_the_old_set_whole(tmp_path, monkeypatch, waits, name, links):
    def no_links(*_, **__):
        raise OSError(errno.EOPNOTSUPP, "Not supported")

    write(tmp_path, "old")
    (tmp_path / "a.csv").write_text("my note")
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        lock(patch, tmp_path / name)
        if not links:
            patch.setattr(os, "link", no_links)
        with pytest.raises(telemfate.InputError, match=f"{name}: The file is in use.*Nothing there was lost"):
            write(tmp_path, "new", ["a.csv", "d.csv", "b.csv"])
    assert contents(tmp_path) == before and sum(waits) > 3


def test_a_failed_rollback_is_admitted_and_the_next_run_mends_it(tmp_path, monkeypatch, waits):
    write(tmp_path, "old")
    with monkeypatch.context() as patch:
        lock(patch, tmp_path / "b.csv")
        lock(patch, tmp_path / "a.csv", calls=["unlink"])
        with pytest.raises(telemfate.InputError, match="parts of two sets"):
            write(tmp_path, "new")
    write(tmp_path, "next")
    assert sorted(contents(tmp_path)) == ["a.csv", "b.csv", "c.csv", "run.json"]
    assert {path.read_text() for path in tmp_path.glob("*.csv")} == {"next"}
