"""Parsed downloads on disk, keyed by their content, the settings that read them and the readers' own code.

An entry is renamed into place whole and carries a checksum. Any trouble with the cache only means parsing again.
Some entries are pickles, which can run code, so a folder that others can write to is neither read nor written.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import pickle
import stat
import sys
import time
import uuid
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pyarrow as pa

from telemfate.readers.export import Export
from telemfate.readers.source import ReadOptions
from telemfate.readers.times import DAY_S

SMALLEST_BYTES = 50_000
MOST_BYTES = 5_000_000_000
KEEP_DAYS = 60
CHECKSUM_BYTES = 32
ONLY_THE_USER = 0o700
NAME_MATTERS = ("lotek", "jsats")
"""Formats that take something from the file's name, which the key leaves out."""


def folder() -> Path:
    if own := os.environ.get("TELEMFATE_CACHE"):
        return Path(own) / "downloads"
    usual = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("LOCALAPPDATA", "~/.cache")
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual)) / "telemfate" / "downloads"


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def is_shared() -> bool:
    """Whether anyone else could have put an entry there. Windows has no modes, so there it must lie in the home."""
    if sys.platform == "win32":
        return not folder().resolve().is_relative_to(Path.home().resolve())
    try:
        return not _is_private(folder().stat())
    except OSError:
        return False


@cache
def _readers_version() -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))).digest()


def key(data: bytes, options: ReadOptions) -> str:
    return hashlib.sha256(hashlib.sha256(data).digest() + _readers_version() + repr(options).encode()).hexdigest()


def read_entry(key: str) -> memoryview | None:
    path = folder() / f"{key}.parsed"
    try:
        with path.open("rb") as file:  # its own owner is checked too, since a folder can be swapped for another
            if is_shared() or (sys.platform != "win32" and not _is_private(os.fstat(file.fileno()))):
                return None
            stored = memoryview(file.read())
    except OSError:
        return None
    body, checksum = stored[:-CHECKSUM_BYTES], hashlib.sha256(key.encode())
    checksum.update(body)
    if checksum.digest() != stored[-CHECKSUM_BYTES:]:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return body


def write_entry(key: str, write: Callable[[Any], object]) -> None:
    """``write`` is given something with a ``write`` method."""
    draft, checksum = folder() / f"{uuid.uuid4().hex}.draft", hashlib.sha256(key.encode())
    try:
        folder().mkdir(parents=True, exist_ok=True, mode=ONLY_THE_USER)
        if is_shared():
            return
        draft.touch(ONLY_THE_USER & ~stat.S_IXUSR)
        with draft.open("wb") as file:

            def take(data: Any) -> None:
                flat = data.raw() if isinstance(data, pickle.PickleBuffer) else data
                checksum.update(flat)
                file.write(flat)

            write(SimpleNamespace(write=take))
            file.write(checksum.digest())
        draft.replace(folder() / f"{key}.parsed")
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()


def load(key: str, name: str) -> list[Export] | None:
    if (stored := read_entry(key)) is None:
        return None
    stream = pa.BufferReader(stored)
    exports: dict[str, Export] = {}
    try:
        while stream.tell() < stream.size():
            table = pa.ipc.open_stream(stream).read_all()
            sheet, known, kind, set_aside = json.loads(table.schema.metadata[b"telemfate"])
            export = exports.setdefault(sheet, Export(name + sheet, known, {}, Counter(set_aside)))
            export.tables[kind] = table.to_pandas(use_threads=False)
    except Exception:  # whatever is wrong with it, it is a miss
        return None
    return list(exports.values())


def save(key: str, name: str, exports: list[Export]) -> None:
    if any(export.format in NAME_MATTERS for export in exports):
        return
    with contextlib.suppress(pa.ArrowException):
        out = pa.BufferOutputStream()
        for export in exports:
            for kind, rows in export.tables.items():
                table = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
                about = json.dumps([export.name.removeprefix(name), export.format, kind, export.set_aside])
                table = table.replace_schema_metadata(table.schema.metadata | {"telemfate": about})
                with pa.ipc.new_stream(out, table.schema) as writer:
                    writer.write_table(table)
        write_entry(key, lambda file: file.write(out.getvalue()))


def prune() -> None:
    """Drop entries long unused, the oldest beyond the size limit, and drafts left by runs that were killed."""
    if is_shared():
        return
    with contextlib.suppress(OSError):
        entries = [(path.stat(), path) for pattern in ("*.parsed", "*.draft") for path in folder().glob(pattern)]
        size = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            size += status.st_size
            if size > MOST_BYTES or time.time() - status.st_mtime > DAY_S * (
                KEEP_DAYS if path.suffix == ".parsed" else 1
            ):
                path.unlink(missing_ok=True)
