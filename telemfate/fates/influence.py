"""How much each fish's answer would settle, so that a review starts where it counts.

An answer settles the fish itself. It also favours the draws of the model's parameters that expected it, and so moves
every other fish.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse

from telemfate.evidence.records.record import Record
from telemfate.fates.arbitration import Verdict
from telemfate.fates.scenarios import by_draw

RATE_OF = {"harvested": 0, "vanished": 0, "natural_death": 1, "predation": 1, "emigrated": 2}
"""F, M and E."""
NO_RATE = max(RATE_OF.values()) + 1
FLAGGED_DOUBT = 0.25
"""A call that is flagged for a reason beyond its probability counts as wrong at least this often."""
TINY = 1e-12


class Influence(NamedTuple):
    """For each fish, were its fate to become known."""

    on_rates: np.ndarray
    """The share by which the rate most affected is expected to move."""
    on_fish: np.ndarray
    """The expected fall in all the fish's doubt, its own included. A fish's doubt is 1 less the sum of the squares of
    its chances of adding to F, M, E or none."""

    @property
    def worth(self) -> np.ndarray:
        """The two count alike."""
        return np.sum([one / (one.sum() + TINY) for one in self], axis=0)


def influence(records: list[Record], verdicts: list[Verdict]) -> Influence:
    """A rate is events over time at risk, so a scenario moves it by its share of the one less that of the other."""
    scenarios = [(record, scenario) for record, verdict in zip(records, verdicts) for scenario in verdict.scenarios]
    fish, chance = (
        np.array([record.fish for record, _ in scenarios]),
        np.array([scenario.probability for _, scenario in scenarios]),
    )
    days = np.array([max(min(scenario.time, record.end) - record.entry, 0) for record, scenario in scenarios])
    rate = np.array(
        [RATE_OF.get(one.fate, NO_RATE) if one.time <= record.end else NO_RATE for record, one in scenarios]
    )
    rate[days == 0] = NO_RATE
    off = by_draw([scenario for _, scenario in scenarios]).T
    off = off - off.mean(axis=1, keepdims=True)
    flagged = np.array([bool(verdict.review_reason) for verdict in verdicts])

    moves = []
    for own in range(NO_RATE):
        event = rate == own
        share = event / (chance @ event + 1) - days / (chance @ days + 1)
        by_fish = _sums(fish, off * share[:, None])
        through_others = (off * (by_fish.sum(axis=0) - by_fish)[fish]).mean(axis=1)
        by_itself = chance * (share - np.bincount(fish, chance * share)[fish])
        at_least = flagged * FLAGGED_DOUBT * np.bincount(fish, chance * event) / (chance @ event + 1)
        moves.append(np.maximum(np.bincount(fish, abs(by_itself + through_others)), at_least))
    return Influence(np.max(moves, axis=0), _doubt_settled(fish * (NO_RATE + 1) + rate, chance, off, len(records)))


def _doubt_settled(answer: np.ndarray, chance: np.ndarray, off: np.ndarray, count: int) -> np.ndarray:
    """An answer a moves the chance of another fish's answer b by cov(a, b) / P(a), with the covariance over draws."""
    size, draws = count * (NO_RATE + 1), off.shape[1]
    chance, off = np.bincount(answer, chance, size).reshape(count, -1), _sums(answer, off, size)
    with_all = ((off @ (off.T @ off)) * off).sum(axis=1).reshape(chance.shape)
    own = off.reshape(count, -1, draws)
    with_itself = (np.einsum("fad,fbd->fab", own, own) ** 2).sum(axis=2)
    of_others = (np.maximum(with_all - with_itself, 0) / draws**2 / (chance + TINY)).sum(axis=1)
    return np.maximum(1 - (chance**2).sum(axis=1), 0) + of_others


def _sums(group: np.ndarray, rows: np.ndarray, size: int | None = None) -> np.ndarray:
    shape = (size or group.max() + 1, len(group))
    return scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape) @ rows
