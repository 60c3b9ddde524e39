"""Rows that a receiver dated impossibly, and the time that they stand for. Times are days."""

from __future__ import annotations

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from telemfate.readers import times
from telemfate.readers.codes import receiver_key
from telemfate.readers.times import DAY_S
from telemfate.study.periods import YEAR_DAYS

CLOCKS_SET_BY = pd.Timestamp("1985", tz="UTC")
"""A receiver whose clock was never set counts from 1970, and a GPS with no fix from 1980."""
RESET_DAYS = 5 * YEAR_DAYS
"""A clock that steps back this far has been reset, as to 2000. Files that were only joined step back less."""
ASTRAY_DAYS = YEAR_DAYS
"""Odd rows nearer than this to the receiver's deployments may be true ones."""


class Run(NamedTuple):
    """Odd rows that follow each other on one receiver."""

    serial: str
    first: float
    last: float
    before: float
    """The good row before them in the file, or NaN."""
    after: float


def odd_runs(rows: pd.DataFrame) -> list[Run]:
    """Runs of detections dated before clocks were set, in the future, or years before the row above."""
    ticks = times.microseconds(rows.time)
    if not len(ticks) or ticks.min() == times.MISSING:
        return []
    earliest, today = (moment.timestamp() / DAY_S for moment in (CLOCKS_SET_BY, dt.datetime.now(dt.UTC)))
    first, last = ticks.min() / times.DAY, ticks.max() / times.DAY
    if earliest <= first and last <= today and last - first < RESET_DAYS:
        return []
    day, receiver = pd.Series(ticks / times.DAY), rows.receiver.array
    possible = day.where(day.between(earliest, today))
    odd = possible.isna() | (day < possible.groupby(receiver, observed=True).cummax() - RESET_DAYS)
    good = day.where(~odd).groupby(receiver, observed=True)
    good_so_far = (~odd).groupby(receiver, observed=True).cumsum()
    marked = pd.DataFrame({"receiver": receiver, "run": good_so_far, "day": day})
    marked = marked.assign(before=good.ffill(), after=good.bfill())[odd]
    runs = marked.groupby(["receiver", "run"], observed=True).agg(
        first=("day", "min"), last=("day", "max"), before=("before", "first"), after=("after", "first")
    )
    names = runs.index.get_level_values("receiver")
    return [Run(receiver_key(name), *run) for name, run in zip(names, runs.itertuples(index=False))]


def impossible(runs: list[Run], deployments: pd.DataFrame) -> list[Run]:
    """The runs that lie far from any time when their receiver was in the water."""
    in_use = deployments.groupby("serial").agg(start=("start", "min"), end=("end", "max"))
    start, end = in_use.start.to_dict(), in_use.end.to_dict()
    listed = [run for run in runs if run.serial in start]
    return [
        run for run in listed if run.last < start[run.serial] - ASTRAY_DAYS or run.first > end[run.serial] + ASTRAY_DAYS
    ]


def lost_time(run: Run, deployments: pd.DataFrame, heard: np.ndarray) -> list[tuple[float, float]]:
    """When the run's rows may really have been logged. ``deployments`` and the sorted ``heard`` are its receiver's."""
    starts, ends = deployments.start.to_numpy(), deployments.end.to_numpy()
    if np.isnan(run.before) and np.isnan(run.after):  # the whole download is misdated
        silent = np.searchsorted(heard, starts) == np.searchsorted(heard, ends, "right")
        return list(zip(starts[silent], ends[silent]))
    if not np.isnan(run.before + run.after):
        earlier, later = sorted([run.before, run.after])  # some exports run newest first
        return [_longest_silence(earlier, later, heard)]

    good = float(np.fmin(run.before, run.after))
    during = (starts <= good) & (good <= ends)
    start, end = starts[during].min(initial=good), ends[during].max(initial=good)
    lasted = run.last - run.first
    if np.isnan(run.after):
        next_row = heard[heard > good].min(initial=np.inf)
        at_the_edge = (good, min(next_row, max(end, good + lasted)))
    else:
        at_the_edge = (heard[heard < good].max(initial=start), good)
    if at_the_edge[1] - at_the_edge[0] >= lasted:
        return [at_the_edge]
    # They do not fit there, so the export was sorted by date, which moved them from where they were logged.
    elsewhere = _longest_silence(start, end, heard)
    return [elsewhere if elsewhere[1] - elsewhere[0] >= lasted else at_the_edge]


def _longest_silence(start: float, end: float, heard: np.ndarray) -> tuple[float, float]:
    """All of the time, unless good rows elsewhere in the files fall within it."""
    edges = np.concatenate([[start], heard[(heard > start) & (heard < end)], [end]])
    longest = np.diff(edges).argmax()
    return edges[longest], edges[longest + 1]
