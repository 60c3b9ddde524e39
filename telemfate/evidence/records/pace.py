"""Each day's speed, roaming and diving, in levels of what the study's live fish are not expected to beat."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telemfate.evidence.records.behaviour import Behaviour, describe
from telemfate.evidence.records.scene import Scene

LINES = ("speed", "roaming", "depth")
SPEED, ROAMING, DIVING = range(len(LINES))
UNUSUAL_EDGES = (0.6, 1.0, 1.5, 2.5)
"""Between the levels, as multiples of the limit."""
LEVELS = len(UNUSUAL_EDGES) + 1
TELLING = 2
"""The first level that is beyond what live fish are expected to do."""
FEWEST_PEERS = 4
PREDATOR_M_S = 1.0
"""Stands in for ``max_speed_m_s``. Dolphins left at 1.1 to 2.2 m/s, and red drum at up to 0.74."""
BEYOND_PEERS, BEYOND_OWN_PAST = 1.5, 1.2
"""A limit is at least so many times the median fish's most, and what the fish itself did long before."""
DAYS_EXCEEDING = (0.5, 0.2, 0.01)
"""Roaming and diving on the first two shares of days set the limit at the third. Predators hardly move those two."""
LEAST_ROAMING, LEAST_DIVE_M = 10, 10
"""Ranges a day to and fro, and metres of depth. Less is never unusual."""
LONGEST_CARRY_DAYS = 25
"""Striped bass kept tags for up to 20 days (Friedl et al. 2013)."""


@dataclass(frozen=True)
class Marks:
    """Arrays are by row of the signs."""

    behaviour: Behaviour
    bars: np.ndarray
    """For each line: what the study's live fish are not expected to beat."""
    values: np.ndarray
    """Lines by rows, like the next two."""
    limits: np.ndarray
    """What each value is judged against, the fish's own past included."""
    levels: np.ndarray

    @property
    def speed_bar_m_s(self) -> float:
        return float(self.bars[SPEED])

    @property
    def roaming_bar_m(self) -> float:
        return float(self.bars[ROAMING])

    @cached_property
    def level(self) -> np.ndarray:
        """Of each day's most unusual line."""
        return self.levels.max(axis=0)

    @cached_property
    def by_speed(self) -> np.ndarray:
        return (self.levels[SPEED] == self.level) & (self.level > 0)


def mark_days(scene: Scene) -> Marks:
    rules, signs, behaviour = scene.rules, scene.signs, describe(scene)
    values = np.array([behaviour.fastest["least"], behaviour.roamed_m, behaviour.dived_m])
    peers = BEYOND_PEERS * np.array([_usual_top(scene, line) for line in values])
    dash_m_s = rules.predator_speed_m_s or rules.max_speed_m_s or PREDATOR_M_S
    peers[[ROAMING, DIVING]] = np.maximum(peers, [_rare_day(scene, line) for line in values])[[ROAMING, DIVING]]
    bars = np.maximum(peers, [dash_m_s, LEAST_ROAMING * scene.hearing.range_m, LEAST_DIVE_M])
    limits = np.repeat(bars[:, None], len(signs), axis=1)
    limits[SPEED, behaviour.fastest["held"]] = max(rules.max_speed_m_s or dash_m_s, peers[SPEED])
    limits = np.maximum(limits, [_own_past(scene, line) for line in values])
    levels = np.searchsorted(UNUSUAL_EDGES, values / limits)
    levels[SPEED] = np.minimum(levels[SPEED] + (behaviour.repeated_m_s > limits[SPEED]), LEVELS - 1)
    levels[[line in rules.ignore_predation for line in LINES]] = 0
    return Marks(behaviour, bars, values, limits, levels)


def _usual_top(scene: Scene, values: np.ndarray) -> float:
    """The most that the median fish ever did. Predators, being a minority, hardly move it."""
    tops = np.maximum.reduceat(values, scene.signs.offsets[:-1])
    moved = np.logical_or.reduceat(scene.signs.moved, scene.signs.offsets[:-1])
    tops = tops[moved & scene.is_fish]
    return float(np.median(tops)) if len(tops) >= FEWEST_PEERS else 0.0


def _rare_day(scene: Scene, values: np.ndarray) -> float:
    """What the commoner days of travel lead one to expect of a rare one, if the tail is exponential.

    Where records are short, the median fish has had no time to show what it can do. Where they are long, only the
    days that were followed by more travel than a gut allows are used, since no predator made those.
    """
    signs, (common, busy, rare) = scene.signs, DAYS_EXCEEDING
    travelled = signs.moved & scene.is_fish[signs.fish]
    proven = travelled & (signs.first < last_moves(scene)[signs.fish] - longest_carry_days(scene))
    values = values[proven if proven.sum() >= 1 / rare else travelled]
    if len(values) < FEWEST_PEERS:
        return 0.0
    low, high = np.quantile(values, [1 - common, 1 - busy])
    return float(high + (high - low) * np.log(busy / rare) / np.log(common / busy))


def _own_past(scene: Scene, values: np.ndarray) -> np.ndarray:
    """The most that each fish had done longer ago than a gut holds a tag, with a margin."""
    signs = scene.signs
    scale = values.max(initial=0) + 1
    record = np.maximum.accumulate(signs.fish * scale + values) - signs.fish * scale
    keys = signs.fish + 1j * signs.first
    earlier = np.maximum(np.searchsorted(keys, keys - 1j * longest_carry_days(scene)) - 1, signs.offsets[signs.fish])
    return record[earlier] * BEYOND_OWN_PAST * scene.is_fish[signs.fish]


def last_moves(scene: Scene) -> np.ndarray:
    """When each tag last changed place."""
    signs = scene.signs
    return np.maximum.reduceat(np.where(signs.moved, signs.first, -np.inf), signs.offsets[:-1])


def longest_carry_days(scene: Scene) -> float:
    return max(LONGEST_CARRY_DAYS, 2 * (scene.rules.gut_retention_days or 0))
