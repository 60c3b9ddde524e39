"""The rows of every fixed-receiver download as compact columns, in memory or, past a budget, in Parquet parts."""

from __future__ import annotations

import mmap
import os
import tempfile
import weakref
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from telemfate.errors import InputError, Problem
from telemfate.readers import times
from telemfate.readers.codes import id_number, receiver_key, transmitter_key
from telemfate.readers.export import Export

Rows = dict[str, np.ndarray]
"""Columns ``time`` (µs), ``receiver``, ``code`` and ``source``, and if any file has them ``count`` and
`READINGS`.
"""

BUCKETS = 256
WORKING_BYTES_PER_ROW = 250
PARTS_AT_ONCE = 10
ROW_HOLDERS = ("_held", "_spills", "_scratch", "fetch_rows")
READINGS = {"sensor": ("value", "unit"), "sensor2": ("value2", "unit2")}
"""For the two sensors that a ping can carry: how their columns begin in an export, and their names here."""
FILLERS: dict[str, Any] = {"count": np.int32(1)}
FILLERS |= {name: blank for pair in READINGS.values() for name, blank in zip(pair, (np.float32(np.nan), np.int16(-1)))}
HALF_HOUR = 1800 * times.SECOND


class Numbering(dict[str, int]):
    """Gives each new word the next number."""

    def __missing__(self, word: str) -> int:
        self[word] = len(self)
        return self[word]


class Store:
    def __init__(self, memory_mb: float, tags: Iterable[list[str]]) -> None:
        """``tags`` has the codes of each fish, which must stay in one part."""
        self.receivers, self.codes, self.units, self.sources = Numbering(), Numbering(), Numbering(), Numbering()
        self.resolution_us: list[int] = []
        """For each source: 0 if its times have seconds, else the minute or the bin that they are cut to."""
        self.rows_per_code: Counter[int] = Counter()
        self.readings = 0
        self._most_rows = max(int(memory_mb * 1e6 / WORKING_BYTES_PER_ROW), 1)
        self._leader = _leaders(tags)
        self._held: list[Rows] = []
        self._spills: list[tuple[slice, np.ndarray]] = []
        """Where each lies in the scratch file, and its rows in each bucket."""
        self.fetch_rows: Callable[[], Store] | None = None

    def without_rows(self) -> Store:
        """A copy with only the names and counts. Whoever needs its rows must set ``fetch_rows``."""
        light = Store(1, [])
        vars(light).update({name: value for name, value in vars(self).items() if name not in ROW_HOLDERS})
        return light

    def __len__(self) -> int:
        return self.rows_per_code.total()

    def add(self, export: Export) -> None:
        table = export.tables["detections"]
        time = times.microseconds(table.time)
        source = self.sources[export.name]
        resolution = _resolution(time, binned="count" in table)
        if source == len(self.resolution_us):
            self.resolution_us.append(resolution)
        self.resolution_us[source] = min(self.resolution_us[source], resolution)
        rows = {
            "time": time,
            "receiver": _numbered(table.receiver, [self.receivers[receiver_key(w)] for w in _words(table.receiver)]),
            "code": _numbered(table.transmitter, [self.codes[transmitter_key(w)] for w in _words(table.transmitter)]),
            "source": np.full(len(table), source, np.int32),
        }
        if "count" in table:
            rows["count"] = table["count"].to_numpy(np.int32)
        for sensor, (value, unit) in READINGS.items():
            if f"{sensor}_value" in table:
                words = table[f"{sensor}_unit"]
                rows[value] = table[f"{sensor}_value"].to_numpy(np.float32)
                rows[unit] = _numbered(words, [self.units[word] for word in _words(words)]).astype(np.int16)
                self.readings += int(np.isfinite(rows[value]).sum())
        heard = np.bincount(rows["code"])
        self.rows_per_code.update({int(code): int(heard[code]) for code in np.flatnonzero(heard)})
        self._held.append(rows)
        if sum(len(held["time"]) for held in self._held) > self._most_rows:
            self._spill()

    def regroup(self, tags: Iterable[list[str]]) -> None:
        """Use tags that only the downloads themselves told of."""
        leader, self._leader = self._leader, _leaders(tags)
        if self._spills and any(leader.get(number, number) != first for number, first in self._leader.items()):
            import pyarrow.parquet

            self._spill()
            for place, _ in list(self._spills):
                table = pyarrow.parquet.ParquetFile(self._mapped(place)).read()
                self._held = [{name: table[name].to_numpy() for name in table.column_names}]
                self._spill()
                self._spills.pop(0)

    def families(self) -> np.ndarray:
        """For each code, a number that it shares with every code that could be the same fish's."""
        names = [self._leader.get(id_number(code), id_number(code)) for code in self.codes]
        return np.array([zlib.crc32(name.encode()) for name in names], np.int64)

    def parts(self, at_least: int = 1) -> Iterator[Rows]:
        """All the rows, in parts small enough for several to be worked on at once. Each fish is wholly in one."""
        import pyarrow.parquet

        if self.fetch_rows:
            yield from self.fetch_rows().parts(at_least)
            return
        plan = self._plan(at_least)
        part_of_code = plan[self.families() % BUCKETS].astype(np.uint8)
        held_in = [part_of_code.take(rows["code"]) for rows in self._held]
        footers = [pyarrow.parquet.read_metadata(self._mapped(place)) for place, _ in self._spills]
        for part in np.unique(plan):
            chosen = (np.flatnonzero(parts == part) for parts in held_in)
            pieces = [{name: column[own] for name, column in rows.items()} for rows, own in zip(self._held, chosen)]
            for (place, sizes), footer in zip(self._spills, footers):
                with pyarrow.parquet.ParquetFile(self._mapped(place), metadata=footer) as file:
                    table = file.read_row_groups(np.flatnonzero(plan[sizes > 0] == part).tolist(), use_threads=False)
                pieces.append({name: table[name].to_numpy() for name in table.column_names})
            yield _joined(pieces)

    def part_count(self, at_least: int = 1) -> int:
        return len(np.unique(self._plan(at_least)))

    def _plan(self, at_least: int) -> np.ndarray:
        """The part of each bucket."""
        rows = np.array([self.rows_per_code[code] for code in range(len(self.codes))], float)
        sizes = np.bincount(self.families() % BUCKETS, rows, BUCKETS)
        part = (np.cumsum(sizes) - sizes) // max(min(self._most_rows / PARTS_AT_ONCE, len(self) / at_least), 1)
        return np.unique(part, return_inverse=True)[1]

    def _mapped(self, place: slice) -> pa.BufferReader:
        whole = mmap.mmap(self._scratch.fileno(), 0, access=mmap.ACCESS_READ)
        return pa.BufferReader(pa.py_buffer(whole)[place])

    def _spill(self) -> None:
        """Write what is held as Parquet, with a row group for each bucket of tags.

        Every spill goes into one scratch file with no name, which the system removes even if the run is killed.
        """
        if not self._held:
            return
        rows, self._held = _joined(self._held), []
        bucket = (self.families() % BUCKETS).astype(np.uint8)[rows["code"]]
        order = np.argsort(bucket, kind="stable")
        table = pa.table({name: rows.pop(name)[order] for name in list(rows)})
        sizes = np.bincount(bucket, minlength=BUCKETS)
        try:
            if not self._spills:
                self._scratch = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._scratch.close)
            start = self._scratch.seek(0, os.SEEK_END)
            self._scratch.write(_as_parquet(table, sizes[sizes > 0]))
            self._scratch.flush()
        except OSError as error:
            message = f"cannot hold the detections that do not fit in memory ({error.strerror})"
            remedy = "Free some space there, point TMPDIR at a larger disk, or raise compute.memory_mb."
            raise InputError(Problem(message, remedy, tempfile.gettempdir())) from None
        self._spills.append((slice(start, self._scratch.tell()), sizes))


def _as_parquet(table: pa.Table, sizes: np.ndarray) -> pa.Buffer:
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    with pyarrow.parquet.ParquetWriter(sink, table.schema, use_dictionary=False, write_statistics=False) as writer:
        for end, size in zip(np.cumsum(sizes), sizes):
            writer.write_table(table.slice(end - size, size), row_group_size=size)
    return sink.getvalue()


def _words(column: pd.Series) -> pd.Index:
    return pd.Categorical(column.array, copy=False).categories


def _numbered(column: pd.Series, numbers: list[int]) -> np.ndarray:
    return np.array([*numbers, -1], np.int32).take(pd.Categorical(column.array, copy=False).codes)


def _resolution(time: np.ndarray, *, binned: bool) -> int:
    minute = 60 * times.SECOND
    if (time[:100] % minute).any() or (time % minute).any():
        return 0
    if _is_daily(time):
        return times.DAY
    step = int(np.gcd.reduce(time - time[:1])) if binned else minute
    return times.DAY if step > times.DAY and step % times.DAY == 0 else int(np.gcd(step or minute, times.DAY))


def _is_daily(time: np.ndarray) -> bool:
    """Whether several days' rows all have one round time of day, but for daylight saving."""
    if not len(time) or (time % HALF_HOUR).any() or np.ptp(time) < times.DAY - 2 * HALF_HOUR:
        return False
    apart = set(np.unique((time - time[0]) % times.DAY).tolist())
    return apart <= {0, 2 * HALF_HOUR} or apart <= {0, times.DAY - 2 * HALF_HOUR}


def _joined(pieces: list[Rows]) -> Rows:
    pieces = pieces or [
        {"time": np.zeros(0, np.int64)} | dict.fromkeys(["receiver", "code", "source"], np.zeros(0, np.int32))
    ]
    if len(pieces) == 1:
        return dict(pieces[0])
    return {
        name: np.concatenate(
            [rows[name] if name in rows else np.full(len(rows["time"]), FILLERS[name]) for rows in pieces]
        )
        for name in {name: None for rows in pieces for name in rows}
    }


def _leaders(tags: Iterable[list[str]]) -> dict[str, str]:
    """Joins IDs that share a fish, through any chain of reused tags, under the least of them."""
    family: dict[str, set[str]] = {}
    for codes in tags:
        merged = set().union(*(family.get(id_number(code), {id_number(code)}) for code in codes))
        family |= dict.fromkeys(merged, merged)
    return {number: min(members) for number, members in family.items()}
