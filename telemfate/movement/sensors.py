"""Hourly summaries of what tags report: depth, temperature, acceleration, and whether they have been eaten."""

from __future__ import annotations

import operator
from collections import Counter
from dataclasses import dataclass

import numpy as np

from telemfate.detections.clean import Detections
from telemfate.readers import times, units
from telemfate.readers.sheet import plain
from telemfate.study.load import Study
from telemfate.study.settings import SENSOR_RULE
from telemfate.study.store.rows import READINGS

DEPTH, TEMPERATURE, PREDATION_CODE, PREDATION_VALUE, RAW, ACCELERATION = range(6)
"""The two kinds of predation reading are 1 where triggered and 0 where not."""
KINDS = {units.DEPTH: DEPTH, units.TEMPERATURE: TEMPERATURE, units.ACCELERATION: ACCELERATION}
ReadingCounts = Counter[tuple[int, int | None]]
"""By fish, and by the unit that could not be understood, or None for those that were used."""
COMPARISONS = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "==": operator.eq,
}
READING = np.dtype(
    [
        ("fish", "i4"),
        ("kind", "i4"),
        ("count", "i4"),
        ("low", "f4"),
        ("high", "f4"),
        ("mean", "f4"),
        ("time", "f8"),
        ("peak_time", "f8"),
        ("lone", "?"),
    ]
)


SCALE = np.dtype([("slope", "f8"), ("intercept", "f8"), ("kind", "i4")])
UNSCALED = (1.0, 0.0, RAW)


@dataclass(frozen=True)
class Sensors:
    """The one path from a reading to a unit. Tables by unit end with an entry for a missing unit."""

    by_unit: np.ndarray
    by_code: np.ndarray
    """For readings in no known unit: by code, by the first or second of a ping, and by whether it has any unit."""
    rule: tuple[str, float, np.ndarray] | None
    has_predation_code: np.ndarray

    @classmethod
    def of(cls, study: Study) -> Sensors:
        names, rule = [*study.store.units, ""], None
        by_code = np.full((len(study.store.codes), len(READINGS), 2), np.array(UNSCALED, SCALE))
        for (code, place), (slope, intercept, unit) in study.calibrations.items():
            if np.isfinite(slope):
                by_code[study.store.codes[code], place] = _scale(unit, slope, intercept)
            else:
                by_code[study.store.codes[code], place, 0] = _scale(unit)
        if parts := SENSOR_RULE.fullmatch(study.settings.rules.predation_sensor or ""):
            applies = [not parts[3] or plain(unit) == plain(parts[3]) for unit in names]
            rule = parts[1], float(parts[2]), np.array(applies)
        by_unit = np.array([_scale(unit) for unit in names], SCALE)
        return cls(by_unit, by_code, rule, study.tags.predation_transmitter.notna().to_numpy())

    def scales(self, code: np.ndarray, place: np.ndarray, unit: np.ndarray) -> np.ndarray:
        found = self.by_unit[unit]
        raw = np.flatnonzero(found["kind"] == RAW)
        found[raw] = self.by_code[code[raw], place[raw], (unit[raw] >= 0).astype(int)]
        return found


def _scale(unit: str, slope: float = 1.0, intercept: float = 0.0) -> tuple[float, float, int]:
    own = units.scale_of(unit)
    return UNSCALED if own is None else (own.slope * slope, own.slope * intercept + own.intercept, KINDS[own.unit])


def hourly_readings(detections: Detections, sensors: Sensors) -> tuple[np.ndarray, ReadingCounts]:
    """Sorted by fish, kind and time."""
    d, found, counts = detections, [np.zeros(0, READING)], ReadingCounts()
    if d.value is None and d.value2 is None and not sensors.has_predation_code.any():
        return found[0], counts
    fish = d.fish
    coded = sensors.has_predation_code[fish]
    found.append(by_hour(PREDATION_CODE, fish[coded], d.time[coded], d.eaten[coded].astype(float)))
    if d.value is not None or d.value2 is not None:
        row, place, value, unit = _readings_of(d)
        fish, time, scale = fish[row], d.time[row], sensors.scales(d.code[row], place, unit)
        is_unused = scale["kind"] == RAW
        if sensors.rule:
            comparison, limit, applies = sensors.rule
            rows = applies[unit]
            triggered = COMPARISONS[comparison](value[rows], np.float32(limit))
            found.append(by_hour(PREDATION_VALUE, fish[rows], time[rows], triggered.astype(float)))
            is_unused &= ~rows
        scaled = scale["slope"] * value + scale["intercept"]
        for kind in (DEPTH, TEMPERATURE, RAW, ACCELERATION):
            rows = scale["kind"] == kind
            found.append(by_hour(kind, fish[rows], time[rows], scaled[rows]))
        counts.update({(own, None): int(count) for own, count in enumerate(np.bincount(fish[~is_unused])) if count})
        pairs, count = np.unique(fish[is_unused] + 1j * unit[is_unused], return_counts=True)
        counts.update({(int(pair.real), int(pair.imag)): int(own) for pair, own in zip(pairs, count)})
    readings = np.concatenate(found)
    return readings[np.argsort(readings["fish"], kind="stable")], counts


def _readings_of(d: Detections) -> tuple[np.ndarray, ...]:
    """For each reading, in order: its row, whether it is the ping's second, its value and its unit."""
    found = []
    for place, (value, unit) in enumerate(((d.value, d.unit), (d.value2, d.unit2))):
        if value is not None and unit is not None:
            row = np.flatnonzero(np.isfinite(value))
            found.append((row, np.full(len(row), place, np.int8), value[row], unit[row]))
    if len(found) == 1:
        return found[0]
    order = np.argsort(np.concatenate([row for row, *_ in found]), kind="stable")
    return tuple(np.concatenate(column)[order] for column in zip(*found))


def by_hour(kind: int, fish: np.ndarray, time: np.ndarray, value: np.ndarray) -> np.ndarray:
    hour = time // (3600 * times.SECOND)
    starts = np.flatnonzero((np.diff(fish, prepend=-1) != 0) | (np.diff(hour, prepend=-1) != 0))
    out = np.zeros(len(starts), READING)
    if len(starts):
        count = np.diff(starts, append=len(time))
        high = np.maximum.reduceat(value, starts)
        out["fish"], out["kind"], out["count"], out["time"] = fish[starts], kind, count, time[starts] / times.DAY
        out["low"], out["high"], out["mean"] = (
            np.minimum.reduceat(value, starts),
            high,
            np.add.reduceat(value, starts) / count,
        )
        out["peak_time"] = np.minimum.reduceat(
            np.where(value == np.repeat(high, count), time / times.DAY, np.inf), starts
        )
    return out
