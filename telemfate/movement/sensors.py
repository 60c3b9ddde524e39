"""Hourly summaries of what tags report: depth, temperature, acceleration, and whether they have been eaten."""

from __future__ import annotations

import operator
from dataclasses import dataclass

import numpy as np

from telemfate.detections.clean import Detections
from telemfate.readers import times
from telemfate.readers.sheet import plain
from telemfate.study.load import Study
from telemfate.study.settings import SENSOR_RULE

DEPTH, TEMPERATURE, PREDATION_CODE, PREDATION_VALUE, RAW, ACCELERATION = range(6)
"""The two kinds of predation reading are 1 where triggered and 0 where not."""
KINDS = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres", "depth", "depthm"], DEPTH),
    **dict.fromkeys(["c", "ºc", "âc", "degc", "degreesc", "celsius", "temp", "temperature"], TEMPERATURE),
    **dict.fromkeys(["ms2", "ms²", "msâ²", "mss", "msec2", "accel", "acceleration"], ACCELERATION),
}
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


@dataclass(frozen=True)
class Sensors:
    """How to read the values of each unit and code. Tables by unit end with an entry for a missing unit."""

    kind_of_unit: np.ndarray
    calibration: np.ndarray
    """For each code: slope, intercept and kind."""
    rule: tuple[str, float, np.ndarray] | None
    has_predation_code: np.ndarray

    @classmethod
    def of(cls, study: Study) -> Sensors:
        units = [*map(plain, study.store.units), ""]
        known = {code: (a, b, KINDS.get(plain(unit), RAW)) for code, (a, b, unit) in study.calibrations.items()}
        rule = None
        if parts := SENSOR_RULE.fullmatch(study.settings.rules.predation_sensor or ""):
            rule = parts[1], float(parts[2]), np.array([not parts[3] or unit == plain(parts[3]) for unit in units])
        return cls(
            np.array([KINDS.get(unit, RAW) for unit in units]),
            np.array([known.get(code, (1, 0, RAW)) for code in study.store.codes], float).reshape(-1, 3),
            rule,
            study.tags.predation_transmitter.notna().to_numpy(),
        )


def hourly_readings(detections: Detections, sensors: Sensors) -> np.ndarray:
    """Sorted by fish, kind and time."""
    d, found = detections, [np.zeros(0, READING)]
    if d.value is None and not sensors.has_predation_code.any():
        return found[0]
    fish = d.fish
    coded = sensors.has_predation_code[fish]
    found.append(by_hour(PREDATION_CODE, fish[coded], d.time[coded], d.eaten[coded].astype(float)))
    if d.value is not None and d.unit is not None:
        has = np.flatnonzero(np.isfinite(d.value))
        fish, time, value, unit = fish[has], d.time[has], d.value[has].astype(float), d.unit[has]
        if sensors.rule:
            comparison, limit, applies = sensors.rule
            rows = applies[unit]
            triggered = COMPARISONS[comparison](d.value[has][rows], np.float32(limit))
            found.append(by_hour(PREDATION_VALUE, fish[rows], time[rows], triggered.astype(float)))
        slope, intercept, calibrated_kind = sensors.calibration[d.code[has]].T
        raw = sensors.kind_of_unit[unit] == RAW
        kinds = np.where(raw, calibrated_kind, sensors.kind_of_unit[unit])
        value = np.where(raw, slope * value + intercept, value)
        found += [
            by_hour(kind, fish[kinds == kind], time[kinds == kind], value[kinds == kind])
            for kind in (DEPTH, TEMPERATURE, RAW, ACCELERATION)
        ]
    readings = np.concatenate(found)
    return readings[np.argsort(readings["fish"], kind="stable")]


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
