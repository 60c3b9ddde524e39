"""How much settling each fish's fate could move the rates, so that a review starts where it counts."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.fates.arbitration import Verdict

RATE_OF = {"harvested": 0, "vanished": 0, "natural_death": 1, "predation": 1, "emigrated": 2}
"""F, M and E."""
FLAGGED_DOUBT = 0.25
"""A call that is flagged for a reason beyond its probability counts as wrong at least this often."""


def rate_influence(records: list[Record], verdicts: list[Verdict]) -> np.ndarray:
    """For each fish: the share by which the rate most affected is expected to move, were its fate to become known.

    A rate is events over time at risk, so each account moves it by its share of the first less its share of the second.
    """
    claims = [(record, claim) for record, verdict in zip(records, verdicts) for claim in verdict.claims]
    fish, chance = np.array([record.fish for record, _ in claims]), np.array([claim.probability for _, claim in claims])
    days = np.array([max(min(claim.time, record.end) - record.entry, 0) for record, claim in claims])
    rate = np.array([RATE_OF.get(claim.fate, -1) if claim.time <= record.end else -1 for record, claim in claims])
    flagged = np.array([bool(verdict.doubt) for verdict in verdicts])
    moves = []
    for own in sorted(set(RATE_OF.values())):
        event = (rate == own) * (days > 0)
        share = event / (chance @ event + 1) - days / (chance @ days + 1)
        usual = np.bincount(fish, chance * share)
        at_least = flagged * FLAGGED_DOUBT * np.bincount(fish, chance * event) / (chance @ event + 1)
        moves.append(np.maximum(np.bincount(fish, chance * abs(share - usual[fish])), at_least))
    return np.max(moves, axis=0)
