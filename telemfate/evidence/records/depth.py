"""How much a tag's depth changed in a day, once the tide is taken out."""

from __future__ import annotations

import numpy as np

TIDE_HOURS = np.array([12.42, 23.93])
"""The periods of the main semidiurnal and diurnal tides, M2 and K1."""
FEWEST_HOURS = 10
"""Twice the five numbers that a day's tide takes to describe."""
BUSY_HOURS = 0.8
"""A day is judged by this quantile of its hours, since many fish lie still for half of it."""
TIDE_M_AN_HOUR = 2.5
"""The most that a tide with a range of 10 m changes depth."""
SPIKE = 6
"""An hour whose depths span this many times the day's usual, and a metre more, holds a corrupt ping."""


def daily_roughness(hours: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days that have enough readings, and on each the spread in metres that no tide could have caused."""
    if not len(hours):
        return np.zeros(0, int), np.zeros(0)
    span = (hours["high"] - hours["low"]).astype(float)
    days, which = np.unique(day, return_inverse=True)
    sound = span <= SPIKE * _quantiles(span, which, len(days), 0.5)[which] + 1
    hours, span, which = hours[sound], span[sound], which[sound]
    starts, count = np.searchsorted(which, np.arange(len(days))), np.bincount(which)

    speed = 2 * np.pi / TIDE_HOURS
    phase = (np.floor(hours["time"] * 24) + 0.5)[:, None] * speed
    level = np.ones((len(hours), 1))
    waves = np.hstack([level, np.cos(phase), np.sin(phase)])
    slopes = np.hstack([0 * level, -speed * np.sin(phase), speed * np.cos(phase)])
    normal = np.add.reduceat(waves[:, :, None] * waves[:, None, :], starts) + np.diag([0, 1, 1, 1, 1]) * 1e-2
    tide = np.linalg.solve(normal, np.add.reduceat(waves * hours["mean"][:, None], starts)[..., None])[..., 0][which]
    between = abs(hours["mean"] - (waves * tide).sum(axis=1))
    sensor_step = span[span > 0].min(initial=np.inf) if (span > 0).any() else 0
    within = np.maximum(span - abs((slopes * tide).sum(axis=1)) - 2 * sensor_step, 0)
    roughness = _quantiles(2 * between + within, which, len(days), BUSY_HOURS)

    # A few hours cannot show the tide, but no tide moves a tag far within one of them.
    brief = _quantiles(span, which, len(days), 0.5)
    roughness = np.where(count >= FEWEST_HOURS, roughness, np.where(brief > TIDE_M_AN_HOUR, brief, np.nan))
    return days, roughness


def _quantiles(values: np.ndarray, group: np.ndarray, groups: int, share: float) -> np.ndarray:
    count = np.bincount(group, minlength=groups)
    return values[np.lexsort((values, group))][np.cumsum(count) - count + ((count - 1) * share).astype(int)]
