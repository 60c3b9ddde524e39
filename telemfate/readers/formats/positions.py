"""Positions that were solved from several receivers: VPS files, and any others whose columns the user names."""

from __future__ import annotations

import pandas as pd

from telemfate.readers.formats import Format, plain, table
from telemfate.readers.sheet import Header, Sheet

SENSORS = {"depth_m": "DEPTH", "temperature_c": "TEMP", "acceleration_m_s2": "ACCEL"}
"""Ours, and their names in VPS. Its ``D`` is a depth that was assumed, and its ``HPE`` has no unit."""


def _positions(sheet: Sheet, time: pd.DatetimeIndex, code: tuple[str, ...], names: dict[str, str]) -> pd.DataFrame:
    numbers = {ours: sheet.number(theirs) for ours, theirs in names.items() if sheet.filled(theirs)}
    place = sheet.position(plain.LATITUDE, plain.LONGITUDE)
    return table(sheet, time=time, transmitter=sheet.text(*code, required=True), **place, **numbers)


def read_vps(sheet: Sheet) -> pd.DataFrame:
    names = {"accuracy_m": "HPEm"} | SENSORS
    return _positions(sheet, sheet.time("DATETIME", zone="UTC"), ("DETECTEDID", "TRANSMITTER"), names)


def read_plain(sheet: Sheet) -> pd.DataFrame:
    sheet.require(*plain.LATITUDE)
    sheet.require(*plain.LONGITUDE)
    sheet.default_zone = "UTC"
    return _positions(
        sheet, plain.read_time(sheet), plain.TRANSMITTER, {name: name for name in ("accuracy_m", *SENSORS)}
    )


def _is_vps(header: Header) -> bool:
    return header.all("DATETIME", "LAT", "LON") and (header.any("DETECTEDID") or header.all("TRANSMITTER", "HPE"))


PLAIN = Format("positions", "positions", plain.has_time, read_plain, last_resort=True)
"""For a file that its name or its ``[columns.positions]`` marks as such."""
FORMATS = [Format("vps", "positions", _is_vps, read_vps)]
