"""The columns of what the biologist knows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from telemfate.evidence.model.instruments.calls import ANY_CAUSE
from telemfate.evidence.model.steps import UNSEEN
from telemfate.evidence.reading.grid import Grid


class Known(NamedTuple):
    """Of one fish, in the terms of `instruments.calls`."""

    states: list[tuple[float, int]]
    """Times, and what she says of each. Of two in one step, the later in this list stands."""
    cause: int = ANY_CAUSE


def known_times(known: Mapping[int, Known]) -> list[tuple[int, float]]:
    return [(fish, time) for fish, own in known.items() for time, _ in own.states]


def call_columns(grid: Grid, known: Mapping[int, Known]) -> dict[str, np.ndarray]:
    called, cause = np.full(len(grid.steps), UNSEEN), np.full(len(grid.steps), ANY_CAUSE)
    for fish, own in known.items():
        cause[grid.own(fish)] = own.cause
        for time, said in own.states:
            called[grid.nearest(fish, time)] = said
    return {"called": called, "called_cause": cause}
