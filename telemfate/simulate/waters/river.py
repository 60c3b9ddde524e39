"""A river with a chain of receivers above a gate. Places are metres upstream of the gate, and across the channel."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from telemfate.readers.times import DAY_S
from telemfate.simulate.designs import Design
from telemfate.simulate.waters.track import Habits, Stay, Track
from telemfate.simulate.waters.water import Water

LENGTH_M, HALF_WIDTH_M = 27_000, 50
"""A weir closes the upper end."""
LOWEST_HOLD_M = 1200
"""Fish that are not leaving keep this far above the gate."""
OUTSIDE_M, GONE_M = -3000, -8000
MOORING_SCATTER_M = 150
BEND_RADIANS, BEND_LENGTHS_M, CHART_STEP_M = 0.8, (900, 1500), 100

HOLD_DAYS, MOVE_M = 7, 2500
"""The medians of a stay in one pool, and of the move to the next."""
BETWEEN_FISH_SPREAD, HOLD_SPREAD = 0.6, 0.9
RUN_SPEED = 2
"""A fish that leaves has the current behind it, and goes this many times as fast as usual."""

DRIFT_HOURS, DRIFT_HOURS_SPREAD = 20, 0.9
"""Nineteen carcasses in twenty lodge after between 3 hours and 5 days."""
DRIFT_M_S, DRIFT_SPEED_SPREAD = 0.015, 0.7
"""Slower than the water, since a carcass rolls along the bed and snags."""
DRIFT_LEGS = 6

FLOOD_DAYS = 4
FLOOD_REACH = 0.55
FLOOD_MOVES, FLOOD_BURIES = 0.35, 0.15
"""The shares of lodged carcasses that one flood moves and buries."""
FLOOD_CARRIES_M, FLOOD_CARRY_SPREAD, FLOOD_M_S = 900, 0.8, 0.2


class River(Water):
    extent_m = (0, LENGTH_M)
    home_range_m = 110
    rest_hours = 3
    fix_error_m = 20
    mean_temperature_c, seasonal_swing_c = 13, 10

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        super().__init__(design, rng)
        self._along = np.arange(GONE_M, LENGTH_M + 3 * CHART_STEP_M, CHART_STEP_M, dtype=float)
        bends = BEND_RADIANS * np.sin(self._along / rng.uniform(*BEND_LENGTHS_M))
        self._heading = np.exp(1j * (rng.uniform(0, 2 * np.pi) + bends))
        self._centre = np.cumsum(self._heading * CHART_STEP_M)
        self._centre -= np.interp(0, self._along, self._centre)

        self.flood_days = np.sort(rng.uniform(0.2, 0.85, rng.integers(1, 3)) * self.days).astype(int)
        for day in self.flood_days:
            self.daily_reach_m[day : day + FLOOD_DAYS] *= FLOOD_REACH

    def moorings(self, rng: np.random.Generator) -> list[tuple[str, complex, str]]:
        rows = [("GATE-A", -0.6j * HALF_WIDTH_M, "gate"), ("GATE-B", 0.6j * HALF_WIDTH_M, "gate")]
        if self.design.outside_line:
            rows.append(("BELOW", complex(OUTSIDE_M), "outside"))
        if spacing_m := self.design.spacing_m:
            along = np.arange(spacing_m, LENGTH_M, spacing_m, dtype=float)
            along = np.minimum(along + rng.normal(0, MOORING_SCATTER_M, len(along)), LENGTH_M)
            rows += [(f"R{number:02d}", complex(metres), "inside") for number, metres in enumerate(along, 1)]
        return rows

    def on_map(self, places: np.ndarray) -> np.ndarray:
        centre = np.interp(places.real, self._along, self._centre)
        return centre + 1j * places.imag * np.interp(places.real, self._along, self._heading)

    def outline(self) -> Any:
        line = self._centre[self._along >= OUTSIDE_M - CHART_STEP_M]
        return shapely.linestrings(line.real, line.imag).buffer(HALF_WIDTH_M, cap_style="flat")

    def confine(self, places: np.ndarray) -> np.ndarray:
        """Fish turn back at either end of the reach, and keep off the banks."""
        span_m = LENGTH_M - LOWEST_HOLD_M
        there_and_back = (places.real - LOWEST_HOLD_M) % (2 * span_m)
        along = LENGTH_M - abs(there_and_back - span_m)
        return along + 0.8j * HALF_WIDTH_M * np.tanh(places.imag / self.home_range_m)

    def stays(self, release_s: float, habits: Habits, rng: np.random.Generator) -> Iterator[Stay]:
        hold_s = HOLD_DAYS * DAY_S * rng.lognormal(0, BETWEEN_FISH_SPREAD)
        move_m = MOVE_M * rng.lognormal(0, BETWEEN_FISH_SPREAD)
        until, pool = release_s, complex(rng.uniform(0.2, 0.9) * LENGTH_M)
        while True:
            until += hold_s * rng.lognormal(0, HOLD_SPREAD)
            yield Stay(until, pool, habits.home_range_m)
            pool = complex(self.confine(np.array(pool + rng.laplace(0, move_m / np.log(2)))))

    def leave(self, track: Track, habits: Habits, rng: np.random.Generator) -> float:
        speed_m_s = float(min(RUN_SPEED * habits.speed_m_s, habits.top_speed_m_s))
        track.swim_to(0j, speed_m_s)
        at_gate = track.now
        track.swim_to(GONE_M, speed_m_s)
        return at_gate

    def settle(self, track: Track, rng: np.random.Generator) -> float:
        leg_s = 3600 * DRIFT_HOURS * rng.lognormal(0, DRIFT_HOURS_SPREAD) / DRIFT_LEGS
        for speed_m_s in DRIFT_M_S * rng.lognormal(0, DRIFT_SPEED_SPREAD, DRIFT_LEGS):
            _wash_down(track, speed_m_s * leg_s, speed_m_s)
        for day in self.flood_days:
            peak_s = (day + rng.uniform(0, FLOOD_DAYS / 2)) * DAY_S
            if peak_s < track.now:
                continue
            luck = rng.random()
            if luck < FLOOD_BURIES:
                return peak_s
            if luck < FLOOD_BURIES + FLOOD_MOVES:
                track.stop_at(peak_s)
                _wash_down(track, FLOOD_CARRIES_M * rng.lognormal(0, FLOOD_CARRY_SPREAD), FLOOD_M_S)
        return np.inf


def _wash_down(track: Track, metres: float, speed_m_s: float) -> None:
    track.swim_to(complex(max(track.here.real - metres, GONE_M), track.here.imag), speed_m_s)
