"""VUE detection and event exports, and Thelma Biotel's look-alike."""

from __future__ import annotations

import pandas as pd

from telemfate.readers.formats import Format, either, extras, table, whole_codes
from telemfate.readers.sheet import Header, Sheet

STAMP = r"^date[\W_]*(and)?[\W_]*time"


def _time(sheet: Sheet) -> pd.DatetimeIndex:
    """The column that names its zone wins over any local ones that the user has added."""
    header = sheet.header
    if name := header.matching(STAMP + r".*(utc|gmt)"):
        return sheet.time(name)
    if header.any("date utc"):
        return sheet.time("date utc", clock=["time utc"], zone="UTC")
    name = header.matching(STAMP) or "date and time"
    return sheet.time(name, zone="UTC" if name.lower() == "date/time" else None)


def _has_time(header: Header) -> bool:
    return bool(header.matching(r"^date[\W_]*and[\W_]*time|^date/time")) or header.any("date utc")


def read_detections(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        time=_time(sheet),
        receiver=sheet.text("receiver", required=True),
        transmitter=sheet.text("transmitter", required=True),
        **extras(sheet),
    )


def read_legacy(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        time=sheet.time(sheet.header.matching(STAMP) or "date/time", zone="UTC"),
        receiver=sheet.text("receiver s/n", required=True),
        transmitter=whole_codes(sheet, ["code space"], ["id"], required=True),
        **extras(sheet, latitude=["station latitude"], longitude=["station longitude"]),
    )


def read_events(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        time=_time(sheet),
        receiver=sheet.text("receiver", required=True),
        event=sheet.text("description"),
        data=either(sheet.text("data")),
        unit=sheet.text("units"),
    )


def read_thelma(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        time=_time(sheet),
        receiver=sheet.text("receiver", "tbr serial number", required=True),
        transmitter=whole_codes(sheet, ["protocol", "code type"], ["id"], required=True),
        **extras(sheet, ["data"]),
    )


FORMATS = [
    Format("vue", "detections", lambda h: _has_time(h) and h.all("receiver", "transmitter"), read_detections),
    Format("vue", "detections", lambda h: h.all("date/time", "code space", "id", "receiver s/n"), read_legacy),
    Format(
        "vue_events", "events", lambda h: _has_time(h) and h.all("receiver", "description", "data"), read_events, True
    ),
    Format(
        "thelma", "detections", lambda h: _has_time(h) and h.any("protocol", "code type") and h.any("id"), read_thelma
    ),
]
