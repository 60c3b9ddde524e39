"""The columns of the study's own sheets. This drives reading, validation, ``init`` and the reference."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem, listing, suggest
from telemfate.readers import guess, optional
from telemfate.readers.formats import Format, plain, renamed, table
from telemfate.readers.numbers import NUMBER
from telemfate.readers.receiver_status import typed_status
from telemfate.readers.sheet import Header, Sheet
from telemfate.readers.sheet import plain as plain_name
from telemfate.readers.source import ReadOptions

FATES = (
    "alive",
    "tag_expired",
    "emigrated",
    "natural_death",
    "predation",
    "harvested",
    "vanished",
    "surgery_death",
    "never_heard",
)
REFERENCE_KINDS = ("dead", "sentinel", "predator")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "time", "number", "positive", "count", "degrees"]
    meaning: str
    need: Literal["cells", "column", "no"] = "no"
    """Whether every cell must be filled, or only the column be there."""
    choices: tuple[str, ...] = ()
    also: tuple[str, ...] = ()
    """Other names under which it is found."""
    reader: Callable[[Sheet, str], Any] | None = None
    """In place of the strict reading of its kind, for a column whose bad cells only give a warning."""
    may_be_covariate: bool = False
    """A column of this name that holds none of the ``choices`` is the user's own."""

    @property
    def names(self) -> tuple[str, ...]:
        """A time may also come as a date with a time of day beside it: release_date, or start_date and start_time."""
        stem = self.name.removesuffix("_time")
        is_splittable = self.kind == "time" and not self.reader and stem not in ("time", "date")
        return (self.name, *self.also, *([f"{stem}_date", f"{stem}_time"] if is_splittable else []))

    @property
    def dtype(self) -> Any:
        return {"text": object, "time": "datetime64[us, UTC]"}.get(self.kind, float)


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[Column, ...]
    keeps_other_columns: bool = False

    @property
    def required(self) -> list[Column]:
        return [column for column in self.columns if column.need != "no"]

    @property
    def names(self) -> list[str]:
        return [*(column.name for column in self.columns), "file", "row"]

    def empty(self) -> pd.DataFrame:
        columns = {column.name: pd.Series(dtype=column.dtype) for column in self.columns}
        return pd.DataFrame(columns | {"file": pd.Series(dtype=object), "row": pd.Series(dtype=int)})

    def complete(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with all of this table's columns, and text as plain Python strings."""
        rows = rows.reset_index(drop=True)
        absent = [column for column in self.columns if column.name not in rows]
        rows = rows.assign(**{one.name: pd.Series(index=rows.index, dtype=one.dtype) for one in absent})
        text = rows.select_dtypes(exclude=["number", "datetime", "datetimetz", "bool"]).columns
        return rows.astype(dict.fromkeys(text, object))

    def formats(self) -> tuple[Format, Format]:
        """One that needs every required column, and one that makes do with any, to say which are missing."""
        read = partial(_read, self)
        return (
            Format(self.name, self.name, lambda header: all(self._found(header)), read),
            Format(self.name, self.name, lambda header: any(self._found(header)), read, last_resort=True),
        )

    def _found(self, header: Header) -> list[bool]:
        return [header.any(*column.names) for column in self.required] or [
            header.any(*TAG_ID.also, "tag_id", "release_period")
        ]


def _read(spec: Table, sheet: Sheet) -> pd.DataFrame:
    if not all(sheet.header.any(*column.names) for column in spec.required):
        raise InputError(missing_columns(spec, sheet.name, sheet.top, sheet.header_row - 1, sheet.options))
    columns: dict[str, Any] = {}
    ours = [column for column in spec.columns if not _is_covariate(column, sheet)]
    for column in ours:
        columns |= _read_column(column, sheet)
    taken = {place for column in ours for name in _used_names(column, sheet) for place in sheet.header.places(name)}
    for place, name in enumerate(sheet.header.names):
        if place in taken or not plain_name(name):
            continue
        unfilled = [column.name for column in spec.columns if not sheet.header.any(*column.names)]
        if plain_name(name) != "releasesite" and (near := optional.misspelling(name, unfilled)):  # a migration reads it
            optional.warn_of_unused(sheet, name, near)
        if spec.keeps_other_columns and name not in ("row", "file"):
            columns[name] = sheet.covariate(name) if spec is not OVERRIDES else sheet.text(name)
    return table(sheet, **columns)


def missing_columns(spec: Table, file: str, top: list[list[str]], header_row: int, options: ReadOptions) -> Problem:
    """Says what the sheet lacks, and which of its own columns are likeliest to be those."""
    header = Header(top[header_row], options)
    missing = [column.name for column in spec.required if not header.any(*column.names)]
    found = {column.name: header.label(*column.names) for column in spec.columns if header.any(*column.names)}
    free = {name: cells for name, cells in guess.columns_in(top, header_row).items() if name not in found.values()}
    guesses = guess.guess_columns([column.name for column in spec.columns if column.name not in found], free)
    remedy = f"It needs {listing(column.name for column in spec.required)}. Found: {listing(header.names, 12)}. "
    if unguessed := [name for name in missing if name not in guesses]:
        remedy += f"Add {listing(unguessed)}, or name yours under [columns.{spec.name}] in study.toml. "
    if set(guesses) & set(missing):
        given = {ours: theirs for ours, theirs in options.columns if header.any(theirs)}
        remedy += guess.block_advice(spec.name, given | guesses)
    return Problem(f"has no column {' or '.join(map(repr, missing))}", remedy.strip(), file, header_row + 1)


def _used_names(column: Column, sheet: Sheet) -> list[str]:
    """The sheet's column for ours, and then its time of day if that stands apart."""
    there = [name for name in dict.fromkeys(column.names) if sheet.header.any(name)] or [column.name]
    if column.kind != "time" or column.reader or column.name in ("time", "date"):
        return there[:1]
    clocks = [name for name in there if sheet.filled(name) and sheet.holds_clock(name)]
    dates = [name for name in (*there, "date") if sheet.filled(name) and name not in clocks]
    return [dates[0], clocks[0]] if clocks and dates else there[:1]


def _is_covariate(column: Column, sheet: Sheet) -> bool:
    if not column.may_be_covariate or not sheet.filled(column.name):
        return False
    words = [word.lower() for word in sheet.text(column.name).categories]
    if set(words) & set(column.choices):
        return False
    for word in words:
        if near := optional.misspelling(word, column.choices):
            sheet.findings.warn(
                f"{sheet.name}: column {column.name!r} is used as a covariate, since it holds none of "
                f"{', '.join(column.choices)}. If {word!r} means {near!r}, correct it."
            )
            break
    return True


def _read_column(column: Column, sheet: Sheet) -> dict[str, Any]:
    names, required = (column.name, *column.also), column.need == "cells"
    values: Any
    if column.reader:
        return {column.name: column.reader(sheet, column.name)}
    if column.kind == "degrees":  # read as a pair, with the latitude
        if "longitude" in column.name:
            return {}
        prefix = column.name.removesuffix("latitude")
        pair = sheet.position(names, [f"{prefix}{name}" for name in plain.LONGITUDE])
        return {prefix + name: degrees for name, degrees in pair.items()}
    if column.kind == "time":
        if column.name == "time" and plain.has_time(sheet.header):
            values = plain.read_time(sheet)
        else:
            date, *clock = _used_names(column, sheet)
            values = sheet.time(date, clock=clock, required=required)
    elif column.kind == "text":
        values = sheet.text(*names, required=required)
        if column.choices:
            values = renamed(values, lambda word: word.lower().replace(" ", "_").replace("-", "_"))
            for word in values.categories.difference(column.choices):
                sheet.complain(
                    np.asarray(values == word), names, f"is not a known {column.name}", suggest(word, column.choices)
                )
    else:
        values = sheet.number(*names, required=required, whole=column.kind != "number")
        if column.kind == "positive":
            sheet.complain(values <= 0, names, "is not above zero", "Correct it, or leave it blank if it is not known.")
        elif column.kind == "count":
            sheet.complain((values < 0) | (values % 1 > 0), names, "is not a count", "Use a whole number from 0 up.")
    return {column.name: values}


def _for_each_code(sheet: Sheet, name: str) -> Any:
    """Numbers, or text if any cell joins several with bars."""
    cells = sheet.text(name)
    if not any("|" in cell for cell in cells.categories):
        return sheet.number(name, small=True)
    cells = renamed(cells, lambda cell: "|".join(part.strip().replace(",", ".") for part in cell.split("|")))
    bad = [cell for cell in cells.categories if not all(re.match(NUMBER, part or "0") for part in cell.split("|"))]
    sheet.complain(cells.isin(bad), [name], "is not numbers joined by bars", "Write it like 0.3|0.02.")
    return cells.remove_categories(bad)


FISH_ID = Column("fish_id", "text", "Your name for the fish.", "cells")
AREA = Column("area", "text", "The creek or lake, where a study has several.")

TAGS = Table(
    "tags",
    (
        FISH_ID,
        Column("transmitter", "text", "Its code. Join several codes of one tag with a vertical bar.", "cells"),
        Column(
            "release_time", "time", "When it went back in the water. The day may stand apart, as release_date.", "cells"
        ),
        Column(
            "tag_life_days",
            "positive",
            "From release, or from activation_time if given. The fish is censored when it runs out.",
        ),
        Column("mean_delay_s", "positive", "Mean time between pings."),
        Column("predation_transmitter", "text", "The code that the tag switches to once eaten."),
        Column("second_transmitter", "text", "The code of a second, separate tag, which shows whether tags are shed."),
        Column("release_latitude", "degrees", "Where it was released."),
        Column("release_longitude", "degrees", "Where it was released."),
        Column("silent_days", "text", "Days after release of programmed silence, such as 100-200."),
        Column(
            "sensor_slope",
            "number",
            "Turns the raw counts (ADC) of the tag's first code into sensor_unit. For more codes, join with bars.",
            reader=_for_each_code,
        ),
        Column("sensor_intercept", "number", "Added after the slope. Joined in the same way.", reader=_for_each_code),
        Column(
            "sensor_unit", "text", "m for depth, °C for temperature, m/s2 for acceleration. Joined in the same way."
        ),
        Column("activation_time", "time", "When the tag was switched on, if before release.", reader=optional.time),
        Column(
            "reference",
            "text",
            "dead, sentinel or predator: a tag whose state is known, which counts in no rate. Blank for a fish.",
            choices=REFERENCE_KINDS,
            may_be_covariate=True,
        ),
    ),
    keeps_other_columns=True,
)
DEPLOYMENTS = Table(
    "deployments",
    (
        Column("station", "text", "The place.", "cells"),
        Column("receiver", "text", "The instrument, with or without its model.", "cells"),
        Column("latitude", "degrees", "Decimal degrees, south negative.", also=("lat",)),
        Column("longitude", "degrees", "Decimal degrees, west negative.", also=("lon", "long")),
        Column("start", "time", "When it began to listen there. Or start_date and start_time.", "cells"),
        Column("end", "time", "When it stopped, or end_date and end_time. Blank: it is still there.", "column"),
        Column("role", "text", "inside (the default), gate or outside.", choices=("inside", "gate", "outside")),
        Column("gate", "text", "The name of the line, where there are several."),
        AREA,
        Column("line", "text", "The line that it is part of, for migration.lines.", also=("array",)),
        Column(
            "sure_reads",
            "number",
            "yes if a single read is never false, as on a PIT antenna. The default is no.",
            reader=optional.yes_or_no,
        ),
        Column(
            "status",
            "text",
            "ok (the default), or lost, failed or not downloaded: it then counts as listening until its last row.",
            reader=typed_status,
        ),
    ),
)
MANUAL = Table(
    "manual",
    (
        Column("time", "time", "When the tag was searched for. A date column and a time column do too.", "cells"),
        Column("transmitter", "text", "Its code.", "cells"),
        Column("latitude", "degrees", "Decimal degrees, south negative.", "column"),
        Column("longitude", "degrees", "Decimal degrees, west negative.", "column"),
        Column("accuracy_m", "positive", "How far from the tag the position may be."),
        Column("mortality_signal", "number", "yes if the tag sent its mortality signal, no if it did not."),
        Column("method", "text", "How the fix was made, such as boat or aircraft, where errors differ by method."),
        Column("status", "text", "not found, for a search that failed to find the tag. Blank for a fix."),
    ),
)
"""Read by the reader of relocations, since such tables also come among the exports."""
SEARCHES = Table("searches", (Column("date", "time", "A day of a full manual search.", "cells"), AREA))
RECAPTURES = Table(
    "recaptures",
    (
        FISH_ID,
        Column("time", "time", "When it was caught or found.", "cells", also=("date",)),
        Column(
            "outcome", "text", "harvested, released or found_dead.", "cells", ("harvested", "released", "found_dead")
        ),
    ),
)
OVERRIDES = Table(
    "overrides",
    (
        Column("fish_id", "text", "The fish, by its name or by any of its codes.", "cells"),
        Column("fate", "text", "Your call, which wins. Blank: the row is only bounds or a note.", choices=FATES),
        Column("fate_time", "time", "When. Blank: the most probable time, given your call."),
        Column("note", "text", "Your reason, shown in the results."),
        Column("alive_until", "time", "The last day on which you know that it was alive. This does not censor it."),
        Column("dead_by", "time", "The first day on which you know that it was dead."),
        Column("reader", "text", "Whose call it is. A fish may have a row for each reader, and one with none."),
    ),
    keeps_other_columns=True,
)
COVARIATES = Table(
    "covariates",
    (
        Column(
            "date",
            "time",
            "A day. Other columns are averaged over each period, for use in formulas.",
            "cells",
            also=("period_start", "time"),
        ),
        Column("fish_id", "text", "Makes the row's values that fish's own, from the date until its next row."),
    ),
    keeps_other_columns=True,
)
CATCHES = Table(
    "catches",
    (
        Column("date", "time", "The day of a survey.", "cells"),
        Column("catch", "count", "Fish of the tagged cohort caught with the standard effort.", "cells"),
    ),
)
TAG_ID = Column("tag_id", "text", "One row a fish: its tag.", also=("fish_id", "tag"))
COHORT = (
    Column("release_period", "number", "Counts: the period or year of release."),
    Column("count", "count", "Counts: how many fish."),
    Column("reward", "text", "standard (the default) or high.", choices=("standard", "high")),
    Column("tags", "count", "Tags put on each fish: 1 (the default) or 2."),
    Column("age", "count", "Age at release, for selectivity."),
    Column("programme", "text", "The tagging programme, for a reporting rate of its own.", also=("program",)),
)
TAG_RELEASES = Table(
    "tag_releases",
    (
        TAG_ID,
        Column("release_time", "time", "One row a fish: when it was released.", also=("release_date", "time", "date")),
        *COHORT,
        Column("first_period_share", "number", "Counts: the share of their first period for which they were at large."),
    ),
    keeps_other_columns=True,
)
TAG_RETURNS = Table(
    "tag_returns",
    (
        TAG_ID,
        Column(
            "return_time",
            "time",
            "One row a fish: when it was caught.",
            also=("return_date", "recapture_time", "recapture_date", "time", "date"),
        ),
        *COHORT,
        Column("return_period", "number", "Counts: the period or year of the catch."),
        Column("outcome", "text", "harvested (the default) or released.", choices=("harvested", "released")),
        Column("sector", "text", "The fishery, for an F and a reporting rate of its own."),
        Column("tags_returned", "count", "Of a double-tagged fish: 1 or 2."),
    ),
    keeps_other_columns=True,
)
SHEETS = {
    sheet.name: sheet
    for sheet in (
        TAGS,
        DEPLOYMENTS,
        MANUAL,
        SEARCHES,
        RECAPTURES,
        OVERRIDES,
        COVARIATES,
        CATCHES,
        TAG_RELEASES,
        TAG_RETURNS,
    )
}
