"""A module per family of files. A module here that has a ``FORMATS`` list is found by itself."""

from __future__ import annotations

import importlib
import pkgutil
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from telemfate.readers.codes import is_full_code, transmitter_key
from telemfate.readers.readings import read_readings
from telemfate.readers.sheet import Header, Sheet

TAG_SERIAL = ("transmitter serial", "transmitter s/n", "transmitter serial number", "tag serial number")


@dataclass(frozen=True)
class Format:
    name: str
    kind: str
    """Of the table that ``read`` returns. It may instead return several, keyed by kind, this one first."""
    recognise: Callable[[Header], bool]
    read: Callable[[Sheet], pd.DataFrame | dict[str, pd.DataFrame]]
    ragged: bool = False
    """Rows may be wider than the header."""
    fallback: bool = False
    """Tried after the others, because its column names are common words."""
    wanted: bool = True
    """If not, its files are passed over, and no other format may claim them."""
    last_resort: bool = False
    """It takes a table that lacks some columns, to say which. So it is tried only if no row or sheet fits another."""


@cache
def all_formats() -> tuple[Format, ...]:
    modules = (importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return tuple(sorted((known for module in modules for known in module.FORMATS), key=lambda known: known.fallback))


def table(sheet: Sheet, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns | {"row": sheet.rows}, copy=False)


def joined(first: pd.Categorical, second: pd.Categorical, mark: str = "-") -> pd.Categorical:
    """``first-second``, or whichever is there: a code space and an ID, or an array and a station number."""
    codes, pairs = pd.factorize((first.codes.astype(np.int64) + 1) << 32 | (second.codes.astype(np.int64) + 1))
    heads = ["", *first.categories]
    tails = ["", *(re.sub(r"^(\d+)[.,]0+$", r"\1", word) for word in second.categories)]  # as pandas saves IDs

    def join(head: str, tail: str) -> str | None:
        return f"{head}{mark}{tail}" if head and tail and not tail.startswith(head + mark) else tail or None

    return pd.Categorical([join(heads[pair >> 32], tails[pair & 0xFFFFFFFF]) for pair in pairs]).take(codes)


def whole_codes(sheet: Sheet, space: Sequence[str], number: Sequence[str], *, required: bool = False) -> pd.Categorical:
    """From a code space and an ID. People also type the whole code as its space, with or without the ID again."""
    spaces = sheet.text(*space)
    typed_ids = renamed(spaces, lambda word: _split_code(word)[1])
    if not len(typed_ids.categories):
        return joined(spaces, sheet.text(*number, required=required))
    ids = pd.Categorical(either(sheet.text(*number), typed_ids))
    pairs = pd.DataFrame({"whole": typed_ids, "ids": ids}).dropna().drop_duplicates()
    for whole, cell in pairs.itertuples(index=False):
        if int(whole) not in map(int, re.findall(r"\d+", cell)):
            message = f"is a whole code, but the ID beside it is {cell}"
            sheet.complain(np.asarray((typed_ids == whole) & (ids == cell)), space, message, "Correct one of them.")
    sheet.complain(np.asarray(ids.isna()) & required, number, "is empty", "Fill it in, or delete the row.")
    return joined(renamed(spaces, lambda word: _split_code(word)[0]), ids)


def _split_code(word: str) -> tuple[str, str | None]:
    parts = re.fullmatch(r"(.*)[- ](\d+)", word)
    return (parts[1], parts[2]) if parts and is_full_code(transmitter_key(word)) else (word, None)


def renamed(words: pd.Categorical, change: Callable[[str], str | None]) -> pd.Categorical:
    return pd.Categorical([*map(change, words.categories), None]).take(words.codes)


def either(*choices: Any) -> pd.Series:
    """Row by row, the first of these columns that has a value."""
    columns = [pd.Series(c.astype(object) if isinstance(c, pd.Categorical) else c) for c in choices]
    best = columns[0]
    for column in columns[1:]:
        best = best.where(best.notna(), column)
    return best


def extras(
    sheet: Sheet,
    value: Sequence[str] = (),
    station: Sequence[str] = ("station name", "station"),
    latitude: Sequence[str] = ("latitude",),
    longitude: Sequence[str] = ("longitude",),
) -> dict[str, Any]:
    """The optional columns of a detection table, each only if the file fills it."""
    columns = read_readings(sheet, value)
    if len(sheet.header.places(*TAG_SERIAL)) == 1 and sheet.filled(*TAG_SERIAL):
        serials = sheet.text(*TAG_SERIAL)
        columns |= {"transmitter_serial": serials} if len(serials.categories) else {}
    if sheet.filled(*station):
        columns["station"] = sheet.text(*station)
    if sheet.filled(*latitude):
        columns |= sheet.position(latitude, longitude)
    return columns


def release_position(sheet: Sheet, latitude: str = "release latitude", longitude: str = "release longitude") -> dict:
    return {f"release_{name}": values for name, values in sheet.position([latitude], [longitude]).items()}


def covariates(sheet: Sheet, **columns: Sequence[str]) -> dict[str, Any]:
    """Columns that describe the fish, left as text."""
    return {ours: sheet.covariate(*theirs) for ours, theirs in columns.items() if sheet.filled(*theirs)}


def reports(sheet: Sheet, tags: pd.DataFrame, names: Sequence[str], zone: str, outcome: str) -> pd.DataFrame:
    """The recaptures that a tagging sheet notes beside its fish, in the column that has one of these names."""
    time = sheet.time(*names, zone=zone, required=False)
    rows = tags[["fish_id", "row"]].assign(time=time, outcome=outcome, time_column=sheet.header.label(*names))
    return rows.dropna(subset="time")
