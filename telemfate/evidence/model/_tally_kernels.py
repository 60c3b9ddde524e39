"""Counts of what a drawn path shows: events and exposure, from which the parameters are then drawn."""

from typing import Any

import numpy as np

from telemfate.evidence.model.graph import GRAPH, IS_OPEN
from telemfate.evidence.model.parameters import share_before_event
from telemfate.runtime.compiled import arithmetic, kernel, lean

OPEN_TO, ROUTE_EVENT = IS_OPEN.T.copy(), GRAPH.route_event
EVENT_COUNT, IS_AT_RISK = len(IS_OPEN), IS_OPEN.max(axis=0) > 0
_share_before = arithmetic(share_before_event)


@kernel
def tally_events(hazard: tuple, path: tuple, rng: Any, events: np.ndarray, exposure: np.ndarray) -> None:
    """Adds up each cell of a `Hazard`. A step with an event is exposed for the share of it that went by first."""
    (rate, cells, scales), (before, _, route, _) = hazard, path
    for step in range(len(before)):
        state, share = np.uint64(before[step]), 1.0
        if route[step] >= 0:
            total = 0.0
            for event in range(EVENT_COUNT):
                total += OPEN_TO[state, event] * rate[cells[step, event]] * scales[step, event]
            share = _share_before(total, rng.random())
            events[cells[step, ROUTE_EVENT[route[step]]]] += 1
        if IS_AT_RISK[state]:
            for event in range(EVENT_COUNT):
                exposure[cells[step, event]] += OPEN_TO[state, event] * share * scales[step, event]


@kernel
def tally_changes(
    total_rate: np.ndarray, days: np.ndarray, tells: tuple, path: tuple, rng: Any, events: np.ndarray, spent: np.ndarray
) -> None:
    """Adds up the ``events`` of each change, and the days ``spent`` in each state before one.

    ``tells`` has flags for the steps and for the states. A step with no event counts if either is set.
    """
    (before, _, route, change), (step_tells, state_tells) = path, tells
    for step in range(len(before)):
        state, share = np.uint64(before[step]), 1.0
        if route[step] < 0 and (state_tells[state] or step_tells[step]):
            if change[step] >= 0:
                share = _share_before(total_rate[state] * days[step], rng.random())
                events[change[step]] += 1
            spent[state] += days[step] * share


@lean
def count_rows(rows: np.ndarray, class_of: np.ndarray, state: np.ndarray, counts: np.ndarray) -> None:
    """Adds to ``counts``, classes by an instrument's rows, the steps of a path that had each."""
    for step in range(len(rows)):
        if rows[step] >= 0:
            counts[np.uint64(class_of[np.uint64(state[step])]), np.uint64(rows[step])] += 1
