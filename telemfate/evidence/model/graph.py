"""The changes of state whose rates do not vary with time, and the graph that they make with the events."""

from __future__ import annotations

from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from telemfate.evidence.model import states as s
from telemfate.evidence.model.states import NUMBER, STATES, Event, State


class Change(NamedTuple):
    source: State
    target: State
    rate: str
    """Its name in `priors.CHANGES`."""
    share: str = ""
    """The name of an effect that multiplies that rate."""


TRIP_NAMES = ("short trip", "long trip", "for good")
EARSHOT_NAMES = ("heard steadily", "heard fitfully", "out of earshot")


def _changes() -> list[Change]:
    changes = []
    for own in s.MOBILE:
        active, short = s.active(own), s.resting(s.SHORT, s.STEADY, own)
        changes += [Change(active, short, "short rest begins"), Change(short, active, "short rest ends")]
        for earshot in s.EARSHOTS:
            rest = s.resting(s.MEDIUM, earshot, own)
            changes.append(Change(active, rest, "medium rest begins", EARSHOT_NAMES[earshot]))
            changes.append(Change(rest, active, "medium rest ends"))
            changes.append(Change(rest, s.resting(s.LONG, earshot), "medium rest deepens"))
            changes.append(Change(s.resting(s.LONG, earshot), active, "long rest ends", f"as {own}"))
            changes.append(Change(s.resting(s.VERY_LONG, earshot), active, "very long rest ends", f"as {own}"))
    changes += [Change(s.resting(s.LONG, one), s.resting(s.VERY_LONG, one), "long rest deepens") for one in s.EARSHOTS]
    for earshot, new in permutations(s.EARSHOTS, 2):
        source, target = s.active(s.SEDENTARY, earshot), s.active(s.SEDENTARY, new)
        changes.append(Change(source, target, "fades" if new > earshot else "uncovered", "hides" * (new == s.HIDDEN)))
    for own in s.MOBILE:
        changes.append(Change(s.active(own), s.active(own, s.HIDDEN), "goes out of earshot"))
        changes.append(Change(s.active(own, s.HIDDEN), s.active(own), "comes into earshot"))
        changes += [
            Change(s.active(own), s.active(new), "temperament changes", f"as {new}") for new in s.MOBILE if new != own
        ]
        changes += [Change(back, s.active(own), "at once", f"as {own}") for back in (s.BACK, s.BACK_IN_EARSHOT)]
    for source, target in pairwise([*s.GOING_AWAY, s.AWAY]):
        changes.append(Change(source, target, "passes the last station" if source == s.MIGRATING else "settles away"))
    for trip, name in zip(s.TRIPS, TRIP_NAMES):
        changes += [Change(source, s.outside(trip), "at once", name) for source in (s.LEAVING, s.GLIMPSED)]
        changes.append(Change(s.outside(trip), s.REPORTED, "caught elsewhere"))
        changes += [Change(s.outside(trip), s.BACK, f"{name} ends")] * (trip != s.FOR_GOOD)
    changes.append(Change(s.SETTING_OUT, s.LEAVING, "reaches the gate"))
    changes.append(Change(s.LEAVING, s.BACK, "at once", "overnight"))
    changes += [Change(s.FLAT, s.REPORTED, "caught elsewhere"), Change(s.CAUGHT, s.REPORTED, "late report comes")]
    changes += [Change(state, s.SILENT, "buried") for state in STATES if state.kind == s.Kind.DEAD]
    for state in (state for state in STATES if state.kind == s.Kind.DEAD):
        for new in (new for new in s.EARSHOTS if new != state.earshot):
            changes.append(Change(state, state._replace(earshot=new), "fades" if new > state.earshot else "uncovered"))
        for new in (new for new in s.OBSCURITIES if abs(new - state.obscured) == 1 and not state.fresh):
            name = "cleared" if new < state.obscured else "obscured further" if state.obscured else "obscured"
            changes.append(Change(state, state._replace(obscured=new), name))
    for stage in (0, *s.GUT_STAGES):
        source, name = s.carried(stage), "resident predator goes" if stage else "passing predator goes"
        changes += [Change(source, s.SILENT, name), Change(source, s.CARRIED_OUT, name, "heard beyond")]
        if stage == s.GUT_STAGES[-1]:
            changes += [Change(source, s.dead(earshot), "gut stage ends", "third") for earshot in s.EARSHOTS]
        elif stage:
            changes.append(Change(source, s.carried(stage + 1), "gut stage ends"))
    return sorted(changes, key=lambda change: NUMBER[change.target])


CHANGES = _changes()
ROUTES = sorted(s.ROUTES, key=lambda route: NUMBER[route.target])


class Graph(NamedTuple):
    """The ways from state to state. Changes and routes are sorted by their targets."""

    group: np.ndarray
    """For each state: those of a group are open to the same events. One after the last is for those open to none."""
    changes_into: np.ndarray
    """For each state, where the changes into it start."""
    change_source: np.ndarray
    change_target: np.ndarray
    routes_into: np.ndarray
    route_group: np.ndarray
    route_event: np.ndarray
    route_target: np.ndarray


def _graph() -> Graph:
    def starts(targets: list[State]) -> np.ndarray:
        return np.searchsorted([NUMBER[target] for target in targets], np.arange(len(STATES) + 1)).astype(np.uint32)

    group = np.full(len(STATES), len(s.GROUPS), np.uint32)
    for number, members in enumerate(s.GROUPS):
        group[[NUMBER[state] for state in members]] = number
    return Graph(
        group=group,
        changes_into=starts([change.target for change in CHANGES]),
        change_source=np.array([NUMBER[change.source] for change in CHANGES], np.uint32),
        change_target=np.array([NUMBER[change.target] for change in CHANGES], np.uint32),
        routes_into=starts([route.target for route in ROUTES]),
        route_group=np.array([s.GROUPS.index(route.sources) for route in ROUTES], np.uint32),
        route_event=np.array([route.event for route in ROUTES], np.uint32),
        route_target=np.array([NUMBER[route.target] for route in ROUTES], np.uint32),
    )


GRAPH = _graph()
IS_OPEN = np.array(
    [[any(one.event == event and state in one.sources for one in ROUTES) for state in STATES] for event in Event], float
)
"""Events by states."""


class Path(NamedTuple):
    """One draw of every step: the states on either side, and the route or the change between them, or -1."""

    before: np.ndarray
    state: np.ndarray
    route: np.ndarray
    change: np.ndarray

    @classmethod
    def empty(cls, steps: int) -> Path:
        return cls._make(np.empty((len(cls._fields), steps), np.int16))
