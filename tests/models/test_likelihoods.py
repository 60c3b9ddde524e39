"""Likelihoods against naive twins and reference values, and every gradient against finite differences."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import telemfate
from telemfate.api.given.histories import as_histories
from telemfate.api.given.returns import read_returns
from telemfate.errors import Findings
from telemfate.models import combined
from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.structure import Posterior, Structure, evaluate
from telemfate.models.returns import retention
from telemfate.models.returns.model import Returns
from telemfate.models.telemetry import catches, collapse
from telemfate.models.telemetry.likelihoods import likelihoods_of
from telemfate.models.telemetry.model import Telemetry
from telemfate.simulate.histories import simulate_codes
from telemfate.simulate.returns import simulate_returns
from telemfate.study.settings import Model


def bare(codes, **covariates):
    table = (
        pd.DataFrame(codes, columns=np.arange(codes.shape[1]) + 1)
        .assign(**covariates)
        .rename_axis("fish_id")
        .reset_index()
    )
    return as_histories(table, None, None, Model(), Findings())


def log_likelihood(histories, F, M, E, p, reported=0.0, found=1.0, length=1.0):
    n = len(p)
    values = np.concatenate([F, [0], M, [0], E, [0], p, [reported, found]])
    cells = np.column_stack(
        [
            *(np.arange(n) + n * k for k in range(4)),
            np.full((n, 2), [4 * n, 4 * n + 1]),
            np.append(np.ones(n - 1) * length, 0),
        ]
    )
    terms = collapse.find_terms(histories, np.zeros(len(histories.codes), int))
    return evaluate(collapse.likelihood(cells, terms, terms.counts.T @ histories.weight), values)[0]


def forward(codes, start, until, cut_short, F, M, E, p, reported, found, length):
    """One fish, period by period, with two hidden states: alive, and gone unseen."""
    alive, gone = 1.0, 0.0
    for t in range(int(start), len(F)):
        exposure = max(min(until, t + 1) - max(start, t), 0) * length[t]
        total = F[t] + M[t] + E[t]
        leave = alive * (1 - np.exp(-total * exposure)) / total
        if codes[t + 1] in (2, 3, 5):
            return leave * {2: M[t] * found, 3: E[t], 5: F[t] * reported}[codes[t + 1]]
        alive, gone = alive * np.exp(-total * exposure), gone + leave * (F[t] * (1 - reported) + M[t] * (1 - found))
        if codes[t + 1] == 0:
            break
        missed = (1 - p[t + 1]) ** (min(until - t - 1, 1) if cut_short else 1)
        alive, gone = (alive * (1 - missed), 0) if codes[t + 1] == 1 else (alive * missed, gone)
    return alive + gone


def ragged(seed, periods=8, fish=60):
    """Histories that enter and expire in mid-period."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, periods - 1, fish)
    codes = simulate_codes(rng, entry, periods, F=0.15, M=0.08, E=0.08, p=0.6, reporting_rate=0.4)
    start = entry + rng.random(fish) * (rng.random(fish) < 0.7)
    until = np.minimum(start + rng.uniform(0.05, 9, fish), periods)
    exited = np.isin(codes, (2, 3, 5))
    codes[np.arange(periods + 1) > until[:, None] + exited] = 0
    return replace(bare(codes), start=start, until=until, cut_short=until < periods)


def test_the_reference_log_likelihood(shared):
    reference = json.loads((shared / "oracle/multistate/loglik.json").read_text())
    histories = as_histories(shared / "oracle/multistate/histories.csv", None, None, Model(), Findings())
    assert log_likelihood(histories, *(reference[name] for name in "FMEp")) == approx(reference["loglik"], abs=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_part_periods_and_unequal_periods_match_a_forward_algorithm(seed):
    h, rng = ragged(seed), np.random.default_rng(seed)
    rates = (
        *rng.uniform(0.0001, 0.4, (3, 8)),
        rng.uniform(0.2, 0.95, 9),
        *rng.uniform(0.1, 0.9, 2),
        rng.uniform(0.5, 1.5, 8),
    )
    twin = sum(np.log(forward(*row, *rates)) for row in zip(h.codes, h.start, h.until, h.cut_short))
    assert log_likelihood(h, *rates) == approx(twin, abs=1e-9)


def assert_gradient(function, at):
    value, gradient = function(at)[:2]
    slopes = [(function(at + step)[0] - function(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(at))]
    assert np.isfinite(value) and abs(gradient).max() > 0
    assert gradient == approx(slopes, rel=1e-5, abs=1e-8 * abs(value) + 1e-6)


def assert_posterior_gradient(posterior):
    assert_gradient(posterior, posterior.start + np.random.default_rng(0).uniform(-0.1, 0.1, len(posterior.start)))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "ml"},
        {"preset": "ellis2014"},
        {"preset": "ellis2017"},
        {"preset": "hightower2001"},
        {"preset": "friedl2013"},
        {"preset": "ellis_temperature"},
        {"unseen_loss": "natural", "reporting_rate": 0.5, "F": "constant"},
        {"unseen_loss": "unknown"},
        {"M": "~ temperature * size + hierarchical", "p": "~ size", "E": "~ time"},
    ],
    ids=str,
)
def test_telemetry_gradients(settings):
    h, rng = ragged(1), np.random.default_rng(2)
    options = pd.DataFrame(
        {
            "fish": np.minimum(np.arange(60) // 2, 10) + np.maximum(np.arange(60) - 20, 0),
            "probability": np.where(np.arange(60) < 20, 0.5, 1),
        }
    )
    surveys = pd.DataFrame({"time": [0.5, 3.2, 6.0, 7.5], "year": [1, 1, 2, 2], "catch": [30, 12, 9, 7]})
    h = replace(
        h,
        options=options,
        covariates=h.covariates.assign(size=rng.integers(0, 3, 60)),
        occasions=h.occasions.assign(temperature=rng.random(9)),
        catches=surveys,
    )
    telemetry = Telemetry(h, Model(**settings), Findings())
    structure = Structure(telemetry.model.method, telemetry.model.preset)
    assert_posterior_gradient(Posterior(structure, likelihoods_of(telemetry, structure, telemetry.build(structure))))


def test_catch_and_retention_gradients():
    rows = [[12, 1.5, 0, 1, 2, 3, 0.7, 0, 1], [5, 1, 0, 1, 2, 3, 1.7, 0, 2], [0, 1, 0, 1, -1, 3, 0, 1, 2]]
    survey = Likelihood(catches.log_likelihood, pack(rows, [[4, 0.5], [5, 1]]))
    assert_gradient(lambda values: evaluate(survey, values), np.array([20, 0.8, 3, 1, 0.3, 0.2]))
    doubles = Likelihood(retention.log_likelihood, pack([[0.1, 2, 30], [1.5, 7, 9]], [[0, 1]]))
    assert_gradient(lambda values: evaluate(doubles, values), np.array([0.9, 0.3]))


FISHING = {
    ("harvested", "nets"): np.array([0.1, 0.2, 0.05, 0.1]),
    ("harvested", "rods"): np.full(4, 0.15),
    ("released", "rods"): np.array([0.2, 0.1, 0.1, 0.05]),
}
TAGGING = {"reporting": {"nets": 0.3, "rods": 0.6}, "retention": 0.9, "shedding": 0.25, "survival": 0.8}
YEARS = pd.to_datetime([str(year) for year in range(2001, 2006)])


def tagged(count, rng, **settings):
    """Four years, with releases on a few days in the first two, as the tables that a user would give."""
    day = rng.choice([0, 200, 364, 500], count)
    fish = pd.DataFrame(
        {
            "tag_id": np.arange(count),
            "start": (day + 0.5) / 365,
            "tags": rng.choice([1, 2], count),
            "reward": rng.choice(["high", "standard"], count),
        }
    )
    back = simulate_returns(rng, fish, FISHING, np.full(4, 0.3), **TAGGING)
    fish["release_time"] = YEARS[0] + pd.to_timedelta(day, unit="D")
    back["return_time"] = pd.to_datetime(np.interp(back.time, range(5), YEARS.as_unit("s").asi8), unit="s")
    model = Model(period="year", tagging_survival=0.8, **settings)
    return read_returns(
        fish.drop(columns="start"),
        back[["tag_id", "return_time", "outcome", "sector", "tags_returned"]],
        model,
        Findings(),
    ), model


@pytest.mark.parametrize("mixing_days", [0, 60])
def test_cell_probabilities_match_a_fish_by_fish_simulation(mixing_days):
    data, model = tagged(120_000, np.random.default_rng(3), method="ml", mixing_days=mixing_days)
    structure = Structure("ml")
    returns = Returns(data, model, structure, Findings())
    values = np.array(structure.offset, float)
    for places, channel in zip(returns.F, returns.channels):
        values[places[0]] = FISHING[channel]
    for places, channel in zip(returns.window_F, returns.channels) if mixing_days else ():
        values[places[0, :2]] = FISHING[channel][:2]
    values[returns.M] = 0.3
    for name, term, place, _ in returns.parameters:
        if name.endswith("unmixed"):
            continue
        values[place] = (
            TAGGING["reporting"][term] if term else TAGGING["retention" if name == "tag_retention" else "shedding"]
        )
    cells = (
        returns.cell_probabilities(values, by_tags=True)
        .merge(data.returns.assign(channel=returns.channel), how="outer")
        .fillna({"count": 0})
    )
    expected = cells.probability * data.cohorts["count"].to_numpy()[cells.cohort]
    large = expected > 5
    assert large.sum() > 200 and cells.probability.notna().all()
    assert ((cells["count"] - expected) ** 2 / expected)[large].mean() == approx(1, abs=0.25)
    assert cells["count"].sum() == approx(expected.sum(), rel=0.015)


@pytest.mark.parametrize("mixing_days", [0, 60])
def test_the_likelihood_of_the_margins_is_that_of_every_cell(mixing_days):
    rng, structure = np.random.default_rng(5), Structure("ml")
    data, model = tagged(3000, rng, method="ml", mixing_days=mixing_days)
    returns = Returns(data, model, structure, Findings())
    posterior = Posterior(structure, [returns.likelihood()])
    theta = posterior.start * rng.uniform(0.8, 1.2, len(posterior.start))
    cells = returns.cell_probabilities(posterior.values(theta)[0], by_tags=True)
    seen = cells.merge(returns.observed)
    never = data.cohorts["count"] - seen.groupby("cohort")["count"].sum()
    total = seen["count"] @ np.log(seen.probability) + never @ np.log(1 - cells.groupby("cohort").probability.sum())
    assert posterior(theta)[0] == approx(total)


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_tag_return_gradients(method):
    rng = np.random.default_rng(4)
    data, model = tagged(600, rng, method=method, mixing_days=30, regulation_changes=[3])
    data = replace(data, cohorts=data.cohorts.assign(age=rng.integers(1, 3, len(data.cohorts))))
    structure = Structure(method)
    assert_posterior_gradient(Posterior(structure, [Returns(data, model, structure, Findings()).likelihood()]))


@pytest.mark.parametrize("separate", [(), ("F", "M")])
def test_combined_gradients(separate):
    data, model = tagged(600, np.random.default_rng(4))
    assert_posterior_gradient(combined.build(ragged(2, periods=4), data, model, Findings(), separate=separate)[0])


def test_doubt_widens_the_rates_and_keeps_its_share():
    """Half of 40 fish that ended at a gate left and half died: known, or a coin toss for each."""
    survivors, dead, gone = [[1] * 5] * 100, [[1, 1, 2, 0, 0]], [[1, 1, 3, 0, 0]]
    known = bare(np.array(survivors + (dead + gone) * 20))
    options = pd.DataFrame(
        {"fish": [*range(100), *np.repeat(range(100, 140), 2)], "probability": [1] * 100 + [0.8, 0.2] * 40}
    )
    doubtful = replace(bare(np.array(survivors + (dead + gone + gone + dead) * 20)), options=options)
    fits = [
        telemfate.fit(h, method="ml", M="constant", E="constant", F="constant", p="constant")
        .totals.set_index("parameter")
        .loc["M"]
        .iloc[0]
        for h in (known, doubtful)
    ]
    assert fits[1].estimate == approx(fits[0].estimate, rel=0.01)
    assert fits[1].sd > 1.2 * fits[0].sd
