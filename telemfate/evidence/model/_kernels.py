"""The forward and backward passes of the hidden Markov model, fish by fish.

In each step a tag first runs the hazards of the events that its state is open to. If none befalls it, it may change
state by a rate that does not vary with time. Then the instruments observe it.
"""

from typing import Any, NamedTuple

import numpy as np

from telemfate.evidence.model import states
from telemfate.evidence.model.graph import GRAPH, Graph
from telemfate.evidence.model.states import GROUPS
from telemfate.runtime.compiled import arithmetic, lean
from telemfate.runtime.sparse import sums_of_products

NEGLIGIBLE = 1e-150
"""A chance below this is taken as zero, since arithmetic near the smallest float is slow."""
SLIGHT_HAZARD = 0.01
"""Up to this, six terms of the series of (1 - exp(-hazard)) / hazard are exact to the last digit."""


_STATES, _GROUP = np.arange(len(GRAPH.group)), GRAPH.group
_CHANGES, _SOURCE, _TARGET = np.arange(len(GRAPH.change_source)), GRAPH.change_source, GRAPH.change_target
_ROUTES = np.array([GRAPH.route_target, GRAPH.route_group, GRAPH.route_event, np.arange(len(GRAPH.route_target))], int)
STATE_COUNT, GROUP_COUNT, ALIVE_STATES = len(_STATES), len(GROUPS), states.ALIVE_STATES

# The sums of the forward pass. Each is named for what it gives, and its comment has the terms.
_total_hazard = sums_of_products(*np.unique(_ROUTES[1:3], axis=1))  # hazard[event], by group
_mass = sums_of_products(_GROUP, _STATES)  # chance[state], by group
_by_group = sums_of_products(_STATES, _STATES, _GROUP)  # chance[state] * factor[its group]
_add_changes = sums_of_products(_TARGET, _SOURCE, _CHANGES, adds=True)  # unharmed[source] * change
_add_routes = sums_of_products(*_ROUTES, adds=True)  # at_risk[group] * hazard[event] * share[route]
_total = sums_of_products(0 * _STATES, _STATES, _STATES)  # chance[state] * shown[state]
_by_sort = sums_of_products(states.SORTS, _STATES)  # chance[state], by sort

# Those of the pass that weighs the endings. It takes only the ways into states that are not alive inside.
_GONE_ON = (_SOURCE >= ALIVE_STATES) & (_TARGET >= ALIVE_STATES)
_FROM_LIFE = np.array([members[0].is_alive_inside for members in GROUPS])[GRAPH.route_group]
_ENDS, _LATER = (_ROUTES[:, (_ROUTES[0] >= ALIVE_STATES) & chosen] for chosen in (_FROM_LIFE, ~_FROM_LIFE))
_add_onward = sums_of_products(_SOURCE[_GONE_ON], _TARGET[_GONE_ON], _CHANGES[_GONE_ON], adds=True)
_onward_by_event = sums_of_products(*_LATER[[1, 0, 1, 2, 3]])  # reaches[target] * struck[group] * hazard * share
_endings = sums_of_products(*_ENDS[[2, 0, 1, 2, 3]])  # reaches[target] * at_risk[group] * hazard * share, by event


class Chances(NamedTuple):
    """One draw of the parameters, as the passes need it."""

    start: np.ndarray
    """Fish by states."""
    hazard: np.ndarray
    """Events by steps: the cumulative hazard of each."""
    route_share: np.ndarray
    """Fish by routes: each one's share of its event, times the chance of the cause that the fish was called by."""
    stay: np.ndarray
    """Kinds of step by states: the chance of no change, given no event."""
    change: np.ndarray
    """Kinds of step by changes."""
    emission: np.ndarray
    """Rows by states: the chance of each distinct observation of each instrument."""


class Observed(NamedTuple):
    offsets: np.ndarray
    change_row: np.ndarray
    """For each step, its row of ``Chances.change``."""
    rows: np.ndarray
    """Steps by instruments: rows of ``Chances.emission``, or -1."""


class Work(NamedTuple):
    """For one fish. Row t of each belongs to its step t, and row t of ``ahead`` to the moment before that."""

    ahead: np.ndarray
    """The chance of each state, given the record so far."""
    shown: np.ndarray
    """The chance of the step's observations in each state, over their chance given the record so far."""
    spared: np.ndarray
    """For each group, the chance of no event."""
    struck: np.ndarray
    """For each group, the chance of an event, for each unit of its hazard."""
    at_risk: np.ndarray
    """For each group, that times the sum of ``ahead`` over its states."""
    scratch: np.ndarray

    @classmethod
    def empty(cls, steps: int) -> "Work":
        by_state, by_group = np.empty((2, steps + 1, STATE_COUNT)), np.ones((3, steps, GROUP_COUNT + 1))
        return cls._make([*by_state, *by_group, np.zeros((5, STATE_COUNT))])


@arithmetic
def _own(fish: int, chances: Chances, observed: Observed) -> tuple[int, int, np.ndarray]:
    """Its first step, how many it has, and its shares of the routes."""
    return observed.offsets[fish], observed.offsets[fish + 1] - observed.offsets[fish], chances.route_share[fish]


@arithmetic
def _forward(fish: int, chances: Chances, observed: Observed, work: Work) -> float:
    first, count, route_share = _own(fish, chances, observed)
    unharmed, totals, log_likelihood, product = work.scratch[0], work.scratch[1], 0.0, 1.0
    for t in range(count):
        step, before, after, shown = np.uint64(first + t), work.ahead[t], work.ahead[t + 1], work.shown[t]
        spared, struck, at_risk, hazard = work.spared[t], work.struck[t], work.at_risk[t], chances.hazard[:, step]
        stay, change = chances.stay[observed.change_row[step]], chances.change[observed.change_row[step]]

        _total_hazard(totals, (hazard,))
        _mass(at_risk, (before,))
        for g in range(GROUP_COUNT):
            spared[g], struck[g] = _risks(totals[g])
            at_risk[g] *= struck[g]
        _by_group(unharmed, (before, spared))
        for j in range(STATE_COUNT):
            after[j], shown[j] = unharmed[j] * stay[j], 1.0
        _add_changes(after, (unharmed, change))
        _add_routes(after, (at_risk, hazard, route_share))

        for instrument in range(observed.rows.shape[1]):
            if observed.rows[step, instrument] >= 0:
                emission = chances.emission[np.uint64(observed.rows[step, instrument])]
                for j in range(STATE_COUNT):
                    shown[j] *= emission[j]
        _total(totals, (after, shown))
        scale, product = 1 / totals[0], product * totals[0]
        for j in range(STATE_COUNT):
            shown[j] *= scale
            after[j] = after[j] * shown[j] if after[j] * shown[j] > NEGLIGIBLE else 0.0
        if not NEGLIGIBLE < product < 1 / NEGLIGIBLE:
            log_likelihood, product = log_likelihood + np.log(product), 1.0
    return log_likelihood + np.log(product)


@arithmetic
def _risks(total: float) -> tuple[float, float]:
    """Under this total hazard: the chance of no event, and that of one for each unit of hazard."""
    if total > SLIGHT_HAZARD:
        lost = -np.expm1(-total)
        return 1 - lost, lost / total
    struck = 1 - total * (1 / 2 - total * (1 / 6 - total * (1 / 24 - total * (1 / 120 - total * (1 / 720)))))
    return 1 - total * struck, struck


@arithmetic
def _pick(weights: np.ndarray, count: int, luck: float) -> int:
    total = 0.0
    for k in range(count):
        total += weights[k]
    left, last = luck * total, 0
    for k in range(count):
        if weights[k] > 0:
            left, last = left - weights[k], k
            if left < 0:
                break
    return last


@arithmetic
def _draw_backward(
    fish: int,
    graph: Graph,
    chances: Chances,
    observed: Observed,
    work: Work,
    luck: np.ndarray,
    path: tuple,
) -> None:
    first, count, route_share = _own(fish, chances, observed)
    before, after, route, change = path
    ahead, states = work.ahead, len(graph.group)
    weights = work.scratch[0]
    j: Any = _pick(ahead[count], states, luck[2, first])
    for t in range(count - 1, -1, -1):
        step, first_change, first_route = first + t, np.int64(graph.changes_into[j]), np.int64(graph.routes_into[j])
        changes, routes = graph.changes_into[j + 1] - first_change, graph.routes_into[j + 1] - first_route
        for k in range(changes):
            i = graph.change_source[first_change + k]
            unharmed = ahead[t, i] * work.spared[t, graph.group[i]]
            weights[k] = unharmed * chances.change[observed.change_row[step], first_change + k]
        for k in range(routes):
            r, g = first_route + k, graph.route_group[first_route + k]
            weights[changes + k] = work.at_risk[t, g] * chances.hazard[graph.route_event[r], step] * route_share[r]
        stay = chances.stay[observed.change_row[step], j]
        weights[changes + routes] = ahead[t, j] * work.spared[t, graph.group[j]] * stay
        k = _pick(weights, changes + routes + 1, luck[0, step])
        after[step], route[step], change[step] = j, -1, -1
        if k < changes:
            change[step], j = first_change + k, np.int64(graph.change_source[first_change + k])
        elif k < changes + routes:
            route[step] = first_route + k - changes
            for i in range(states):
                weights[i] = ahead[t, i] * (graph.group[i] == graph.route_group[route[step]])
            j = _pick(weights, states, luck[1, step])
        before[step] = j


@arithmetic
def _weigh_endings(fish: int, chances: Chances, observed: Observed, work: Work, endings: np.ndarray) -> None:
    """The chance that each event in each step was the fish's last inside: a backward pass that allows no return."""
    first, count, route_share = _own(fish, chances, observed)
    onward, behind, reaches = work.scratch[0], work.scratch[1], work.scratch[2]
    ended, by_event = work.scratch[3], work.scratch[4]  # nothing else writes to these, so what has no term stays 0
    for j in range(STATE_COUNT):
        behind[j] = 1.0
    for t in range(count - 1, -1, -1):
        step = np.uint64(first + t)
        hazard, stay = chances.hazard[:, step], chances.stay[observed.change_row[step]]
        shown, after, spared = work.shown[t], work.ahead[t + 1], work.spared[t]
        for j in range(ALIVE_STATES, STATE_COUNT):
            reaches[j] = shown[j] * behind[j] if after[j] > 0 else 0.0
            onward[j] = stay[j] * reaches[j]
        _endings(ended, (reaches, work.at_risk[t], hazard, route_share))
        for event in range(len(endings)):
            endings[event, step] = ended[event]
        _add_onward(onward, (reaches, chances.change[observed.change_row[step]]))
        _onward_by_event(by_event, (reaches, work.struck[t], hazard, route_share))
        for j in range(ALIVE_STATES, STATE_COUNT):
            behind[j] = spared[_GROUP[j]] * onward[j] + by_event[_GROUP[j]]


@lean
def forward_backward(
    graph: Graph,
    chances: Chances,
    observed: Observed,
    chosen: np.ndarray,
    luck: np.ndarray,
    path: tuple,
    exact: tuple[np.ndarray, np.ndarray],
    work: Work,
    logs: np.ndarray,
) -> None:
    """Puts each ``chosen`` fish's log-likelihood in ``logs``, and draws its ``path`` by three rows of ``luck``.

    If the arrays of ``exact`` have rows, the first gets the chance of each ending in each step. The second gets that
    of each sort of state, given only the record up to then.
    """
    endings, so_far = exact
    for fish in chosen:
        first, count, _ = _own(fish, chances, observed)
        for i in range(STATE_COUNT):
            work.ahead[0, i] = chances.start[fish, i]
        logs[fish] = _forward(fish, chances, observed, work)
        _draw_backward(fish, graph, chances, observed, work, luck, path)
        if len(endings):
            _weigh_endings(fish, chances, observed, work, endings)
            for t in range(count):
                _by_sort(work.scratch[0], (work.ahead[t + 1],))
                for sort in range(len(so_far)):
                    so_far[sort, first + t] = work.scratch[0, sort]
