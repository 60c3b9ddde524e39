"""How warm the water can have been, from loggers and from the tags of the other fish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from telemfate.evidence.records.effort import Effort
from telemfate.evidence.records.record import Record

WATER_DAYS = 7
"""Either side of a reading, over which the warmest water is sought."""
ABOVE_LOGGER_C = 2
"""A fish may find water this much above a logger's daily mean."""
WARMER_THAN_WATER_C = 6
"""This far above the warmest water suggests a mesotherm."""
PILED_UP = 3
"""So many hours at the very same top reading mark a sensor's ceiling."""
TOO_SOON_DAYS = 0.1
"""After release, within which a warm tag shows warm water."""


@dataclass(frozen=True)
class Water:
    """Arrays are by day. They are minus infinity where nothing is known."""

    warmest_c: np.ndarray
    ceiling_c: float
    """The top of the sensors' scale, if readings pile up there. Else infinity."""


def _warmest_nearby(daily: np.ndarray) -> np.ndarray:
    return sliding_window_view(np.pad(daily, WATER_DAYS, "edge"), 2 * WATER_DAYS + 1).max(axis=1)


def gauge_water(records: list[Record], effort: Effort, warm_blooded_c: float) -> Water:
    """A tag speaks for the water until it first leaps above all that it read before."""
    daily, highs = np.full((2, effort.days), -np.inf), [np.zeros(0)]
    for record in (record for record in records if record.reference != "predator"):
        hours = record.temperatures
        if not len(hours):
            continue
        highs.append(hours["high"])
        leaps = hours["high"][1:] > np.maximum.accumulate(hours["mean"])[:-1] + WARMER_THAN_WATER_C
        ordinary = hours[: np.argmax(np.append(leaps, True)) + 1]
        if ordinary["mean"][0] >= warm_blooded_c and ordinary["time"][0] > record.release + TOO_SOON_DAYS:
            continue  # it may have been eaten before it was first heard
        own = np.full(effort.days, -np.inf)
        np.maximum.at(own, effort.day_of(ordinary["time"]), ordinary["mean"])
        own = _warmest_nearby(own)
        daily[1] = np.maximum(daily[1], np.minimum(daily[0], own))
        daily[0] = np.maximum(daily[0], own)
    # One tag alone may have been warmed gradually, by a predator. So the second warmest stands, where there is one.
    warmest = np.where(np.isfinite(daily[1]), daily[1], daily[0])
    for logged in effort.temperatures.values():
        nearby = _warmest_nearby(np.nan_to_num(logged, nan=-np.inf))
        warmest = np.maximum(warmest, nearby + ABOVE_LOGGER_C)
    every = np.concatenate(highs)
    top = every.max(initial=-np.inf)
    just_below = ((every < top) & (every > top - 1)).sum()
    return Water(warmest, float(top) if (every == top).sum() >= max(PILED_UP, just_below) else np.inf)
