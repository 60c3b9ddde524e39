"""What a rule says about a fish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Claim:
    fate: str
    time: float
    probability: float
    """Given that no earlier rule holds. After arbitration, outright."""
    rule: str
    evidence: str
    """A sentence with the numbers."""
    hazard: str = ""
    """The crude hazard that it is an event of: lost, cold, dead or left."""
    doubt: str = ""
    """A reason for review, whatever the probability."""


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    total = np.cumsum(weights)
    return float(values[min(np.searchsorted(total, total[-1] / 2), len(values) - 1)])


def days_text(days: float) -> str:
    return f"{days * 24:.0f} h" if days < 2 else f"{days:.0f} days"


def searches_text(count: int) -> str:
    return "1 search" if count == 1 else f"{count} searches"


def chance_text(chance: float) -> str:
    return "under 0.1%" if chance < 0.001 else f"{chance:.1%}" if chance < 0.1 else f"{chance:.0%}"
