"""What a day's hearings look like: whether they show a move, and whether their count swings."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.instruments.base import Channel, on_days_heard
from telemfate.evidence.model.instruments.hearing import silence_days
from telemfate.evidence.model.parameters import Shares
from telemfate.evidence.model.states import MOBILE, STEADY, Kind, State, carried
from telemfate.evidence.model.steps import UNSEEN, Steps

SWING_EDGES = (2, 3)
"""Standard deviations, between the classes of how far a day's count went against the weather."""
NO_MOVE, SLIGHT, CLEAR, FAR = range(4)
RECENT_HEARINGS = 5
"""Apparent moves come in runs, of live and still tags alike. One within so many days heard sets the context."""
LONG_SILENCE_DAYS, AFTER_LONG_SILENCE = 8, 4
"""A fish is often somewhere else after so long, so that is a context of its own."""
CALM_HEARINGS, AFTER_LONG_CALM = 25, 5
"""So is having shown no move on so many days heard: at some sites a still tag never seems to move."""
ISOLATED = 6
"""So is a day on which the stations round it are out, since a live fish may then have no way to show a move."""
RUN_ODDS = 4
"""Before a study speaks, a fish that has lately moved has this many times the odds of moving."""


def _by_temperament(state: State) -> str:
    if state.keeps_still:
        return "still"
    return str(state.temperament) if state.kind == Kind.ACTIVE else "other"


def _swing_class(state: State) -> str:
    """A predator, and a fish on its way out, swing as the most mobile fish do. Too few days are theirs to say more."""
    if state.earshot == STEADY:
        return "steady"
    if state.kind in (Kind.CARRIED, Kind.LEAVING):
        return str(MOBILE[-1])
    return str(state.temperament) if state.kind == Kind.ACTIVE and state.temperament in MOBILE else "fitful"


SWING = Channel(
    "swing",
    {"steady": priors.SWINGS_STEADY} | dict.fromkeys(["fitful", *map(str, MOBILE)], priors.SWINGS_FITFUL),
    _swing_class,
    on_days_heard,
    lambda steps: 1 * (steps.previous(steps["swing"]) > 0),
)


def _move_context(steps: Steps) -> np.ndarray:
    move = steps["move"]
    calm_hearings = steps.sum_since(move != UNSEEN, move > NO_MOVE)
    lately = (steps.latest(move > NO_MOVE) >= 0) & (calm_hearings < RECENT_HEARINGS)
    after_silence = np.roll(steps["heard"], 1) != 1
    special = [steps["is_isolated"], silence_days(steps) >= LONG_SILENCE_DAYS, calm_hearings >= CALM_HEARINGS]
    return np.select(special, [ISOLATED, AFTER_LONG_SILENCE, AFTER_LONG_CALM], lately + 2 * after_silence)


def _move_class(state: State) -> str:
    """A predator that is soon gone may head straight out, and so show no more moves inside than a fish that leaves."""
    if state.kind == Kind.CARRIED and state != carried(0):
        return "predator"
    own = _by_temperament(state)
    return own if own != "still" else "steady" if state.earshot == STEADY else "fitful"


def _moving(share: float) -> Shares:
    odds = share / (1 - share) * np.array([1, RUN_ODDS, 1, RUN_ODDS, RUN_ODDS, 1, 1]) / np.sqrt(RUN_ODDS)
    return Shares(np.column_stack([np.full(len(odds), FAR), odds, odds, odds]), priors.MOVES_WEIGHT)


def _moves() -> Channel:
    tables = {str(own): _moving(share) for own, share in zip(MOBILE, priors.MOVES_LIVE)}
    tables |= {
        "other": _moving(priors.MOVES_LIVE[-1]),
        "steady": priors.MOVES_STEADY,
        "fitful": priors.MOVES_FITFUL,
        "predator": priors.MOVES_PREDATOR,
    }
    return Channel("move", tables, _move_class, on_days_heard, _move_context)


MOVES = _moves()
