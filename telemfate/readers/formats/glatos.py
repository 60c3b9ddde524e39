"""GLATOS detection exports. Its workbook and receiver table are read with the OTN sheets."""

from __future__ import annotations

import pandas as pd

from telemfate.readers.formats import Format, covariates, extras, release_position, reports, table, whole_codes
from telemfate.readers.sheet import Sheet


def read(sheet: Sheet) -> dict[str, pd.DataFrame]:
    detections = table(
        sheet,
        time=sheet.time("detection timestamp utc", zone="UTC"),
        receiver=sheet.text("receiver sn", "station", required=True),
        transmitter=whole_codes(sheet, ["transmitter codespace"], ["transmitter id"], required=True),
        **extras(sheet, latitude=["deploy lat"], longitude=["deploy long"]),
    )
    if not sheet.header.all("animal id", "utc release date time"):
        return {"detections": detections}
    first = ~pd.DataFrame({"fish": sheet.text("animal id"), "code": detections.transmitter}).duplicated().to_numpy()
    first &= ~sheet.blank("animal id") & ~sheet.blank("utc release date time")
    fish = sheet.where(first)
    tags = table(
        fish,
        fish_id=fish.text("animal id"),
        transmitter=detections.transmitter.array[first],
        release_time=fish.time("utc release date time"),
        **release_position(fish),
        **covariates(fish, species=["common name e"], length_m=["length"], sex=["sex"]),
    )
    caught = reports(fish, tags, ["glatos caught date"], sheet.options.timezone or "UTC", "harvested")
    return {"detections": detections, "tags": tags, "recaptures": caught}


FORMATS = [Format("glatos", "detections", lambda h: h.all("detection timestamp utc", "transmitter id"), read)]
