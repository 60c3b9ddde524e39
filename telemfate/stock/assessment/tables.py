"""The tables of an assessment: their columns, and reading them from a folder or from data frames."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from telemfate.errors import Findings, InputError, Problem, listing, suggest
from telemfate.readers.export import read_grid
from telemfate.readers.source import ReadOptions, refuse
from telemfate.study.files.folder import Folder
from telemfate.study.files.labels import share_spellings
from telemfate.study.schema import Column, Table
from telemfate.study.tables.plain_tables import first_grid

Source: TypeAlias = str | Path | pd.DataFrame

YEAR = Column("year", "count", "The calendar year.", "cells")
AGE = Column("age", "count", "In years.", "cells")
INDEX = Column("index", "text", "Your name for the index.", "cells")

AGES = Table(
    "ages",
    (
        Column("age", "count", "In years, each in turn. The last is a plus group.", "cells"),
        Column("M", "number", "Natural mortality per year.", "cells"),
        Column("stock_weight", "number", "A fish's weight, for an index in weight that has no fleet."),
        Column("spawning_weight", "number", "Its weight at spawning.", "cells"),
        Column("mature", "number", "The share that spawn. Include the share of females to count them alone.", "cells"),
    ),
)
CATCH = Table(
    "catch_at_age",
    (
        Column("fleet", "text", "Your name for the fleet.", "cells"),
        YEAR,
        AGE,
        Column("harvested", "number", "Fish kept, in any one unit of numbers. Blank if not known.", "column"),
        Column("dead_discards", "number", "Fish that were released and died."),
        Column("share_released", "number", "Of the fish caught."),
        Column("weight", "number", "Of a fish caught, for yield and for an index in weight that has this fleet."),
    ),
)
INDICES = Table(
    "indices",
    (
        INDEX,
        YEAR,
        Column("value", "number", "In any unit. Blank if not known.", "column"),
        Column("cv", "number", "Its coefficient of variation."),
        Column("fleet", "text", "The fleet whose selectivity it shares."),
        Column("unit", "text", "numbers (the default) or weight.", choices=("numbers", "weight")),
        Column("first_age", "count", "With last_age, the only ages that it counts: both 0 for young of the year."),
        Column("last_age", "count", "See first_age."),
        Column("timing", "number", "The share of the year that has passed when it is taken. Blank: estimated."),
    ),
)
INDEX_AGES = Table(
    "index_ages", (INDEX, YEAR, AGE, Column("share", "number", "Of that year's fish by number, or a count.", "column"))
)
WINTERS = Table(
    "winter_m",
    (
        Column("winter", "count", "The year in which it begins. Its deaths are charged to the next."),
        Column("year", "count", "Or the year to charge them to."),
        Column("M", "number", "Natural mortality over the winter.", "cells"),
        Column("upper", "number", "The top of its 95% interval. Blank: M is taken as known."),
    ),
)
TABLES = {table.name: table for table in (AGES, CATCH, INDICES, INDEX_AGES, WINTERS)}
REQUIRED = (AGES.name, CATCH.name)
KEYS = {
    AGES.name: ["age"],
    CATCH.name: ["fleet", "year", "age"],
    INDICES.name: ["index", "year"],
    INDEX_AGES.name: ["index", "year", "age"],
    WINTERS.name: ["winter", "year"],
}
SHARES = ("mature", "share_released", "timing")
HIGHEST_M, HIGHEST_CV = 10.0, 3.0
"""One fish in 20,000 outlives the first, and the second is an error of 20 times either way. More is a percentage."""


def find_tables(stock: str | Path | Mapping[str, Source], findings: Findings) -> dict[str, Source]:
    """Where each table is, by its name."""
    sources = dict(stock) if isinstance(stock, Mapping) else _files_in(Path(stock), findings)
    for name in sources.keys() - TABLES.keys():
        findings.problem("is not a table of an assessment", suggest(str(name), TABLES), value=name)
    for name in REQUIRED:
        if name not in sources:
            remedy = f"Add it, with the columns {listing(column.name for column in TABLES[name].required)}."
            findings.problem(
                f"has no {name}.csv", remedy, file="the stock" if isinstance(stock, Mapping) else str(stock)
            )
    findings.raise_problems()
    return sources


def _files_in(path: Path, findings: Findings) -> dict[str, Source]:
    if not path.is_dir():
        raise InputError(Problem("is not a folder", "Give the folder that holds catch_at_age.csv.", str(path)))
    folder = Folder(path, findings)
    found = {name: paths for name in TABLES if (paths := folder.named(name))}
    for paths in found.values():
        if len(paths) > 1:
            findings.problem(f"has both {paths[0].name} and {paths[1].name}", "Keep one.", file=str(path))
    folder.warn_of_unread(list(TABLES), [paths[0].name for paths in found.values()])
    return {name: paths[0] for name, paths in found.items()}


def read_tables(
    sources: Mapping[str, Source], columns: Mapping[str, Mapping[str, str]], findings: Findings
) -> dict[str, pd.DataFrame]:
    """Every table, empty if it was not given. Each row has its ``file`` and ``row``."""
    tables = {name: table.empty() for name, table in TABLES.items()}
    for name, source in sources.items():
        with findings.gathering():
            tables[name] = _read(source, TABLES[name], columns.get(name, {}), findings)
    share_spellings(list(tables.values()), ["fleet", "index"], findings)
    for name, rows in tables.items():
        _check_cells(rows, TABLES[name], findings)
    findings.raise_problems()
    return tables


def complain(findings: Findings, rows: pd.DataFrame, column: str, message: str, remedy: str) -> None:
    """Record one fault in each of these rows."""
    if len(rows):
        values = [f"{value:g}" if isinstance(value, float) else value for value in rows[column]]
        findings.rows(rows.row, values, message, remedy, file=rows.file.iloc[0], column=column)


def _read(source: Source, spec: Table, columns: Mapping[str, str], findings: Findings) -> pd.DataFrame:
    name = spec.name if isinstance(source, pd.DataFrame) else Path(source).name
    grid = replace(first_grid(source, findings), name=name)
    export = read_grid(grid, ReadOptions(columns=tuple(columns.items())), findings, spec.formats())
    if export is None:
        raise refuse(name, "has none of its columns", f"It needs {listing(one.name for one in spec.required)}.")
    rows = spec.complete(export.tables[spec.name].assign(file=name))
    if not len(rows) and spec.name in REQUIRED:
        raise refuse(name, "has no rows", "Fill it in.")
    return rows


def _check_cells(rows: pd.DataFrame, spec: Table, findings: Findings) -> None:
    for name in (column.name for column in spec.columns if column.kind == "number"):
        complain(findings, rows[rows[name] < 0], name, "is below zero", "Correct it. Leave blank what is not known.")
        if name in SHARES:
            complain(findings, rows[rows[name] > 1], name, "is above 1", "Give a share, not a percentage or a month.")
    if "M" in rows:
        complain(findings, rows[rows.M > HIGHEST_M], "M", "is too high", "Give an instantaneous rate, such as 0.3.")
    if "cv" in rows:
        complain(findings, rows[rows.cv > HIGHEST_CV], "cv", "is too high", "Give a share, not a percentage.")
    keys = KEYS[spec.name]
    message = f"repeats the {' and '.join(keys)} of an earlier row"
    complain(findings, rows[rows.duplicated(keys)], keys[-1], message, "Keep one row, or add them together.")
