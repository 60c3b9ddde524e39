"""Puts solved positions, and what their sensors read, into the traces of the fish that have them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.movement import sensors
from telemfate.readers import times
from telemfate.readers.times import DAY_S

KINDS = {"depth_m": sensors.DEPTH, "temperature_c": sensors.TEMPERATURE, "acceleration_m_s2": sensors.ACCELERATION}


def placed(binned: np.ndarray, own: pd.DataFrame, bin_us: int) -> np.ndarray:
    """Weighted positions, with the median of the solved ones in each bin that has any. ``own`` has ``x`` and ``y``."""
    medians = own[["x", "y"]].groupby(times.microseconds(own.time) // bin_us).median()
    found = medians.reindex((np.round(binned["time"] * times.DAY).astype(np.int64) + 1) // bin_us).to_numpy()
    binned, is_solved = binned.copy(), np.isfinite(found[:, 0])
    binned["x"][is_solved], binned["y"][is_solved] = found[is_solved].T
    changed = np.flatnonzero(is_solved[1:] | is_solved[:-1]) + 1
    binned["step_m"][changed] = np.hypot(np.diff(binned["x"]), np.diff(binned["y"]))[changed - 1]
    seconds = np.maximum(np.diff(binned["time"])[changed - 1] * DAY_S, bin_us / times.SECOND)
    binned["speed"][changed] = binned["step_m"][changed] / seconds
    return binned


def with_readings(readings: np.ndarray, own: pd.DataFrame) -> np.ndarray:
    """Where the detections have a sensor's reading in that hour too, theirs stands."""
    found = [readings]
    for name, kind in KINDS.items():
        read = own[own[name].notna()]
        found.append(sensors.by_hour(kind, read.fish.to_numpy(), times.microseconds(read.time), read[name].to_numpy()))
    every = np.concatenate(found, dtype=sensors.READING)
    return every[np.unique(every["kind"] + 1j * np.floor(every["time"] * 24 + 1e-6), return_index=True)[1]]
