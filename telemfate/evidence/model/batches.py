"""What the model's passes are given, and the space that they work in.

Fish go through in batches of `LANES`, abreast: every row of `Work` has a lane for each. A fish whose record is over
repeats its last step until the batch's longest is done, and nothing of that is kept.
"""

from typing import NamedTuple

import numpy as np

from telemfate.evidence.model.graph import CHANGES, GRAPH, ROUTES
from telemfate.evidence.model.hazards import Hazard
from telemfate.evidence.model.states import ALIVE_STATES, GROUPS, STATES, Event
from telemfate.runtime.abreast import in_lanes
from telemfate.runtime.lanes import LANES

STATE_COUNT, CHANGE_COUNT, ROUTE_COUNT, EVENT_COUNT = len(STATES), len(CHANGES), len(ROUTES), len(Event)
GROUP_COUNT, WAY_COUNT, SCRATCH_ROWS = len(GROUPS) + 1, CHANGE_COUNT + STATE_COUNT, 6
FEW_WAYS = 4
HUBS = np.flatnonzero(np.diff(GRAPH.changes_into) + np.diff(GRAPH.routes_into) > FEW_WAYS)
"""The states with more ways in. A draw of the path would add those up again, so the forward pass keeps their sum."""


class Chances(NamedTuple):
    """One draw of the parameters, as the passes need it."""

    start: np.ndarray
    """Fish by states."""
    hazard: Hazard
    route_share: np.ndarray
    """Fish by routes: each one's share of its event, times the chance of the cause that the fish was called by."""
    ways: np.ndarray
    """For each kind of step, given no event: the chance of each change, and then that each state has none."""
    emission: np.ndarray
    """The instruments' tables end to end, and last a 1 for every state, which stands for no observation."""


class Observed(NamedTuple):
    offsets: np.ndarray
    change_row: np.ndarray
    """For each step, its row of ``Chances.ways``."""
    places: np.ndarray
    """Steps by instruments: where in ``Chances.emission`` the chances of its observation begin, class by class."""
    seen_by: np.ndarray
    """For each step, a bit for each instrument that observed anything. This and ``change_row`` are single columns."""
    class_of: np.ndarray
    """Instruments by states."""
    class_counts: np.ndarray


class Work(NamedTuple):
    """For one batch. Row t of each belongs to its step t, and row t of ``ahead`` to the moment before that."""

    ahead: np.ndarray
    """The chance of each state, given the record so far."""
    shown: np.ndarray
    """For each state that is not alive inside: ``ahead`` after the step's observations over that before them."""
    spared: np.ndarray
    """For each group, the chance of no event."""
    struck: np.ndarray
    """For each group, the chance of an event, for each unit of its hazard."""
    at_risk: np.ndarray
    """For each group, that times the sum of ``ahead`` over its states."""
    reached: np.ndarray
    """For each of `HUBS`: ``ahead`` at the end of the step, before its observations."""
    route_share: np.ndarray
    hazard: np.ndarray
    ways: np.ndarray
    """These two are of the present step."""
    by_class: np.ndarray
    """Likewise, instruments by classes: the chance of what each observed."""
    observing: np.ndarray
    """The instruments that observed anything in it."""
    scratch: np.ndarray
    whole: np.ndarray
    """Whole numbers for each lane, in the rows named below."""

    @classmethod
    def empty(cls, steps: int, class_counts: np.ndarray) -> "Work":
        by_state = in_lanes(steps + 1, STATE_COUNT), in_lanes(steps, STATE_COUNT - ALIVE_STATES)
        present = in_lanes(ROUTE_COUNT), in_lanes(EVENT_COUNT), in_lanes(WAY_COUNT)
        emitted = in_lanes(len(class_counts), class_counts.max(initial=LANES)), np.empty_like(class_counts)
        spare = in_lanes(SCRATCH_ROWS, STATE_COUNT), np.empty((WHOLE_ROWS, LANES), np.intp)
        return cls._make(
            [*by_state, *in_lanes(3, steps, GROUP_COUNT), in_lanes(steps, len(HUBS)), *present, *emitted, *spare]
        )


FIRST, COUNT, STEP, WAYS_ROW, STATE, WHOLE_ROWS = range(6)
"""A fish's first step, how many it has, its present one, the row that ``ways`` has, and its state on a drawn path."""


def batches_of(fish: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Those whose records are alike in length go together, the longest first. The last fish fills up its batch."""
    ordered = fish[np.argsort(-np.diff(offsets)[fish], kind="stable")]
    return np.append(ordered, ordered[-1:].repeat(-len(fish) % LANES)).reshape(-1, LANES)
