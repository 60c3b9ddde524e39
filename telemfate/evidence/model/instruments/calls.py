"""What the biologist knows of a fish: the state that it was in on a day, and the cause of its end.

P(what she says | path) = the product of `MISTAKEN` for each thing that the path denies, and `WRONG_CAUSE`
"""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model import states as s
from telemfate.evidence.model.graph import ROUTES
from telemfate.evidence.model.parameters import Lean
from telemfate.evidence.model.states import Event, Kind
from telemfate.evidence.model.steps import UNSEEN, Steps

ALIVE, STAYED, LEFT, DEAD, FLAT = range(5)
"""What she can say of a day. A fish that stayed is alive, and has not left for good."""
ANY_CAUSE, NATURAL, EATEN, TAKEN, UNSEEN_END = range(5)
"""A fish that vanished may have been taken, or have died where nobody could hear or find it."""

_DEAD = s.of_kind(Kind.DEAD, Kind.CARRIED, Kind.SILENT, Kind.CAUGHT, Kind.REPORTED) | s.where(s.CARRIED_OUT.__eq__)
_OUT = s.of_kind(Kind.LEAVING, Kind.GLIMPSED, Kind.OUTSIDE) & ~_DEAD
AGREES = np.array(
    [
        ~_DEAD,
        ~_DEAD & ~s.where(s.outside(s.FOR_GOOD).__eq__),
        _OUT | s.of_kind(Kind.REPORTED),
        _DEAD,
        s.of_kind(Kind.FLAT, Kind.REPORTED),
    ]
)
"""What she says by states."""
_TAKEN = (Event.LOST, Event.LOST_AWAY, Event.LAST_REACH, Event.CAUGHT)
_DIED = (Event.DIES, Event.DIES_AWAY, Event.COLD)
RULED_OUT = {
    ANY_CAUSE: (),
    NATURAL: _TAKEN,
    EATEN: (*_TAKEN, *_DIED),
    TAKEN: (*_DIED, Event.EATEN),
    UNSEEN_END: (Event.EATEN,),
}
ROUTE_WEIGHT = np.array(
    [[priors.WRONG_CAUSE if route.event in events else 1.0 for route in ROUTES] for events in RULED_OUT.values()]
)
"""Causes by routes."""


def route_weights(steps: Steps) -> np.ndarray:
    """Fish by routes."""
    return ROUTE_WEIGHT[steps["called_cause"][steps.final]]


class Calls:
    """It has no parameters."""

    name, class_of = "called", np.arange(len(s.STATES))

    def __init__(self, steps: Steps) -> None:
        self.rows = steps[self.name]

    def start(self, lean: Lean) -> None:
        return None

    def emission(self, values: None) -> np.ndarray:
        return np.where(AGREES, 1.0, priors.MISTAKEN)

    def draw(self, values: None, state: np.ndarray, rng: np.random.Generator) -> None:
        return None

    def simulate(self, values: None, steps: Steps, state: np.ndarray, rng: np.random.Generator) -> Steps:
        """Nobody has reviewed a simulated study."""
        return steps.changed(called=np.full(len(steps), UNSEEN), called_cause=np.full(len(steps), ANY_CAUSE))
