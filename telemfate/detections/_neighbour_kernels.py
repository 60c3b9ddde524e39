"""Scans that compare what neighbouring receivers heard of one fish. Times are microseconds."""

import numpy as np

from telemfate.readers.times import HOUR, SECOND
from telemfate.runtime.compiled import kernel

MOST_HOURS = 14
"""No time zone is farther from UTC."""
SAME_PING = 2 * SECOND
DRIFT = 300 * SECOND
"""How far apart two receivers' clocks run between downloads."""
CLOSE_BY = 30 * SECOND
ROWS_SCANNED = 40
"""Bounds the work for tags that ping every few seconds."""
ARRIVAL_GAP = HOUR // 2
LONGEST_MOVE = 24 * HOUR
SWIM_M_S = 1.0
MOVE = np.dtype([("origin", "i4"), ("deployment", "i4")])
MATCH = np.dtype(
    [("partner", "i4"), ("chance", "f4"), ("same_time", "?"), ("same_gaps", "?"), ("clash", "?")], align=True
)
"""What other receivers heard about the time that a row was moved to.

``partner`` is the deployment with the best match, or -1. It may have a ping at the ``same_time``, which has a
``chance`` of being luck, or the ``same_gaps`` to its next two, which drift does not change. ``clash`` says that the
fish is then too far away.
"""


@kernel
def moves(first: int, last: int, offsets: np.ndarray, out: np.ndarray, rows: tuple, deployments: int) -> int:
    """A row for each time that a fish comes to a receiver from another."""
    time, deployment = rows
    heard, size = np.full(deployments, -1, np.int64), 0
    for fish in range(first, last):
        lo = offsets[fish]
        for i in range(lo, offsets[fish + 1]):
            before, heard[deployment[i]] = heard[deployment[i]], i
            arrives = before < lo or time[i] - time[before] > ARRIVAL_GAP
            if i > lo and arrives and deployment[i - 1] != deployment[i] and time[i] - time[i - 1] < LONGEST_MOVE:
                out[size].origin, out[size].deployment = deployment[i - 1], deployment[i]
                size += 1
    return size


@kernel
def every_nth(
    first: int, last: int, offsets: np.ndarray, out: np.ndarray, deployment: np.ndarray, n: np.ndarray
) -> int:
    """A sample of the rows of each deployment, which depends on no other fish."""
    size = 0
    for fish in range(first, last):
        for i in range(offsets[fish], offsets[fish + 1]):
            if (i - offsets[fish] + fish) % n[deployment[i]] == 0:
                out[size] = i
                size += 1
    return size


@kernel
def _next_ping(rows: tuple, row: int, end: int, earliest: int, latest: int) -> int:
    """The first later row of this row's code and deployment between two times, or -1."""
    time, deployment, code, _, _ = rows
    for j in range(row + 1, min(row + ROWS_SCANNED, end)):
        if time[j] > latest:
            break
        if time[j] >= earliest and deployment[j] == deployment[row] and code[j] == code[row]:
            return j
    return -1


@kernel
def compare_shifted(
    sample: np.ndarray, bounds: tuple, rows: tuple, beyond_earshot_m: np.ndarray, out: np.ndarray
) -> None:
    """Moves each sampled row by every whole hour, and fills in a `MATCH` for each.

    ``bounds`` has the first and the end row of each one's fish.
    """
    time, deployment, code, station, blur = rows
    for n in range(len(sample)):
        i, lo, hi = sample[n], bounds[0][n], bounds[1][n]
        second = _next_ping(rows, i, hi, time[i] + 2 * SAME_PING, time[i] + 2 * HOUR)
        third = _next_ping(rows, second, hi, time[second] + 2 * SAME_PING, time[i] + 4 * HOUR) if second >= 0 else -1
        is_telling = blur[i] == 0 and (third < 0 or not _is_steady(time[second] - time[i], time[third] - time[second]))
        for lag in range(2 * MOST_HOURS + 1):
            match, shifted = out[n, lag], time[i] + (lag - MOST_HOURS) * HOUR
            middle = lo + np.searchsorted(time[lo:hi], shifted)
            match.partner, nearest, within_drift, close_by = -1, DRIFT + 1, 0, 0
            for step in (-1, 1):
                j = middle if step > 0 else middle - 1
                while lo <= j < hi and abs(j - middle) < ROWS_SCANNED and abs(time[j] - shifted) <= DRIFT:
                    apart, elsewhere = abs(time[j] - shifted), deployment[j] != deployment[i]
                    match.clash |= elsewhere and beyond_earshot_m[station[i], station[j]] > SWIM_M_S * apart / SECOND
                    if elsewhere and is_telling and code[j] == code[i] and blur[j] == 0:
                        within_drift += 1
                        close_by += SAME_PING < apart <= CLOSE_BY
                        if not match.same_gaps:
                            match.same_gaps = _same_gaps(rows, i, second, third, j, hi)
                            if match.same_gaps or apart < nearest:
                                match.partner = deployment[j]
                        nearest = min(nearest, apart)
                    j += step
            match.same_time = nearest <= SAME_PING
            match.chance = min((SAME_PING + SECOND / 2) * max(within_drift / DRIFT, close_by / CLOSE_BY), 1.0)


@kernel
def _is_steady(gap: int, next_gap: int) -> bool:
    """A tag with a fixed delay matches itself at any shift. It may have missed a ping or two."""
    short, long = min(gap, next_gap), max(gap, next_gap)
    return abs(long - round(long / short) * short) <= SECOND


@kernel
def _same_gaps(rows: tuple, first: int, second: int, third: int, other: int, end: int) -> bool:
    if third < 0:
        return False
    time = rows[0]
    ahead = time[other] - time[first]
    other = _next_ping(rows, other, end, time[second] + ahead - SECOND, time[second] + ahead + SECOND)
    return other >= 0 and _next_ping(rows, other, end, time[third] + ahead - SECOND, time[third] + ahead + SECOND) >= 0
