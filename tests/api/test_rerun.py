"""A rerun does only what its changes call for, and gives the very files that a first run would."""

import gzip
import json
import pickle

import pytest

import telemfate
from telemfate.api import remembering, running
from telemfate.movement.summary import RULES_OF_TRACKING
from telemfate.readers import cache
from telemfate.study.settings import Rules

QUICK = {"model.draws": 20, "model.chains": 1}
STAGES = ("load_apart", "summarise_movement", "weigh_evidence")
CALL = "fish_id,fate,fate_time\nF001,natural_death,2023-05-01\n"


@pytest.fixture
def stages(example, tmp_path, monkeypatch):
    """Runs the example once, and returns what runs it again and says which stages were done."""
    monkeypatch.setenv("TELEMFATE_CACHE", str(tmp_path / "cache"))
    done = []
    for name in STAGES:
        stage = getattr(running, name)
        monkeypatch.setattr(running, name, lambda *a, name=name, stage=stage, **k: done.append(name) or stage(*a, **k))

    def again(**settings):
        done.clear()
        again.study = running.judge_study(example, settings)[0]
        return tuple(done)

    assert again() == STAGES
    return again


def files(study, out, **settings):
    telemfate.run(study, out=out, settings=QUICK | settings)
    found = {path.name: path.read_bytes() for path in out.iterdir()}
    about = json.loads(found["run.json"])
    del about["checksum"], about["settings"]["compute"]["cache"]
    return found | {"run.json": about}


def test_each_change_redoes_only_its_own_stages(example, stages):
    (example / "overrides.csv").write_text(CALL)
    assert stages() == () and stages.study.overrides.fish_id.tolist() == ["F001"]
    assert stages(**{"model.period": "month"}) == () and len(stages.study.periods) == 3
    assert stages(**{"rules.probation_days": 3}) == ("weigh_evidence",)
    assert stages(**{"rules.detection_range_m": 411}) == STAGES
    download = next(example.glob("detections/*.gz"))
    download.write_bytes(gzip.compress(gzip.decompress(download.read_bytes()).rstrip().rpartition(b"\n")[0] + b"\n"))
    assert stages(**{"rules.detection_range_m": 411}) == STAGES


def test_a_rerun_writes_what_a_first_run_would(example, stages, tmp_path):
    (example / "overrides.csv").write_text(CALL)
    with (example / "study.toml").open("a") as toml:
        toml.write("\n[stock]\nmax_age_years = 9\n")
    monthly = {"model.period": "month"}
    assert stages(**monthly) == ()
    assert files(example, tmp_path / "a", **monthly) == files(
        example, tmp_path / "b", **monthly, **{"compute.cache": False}
    )


def test_a_bad_override_and_a_damaged_entry_are_noticed(example, stages):
    (example / "overrides.csv").write_text("fish_id,fate\nF0001,alive\n")
    with pytest.raises(telemfate.InputError, match=r"overrides\.csv, row 2.*not a tagged fish"):
        stages()
    (example / "overrides.csv").unlink()
    for entry in cache.folder().iterdir():
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 1
        entry.write_bytes(content)
    assert stages() == STAGES


def test_a_remembered_study_still_gives_its_detections_unless_they_changed(example, stages):
    first = telemfate.clean_detections(stages.study)
    assert stages() == () and telemfate.clean_detections(stages.study).equals(first)
    next(example.glob("detections/VR2W*")).unlink()
    with pytest.raises(telemfate.InputError, match="changed since"):
        telemfate.clean_detections(stages.study)


def test_reading_and_tracking_use_no_other_rules(example, monkeypatch):
    used = set()

    def noting(self, name):
        used.update({name} & set(Rules.model_fields))
        return object.__getattribute__(self, name)

    monkeypatch.setattr(Rules, "__getattribute__", noting)
    telemfate.summarise_movement(telemfate.load_study(example))
    assert used - {"preset"} == set(RULES_OF_TRACKING)


def test_an_entry_that_does_not_load_is_a_miss_and_a_shared_folder_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setenv("TELEMFATE_CACHE", str(tmp_path))
    for key, body in (("damaged", b"\x80\x05no pickle"), ("other", pickle.dumps("plain text"))):
        cache.write_entry(key, lambda file, body=body: file.write(body))
        assert bytes(cache.read_entry(key)) == body
        assert cache.load(key, "a.csv") is None and remembering._recall(key, tmp_path, None, {}, None) is None
    cache.folder().chmod(0o777)
    cache.write_entry("new", lambda file: file.write(b"rows"))
    assert cache.read_entry("other") is None and not (cache.folder() / "new.parsed").exists()
