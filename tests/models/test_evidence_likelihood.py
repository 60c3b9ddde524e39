"""A study's rates come from its fates' evidence, whatever the periods and the last day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, roam, then, when
from pytest import approx

import telemfate
from telemfate.errors import Findings
from telemfate.evidence.model.fit import Effort
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.telemetry import histories as codes
from telemfate.models.telemetry import scenarios
from telemfate.models.telemetry.likelihoods import likelihoods_of
from telemfate.models.telemetry.model import Telemetry
from telemfate.study.settings.loading import model_settings

FORMS = dict.fromkeys("FMEp", "constant")
CONSTANT = {"method": "ml"} | FORMS
WEEKS, DRAWS = DAYS // 7, 80


@pytest.fixture(scope="module")
def creek(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), others=10)
    for day in (15, 22, 31, 80):
        creek.fish(f"lost{day}", roam(0, day))
    for day in (18, 26):
        creek.fish(f"dead{day}", then(roam(0, day), (2.1, 0.1), ("rest", DAYS)))
        creek.fish(f"left{day}", then(roam(0, day), (-3, 0.15)))
    creek.fish("kept", roam(0, 40))
    creek.add("recaptures", fish_id="kept", time=when(40), outcome="harvested")
    return creek


def histories(creek, **settings):
    creek.judge(**settings)
    return telemfate.capture_histories(creek.study, creek.judged)


@pytest.fixture(scope="module")
def weekly(creek):
    return histories(creek)


def yearly(h):
    totals = telemfate.fit(h, **CONSTANT).totals.query("period == 'per_year'")
    return totals.set_index("parameter").estimate[list("FME")].to_numpy()


def test_certain_fates_give_events_over_time_at_risk(creek):
    h = histories(creek).calls_only()
    endings, years = creek.judged.spells.ending, creek.judged.table.days_at_risk.sum() / 365.25
    events = [endings.isin(names).sum() for names in (["vanished", "harvested"], ["natural_death"], ["emigrated"])]
    assert events[1:] == [2, 2] and yearly(h) == approx(np.array(events) / years, rel=1e-3)


@pytest.mark.whole_chains
def test_totals_do_not_depend_on_the_periods(creek, weekly):
    assert yearly(histories(creek, **{"model.period": "month"})) == approx(yearly(weekly), rel=0.08)


def test_totals_do_not_depend_on_the_last_day(creek, monkeypatch):
    """With long chains, since another last day gives the sampler of the fates other luck."""
    monkeypatch.setattr(Effort, "for_size", lambda *_: Effort(draws=60, thin=4))
    assert yearly(histories(creek, end=when(DAYS - 3).date())) == approx(yearly(histories(creek)), rel=0.08)


def naive(h, F, M, E, p, reported):
    """The log-likelihood of the fates, up to a constant, at constant rates per week."""
    hazards = {codes.DEAD: M, codes.EMIGRATED: E, codes.HARVESTED: F * reported, codes.UNDETECTED: F * (1 - reported)}
    weights = h.options.probability.to_numpy().copy()
    heard = 0.0
    for row, option in enumerate(h.option):
        start, end = h.start[row], h.known_until[row]
        whole_periods = h.codes[row, int(start) + 1 : int(end)]
        heard += h.weight[row] * np.log(np.where(whole_periods == codes.ALIVE, p, 1 - p)).sum()
        for period, usual in h.judged_under.iterrows():
            weights[option] *= np.exp(max(min(end, period + 1) - max(start, period), 0) * (usual.sum() - F - M - E))
        last = h.codes[row][h.codes[row] > 0][-1]
        if last in codes.EXITS or (end < h.until[row] and not h.survived[row]):
            last = last if last in codes.EXITS else codes.UNDETECTED
            weights[option] *= hazards[last] / h.judged_under[last][int(np.ceil(end)) - 1]
    return heard + np.log(np.bincount(h.options.fish, weights)[h.options.fish.unique()]).sum()


def test_doubtful_fates_match_a_plain_sum_and_its_gradient(weekly):
    assert weekly.options.fish.duplicated().any()
    telemetry, structure = Telemetry(weekly, model_settings(CONSTANT), Findings()), Structure("ml")
    cells = telemetry.build(structure)
    posterior = Posterior(structure, likelihoods_of(telemetry, structure, cells))
    places = [*cells[3, :4].astype(int), telemetry.shares["reporting_rate"]]
    rng, gaps = np.random.default_rng(0), []
    for _ in range(3):
        theta = posterior.start + rng.normal(0, 0.1, len(posterior.start))
        value, gradient = posterior(theta)
        gaps.append(value - naive(weekly, *posterior.values(theta)[0][places]))
        slopes = [
            (posterior(theta + step)[0] - posterior(theta - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(theta))
        ]
        assert gradient == approx(slopes, rel=1e-4, abs=1e-4)
    assert gaps == approx([gaps[0]] * 3, abs=1e-4)


def test_plain_histories_fall_back_to_the_multistate_model(weekly):
    plain = replace(weekly, judged_under=None)
    assert telemfate.fit(plain, likelihood="evidence", **CONSTANT).settings.likelihood == "multistate"


def expected_events(h):
    """Of F, M and E, and the years at risk, with each scenario counted by its probability."""
    last = h.last_code()[1]
    lost = (last == codes.UNDETECTED) & ~h.survived & (h.known_until < h.until)
    events = h.weight @ np.column_stack([lost | (last == codes.HARVESTED), last == codes.DEAD, last == codes.EMIGRATED])
    return events, h.weight @ (h.known_until - h.start) * 7 / 365.25


def test_the_best_rates_imply_the_events_that_the_fates_expect(weekly):
    events, years = expected_events(weekly)
    implied = weekly.weight @ weekly.exposure() @ weekly.judged_under
    assert implied[[codes.DEAD, codes.EMIGRATED]].to_numpy() == approx(events[1:] + scenarios.PRIOR_EVENTS)
    assert yearly(weekly) * years == approx(events, abs=scenarios.PRIOR_EVENTS)


def test_the_draws_of_a_study_average_to_its_probabilities(weekly):
    chances = pd.DataFrame(weekly.by_draw.mean(axis=0)).groupby(weekly.options.fish).transform(lambda c: c / c.sum())
    assert chances[0].to_numpy() == approx(weekly.options.probability.to_numpy(), abs=1e-4)


def scripted(like, weeks, ending, chances):
    """Each fish met that ending after its number of weeks, or lived unheard to the end. Chances are draws by fish."""
    fish, ends = np.repeat(np.arange(len(weeks)), 2), np.tile([True, False], len(weeks))
    after = np.arange(WEEKS + 1) - np.ceil(weeks[fish])[:, None]
    rows = np.where(after < 0, codes.ALIVE, codes.UNDETECTED)
    if ending in codes.EXITS:
        rows[ends] = np.select([after < 0, after == 0], [codes.ALIVE, ending], codes.OUT)[ends]
    by_draw, no = np.where(ends, chances[:, fish], 1 - chances[:, fish]), np.zeros(len(fish), bool)
    h = replace(
        like,
        codes=rows.astype(np.int8),
        fish=fish,
        start=np.zeros(len(fish)),
        released=np.zeros(len(fish)),
        until=np.full(len(fish), float(WEEKS)),
        known_until=np.where(ends, weeks[fish], WEEKS),
        cut_short=no,
        survived=no,
        eaten=no,
        area=like.area[:1].repeat(len(fish)),
        option=np.arange(len(fish)),
        options=pd.DataFrame({"fish": fish, "probability": by_draw.mean(axis=0)}),
        covariates=pd.DataFrame({"fish_id": np.arange(len(weeks)).astype(str)}),
        by_draw=by_draw,
    )
    return h


def settled(h, chances):
    """With only the scenarios that these chances of 0 or 1 choose, so that nothing is imputed."""
    kept = h.rows(np.column_stack([chances, 1 - chances]).ravel() == 1)
    options = pd.DataFrame({"fish": kept.fish, "probability": 1.0})
    return replace(kept, option=np.arange(len(options)), options=options, by_draw=None)


def weekly_draws(h, rate):
    return np.ravel(telemfate.fit(h, draws=2000, **FORMS).draws[f"{rate}_per_year"]) * 7 / 365.25


@pytest.mark.parametrize(("ending", "rate"), [(codes.UNDETECTED, "F"), (codes.DEAD, "M"), (codes.EMIGRATED, "E")])
def test_certain_draws_give_events_over_time_at_risk(weekly, ending, rate):
    weeks, ended = np.linspace(0.3, 11.3, 400), np.arange(400) % 4 > 0
    drawn = weekly_draws(scripted(weekly, weeks, ending, np.tile(ended * 1.0, (DRAWS, 1))), rate)
    at_risk = np.where(ended, weeks, WEEKS).sum()
    assert drawn.mean() == approx(300 / at_risk, rel=0.01)
    assert drawn.std() == approx(np.sqrt(300) / at_risk, rel=0.06)


@pytest.mark.parametrize(("fish", "fewest", "most"), [(200, 40, 150), (20, 0, 4)])
def test_draws_that_disagree_give_a_mixture_of_the_separate_fits(weekly, fish, fewest, most):
    weeks = np.random.default_rng(0).uniform(1, 11, fish)
    few, many = (1.0 * (np.arange(fish) < dead) for dead in (fewest, most))
    h = scripted(weekly, weeks, codes.DEAD, np.repeat([few, many], [DRAWS // 4, 3 * DRAWS // 4], axis=0))
    low, high, pooled = (weekly_draws(one, "M") for one in (settled(h, few), settled(h, many), h))
    assert np.quantile(pooled, 0.025) < np.median(low) < np.median(high) < np.quantile(pooled, 0.975)
    for mark in np.quantile([low, high], np.arange(1, 20) / 20):
        assert (pooled < mark).mean() == approx((low < mark).mean() / 4 + 3 * (high < mark).mean() / 4, abs=0.035)


def test_doubt_that_fish_do_not_share_adds_the_spread_of_separate_coins(weekly):
    weeks, rng = np.linspace(0.3, 3.3, 200), np.random.default_rng(0)
    drawn = weekly_draws(scripted(weekly, weeks, codes.DEAD, np.full((DRAWS, 200), 0.8)), "M")
    died = rng.random((20_000, 200)) < 0.8
    tossed = rng.gamma(died.sum(axis=1)) / np.where(died, weeks, WEEKS).sum(axis=1)
    assert drawn.mean() == approx(tossed.mean(), rel=0.02)
    assert drawn.std() == approx(tossed.std(), rel=0.12)


def test_a_fish_has_one_scenario_in_each_draw_and_each_as_often_as_it_should(weekly):
    steady = replace(weekly, by_draw=np.tile(weekly.options.probability, (DRAWS, 1)))
    chosen = scenarios.impute(steady, seed=1)
    assert (pd.DataFrame(chosen.T).groupby(weekly.options.fish).sum() == 1).all(axis=None)
    assert chosen.mean(axis=0) == approx(weekly.options.probability.to_numpy(), abs=2 / DRAWS)


def test_doubt_about_a_few_deaths_implies_no_more_deaths_than_there_are_fish(example_results):
    fates, total = example_results.fates, example_results.totals.query("parameter == 'M' and period == 'study'").iloc[0]
    assert total.upper * fates.days_at_risk.sum() / total.days < fates.included.sum()


@pytest.fixture(scope="module")
def brief_lives(tmp_path_factory):
    """Every fish is lost in the first fortnight of twelve weeks."""
    creek = Creek(tmp_path_factory.mktemp("brief"), others=0)
    for number in range(30):
        creek.fish(f"lost{number}", roam(0, 1.5 - 3 * np.log1p(-number / 30), number))
    creek.stray("A69-1601-9999", 3, *range(DAYS))
    creek.rules["probation_days"] = 0
    return creek, histories(creek)


def test_a_small_chance_of_hiding_does_not_bring_short_lived_fish_back(brief_lives):
    creek, h = brief_lives
    fates, fit = creek.judged.table, telemfate.fit(h, draws=500)
    weekly = fit.rates[(fit.rates.parameter == "Z") & (fit.rates.period == 2)].iloc[0]
    assert set(fates.fate) == {"vanished"}
    assert weekly.lower < 7 * len(fates) / fates.days_at_risk.sum() < weekly.upper
    assert "Z implies" not in str(fit.warnings)


def test_best_rates_that_part_from_the_fates_say_so_and_pooled_ones_do_not_part(weekly):
    """Under so high a hazard, a small chance of being alive at the end is strong evidence that a fish was."""
    h = scripted(weekly, np.linspace(0.2, 1.8, 100), codes.UNDETECTED, np.full((DRAWS, 100), 0.95))
    h = replace(h, judged_under=scenarios.judged_under(h, np.full(WEEKS, 7)).judged_under * 2)
    assert "Z implies" in str(telemfate.fit(h, **CONSTANT).warnings)
    pooled, (events, years) = telemfate.fit(h, draws=500, **FORMS), expected_events(h)
    assert np.median(pooled.draws["F_per_year"]) * years == approx(events[0], rel=0.05)
    assert "Z implies" not in str(pooled.warnings)


def test_months_leave_out_the_weeks_with_no_fish_as_weeks_do(tmp_path):
    creek = Creek(tmp_path, others=0)
    for number, day in enumerate([30, 35, 41, 47, 52, 60]):
        creek.fish(f"lost{number}", roam(8, day, number))
    both = [histories(creek, **{"model.period": period}) for period in ("week", "month")]
    for seen_as in (lambda h: h.calls_only(), lambda h: h):
        weekly, monthly = (
            telemfate.fit(seen_as(h), **CONSTANT).totals.set_index(["parameter", "period"]) for h in both
        )
        assert monthly.days["F", "study"] == approx(weekly.days["F", "study"]) == 49
        assert monthly.estimate["F", "study"] == approx(weekly.estimate["F", "study"], rel=0.02)
