"""A reef whose resident fish carry depth tags, under a tide, with noisy nights."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from telemfate.readers.times import DAY_S
from telemfate.simulate.designs import Design
from telemfate.simulate.waters.track import Habits, Stay, Track, scatter
from telemfate.simulate.waters.water import Water

HALF_LENGTH_M, HALF_WIDTH_M = 3500, 3000
GRID_COLUMNS, GRID_ROWS = 5, 2
PATCHES_M = (-2800 + 1500j, 2800 + 1700j, 200 - 2400j)
"""Outlying patch reefs with a receiver each, too far off for any other to hear their fish."""
MOORING_SCATTER_M = 30
HOME_SCATTER_M = 70
"""Fish are caught where they live, near the receivers."""
NIGHT_REACH = 0.65
"""Snapping shrimp cut the reach at midnight to this share of that at noon."""

TIDES = {"M2": (12.4206, 0.6), "S2": (12.0, 0.22), "K1": (23.9345, 0.2), "O1": (25.8193, 0.12)}
"""Each constituent's period in hours and amplitude in metres."""
MEAN_DEPTH_M = 18
SLOPE = 0.003
RELIEF_M, RELIEF_WAVELENGTH_M = 2.5, 240
"""Spurs and grooves."""
RISE_M, RISE_SPREAD = 2.0, 0.6
"""How far above the bottom the median fish swims by day, and how widely fish differ in that."""
NIGHT_RISE = 0.15
"""At night fish shelter, so that their depth too follows the tide."""
RISE_HOLDS_S = 1800

SENSOR_STEP_M, SENSOR_STEPS = 0.3, 256
"""An eight-bit sensor."""
SENSOR_NOISE_M, SENSOR_OFFSET_M = 0.08, 0.4
CORRUPT_SHARE = 0.0005


class Reef(Water):
    extent_m = (-HALF_LENGTH_M, HALF_LENGTH_M)
    home_range_m = 45
    rest_hours = 0.7
    fix_error_m = 20
    mean_temperature_c, seasonal_swing_c = 26, 3

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        super().__init__(design, rng)
        self._tide_phases = rng.uniform(0, 2 * np.pi, len(TIDES))

    def moorings(self, rng: np.random.Generator) -> list[tuple[str, complex, str]]:
        columns = np.arange(GRID_COLUMNS) - (GRID_COLUMNS - 1) / 2
        rows = np.arange(GRID_ROWS) - (GRID_ROWS - 1) / 2
        grid = np.add.outer(columns, 1j * rows).ravel() * (self.design.spacing_m or 0)
        grid = self.confine(grid + MOORING_SCATTER_M * scatter(len(grid), rng))
        main = [(f"R{number:02d}", place, "inside") for number, place in enumerate(grid, 1)]
        return main + [(f"PATCH-{number}", place, "inside") for number, place in enumerate(PATCHES_M, 1)]

    def outline(self) -> Any:
        return shapely.box(-HALF_LENGTH_M, -HALF_WIDTH_M, HALF_LENGTH_M, HALF_WIDTH_M)

    def confine(self, places: np.ndarray) -> np.ndarray:
        return places.real.clip(-HALF_LENGTH_M, HALF_LENGTH_M) + 1j * places.imag.clip(-HALF_WIDTH_M, HALF_WIDTH_M)

    def stays(self, release_s: float, habits: Habits, rng: np.random.Generator) -> Iterator[Stay]:
        home = rng.choice(self.stations.place.to_numpy()) + HOME_SCATTER_M * scatter(1, rng)[0]
        yield Stay(np.inf, home, habits.home_range_m)

    def reach_m(self, seconds: np.ndarray) -> np.ndarray:
        return super().reach_m(seconds) * (NIGHT_REACH + (1 - NIGHT_REACH) * self.daylight(seconds))

    def daylight(self, seconds: np.ndarray) -> np.ndarray:
        """From 0 at local midnight to 1 at local noon."""
        return (1 - np.cos(2 * np.pi * (seconds / DAY_S + self.longitude / 360))) / 2

    def tide_m(self, seconds: np.ndarray) -> np.ndarray:
        height = np.zeros(len(seconds))
        for (hours, amplitude_m), phase in zip(TIDES.values(), self._tide_phases):
            height += amplitude_m * np.cos(2 * np.pi * seconds / (3600 * hours) + phase)
        return height

    def depths_m(self, track: Track, died_s: float, seconds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What a tag's sensor reads at each detection. Receivers that hear the same ping get the same value."""
        pings, ping_of = np.unique(seconds, return_inverse=True)
        rise_m = np.where(pings < died_s, self._rise_m(pings, rng), 0)
        depth_m = _seabed_m(track.at(pings)) + self.tide_m(pings) - rise_m
        depth_m += rng.normal(0, SENSOR_OFFSET_M) + rng.normal(0, SENSOR_NOISE_M, len(pings))
        steps = np.round(depth_m / SENSOR_STEP_M).clip(0, SENSOR_STEPS - 1)
        readings = (steps[ping_of] * SENSOR_STEP_M).round(1)
        corrupt = rng.random(len(readings)) < CORRUPT_SHARE
        readings[corrupt] = corrupt_depths_m(int(corrupt.sum()), rng)
        return readings

    def _rise_m(self, seconds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        changes = np.arange(0, self.days * DAY_S, RISE_HOLDS_S)
        whims = np.interp(seconds, changes, rng.exponential(size=len(changes)))
        awake = np.where(self.daylight(seconds) > 0.5, 1, NIGHT_RISE)
        return RISE_M * rng.lognormal(0, RISE_SPREAD) * whims * awake


def corrupt_depths_m(count: int, rng: np.random.Generator) -> np.ndarray:
    """Readings from anywhere on the sensor's scale."""
    return (rng.integers(SENSOR_STEPS, size=count) * SENSOR_STEP_M).round(1)


def _seabed_m(places: np.ndarray) -> np.ndarray:
    waves = 2 * np.pi * places / RELIEF_WAVELENGTH_M
    return MEAN_DEPTH_M + SLOPE * places.imag + RELIEF_M * np.sin(waves.real) * np.cos(waves.imag)
