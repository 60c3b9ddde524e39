"""The report of studies with reference tags, and with no receivers."""

import base64
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, roam, then

import telemfate
from telemfate import report
from telemfate.report.words import methods

QUICK = {"model.draws": 100, "model.chains": 2, "model.period": "4 weeks"}


def values(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"])


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), others=0)
    creek.fish("moored", [(0, 5), (DAYS, 5)], reference="dead")
    for number in range(4):
        creek.fish(f"live{number}", roam(0, DAYS, number))
    creek.fish("dead", then(roam(0, 30), (3, 0.1), ("rest", 60)))
    creek.fish("left", then(roam(0, 30), (1, 0.1), (-1, 0.4)))
    creek.search(range(3, DAYS, 7))
    return telemfate.run(creek.write(), settings=QUICK)


def test_reference_tags_are_in_no_figure_of_the_fish(results):
    figure = report.plot_relocations(results)
    assert sorted(figure.layout.yaxis.ticktext) == sorted(results.fates.fish_id) and len(results.fates) == 6
    fixes = next(trace for trace in figure.data if trace.name == "Manual fix")
    assert len(values(fixes.y)) == 5 * 12 + 4
    assert "We followed 6 tagged fish" in methods(results) and "One reference tag" in methods(results)
    assert "Reference tags (dead)" in (results.folder / "report.html").read_text("utf-8")


def test_a_line_of_evidence_that_was_left_out_is_not_claimed(results):
    study = results.study.with_rules(ignore_predation=["speed"])
    without = replace(results, study=study, judged=telemfate.assign_fates(study, results.movement))
    assert "predation was speed" in methods(results) and "predation was roaming" in methods(without)
    assert set(results.learnt.quantity) - set(without.learnt.quantity) == {"Speed limit"}


def test_an_exit_speed_is_a_lower_bound(results):
    (speed,) = values(report.plot_exit_speeds(results).data[0].x)
    assert 0 <= speed < 0.4


def test_the_panel_of_chances_is_full_and_has_few_points(results):
    layers = {
        trace.name: values(trace.y)
        for trace in report.plot_fish(results, "dead").data
        if getattr(trace, "stackgroup", "") == "fates"
    }
    assert layers["Alive"][0] == 100 and len(layers["Alive"]) < 12
    assert layers["Natural death"][-1] == round(100 * results.fates.set_index("fish_id").probability["dead"])
    assert np.allclose(sum(layers.values()), 100, atol=2)


def test_a_study_of_fixes_only_claims_nothing_of_receivers(results, tmp_path):
    for name in ("tags.csv", "manual.csv", "study.toml"):
        shutil.copyfile(results.study.folder / name, tmp_path / name)
    by_hand = telemfate.run(tmp_path, settings=QUICK)
    text = methods(by_hand)
    assert "manual fixes" in text and not any(word in text for word in ("receiver", "gate", "predation"))
    assert pd.read_csv(tmp_path / "results/learnt.csv").quantity.tolist() == [
        "Fix error",
        "Fish too sedentary to be seen to move",
        "Longest stay between fixes",
        "Found by a search",
        "Tag life",
        "Reference tags (dead)",
    ]
    assert len(values(report.plot_fish(by_hand, "dead").data[-1].x)) == 12
    with pytest.raises(telemfate.InputError, match="stations"):
        report.plot_speed_and_spread(by_hand)
