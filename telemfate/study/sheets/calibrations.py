"""What turns each code's readings into a unit. The tags' own sheet wins over a maker's, and that over an export's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.readers import units
from telemfate.readers.codes import codes_in, id_number, is_full_code
from telemfate.study.files.shelf import Shelf

COLUMNS = ["sensor_slope", "sensor_intercept", "sensor_unit"]
SOURCES = ("implied_tag_specs", "tag_specs", "tags")


class Calibration(NamedTuple):
    slope: float
    """NaN if only the unit is known, which then applies to readings that come with none."""
    intercept: float
    unit: str


Calibrations = dict[tuple[str, int], Calibration]
"""By the code as it is heard, and by the first (0) or second reading of its pings."""


def find_calibrations(shelf: Shelf, tags: pd.DataFrame, heard: Iterable[str], findings: Findings) -> Calibrations:
    found: Calibrations = {}
    by_id, unusable = defaultdict(list), []
    for code in heard:
        by_id[id_number(code)].append(code)
    respelled = dict(zip(zip(tags.file[::-1], tags.row[::-1]), tags.transmitter[::-1]))
    for rows in (rows for kind in SOURCES if (rows := shelf.table(kind)) is not None):
        for row in (
            rows.reindex(columns=["transmitter", "file", "row", *COLUMNS])
            .dropna(subset=COLUMNS, how="all")
            .itertuples()
        ):
            codes = codes_in(row.transmitter)
            if len(codes) == 1 and id_number(codes[0]) not in by_id:  # such as 4002/03
                codes = codes_in(respelled.get((row.file, row.row))) or codes
            for code, place, calibration in _in_turn(codes, row.sensor_slope, row.sensor_intercept, row.sensor_unit):
                alike = [one for one in by_id[id_number(code)] if one == code or not _both_full(one, code)]
                if units.scale_of(calibration.unit):
                    found |= {
                        (one, place): calibration
                        for one in alike
                        if np.isfinite(calibration.slope) or (one, place) not in found
                    }
                elif alike and np.isfinite(calibration.slope) and row.file in set(tags.file):
                    unusable.append(
                        Case(f"{row.file} row {row.row}", row.file, row.row, "sensor_unit", row.sensor_unit)
                    )
    findings.warn_of(
        "A sensor_slope has no unit that is known, and was not used: {}", unusable, "Give sensor_unit as m, °C or m/s2."
    )
    return found


def _both_full(one: str, other: str) -> bool:
    return is_full_code(one) and is_full_code(other)


def _in_turn(codes: list[str], *cells: object) -> Iterator[tuple[str, int, Calibration]]:
    """Values joined by bars go to the codes in their order, or to the two readings of a single code."""
    slopes, intercepts, named = (
        [*("" if pd.isna(cell) else str(cell)).split("|"), *[""] * (len(codes) + 1)] for cell in cells
    )
    places = [(codes[0], 0), (codes[0], 1)] if len(codes) == 1 else [(code, 0) for code in codes]
    for (code, place), slope, intercept, unit in zip(places, slopes, intercepts, named):
        yield code, place, Calibration(float(slope or "nan"), float(intercept or 0), unit.strip())
