"""What was learnt, against what was planted or is known from elsewhere."""

import shutil

import numpy as np
import pytest
from creek import DAYS, Creek, roam, then

import telemfate


def learnt_from(folder):
    study = telemfate.load_study(folder)
    return telemfate.assign_fates(study, telemfate.summarise_movement(study)).learnt.set_index("quantity")


def test_planted_waits_and_fix_error_come_back(tmp_path):
    creek = Creek(tmp_path)
    creek.fish("hid", roam(0, DAYS, 7))
    creek.pings[-1] = creek.pings[-1].query("day < 20 or day > 45")
    creek.fish("rested", [*then(roam(0, 20), (2, 0.1), ("rest", 30)), *roam(51, DAYS)])
    for number in range(4):
        creek.fish(f"dead{number}", then(roam(0, 15), (2 + number % 3, 0.1), ("rest", 70)))
    creek.fish("moored", [(0, 5), (DAYS, 5)], reference="dead")
    creek.search(range(3, DAYS, 5))
    learnt = learnt_from(creek.write())
    value = learnt.value
    assert value["Longest silence of a live fish"] == pytest.approx(25, abs=1.5)
    assert value["Longest stay of a live fish"] == pytest.approx(30, abs=3)
    assert value["Longest stay between fixes"] == pytest.approx(25, abs=0.1)  # the fixes of days 23 to 48
    assert 7 < value["Fix error"] < 20 and learnt.rests_on["Fix error"] == "5 dead tags"  # an SD of 15 m
    assert value["Found by a search"] > 0.97 and learnt.rests_on["Found by a search"].endswith("17 searches")
    assert (value["Speed limit"], value["Reference tags (dead)"]) == (0.7, 1)
    assert learnt.mostly_prior[["Gate efficiency", "Time away", "Tag life", "Speed limit"]].all()
    assert not learnt.mostly_prior[["Fix error", "Found by a search", "Longest stay of a live fish"]].any()
    assert not learnt.index.str.contains("signal|Depth").any()


def test_a_setting_that_holds_the_range_back_is_named(tmp_path):
    kms = (0, 2, 2.2, 2.4, 2.6, 2.8, 3, 3.2)  # tags are heard to 300 m
    Creek(tmp_path / "right", kms=kms, others=2).write()
    Creek(tmp_path / "wide", kms=kms, others=2, detection_range_m=3000).write()
    right, wide = (learnt_from(tmp_path / name).loc["Detection range"] for name in ("right", "wide"))
    assert right.lower < 300 < right.upper * 1.2 and "detection_range_m" not in right.meaning
    assert "set detection_range_m" in wide.meaning


def test_methods_have_their_names(example_results):
    assert {"Fix error (typed)", "Fix error (boat log)"} < set(example_results.learnt.quantity)


def test_burbot_have_only_the_rows_of_their_design_and_the_known_errors(shared, tmp_path):
    source = shared / "studies/tanana_burbot"
    for name in ("tags.csv", "study.toml", "searches.csv"):
        shutil.copyfile(source / "study" / name, tmp_path / name)
    shutil.copyfile(source / "manual_with_signal.csv", tmp_path / "manual.csv")
    learnt = learnt_from(tmp_path)
    assert not learnt.index.str.contains("range|silence|Gate|limit").any() and not learnt.mostly_prior.any()
    # Fixes of the tags that the biologists called dead scatter by a median of 404 m. A step has two such errors.
    assert learnt.value["Fix error"] == pytest.approx(np.hypot(404, 404), rel=0.2)
    # A last reading alone disagrees with the biologists on 11% of fish.
    errors = learnt.value[learnt.index.str.contains("ortality signal")]
    assert len(errors) == 2 and np.all(abs(errors - 0.11) < 0.08)
