"""Whether a manual search found the tag, and what its mortality signal said."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.instruments.base import Categorical, Channel, has
from telemfate.evidence.model.parameters import Shares, Table
from telemfate.evidence.model.states import Kind, State
from telemfate.evidence.model.steps import Steps

REACH_EDGES = (0.1, 0.3, 0.55, 0.8)
REACHES = (0.04, 0.2, 0.45, 0.7, 0.88)
"""Classes of how well a search covered the water round a tag, and the share of tags that each is expected to find."""
MISS_EDGES = (0.4, 1.2, 3)
"""Between the classes of how often it has been missed since last found, each search counted by its reach."""
PRESENT, OBSCURED = range(2)
"""The first two classes of `FOUND`."""
STILL_FOUND = Table([priors.FOUND_OBSCURED])


def _context(steps: Steps) -> np.ndarray:
    missed = steps.sum_since(steps["search_reach"] * (steps["found"] == 0), steps["found"] == 1)
    reach = np.searchsorted(REACH_EDGES, steps["search_reach"])
    return reach * (len(MISS_EDGES) + 1) + np.searchsorted(MISS_EDGES, missed.round(6))


def _presence(state: State) -> str:
    if state.kind == Kind.AWAY:
        return "away"
    if state.obscured:
        return "obscured"
    is_there = state.is_alive_inside or state.kind in (Kind.DEAD, Kind.CARRIED, Kind.LEAVING)
    return "present" if is_there else "absent"


def _found() -> Channel:
    found = np.outer(REACHES, priors.FOUND_AFTER_MISSES).ravel()
    obscured, weight = found * STILL_FOUND.mean[0, 0, 1], np.tile(priors.FOUND_WEIGHT, len(REACHES))
    tables = {
        "present": Shares(np.column_stack([1 - found, found]), weight),
        "obscured": Shares(np.column_stack([1 - obscured, obscured])),
        "away": priors.FOUND_AWAY,
        "absent": Shares((1 - priors.FOUND_WRONGLY, priors.FOUND_WRONGLY)),
    }
    return Channel("found", tables, _presence, lambda steps: steps["search_reach"] > 0, _context, Searches)


class Searches(Categorical):
    """P(found | obscured) = P(found | present) * the share that are found all the same.

    With a table of its own, being obscured could come to mean being found more often, and survivors would seem dead.
    """

    def draw(self, values: np.ndarray, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """It first draws how many of the misses of obscured tags would otherwise have been finds."""
        counts, in_the_open, obscured = self.counts(state), values[PRESENT, :, 1], values[OBSCURED, :, 1]
        missed, found = counts[OBSCURED].T
        overlooked = rng.binomial(missed, (in_the_open - obscured) / (1 - obscured))
        counts[PRESENT] += np.column_stack([missed - overlooked, found + overlooked])
        drawn = self.table.draw(counts, rng)
        obscured = drawn[PRESENT, :, 1] * STILL_FOUND.draw(np.array([overlooked.sum(), found.sum()]), rng)[0, 0, 1]
        drawn[OBSCURED] = np.column_stack([1 - obscured, obscured])
        return drawn


FOUND = _found()
SIGNAL = Channel(
    "signal",
    {"live": priors.SIGNAL_LIVE, "dead": priors.SIGNAL_DEAD},
    lambda state: "dead" if state.kind == Kind.DEAD else "live",
    lambda steps: (steps["found"] == 1) & has(steps, "signal"),
    lambda steps: steps.previous(steps["signal"]) + 1,
)
