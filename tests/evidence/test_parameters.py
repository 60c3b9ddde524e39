"""Draws of the parameters, against posteriors that are known in closed form or by a plain sum."""

import numpy as np
from pytest import approx
from scipy import stats

from telemfate.evidence.model._tally_kernels import tally_changes, tally_events
from telemfate.evidence.model.graph import CHANGES, GRAPH, IS_OPEN, ROUTES
from telemfate.evidence.model.parameters import KNOWN, Factor, Rates, Shares, Table, carried_over, share_before
from telemfate.evidence.model.states import STATES

DRAWS = 4000


def follows(draws, distribution):
    return stats.kstest(draws, distribution.cdf).pvalue > 1e-4


def table_draws(table, counts):
    rng = np.random.default_rng(0)
    return np.array([table.draw(counts, rng) for _ in range(DRAWS)])


def rate_draws(rates, events, exposure, count=DRAWS):
    rng, effects, drawn = np.random.default_rng(0), rates.usual(), []
    for _ in range(count):
        effects = rates.draw(effects, np.array(events, float), np.array(exposure, float), rng)
        drawn.append(effects)
    return {name: np.array([one[name] for one in drawn]) for name in effects}


def test_shares_are_dirichlet_in_each_class_and_context():
    table = Table([Shares([[1, 1, 2], [6, 3, 1]], [4, 10]), Shares([0.2, 0.3, 0.5], 2)])
    prior = np.array([[[1, 1, 2], [6, 3, 1]], [[0.4, 0.6, 1], [0.4, 0.6, 1]]])
    counts = np.array([[[5, 0, 2], [0, 0, 0]], [[0, 9, 1], [30, 10, 3]]])
    drawn, posterior = table_draws(table, counts), prior + counts
    np.testing.assert_allclose(drawn.sum(axis=-1), 1)
    for place in np.ndindex(counts.shape):
        own = posterior[place]
        assert follows(drawn[(slice(None), *place)], stats.beta(own, posterior[place[:2]].sum() - own)), place


def test_known_shares_and_impossible_outcomes_are_not_learnt():
    drawn = table_draws(Table([Shares([1, 3, 0], KNOWN), Shares([1, 3, 0], 4)]), np.array([[[50, 0, 7]], [[2, 1, 7]]]))
    assert (drawn[:, 0, 0] == [0.25, 0.75, 0]).all() and (drawn[:, 1, 0, 2] == 0).all()
    assert follows(drawn[:, 1, 0, 0], stats.beta(1 + 2, 3 + 1))


def test_a_very_light_prior_never_gives_a_share_or_a_rate_of_zero():
    assert (table_draws(Table([Shares([1, 1], 1e-4)]), 0) > 0).all()
    assert (rate_draws(Rates({"base": Factor(np.array([0]), 1, 1e-4)}), [0], [1], 200)["base"] > 0).all()


def test_a_rate_is_gamma_given_the_events_and_exposure_of_its_own_cells():
    known = Factor(np.array([0, 1, -1, 1, 0]), [2, 0.5], KNOWN)
    base = Factor(np.array([0, 0, 1, -1, 2]), [0.1, 3, 7, 0.4], [2, 0.5, KNOWN, 3])
    drawn = rate_draws(Rates({"known": known, "base": base}), [3, 4, 0, 50, 9], [10, 40, 2, 5, 1])
    assert (drawn["known"] == [2, 0.5]).all() and (drawn["base"][:, 2] == 7).all()
    assert follows(drawn["base"][:, 0], stats.gamma(2 + 3 + 4, scale=1 / (2 / 0.1 + 2 * 10 + 0.5 * 40)))
    assert follows(drawn["base"][:, 1], stats.gamma(0.5, scale=1 / (0.5 / 3 + 2)))
    assert follows(drawn["base"][:, 3], stats.gamma(3, scale=0.4 / 3))


def test_two_factors_have_their_joint_posterior():
    rates = Rates({"base": Factor(np.array([0, 0]), 0.5, 2), "effect": Factor(np.array([-1, 0]), 1.5, 3)})
    drawn = rate_draws(rates, [2, 9], [6, 4], 3 * DRAWS)
    base, effect = np.meshgrid(np.linspace(0.005, 4, 400), np.linspace(0.02, 12, 400))
    weights = stats.gamma.pdf(base, 2, scale=0.25) * stats.gamma.pdf(effect, 3, scale=0.5)
    weights *= stats.poisson.pmf(2, 6 * base) * stats.poisson.pmf(9, 4 * base * effect)
    for moment in (lambda a, b: a, lambda a, b: b, lambda a, b: a * b, lambda a, b: (a * b) ** 2):
        expected = np.average(moment(base, effect), weights=weights)
        assert moment(drawn["base"], drawn["effect"]).mean() == approx(expected, rel=0.03)


def test_a_choice_of_shapes_gives_a_mixture_of_gammas():
    shapes, mean, events, exposure = (0.7, 4.0, 40.0), 2.0, np.array([0, 7, 3, 1]), np.array([1.5, 1, 2, 0.5])
    drawn = rate_draws(Rates({"each": Factor(np.arange(4), mean, shapes=shapes)}), events, exposure)["each"]
    weights = [stats.nbinom.pmf(events, shape, shape / (shape + mean * exposure)).prod() for shape in shapes]
    for level in range(4):
        parts = stats.gamma(np.add(shapes, events[level]), scale=1 / (np.divide(shapes, mean) + exposure[level]))
        assert follows(np.average(parts.cdf(drawn[:, [level]]), axis=1, weights=weights), stats.uniform), level


def test_the_share_before_an_event_is_a_truncated_exponential():
    hazards = np.array([1e-18, 0.3, 2, 50])
    shares = share_before(np.tile(hazards, DRAWS), np.random.default_rng(0)).reshape(DRAWS, -1)
    assert ((shares >= 0) & (shares <= 1)).all() and follows(shares[:, 0], stats.uniform)
    for hazard, own in zip(hazards[1:], shares.T[1:]):
        assert follows(own, stats.truncexpon(hazard, scale=1 / hazard)), hazard


def test_drawing_that_share_gives_the_posterior_of_steps_that_only_say_whether_an_event_came():
    rng, rates = np.random.default_rng(0), Rates({"base": Factor(np.array([0]), 1, 2)})
    effects, drawn = rates.usual(), []
    for _ in range(DRAWS):
        exposure = 3 + share_before(np.repeat(effects["base"], 12), rng).sum()
        effects = rates.draw(effects, np.array([12.0]), np.array([exposure]), rng)
        drawn.append(effects["base"][0])
    rate = np.linspace(0.005, 8, 800)
    weights = stats.gamma.pdf(rate, 2, scale=0.5) * stats.binom.pmf(12, 15, -np.expm1(-rate))
    assert np.mean(drawn) == approx(np.average(rate, weights=weights), rel=0.025)
    assert np.std(drawn) == approx(np.sqrt(np.cov(rate, aweights=weights, ddof=0)), rel=0.06)


def test_the_price_of_a_fit_is_its_averaged_likelihood_over_its_best():
    events, exposure, effects = np.array([0, 9, 2]), np.array([40.0, 25, 60]), {"week": np.array([0.02, 0.3, 0.04])}
    rates = Rates({"week": Factor(np.arange(3), 0.1, shapes=(0.5, 8))})
    averaged = np.mean([stats.nbinom.pmf(events, a, a / (a + 0.1 * exposure)).prod() for a in (0.5, 8)])
    fitted = stats.poisson.pmf(events, effects["week"] * exposure).prod()
    assert rates.log_occam(effects, events, exposure) == approx(np.log(averaged / fitted))


def test_parameters_carry_over_to_a_model_with_more_levels():
    fitted = Shares({"week": np.array([2.0, 3.0])}, np.eye(2))
    usual = Shares({"week": np.ones(3), "cold": np.ones(1)}, np.zeros((2, 2)))
    effects, table = carried_over(fitted, usual)
    assert {name: list(one) for name, one in effects.items()} == {"week": [2, 3, 1], "cold": [1]}
    assert table is fitted.weight


def test_rates_end_to_end_are_drawn_as_each_would_be_alone():
    parts = {
        "a": Rates({"week": Factor(np.array([0, 1, -1]), shapes=(1.0, 9.0)), "base": Factor(np.zeros(3, int), 0.2, 2)}),
        "b": Rates({"base": Factor(np.array([-1, 0]), 3.0, 0.5)}),
    }
    events, exposure, cells = np.array([4.0, 0, 2, 5, 1]), np.array([3.0, 8, 1, 2, 6]), (slice(3), slice(3, 5))
    whole, rng = Rates.end_to_end(parts), np.random.default_rng(0)
    together = whole.draw(whole.usual(), events, exposure, np.random.default_rng(0))
    for (name, part), own in zip(parts.items(), cells):
        alone = part.draw(part.usual(), events[own], exposure[own], rng)
        assert all(together[name, factor] == approx(effect) for factor, effect in alone.items())
        assert whole.of(together)[own] == approx(part.of(alone))


def any_path(rng, steps=600):
    before, route = rng.integers(0, len(STATES), steps), rng.integers(0, len(ROUTES), steps)
    route[GRAPH.route_group[route] != GRAPH.group[before]] = -1
    change = np.where((route < 0) & (rng.random(steps) < 0.3), rng.integers(0, len(CHANGES), steps), -1)
    return before, before, route, change


def test_each_cell_gets_the_events_and_the_exposure_of_its_steps():
    rng, sums = np.random.default_rng(0), np.zeros((2, 7))
    before, _, route, _ = path = any_path(rng)
    shape, struck, is_open = (len(before), len(IS_OPEN)), route >= 0, IS_OPEN.T[before]
    rate, cells, scales = hazard = rng.random(7), rng.integers(0, 7, shape, np.uint32), rng.random(shape)
    tally_events(hazard, path, np.random.default_rng(1), *sums)
    share = np.ones(len(before))
    share[struck] = share_before((is_open * rate[cells] * scales).sum(axis=1)[struck], np.random.default_rng(1))
    assert sums[0].tolist() == np.bincount(cells[struck, GRAPH.route_event[route[struck]]], minlength=7).tolist()
    assert sums[1] == approx(np.bincount(cells.ravel(), (is_open * share[:, None] * scales).ravel()))


def test_each_state_gets_the_days_that_tell_of_its_changes():
    rng, events, spent = np.random.default_rng(0), np.zeros(len(CHANGES)), np.zeros(len(STATES))
    before, _, route, change = path = any_path(rng)
    total, days = rng.random(len(STATES)), rng.uniform(1, 9, len(before))
    tells = rng.random(len(before)) < 0.3, rng.random(len(STATES)) < 0.5
    tally_changes(total, days, tells, path, np.random.default_rng(1), events, spent)
    counted = (route < 0) & (tells[0] | tells[1][before])
    changed = counted & (change >= 0)
    days[changed] *= share_before((total[before] * days)[changed], np.random.default_rng(1))
    assert events.tolist() == np.bincount(change[changed], minlength=len(CHANGES)).tolist()
    assert spent == approx(np.bincount(before, days * counted, len(STATES)))
