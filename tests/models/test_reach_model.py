"""The model of survival by reach, against enumeration, closed forms and known truth."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.stats

from telemfate.errors import ConfoundedWarning, InputError, PoorFitWarning
from telemfate.models.engine.structure import Posterior
from telemfate.models.reaches import intervals
from telemfate.models.reaches.fitting import fit_reaches
from telemfate.models.reaches.model import ReachModel
from telemfate.models.reaches.passages import Passages, TagLife
from telemfate.models.reaches.quantities import PRODUCT
from telemfate.models.reaches.tag_life import tags_working
from telemfate.models.reaches.travel import median_interval
from telemfate.models.reaches.unproven import with_unproven_predators
from telemfate.planning.line_plans import simulate_passages
from telemfate.study.migration.route import Route
from telemfate.study.settings import Model
from telemfate.study.settings.migration import Migration

ML = Model(method="ml")
ROUTES = [
    Route.nested(["A", "B", "C", "D"]).with_sites({"top": [0], "middle": [2]}),
    Route.nested(["A", [["B1", "B2"], "C", "D"], "E", "F"]).with_sites({"top": [0]}),
    Route.nested([["N", "S"], "A", ["T", ["B", "C"]]]).with_sites({"north": [0], "either": [0, 1]}),
    Route.linking("ABCDE", ["AB", "BC", "AC", "BD", "CD", "DE"]).with_sites({"top": [0]}),
]


def swim(route, rng, count, survival=0.85, efficiency=0.7, weights=1.0, start=0):
    """Which lines hear each fish. ``weights`` are of the lines at a fork."""
    survival = np.broadcast_to(survival, (count, len(route)))
    efficiency, weights = (np.broadcast_to(one, len(route)) for one in (efficiency, weights))
    heard, place = np.zeros((count, len(route)), bool), np.full(count, start)
    for here in range(len(route)):
        if onward := route.after(here):
            fish = np.flatnonzero((place == here) & (rng.random(count) < survival[:, here]))
            place[fish] = rng.choice(onward, len(fish), p=weights[onward] / weights[onward].sum())
            heard[fish, place[fish]] = rng.random(len(fish)) < efficiency[place[fish]]
    return heard


def awkward(route, rng, count=24):
    """With everything at once: groups, an early end, doubt, removals, a doubled line, and tags that fail."""
    start, group = rng.integers(route.sites, size=count), rng.choice(["x", "y"], count)
    on_route = route.ways[start] > 0
    on_route[group == "y", -1] = False
    unwatched = on_route & (np.arange(len(route)) == route.sites + 1) & (rng.random((count, 1)) < 0.2)
    doubled = np.arange(len(route)) == len(route) - 2
    heard = swim(route, rng, count, start=start) & on_route & ~unwatched
    return Passages.plain(
        route,
        heard * np.where(doubled, rng.integers(1, 4, heard.shape), 1),
        fish=pd.DataFrame({"fish_id": range(count), "stock": group, "length": rng.normal(size=count)}),
        by="stock",
        start=start,
        on_route=on_route,
        alive=np.cumprod(np.where(rng.random(heard.shape) < 0.1, rng.random(heard.shape), 1), axis=1),
        unwatched=unwatched,
        removed=rng.random(count) < 0.2,
        doubled=doubled,
        tag_life=TagLife(np.broadcast_to(np.linspace(1, 0.8, len(route)), heard.shape), 0.5, "a test"),
    )


def journeys(model, values, cohort, place):
    """Every way in which a fish's journey can go on from a place: what each line hears, and the chance."""
    stops = 1.0
    for line in model.route.after(place):
        parts = model.survival[cohort, place], model.share[place, line][cohort], model.tag_lasts[place, line][cohort]
        arrives = np.prod(values[list(parts)])
        stops -= arrives
        first, second = (values[model.rows[row][cohort, line]] for row in (1, 2))
        for (one, other), (rest, chance) in product(product((0, 1), (0, 1)), journeys(model, values, cohort, line)):
            hears = (first if one else 1 - first) * (second if other else 1 - second)
            if arrives * hears:
                yield [(line, one + 2 * other)] * (one or other) + rest, arrives * hears * chance
    yield [], stops


def enumerated(model, values):
    passages, total = model.passages, 0.0
    for fish, cohort in enumerate(model.cohorts.of_fish):
        every = list(journeys(model, values, cohort, passages.start[fish]))
        assert sum(chance for _, chance in every) == pytest.approx(1)
        record = [(line, passages.heard[fish, line]) for line in np.flatnonzero(passages.heard[fish])]
        alive = [1, *(passages.alive[fish, line] for line, _ in record), 0]
        for length in range(len(record) + 1):
            is_censored = passages.removed[fish] and length == len(record)
            fits = (chance for heard, chance in every if heard[: length if is_censored else None] == record[:length])
            if weight := alive[length] - alive[length + 1]:
                total += weight * np.log(sum(fits))
    return total


@pytest.mark.parametrize("number", range(len(ROUTES)))
@pytest.mark.parametrize("method, formula", [("ml", "~ line * stock + length"), ("bayes", None)])
def test_likelihood_is_the_sum_over_journeys_and_has_its_gradient(number, method, formula):
    rng = np.random.default_rng(number)
    model = ReachModel(awkward(ROUTES[number], rng), Migration(survival=formula), method)
    posterior = Posterior(model.chances, [model.likelihood])
    theta = posterior.start + rng.normal(0, 0.1, len(posterior.start))
    prior = Posterior(model.chances, [])(theta)[0]
    values = posterior.values(theta)[0]
    prior += sum(powers @ np.log(values[places]) for places, powers in model.prior_counts)  # counted with the fish
    assert posterior(theta)[0] - prior == pytest.approx(enumerated(model, values))
    slopes = [(posterior(theta + step)[0] - posterior(theta - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(theta))]
    assert posterior(theta)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-5)


def closed_form(heard):
    """Cormack's estimates, from fish by lines. The last survival is times the last efficiency."""
    later = np.cumsum(heard[:, ::-1], axis=1)[:, ::-1] - heard > 0
    efficiency = (heard & later).sum(axis=0)[:-1] / later.sum(axis=0)[:-1]
    cumulative = heard.mean(axis=0) / np.append(efficiency, 1)
    return efficiency, cumulative / np.append(1, cumulative[:-1]), cumulative


def rows(fit, parameter, group="all"):
    return fit.reaches.query("parameter == @parameter and group == @group").set_index("line")


def in_groups(passages, groups, **covariates):
    return replace(passages, fish=passages.fish.assign(stock=groups, **covariates), by="stock")


@pytest.mark.parametrize("seed", range(2))
def test_maximum_likelihood_equals_the_closed_form(seed):
    rng = np.random.default_rng(seed)
    lines = 3 + 4 * seed
    passages = simulate_passages(rng, 3000, rng.uniform(0.7, 0.9, lines), rng.uniform(0.5, 0.95, lines), doubled=False)
    passages = in_groups(passages, rng.choice(["x", "y"], 3000))
    apart = Migration(survival="~ line * stock", efficiency="~ line * stock")
    pooled = Migration(efficiency="~ line", survival="~ line")  # these two read no efficiency off the counts
    for migration, group in ((Migration(), "all"), (pooled, "all"), (apart, "x")):
        fit = fit_reaches(passages, migration, ML, intervals=False)
        efficiency, survival, cumulative = closed_form(passages.is_heard[dict(passages.groups())[group], 1:])
        assert rows(fit, "efficiency", group).estimate[:-1].tolist() == pytest.approx(efficiency, abs=1e-5)
        assert rows(fit, "survival", group).estimate.tolist() == pytest.approx(survival, abs=1e-5)
        assert rows(fit, "cumulative_survival", group).estimate.tolist() == pytest.approx(cumulative, abs=1e-5)
        assert rows(fit, "survival", group).note.tolist() == [""] * (lines - 1) + [PRODUCT]
        assert np.isnan(rows(fit, "efficiency", group).estimate.iloc[-1])


def test_limits_of_a_product_are_those_of_its_profile(monkeypatch):
    passages = simulate_passages(np.random.default_rng(1), 300, np.full(3, 0.8), np.full(3, 0.7), doubled=False)
    histories, counts = np.unique(passages.is_heard[:, 1:], axis=0, return_counts=True)

    def loss(free, cumulative):
        (first, last, *hears), total = free, 0
        reaches = np.array([1, first, cumulative, cumulative * last, 0])
        for history, count in zip(histories, counts):
            each = np.where(history, [*hears, 1], 1 - np.array([*hears, 1]))
            ways = [(reaches[n] - reaches[n + 1]) * each[:n].prod() * ~history[n:].any() for n in range(4)]
            total -= count * np.log(max(sum(ways), 1e-300))
        return total

    def profile(cumulative):
        bounds = [(cumulative, 1), *[(0.1, 0.99)] * 3]
        return scipy.optimize.minimize(loss, [0.85, 0.6, 0.7, 0.7], args=(cumulative,), bounds=bounds).fun

    row = rows(fit_reaches(passages, Migration(), ML), "cumulative_survival").loc["2"]
    falls = [profile(limit) - profile(row.estimate) for limit in (row.lower, row.upper)]
    assert falls == pytest.approx([scipy.stats.chi2.ppf(0.95, 1) / 2] * 2, abs=0.02)
    monkeypatch.setattr(intervals, "MOST_VALUES_PROFILED", 0)
    wald = rows(fit_reaches(passages, Migration(), ML), "cumulative_survival").loc["2"]
    assert (wald.lower, wald.upper) == pytest.approx((row.lower, row.upper), abs=0.015) and wald.lower != row.lower


def test_a_doubled_line_gives_petersens_estimate():
    passages = simulate_passages(np.random.default_rng(2), 500, np.array([0.7]), np.array([0.6]), doubled=True)
    first, second = (passages.heard[:, 1] & row > 0 for row in (1, 2))
    arrived = first.sum() * second.sum() / (first & second).sum()
    fit = fit_reaches(passages, Migration(), ML)
    assert rows(fit, "survival").estimate.item() == pytest.approx(arrived / 500, abs=1e-5)
    assert rows(fit, "efficiency").estimate.item() == pytest.approx((first | second).sum() / arrived, abs=1e-5)
    assert not fit.warnings


@pytest.mark.parametrize("second_line", [True, False])
def test_parallel_routes_give_back_their_shares_and_survivals(second_line):
    route = Route.nested(["A", [["B", "B2"][: 1 + second_line], "C"], "D", "E"]).with_sites({"top": [0]})
    by_name = lambda usual, **own: [own.get(name, usual) for name in route.names]  # noqa: E731
    efficiency = by_name(0.7, C=0.5 if second_line else 0.7)
    heard = swim(route, np.random.default_rng(3), 30_000, by_name(0.9, C=0.6), efficiency, by_name(1, B=3))
    fit = fit_reaches(Passages.plain(route, heard), Migration(), ML, intervals=False)
    through_b = 0.9 ** (1 + second_line)
    expected = {
        ("route_share", "B"): 0.75,
        ("route_share", "C"): 0.25,
        ("efficiency", "C"): efficiency[route.names.index("C")],
        ("survival", "C"): 0.9,
        ("survival_to_rejoin", "C"): 0.6,
        ("cumulative_survival", "C"): 0.81,
        ("cumulative_survival", "D"): 0.81 * (0.75 * through_b + 0.25 * 0.6),
    }
    assert {key: rows(fit, key[0]).estimate[key[1]] for key in expected} == pytest.approx(expected, abs=0.02)
    assert any("equally well" in str(warning) for warning in fit.warnings) != second_line


def test_a_group_that_ends_early_borrows_the_efficiency_and_leaves_the_rest_alone():
    passages = simulate_passages(np.random.default_rng(4), 8000, np.full(4, 0.9), np.full(4, 0.6), doubled=True)
    is_short = np.arange(8000) % 2 == 0
    on_route = passages.on_route & ~(is_short[:, None] & (np.arange(5) > 2))
    passages = in_groups(replace(passages, heard=passages.heard * on_route), np.where(is_short, "short", "long"))
    unsaid = fit_reaches(passages, Migration(), ML, intervals=False)
    assert any("short at 2" in str(warning) for warning in unsaid.warnings)
    fit = fit_reaches(replace(passages, on_route=on_route), Migration(), ML, intervals=False)
    assert rows(fit, "cumulative_survival", "short").estimate.tolist() == pytest.approx([0.9, 0.81], abs=0.03)
    assert rows(fit, "cumulative_survival").estimate["4"] == pytest.approx(0.9**4, abs=0.03)
    assert not fit.warnings


def test_a_line_with_a_way_round_it_is_marked_and_the_next_is_right():
    route = Route.linking("ABCD", ["AB", "BC", "AC", "CD"]).with_sites({"top": [0]})
    heard = swim(route, np.random.default_rng(5), 20_000, [0.9, 0.9, 0.5, 0.9, 0])
    fit = fit_reaches(Passages.plain(route, heard), Migration(), ML, intervals=False)
    assert rows(fit, "cumulative_survival").estimate["C"] == pytest.approx(0.81 * 0.75, abs=0.02)
    assert rows(fit, "survival").note["B"] == PRODUCT and "unknown efficiency of B" in rows(fit, "survival").note["C"]


def test_a_covariate_is_recovered_and_averaged_over_the_fish():
    rng, route = np.random.default_rng(6), Route.straight("top", "ABC")
    length = rng.integers(120, 180, 6000).astype(float)
    survival = 1 / (1 + np.exp(-(1 + 0.04 * (length - 150))))
    passages = Passages.plain(route, swim(route, rng, 6000, survival[:, None]))
    passages = replace(passages, fish=passages.fish.assign(length=length))
    fit = fit_reaches(passages, Migration(survival="~ length"), ML, intervals=False)
    assert fit.coefficients.set_index("term").estimate["length"] == pytest.approx(0.04, abs=0.005)
    assert rows(fit, "cumulative_survival").estimate["C"] == pytest.approx((survival**3).mean(), abs=0.025)
    with pytest.raises(InputError, match=r"migration\.survival.*Did you mean 'length'"):
        fit_reaches(passages, Migration(survival="~ lenght"), ML)


def test_the_prior_adds_no_death_to_every_reach():
    heard = np.pad(np.ones((30, 20), bool), ((0, 0), (1, 0)))
    heard[:3, 5:] = False
    fit = fit_reaches(
        Passages.plain(Route.straight("top", list(map(str, range(20)))), heard), Migration(), Model(draws=300)
    )
    row = rows(fit, "cumulative_survival").loc["18"]
    assert row.estimate == pytest.approx(0.9, abs=0.035)  # uniform priors give 0.48
    assert (row.lower, row.upper) == pytest.approx(scipy.stats.beta.ppf([0.025, 0.975], 28, 4), abs=0.05)


def test_the_prior_does_not_blame_a_doubtful_tag_test_for_the_losses():
    passages = simulate_passages(np.random.default_rng(2), 150, np.full(6, 0.93), np.full(6, 0.8), doubled=True)
    working = np.broadcast_to(np.linspace(1, 0.9, passages.heard.shape[1]), passages.heard.shape)
    passages = replace(passages, tag_life=TagLife(working, 0.5, "a small test"))
    bayes, ml = (
        rows(fit_reaches(passages, Migration(), Model(method=method, draws=400)), "cumulative_survival").estimate.iloc[
            -1
        ]
        for method in ("bayes", "ml")
    )
    assert bayes == pytest.approx(ml, rel=0.04)


def test_tag_failure_is_corrected_for_the_slow_fish_too():
    rng = np.random.default_rng(7)
    passages = simulate_passages(rng, 30_000, np.full(3, 0.8), np.full(3, 0.8), doubled=True)
    days = rng.lognormal(0, 0.8, (30_000, 1)) * np.arange(4)
    works = days < rng.exponential(12, (30_000, 1))
    tag_life = TagLife(np.where(passages.is_heard & works, np.exp(-days / 12), np.nan), 0.2, "a test")
    passages = replace(passages, heard=passages.heard * works, tag_life=tag_life)
    assert tags_working(passages)[0] == pytest.approx(works.mean(axis=0), abs=0.01)
    corrected, exact, raw = (
        rows(fit_reaches(replace(passages, tag_life=own), Migration(), ML), "cumulative_survival").loc["3"]
        for own in (tag_life, tag_life._replace(log_sd=0.001), None)
    )
    assert corrected.estimate == pytest.approx(0.512, abs=0.015) and raw.estimate < 0.4
    assert corrected.upper - corrected.lower > 2 * (exact.upper - exact.lower)


def test_predators_that_one_line_heard_are_allowed_for():
    rng, count = np.random.default_rng(8), 20_000
    is_alive = np.logical_and.accumulate(rng.random((count, 5)) < 0.95, axis=1)
    is_first_carried = np.diff(~is_alive, prepend=False, axis=1)
    is_there = np.logical_and.accumulate(is_alive | is_first_carried | (rng.random((count, 5)) < 0.6), axis=1)
    taken = rng.lognormal(0, 0.4, (count, 5)) * np.where(is_first_carried, rng.random((count, 5)), is_alive) + 1e-3
    heard = is_there & (rng.random((count, 5)) < 0.8)
    is_found = (heard & ~is_alive).sum(axis=1) > 1
    padded = lambda table: np.pad(table, ((0, 0), (1, 0)))  # noqa: E731
    known = {
        "alive": 1.0 - padded(~is_alive & is_found[:, None]),
        "days": padded(np.where(heard, taken.cumsum(1), np.nan)),
    }
    passages = Passages.plain(Route.straight("top", "ABCDE"), padded(heard), **known)
    truth = (heard & is_alive).sum()
    before, after = (own.kept.sum() - truth for own in (passages, with_unproven_predators(passages, 1.0 * is_found)))
    assert abs(after) < before / 3
    assert with_unproven_predators(passages, np.zeros(count)) is passages


def test_broken_assumptions_are_warned_of():
    rng = np.random.default_rng(9)
    loud, faint = (simulate_passages(rng, 400, np.full(4, 0.95), np.full(4, p), doubled=False) for p in (0.95, 0.4))
    mixed = Passages.plain(loud.route, np.vstack([loud.heard, faint.heard]))
    for passages, words in ((mixed, "do not fare like"), (in_groups(mixed, np.repeat(["x", "y"], 400)), "some groups")):
        warnings = fit_reaches(passages, Migration(), ML, intervals=False).warnings
        assert [words in str(one) for one in warnings if isinstance(one, PoorFitWarning)] == [True]
    assert [type(one) for one in fit_reaches(faint, Migration(), ML, intervals=False).warnings] == [ConfoundedWarning]


def test_a_group_that_was_never_heard_keeps_an_interval():
    heard = np.array([[0, 1, 1]] * 9 + [[0, 0, 0]] * 10)
    passages = in_groups(Passages.plain(Route.straight("top", "AB"), heard), ["x"] * 10 + ["y"] * 9)
    fit = fit_reaches(passages, Migration(), ML)
    assert rows(fit, "cumulative_survival", "y").upper.tolist() == pytest.approx([1 - np.exp(-1.92 / 9)] * 2, abs=0.01)
    assert rows(fit, "survival", "y").estimate.isna().tolist() == [False, True]


def test_a_silent_line_joins_its_reaches():
    passages = simulate_passages(
        np.random.default_rng(10), 900, np.full(4, 0.8), np.array([0.8, 0, 0.8, 0.8]), doubled=False
    )
    fit = fit_reaches(passages, Migration(), ML, intervals=False)
    assert rows(fit, "survival").estimate.tolist() == pytest.approx(
        closed_form(passages.is_heard[:, [1, 3, 4]])[1], abs=1e-5
    )
    assert rows(fit, "efficiency").note["2"] == "heard no fish"


def test_the_medians_interval_is_the_sign_tests():
    assert median_interval(np.arange(1.0, 21)) == (10.5, 6, 15)  # as in tables of the sign test
    assert median_interval(np.arange(1.0, 7)) == (3.5, 1, 6)
    assert np.isnan(median_interval(np.arange(5.0))[1:]).all()
