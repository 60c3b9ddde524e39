"""Conventional tags simulated fish by fish, in continuous time, owing nothing to the model's equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def simulate_returns(
    rng: np.random.Generator,
    fish: pd.DataFrame,
    fishing: Mapping[tuple[str, str], np.ndarray],
    M: np.ndarray,
    *,
    reporting: Mapping[str, float],
    retention: float = 1.0,
    shedding: float = 0.0,
    survival: float = 1.0,
    selectivity: Callable[[str, np.ndarray], Any] | None = None,
) -> pd.DataFrame:
    """The rows of ``fish`` that come back, with ``time``, ``outcome``, ``sector`` and ``tags_returned``.

    ``fish`` has ``start`` (in periods), ``tags`` and ``reward``. ``fishing`` maps outcome and sector to rates by
    period, and ``reporting`` maps sectors to the share of standard tags reported. ``selectivity(outcome, periods)``
    gives a multiplier for each fish and period.
    """
    start, periods = fish.start.to_numpy(float), np.arange(len(M))
    at_large = np.clip(periods + 1 - start[:, None], 0, 1)

    def first_event(rates: Any) -> np.ndarray:
        rates = np.broadcast_to(rates, at_large.shape)
        left = rng.exponential(size=(len(start), 1)) - (rates * at_large).cumsum(axis=1)
        period, rows = (left < 0).argmax(axis=1), np.arange(len(start))
        return np.where(
            left[:, -1] < 0, period + 1 + left[rows, period] / np.maximum(rates[rows, period], 1e-12), np.inf
        )

    times = np.array(
        [
            first_event(rates * (selectivity(outcome, periods) if selectivity else 1))
            for (outcome, _), rates in fishing.items()
        ]
    )
    time, channel = times.min(axis=0), times.argmin(axis=0)
    shed = start + rng.exponential(size=(2, len(start))) / max(shedding, 1e-12)
    tags = ((shed > time) & (rng.random(shed.shape) < retention) & (np.arange(2)[:, None] < fish.tags.to_numpy())).sum(
        axis=0
    )
    outcome, sector = np.array(list(fishing))[channel].T
    told = rng.random(len(start)) < np.where(fish.reward == "high", 1, pd.Series(sector).map(reporting))
    back = (time < first_event(M)) & (tags > 0) & told & (rng.random(len(start)) < survival)
    return fish.assign(time=time, outcome=outcome, sector=sector, tags_returned=tags)[back]
