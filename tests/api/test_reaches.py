"""Survival by reach, from a study folder to its files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import telemfate
from telemfate import report
from telemfate.errors import Findings, InputError
from telemfate.fates.passages import line_passages
from telemfate.models.reaches.fitting import fit_reaches
from telemfate.study.settings import Model
from telemfate.study.settings.migration import Migration

QUICK = {
    "model.draws": 100,
    "model.chains": 1,
    "model.p": "constant",
    "model.F": "constant",
    "model.M": "constant",
    "model.E": "constant",
}
MARKUP = "=<b>*/;é"
KM = {"A": 10, "N": 20, "S": 20, "B": 30, "C": 40}


def rows(reaches, parameter, group="all"):
    return reaches.query("parameter == @parameter and group == @group").set_index("line")


def test_an_actel_folder_gives_actels_counts_and_efficiencies(shared):
    reaches = telemfate.run(
        shared / "studies/actel_smolts",
        write=False,
        settings=QUICK | {"model.method": "ml", "model.period": "month"},
    ).reaches
    actel = pd.read_csv(shared / "oracle/smolt-reaches/actel.csv", index_col="line")
    ours = rows(reaches, "efficiency").rename(columns={"unfiltered": "efficiency"})
    pd.testing.assert_frame_equal(ours[actel.columns], actel, atol=1e-6, check_index_type=False)
    assert reaches.group.unique().tolist() == ["all", "A", "B"]
    assert rows(reaches, "survival").km[["A1", "A2"]].tolist() == [2.115, 7.512]  # from its distances.csv
    assert rows(reaches, "cumulative_survival").unfiltered["A9"] == pytest.approx(35 / 60)


def river(folder, journeys, **columns):
    """Each journey names the lines that hear a fish, a day apart. The river runs south."""
    (folder / "detections").mkdir(parents=True)
    released = pd.Timestamp("2022-05-01")
    tags = {"fish_id": [f"f{n}" for n in range(len(journeys))], "release_time": released}
    tags["transmitter"] = [f"A69-1303-{100 + n}" for n in range(len(journeys))]
    pd.DataFrame(tags | columns).to_csv(folder / "tags.csv", index=False)
    receivers = {line: 1000 + number for number, line in enumerate(KM)}
    stations = [(line.lower(), receivers[line], 50 - km / 111.2, 0.02 * (line == "N"), line) for line, km in KM.items()]
    stations = pd.DataFrame(stations, columns=["station", "receiver", "latitude", "longitude", "line"])
    stations.assign(start="2022-04-01", end="2022-05-20").to_csv(folder / "deployments.csv", index=False)
    pings = [
        (released + pd.Timedelta(days=day, minutes=minute), receivers[line], code)
        for code, journey in zip(tags["transmitter"], journeys)
        for day, line in enumerate(journey, 1)
        for minute in (0, 2, 4)
    ]
    pd.DataFrame(pings, columns=["time", "receiver", "transmitter"]).to_csv(folder / "detections/all.csv", index=False)
    (folder / "study.toml").write_text('timezone = "UTC"\n[migration]\nlines = ["A", ["N", "S"], "B", "C"]\n')
    return folder


def passages_of(folder, **migration):
    study, findings = telemfate.load_study(folder, settings={"migration": migration}), Findings()
    fates = telemfate.assign_fates(study, telemfate.summarise_movement(study))
    return line_passages(study, fates, findings), " ".join(map(str, findings.warnings))


def lines_of(passages, table):
    return ["".join(np.array(passages.route.names)[row]) for row in table]


def test_routes_removals_overrides_and_ends(tmp_path):
    journeys = ["ANBC", "ANSBC", "ASNB", "ANBC", "ANBC", "ANBC"]
    folder = river(tmp_path, journeys, stock=["far"] * 5 + ["near"])
    (folder / "recaptures.csv").write_text("fish_id,time,outcome\nf3,2022-05-03 12:00,harvested\n")
    (folder / "overrides.csv").write_text("fish_id,fate,fate_time\nf4,predation,2022-05-02 12:00\n")
    passages, warnings = passages_of(folder, by="stock", ends={"near": "B"})
    assert lines_of(passages, passages.kept > 0.5) == ["ANBC", "ASBC", "ANB", "AN", "A", "ANB"]
    assert passages.removed.tolist() == [False, False, False, True, False, False]
    assert lines_of(passages, passages.is_heard)[4] == "ANBC" and lines_of(passages, passages.meets)[5] == "ANSB"
    assert "f1, f2 were heard on two parallel routes" in warnings


@pytest.mark.whole_chains
def test_a_fish_that_dies_beside_a_line_got_there(tmp_path):
    folder = river(tmp_path, ["ANBC"] * 12 + ["ANB"] * 2)
    pings = pd.DataFrame({"time": pd.date_range("2022-05-04 01:00", "2022-05-19", freq="10min"), "receiver": 1003})
    pings.assign(transmitter="A69-1303-113").to_csv(folder / "detections/carcass.csv", index=False)
    study = telemfate.load_study(folder)
    fates = telemfate.assign_fates(study, telemfate.summarise_movement(study))
    assert fates.table.fate.iloc[-1] == "natural_death"
    assert line_passages(study, fates, Findings()).kept[-1].sum() == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("clue", ["site", "place", "setting"])
def test_fish_released_lower_down_do_not_count_as_missed_above(tmp_path, clue):
    lower = 16 if clue == "site" else 2
    columns = {"release_site": ["top"] * 4 + ["weir"] * lower}
    if clue == "place":
        columns = {"release_latitude": [50] * 4 + [50 - 27 / 111.2] * lower, "release_longitude": 0}
    folder = river(tmp_path, ["ANBC", "ASBC", "NB", "A", "NBC", *["BC"] * (lower - 1)], **columns)
    passages, warnings = passages_of(folder, releases={"weir": "B"} if clue == "setting" else {})
    assert lines_of(passages, passages.meets) == ["ANSBC"] * 4 + ["BC"] * lower
    assert ("joined the route part of the way" in warnings) == (clue != "setting")


def test_order_distances_and_lines_that_were_out(tmp_path):
    folder = river(tmp_path, ["ANBC"] * 6 + ["AN"] * 2 + [""], release_time=["2022-05-01"] * 8 + ["2022-06-01"])
    with (folder / "deployments.csv").open("a") as deployments:
        deployments.write("n,1001,49.820144,0.02,N,2022-05-30,2022-06-20\n")
    passages, warnings = passages_of(folder, lines=list("ANCB"), km={line: KM[line] for line in "ANBC"})
    assert lines_of(passages, passages.meets)[-1] == "AN" and lines_of(passages, passages.unwatched)[-1] == "A"
    assert "A (1 fish), C (1 fish), B (1 fish)" in warnings
    fit = fit_reaches(passages, Migration(), Model(method="ml"), intervals=False)
    assert any("B before C" in str(warning) for warning in fit.warnings)
    assert rows(fit.reaches, "survival_per_km").estimate["C"] == pytest.approx(0.75 ** (1 / 20))
    assert rows(fit.reaches, "travel_days").estimate[["A", "N", "C"]].tolist() == pytest.approx([1, 1, 2])


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "study"
    telemfate.simulate_study(folder, design="migration", fish=70, lines=4, carried_share=1, sensor_share=1, seed=2)
    tags = pd.read_csv(folder / "tags.csv")
    tags.replace({"stock": {"wild": MARKUP}}).to_csv(folder / "tags.csv", index=False)
    return telemfate.run(folder, settings=QUICK)


def test_a_simulated_run_finds_its_truth_only_with_the_filter(simulated):
    truth = rows(pd.read_csv(simulated.study.folder / "truth/reaches.csv"), "cumulative_survival").realised
    found = rows(simulated.reaches, "cumulative_survival")
    assert truth.between(found.lower, found.upper).all()
    assert abs(found.estimate - truth).mean() < abs(found.unfiltered - truth).mean() / 2
    assert (
        json.loads((simulated.folder / "run.json").read_text("utf-8"))["fit"]["reaches"]["tag_life"]
        == "a test of 100 tags"
    )


def test_the_report_leads_with_it_and_keeps_names_as_text(simulated):
    page = (simulated.folder / "report.html").read_text("utf-8")
    assert page.index("Survival by reach") < page.index("In the model") and MARKUP not in page
    assert "'" + MARKUP in set(pd.read_csv(simulated.folder / "reaches.csv").group)
    drawn = report.plot_reaches(simulated)
    assert [trace.name for trace in drawn.data if trace.name] == ["All fish", "=&lt;b&gt;*/;é", "hatchery"]


def test_an_export_to_mark_fits_to_the_same_numbers(simulated, tmp_path, command):
    plain = ["--set", "migration.filter=false"]
    assert command("export", simulated.study.folder, "--out", tmp_path / "run.inp", *plain).exit_code == 0
    done = command("fit", tmp_path / "run.inp", "--out", tmp_path / "fit", "--set", "method=ml")
    assert done.exit_code == 0 and "Survival by reach" in done.stdout
    again = pd.read_csv(tmp_path / "fit/reaches.csv")
    assert set(again.group) == {"all", "'" + MARKUP, "hatchery"}
    passages = replace(line_passages(simulated.study, simulated.judged, Findings()).unfiltered(), tag_life=None)
    own = rows(fit_reaches(passages, Migration(), Model(method="ml"), intervals=False).reaches, "survival").estimate
    assert rows(again, "survival").estimate[own.index].tolist() == pytest.approx(own.tolist(), abs=1e-4)
    assert command("fit", tmp_path / "run.inp", "--out", tmp_path / "fit", "--set", "model.p=constant").exit_code == 2


def test_compare_finds_a_difference_between_groups(tmp_path, command):
    (tmp_path / "a.inp").write_text("111 120 40; 110 40 30; 101 15 5; 100 25 125;")
    models = ["--model", "survival=~ line", "--model", "survival=~ line * group", "--set", "migration.inp_groups=x,y"]
    assert command("compare", tmp_path / "a.inp", *models, "--out", tmp_path / "out").exit_code == 0
    ranking = pd.read_csv(tmp_path / "out/models.csv")
    assert ranking.parameters.tolist() == [5, 3] and ranking.weight[0] > 0.99
    averaged = rows(pd.read_csv(tmp_path / "out/reaches.csv"), "survival", "y")
    assert averaged.estimate[2] == pytest.approx(70 / 200 / (160 / 180), abs=0.005)


def test_power_for_lines(command):
    table = telemfate.power(
        tags=400, lines=2, survival=0.8, efficiency=[1, 0.5], replicates=2, settings={"method": "ml"}
    )
    first, last = table[table.parameter == "cumulative_survival"].itertuples()
    assert first.interval_width == pytest.approx(2 * 1.96 * np.sqrt(0.8 * 0.2 / 400), rel=0.1)
    assert last.truth == pytest.approx(0.32) and "times efficiency" in last.note
    done = command(
        "power",
        "--tags",
        50,
        "--survival",
        "0.9,0.8",
        "--efficiency",
        0.8,
        "--doubled",
        "--replicates",
        2,
        "--set",
        "draws=50",
    )
    assert done.exit_code == 0 and "0.96" in done.stdout
    for wrong in (
        {"survival": 0.9},
        {"survival": [0.9, 0.8], "efficiency": [1, 1, 1]},
        {"lines": 2, "F": 0.1},
        {"F": 0.1},
    ):
        with pytest.raises(InputError):
            telemfate.power(tags=10, **wrong)
