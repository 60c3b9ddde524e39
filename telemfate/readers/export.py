"""Recognises a file by its content and hands it to its format."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from telemfate.errors import Findings, InputError, listing
from telemfate.readers.formats import Format
from telemfate.readers.grid import Grid, grids
from telemfate.readers.sheet import Header, Sheet
from telemfate.readers.source import ReadOptions, refuse

LOGS = ("detections", "pings", "events", "temperature")
CUT_SHORT = "last row cut short"


@dataclass
class Export:
    """What one file, or one sheet of a workbook, holds.

    ``tables`` is keyed by kind, the main table first. Each has a ``row`` column that points back into the file.
    """

    name: str
    format: str
    tables: dict[str, pd.DataFrame]
    set_aside: Counter[str] = field(default_factory=Counter)

    @property
    def kind(self) -> str:
        return next(iter(self.tables))


def read_exports(
    name: str, data: bytes, options: ReadOptions, findings: Findings, formats: Sequence[Format]
) -> list[Export]:
    """Every table in these bytes. Bad cells go to ``findings``; a file that cannot be read at all raises."""
    views = grids(name, data, options, findings)
    exports = [export for grid in views if (export := read_grid(grid, options, findings, formats))]
    if not exports:
        raise _explain(name, [row for grid in views for row in grid.top[:3]])
    return exports


def read_grid(grid: Grid, options: ReadOptions, findings: Findings, formats: Sequence[Format]) -> Export | None:
    for row, names in enumerate(grid.top):
        header = Header(names, options)
        known = next((known for known in formats if known.recognise(header)), None)
        if known is None:
            continue
        if not known.wanted:
            return None
        sheet = Sheet(grid, row, options, findings)
        if grid.cut_short and known.kind in LOGS and len(sheet):
            findings.warn(
                f"{grid.name} seems to end in mid-row, so row {sheet.rows[-1]} was set aside. "
                "If the download was interrupted, later rows are missing too: export it again."
            )
            sheet.drop(sheet.rows == sheet.rows[-1], CUT_SHORT)
        if not known.ragged:
            sheet.refuse_overflow()
        tables = known.read(sheet)
        return Export(
            grid.name, known.name, tables if isinstance(tables, dict) else {known.kind: tables}, sheet.set_aside
        )
    return None


def _explain(name: str, rows: list[list[str]]) -> InputError:
    cells = max(rows, key=lambda row: sum(any(map(str.isalpha, cell)) for cell in row), default=[])
    if not any(cell.strip() for row in rows for cell in row):
        return refuse(name, "is empty", "Export it again, or remove it.")
    if rows[0] and rows[0][0].startswith("*"):
        return refuse(name, "looks like VR2PC text", "Import it into VUE and export the detections as CSV, in UTC.")
    return refuse(
        name,
        f"is in no known format (its columns seem to be: {listing((cell[:30] for cell in cells), 8)})",
        "Detections need the columns time, receiver and transmitter. Name yours under [columns] in study.toml, "
        "or move the file elsewhere.",
    )
