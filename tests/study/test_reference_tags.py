"""Dead, sentinel and predator tags in tags.csv."""

import pytest
from small_study import load, said

import telemfate
from telemfate.study.sheets.tags import covariate_names


def tagged(folder, *kinds, name="reference"):
    rows = "".join(f"t{n},{n},2022-05-0{n},{kind}\n" for n, kind in enumerate(kinds, 1))
    return load(folder, {"tags.csv": f"fish_id,transmitter,release_time,{name}\n{rows}"})


def test_they_come_last_keep_their_fixes_and_do_not_start_the_study(tmp_path):
    study = tagged(tmp_path, "Sentinel", "", "dead", "")
    assert study.tags.fish_id.tolist() == ["t2", "t4", "t1", "t3"] and study.fish_count == 2
    assert study.tags.reference.tolist() == study.tags._reference.tolist() == ["", "", "sentinel", "dead"]
    assert study.fixes.fish.tolist() == [2] and study.periods.starts[0].day == 2
    assert covariate_names(study.tags) == []


@pytest.mark.parametrize("name", ["reference", "Reference"])
def test_a_covariate_of_that_name_stays_one(tmp_path, name):
    study = tagged(tmp_path, "Site A", "Site B", name=name)
    assert covariate_names(study.tags) == [name] and study.tags[name].tolist() == ["Site A", "Site B"]
    assert study.fish_count == 2 and not study.warnings


def test_a_lone_misspelling_is_warned_of(tmp_path):
    assert "If 'sentinal' means 'sentinel'" in said(tagged(tmp_path, "", "sentinal"))


@pytest.mark.parametrize(
    ("kinds", "message"), [(["", "dead", "sentinal"], "Did you mean 'sentinel'"), (["dead"], "only reference tags")]
)
def test_errors(tmp_path, kinds, message):
    with pytest.raises(telemfate.InputError, match=message):
        tagged(tmp_path, *kinds)
