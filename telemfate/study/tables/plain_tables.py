"""Small tables that belong to no study folder, given as files or as data frames."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from telemfate.errors import Findings
from telemfate.readers.export import read_grid
from telemfate.readers.formats import Format, table
from telemfate.readers.grid import Grid, grids, table_grid
from telemfate.readers.sheet import Sheet
from telemfate.readers.source import ReadOptions, members, opening, refuse
from telemfate.study.sheets.tags import as_numbers


def first_grid(source: str | Path | pd.DataFrame, findings: Findings) -> Grid:
    """A small file's or a table's cells, whatever they mean."""
    if isinstance(source, pd.DataFrame):
        text = (
            source.astype(object)
            .where(source.notna(), "")
            .map(lambda cell: f"{cell:.15g}" if isinstance(cell, float) else str(cell))
        )
        return table_grid(
            "the table",
            pa.table([pa.array(column, pa.string()) for _, column in text.items()], [str(name) for name in source]),
        )
    with opening(str(source)), Path(source).open("rb") as file:
        name, take = next(inside := members(str(source), file), ("", file.read))
        data = b"".join(iter(lambda: take(1 << 24), b""))
        if next(inside, None):
            raise refuse(str(source), "holds more than one file", "Unpack the one that you mean.")
    views = [grid for grid in grids(name, data, ReadOptions(), findings) if grid.top]
    if not views:
        raise refuse(str(source), "is empty", "Check the file.")
    return views[0]


def plain_table(source: str | Path | pd.DataFrame, numbers: Sequence[str], findings: Findings) -> pd.DataFrame:
    """A table that must have these columns of numbers. Other columns are numbers if they can be."""

    def cells(sheet: Sheet) -> pd.DataFrame:
        own = {name: sheet.number(name, required=True) for name in numbers}
        taken = {sheet.header.label(name) for name in numbers}
        others = {
            name: as_numbers(pd.Series(sheet.covariate(name)).astype(object))
            for name in sheet.header.names
            if name and name not in taken
        }
        return table(sheet, **own, **others)

    grid = first_grid(source, findings)
    export = read_grid(
        grid, ReadOptions(), findings, [Format("table", "table", lambda header: header.any(*numbers), cells)]
    )
    if export is None:
        raise refuse(grid.name, f"has no column {numbers[0]!r}", f"It needs: {', '.join(numbers)}.")
    findings.raise_problems()
    return export.tables["table"]
