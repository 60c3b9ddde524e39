"""`power` on a study: its table, its ranking, its figure and its refusals."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from creek import DAYS, Creek, roam, then
from pytest import approx

import telemfate
from telemfate.planning import seasons
from telemfate.planning.plan import _unlike_the_study
from telemfate.planning.stations import halves, without_stations

EXAMPLE = ROOT / "receivers"


def test_four_times_the_tags_about_halve_the_intervals(command, tmp_path):
    done = command("power", EXAMPLE, "--tags", 30, "--vary", "tags=120", "--replicates", 2, "--out", tmp_path / "p.csv")
    plan = pd.read_csv(tmp_path / "p.csv")
    assert plan.change.tolist() == ["as given"] * 4 + ["tags"] * 4 and "tags 120" in done.stdout
    more = plan[plan.change == "tags"].set_index("parameter")
    assert more.gain[["E", "Z"]].tolist() == approx([0.5, 0.5], abs=0.2) and more.fates_right.min() > 0.8
    assert (more.bias.abs() < more.interval_width).all()
    figure = telemfate.report.plot_plan(plan)
    assert len(figure.data) == 4 and figure.layout.yaxis.ticktext == ("tags 120",)


def test_the_summary_of_seasons_and_their_ranking(monkeypatch):
    def season(task):
        scale, number = task
        width = scale * (1 + number)
        rows = {"estimate": 1.0 + number, "lower": 1.0, "upper": 1 + width, "truth": 2.5, "season": number}
        return pd.DataFrame(
            rows | {"fates_right": 0.9, "to_review": 0.2, "power": [np.nan, number % 2]}, ["M", "M ratio"]
        )

    monkeypatch.setattr(seasons, "one_season", season)
    plan = seasons.compare_designs([("as it was", "", 1.0), ("worse", "", 2.0), ("better", "", 0.25)], 4, None)
    rows = plan[plan.parameter == "M ratio"]
    assert rows.change.tolist() == ["as it was", "better", "worse"] and rows.gain[1:].tolist() == approx([0.75, -1])
    first = rows.iloc[0]
    assert (first.bias, first.interval_width, first.coverage, first.power) == approx((0, 2.5, 0.75, 0.5))
    assert (first.power_lower, first.power_upper) == approx((0.123, 0.877), abs=0.001)  # of Beta(2.5, 2.5)

    widths = plan[:1].assign(narrow_width=2, wide_width=3)
    assert [len(_unlike_the_study(widths.assign(study_width=real))) for real in (1, 2, 3.5, 5)] == [1, 0, 0, 1]


def test_a_large_difference_after_release_is_found(command):
    done = command("power", EXAMPLE, "--tags", 60, "--detect", "post_release=0,0.7", "--replicates", 2)
    assert "post_release difference of 0.7 is found in 100% of seasons" in done.stdout


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("STUDY --vary tag=10", "Did you mean 'tags'"),
        ("STUDY --vary tags=ten", "tags = 'ten'"),
        ("STUDY --with reward_share=2", "less than or equal to 1"),
        ("STUDY --detect Z=2", "'Z' is not a setting"),
        ("STUDY --replicates 1", "too few"),
        ("STUDY --F 0.1", "--F is for typed rates"),
        ("STUDY --stations --vary tags=9", "--vary does not go with --stations"),
        ("STUDY --figure plan.jpg", "End it in .svg"),
        ("--periods 3 --F 0.1 --M 0.1", "--tags is missing"),
        ("--tags 9 --detect M=2", "--detect needs a study"),
    ],
)
def test_what_cannot_be_planned_is_refused(command, words, said):
    done = command("power", *(EXAMPLE if word == "STUDY" else word for word in words.split()))
    assert done.exit_code == 2 and said in done.stderr


@pytest.fixture(scope="module")
def creek(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), kms=(0, 2, 3), others=5)
    for number in range(2):
        creek.fish(f"left{number}", then(roam(0, 30 + 20 * number), (-3, 0.1)))
    creek.write()
    return creek


def test_without_the_gate_those_that_left_have_other_fates(creek, command, tmp_path):
    done = command("power", creek.folder, "--stations", "--set", "model.draws=100", "--out", tmp_path / "s.csv")
    rows = pd.read_csv(tmp_path / "s.csv").drop_duplicates(["change", "value"])
    assert rows.change.tolist()[:2] == ["all stations", "all, with another seed"] and "without K0" in done.stdout
    gate, pings = rows[rows.value == "K0"].iloc[0], pd.concat(creek.pings)
    assert gate["rank"] == 1 and gate.changed == "left0, left1"
    assert gate.detections_lost == approx((pings.receiver == "VR2W-5000").mean(), abs=1e-4)


def test_leaving_stations_out_is_like_deleting_their_rows(tmp_path):
    creek = Creek(tmp_path, others=2)
    creek.fish("dead", then(roam(0, 30), (2.1, 0.1), ("rest", DAYS)))
    study = telemfate.load_study(creek.write())
    assert [study.stations.station[half].tolist() for half in halves(study)] == [["K1", "K3", "K5"], ["K2", "K4"]]
    fewer = telemfate.summarise_movement(without_stations(study, halves(study)[1]))
    creek.stations = creek.stations[~creek.stations.km.isin([2, 4])]
    creek.pings = [rows[rows.receiver.isin(creek.stations.receiver)] for rows in creek.pings]
    deleted = telemfate.summarise_movement(telemfate.load_study(creek.write()))
    assert all(np.array_equal(one.hearings, other.hearings) for one, other in zip(fewer.traces, deleted.traces))
