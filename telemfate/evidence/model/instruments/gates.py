"""Where each day's hearings end, what a visit to a gate looks like, and lone pings at a gate."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.instruments.base import Channel, no_context, on_days_heard
from telemfate.evidence.model.instruments.receivers import NO_MOVE
from telemfate.evidence.model.parameters import Shares
from telemfate.evidence.model.states import BACK, Kind, State, carried
from telemfate.evidence.model.steps import UNSEEN, Steps

INSIDE, CAME_TO_GATE, ONLY_AT_GATE, STILL_AT_GATE, BEYOND = range(5)
"""How a day ends. The second and third have a visit that ended that day, with and without a sign inside before it."""
FAR_FROM_GATE, BESIDE_GATE, AT_GATE, NOT_YET_HEARD = range(PLACES := 4)
LENGTH_EDGES_HOURS = (0.2, 0.5, 1.2, 3, 8)
LOOK_QUANTILES = (0.2, 0.4, 0.6, 0.77, 0.9)
"""Of the study's visits: between the classes of closeness to the line at the end, and of steadiness throughout."""
LATELY_DAYS = 3
"""After a visit or a lone ping, in which a tag counts as being near the gate."""


def last_place(steps: Steps) -> np.ndarray:
    ended = steps.previous(steps["day_ends"])
    inside = np.where(steps["beside_gate"], BESIDE_GATE, FAR_FROM_GATE)
    return np.select([ended == UNSEEN, ended == INSIDE], [NOT_YET_HEARD, inside], AT_GATE)


def _whence(steps: Steps) -> np.ndarray:
    """Where it was last heard, and whether it seems to have stayed: a tag goes elsewhere by a move or in a silence."""
    has_stayed = (steps["move"] == NO_MOVE) & (np.roll(steps["heard"], 1) == 1)
    return last_place(steps) + PLACES * has_stayed


def lately(steps: Steps, marked: np.ndarray) -> np.ndarray:
    return (steps.latest(marked) >= 0) & (steps.sum_since(steps.days, marked) < LATELY_DAYS)


def _side(state: State) -> str:
    named = {Kind.LEAVING: "leaving", Kind.OUTSIDE: "outside", Kind.CARRIED: "predator"}
    return {BACK: "back", carried(0): "passing predator"}.get(state) or named.get(state.kind, "inside")


def _clear_of_gates(steps: Steps) -> np.ndarray:
    """Days on which the tag was heard inside count too, since they show how often a lone ping means nothing."""
    return (steps["heard"] == 0) | (steps["day_ends"] == INSIDE)


def _has_visit(steps: Steps) -> np.ndarray:
    return np.isin(steps["day_ends"], (CAME_TO_GATE, ONLY_AT_GATE))


def _visit_class(state: State) -> str:
    if state.kind in (Kind.SILENT, Kind.FLAT):
        return "other"
    return _side(state) if _side(state) in ("inside", "leaving", "passing predator") else "other"


def _by_length(steps: Steps) -> np.ndarray:
    """A long visit is seldom a steady one."""
    return np.maximum(steps["visit_length"], 0) // 2


def _visit(look: str) -> Channel:
    crossing, context = priors.CROSSINGS[look], _by_length if look == "steadiness" else no_context
    alike = Shares(np.ones(((len(LENGTH_EDGES_HOURS) + 1) // 2, len(crossing.mean))), priors.VISIT_WEIGHT)
    tables = {"inside": alike, "other": alike, "leaving": crossing, "passing predator": priors.PREDATOR_CROSSINGS[look]}
    return Channel(f"visit_{look}", tables, _visit_class, _has_visit, context)


DAY_ENDS = Channel(
    "day_ends",
    {
        "inside": Shares(
            np.tile(priors.ENDS_INSIDE.mean, (2, 1)), np.tile(priors.ENDS_INSIDE.weight, 2)
        ),  # see _whence
        "leaving": priors.ENDS_LEAVING,
        "outside": priors.ENDS_OUTSIDE,
        "back": priors.ENDS_PASSING,
        "predator": priors.ENDS_PASSING,
        "passing predator": priors.ENDS_FLEEING,
    },
    _side,
    on_days_heard,
    _whence,
)
VISITS = tuple(map(_visit, priors.CROSSINGS))
LONE_PING = Channel(
    "lone_ping",
    {"other": priors.LONE_PINGS, "glimpsed": Shares((0, 1))},
    lambda state: "glimpsed" if state.kind == Kind.GLIMPSED else "other",
    _clear_of_gates,
    lambda steps: 1 * lately(steps, (steps["lone_ping"] == 1) | (steps["day_ends"] > INSIDE)),
)
PING_BEYOND = Channel(
    "ping_beyond",
    priors.PINGS_BEYOND,
    lambda state: "outside" if state.kind in (Kind.OUTSIDE, Kind.GLIMPSED) else "other",
    _clear_of_gates,
)
