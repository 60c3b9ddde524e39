"""Contrasts, predictions and reporting rates by class, on simulated histories whose rates are known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import telemfate
from telemfate import report
from telemfate.errors import InputError
from telemfate.report.style import unpacked

WEEKS, WEEKS_A_YEAR = 30, 365.25 / 7


def histories(dying, fishing=0.0, reported=0.0, seed=0, **covariates):
    """Each fish is heard every week until it is found dead or taken."""
    rng = np.random.default_rng(seed)
    died, taken = rng.exponential(1 / dying), rng.exponential(1 / (fishing + 1e-12), len(dying))
    end, week = np.ceil(np.minimum(died, taken))[:, None], np.arange(WEEKS + 1)
    code = np.where(died < taken, 2, 5 * (rng.random(len(dying)) < reported))[:, None]
    codes = np.where(week < end, 1, np.where(code > 0, code * (week == end), 4))
    table = pd.DataFrame(codes, columns=week + 1).assign(**covariates)
    return table, died < np.minimum(taken, WEEKS), np.minimum(np.minimum(died, taken), WEEKS)


@pytest.fixture(scope="module", params=["bayes", "ml"])
def two_species(request):
    species, length = np.repeat(["a", "b"], 400), np.tile([30.0, 40, 50, 60], 200)
    dying = np.where(species == "a", 0.01, 0.025) * np.exp(-0.03 * (length - 45))
    table, died, weeks = histories(dying, species=species, length=length)
    settings = {"F": "constant", "p": "constant", "method": request.param, "draws": 300}
    crude = (pd.Series(died).groupby(species).sum() / pd.Series(weeks).groupby(species).sum()) * WEEKS_A_YEAR
    return [telemfate.fit(table, M=spec, **settings) for spec in ("~ species", "~ species + length")], crude


def test_contrasts_are_those_of_deaths_over_time_at_risk(two_species):
    (fit, _), crude = two_species
    rows = fit.contrasts.query("parameter == 'M'").set_index("scale")
    assert rows[["group", "against"]].drop_duplicates().to_numpy().tolist() == [["species=b", "species=a"]]
    assert rows.estimate[["difference", "ratio"]].tolist() == approx([crude.b - crude.a, crude.b / crude.a], rel=0.03)
    assert rows.lower.ratio < 2.5 < rows.upper.ratio < 1.7 * rows.lower.ratio


def test_predictions_are_the_formula_at_the_given_values(two_species):
    (_, fit), _ = two_species
    found = fit.predict(species=["a", "b"], length=[30, 55]).query("parameter == 'M'")
    truth = np.where(found.species == "a", 0.01, 0.025) * np.exp(-0.03 * (found.length - 45)) * WEEKS_A_YEAR
    assert len(found) == 4 and ((found.lower < truth) & (truth < found.upper)).all()
    intercept, of_b, slope = fit.coefficients.query("parameter == 'M'").estimate
    by_hand = np.exp(intercept + of_b * (found.species == "b") + slope * found.length) * WEEKS_A_YEAR
    assert found.estimate.tolist() == approx(by_hand.tolist(), rel=0.04)
    for wrong, words in (({"species": "c"}, "not a value of species"), ({"lenght": 3}, "length")):
        with pytest.raises(InputError, match=words):
            fit.predict(**wrong)


def test_figures_draw_the_tables_numbers(two_species):
    (_, fit), _ = two_species
    totals = fit.by_group.query("parameter == 'M' and period == 'study'")
    assert unpacked(report.plot_groups(fit).data[0].x) == approx(totals.estimate.tolist(), rel=1e-2)
    lines = [one for one in report.plot_effect(fit, "length", by="species").data if one.showlegend]
    ends = fit.predict(span="study", species=["a", "b"], length=60).query("parameter == 'M'")
    assert [unpacked(line.y)[-1] for line in lines] == approx(ends.estimate.tolist(), rel=1e-2)


def test_a_rare_class_with_no_deaths_converges_and_keeps_its_doubt():
    site = np.repeat(["a", "b", "c", "d"], [1, 200, 200, 200])
    table = histories(np.where(site == "a", 1e-9, 0.02), site=site)[0]
    fit = telemfate.fit(table, M="~ site", F="constant", p="constant", draws=500)
    assert fit.statistics["min_ess"] > 300
    assert fit.predict(site="a", span="study").set_index("parameter").upper["M"] > 0.5  # one fish shows little


def test_high_rewards_split_f_from_m_and_give_the_other_classes_rate():
    reward = np.repeat(["high", "low"], 700)
    table = histories(np.full(1400, 0.01), 0.02, np.where(reward == "high", 1, 0.4), reward=reward)[0]
    steady = dict.fromkeys("FMp", "constant") | {"draws": 300}
    fit = telemfate.fit(table, reporting_rate="~ reward", unseen_loss="natural", **steady)
    totals = fit.totals.query("period == 'study'").set_index("parameter").estimate / WEEKS
    assert totals[["F", "M"]].tolist() == approx([0.02, 0.01], rel=0.15)
    assert fit.coefficients.set_index("term").estimate["rate for reward=low"] == approx(0.4, abs=0.07)
