"""Any export as one tidy table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from telemfate.errors import Findings, InputError, Problem, emit, suggest
from telemfate.readers.export import read_grid
from telemfate.readers.formats import Format, all_formats, table
from telemfate.readers.grid import Grid, grids, table_grid
from telemfate.readers.pieces import File, read_files, sha256
from telemfate.readers.sheet import Sheet
from telemfate.readers.source import ReadOptions, is_clutter, members, opening, refuse
from telemfate.study import schema
from telemfate.study.settings import FileSettings, validated
from telemfate.study.shelf import drop_unset_clock
from telemfate.study.tags import as_numbers

LEADING = ["time", "receiver", "transmitter"]
OWN_SHEETS = (schema.TAGS, schema.DEPLOYMENTS, schema.RECAPTURES)


def read(
    files: str | Path | Iterable[str | Path],
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    kind: str | None = None,
) -> pd.DataFrame:
    """Exports in any known format as one table, a row for each detection or reading, with nothing cleaned.

    Times are UTC; ``timezone`` is for files that do not state theirs. ``file`` and ``row`` say where each row came
    from. ``kind`` picks another table that the files hold, such as the "events" of a Fathom export or a VR100's
    "track".
    """
    validated(FileSettings, {"timezone": timezone, "date_order": date_order, "encoding": encoding})
    paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
    paths = [one for path in paths for one in (_files_in(path) if path.is_dir() else [path])]
    formats, options = (
        [*all_formats(), *(sheet.formats()[0] for sheet in OWN_SHEETS)],
        ReadOptions(timezone, date_order, encoding),
    )
    findings, found, held = Findings(), [], set()
    for piece in read_files(File(path, str(path), options, formats) for path in paths):
        findings.absorb(piece.findings)
        for export in piece.exports:
            drop_unset_clock(export, findings, keep=True)
            held |= set(export.tables)
            if (rows := export.tables.get(kind or export.kind)) is not None:
                found.append(
                    rows.drop(columns="key", errors="ignore").assign(kind=kind or export.kind, file=export.name)
                )
    findings.raise_problems()
    if not found:
        raise InputError(
            Problem("is not in these files", suggest(kind, sorted(held)), value=kind)
            if kind
            else Problem("there is nothing to read", "Name a file.")
        )
    rows = _stacked(found)
    emit(findings.warnings)
    trailing = ["kind", "file", "row"][rows.kind.nunique() < 2 :]
    return rows[
        [
            *(name for name in LEADING if name in rows),
            *rows.columns.drop([*LEADING, "kind", "file", "row"], errors="ignore"),
            *trailing,
        ]
    ]


def _files_in(folder: Path) -> list[Path]:
    return sorted(
        path for path in folder.rglob("*") if path.is_file() and not is_clutter(path.relative_to(folder).as_posix())
    )


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    usual = {"detections": ["sensor_value", "sensor_unit"], "pings": ["receiver"]}
    names = [name for rows in tables for name in (*rows, *usual.get("".join(rows.kind[:1]), []))]
    filled = [rows.dropna(axis=1, how="all") for rows in tables if len(rows)] or tables[:1]
    plain = [rows.astype(dict.fromkeys(rows.select_dtypes("category"), object)) for rows in filled]
    return pd.concat(plain, ignore_index=True).reindex(columns=list(dict.fromkeys(names)))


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
            name: as_numbers(pd.Series(sheet.text(name)).astype(object))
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


def describe_input(path: str | Path) -> dict[str, Any]:
    return {"file": Path(path).name, "sha256": sha256(Path(path))}
