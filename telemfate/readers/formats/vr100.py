"""Logs of the VR100 boat receiver, from its host software. They state no time zone, and positions are the boat's."""

from __future__ import annotations

import pandas as pd

from telemfate.readers.formats import Format, extras, table, whole_codes
from telemfate.readers.sheet import Sheet


def read(sheet: Sheet) -> dict[str, pd.DataFrame]:
    rows = table(
        sheet,
        time=sheet.time("date", clock=["time"]),
        transmitter=whole_codes(sheet, ["code space"], ["id"]),
        **extras(sheet) | sheet.position(["latitude"], ["longitude"]),
        signal_db=sheet.number("signal db"),
        gain_db=sheet.number("gain db"),
    )
    no_tag = sheet.blank("id")
    sheet.drop(no_tag, "boat position with no tag")
    return {"pings": rows[~no_tag], "track": rows[["time", "latitude", "longitude", "row"]].dropna()}


FORMATS = [Format("vr100", "pings", lambda h: h.all("date", "time", "code space", "id", "signal db"), read, True)]
