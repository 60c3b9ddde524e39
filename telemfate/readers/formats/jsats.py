"""JSATS receivers (ATS, Teknologic) and Lotek WHS. None states its time zone."""

from __future__ import annotations

import re
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from telemfate.readers.formats import Format, renamed, table
from telemfate.readers.sheet import Sheet


def _receiver(sheet: Sheet) -> pd.Categorical:
    """From the settings, a line above the header, or the file's name, which is all that Lotek gives."""
    stated = re.search(r"Serial Number: *(\w+)", "\n".join(",".join(row) for row in sheet.above))
    stem = PurePosixPath(sheet.name).name.partition(".")[0]
    in_name = re.search(r"\d{5,}", stem)
    name = sheet.options.receiver or (stated[1] if stated else in_name[0] if in_name else stem)
    return pd.Categorical.from_codes(np.zeros(len(sheet), np.int8), [name])


def read_jsats(sheet: Sheet) -> pd.DataFrame:
    def tag(code: str) -> str | None:
        found = re.fullmatch(r"G72([0-9A-F]{4})[0-9A-F]{2}", code.upper())
        return found[1] if found and code.upper() != "G72FFFFFF" else None

    sheet.drop(pd.isna(renamed(sheet.text("tag code"), tag)), "receiver status")
    transmitter = renamed(sheet.text("tag code"), tag)
    return table(sheet, time=sheet.time("date time", logged=True), receiver=_receiver(sheet), transmitter=transmitter)


def read_lotek(sheet: Sheet) -> pd.DataFrame:
    part = pd.to_timedelta(np.nan_to_num(sheet.number("fraction")) * 1e6, unit="us").as_unit("us")
    transmitter = sheet.text("decimal id", required=True)
    return table(sheet, time=sheet.time("time") + part, receiver=_receiver(sheet), transmitter=transmitter)


FORMATS = [
    Format("jsats", "detections", lambda h: h.all("date time", "tag code", "vbatt"), read_jsats, ragged=True),
    Format("lotek", "detections", lambda h: h.all("time", "fraction", "decimal id"), read_lotek),
]
