"""Samples of fish, hauls or trials: tables that belong to no study folder, read and checked row by row."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from telemfate.errors import CASES, Findings, InputError, Problem, listing, row_cases, suggest
from telemfate.readers.export import read_grid
from telemfate.readers.formats import Format
from telemfate.readers.labels import respelled, respellings
from telemfate.readers.sheet import Header, Sheet
from telemfate.readers.source import ReadOptions
from telemfate.study.sheets.tags import as_numbers
from telemfate.study.tables.plain_tables import first_grid

Source: TypeAlias = str | Path | pd.DataFrame
Names = str | Sequence[str] | None
Kind = Literal["number", "yes_no", "time", "text", "label", "covariate"]
"""A label or a covariate is a number if all its values are. A yes or a no is read as 1 or 0, and so is a count."""

UNITS = {"length": ("mm", "cm", "in"), "weight": ("g", "kg", "lb"), "age": ("years",)}
"""These may follow a column's name, as in ``length_mm``."""
YES_NO = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
MOSTLY_NUMBERS = 0.8
"""In a covariate with this share of numbers, the other cells are slips and not categories."""


@dataclass(frozen=True)
class Sample:
    """``rows`` is indexed by row number, as a spreadsheet counts. Faults are noted in ``findings``."""

    file: str
    rows: pd.DataFrame
    findings: Findings

    def complain(self, bad: Any, column: str, message: str, remedy: str) -> None:
        cells = self.rows[column][np.asarray(bad, bool)]
        self.findings.rows(cells.index, map(_shown, cells), message, remedy, file=self.file, column=column)

    def check_positive(self, *columns: str) -> None:
        for column in self.having(columns):
            self.complain(self.rows[column] <= 0, column, "is not above zero", "Correct it, or delete the row.")

    def check_not_negative(self, *columns: str) -> None:
        for column in self.having(columns):
            self.complain(self.rows[column] < 0, column, "is negative", "Correct it, or delete the row.")

    def check_whole(self, *columns: str) -> None:
        for column in self.having(columns):
            self.complain(self.rows[column] % 1 > 0, column, "is not a whole number", "Correct it.")

    def check_yes_no(self, column: str) -> None:
        values = self.rows[column]
        self.complain(values.notna() & ~values.isin([0, 1]), column, "is neither yes nor no", "Write 1 or 0.")

    def check_filled(self, *columns: str, remedy: str = "Fill it in, or delete the row.") -> None:
        for column in self.having(columns):
            self.complain(self.rows[column].isna(), column, "is empty", remedy)

    def having(self, columns: Sequence[str]) -> list[str]:
        return [column for column in columns if column in self.rows]

    def warn_of(self, rows: Any, message: str, remedy: str) -> None:
        """``rows`` are row numbers, and ``message`` continues "rows 3, 8 ..."."""
        self.findings.warn_of(f"{self.file}: rows {CASES} {message}", row_cases(self.file, rows), remedy)

    def complete(self, *columns: str) -> Sample:
        """Raises the faults noted so far, and leaves out the rows with a blank in these columns, with a warning."""
        self.findings.raise_problems()
        blank = self.rows[self.having(columns)].isna()
        for column in blank:
            self.warn_of(blank.index[blank[column]], f"have no {column} and were left out", "Fill in any that you can.")
        if blank.any(axis=1).all():
            raise self.refusal(f"has no row with all of {listing(blank.columns, 12)}", "Fill them in.")
        return self.where(~blank.any(axis=1))

    def where(self, keep: Any) -> Sample:
        return replace(self, rows=self.rows[keep].apply(_whole_if_possible))

    def refusal(self, message: str, remedy: str) -> InputError:
        return InputError(Problem(message, remedy, self.file))

    def groups(self, by: Sequence[str]) -> Iterator[tuple[dict[str, Any], Sample]]:
        """Each group's levels and rows. Its messages name the group."""
        for levels, rows in groups_of(self.rows, by):
            yield levels, replace(self, rows=rows, file=f"{self.file} ({described(levels)})" if by else self.file)


def read_sample(
    source: Source,
    findings: Findings,
    columns: Mapping[str, Kind],
    *,
    optional: Mapping[str, Kind] | None = None,
    others: Kind | None = None,
) -> Sample:
    """The ``columns``, those ``optional`` ones that are there, and with ``others`` all the rest.

    Times with no zone are taken as UTC, which leaves their dates and the days between them as typed.
    """
    if not isinstance(source, Source):
        raise InputError(Problem("is not a table", "Give a data frame, or a file's path.", value=type(source).__name__))

    def is_header(header: Header) -> bool:
        return any(header.any(*_spellings(name)) for name in columns)

    def cells(sheet: Sheet) -> pd.DataFrame:
        _check_header(sheet.name, sheet.header, list(columns))
        wanted = {**(optional or {}), **columns}
        wanted = {name: kind for name, kind in wanted.items() if sheet.header.any(*_spellings(name))}
        taken = {sheet.header.label(*_spellings(name)) for name in wanted}
        if others:
            wanted |= {name: others for name in sheet.header.names if name and name not in taken}
        return pd.DataFrame({name: _column(sheet, name, kind) for name, kind in wanted.items()}).set_axis(sheet.rows)

    grid = first_grid(source, findings)
    export = read_grid(grid, ReadOptions(), findings, [Format("sample", "sample", is_header, cells)])
    if export is None:
        _check_header(grid.name, Header(grid.top[0], ReadOptions()), list(columns))
    findings.raise_problems()
    if export is None or export.tables["sample"].empty:
        raise InputError(Problem("has no rows", "Check the table.", grid.name))
    return Sample(
        grid.name, _one_spelling(export.tables["sample"], grid.name, findings).apply(_whole_if_possible), findings
    )


def _one_spelling(rows: pd.DataFrame, file: str, findings: Findings) -> pd.DataFrame:
    """Of each label, across the columns whose names end alike, as release_region and return_region do."""
    text = pd.Series(rows.select_dtypes(object).columns, dtype=object)
    for _, names in text.groupby(text.map(lambda name: name.rpartition("_")[2])):
        cells = pd.concat([rows[name] for name in names])
        spelling = respellings(cells, f"{file}, column {' and '.join(names)}", findings)
        rows = rows.assign(**{name: respelled(rows[name], spelling) for name in names})
    return rows


def _spellings(name: str) -> list[str]:
    return [name, *(f"{name}_{unit}" for unit in UNITS.get(name, ()))]


def _check_header(file: str, header: Header, needed: list[str]) -> None:
    found = f"Add it, or rename yours. Found: {listing(header.names, 12)}."
    missing = [name for name in needed if not header.any(*_spellings(name))]
    if missing:
        raise InputError(*(Problem(f"has no column {name!r}", found, file) for name in missing))


def _column(sheet: Sheet, name: str, kind: Kind) -> pd.Series:
    names = _spellings(name)
    if kind == "number":
        return pd.Series(sheet.number(*names))
    if kind == "time":
        return pd.Series(sheet.time(*names, zone="UTC", required=False))
    text = pd.Series(sheet.covariate(*names) if kind == "covariate" else sheet.text(*names)).astype(object)
    if kind == "text":
        return text
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    if kind == "yes_no":
        numbers = numbers.fillna(text.map(lambda word: YES_NO.get(str(word).lower(), np.nan)).astype(float))
        sheet.complain((text.notna() & ~np.isfinite(numbers)).to_numpy(), names, "is not yes or no", "Write 1 or 0.")
        return numbers
    values = as_numbers(text)
    is_text = not pd.api.types.is_numeric_dtype(values)
    if kind == "covariate" and is_text and numbers.count() >= MOSTLY_NUMBERS * text.count():
        remedy = "Write a plain number. If the column holds categories, put a letter before each."
        sheet.complain((text.notna() & ~np.isfinite(numbers)).to_numpy(), names, "is not a number", remedy)
    return values


def _whole_if_possible(column: pd.Series) -> pd.Series:
    """So that a year reads 1991, and not 1991.0."""
    is_whole = column.dtype == float and ((column % 1 == 0) & (column.abs() < np.iinfo(np.int32).max)).all()
    return column.astype(np.int64) if is_whole else column


def _shown(cell: Any) -> Any:
    if pd.isna(cell):
        return None
    return f"{cell:g}" if isinstance(cell, float) else cell


def name_list(names: Names, *, besides: Sequence[str] = ()) -> list[str]:
    """An option that takes one column's name or several. Those in ``besides`` already have a part to play."""
    listed = list(dict.fromkeys([] if names is None else [names] if isinstance(names, str) else names))
    for name in listed:
        if not isinstance(name, str) or name in besides:
            raise InputError(Problem("cannot be used here", "Name another column of the table.", value=name))
    return listed


def labels(names: Sequence[str], kind: Kind = "label") -> dict[str, Kind]:
    return dict.fromkeys(names, kind)


def groups_of(rows: pd.DataFrame, by: Sequence[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each group's levels and rows. With nothing to group by, all the rows are one group."""
    if not by:
        yield {}, rows
        return
    for levels, some in rows.groupby(list(by), dropna=False):
        yield dict(zip(by, levels)), some


def described(levels: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {level}" for name, level in levels.items()) or "all fish"


def labelled(levels: Mapping[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    """With a group's levels as its first columns."""
    for name in set(levels) & set(table):
        raise InputError(Problem("is also a column of the result", "Rename yours.", value=name))
    return table.assign(**levels)[[*levels, *table]]


def check_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(Problem(f"is not a possible {option}", suggest(str(value), choices), value=value))


def check_amount(option: str, value: Any) -> None:
    """An option that, if given, is a number above zero."""
    if value is not None and not (isinstance(value, int | float | np.number) and value > 0):
        raise InputError(Problem(f"is not a possible {option}", "Give a number above zero.", value=value))
