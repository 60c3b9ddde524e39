"""Where a tag is over time: straight legs between waypoints. Places are complex numbers, in metres."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

LEGS_AT_ONCE = 256
LEG_SPEED_SPREAD = 0.3
REST_SPREAD = 1.3
"""Of the log of one fish's rests. One in a thousand lasts over 50 times its median."""


@dataclass(frozen=True)
class Habits:
    """How one fish differs from the next."""

    speed_m_s: float
    top_speed_m_s: float
    home_range_m: float
    """The standard deviation of its waypoints about its home, on each axis."""
    rest_s: float
    """The median pause at a waypoint."""

    def speeds(self, legs: int, rng: np.random.Generator) -> np.ndarray:
        return np.minimum(self.speed_m_s * rng.lognormal(0, LEG_SPEED_SPREAD, legs), self.top_speed_m_s)


@dataclass(frozen=True)
class Stay:
    """A fish ranges about one place until this second."""

    until: float
    centre: complex
    range_m: float


class Track:
    """After its last waypoint a tag stays where it is."""

    def __init__(self, second: float, place: complex) -> None:
        self.seconds = np.array([second], float)
        self.places = np.array([place], complex)

    @property
    def now(self) -> float:
        return float(self.seconds[-1])

    @property
    def here(self) -> complex:
        return complex(self.places[-1])

    def at(self, seconds: Any) -> Any:
        return np.interp(seconds, self.seconds, self.places)

    def extend(self, seconds: Any, places: Any) -> None:
        self.seconds = np.append(self.seconds, seconds)
        self.places = np.append(self.places, places)

    def stop_at(self, second: float) -> None:
        """Forget everything later, or wait until then."""
        place, earlier = self.at(second), self.seconds < second
        self.seconds, self.places = self.seconds[earlier], self.places[earlier]
        self.extend(second, place)

    def swim_to(self, place: complex, speed_m_s: float) -> None:
        self.extend(self.now + abs(place - self.here) / speed_m_s, place)

    def roam(
        self, stay: Stay, habits: Habits, confine: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator
    ) -> None:
        """Swim from one random spot of the range to the next, resting at each."""
        while self.now < stay.until:
            spots = confine(stay.centre + stay.range_m * scatter(LEGS_AT_ONCE, rng))
            swims = abs(np.diff(spots, prepend=self.here)) / habits.speeds(LEGS_AT_ONCE, rng)
            rests = habits.rest_s * rng.lognormal(0, REST_SPREAD, LEGS_AT_ONCE)
            swim_then_rest = np.column_stack([swims, rests]).ravel()
            self.extend(self.now + swim_then_rest.cumsum(), spots.repeat(2))
        self.stop_at(stay.until)


def scatter(count: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal offsets on both axes."""
    return rng.normal(size=count) + 1j * rng.normal(size=count)
