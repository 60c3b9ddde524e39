"""Fathom CSV: interleaved records of many types, or one table of a split export.

Times are the device's own clock, which is what a VUE export of the same download holds.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from telemfate.readers.formats import Format, either, extras, table
from telemfate.readers.sheet import Header, Sheet

TIME, SERIAL = "device time utc", "serial number"
EVENTS = {
    "EVENT_OFFLOAD": ("Data Upload", "original file"),
    "EVENT_INIT": ("Initialization", "firmware version"),
    "CFG_TRANSMITTER": ("Beacon", "full id"),
    "CLOCK_REF": ("PC Time", "external time utc"),
    "BATTERY": ("Battery", "battery voltage v"),
    "HEALTH": ("Memory Capacity", "memory remaining"),
    "TEMP": ("Temperature", "ambient deg c"),
}
"""For each type of record, its name in a VUE event log and the column with its data. A type may also have the columns
of those below it.
"""


def read_flat(sheet: Sheet) -> dict[str, pd.DataFrame]:
    rows = table(
        sheet,
        time=sheet.time(TIME),
        receiver=sheet.text(SERIAL, required=True),
        transmitter=sheet.text("full id", required=True),
        **extras(sheet),
    )
    if not any(model.upper().startswith("VR100") for model in sheet.text("model").categories):
        return {"detections": rows}
    rows = rows.assign(
        **sheet.position(["latitude"], ["longitude"]),
        signal_db=sheet.number("signal strength db"),
        gain_db=sheet.number("gain db"),
        hdop=sheet.number("gps hdop"),
    )
    return {"pings": rows, "track": rows[["time", "latitude", "longitude", "row"]].dropna()}


def _records(sheet: Sheet) -> dict[str, Sheet]:
    """A sheet for each type of record, named by its ``_DESC`` row."""
    kinds = sheet.columns[0]
    sheets = {}
    for place in np.flatnonzero(pc.ends_with(kinds, "_DESC")):
        names = [column[place].as_py() for column in sheet.columns]
        kind = names[0].removesuffix("_DESC")
        if kind not in sheets:
            sheets[kind] = sheet.where(np.asarray(pc.equal(kinds, kind)))
            sheets[kind].header = Header(names, sheet.options)
    described = np.asarray(pc.is_in(kinds, pa.array(list(sheets), pa.string())))
    orphans = np.asarray(pc.is_in(kinds, pa.array(["DET", "DET_SENS"]))) & ~described
    sheet.complain(orphans, ["record type"], "has no _DESC row to name its columns", "Export the file again.")
    return sheets


def _events(kind: str, sheet: Sheet) -> pd.DataFrame:
    event, column = EVENTS["HEALTH" if kind.startswith("HEALTH") else kind]
    data = either(sheet.text(column))
    if event == "Memory Capacity":  # VUE counts what is used, Fathom what is left
        data = pd.Series(100 - sheet.number(column)).astype(str)
    elif event == "PC Time":
        data = pd.Series(sheet.time(column, required=False)).astype(str)
    return table(sheet, time=sheet.time(TIME), receiver=either(sheet.text(SERIAL)), event=event, data=data)


def read_interleaved(sheet: Sheet) -> dict[str, pd.DataFrame]:
    records = {kind: rows for kind, rows in _records(sheet).items() if len(rows)}
    found = [read_flat(records[kind]) for kind in ("DET_SENS", "DET") if kind in records]
    tables = found[-1] if found else {"detections": _nothing(sheet)}
    if len(found) == 2:  # a sensor record repeats its detection, with the value calibrated
        kind = next(iter(tables))
        sensed, rest, keys = found[0][kind], tables[kind], ["time", "receiver", "transmitter"]
        again = pd.MultiIndex.from_frame(rest[keys]).isin(pd.MultiIndex.from_frame(sensed[keys]))
        sheet.set_aside["repeated as a sensor record"] += int(again.sum())
        tables[kind] = pd.concat([sensed, rest[~again]]).sort_values("row")
    events = [_events(kind, rows) for kind, rows in records.items() if kind in EVENTS or kind.startswith("HEALTH")]
    if "pings" in tables and "EVENT" in records and records["EVENT"].filled("latitude"):
        boat = records["EVENT"]
        stops = table(boat, time=boat.time(TIME), **boat.position(["latitude"], ["longitude"])).dropna()
        tables["track"] = pd.concat([tables["track"], stops])
    elif events:
        tables["events"] = pd.concat(events, ignore_index=True)
    return tables


def _nothing(sheet: Sheet) -> pd.DataFrame:
    empty = sheet.where(np.zeros(len(sheet), bool))
    return table(
        empty, time=empty.time(TIME, required=False), receiver=empty.text(SERIAL), transmitter=empty.text("id")
    )


def _split_type(header: Header) -> str | None:
    """A split table may keep the column that names its type."""
    return header.names[0].removesuffix("_DESC") if header.names and header.names[0].endswith("_DESC") else None


def _is_split_detections(header: Header) -> bool:
    of_detections = _split_type(header) in (None, "DET", "DET_SENS")
    return of_detections and header.all(TIME, SERIAL, "full id") and not header.any("transmission type", "record type")


def _is_split_other(header: Header) -> bool:
    return header.all(TIME, SERIAL) or header.all("file name", "uuid") or (_split_type(header) or "").isupper()


def read_split_other(sheet: Sheet) -> pd.DataFrame:
    """The other tables of a split export. Those that the interleaved form passes over give no rows."""
    by_columns = next((kind for kind, (_, column) in EVENTS.items() if sheet.header.any(column)), "")
    kind = _split_type(sheet.header) or by_columns
    if kind not in EVENTS and not kind.startswith("HEALTH"):
        sheet.drop(np.ones(len(sheet), bool))
        return table(sheet, time=sheet.time(TIME, required=False), receiver=sheet.text(SERIAL), event="", data=None)
    return _events(kind, sheet)


FORMATS = [
    Format("fathom", "detections", lambda h: h.all("record type", "field"), read_interleaved, ragged=True),
    Format("fathom", "detections", _is_split_detections, read_flat),
    Format("fathom", "events", _is_split_other, read_split_other, ragged=True),
]
