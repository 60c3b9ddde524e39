"""Capture histories simulated period by period, for power and for testing the models."""

from __future__ import annotations

from typing import Any

import numpy as np


def simulate_codes(
    rng: np.random.Generator,
    entry: np.ndarray,
    periods: int,
    *,
    F: Any,
    M: Any,
    E: Any,
    p: Any,
    reporting_rate: float = 0.0,
) -> np.ndarray:
    """A row for each fish, which enters at its occasion in ``entry``. Rates broadcast to fish by periods."""
    shape = (len(entry), periods)
    rates = np.stack(
        [
            np.broadcast_to(rate, shape)
            for rate in (M, E, np.multiply(F, reporting_rate), np.multiply(F, 1 - reporting_rate))
        ]
    )
    codes, alive, hidden = np.zeros((len(entry), periods + 1), np.int8), *np.zeros((2, len(entry)), bool)
    for period in range(periods):
        entering = entry == period
        codes[entering, period] = 1
        alive = alive | entering
        total = rates[:, :, period].cumsum(axis=0)
        leaves = alive & (rng.random(len(entry)) < -np.expm1(-total[-1]))
        cause = (rng.random(len(entry)) * total[-1] > total[:-1]).sum(axis=0)
        alive, hidden = alive & ~leaves, hidden | (leaves & (cause == 3))
        detected = rng.random(len(entry)) < np.broadcast_to(p, shape)[:, period]
        codes[:, period + 1] = np.select(
            [alive & detected, alive | hidden, leaves], [1, 4, np.array([2, 3, 5, 4])[cause]], 0
        )
    return codes
