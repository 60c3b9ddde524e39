"""The compiled passes of the hidden Markov model, against a twin that multiplies dense matrices."""

from typing import NamedTuple

import numpy as np
import pytest
from creek import DAYS, Creek, roam, then, when
from pytest import approx
from scipy.stats import binom

from telemfate.evidence.model._kernels import forward_backward
from telemfate.evidence.model.batches import Work, batches_of
from telemfate.evidence.model.graph import CHANGES, ROUTES, Path
from telemfate.evidence.model.hazards import Hazard
from telemfate.evidence.model.states import ENDINGS, NUMBER, SORT_COUNT, SORTS, STATES
from telemfate.evidence.model.whole import Model
from telemfate.runtime.lanes import LANES

ALIVE = np.array([state.is_alive_inside for state in STATES])
SOURCES = np.array([[state in route.sources for state in STATES] for route in ROUTES])
EVENT, TARGET = np.array([(route.event, NUMBER[route.target]) for route in ROUTES]).T
CHANGE_FROM, CHANGE_TO = np.array([(NUMBER[change.source], NUMBER[change.target]) for change in CHANGES]).T
OPEN_TO = np.array([SOURCES[event == EVENT].any(axis=0) for event in range(EVENT.max() + 1)])
PATHS = 1000


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    creek = Creek(tmp_path_factory.mktemp("creek"), others=3)
    creek.fish("lost", roam(0, 30))
    creek.fish("dead", then(roam(5, 25), (2.1, 0.1), ("rest", DAYS)))
    creek.fish("left", then(roam(0, 20), (-3, 0.15)))
    creek.fish("returned", then(roam(0, 15), (-3, 0.15), ("rest", 12), (3, 0.15)) + roam(30, 45))
    creek.fish("flat", roam(0, 50), tag_life_days=52)
    creek.fish("kept", roam(0, 40))
    creek.add("recaptures", fish_id="kept", time=when(40), outcome="harvested")
    creek.search(range(3, DAYS, 14))
    creek.judge()
    return Model(creek.judged.posterior.steps), creek.judged.posterior.fit.draws[-1].parameters


@pytest.fixture(scope="module", params=["fitted", "blurred", "charmed"])
def case(request, study):
    """Blurred, the record says little and every event is common, so that every way from state to state matters.

    Charmed, the record also favours life, so that fish run those hazards for a long time.
    """
    model, parameters = study
    chances, rng = model.chances(parameters), np.random.default_rng(0)
    if request.param != "fitted":
        favour = 1.2 if request.param == "charmed" else 1
        change = rng.uniform(0, 1 / np.bincount(CHANGE_FROM)[CHANGE_FROM], (len(chances.ways), len(CHANGES)))
        stay = 1 - np.array([np.bincount(CHANGE_FROM, row, len(STATES)) for row in change])
        shape = chances.hazard.cells.shape
        emission, instruments = (
            np.ones(len(chances.emission)),
            model.observed.places < len(chances.emission) - len(STATES),
        )
        for step, instrument in np.argwhere(instruments):
            class_of, place = model.observed.class_of[instrument], int(model.observed.places[step, instrument])
            emission[place + class_of.astype(int)] = rng.uniform(0.5, 1, len(STATES)) * np.where(ALIVE, favour, 1)
        chances = chances._replace(
            start=rng.dirichlet(1.0 * ALIVE, len(chances.start)),
            hazard=Hazard(
                rng.exponential(0.06, 50), rng.integers(0, 50, shape, np.uint32), rng.uniform(-0.4, 1, shape).clip(0)
            ),
            ways=np.hstack([change, stay]),
            route_share=chances.route_share * rng.uniform(0.2, 1, chances.route_share.shape),  # as with called causes
            emission=emission,
        )
    return chances, model.observed, twin(chances, model.observed)


class Twin(NamedTuple):
    """But for the first, which is by fish, each has a row for each step."""

    logs: np.ndarray
    so_far: np.ndarray
    endings: np.ndarray
    before: np.ndarray
    state: np.ndarray
    route: np.ndarray
    change: np.ndarray


def one_step(chances, observed, step):
    """The transition matrix, its parts by route (routes by sources) and by change, and the chance of what was seen."""
    hazard = chances.hazard.rate[chances.hazard.cells[step]] * chances.hazard.scales[step]
    change, stay = np.split(chances.ways[observed.change_row[step, 0]], [len(CHANGES)])
    total = hazard @ OPEN_TO
    struck = np.divide(-np.expm1(-total), total, out=np.zeros(len(STATES)), where=total > 0)
    by_route = (
        (hazard[EVENT] * chances.route_share[np.searchsorted(observed.offsets, step, "right") - 1])[:, None]
        * SOURCES
        * struck
    )
    by_change = np.exp(-total[CHANGE_FROM]) * change
    matrix = np.diag(np.exp(-total) * stay)
    np.add.at(matrix, (CHANGE_FROM, CHANGE_TO), by_change)
    np.add.at(matrix.T, TARGET, by_route)
    return (
        matrix,
        by_route,
        by_change,
        chances.emission[observed.places[step, :, None] + observed.class_of].prod(axis=0),
    )


def twin(chances, observed):
    logs, found = [], {}
    for start, first, after in zip(chances.start, observed.offsets, observed.offsets[1:]):
        ahead, forward = start, []
        for step in range(first, after):
            matrix, by_route, by_change, seen = one_step(chances, observed, step)
            scale = ahead @ matrix @ seen
            forward.append((step, ahead, matrix, by_route, by_change, seen / scale, scale))
            ahead = ahead @ matrix * seen / scale
        logs.append(sum(np.log(one[-1]) for one in forward))
        behind, never_back = np.ones((2, len(STATES)))
        for step, ahead, matrix, by_route, by_change, seen, _ in reversed(forward):
            filtered, onward, gone = ahead @ matrix * seen, seen * behind, seen * never_back * ~ALIVE
            found[step] = (
                np.bincount(SORTS, filtered, SORT_COUNT),
                np.bincount(EVENT, by_route @ (ahead * ALIVE) * gone[TARGET])[list(ENDINGS)],
                ahead * (matrix @ onward),
                filtered * behind,
                by_route @ ahead * onward[TARGET],
                ahead[CHANGE_FROM] * by_change * onward[CHANGE_TO],
            )
            behind, never_back = matrix @ onward * (ahead > 0), matrix @ gone * (ahead > 0)
    return Twin(np.array(logs), *map(np.array, zip(*(found[step] for step in sorted(found)))))


def kernel(chances, observed, rng, *, exact=True):
    count = len(observed.change_row)
    path, logs = Path.empty(count), np.empty(len(chances.start))
    endings, so_far = (np.zeros((exact * rows, count), np.float32) for rows in (len(ENDINGS), SORT_COUNT))
    work = Work.empty(np.diff(observed.offsets).max(), observed.class_counts)
    batches, luck = batches_of(np.arange(len(logs)), observed.offsets), rng.random((3, count))
    forward_backward(chances, observed, batches, luck, tuple(path), (endings, so_far), work, logs)
    return logs, so_far.T, endings.T, path


def test_the_chances_from_each_state_add_up_to_one(case, study):
    chances, observed, _ = case
    chances = chances._replace(route_share=study[0].chances(study[1]).route_share)
    sums = [one_step(chances, observed, step)[0].sum(axis=1) for step in range(len(observed.change_row))]
    np.testing.assert_allclose(sums, 1, atol=1e-9)
    assert chances.start.sum(axis=1) == approx(1)


def test_the_likelihood_and_the_chances_so_far_are_the_twins(case):
    chances, observed, expected = case
    logs, so_far, _, _ = kernel(chances, observed, np.random.default_rng(0))
    assert logs == approx(expected.logs, rel=1e-9)
    np.testing.assert_allclose(so_far, expected.so_far, rtol=1e-5, atol=1e-9)


def test_the_endings_are_the_twins_and_account_for_every_fish_that_is_gone(case):
    chances, observed, expected = case
    endings = kernel(chances, observed, np.random.default_rng(0))[2]
    np.testing.assert_allclose(endings, expected.endings, rtol=1e-5, atol=1e-9)
    ended, gone = np.add.reduceat(endings.sum(axis=1), observed.offsets[:-1]), expected.state @ ~ALIVE
    assert ended == approx(gone[observed.offsets[1:] - 1], abs=1e-5)
    assert ended.sum() > 0.1


def test_drawn_paths_are_unbroken_and_as_frequent_as_the_twin_says(case):
    chances, observed, expected = case
    rng = np.random.default_rng(0)
    paths = Path(*np.stack([kernel(chances, observed, rng, exact=False)[3] for _ in range(PATHS)], axis=1))
    later = np.setdiff1d(np.arange(len(observed.change_row)), observed.offsets)
    assert (paths.before[:, later] == paths.state[:, later - 1]).all()
    routed, changed = paths.route >= 0, paths.change >= 0
    assert SOURCES[paths.route, paths.before][routed].all()
    assert (CHANGE_FROM[paths.change] == paths.before)[changed].all()
    assert (
        paths.state == np.select([routed, changed], [TARGET[paths.route], CHANGE_TO[paths.change]], paths.before)
    ).all()

    for name, drawn in paths._asdict().items():
        chance = getattr(expected, name).clip(0, 1)
        counts = np.array([np.bincount(step + 1, minlength=chance.shape[1] + 1)[1:] for step in drawn.T])
        tail = np.minimum(binom.cdf(counts, PATHS, chance), binom.sf(counts - 1, PATHS, chance))
        assert tail.min() > 1e-9, name

        # Summed over the steps, a smaller bias shows.
        totals = np.array([np.bincount(path + 1, minlength=chance.shape[1] + 1)[1:] for path in drawn])
        gap, common = totals.mean(axis=0) - chance.sum(axis=0), (totals > 0).sum(axis=0) > 100
        assert (abs(gap) <= 5 * totals.std(axis=0) / np.sqrt(PATHS) + 0.01)[common].all(), name

    for taken, chance in ((routed, expected.route), (changed, expected.change)):
        counts = taken.sum(axis=1)
        assert counts.mean() == approx(chance.sum(), abs=5 * counts.std() / np.sqrt(PATHS))


def test_a_fish_gets_the_same_numbers_whichever_fish_go_abreast_of_it(study):
    model, parameters = study
    assert model.steps.fish_count > LANES
    together = model.sweep(parameters, np.random.default_rng(0), exact=True)
    for fish in range(model.steps.fish_count):
        alone, own = (
            model.sweep(parameters, np.random.default_rng(0), exact=True, only=np.array([fish])),
            model.steps.fish == fish,
        )
        assert alone.logs[fish] == together.logs[fish]
        assert np.array_equal(alone.endings[:, own], together.endings[:, own])
        assert np.array_equal(alone.path.state[own], together.path.state[own])


def test_each_step_is_shown_what_its_instruments_observed(study):
    model, parameters = study
    expected = np.ones((len(model.steps), len(STATES)))
    for name, one in model.instruments.items():
        expected[one.rows >= 0] *= one.emission(parameters.instruments[name])[one.rows[one.rows >= 0]][:, one.class_of]
    chances = model.chances(parameters)
    shown = np.array([one_step(chances, model.observed, step)[3] for step in range(len(expected))])
    assert shown == approx(expected, rel=1e-12, abs=0)
