"""Small summaries of the downloads, taken as they are read, that the sheets are checked against. Times are days."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from telemfate.readers import times
from telemfate.readers.codes import receiver_key, transmitter_key, ungrouped
from telemfate.readers.export import Export

Columns = dict[str, np.ndarray]

GAP_EDGES_S = 2.0 ** np.arange(-1, 17.1, 0.25)
"""From half a second, under which a ping is an echo, to a day and a half."""
BLOCKS, BLOCK_ROWS = 8, 1000
"""Gaps between pings are sampled from so many runs of rows in each export."""
IN_ORDER = 0.9
"""If fewer of an export's gaps run one way, it is not sorted by time, and they mean nothing."""


class Census:
    """Its tables are to be looked at only once every export has been added."""

    def __init__(self) -> None:
        self._codes: list[Columns] = []
        self._days: list[Columns] = []
        self._gaps: list[Columns] = []
        self.serials: set[tuple[str, str]] = set()
        """Pairs of a code and the serial number of its tag."""
        self.commonest_codes: dict[str, str] = {}
        """For each export."""
        self.last_rows: list[tuple[float, str, int]] = []
        """The time, file and row of each export's latest detection."""

    def add(self, export: Export, *, has_seconds: bool) -> None:
        rows = export.tables["detections"]
        ticks = times.microseconds(rows.time)
        if not len(ticks):
            return
        code, receiver = (rows[name].astype("category").array for name in ("transmitter", "receiver"))
        keys = np.array([transmitter_key(word) for word in code.categories], object)
        numbers, latest = code.codes.astype(np.intp), ticks.argmax()
        first, last = np.full(len(keys), ticks[latest]), np.zeros(len(keys), np.int64)
        np.minimum.at(first, numbers, ticks)
        np.maximum.at(last, numbers, ticks)
        counts = np.bincount(numbers, minlength=len(keys))
        heard = {"code": keys, "first": first / times.DAY, "last": last / times.DAY, "rows": counts}
        self._codes.append({name: column[counts > 0] for name, column in heard.items()})
        self.commonest_codes.setdefault(export.name, keys[counts.argmax()])
        self._days.append(_rows_by_day(ticks, receiver, export.name))
        self.last_rows.append((ticks[latest] / times.DAY, export.name, int(rows.row.iloc[latest])))
        if has_seconds and "count" not in rows:
            numbers, bins, sizes = _gaps(ticks, code.codes, receiver.codes)
            self._gaps.append({"code": keys[numbers], "bin": bins, "gaps": sizes})
        if "transmitter_serial" in rows:
            pairs = rows[["transmitter", "transmitter_serial"]].drop_duplicates().dropna()
            self.serials |= {(transmitter_key(word), serial_key(serial)) for word, serial in pairs.to_numpy()}

    @cached_property
    def codes(self) -> pd.DataFrame:
        """``first``, ``last`` and ``rows``, by code."""
        every = _stacked(self._codes, code=object, first=float, last=float, rows=int)
        return every.groupby("code").agg({"first": "min", "last": "max", "rows": "sum"})

    @cached_property
    def days(self) -> pd.DataFrame:
        """The ``rows`` of each ``serial`` on each UTC ``day`` in each ``file``."""
        return _stacked(self._days, serial=object, day=int, rows=int, file=object)

    @cached_property
    def rows_by_receiver(self) -> pd.Series:
        return self.days.groupby("serial").rows.sum()

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """How many ``gaps`` between the pings of a ``code`` on one receiver start at each ``bin`` of `GAP_EDGES_S`."""
        return _stacked(self._gaps, code=object, bin=int, gaps=int)


def serial_key(serial: object) -> str:
    return ungrouped(str(serial).strip().upper().removesuffix(".0")).lstrip("0")


def _stacked(tables: list[Columns], **kinds: type) -> pd.DataFrame:
    columns = {
        name: np.concatenate([np.zeros(0, kind), *(rows[name] for rows in tables)]) for name, kind in kinds.items()
    }
    return pd.DataFrame({name: pd.Series(column, dtype=kinds[name]) for name, column in columns.items()})


def _rows_by_day(ticks: np.ndarray, receiver: pd.Categorical, file: str) -> Columns:
    day = ticks // times.DAY
    changes = (day[1:] != day[:-1]) | (receiver.codes[1:] != receiver.codes[:-1])
    starts = np.append(0, np.flatnonzero(changes) + 1)  # rows come in runs, which are fewer to count
    first_day, width = day[starts].min(), np.ptp(day[starts]) + 1
    of_run, cells = pd.factorize(day[starts] - first_day + receiver.codes[starts].astype(np.int64) * width)
    rows = np.bincount(of_run, np.diff(starts, append=len(day))).astype(int)
    serials = np.array([receiver_key(word) for word in receiver.categories], object)
    return {
        "serial": serials[cells // width],
        "day": cells % width + first_day,
        "rows": rows,
        "file": np.full(len(rows), file, object),
    }


def _gaps(ticks: np.ndarray, code: np.ndarray, receiver: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Codes, bins, and how many gaps each such pair has."""
    sample = np.arange(len(ticks)) if len(ticks) <= BLOCKS * BLOCK_ROWS else _blocks(len(ticks))
    order = sample[np.lexsort((receiver[sample], code[sample]))]
    follows = (np.diff(code[order]) == 0) & (np.diff(receiver[order]) == 0)
    steps_s = np.diff(ticks[order])[follows] / times.SECOND
    forwards, backwards = (steps_s > 0).sum(), (steps_s < 0).sum()
    bins = np.searchsorted(GAP_EDGES_S, abs(steps_s), "right") - 1
    usable = (bins >= 0) & (max(forwards, backwards) >= IN_ORDER * (forwards + backwards))
    cells = code[order][1:][follows].astype(np.int64) * len(GAP_EDGES_S) + bins
    cells, sizes = np.unique(cells[usable], return_counts=True)
    return cells // len(GAP_EDGES_S), cells % len(GAP_EDGES_S), sizes


def _blocks(rows: int) -> np.ndarray:
    starts = np.linspace(0, rows - BLOCK_ROWS, BLOCKS).astype(int)
    return (starts[:, None] + np.arange(BLOCK_ROWS)).ravel()
