"""What fishers and finders reported."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.instruments.base import Channel
from telemfate.evidence.model.parameters import Shares
from telemfate.evidence.model.states import CARRIED_OUT, Kind, State

NONE, KEPT, RELEASED, FOUND_DEAD = range(4)


def _class_of(state: State) -> str:
    if state.is_alive_inside or state.kind in (Kind.LEAVING, Kind.FLAT):
        return "alive"
    if state == CARRIED_OUT:
        return "dead"
    named = {Kind.REPORTED: "kept", Kind.OUTSIDE: "outside", Kind.DEAD: "dead", Kind.SILENT: "dead"}
    return named.get(state.kind, "other")


_MAY, _CANNOT = priors.REPORTED, priors.MISREPORTED
REPORT = Channel(
    "report",
    {
        "alive": Shares((1, 0, _MAY, _CANNOT)),
        "dead": Shares((1, 0, _CANNOT, _MAY)),
        "outside": Shares((1, 0, _MAY, _MAY)),
        "other": Shares((1, 0, _CANNOT, _CANNOT)),
        "kept": Shares((0, 1, 0, 0)),
    },
    _class_of,
    lambda steps: np.ones(len(steps), bool),
)
