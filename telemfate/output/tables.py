"""Tables as files: times in ISO UTC, and users' text kept as text."""

from __future__ import annotations

import codecs
import gzip
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from telemfate.output.locks import patiently

BLOCK_BYTES = 1 << 20
FORMULA = re.compile(r"^(?=[=+@\t\r-])(?![+-]?\d+(\.\d+)?$)")


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe stops it; our readers take it off."""
    return FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def iso(times: pd.Series) -> np.ndarray:
    ticks = pd.DatetimeIndex(times).tz_convert(None).as_unit("us")
    part = ticks.dropna().asi8 % 1_000_000
    unit: Any = "s" if not part.any() else "us" if (part % 1000).any() else "ms"
    return np.where(ticks.isna(), "", np.datetime_as_string(ticks.to_numpy(), unit, "UTC"))


def write_csv(table: pd.DataFrame, target: Path | IO[str], *, header: bool = True, digits: int = 7) -> None:
    table = table.rename(columns=_as_text)
    for name, dtype in table.dtypes.items():
        if isinstance(dtype, pd.DatetimeTZDtype):
            table[name] = iso(table[name])
        elif dtype.kind == "O" and any(FORMULA.match(str(cell)) for cell in table[name].tolist()):
            table[name] = table[name].map(_as_text, na_action="ignore")
    table.to_csv(target, index=False, header=header, float_format=f"%.{digits}g", lineterminator="\n")
    if isinstance(target, Path):
        _mark_as_utf8(target)


def _mark_as_utf8(path: Path) -> None:
    """Excel garbles accents unless a CSV file starts with a byte-order mark. Plain ASCII is left without one."""
    if not path.is_file():  # a device or a pipe
        return
    with patiently(lambda: path.open("rb+")) as file:
        if all(block.isascii() for block in iter(lambda: file.read(BLOCK_BYTES), b"")):
            return
        size = file.seek(0, os.SEEK_END)
        for start in reversed(range(0, size, BLOCK_BYTES)):  # make room, from the end backwards
            file.seek(start)
            block = file.read(min(BLOCK_BYTES, size - start))
            file.seek(start + len(codecs.BOM_UTF8))
            file.write(block)
        file.seek(0)
        file.write(codecs.BOM_UTF8)


def write_parts(parts: Iterable[pd.DataFrame], path: Path, name: str) -> None:
    """One table from its parts, as Parquet or (gzipped) CSV according to ``name``."""
    if name.lower().endswith(".parquet"):
        write_parquet((pa.Table.from_pandas(part, preserve_index=False) for part in parts), path)
        return
    is_zipped = name.lower().endswith(".gz")
    opener: Any = gzip.open if is_zipped else open
    with opener(path, "wt", encoding="utf-8", newline="") as file:
        for number, part in enumerate(parts):
            write_csv(part, file, header=not number, digits=10)
    if not is_zipped:
        _mark_as_utf8(path)


def write_parquet(parts: Iterable[pa.Table], path: Path) -> None:
    import pyarrow.parquet

    parts = iter(parts)
    first = next(parts)
    words = [
        field.name for field in first.schema if pa.types.is_string(field.type) or pa.types.is_dictionary(field.type)
    ]
    with pyarrow.parquet.ParquetWriter(path, first.schema, use_dictionary=words) as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part.cast(first.schema))
