"""The data frames in R's .rds and .RData files. Nothing in such a file is run."""

from __future__ import annotations

import bz2
import lzma
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from telemfate.readers import limits, times
from telemfate.readers.source import refuse, too_big

ENDINGS = (".rds", ".rdata", ".rda")
RDS, WORKSPACE = (b"X\n\x00\x00\x00", b"B\n\x02\x00", b"B\n\x03\x00"), (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
AS_TEXT = (b"A\n2\n", b"A\n3\n")
PACKERS: dict[bytes, Any] = {b"BZh9": bz2.BZ2Decompressor, b"\xfd7zXZ\x00": lzma.LZMADecompressor}
"""Gzip, which is R's default, is taken off with every other file's."""
OPENINGS = (*RDS, *WORKSPACE, *AS_TEXT, *PACKERS)
CLOCK_PARTS = ("year", "mon", "mday", "hour", "min", "sec")
REMEDY = "Save the table again with saveRDS, or with write.csv."


def is_r_file(name: str, data: bytes) -> bool:
    return data.startswith(RDS + WORKSPACE) or (name.lower().endswith(ENDINGS) and data.startswith(OPENINGS))


def r_tables(name: str, data: bytes) -> dict[str, pa.Table]:
    """Each data frame by its name in R, whether it stands alone or in a list."""
    import rdata

    data = _unpacked(name, data)
    classes: dict[Any, Any] = {
        "data.frame": _frame,
        "factor": _factor,
        "POSIXct": _moments,
        "Date": _dates,
        "hms": _clocks,
        "ITime": _clocks,
        "POSIXlt": _wall_clocks,
        "integer64": _long_integers,
    }
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")  # of the classes that it leaves as they are
            parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(WORKSPACE) else ".rds")
            tables = {
                path: rdata.conversion.convert(replace(parsed, object=frame), constructor_dict=classes)
                for path, frame in _frames_in(parsed.object, "")
            }
    except Exception as error:  # the parser has no error class of its own
        message = (
            "cannot be read as an R file: it is damaged, or holds an object, such as a fitted model, that only R reads"
        )
        raise refuse(name, message + f" ({str(error)[:200]})" * bool(str(error)), REMEDY) from None
    if not tables:
        raise refuse(name, "holds no data frame", REMEDY)
    return tables


def _unpacked(name: str, data: bytes) -> bytes:
    packer = next((packer for opening, packer in PACKERS.items() if data.startswith(opening)), None)
    if packer is None:
        return data
    room = max(limits.EXPANSION * len(data), limits.FREE_EXPANSION_BYTES)
    try:
        data = packer().decompress(data, room)
    except (OSError, lzma.LZMAError) as error:
        raise refuse(name, f"is a damaged R file ({error})", REMEDY) from None
    if len(data) == room:
        raise too_big(name)
    if not data.startswith(RDS + WORKSPACE + AS_TEXT):
        raise refuse(name, "is not an R file", REMEDY)
    return data


def _resolved(node: Any) -> Any:
    return node.referenced_object if node.info.type.name == "REF" else node


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of one of R's linked lists: a workspace, or an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        yield _word(_resolved(node.tag).value) if node.tag else "", _resolved(node.value[0])
        node = node.value[1]


def _word(node: Any) -> str:
    return (node.value or b"").decode("utf-8", "replace")


def _frames_in(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    """As they were parsed. Nothing else is converted, so a function or a model beside them does no harm."""
    attributes = dict(_pairs(node.attributes))
    classes, names = ([*map(_word, attributes[key].value)] if key in attributes else [] for key in ("class", "names"))
    members: list[tuple[Any, Any]] = list(_pairs(node))
    if "data.frame" in classes:
        yield path, node
    elif node.info.type.name == "VEC":
        members = list(zip(names or range(1, len(node.value) + 1), node.value))
    for key, member in members:
        yield from _frames_in(_resolved(member), f"{path}${key}".removeprefix("$"))


def _frame(columns: Any, _: Mapping[str, Any]) -> pa.Table:
    """Columns that are lists, matrices or complex numbers are left out."""
    plain = {}
    for name, column in dict(columns).items():
        if isinstance(column, pa.Array):
            plain[str(name)] = column
        elif getattr(column, "ndim", 0) == 1 and column.dtype.kind != "c":
            values = np.ma.asarray(getattr(column, "values", column))
            plain[str(name)] = _array(values)
    return pa.table(plain)


def _array(values: np.ma.MaskedArray) -> pa.Array:
    if values.dtype.kind == "f":
        numbers = values.filled(np.nan).astype(float)
        known = numbers[~np.isnan(numbers)]
        is_whole = (abs(known) < 2**53).all() and (known % 1 == 0).all()  # a serial number must not gain an exponent
        return pa.array(numbers, from_pandas=True).cast(pa.int64() if is_whole else pa.float64())
    cells = values.data.astype(values.dtype.newbyteorder("="))
    return pa.array(cells, mask=np.ma.getmaskarray(values), from_pandas=True)


def _numbers(values: Any) -> np.ndarray:
    numbers = np.ma.filled(np.ma.asarray(getattr(values, "values", values)).astype(float), np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pa.Array:
    places = pa.array(_numbers(codes) - 1, from_pandas=True).cast(pa.int64())
    return pa.array(np.asarray(attributes["levels"], object), pa.string()).take(places)


def _moments(seconds: Any, _: Mapping[str, Any]) -> pa.Array:
    """R keeps a moment, and its zone is only for display."""
    ticks = pa.array(np.round(_numbers(seconds) * times.SECOND), from_pandas=True)
    return ticks.cast(pa.int64(), safe=False).cast(pa.timestamp("us", "UTC"))


def _dates(days: Any, _: Mapping[str, Any]) -> pa.Array:
    return pa.array(np.floor(_numbers(days)), from_pandas=True).cast(pa.int32()).cast(pa.date32())


def _clocks(seconds: Any, _: Mapping[str, Any]) -> pa.Array:
    ticks = pa.array(np.round(_numbers(seconds) * times.SECOND) % times.DAY, from_pandas=True)
    return ticks.cast(pa.int64()).cast(pa.time64("us"))


def _wall_clocks(parts: Any, attributes: Mapping[str, Any]) -> pa.Array:
    """A POSIXlt: the clock's own reading, which is a moment only if its zone is named."""
    year, month, day, hour, minute, second = (_numbers(parts[key]) for key in CLOCK_PARTS)
    dates = pd.to_datetime(pd.DataFrame({"year": year + 1900, "month": month + 1, "day": day}), errors="coerce")
    clock = pa.array(dates + pd.to_timedelta(hour * 3600 + minute * 60 + second, "s")).cast(pa.timestamp("us"), False)
    zone = str(np.ravel(attributes.get("tzone", [""]))[0])
    if not zone:
        return clock
    is_summer = _numbers(parts["isdst"]) > 0
    first, second = (
        pc.assume_timezone(clock, zone, ambiguous=one, nonexistent="latest") for one in ("earliest", "latest")
    )
    return pc.if_else(is_summer, first, second).cast(pa.timestamp("us", "UTC"))


def _long_integers(values: Any, _: Mapping[str, Any]) -> pa.Array:
    """bit64 keeps each in the eight bytes of a double, and the least stands for NA."""
    whole = np.ascontiguousarray(np.ma.getdata(getattr(values, "values", values)), np.float64).view(np.int64)
    return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
