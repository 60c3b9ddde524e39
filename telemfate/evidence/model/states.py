"""The hidden states of a tag, and the events that lead from one to another."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np

TEMPERAMENTS = range(5)
"""How much a live fish moves. The first is too sedentary for the study to see it move at all."""
SEDENTARY, MOBILE = TEMPERAMENTS[0], TEMPERAMENTS[1:]
SHORT, MEDIUM, LONG, VERY_LONG = range(4)
"""Lengths of rest. A medium one may deepen into the next two in turn, after which the temperament is drawn afresh."""
STEADY, FITFUL, HIDDEN = EARSHOTS = range(3)
"""How a still tag is heard: steadily, as fitfully as a fish that comes and goes, or hardly at all."""
OBSCURITIES = range(3)
"""A dead tag lies in the open, or somewhat or badly obscured, as in deep water or under a bank."""
GUT_STAGES = range(1, 4)
"""A tag passes through these in turn, so that its time in a gut is gamma. Stage 0 is a predator that soon goes."""
SHORT_TRIP, LONG_TRIP, FOR_GOOD = TRIPS = range(3)


class Kind(Enum):
    ACTIVE = auto()
    RESTING = auto()
    AWAY = auto()
    """Alive and at risk, in water where nobody listens, for a season."""
    BACK = auto()
    """The day on which it returns, from there or from beyond a gate."""
    SETTING_OUT = auto()
    """Unheard, on its way to a gate."""
    LEAVING = auto()
    """The day on which a gate hears it go out."""
    GLIMPSED = auto()
    """The same, if the gate hears only one ping."""
    OUTSIDE = auto()
    CARRIED = auto()
    """In a predator."""
    DEAD = auto()
    SILENT = auto()
    """Taken out of the water, buried, or flat in a dead fish."""
    FLAT = auto()
    """A flat battery in a live fish, which may yet be caught."""
    CAUGHT = auto()
    """Kept by a fisher who has yet to report it."""
    REPORTED = auto()


class State(NamedTuple):
    kind: Kind
    temperament: int = -1
    stage: int = -1
    """The kind of rest or of trip, or the stage in a predator."""
    earshot: int = FITFUL
    fresh: bool = False
    """It has died since its last fix, so the next fix may be somewhere else."""
    obscured: int = 0
    """How far it lies where searches find it less often, and place it less well: one of `OBSCURITIES`."""

    @property
    def is_alive_inside(self) -> bool:
        return self.kind in (Kind.ACTIVE, Kind.RESTING, Kind.AWAY, Kind.BACK)

    @property
    def keeps_still(self) -> bool:
        return self.kind in (Kind.RESTING, Kind.DEAD) or self.temperament == SEDENTARY


def active(temperament: int, earshot: int = FITFUL) -> State:
    return State(Kind.ACTIVE, temperament, earshot=earshot)


def resting(length: int, earshot: int, temperament: int = -1) -> State:
    return State(Kind.RESTING, temperament, length, earshot)


def dead(earshot: int, fresh: bool = True, obscured: int = 0) -> State:
    return State(Kind.DEAD, earshot=earshot, fresh=fresh, obscured=obscured)


def outside(trip: int) -> State:
    return State(Kind.OUTSIDE, stage=trip)


def carried(stage: int) -> State:
    return State(Kind.CARRIED, stage=stage)


SELDOM_HEARD = State(Kind.ACTIVE, MOBILE[-2], stage=LONG)
"""From its release on, it lives where the receivers hear it only now and then."""
*GOING_AWAY, AWAY = (State(Kind.AWAY, stage=stage) for stage in range(5))
"""A fish can come back only from the last, so that an absence lasts for months."""
MIGRATING = GOING_AWAY[0]
"""For its first few days, in which it may be heard on its way."""
BACK_IN_EARSHOT, BACK = (State(Kind.BACK, stage=stage) for stage in range(2))
SETTING_OUT, LEAVING, GLIMPSED = map(State, (Kind.SETTING_OUT, Kind.LEAVING, Kind.GLIMPSED))
SILENT, FLAT, CAUGHT, REPORTED = map(State, (Kind.SILENT, Kind.FLAT, Kind.CAUGHT, Kind.REPORTED))
CARRIED_OUT = State(Kind.OUTSIDE)
"""Beyond a gate, in a predator."""
KNOWN_PREDATOR = State(Kind.CARRIED)
"""A reference tag, which its predator never drops."""
LYING = tuple(dead(earshot, False, obscured) for obscured in OBSCURITIES for earshot in EARSHOTS)
STATES = (
    *(active(SEDENTARY, earshot) for earshot in EARSHOTS),
    *(active(own, earshot) for own in MOBILE for earshot in (FITFUL, HIDDEN)),
    SELDOM_HEARD,
    *(resting(SHORT, STEADY, own) for own in MOBILE),
    *(resting(MEDIUM, earshot, own) for own in MOBILE for earshot in EARSHOTS),
    *(resting(length, earshot) for length in (LONG, VERY_LONG) for earshot in EARSHOTS),
    *GOING_AWAY,
    AWAY,
    BACK_IN_EARSHOT,
    BACK,
    SETTING_OUT,
    LEAVING,
    GLIMPSED,
    *map(outside, TRIPS),
    CARRIED_OUT,
    *map(carried, [0, *GUT_STAGES]),
    KNOWN_PREDATOR,
    *LYING,
    *map(dead, EARSHOTS),
    SILENT,
    FLAT,
    CAUGHT,
    REPORTED,
)
"""Those of a live fish inside the study area come first."""
NUMBER = {state: number for number, state in enumerate(STATES)}
ALIVE_STATES = sum(state.is_alive_inside for state in STATES)


def where(test: Callable[[State], bool]) -> np.ndarray:
    return np.array([test(state) for state in STATES])


def of_kind(*kinds: Kind) -> np.ndarray:
    return where(lambda state: state.kind in kinds)


def classes(names: Iterable[str], class_of: Callable[[State], str]) -> np.ndarray:
    """For each state, the place of its class among the names."""
    order = list(names)
    return np.array([order.index(class_of(state)) for state in STATES])


class Event(IntEnum):
    """A change whose hazard varies with time. Those up to `LOST_AWAY` can end a fish's time at risk."""

    DIES = 0
    LOST = auto()
    COLD = auto()
    EATEN = auto()
    CAUGHT = auto()
    LEAVES = auto()
    MISSED = auto()
    """It leaves for good by a working gate, unheard. A trip that nobody heard is only a silence."""
    UNWATCHED = auto()
    GLIMPSED = auto()
    FLAT = auto()
    LAST_REACH = auto()
    """It is lost between the last station and the gate of a one-way run."""
    DIES_AWAY = auto()
    LOST_AWAY = auto()
    GOES_AWAY = auto()
    COMES_BACK = auto()
    FIXED = auto()
    """A fresh carcass gets its first fix."""


class Route(NamedTuple):
    """An event, the states that it can befall, and one state that it can lead to."""

    event: Event
    sources: tuple[State, ...]
    target: State


PRESENT = tuple(state for state in STATES if state.kind in (Kind.ACTIVE, Kind.RESTING))
ABSENT = (tuple(GOING_AWAY), (AWAY,))
GROUPS = (PRESENT, *ABSENT, LYING, *((dead(earshot),) for earshot in EARSHOTS))
"""States that are open to the same events. No event befalls any other."""
ROUTES = (
    *(Route(Event.DIES, PRESENT, dead(earshot)) for earshot in EARSHOTS),
    Route(Event.LOST, PRESENT, SILENT),
    Route(Event.LAST_REACH, PRESENT, SILENT),
    Route(Event.COLD, PRESENT, SILENT),
    *(Route(Event.EATEN, PRESENT, target) for target in (carried(0), carried(GUT_STAGES[0]), SILENT)),
    *(Route(Event.CAUGHT, sources, target) for sources in (PRESENT, *ABSENT) for target in (REPORTED, CAUGHT)),
    *(Route(Event.LEAVES, PRESENT, target) for target in (LEAVING, SETTING_OUT)),
    Route(Event.MISSED, PRESENT, outside(FOR_GOOD)),
    *(Route(Event.UNWATCHED, PRESENT, outside(trip)) for trip in TRIPS),
    Route(Event.GLIMPSED, PRESENT, GLIMPSED),
    *(Route(Event.FLAT, sources, SILENT if sources[0].kind == Kind.DEAD else FLAT) for sources in GROUPS),
    *(Route(Event.LOST_AWAY, sources, SILENT) for sources in ABSENT),
    *(Route(Event.DIES_AWAY, sources, SILENT) for sources in ABSENT),
    Route(Event.GOES_AWAY, PRESENT, MIGRATING),
    Route(Event.COMES_BACK, (AWAY,), BACK_IN_EARSHOT),
    *(Route(Event.FIXED, (dead(state.earshot),), state) for state in LYING),
)
ENDINGS = tuple(event for event in Event if event <= Event.LOST_AWAY)


SORT_COUNT = 3
ALIVE, OUTSIDE, GONE = range(SORT_COUNT)
SORTS = np.where(
    where(lambda state: state.is_alive_inside) | of_kind(Kind.FLAT, Kind.SETTING_OUT),
    ALIVE,
    np.where(of_kind(Kind.LEAVING, Kind.GLIMPSED, Kind.OUTSIDE), OUTSIDE, GONE),
)
"""For each state: whether the fish is alive inside, alive outside, or gone."""
