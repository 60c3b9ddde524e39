"""Recognises a file by its content and hands it to its format."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from telemfate.errors import Findings, InputError, Problem, listing
from telemfate.readers import guess, readings
from telemfate.readers.formats import Format, positions
from telemfate.readers.grid import Grid, grids
from telemfate.readers.sheet import Header, Sheet, plain
from telemfate.readers.source import ReadOptions

LOGS = ("detections", "pings", "events", "temperature")
DETECTION_COLUMNS = ("time", "receiver", "transmitter")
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


class Match(NamedTuple):
    grid: Grid
    row: int
    """Of the header, in the grid's top."""
    format: Format
    options: ReadOptions


class UnknownTable(InputError):
    """The file is readable, but in no format that was asked for. ``top`` has its first rows."""

    top: list[list[str]]


def read_exports(
    name: str, data: bytes, options: ReadOptions, findings: Findings, formats: Sequence[Format]
) -> list[Export]:
    """Every table in these bytes. Bad cells go to ``findings``; a file that cannot be read at all raises."""
    views = grids(name, data, options, findings)
    matches = [match for grid in views if (match := _recognise(grid, options, formats))]
    exports = [_read(match, findings) for match in _chosen(matches, findings)]
    if not exports:
        top = max((grid.top + grid.sample for grid in views), key=len, default=[])
        error = UnknownTable(_explain(name, top))
        error.top = top
        raise error
    return exports


def read_grid(grid: Grid, options: ReadOptions, findings: Findings, formats: Sequence[Format]) -> Export | None:
    match = _recognise(grid, options, formats)
    return match and _read(match, findings)


def _recognise(grid: Grid, options: ReadOptions, formats: Sequence[Format]) -> Match | None:
    nearest = None
    for row, names in enumerate(grid.top):
        if options.position_columns and Header(names, options).all(*dict(options.position_columns).values()):
            return Match(grid, row, positions.PLAIN, replace(options, columns=options.position_columns))
        own = _needed(names, options, formats)
        header = Header(names, own)
        known = next((known for known in formats if known.recognise(header)), None)
        if known is None:
            continue
        if not known.last_resort:
            return Match(grid, row, known, own) if known.wanted else None
        nearest = nearest or Match(grid, row, known, own)
    return nearest


def _needed(names: list[str], options: ReadOptions, formats: Sequence[Format]) -> ReadOptions:
    """A known layout needs no names that were given for a folder, but for columns beyond those that mark it."""
    if not options.columns or not options.columns_are_general:
        return options
    bare = Header(names, replace(options, columns=()))
    known = next((known for known in formats if not known.fallback and known.recognise(bare)), None)
    if known is None:
        return options
    further = [(ours, theirs) for ours, theirs in options.columns if ours not in (*DETECTION_COLUMNS, "date")]
    has_all = known.kind == "detections" and bare.all(*dict(options.columns).values())
    return replace(options, columns=options.columns if has_all else tuple(further) * (known.kind == "detections"))


def _chosen(matches: list[Match], findings: Findings) -> list[Match]:
    """Of a workbook's sheets: those with all their columns, and hidden ones only where none in view is of the kind."""
    whole = [match for match in matches if not match.format.last_resort]
    if not whole:
        return matches
    in_view = {match.format.kind for match in whole if not match.grid.hidden}
    chosen = [match for match in whole if not match.grid.hidden or match.format.kind not in in_view]
    findings.warn_of(
        "Hidden sheets were skipped: {}",
        (match.grid.name for match in whole if match.grid.hidden and match.format.kind in in_view),
        "Unhide any that should be read, and delete the others.",
    )
    findings.warn_of(
        "Hidden sheets were read, since no sheet in view holds their kind of table: {}",
        (match.grid.name for match in chosen if match.grid.hidden),
        "Unhide them, or delete any that is out of date.",
    )
    findings.warn_of(
        "Sheets that have most of the columns of another, but not all that are needed, were skipped: {}",
        (match.grid.name for match in matches if match.format.last_resort and _is_like(match, chosen[0])),
        "If they should be read too, give them the same columns.",
    )
    return chosen


def _is_like(match: Match, other: Match) -> bool:
    own, theirs = ({plain(name) for name in one.grid.top[one.row]} - {""} for one in (match, other))
    return not match.grid.hidden and 2 * len(own & theirs) > len(theirs)


def _read(match: Match, findings: Findings) -> Export:
    grid, row, known, options = match
    sheet = Sheet(grid, row, options, findings)
    if grid.cut_short and known.kind in LOGS and len(sheet):
        findings.warn(
            f"{grid.name} seems to end in mid-row, so row {sheet.rows[-1]} was set aside. "
            "If the download was interrupted, later rows are missing too: export it again."
        )
        sheet.drop(sheet.rows == sheet.rows[-1], CUT_SHORT)
    if not known.ragged:
        sheet.refuse_overflow()
    if known.kind not in (*LOGS, "positions"):
        sheet.drop_totals()
    found = known.read(sheet)
    tables = found if isinstance(found, dict) else {known.kind: found}
    if "detections" in tables and (specs := readings.calibrations_among(sheet, tables["detections"])) is not None:
        tables["tag_specs"] = specs
    return Export(grid.name, known.name, tables, sheet.set_aside)


def _explain(name: str, top: list[list[str]]) -> Problem:
    if not any(cell.strip() for row in top for cell in row):
        return Problem("is empty", "Export it again, or remove it.", name)
    if top[0] and top[0][0].startswith("*"):
        return Problem("looks like VR2PC text", "Import it into VUE and export the detections as CSV, in UTC.", name)
    columns = guess.columns_in(top, guess.header_row(top))
    guesses = guess.guess_columns(DETECTION_COLUMNS, columns)
    remedy = "Detections need the columns time, receiver and transmitter. "
    if kind := guess.other_kind(columns):
        remedy = f"It seems to list {kind}. If so, put it beside study.toml and name it {kind}, with its own ending."
    elif set(guesses) >= set(DETECTION_COLUMNS):
        remedy += guess.block_advice("detections", guesses)
    else:
        remedy += "Name yours under [columns] in study.toml, or move the file elsewhere."
    names = listing((cell[:30] for cell in columns), 8)
    return Problem(f"is in no known format (its columns seem to be: {names})", remedy, name)
