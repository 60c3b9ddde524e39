"""The guard for a command whose output is one file.

Such a file has no run.json, so its command and hash are noted in the user's cache folder. Where there is no note, as on
another computer, the file's columns say which command wrote it, and a copy is kept in case it was edited.
"""

from __future__ import annotations

import contextlib
import gzip
import hashlib
import json
import os
import sqlite3
import tempfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from telemfate.errors import InputError, Problem
from telemfate.output.folder import DRAFT, Writer, flush
from telemfate.output.inputs import ELSEWHERE, check_not_in_study, check_not_input, real
from telemfate.output.locks import patiently, writing
from telemfate.output.manifest import Manifest, digest_of, read_json
from telemfate.output.swap import discard, duplicate, place_for_copy, warn_of_copies
from telemfate.readers import cache

TELLTALES = {
    "check": [{"file", "row", "message", "remedy"}],
    "export": [{"fish_id", "time", "station", "receiver", "transmitter", "count"}, {"stations", "fates", "tracks"}],
    "power": [{"truth", "bias", "rmse", "coverage"}, {"change", "detections_lost", "fates_changed"}],
    "read": [{"file", "row"}],
    "sensitivity": [{"setting", "value", "fates_changed"}],
    "stock": [{"point", "F", "yield_per_recruit"}, {"method", "M_per_year"}],
}
"""Columns, or map layers, by which each command's tables are known."""
MAKES_INPUTS = ("read",)
"""Commands whose table is fit to be put in a study."""


class Note(NamedTuple):
    command: str
    sha256: str | None


@dataclass(frozen=True)
class OutputFile:
    """Where ``command`` is to write. Making one refuses a path at which anything would be lost, so make it early.

    ``inputs`` are the files and folders that the command reads, and ``study`` is its study folder if it has one.
    """

    path: Path
    command: str
    inputs: Collection[object] = ()
    study: str | Path | None = None

    def __post_init__(self) -> None:
        with writing(self.path):
            self._check()

    def write(self, writer: Writer) -> None:
        """Whole or not at all. A copy is kept of an earlier file that was edited, with a warning."""
        with writing(self.path):
            if self._is_stream():
                writer(self.path)
                return
            target = real(self.path)
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=DRAFT, dir=target.parent, ignore_cleanup_errors=True) as folder:
                draft = Path(folder, self.path.name)
                writer(draft)
                patiently(flush, draft)
                self._check()
                written = Note(self.command, digest_of(draft))
                copies = {target: place_for_copy(target)} if self._may_be_edited(written) else {}
                _replace(draft, target, copies.get(target))
        _keep_note(target, written)
        warn_of_copies(copies)

    def _is_stream(self) -> bool:
        """A device or a pipe."""
        return self.path.exists() and not self.path.is_file() and not self.path.is_dir()

    def _has_content(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size > 0

    def _may_be_edited(self, written: Note) -> bool:
        return self._has_content() and Note(self.command, digest_of(self.path)) not in (written, _note(self.path))

    def _check(self) -> None:
        if self._is_stream():
            return
        if self.path.is_dir():
            raise self._refusal("is a folder, and this command writes one file")
        check_not_input(self.path, self.inputs)
        if self.command not in MAKES_INPUTS:
            check_not_in_study(self.path, self.study)
        target = real(self.path)
        manifest = Manifest.of(target.parent)
        if target.name in manifest.files:
            raise self._refusal(f"is one of the results of 'telemfate {manifest.command}'")
        if not self._has_content():
            return
        note = _note(target)
        if note is not None and note.sha256 == digest_of(target):
            if note.command != self.command:
                raise self._refusal(f"is the result of 'telemfate {note.command}'")
        elif self.command in TELLTALES:
            columns = patiently(_columns, target)
            is_alike = any(telltale <= columns for telltale in TELLTALES[self.command])
            was_ours = note is not None and note.command == self.command
            if not is_alike and was_ours:  # edited past recognition, or one of the user's own inputs in its place
                check_not_in_study(self.path, self.study)
            elif not is_alike:
                raise self._refusal(f"is already there, and was not written by 'telemfate {self.command}'")

    def _refusal(self, message: str) -> InputError:
        return InputError(Problem(message, ELSEWHERE, str(self.path)))


def _replace(draft: Path, target: Path, copy: Path | None) -> None:
    try:
        if copy is not None:
            duplicate(target, copy)
        patiently(draft.replace, target)
    except OSError:
        if copy is not None:
            discard(copy)
        raise


def _columns(path: Path) -> set[str]:
    """A table's columns or a GeoPackage's layers. Any other file has none."""
    import pyarrow.parquet

    ending = path.suffix.lower()
    try:
        if ending == ".parquet":
            return set(pyarrow.parquet.read_schema(path).names)
        if ending == ".gpkg":
            with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
                return {layer for (layer,) in database.execute("SELECT table_name FROM gpkg_contents")}
    except (ValueError, sqlite3.Error):
        pass  # only export writes a GeoPackage: the other commands write CSV under any ending but .parquet
    try:
        compression = "gzip" if ending == ".gz" else None
        return set(pd.read_csv(path, nrows=0, compression=compression, encoding_errors="replace"))
    except (ValueError, EOFError, gzip.BadGzipFile, zlib.error):
        return set()


def _note_place(path: Path) -> Path:
    return cache.folder().with_name("written") / hashlib.sha256(os.fsencode(real(path))).hexdigest()


def _note(path: Path) -> Note | None:
    try:
        return Note(**read_json(_note_place(path)))
    except (OSError, TypeError):
        return None


def _keep_note(path: Path, note: Note) -> None:
    place = _note_place(path)
    with contextlib.suppress(OSError):
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_text(json.dumps(note._asdict()), "utf-8")
