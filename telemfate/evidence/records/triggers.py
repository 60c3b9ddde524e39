"""What a tag's own sensors say of being eaten."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.evidence.records.water import WARMER_THAN_WATER_C, Water, gauge_water
from telemfate.movement import sensors

ORDINARY, BLIP, MESOTHERM, TRIGGERED_ONCE, TRIGGERED = range(5)
"""What an hour's readings say. A blip is one triggered ping, with an ordinary one soon afterwards."""
HOTTEST_C = 45
"""No animal is this warm inside, so a higher reading is corrupt."""
CLEAR_OF_WATER_C = 2
"""How far above the warmest water ``warm_blooded_c``, or a sensor's ceiling, must be to count."""
SHORTEST_GUT_DAYS = 0.25
"""A tag that reads ordinary again sooner was not in a gut."""
HOUR = np.dtype([("fish", "i4"), ("time", "f8"), ("says", "i1")])


class Trigger(NamedTuple):
    """A run of hours with triggered readings."""

    name: str
    since: float
    """The last ordinary reading."""
    time: float
    """The first telling one."""
    ended: float
    """The next ordinary one, or infinity."""
    value: float
    threshold: float
    unit: str
    words: str


@dataclass(frozen=True)
class Triggers:
    hours: np.ndarray
    """Every hour in which such a sensor was read. A lone ping is among them only if it was triggered."""
    of_fish: dict[int, list[Trigger]]
    """For each fish that has any: the last run of each of its sensors."""


def find_triggers(scene: Scene) -> Triggers:
    rules, hours, of_fish = scene.rules, [np.zeros(0, HOUR)], {}
    if "sensors" in rules.ignore_predation:
        return Triggers(hours[0], {})
    water = gauge_water(scene.records, scene.effort, rules.warm_blooded_c)
    for record in (record for record in scene.records if len(record.trace.readings) or len(record.temperatures)):
        own = [
            _latching("predation_code", sensors.PREDATION_CODE, "its predation code", record),
            _latching("predation_sensor", sensors.PREDATION_VALUE, f"a sensor value {rules.predation_sensor}", record),
            _warmth(scene, record, water),
        ]
        hours += [read for read, _ in own]
        if not record.reference and (found := [trigger for _, trigger in own if trigger]):
            of_fish[record.fish] = found
    return Triggers(np.concatenate(hours), of_fish)


def _runs(hours: np.ndarray, pings: np.ndarray) -> tuple[np.ndarray, list[slice]]:
    """From each hour's triggered pings: what it says, and the runs of hours that are more than a blip."""
    read, runs = np.zeros(len(hours), HOUR), []
    read["fish"], read["time"] = hours["fish"], hours["time"]
    edges = np.flatnonzero(np.diff(pings > 0, prepend=False, append=False)).tolist()
    for first, after in zip(edges[::2], edges[1::2]):
        later_that_hour = hours["count"][first] > 1 and hours["peak_time"][first] == hours["time"][first]
        soon = after < len(hours) and hours["time"][after] - hours["peak_time"][first] < SHORTEST_GUT_DAYS
        if pings[first:after].sum() == 1 and (soon or later_that_hour):
            read["says"][first] = BLIP
        else:
            read["says"][first:after] = np.where(pings[first:after].cumsum() > 1, TRIGGERED, TRIGGERED_ONCE)
            runs.append(slice(first, after))
    return read, runs


def _when(hours: np.ndarray, run: slice, record: Record) -> tuple[float, float, float]:
    """As a trigger has them."""
    first = hours[run.start]
    turned_within = first["time"] < first["peak_time"] and first["low"] < first["high"]
    since = first["time"] if turned_within else hours["time"][run.start - 1] if run.start else record.release
    return float(since), float(first["peak_time"]), float(np.append(hours["time"], np.inf)[run.stop])


def _latching(name: str, kind: int, what: str, record: Record) -> tuple[np.ndarray, Trigger | None]:
    hours = record.trace.readings[record.trace.readings["kind"] == kind]
    pings = np.round(hours["mean"] * hours["count"])
    read, runs = _runs(hours, pings)
    if not runs:
        return read, None
    count, (since, time, ended) = int(pings[runs[-1]].sum()), _when(hours, runs[-1], record)
    words = f"sent {what} {count} times from {record.date(time)}" + ", but did not keep to it" * (ended < np.inf)
    return read, Trigger(name, since, time, ended, count, 2, "pings", words)


def _warmth(scene: Scene, record: Record, water: Water) -> tuple[np.ndarray, Trigger | None]:
    hours = record.temperatures
    water_c = water.warmest_c[scene.effort.day_of(hours["time"])]
    known = np.isfinite(water_c)
    limit = np.maximum(scene.rules.warm_blooded_c, water_c + CLEAR_OF_WATER_C)
    limit = np.where(known, np.minimum(limit, water_c + WARMER_THAN_WATER_C), limit)
    limit = np.where(known & (water.ceiling_c >= water_c + CLEAR_OF_WATER_C), np.minimum(limit, water.ceiling_c), limit)

    # Between its coolest and its warmest reading, an hour's mean says how many were of each.
    share = (hours["mean"] - hours["low"]) / np.maximum(hours["high"] - hours["low"], 1e-6)
    pings = np.where(hours["low"] >= limit, hours["count"], np.maximum(np.round(share * hours["count"]), 1))
    pings = pings * ((hours["high"] >= limit) & (hours["high"] < HOTTEST_C))
    read, runs = _runs(hours, pings)
    warm_blooded_c = min(scene.rules.warm_blooded_c, water.ceiling_c)
    for run in (run for run in runs if hours["high"][run].max() < warm_blooded_c):
        read["says"][run] = MESOTHERM
    read = read[~hours["lone"] | (read["says"] > BLIP)]
    if not runs:
        return read, None

    run = max(runs, key=lambda run: (min(pings[run].sum(), 2), run.start))
    count, top, (since, time, ended) = int(pings[run].sum()), float(hours["high"][run].max()), _when(hours, run, record)
    up_to = "up to " if hours["low"][run].min() < top and count > 1 else ""
    words = f"read {up_to}{top:.1f} °C{', the top of its scale,' * (top >= water.ceiling_c)} "
    words += f"{'once on' if count == 1 else f'{count} times from'} {record.date(time)}"
    first = run.start
    words += (
        f", in water of at most {water_c[first]:.1f} °C" if known[first] else f" (warm-blooded from {limit[first]:g})"
    )
    name = "warm_blooded" if top >= warm_blooded_c else "warmer_than_water"
    return read, Trigger(name, since, time, ended, top, limit[first], "°C", words)
