"""From a path to the bytes of each file in it: archives, encodings and files that are not tables."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

import numpy as np
from isal import igzip, isal_zlib

from telemfate.errors import Findings, InputError, Problem
from telemfate.readers import limits

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ISAL_ERROR = cast(type[Exception], isal_zlib.error)
CLUTTER = ("thumbs.db", "desktop.ini", "icon\r")
EXPORT_ADVICE = (
    "Export its detections as CSV, in UTC, from VUE (.vrl) or Fathom Connect (.vrl and .vdat), or run "
    "'vdat convert --format=csv.fathom FILE'. Do not re-save the CSV from a spreadsheet."
)


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave unsaid, and the user can supply."""

    timezone: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    clock_offset_s: float = 0.0
    receiver: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    """Pairs of our column name and the user's."""
    force_timezone: bool = False
    """The zone was given for this very file, so it also wins over a format's custom."""
    order_is_general: bool = False
    """``date_order`` was given for a whole study, so what a machine is known to write wins over it."""
    columns_are_general: bool = False
    """``columns`` were given for a whole folder, so they apply only to the files that need them."""
    position_columns: tuple[tuple[str, str], ...] = ()
    """A file that has all of these holds solved positions."""


def refuse(name: str, message: str, remedy: str) -> InputError:
    return InputError(Problem(message, remedy, file=name))


@contextmanager
def opening(name: str) -> Iterator[None]:
    """Turns the ways in which a file or an archive fails to open into advice."""
    try:
        yield
    except (
        gzip.BadGzipFile,
        EOFError,
        zlib.error,
        ISAL_ERROR,
        zipfile.BadZipFile,
        RuntimeError,
        UnicodeError,
    ) as error:
        raise refuse(name, f"is a damaged or locked archive ({error})", "Copy or pack it again.") from None
    except OSError as error:
        raise refuse(name, f"cannot be opened ({error.strerror})", "Check the path and its permissions.") from None


def read_bytes(path: Path, name: str) -> bytes:
    with opening(name):
        return path.read_bytes()


def is_clutter(name: str) -> bool:
    """Hidden files, and the droppings of macOS, Windows and Office."""
    parts = PurePosixPath(name).parts
    return any(part.startswith((".", "~$", "__MACOSX")) or part.lower() in CLUTTER for part in parts)


def members(name: str, file: IO[bytes]) -> Iterator[tuple[str, Callable[[int], bytes]]]:
    """The file itself, or the files in it if it is a gzip or zip archive: each a name and a ``read(size)``."""
    room = max(limits.EXPANSION * file.seek(0, io.SEEK_END), limits.FREE_EXPANSION_BYTES)
    file.seek(0)
    magic = file.read(4)
    file.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        stream = igzip.IGzipFile(fileobj=file)  # three times as quick as the standard library's

        def read(size: int) -> bytes:
            block = stream.read(size)
            if stream.tell() > room:
                raise too_big(name)
            return block

        yield name, read
        return
    if magic == b"PK\x03\x04":
        archive = zipfile.ZipFile(file)
        inside = sorted(archive.infolist(), key=lambda member: member.filename)
        if len(inside) > limits.ARCHIVE_FILES or sum(member.file_size for member in inside) > room:
            raise too_big(name)
        if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # else it is a workbook
            for member in inside:
                if not member.is_dir() and not is_clutter(member.filename):
                    yield f"{name}/{member.filename}", archive.open(member).read
            return
        file.seek(0)
    yield name, file.read


def too_big(name: str) -> InputError:
    message = f"unpacks to over {limits.EXPANSION} times its size, or to over {limits.ARCHIVE_FILES:,} files"
    return refuse(name, message, "If it really is your data, unpack it yourself and use the files.")


def to_utf8(name: str, data: bytes, options: ReadOptions, findings: Findings) -> bytes:
    """The text as UTF-8 with its lines ending in LF or CRLF. A UTF-8 byte-order mark stays, to save a copy."""
    marked = next((codec for mark, codec in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    skip = len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    head = data[:200]
    if not marked and head.count(0) > len(head) // 3:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if marked or np.frombuffer(data, np.uint8)[skip:].max(initial=0) > 127:
        data = _decode(name, data[skip:], marked, options, findings).encode(errors="replace")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 10:
        raise refuse(name, "is not a text file or a workbook", "Export it as CSV.")
    if b"\x00" in data or data.endswith(b"\x1a"):  # the padding of memory cards, and DOS's end mark
        data = data.replace(b"\x00", b"").rstrip(b"\x1a")
    if b"\n" not in data[:65536] or b"\r\r\n" in head:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _decode(name: str, data: bytes, marked: str | None, options: ReadOptions, findings: Findings) -> str:
    stated = marked or options.encoding
    for codec in [marked] if marked else ["utf-8", options.encoding or "cp1252"]:
        try:
            text = data.decode(codec)
        except UnicodeError:
            continue
        break
    else:
        from charset_normalizer import from_bytes

        best = None if stated else from_bytes(data).best()
        if best is None:
            raise refuse(name, f"is not valid {stated or 'text'}", "Save it as CSV UTF-8, or set its encoding.")
        codec, text = best.encoding, str(best)
    if not stated and codec != "utf-8" and not text.translate(dict.fromkeys(map(ord, "°²µ\xa0"))).isascii():
        findings.warn(f"{name} is not UTF-8 and was read as {codec}. If accented names look wrong, set its encoding.")
    return text
