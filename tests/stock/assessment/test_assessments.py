"""Whole assessments, against simulated truth, the per-recruit functions and Jensen's (2009) results."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from small_stock import CLEAN, arranged, made

import telemfate
from telemfate.errors import Findings
from telemfate.models.assessment.data import Form
from telemfate.models.assessment.fitting import draw, find_mode
from telemfate.stock.assessment import doubts, summaries
from telemfate.stock.assessment.outcomes import Outcomes
from telemfate.stock.assessment.spread import AboutMode, Draws
from telemfate.stock.assessment.verdict import answer

QUANTITIES = ["F", "recruits", "abundance", "spawning_biomass", "spr"]
HOSTILE = "=</script><b>nets"


def mode_of(tables, form=None, **settings):
    return find_mode(arranged(tables, **settings)[0].data, form or Form())


def at_mode(mode):
    return {name: one[0] for name, one in Outcomes.of(mode.model, mode.values[None]).by_year().items()}


@pytest.fixture(scope="module")
def noisy():
    return mode_of(made().tables)


@pytest.fixture(scope="module")
def cold():
    """All but free of noise, with cold kills and a change of size limit."""
    stock = made(CLEAN, cold_kills=True, size_limit_year=1995)
    winters = stock.truth[["year"]].assign(M=stock.truth.cold_kill)
    settings = {"ordinary_winter_m": 0, "selectivity_blocks": {"fleet_1": 1995}, "recent_years": 1}
    return stock, telemfate.assess(stock.tables, winter_m=winters, retrospective_years=0, **settings)


def test_clean_data_give_the_truth_and_constant_m_does_not(cold):
    stock, result = cold
    assert stock.truth.cold_kill.any() and result.statistics["converged"]
    assert result.summary()[QUANTITIES].to_numpy() == approx(stock.truth[QUANTITIES].to_numpy(), rel=0.02)
    assert result.fleets.groupby("year").estimate.sum().to_numpy() == approx(result.summary().F.to_numpy())
    constant = result.constant_m.query("quantity == 'F'").estimate
    assert (constant / stock.truth.F).mean() > 1.15


def test_the_status_is_that_of_the_per_recruit_functions(cold):
    stock, result = cold
    cells = result.at_age.pivot(index=["quantity", "year"], columns="age", values="estimate")
    fishing, numbers = cells.loc["F", 1999].to_numpy(), cells.loc["numbers", 1999].to_numpy()
    selected = fishing / fishing.max()
    ages = stock.tables["ages"].assign(selectivity=selected, M=cells.loc["M"].mean().to_numpy(), catch_weight=1)
    point = telemfate.stock.reference_points(ages).set_index("point").loc["F30%"]
    own = result.status.query("point == 'F30%'").set_index("quantity").estimate
    assert own["F_ratio"] == approx(fishing.max() / point.F, rel=1e-5)
    assert own["F"] == approx(point.F * np.average(selected[1:], weights=numbers[1:]), rel=1e-5)
    assert own["spawning_biomass"] == approx(point.spawning_biomass_per_recruit * cells.loc["numbers"][0].mean(), 1e-5)


def test_units_change_nothing_but_the_scale(noisy):
    tables = made().tables
    tables["catch_at_age"][["harvested", "dead_discards"]] /= 1000
    tables["catch_at_age"]["weight"] *= 454
    tables["indices"]["value"] *= 1e6
    tables["index_ages"]["share"] *= 100
    before, after = at_mode(noisy), at_mode(mode_of(tables))
    assert after["F"] == approx(before["F"], rel=2e-3) and after["recruits"] == approx(before["recruits"] / 1000, 2e-3)


def test_the_delta_method_and_the_sampler_agree(noisy):
    spreads = AboutMode(noisy), Draws(draw(noisy, draws=300, chains=1, seed=1)[0])
    normal, drawn = (summaries.by_year(Outcomes.of(noisy.model, one.values), one) for one in spreads)
    widths = [np.log(rows.upper / rows.lower).groupby(rows.quantity).mean().to_numpy() for rows in (normal, drawn)]
    assert normal.estimate.to_numpy() == approx(drawn.estimate.to_numpy(), rel=0.08)
    assert widths[0] == approx(widths[1], rel=0.2)


def test_errors_are_estimated_and_misfit_is_reported():
    tables = made(years=20, index_sd=0.4, stated_cv=0.05, aged_fish=100, size_limit_year=2000).tables
    said = {}
    for blocks in ({}, {"fleet_1": 2000}):
        mode, findings = mode_of(tables, selectivity_blocks=blocks), Findings()
        doubts.check_residuals(residuals := summaries.residuals(mode), mode.model.data, findings)
        said[bool(blocks)] = " ".join(map(str, findings.warnings))
    sizes = summaries.parameters(mode.model, AboutMode(mode)).set_index(["parameter", "of"]).estimate
    assert "add 2000 to model.selectivity_blocks.fleet_1" in said[False] and not said[True]
    assert sizes["total_sd", "survey"] == approx(0.4, rel=0.3)
    assert sizes["effective_sample", "survey"] == approx(100, rel=0.4) and 0.7 < residuals.residual.std() < 1.1


def test_a_recruitment_curve_and_a_dome_are_found():
    stock = made(CLEAN, years=20, steepness=0.6, recruit_sd=0.03, dome=0.4, F=0.6)
    mode = mode_of(stock.tables, Form(beverton_holt=True), selectivity={"fleet_1": "free"})
    assert at_mode(mode)["spawning_biomass"] == approx(stock.truth.spawning_biomass.to_numpy(), rel=0.05)
    assert 0.2 + 0.8 / (1 + np.exp(-mode.named()["steepness",])) == approx(0.6, abs=0.07)


def test_the_command_writes_its_results_and_takes_m_from_a_stored_fit(tmp_path, command):
    folder, out, tagged = tmp_path / "stock", tmp_path / "out", tmp_path / "tagged"
    folder.mkdir(), tagged.mkdir()
    stock = made(fleets=1, indices=1)
    for name, table in stock.tables.items():
        table = table.assign(M=table.M / 2) if name == "ages" else table.replace("fleet_1", HOSTILE)
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text("[model]\nretrospective_years = 1\ntagged_ages = 4\n")
    stored = Path(__file__).parents[2] / "release_0_1_0/fit-returns"
    pd.read_csv(stored / "rates.csv").to_csv(tagged / "rates.csv", index=False)
    totals = pd.read_csv(stored / "totals.csv").assign(estimate=0.4, lower=0.39, upper=0.41)
    totals.to_csv(tagged / "totals.csv", index=False)
    done = command("assess", folder, "--out", out, "--m-from", tagged, "--set", "model.target_spr=0.35")
    assert done.exit_code == 0 and "times F35%" in done.stdout and "With constant M" in done.stdout
    tables = {path.stem: pd.read_csv(path) for path in out.glob("*.csv")}
    estimates = tables["assessment"]
    assert list(estimates) == ["year", "quantity", "estimate", "lower", "upper"]
    assert estimates.quantity.unique().tolist() == QUANTITIES and estimates.eval("lower < estimate < upper").all()
    assert tables["parameters"].set_index("parameter").estimate["M_multiplier"] == approx(2, rel=0.03)
    truth = stock.truth.F.mean()
    assert estimates.estimate[:10].mean() == approx(truth, rel=0.15) != tables["constant_m"].estimate[:10].mean()
    runs = tables["retrospective"].query("quantity == 'F' and year == 1998").set_index("last_year").estimate
    assert tables["mohns_rho"].rho[0] == approx(runs[1998] / runs[1999] - 1, abs=1e-5)
    page = (out / "report.html").read_text("utf-8")
    drawn = [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', page)]
    assert len(drawn) == 19 and HOSTILE not in page and tables["fleets"].fleet[0] == f"'{HOSTILE}"
    assert "results of 'telemfate assess'" in command("fit", folder / "ages.csv", "--out", out).stderr
    assert command("assess", folder, "--out", out, "--set", "out=x").exit_code == 2


def test_a_shortened_stock_is_that_of_shortened_tables():
    tables = made().tables
    cut = {name: table[table.year < 1997] if "year" in table else table for name, table in tables.items()}
    peeled = find_mode(arranged(tables)[0].data.first_years(7), Form())
    assert at_mode(peeled)["F"] == approx(at_mode(mode_of(cut))["F"], rel=1e-3)


def test_jensens_seatrout(shared):
    folder = shared / "oracle/seatrout-assessment"
    result = telemfate.assess(folder / "stock", retrospective_years=0)
    own, hers = result.summary().F, pd.read_csv(folder / "published.csv").F
    assert own.mean() == approx(hers.mean(), rel=0.1) and own.corr(hers) >= 0.85
    assert any("catch of commercial only loosely" in str(warning) for warning in result.warnings)


@pytest.mark.parametrize(
    ("over", "words"),
    [(0.99, "is over"), (0.8, "is probably over"), (0.5, "cannot tell"), (0.2, "probably under"), (0.01, "is under")],
)
def test_the_verdict_is_as_plain_as_its_chance_allows(over, words):
    assert words in answer(over)
