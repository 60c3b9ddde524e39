"""Counts of what a drawn path shows: events and exposure, from which the parameters are then drawn."""

from typing import Any

import numpy as np

from telemfate.evidence.model.graph import GRAPH, IS_OPEN
from telemfate.evidence.model.parameters import share_before_event
from telemfate.runtime.compiled import arithmetic, kernel, lean

ROUTE_EVENT, OPEN_EVENTS = GRAPH.route_event, np.nonzero(IS_OPEN.T)[1].astype(np.uint32)
FIRST_OPEN = np.append(0, IS_OPEN.sum(axis=0).cumsum()).astype(np.uint32)
"""For each state, where the events that it is open to begin among `OPEN_EVENTS`."""
_share_before = arithmetic(share_before_event)


@kernel
def tally_events(hazard: tuple, path: tuple, rng: Any, events: np.ndarray, exposure: np.ndarray) -> None:
    """Adds up each cell of a `Hazard`. A step with an event is exposed for the share of it that went by first."""
    (rate, cells, scales), (before, _, route, _) = hazard, path
    for step in range(len(before)):
        state, share, cell, scale = np.uint32(before[step]), 1.0, cells[step], scales[step]
        open_to = range(FIRST_OPEN[state], FIRST_OPEN[state + 1])
        if route[step] >= 0:
            total = 0.0
            for k in open_to:
                total += rate[cell[OPEN_EVENTS[k]]] * scale[OPEN_EVENTS[k]]
            share = _share_before(total, rng.random())
            events[cell[ROUTE_EVENT[route[step]]]] += 1
        for k in open_to:
            exposure[cell[OPEN_EVENTS[k]]] += share * scale[OPEN_EVENTS[k]]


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
