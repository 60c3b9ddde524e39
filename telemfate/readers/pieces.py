"""Reads files in pieces of bounded size, on all cores, so that a huge export needs little memory."""

from __future__ import annotations

import contextlib
import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path

import pyarrow as pa

from telemfate.errors import Findings, InputError
from telemfate.readers import cache, quotes, r_files
from telemfate.readers.export import Export, UnknownTable, read_exports
from telemfate.readers.formats import Format
from telemfate.readers.grid import TOP_ROWS, long_line
from telemfate.readers.limits import LINE_BYTES
from telemfate.readers.source import BYTE_ORDER_MARKS, ReadOptions, members, opening, refuse
from telemfate.readers.strays import is_stray
from telemfate.runtime.cluster import HERE, Cluster
from telemfate.runtime.threads import in_threads

PIECE_BYTES = 20_000_000
PIECE_ROWS = 400_000
MOST_BYTES_FOR_A_WORKER = 10 * PIECE_BYTES
"""A worker of a cluster sends back all of a file's rows at once."""
WHOLE = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"VRLF", b"VDAT", b"WHS ", *r_files.OPENINGS, *BYTE_ORDER_MARKS)
"""Files that cannot be cut at a line end."""


@dataclass(frozen=True)
class File:
    path: Path
    name: str
    """As messages show it."""
    options: ReadOptions
    formats: Sequence[Format]


@dataclass
class Piece:
    file: File
    name: str
    data: bytes = b""
    head: bytes = b""
    """The top of the file, which later pieces need for its header."""
    rows_before: int = 0
    findings: Findings = field(default_factory=Findings)
    exports: list[Export] = field(default_factory=list)
    stray: bool = False
    """It could not be read, and is nothing like a download."""
    unknown_top: list[list[str]] = field(default_factory=list)
    """The first rows of a table in none of the formats."""


def read_files(files: Iterable[File], *, use_cache: bool = False, cluster: Cluster = HERE) -> Iterator[Piece]:
    """Each file's pieces in order, parsed. Nothing raises: problems are in each piece's ``findings``."""
    if cluster.is_remote:
        return _read_on(cluster, list(files), use_cache)
    return in_threads(lambda piece: _parse(piece, use_cache), (piece for file in files for piece in _cut(file)))


def _read_on(cluster: Cluster, files: list[File], use_cache: bool) -> Iterator[Piece]:
    """A file that the worker cannot see just as it is here is read here."""
    tasks = ((replace(file, path=file.path.absolute()), _digest_if_small(file.path)) for file in files)
    for file, pieces in zip(files, cluster.map(partial(_read_if_alike, use_cache=use_cache), tasks)):
        if pieces is None:
            yield from read_files([file], use_cache=use_cache)
        else:
            yield from (replace(piece, file=file) for piece in pieces)


def _digest_if_small(path: Path) -> str | None:
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size <= MOST_BYTES_FOR_A_WORKER:
            return sha256(path)
    return None


def _read_if_alike(task: tuple[File, str | None], use_cache: bool) -> list[Piece] | None:
    file, digest = task
    if digest is None or _digest_if_small(file.path) != digest:
        return None
    return [_parse(piece, use_cache) for piece in _cut(file)]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _cut(file: File) -> Iterator[Piece]:
    failed, count = Piece(file, file.name), 0
    with failed.findings.gathering(), opening(file.name), file.path.open("rb") as opened:
        for name, read in members(file.name, opened if opened.seekable() else io.BytesIO(opened.read())):
            count += 1
            yield from _cut_member(file, name, read)
        if not count:
            raise refuse(file.name, "is an empty archive", "Pack it again, or remove it.")
    if failed.findings.problems:
        yield failed


def _cut_member(file: File, name: str, read: Callable[[int], bytes]) -> Iterator[Piece]:
    block = read(PIECE_BYTES)
    if len(block) < PIECE_BYTES:
        yield Piece(file, name, block)
    elif block.startswith(WHOLE) or b"\x00" in block[:4] or b"\n" not in block:
        whole = b"".join([block, *iter(lambda: read(PIECE_BYTES), b"")])
        yield from _cut_parquet(file, name, whole) if whole.startswith(b"PAR1") else [Piece(file, name, whole)]
    else:
        head, rows = b"".join(islice(io.BytesIO(block), min(TOP_ROWS, block.count(b"\n", 0, LINE_BYTES)))), 0
        while block:
            more = read(PIECE_BYTES)
            end = block.rfind(b"\n") + 1 if more else len(block)
            if not end:
                raise long_line(name, rows + 1)
            yield Piece(file, name, block[:end], head if rows else b"", rows)
            rows, block = rows + block.count(b"\n", 0, end), block[end:] + more


def _cut_parquet(file: File, name: str, data: bytes) -> Iterator[Piece]:
    import pyarrow.parquet

    rows = 0
    try:
        for batch in pyarrow.parquet.ParquetFile(pa.BufferReader(data)).iter_batches(PIECE_ROWS):
            out = io.BytesIO()
            pyarrow.parquet.write_table(pa.Table.from_batches([batch]), out)
            yield Piece(file, name, out.getvalue(), rows_before=rows)
            rows += len(batch)
    except pa.ArrowException as error:
        raise refuse(name, f"is a damaged Parquet file ({error})", "Copy or write it again.") from None


def _parse(piece: Piece, use_cache: bool) -> Piece:
    if piece.findings.problems:
        return piece
    file, data, piece.data = piece.file, piece.head + piece.data, b""
    key = cache.key(data, file.options) if use_cache and len(data) > cache.SMALLEST_BYTES else None
    try:
        piece.exports = (key and cache.load(key, piece.name)) or []
        if not piece.exports:
            piece.exports = read_exports(piece.name, data, file.options, piece.findings, file.formats)
            if key and not piece.findings.problems and not piece.findings.warnings:
                cache.save(key, piece.name, piece.exports)
    except InputError as error:
        piece.stray = is_stray(piece.name, data)
        piece.unknown_top = error.top if isinstance(error, UnknownTable) else []
        if piece.name == file.name or not piece.stray:  # archives come with notes
            piece.findings.problems += error.problems
    if piece.rows_before:
        _renumber(piece)
    return piece


def _renumber(piece: Piece) -> None:
    """Take the borrowed head off a later piece, and count its rows from the top of the file."""
    borrowed = quotes.unwrap_header(piece.head).count(b"\n")
    shift = piece.rows_before - piece.head.count(b"\n")
    piece.findings.problems = [problem.moved_down(shift, below=borrowed) for problem in piece.findings.problems]
    for export in piece.exports:
        if borrowed:
            head = read_exports(piece.name, piece.head, piece.file.options, Findings(), piece.file.formats)
            export.set_aside -= head[0].set_aside
        export.tables = {
            kind: rows[rows.row > borrowed].assign(row=lambda rows: rows.row + shift)
            for kind, rows in export.tables.items()
        }
