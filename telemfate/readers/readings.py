"""Sensor readings in a table of detections, and their calibrations, under every maker's and network's names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import SLIGHT, listing
from telemfate.readers import units
from telemfate.readers.sheet import Sheet, plain


class Names(NamedTuple):
    """Of the columns of one sensor. A ping can carry two."""

    value: Sequence[str]
    unit: Sequence[str]
    raw: Sequence[str] = ("sensor2 raw",)
    sensor: Sequence[str] = ("sensor2 type",)


FIRST = Names(
    ("sensor value", "transmitter sensor value", "sensor 1", "sensor1 value", "sensor value 1", "data1"),
    ("sensor unit", "sensor units", "transmitter sensor unit", "units 1", "sensor1 unit", "sensor unit 1"),
    ("sensor raw", "raw data", "transmitter sensor raw value", "sensor raw value", "raw sensor value"),
    ("sensor type", "transmitter sensor type", "sensor function"),
)
SECOND = Names(("sensor2 value", "sensor 2", "sensor value 2", "data2"), ("sensor2 unit", "units 2", "sensor unit 2"))
VALUES = ("sensor_value", "sensor2_value")
SLOPE = ("transmitter sensor slope", "sensor slope", "slope")
INTERCEPT = ("transmitter sensor intercept", "sensor intercept", "intercept")


def read_readings(sheet: Sheet, value: Sequence[str] = ()) -> dict[str, Any]:
    """The columns of each sensor that the file fills. ``value`` has more names for the first."""
    found: dict[str, Any] = {}
    for ours, names in (("sensor", FIRST._replace(value=(*FIRST.value, *value))), ("sensor2", SECOND)):
        if sheet.filled(*names.value) or sheet.filled(*names.raw):
            found |= dict(zip((f"{ours}_value", f"{ours}_unit"), _one_sensor(sheet, names)))
    return found


def _one_sensor(sheet: Sheet, names: Names) -> tuple[np.ndarray, pd.Categorical]:
    """A calibrated value wins over its raw count."""
    value, unit = sheet.number(*names.value), sheet.text(*names.unit)
    label = sheet.header.label(*names.value)
    if not len(unit.categories) and (stated := _unit_in(label)):
        return value, pd.Categorical.from_codes(np.where(np.isnan(value), -1, 0), [stated])
    if not sheet.filled(*names.raw) and not sheet.filled(*names.sensor):
        return value, unit
    raw, words = sheet.number(*names.raw), np.asarray(unit, object)
    by_sensor = _each(sheet.text(*names.sensor), units.unit_of_sensor)
    is_misnamed = (words == units.RAW_COUNT) & np.isfinite(raw) & (value != raw)  # that unit is the other column's
    words = np.where(np.isfinite(value) & (pd.isna(words) | is_misnamed), by_sensor, words)
    is_raw = np.isfinite(raw) & (np.isnan(value) | (is_misnamed & pd.isna(words)))
    return np.where(is_raw, raw, value), pd.Categorical(np.where(is_raw, units.RAW_COUNT, words))


def _unit_in(label: str) -> str | None:
    """Of a column such as ``Depth (ft)`` or ``Sensor Value (m)``."""
    return next((text for text in (label, label.rpartition("(")[2].rstrip(")")) if units.scale_of(text)), None)


def _each(words: pd.Categorical, change: Any) -> np.ndarray:
    return np.array([*map(change, words.categories), None], object)[words.codes]


def read_calibration(sheet: Sheet) -> dict[str, Any]:
    """For a table with a row for each code. The unit is that which the slope leads to."""
    stated = _each(sheet.text(*FIRST.unit, "units"), lambda unit: unit if units.scale_of(unit) else None)
    by_sensor = _each(sheet.text(*FIRST.sensor), units.unit_of_sensor)
    return {
        "sensor_slope": sheet.number(*SLOPE),
        "sensor_intercept": sheet.number(*INTERCEPT),
        "sensor_unit": np.where(pd.isna(stated), by_sensor, stated),
    }


def calibrations_among(sheet: Sheet, detections: pd.DataFrame) -> pd.DataFrame | None:
    """Some networks repeat a code's calibration in each of its detections."""
    if not sheet.filled(*SLOPE) or len(sheet) != len(detections):
        return None
    is_first = ~detections.transmitter.where(~sheet.blank(*SLOPE)).duplicated().to_numpy() & ~sheet.blank(*SLOPE)
    return detections.loc[is_first, ["transmitter", "row"]].assign(**read_calibration(sheet.where(is_first)))


def warn_of_unread(sheet: Sheet) -> None:
    """In a user's own table, a depth or a temperature may be the station's, so it is read only if she says so."""
    read = {place for names in (*FIRST, *SECOND) for place in sheet.header.places(*names)}
    unread = [
        name
        for place, name in enumerate(sheet.header.names)
        if place not in read and plain(name).startswith(("depth", "temp", "accel", "pressure")) and sheet.filled(name)
    ]
    if unread:
        sheet.findings.warn(
            f"{sheet.name}: the columns {listing(unread)} were not read. If a tag's own sensor gave them, put "
            f'sensor_value = "{unread[0]}" under [columns.detections], and sensor2_value for a second.',
            stake=SLIGHT,
        )
