"""Tables that people make themselves: detections, typed relocations and temperatures."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.readers import field_notes, readings
from telemfate.readers.formats import Format, extras, table
from telemfate.readers.sheet import Header, Sheet

STAMP = ("date_time_utc", "time_utc", "timestamp_utc", "date_time", "timestamp")
RECEIVER = ("receiver", "receiver_id", "receiver_sn", "receiver_serial")
TRANSMITTER = ("transmitter", "transmitter_id", "tag_id")
STATION = ("station", "station_name")
LATITUDE, LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "long")


def has_time(header: Header) -> bool:
    return header.any(*STAMP, "time", "date")


def read_time(sheet: Sheet) -> pd.DatetimeIndex:
    """One column, or a date column and a clock column."""
    header = sheet.header
    if header.all("date", "time") and not header.any(*STAMP) and sheet.holds_clock("time"):
        return sheet.time("date", clock=["time"])
    name = header.label(*STAMP, "time", "date") if has_time(header) else "time"
    return sheet.time(name, zone="UTC" if name.lower().endswith("utc") else None)


def read_detections(sheet: Sheet) -> pd.DataFrame:
    sheet.default_zone = "UTC"
    columns = extras(sheet, station=STATION, latitude=LATITUDE, longitude=LONGITUDE)
    readings.warn_of_unread(sheet)
    if sheet.filled("count"):
        count = sheet.number("count", whole=True)
        bad = (count < 1) | (count % 1 > 0) | (count > 1e9)
        sheet.complain(
            bad, ["count"], "is not a count of detections", "Use a whole number from 1 up, or delete the row."
        )
        columns["count"] = np.where(bad | np.isnan(count), 1, count).astype(np.int32)
    return table(
        sheet,
        time=read_time(sheet),
        receiver=sheet.text(*RECEIVER, *STATION, required=True),
        transmitter=sheet.text(*TRANSMITTER, required=True),
        **columns,
    )


def read_relocations(sheet: Sheet) -> pd.DataFrame:
    """Where any row records a failed search, ``not_found`` marks it, and it has only a time and a transmitter."""
    sheet.require(*LATITUDE)
    sheet.require(*LONGITUDE)
    searched = table(sheet, time=read_time(sheet), transmitter=sheet.text(*TRANSMITTER, required=True))
    missed = field_notes.not_found(sheet, sheet.header.places(*LATITUDE) + sheet.header.places(*LONGITUDE))
    found = sheet.where(~missed)
    fixes = table(
        found,
        **found.position(LATITUDE, LONGITUDE),
        signal_db=found.number("signal_db"),
        gain_db=found.number("gain_db"),
        **field_notes.details(found),
    )
    rows = searched.merge(fixes, on="row", how="left")
    return rows.assign(not_found=missed) if missed.any() else rows


def read_temperature(sheet: Sheet) -> pd.DataFrame:
    sheet.require("temperature_c")
    sheet.drop(sheet.blank("temperature_c"), "no reading")
    degrees = sheet.number("temperature_c", small=True)
    remedy = "Use °C, and leave a missing reading blank."
    sheet.complain((degrees < -5) | (degrees > 45), ["temperature_c"], "is not a water temperature", remedy)
    return table(sheet, time=read_time(sheet), temperature_c=degrees, area=sheet.text("area"))


def _is_detections(header: Header) -> bool:
    return has_time(header) and header.any(*TRANSMITTER) and header.any(*RECEIVER, *STATION)


def _is_relocations(header: Header) -> bool:
    return has_time(header) and header.any(*TRANSMITTER) and header.any(*LATITUDE)


FORMATS = [
    Format("plain", "detections", _is_detections, read_detections, fallback=True),
    Format("relocations", "pings", _is_relocations, read_relocations, fallback=True),
    Format(
        "temperature", "temperature", lambda h: has_time(h) and h.any("temperature_c"), read_temperature, fallback=True
    ),
]
