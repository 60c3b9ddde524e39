"""How long the study's live fish waited: unheard, or in one place."""

from __future__ import annotations

from typing import Any

import numpy as np


class Waits:
    """The chance that a wait lasts at least so many days.

    Nelson-Aalen, with one made-up wait of ``prior_days`` so that a study of three fish still has a curve. Beyond the
    longest wait seen it falls as the inverse square, since the next fish may always wait longer.
    """

    def __init__(self, days: np.ndarray, weight: np.ndarray, ended: np.ndarray, prior_days: float) -> None:
        order = np.argsort(np.append(days, prior_days), kind="stable")
        self._days = np.append(days, prior_days)[order]
        weight, ended = np.append(weight, 1.0)[order], np.append(ended, True)[order]
        waiting = np.cumsum(weight[::-1])[::-1]
        self._survival = np.exp(-np.append(0, np.cumsum(weight * ended / np.maximum(waiting, 1))))
        self.count = float(weight.sum())
        self.longest = float(self._days[weight > 0.5][-1])

    def survival(self, days: Any, own: np.ndarray | None = None, doubt: float = 30) -> np.ndarray:
        """``own`` is one fish's waits, sorted, which pull the curve towards its habits: halfway, given ``doubt`` of
        them.
        """
        pooled = (
            self._survival[np.searchsorted(self._days, days)] * (self.longest / np.maximum(days, self.longest)) ** 2
        )
        if own is None:
            return pooled
        return (len(own) - np.searchsorted(own, days) + doubt * pooled) / (len(own) + doubt)
