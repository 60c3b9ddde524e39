"""The forward and backward passes of the hidden Markov model.

In each step a tag first runs the hazards of the events that its state is open to. If none befalls it, it may change
state by a rate that does not vary with time. Then the instruments observe it.

A batch of fish goes through at once: see `batches.py`. Read each line as if it were of one fish.
"""

from typing import Any

import numpy as np

from telemfate.evidence.model import states
from telemfate.evidence.model.batches import (
    CHANGE_COUNT,
    COUNT,
    EVENT_COUNT,
    FIRST,
    GROUP_COUNT,
    HUBS,
    ROUTE_COUNT,
    STATE,
    STATE_COUNT,
    STEP,
    WAY_COUNT,
    WAYS_ROW,
    Chances,
    Observed,
    Work,
)
from telemfate.evidence.model.graph import GRAPH
from telemfate.evidence.model.hazards import Hazard
from telemfate.evidence.model.states import ALIVE_STATES, GROUPS, SORT_COUNT
from telemfate.runtime.abreast import (
    column_at,
    each_lane,
    flat,
    multiply_row,
    products_of_rows,
    sums_of_products,
    to_lanes,
)
from telemfate.runtime.compiled import arithmetic, lean
from telemfate.runtime.elementary import exp
from telemfate.runtime.lanes import LANES

NEGLIGIBLE = 1e-150
"""A chance below this is taken as zero, since arithmetic near the smallest float is slow."""
SLIGHT_HAZARD = 0.01
"""Up to this, six terms of the series of (1 - exp(-hazard)) / hazard are exact to the last digit."""

_GROUP, _CHANGES_INTO, _SOURCE, _TARGET, _ROUTES_INTO, _ROUTE_GROUP, _ROUTE_EVENT, _ROUTE_TARGET = GRAPH
_STATES, _CHANGES = np.arange(STATE_COUNT), np.arange(CHANGE_COUNT)
_ROUTES = np.array([_ROUTE_TARGET, _ROUTE_GROUP, _ROUTE_EVENT, np.arange(ROUTE_COUNT)], int)
_WAYS = np.hstack([[_TARGET, _SOURCE, _CHANGES], [_STATES, _STATES, CHANGE_COUNT + _STATES]])
"""The changes, and then each state's staying as it is."""

# The sums of the forward pass. Each is named for what it gives, and its comment has the terms.
_total_hazard = sums_of_products(*np.unique(_ROUTES[1:3], axis=1))  # hazard[event], by group
_mass = sums_of_products(_GROUP, _STATES)  # chance[state], by group
_by_group = sums_of_products(_STATES, _STATES, _GROUP)  # chance[state] * factor[its group]
_by_ways = sums_of_products(*_WAYS)  # unharmed[source] * way, by target
_add_routes = sums_of_products(*_ROUTES, adds=True)  # at_risk[group] * hazard[event] * share[route], by target
_by_instruments = products_of_rows(STATE_COUNT)  # by_class[instrument, class of the state]
_scaled = sums_of_products(_STATES, _STATES, 0 * _STATES)  # shown[state] * scale
_total = sums_of_products(0 * _STATES, _STATES, _STATES)  # chance[state] * shown[state]
_by_sort = sums_of_products(states.SORTS, _STATES)  # chance[state], by sort
_of_hubs = sums_of_products(np.arange(len(HUBS)), HUBS)  # chance[state], for the hubs alone
_HUB_OF = np.where(np.isin(_STATES, HUBS), np.searchsorted(HUBS, _STATES), -1)

# Those of the pass that weighs the endings. It takes only the ways into states that are not alive inside.
_GONE = _STATES[ALIVE_STATES:]
_FROM_LIFE = np.array([members[0].is_alive_inside for members in GROUPS])[_ROUTE_GROUP]
_ENDS, _LATER = (_ROUTES[:, (_ROUTES[0] >= ALIVE_STATES) & chosen] for chosen in (_FROM_LIFE, ~_FROM_LIFE))
_reaches = sums_of_products(_GONE, _GONE, _GONE - ALIVE_STATES)  # behind[state] * shown[state]
_endings = sums_of_products(*_ENDS[[2, 0, 1, 2, 3]])  # reaches[target] * at_risk[group] * hazard * share, by event
_onward = sums_of_products(*_WAYS[:, _WAYS[:2].min(axis=0) >= ALIVE_STATES][[1, 0, 2]])  # reaches[target] * way
_onward_by_event = sums_of_products(*_LATER[[1, 0, 1, 2, 3]])  # reaches[target] * struck[group] * hazard * share
_gone_by_group = sums_of_products(_GONE, _GONE, _GROUP[_GONE])  # onward[state] * spared[its group]
_add_to_members = sums_of_products(_GONE, _GROUP[_GONE], adds=True)  # by_event[its group]


@arithmetic
def _begin(batch: np.ndarray, chances: Chances, observed: Observed, work: Work) -> int:
    """Returns the most steps that any of its fish has."""
    longest = 0
    for lane, fish in enumerate(batch):
        work.whole[FIRST, lane] = observed.offsets[fish]
        work.whole[COUNT, lane] = observed.offsets[fish + 1] - observed.offsets[fish]
        longest, work.whole[WAYS_ROW, lane] = max(longest, work.whole[COUNT, lane]), -1
        for j in range(STATE_COUNT):
            work.ahead[0, j, lane] = chances.start[fish, j]
        for route in range(ROUTE_COUNT):
            work.route_share[route, lane] = chances.route_share[fish, route]
    return longest


@arithmetic
def _hazard_of(hazard: Hazard, step: int, event: int) -> float:
    return hazard.rate[hazard.cells[step, event]] * hazard.scales[step, event]


@arithmetic
def _go_to(t: int, chances: Chances, observed: Observed, work: Work) -> tuple:
    """Sets out each fish's hazards and ways in its step t, and returns the numbers of those steps."""
    whole, (rate, cells, scales) = work.whole, chances.hazard
    for lane in range(LANES):
        whole[STEP, lane] = whole[FIRST, lane] + min(t, whole[COUNT, lane] - 1)
    steps = each_lane(whole[STEP])
    to_lanes(work.hazard, scales, steps, EVENT_COUNT, EVENT_COUNT)
    for event in range(EVENT_COUNT):
        multiply_row(work.hazard, event, rate, column_at(cells, steps, event))
    rows = column_at(observed.change_row, steps, 0)
    if rows != each_lane(whole[WAYS_ROW]):
        to_lanes(work.ways, chances.ways, rows, WAY_COUNT, WAY_COUNT)
        for lane in range(LANES):
            whole[WAYS_ROW, lane] = rows[lane]
    return steps


@arithmetic
def _risks(total: float) -> tuple[float, float]:
    """Under this total hazard: the chance of no event, and that of one for each unit of hazard."""
    series = 1 - total * (1 / 2 - total * (1 / 6 - total * (1 / 24 - total * (1 / 120 - total * (1 / 720)))))
    lost = 1 - exp(-total) if total > SLIGHT_HAZARD else total * series
    return 1 - lost, lost / total if total > SLIGHT_HAZARD else series


@arithmetic
def _move_on(t: int, work: Work) -> None:
    """The chance of each state at the end of step t, before its observations."""
    before, after, totals, unharmed = work.ahead[t], work.ahead[t + 1], work.scratch[0], work.scratch[1]
    for lane in range(LANES):
        totals[GROUP_COUNT - 1, lane] = 0.0  # the last group is open to no event
    _total_hazard(totals, (work.hazard,))
    _mass(work.at_risk[t], (before,))
    total, spared, struck, at_risk = flat(totals), flat(work.spared[t]), flat(work.struck[t]), flat(work.at_risk[t])
    for k in range(GROUP_COUNT * LANES):
        spared[k], struck[k] = _risks(total[k])
        at_risk[k] *= struck[k]
    _by_group(unharmed, (before, work.spared[t]))
    _by_ways(after, (unharmed, work.ways))
    _add_routes(after, (work.at_risk[t], work.hazard, work.route_share))
    _of_hubs(work.reached[t], (after,))


@arithmetic
def _emit(steps: tuple, chances: Chances, observed: Observed, work: Work, shown: np.ndarray) -> None:
    """The chance of these steps' observations in each state."""
    count, seen_by = 0, 0
    for bits in column_at(observed.seen_by, steps, 0):
        seen_by |= bits
    for instrument, classes in enumerate(observed.class_counts):
        if seen_by >> instrument & 1:
            places = column_at(observed.places, steps, instrument)
            to_lanes(work.by_class[instrument], chances.emission, places, 1, max(classes, LANES))
            work.observing[count], count = instrument, count + 1
    _by_instruments(shown, work.by_class, observed.class_of, work.observing[:count])


@arithmetic
def _forward(
    batch: np.ndarray, longest: int, chances: Chances, observed: Observed, work: Work, exact: bool, logs: np.ndarray
) -> None:
    totals, shown, product, log_sum = work.scratch[0], work.scratch[1], work.scratch[2, 0], work.scratch[2, 1]
    for lane in range(LANES):
        log_sum[lane], product[lane] = 0.0, 1.0
    for t in range(longest):
        steps = _go_to(t, chances, observed, work)
        _move_on(t, work)
        _emit(steps, chances, observed, work, shown)
        _total(totals, (work.ahead[t + 1], shown))
        for lane in range(LANES):
            left = work.whole[COUNT, lane] - t - 1
            product[lane] *= totals[0, lane]
            if left == 0 or (left > 0 and not NEGLIGIBLE < product[lane] < 1 / NEGLIGIBLE):
                log_sum[lane], product[lane] = log_sum[lane] + np.log(product[lane]), 1.0
            totals[0, lane] = 1 / totals[0, lane]
        _scaled(shown, (shown, totals))
        after, ratio, kept = flat(work.ahead[t + 1]), flat(shown), flat(work.shown[t])
        for k in range(STATE_COUNT * LANES):
            after[k] = after[k] * ratio[k] if after[k] * ratio[k] > NEGLIGIBLE else 0.0
        for k in range(exact * (STATE_COUNT - ALIVE_STATES) * LANES):
            kept[k] = ratio[ALIVE_STATES * LANES + k] * (after[ALIVE_STATES * LANES + k] > 0)
    for lane, fish in enumerate(batch):
        logs[fish] = log_sum[lane]


@arithmetic
def _draw_state(ahead: np.ndarray, lane: int, group: int, luck: float) -> int:
    """Among those of a group, or among all if that is -1."""
    total = 0.0
    for j in range(STATE_COUNT):
        total += ahead[j, lane] * (group < 0 or _GROUP[j] == group)
    left, last = luck * total, 0
    for j in range(STATE_COUNT):
        if ahead[j, lane] > 0 and (group < 0 or _GROUP[j] == group):
            left, last = left - ahead[j, lane], j
            if left < 0:
                break
    return last


@arithmetic
def _draw_way(
    t: int, lane: int, step: Any, j: Any, chances: Chances, observed: Observed, work: Work, luck: float
) -> tuple:
    """The route and the change by which a fish came to state j in a step. Both are -1 if it was there already."""
    ahead, spared, at_risk = flat(work.ahead[t])[lane:], flat(work.spared[t])[lane:], flat(work.at_risk[t])[lane:]
    ways, share = chances.ways[np.uint64(observed.change_row[step, 0])], flat(work.route_share)[lane:]

    def by_way(k: Any, source: int) -> float:
        return ahead[np.uint32(source * LANES)] * spared[np.uint32(_GROUP[source] * LANES)] * ways[k]

    def by_route(r: int) -> float:
        hazard = _hazard_of(chances.hazard, step, _ROUTE_EVENT[r])
        return at_risk[np.uint32(_ROUTE_GROUP[r] * LANES)] * hazard * share[np.uint32(r * LANES)]

    changes, routes = range(_CHANGES_INTO[j], _CHANGES_INTO[j + 1]), range(_ROUTES_INTO[j], _ROUTES_INTO[j + 1])
    arrived, route, change = 0.0, np.int64(-1), np.int64(-1)
    stayed = by_way(np.uint32(CHANGE_COUNT + j), j)
    if _HUB_OF[j] >= 0:
        arrived = work.reached[t, _HUB_OF[j], lane] - stayed
    else:
        for k in changes:
            arrived += by_way(k, _SOURCE[k])
        for r in routes:
            arrived += by_route(r)
    left = luck * (arrived + stayed)
    if left < arrived:
        for k in changes:
            if left >= 0 and by_way(k, _SOURCE[k]) > 0:
                left, change = left - by_way(k, _SOURCE[k]), np.int64(k)
        for r in routes:
            if left >= 0 and by_route(r) > 0:
                left, route, change = left - by_route(r), np.int64(r), np.int64(-1)
    return route, change


@arithmetic
def _draw_backward(
    longest: int, chances: Chances, observed: Observed, work: Work, luck: np.ndarray, path: tuple
) -> None:
    (before, after, routes, changes), whole = path, work.whole
    for lane in range(LANES):
        whole[STATE, lane] = _draw_state(work.ahead[whole[COUNT, lane]], lane, -1, luck[2, whole[FIRST, lane]])
    for t in range(longest - 1, -1, -1):
        for lane in range(LANES):
            if t < whole[COUNT, lane]:
                step, j = np.uint64(whole[FIRST, lane] + t), np.uint32(whole[STATE, lane])
                route, change = _draw_way(t, lane, step, j, chances, observed, work, luck[0, step])
                if change >= 0:
                    whole[STATE, lane] = _SOURCE[change]
                elif route >= 0:
                    whole[STATE, lane] = _draw_state(work.ahead[t], lane, _ROUTE_GROUP[route], luck[1, step])
                before[step], after[step], routes[step], changes[step] = whole[STATE, lane], j, route, change


@arithmetic
def _weigh_endings(longest: int, chances: Chances, observed: Observed, work: Work, exact: tuple) -> None:
    """The chance that each event in each step was the fish's last inside: a backward pass that allows no return."""
    endings, so_far = exact
    behind, onward, reaches, sorts = work.scratch[0], work.scratch[1], work.scratch[2], work.scratch[3]
    ended, by_event = work.scratch[4], work.scratch[5]
    for j in range(STATE_COUNT):
        for lane in range(LANES):
            ended[j, lane] = by_event[j, lane] = 0.0  # what has no term stays so
    for t in range(longest - 1, -1, -1):
        _go_to(t, chances, observed, work)
        for lane in range(LANES):
            if t >= work.whole[COUNT, lane] - 1:
                for j in range(ALIVE_STATES, STATE_COUNT):
                    behind[j, lane] = 1.0
        _reaches(reaches, (behind, work.shown[t]))
        _endings(ended, (reaches, work.at_risk[t], work.hazard, work.route_share))
        _onward(onward, (reaches, work.ways))
        _onward_by_event(by_event, (reaches, work.struck[t], work.hazard, work.route_share))
        _gone_by_group(behind, (onward, work.spared[t]))
        _add_to_members(behind, (by_event,))
        _by_sort(sorts, (work.ahead[t + 1],))
        for lane in range(LANES):
            if t < work.whole[COUNT, lane]:
                step = np.uint64(work.whole[STEP, lane])
                for event in range(len(endings)):
                    endings[event, step] = ended[event, lane]
                for sort in range(SORT_COUNT):
                    so_far[sort, step] = sorts[sort, lane]


@lean
def forward_backward(
    chances: Chances,
    observed: Observed,
    batches: np.ndarray,
    luck: np.ndarray,
    path: tuple,
    exact: tuple[np.ndarray, np.ndarray],
    work: Work,
    logs: np.ndarray,
) -> None:
    """Puts the log-likelihood of each of their fish in ``logs``, and draws its ``path`` by three rows of ``luck``.

    If the arrays of ``exact`` have rows, the first gets the chance of each ending in each step. The second gets that
    of each sort of state, given only the record up to then.
    """
    is_exact = len(exact[0]) > 0
    for number in range(len(batches)):
        batch = batches[number]
        longest = _begin(batch, chances, observed, work)
        _forward(batch, longest, chances, observed, work, is_exact, logs)
        _draw_backward(longest, chances, observed, work, luck, path)
        if is_exact:
            _weigh_endings(longest, chances, observed, work, exact)
