"""A closed lake with a sparse array, and a deep basin with no receivers where some fish spend the summer."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from telemfate.readers.times import DAY_S
from telemfate.simulate.waters.track import Habits, Stay, scatter
from telemfate.simulate.waters.water import YEAR_DAYS, Water

HALF_LENGTH_M, HALF_WIDTH_M = 6500, 1700
ARRAY_ENDS_M = 2600
"""Further east the lake is too deep for moorings."""
HOMES_M = (-5000, 1800)
ROW_OFFSET_M = 650
"""The two rows of receivers lie this far either side of the lake's axis."""
MOORING_SCATTER_M = 100
BASIN_M = 5200 + 0j
BASIN_RANGE_M = 300
# Fish go to the basin in early June and come back in mid-September, each to its own calendar.
LEAVES_DAYS_EARLY, RETURNS_DAYS_LATE, CALENDAR_SCATTER_DAYS = 55, 50, 10


class Lake(Water):
    extent_m = (-HALF_LENGTH_M, HALF_LENGTH_M)
    home_range_m = 800
    rest_hours = 1.5
    fix_error_m = 40
    mean_temperature_c, seasonal_swing_c = 11, 9

    def moorings(self, rng: np.random.Generator) -> list[tuple[str, complex, str]]:
        spacing_m = self.design.spacing_m or np.inf
        along = np.arange(ARRAY_ENDS_M, -0.9 * HALF_LENGTH_M, -spacing_m / 2)[::-1]
        across = ROW_OFFSET_M * (-1) ** np.arange(len(along))
        places = self.confine(along + 1j * across + MOORING_SCATTER_M * scatter(len(along), rng))
        return [(f"L{number:02d}", place, "inside") for number, place in enumerate(places, 1)]

    def outline(self) -> Any:
        angle = np.linspace(0, 2 * np.pi, 72, endpoint=False)
        return shapely.Polygon(np.column_stack([HALF_LENGTH_M * np.cos(angle), HALF_WIDTH_M * np.sin(angle)]))

    def confine(self, places: np.ndarray) -> np.ndarray:
        """The lake is an ellipse, so a straight leg between two places in it never crosses land."""
        share_of_way_to_shore = np.hypot(places.real / HALF_LENGTH_M, places.imag / HALF_WIDTH_M)
        return places / np.maximum(share_of_way_to_shore / 0.95, 1)

    def stays(self, release_s: float, habits: Habits, rng: np.random.Generator) -> Iterator[Stay]:
        home = complex(rng.uniform(*HOMES_M), rng.uniform(-1, 1) * ROW_OFFSET_M)
        if rng.random() < self.design.summer_share:
            for midsummer in np.arange(self.midsummer_day(), self.days + YEAR_DAYS, YEAR_DAYS):
                leaves = DAY_S * (midsummer - rng.normal(LEAVES_DAYS_EARLY, CALENDAR_SCATTER_DAYS))
                returns = DAY_S * (midsummer + rng.normal(RETURNS_DAYS_LATE, CALENDAR_SCATTER_DAYS))
                if leaves > release_s:
                    yield Stay(leaves, home, habits.home_range_m)
                if returns > release_s:
                    yield Stay(returns, BASIN_M, BASIN_RANGE_M)
        yield Stay(np.inf, home, habits.home_range_m)
