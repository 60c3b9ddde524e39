"""The forward and backward passes of the hidden Markov model, fish by fish.

In each step a tag first runs the hazards of the events that its state is open to. If none befalls it, it may change
state by a rate that does not vary with time. Then the instruments observe it.
"""

from typing import Any, NamedTuple

import numpy as np

from telemfate.compiled import arithmetic, lean

ONE, TWO, THREE = np.uint64(1), np.uint64(2), np.uint64(3)
NEGLIGIBLE = 1e-150
"""A chance below this is taken as zero, since arithmetic near the smallest float is slow."""


class Graph(NamedTuple):
    """The ways from state to state. Changes and routes are sorted by their targets."""

    alive_states: int
    alive_groups: int
    """How many of each are a live fish's inside the study area. They come first."""
    group: np.ndarray
    """For each state. One after the last group is for those that are open to no event."""
    members: np.ndarray
    """For each group: its first state, and the one after its last."""
    events_of: np.ndarray
    """For each group, where its events start in the next."""
    group_event: np.ndarray
    changes_into: np.ndarray
    """For each state, where the changes into it start."""
    change_source: np.ndarray
    change_target: np.ndarray
    routes_into: np.ndarray
    route_group: np.ndarray
    route_event: np.ndarray
    route_target: np.ndarray


class Chances(NamedTuple):
    """One draw of the parameters, as the passes need it."""

    start: np.ndarray
    """Fish by states."""
    hazard: np.ndarray
    """Events by steps: the cumulative hazard of each."""
    route_share: np.ndarray
    """Fish by routes: each one's share of its event, times the chance of the cause that the fish was called by."""
    stay: np.ndarray
    """Lengths of step by states: the chance of no change, given no event."""
    change: np.ndarray
    """Lengths of step by changes."""
    emission: np.ndarray
    """Rows by states: the chance of each distinct observation of each instrument."""


class Observed(NamedTuple):
    offsets: np.ndarray
    length: np.ndarray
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
    mass: np.ndarray
    """For each group, the sum of ``ahead``."""
    scratch: np.ndarray

    @classmethod
    def empty(cls, steps: int, graph: Graph) -> "Work":
        states, groups = len(graph.group), len(graph.members) + 1
        by_state, by_group = np.empty((2, steps + 1, states)), np.ones((3, steps, groups))
        return cls._make([*by_state, *by_group, np.empty((4, states))])


@arithmetic
def _sum(values: np.ndarray, first: Any, after: Any) -> float:
    """In four running sums, so that no addition waits for the one before."""
    a = b = c = d = 0.0
    for k in range((after - first) // 4):
        i = np.uint64(first + 4 * k)
        a, b, c, d = a + values[i], b + values[i + ONE], c + values[i + TWO], d + values[i + THREE]
    for rest in range(np.uint64(after - (after - first) % 4), np.uint64(after)):
        a += values[rest]
    return (a + b) + (c + d)


@arithmetic
def _own(fish: int, chances: Chances, observed: Observed) -> tuple[int, int, np.ndarray]:
    """Its first step, how many it has, and its shares of the routes."""
    return observed.offsets[fish], observed.offsets[fish + 1] - observed.offsets[fish], chances.route_share[fish]


@arithmetic
def _forward(fish: int, graph: Graph, chances: Chances, observed: Observed, work: Work) -> float:
    first, count, route_share = _own(fish, chances, observed)
    states, log_likelihood, product = len(graph.group), 0.0, 1.0
    unharmed, both = work.scratch[0], work.scratch[1]
    for t in range(count):
        step, before, after, shown = np.uint64(first + t), work.ahead[t], work.ahead[t + 1], work.shown[t]
        spared, struck, mass = work.spared[t], work.struck[t], work.mass[t]
        for i in range(states):
            unharmed[i], shown[i] = before[i], 1.0
        total, lost = -1.0, 0.0
        for g in range(len(graph.members)):
            earlier, total = total, 0.0
            for k in range(graph.events_of[g], graph.events_of[g + 1]):
                total += chances.hazard[graph.group_event[k], step]
            lost = lost if total == earlier else -np.expm1(-total)
            spared[g], struck[g] = 1 - lost, lost / total if total > 0 else 0.0
            mass[g] = _sum(before, np.int64(graph.members[g, 0]), np.int64(graph.members[g, 1]))
            for i in range(graph.members[g, 0], graph.members[g, 1]):
                unharmed[i] *= 1 - lost
        for instrument in range(observed.rows.shape[1]):
            if observed.rows[step, instrument] >= 0:
                emission = chances.emission[observed.rows[step, instrument]]
                for j in range(states):
                    shown[j] *= emission[j]
        stay, change = chances.stay[observed.length[step]], chances.change[observed.length[step]]
        for j in range(states):
            after[j] = unharmed[j] * stay[j]
        for k in range(len(change)):
            after[graph.change_target[k]] += unharmed[graph.change_source[k]] * change[k]
        for r in range(len(graph.route_target)):
            hazard, g = chances.hazard[graph.route_event[r], step], graph.route_group[r]
            after[graph.route_target[r]] += mass[g] * struck[g] * hazard * route_share[r]
        for j in range(states):
            both[j] = after[j] * shown[j]
        total = _sum(both, 0, states)
        scale, product = 1 / total, product * total
        for j in range(states):
            after[j], shown[j] = both[j] * scale if both[j] * scale > NEGLIGIBLE else 0.0, shown[j] * scale
        if not NEGLIGIBLE < product < 1 / NEGLIGIBLE:
            log_likelihood, product = log_likelihood + np.log(product), 1.0
    return log_likelihood + np.log(product)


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
            weights[k] = unharmed * chances.change[observed.length[step], first_change + k]
        for k in range(routes):
            r, g = first_route + k, graph.route_group[first_route + k]
            struck = work.mass[t, g] * work.struck[t, g]
            weights[changes + k] = struck * chances.hazard[graph.route_event[r], step] * route_share[r]
        stay = chances.stay[observed.length[step], j]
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
def _weigh_endings(
    fish: int, graph: Graph, chances: Chances, observed: Observed, work: Work, endings: np.ndarray
) -> None:
    """The chance that each event in each step was the fish's last inside: a backward pass that allows no return."""
    first, count, route_share = _own(fish, chances, observed)
    states, alive = len(graph.group), graph.alive_states
    behind, reaches = work.scratch[2], work.scratch[3]
    for j in range(states):
        behind[j] = 1.0
    for t in range(count - 1, -1, -1):
        step = first + t
        for j in range(alive, states):
            reaches[j] = work.shown[t, j] * behind[j] * (work.ahead[t + 1, j] > 0)
            behind[j] = work.spared[t, graph.group[j]] * chances.stay[observed.length[step], j] * reaches[j]
        for k in range(graph.changes_into[alive], len(graph.change_target)):
            i, j = graph.change_source[k], graph.change_target[k]
            behind[i] += work.spared[t, graph.group[i]] * chances.change[observed.length[step], k] * reaches[j]
        for r in range(graph.routes_into[alive], len(graph.route_target)):
            g, event = graph.route_group[r], graph.route_event[r]
            onward = work.struck[t, g] * chances.hazard[event, step] * route_share[r]
            onward *= reaches[graph.route_target[r]]
            if g < graph.alive_groups:
                endings[event, step] += work.mass[t, g] * onward
            else:
                for i in range(graph.members[g, 0], graph.members[g, 1]):
                    behind[i] += onward


@lean
def forward_backward(
    graph: Graph,
    chances: Chances,
    observed: Observed,
    luck: np.ndarray,
    path: tuple,
    endings: np.ndarray,
    so_far: np.ndarray,
    sorts: np.ndarray,
    work: Work,
    logs: np.ndarray,
) -> None:
    """Puts each fish's log-likelihood in ``logs``. Draws a ``path`` from the posterior, by three rows of ``luck``.

    If ``endings`` has rows, the exact chance of each ending in each step is added to it. Then ``so_far`` gets, for each
    step, the chance of each of the ``sorts`` of state, given only the record up to then.
    """
    states = len(graph.group)
    for fish in range(len(logs)):
        first, count, _ = _own(fish, chances, observed)
        for i in range(states):
            work.ahead[0, i] = chances.start[fish, i]
        logs[fish] = _forward(fish, graph, chances, observed, work)
        _draw_backward(fish, graph, chances, observed, work, luck, path)
        if len(endings):
            _weigh_endings(fish, graph, chances, observed, work, endings)
            for t in range(count):
                for i in range(graph.alive_states, states):
                    so_far[sorts[i], first + t] += work.ahead[t + 1, i]
                so_far[sorts[0], first + t] += _sum(work.ahead[t + 1], 0, graph.alive_states)
