"""How a day's speed, roaming or diving stands beside what the study's live fish do."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.instruments.base import Channel
from telemfate.evidence.model.instruments.receivers import NO_MOVE
from telemfate.evidence.model.states import MIGRATING, Kind, State, carried
from telemfate.evidence.model.steps import Steps

BURST_DAYS = 5
"""Live fish have bursts too. An unusual day this recently sets the context."""


def _in_a_burst(steps: Steps) -> np.ndarray:
    unusual = steps["pace"] > 0
    return 1 * ((steps.latest(unusual) >= 0) & (steps.sum_since(steps.days, unusual) < BURST_DAYS))


def _class_of(state: State) -> str:
    named = {Kind.CARRIED: "predator", Kind.LEAVING: "leaving", Kind.OUTSIDE: "leaving"}
    return {carried(0): "passing", MIGRATING: "migrating"}.get(state) or named.get(state.kind, "live")


PACE = Channel(
    "pace",
    {
        "live": priors.PACE_LIVE,
        "leaving": priors.PACE_LEAVING,
        "migrating": priors.PACE_MIGRATING,
        "predator": priors.PACE_PREDATOR,
        "passing": priors.PACE_PASSING,
    },
    _class_of,
    lambda steps: steps["move"] > NO_MOVE,
    _in_a_burst,
)
