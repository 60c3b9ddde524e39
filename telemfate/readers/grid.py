"""Cells of text from CSV, workbooks, Parquet and R files, before anything is known about what they mean."""

from __future__ import annotations

import contextlib
import csv
import datetime as dt
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from telemfate.errors import CASES, Findings, InputError, Problem, row_cases
from telemfate.readers import limits, lotek_log, quotes, r_files
from telemfate.readers.source import EXPORT_ADVICE, ReadOptions, refuse, to_utf8

TOP_ROWS = 60
"""How far down a header is looked for."""


@dataclass
class Grid:
    """One way to see a file as rows and columns: a delimiter, or a sheet of a workbook."""

    name: str
    top: list[list[str]]
    below: Callable[[int], list[pa.Array]]
    """The columns under a given row of ``top``, as wide as the widest row."""
    delimiter: str = ""
    cut_short: bool = False
    """The last line has no line end and is shorter than those before it."""
    hidden: bool = False
    sample: list[list[str]] = field(default_factory=list)
    """The first rows of a typed table, whose ``top`` is only its header."""


def grids(name: str, data: bytes, options: ReadOptions, findings: Findings) -> list[Grid]:
    if data.startswith((b"VRLF", b"VDAT")):
        raise refuse(name, "is a receiver's binary download, which only its maker's software can open", EXPORT_ADVICE)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return list(_workbook(name, data))
    if data.startswith(b"PAR1"):
        return [_parquet(name, data)]
    if r_files.is_r_file(name, data):
        tables = r_files.r_tables(name, data)
        return [table_grid(f"{name} [{title}]" if len(tables) > 1 else name, rows) for title, rows in tables.items()]
    text = to_utf8(name, data, options, findings)
    if log := lotek_log.cut_log(text):
        return [Grid(name, log.top, lambda _: log.columns)]
    return [_text(name, quotes.unwrap_header(text), findings)]


def _text(name: str, data: bytes, findings: Findings) -> Grid:
    starts = [0]
    while len(starts) <= TOP_ROWS and starts[-1] < len(data):
        starts.append(data.find(b"\n", starts[-1]) + 1 or len(data))
        if starts[-1] - starts[-2] > limits.LINE_BYTES:
            raise long_line(name, len(starts) - 1)
    lines = [data[a:b].decode("utf-8-sig", "replace").replace("\r", "") for a, b in pairwise(starts)]
    try:
        tops = {mark: [next(csv.reader([line], delimiter=mark), []) for line in lines] for mark in ",;\t|"}
    except csv.Error as error:
        raise refuse(name, f"cannot be read as CSV ({error})", "Export it again.") from None
    delimiter = max(tops, key=lambda mark: _table_likeness(tops[mark]))
    top = tops[delimiter]
    if max(map(len, top), default=0) > limits.COLUMNS:
        raise _too_wide(name)

    def below(row: int) -> list[pa.Array]:
        start, first_row = starts[row + 1], row + 2
        parse = partial(_parse, name, first_row=first_row, delimiter=delimiter, width=len(top[row]))
        columns = parse(data, start, sample=top[row + 1 :])
        if data.find(b'"', start) < 0 or len(columns[0]) > data.count(b"\n", start, -1):
            return columns  # every line is a row
        body = data[start:]
        stray = quotes.stray_quotes(body, delimiter)
        findings.warn_of(
            f"{name}: rows {CASES} open a quotation mark and do not close it, so it was ignored",
            row_cases(name, (first_row + body.count(b"\n", 0, place) for place in stray)),
            "Close it or remove it.",
        )
        return parse(quotes.without(body, stray), 0, sample=top[row + 1 :]) if stray else columns

    return Grid(name, top, below, delimiter, _is_cut_short(data, delimiter))


def _table_likeness(rows: list[list[str]]) -> tuple[int, int]:
    """Most rows split, then the most cells that are not numbers: decimal commas split rows too, but not a header."""
    words = max((sum(any(map(str.isalpha, cell)) for cell in row) for row in rows if len(row) > 1), default=0)
    return sum(len(row) > 1 for row in rows), words


def _is_cut_short(data: bytes, delimiter: str) -> bool:
    if data.endswith((b"\n", b"\r")):
        return False
    *earlier, last = data[-8192:].splitlines()[1:] or [b""]
    mark = delimiter.encode()
    earlier = [line for line in earlier if mark in line]
    if not earlier or not last.strip():
        return False
    fewest = min(line.count(mark) for line in earlier)
    if last.count(mark) != fewest:
        return last.count(mark) < fewest
    final = last.rpartition(mark)[2]  # cut within the last cell: it is the start of what other rows have there
    finals = {line.rpartition(mark)[2] for line in earlier}
    return (
        bool(final) and final not in finals and any(other.startswith(final) and b"-" in other[1:] for other in finals)
    )


def _parse(
    name: str, data: bytes, start: int, first_row: int, delimiter: str, width: int, sample: list[list[str]]
) -> list[pa.Array]:
    """Try the quick ways first: that columns empty at the top are empty throughout, and that no row is short."""
    body = pa.py_buffer(data)[start:]
    if not body.size:
        return [pa.array([], pa.string())] * width
    quoted = data.find(b'"', start) >= 0
    unused = {place for place in range(width) if not any(row[place : place + 1] not in ([], [""]) for row in sample)}
    if not quoted and all(len(row) in (0, width) for row in sample):
        with contextlib.suppress(pa.ArrowInvalid):
            return _read_csv(body, delimiter, width, quoted, unused)
    body, width = _square(name, data[start:], first_row, delimiter, width)
    with contextlib.suppress(pa.ArrowInvalid):
        return _read_csv(body, delimiter, width, quoted, unused)
    try:
        return _read_csv(body, delimiter, width, quoted, set())
    except pa.ArrowInvalid as error:
        raise refuse(name, f"cannot be read as CSV ({str(error)[:200]})", "Export it again.") from None


def _read_csv(body: pa.Buffer, delimiter: str, width: int, quoted: bool, unused: set[int]) -> list[pa.Array]:
    kinds = {str(place): pa.null() if place in unused else pa.string() for place in range(width)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(column_names=list(kinds), use_threads=False, block_size=limits.LINE_BYTES),
        pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=kinds, null_values=[""], check_utf8=False),
    )
    empty = pa.chunked_array(
        [pa.StringArray.from_buffers(len(table), pa.py_buffer(np.zeros(len(table) + 1, np.int32)), pa.py_buffer(b""))]
    )
    return [empty if place in unused else column for place, column in enumerate(table.columns)]


def _square(name: str, body: bytes, first_row: int, delimiter: str, width: int) -> tuple[pa.Buffer, int]:
    """Pad short rows: exports leave off their empty last cells."""
    from telemfate.readers._kernels import measure_rows, pad_rows

    body = body if body.endswith(b"\n") else body + b"\n"
    text = np.frombuffer(body, np.uint8)
    ends, widths = np.zeros((2, body.count(b"\n") + body.count(b"\r")), np.int64)
    rows = measure_rows(text, ord(delimiter), ends, widths)
    if rows < 0:
        message = "opens a quotation mark that is never closed"
        raise InputError(Problem(message, "Close it or remove it.", file=name, row=first_row - rows - 1))
    ends, widths = ends[:rows], widths[:rows]
    lengths = np.diff(ends, prepend=0)
    if lengths.max() > limits.LINE_BYTES:
        raise long_line(name, first_row + int(lengths.argmax()))
    width = max(width, int(widths.max()))
    missing = width - widths
    if width > limits.COLUMNS or missing.sum() > 50 * len(text) + limits.FREE_EXPANSION_BYTES:
        raise _too_wide(name)
    out = np.empty(len(text) + missing.sum(), np.uint8)
    return pa.py_buffer(out[: pad_rows(text, ord(delimiter), ends, missing, out)]), width


def long_line(name: str, row: int) -> InputError:
    message = f"is longer than the limit of {limits.LINE_BYTES:,} bytes a line"
    return InputError(Problem(message, "Check that the file is a table.", file=name, row=row))


def _too_wide(name: str) -> InputError:
    message = f"has more than the limit of {limits.COLUMNS:,} columns, or one row far wider than the rest"
    return refuse(name, message, "Check that the file is a table.")


def _workbook(name: str, data: bytes) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in book.sheet_names}
    except CalamineError as error:
        raise refuse(name, f"cannot be opened as a workbook ({error})", "Save it again as .xlsx or CSV.") from None
    hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
    for title, rows in sheets.items():
        if rows and len(rows[0]) > limits.COLUMNS:
            raise _too_wide(name)
        label = f"{name} [{title}]" if len(sheets) > 1 else name
        top = [list(map(_cell_text, row)) for row in rows[:TOP_ROWS]]
        yield Grid(label, top, partial(_cells_below, rows), hidden=title in hidden)


def _cells_below(rows: list[list[Any]], header: int) -> list[pa.Array]:
    return [pa.array([_cell_text(row[i]) for row in rows[header + 1 :]], pa.string()) for i in range(len(rows[header]))]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime) and not 1000 < cell.microsecond < 999_000:  # day numbers blur whole seconds
        return str((cell + dt.timedelta(milliseconds=2)).replace(microsecond=0))
    return str(cell)


def _parquet(name: str, data: bytes) -> Grid:
    from pyarrow import parquet

    try:
        return table_grid(name, parquet.read_table(pa.BufferReader(data)))
    except (pa.ArrowException, OSError) as error:
        raise refuse(name, f"is a damaged Parquet file ({error})", "Copy or write it again.") from None


def table_grid(name: str, table: pa.Table) -> Grid:
    """A typed table as text, so that it meets the same checks as a file."""

    def text(column: pa.Array) -> pa.Array:
        try:
            return column.cast(pa.string()).fill_null("")
        except pa.ArrowException:  # geometry and other cells that have no text form
            return pa.repeat("", len(column))

    sample = [list(row) for row in zip(*(text(column[:TOP_ROWS]).to_pylist() for column in table.columns))]
    return Grid(name, [table.column_names], lambda _: [text(column) for column in table.columns], sample=sample)
