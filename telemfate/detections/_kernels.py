"""Scans that sort, de-duplicate, place, assign and vet detections. Times are microseconds."""

import numpy as np

from telemfate.readers.times import DAY, MINUTE, SECOND
from telemfate.runtime.compiled import kernel

USED, REPEAT, NOT_DEPLOYED, OTHER_TAG, BEFORE_RELEASE, LONE, BACKED_UP, RECURRING, SURE = range(9)

CODES_PER_FISH = 16
FASTEST_M_S = 2.5
"""A dolphin's cruising speed. A lone ping that needs more is not believed."""
RECURRING_DAYS = 5
RECURRING_GAP = 30 * DAY


@kernel
def bucket(group: np.ndarray, order: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    """Counting sort: write ``order`` to ``out`` group by group, keeping its sequence. Negative groups are left out."""
    for g in group:
        if g >= 0:
            offsets[g + 2] += 1
    for g in range(2, len(offsets)):
        offsets[g] += offsets[g - 1]
    for i in range(len(group)):
        if group[i] >= 0:
            out[offsets[group[i] + 1]] = order[i]
            offsets[group[i] + 1] += 1


@kernel
def sort_by_time(first: int, last: int, offsets: np.ndarray, time: np.ndarray, order: np.ndarray) -> None:
    """Sort each group's times, and ``order`` with them. Downloads are mostly in order, so this merges their runs."""
    for group in range(first, last):
        lo, hi = offsets[group], offsets[group + 1]
        size = hi - lo
        a_time, a_order = time[lo:hi], order[lo:hi]
        b_time, b_order = np.empty(size, np.int64), np.empty(size, np.int32)
        edges, runs = np.empty(size + 2, np.int64), 0
        for i in range(size):
            if i == 0 or a_time[i] < a_time[i - 1]:
                edges[runs] = i
                runs += 1
        swapped = False
        while runs > 1:
            edges[runs] = edges[runs + 1] = size
            for run in range(0, runs, 2):
                i, middle, end = edges[run], edges[run + 1], edges[run + 2]
                j = middle
                edges[run // 2] = i
                for k in range(i, end):
                    if j == end or (i < middle and a_time[i] <= a_time[j]):
                        b_time[k], b_order[k] = a_time[i], a_order[i]
                        i += 1
                    else:
                        b_time[k], b_order[k] = a_time[j], a_order[j]
                        j += 1
            runs, swapped = (runs + 1) // 2, not swapped
            a_time, b_time, a_order, b_order = b_time, a_time, b_order, a_order
        if swapped:
            for k in range(size):
                b_time[k], b_order[k] = a_time[k], a_order[k]


@kernel
def settle_ties(
    first: int, last: int, offsets: np.ndarray, time: np.ndarray, order: np.ndarray, key: np.ndarray, rank: np.ndarray
) -> None:
    """Order rows of equal time by what they hold, so that the order of the files cannot matter."""
    for group in range(first, last):
        for i in range(offsets[group] + 1, offsets[group + 1]):
            j = i
            while j > offsets[group] and time[j - 1] == time[i]:
                a, b = order[j - 1], order[j]
                if key[a] < key[b] or (key[a] == key[b] and rank[a] <= rank[b]):
                    break
                order[j - 1], order[j] = b, a
                j -= 1


@kernel
def flag_repeats(
    first: int,
    last: int,
    offsets: np.ndarray,
    time: np.ndarray,
    key: np.ndarray,
    source: np.ndarray,
    resolution: np.ndarray,
    status: np.ndarray,
) -> None:
    """``key`` stands for receiver and code. Of the copies of a ping, the one with the finest time is kept."""
    for group in range(first, last):
        lo, hi = offsets[group], offsets[group + 1]
        for i in range(lo, hi):
            if resolution[source[i]]:
                continue
            second = time[i] - time[i] % SECOND
            j = i
            while j > lo and time[j - 1] >= second:
                j -= 1
            while j < hi and time[j] < second + SECOND:
                if j != i and key[j] == key[i] and not resolution[source[j]]:
                    finer = source[j] != source[i] and time[j] != second
                    close = j < i and time[i] - time[j] < SECOND // 10
                    if (j < i and time[j] == time[i]) or (finer and (time[i] == second or close)):
                        status[i] = REPEAT
                j += 1
        for i in range(lo, hi):
            if not resolution[source[i]]:
                continue
            # Without seconds, equal rows of one file are different pings: keep as many as the fullest file has.
            j = i
            while j > lo and time[j - 1] == time[i]:
                j -= 1
            own = kept = 0
            while j < hi and time[j] < time[i] + MINUTE:
                if j != i and key[j] == key[i]:
                    own += j < i and source[j] == source[i]
                    counts = j < i if resolution[source[j]] else resolution[source[i]] == MINUTE
                    kept += counts and status[j] == USED
                j += 1
            if own < kept:
                status[i] = REPEAT


@kernel
def _latest(starts: np.ndarray, lo: int, hi: int, time: int) -> int:
    """The last index from ``lo`` that starts at or before ``time``, or ``lo - 1``."""
    while lo < hi:
        middle = (lo + hi) // 2
        if starts[middle] <= time:
            lo = middle + 1
        else:
            hi = middle
    return lo - 1


@kernel
def place_and_assign(
    first: int,
    last: int,
    offsets: np.ndarray,
    rows: tuple,
    resolution: np.ndarray,
    deployments: tuple,
    owners: tuple,
    status: np.ndarray,
    deployment: np.ndarray,
    owner: np.ndarray,
) -> None:
    """Find each row's deployment and its code's owner. A row cut to a bin may belong to any moment of that bin.

    Rows that are set aside get an owner too, for the ledger: the first, if they come before every release.
    """
    time, receiver, code, source = rows
    deployed, start, end = deployments
    owned, since = owners
    for i in range(offsets[first], offsets[last]):
        latest = time[i] + max(resolution[source[i]] - 1, 0)
        o = _latest(since, owned[code[i]], owned[code[i] + 1], latest)
        if owned[code[i]] < owned[code[i] + 1]:
            owner[i] = max(o, owned[code[i]])
        if status[i] != USED:
            continue
        lo, hi = deployed[receiver[i], 0], deployed[receiver[i], 1]
        d = _latest(start, lo, hi, time[i])
        if d < lo or end[d] < time[i]:
            d = _latest(start, lo, hi, latest)
        if d < lo or end[d] < time[i]:
            status[i] = NOT_DEPLOYED
        elif owned[code[i]] == owned[code[i] + 1]:
            status[i] = OTHER_TAG
        elif o < owned[code[i]]:
            status[i] = BEFORE_RELEASE
        else:
            deployment[i] = d


@kernel
def flag_lone(
    first: int, last: int, offsets: np.ndarray, rows: tuple, receivers: int, lag: np.ndarray, status: np.ndarray
) -> None:
    """A row is lone if no other of its code on its receiver lies within the fish's ``lag``."""
    time, receiver, code, count, blur = rows
    before = np.empty(receivers * CODES_PER_FISH, np.int64)
    codes = np.empty(CODES_PER_FISH, np.int32)
    for slot in range(len(before)):
        before[slot] = -1
    for fish in range(first, last):
        known = 0
        for i in range(offsets[fish], offsets[fish + 1]):
            slot = 0
            while slot < known and codes[slot] != code[i]:
                slot += 1
            if slot == known:
                slot = min(slot, CODES_PER_FISH - 1)
                codes[slot], known = code[i], slot + 1
            slot += receiver[i] * CODES_PER_FISH
            j, before[slot] = before[slot], i
            status[i] = USED if count[i] > 1 else LONE
            if j >= offsets[fish] and time[i] - time[j] <= lag[fish] + (blur[i] * SECOND if blur[i] > 60 else 0):
                status[i] = status[j] = USED


@kernel
def corroborate(
    first: int,
    last: int,
    offsets: np.ndarray,
    time: np.ndarray,
    station: np.ndarray,
    lag: np.ndarray,
    beyond_earshot_m: np.ndarray,
    neighbours: np.ndarray,
    status: np.ndarray,
) -> None:
    """Keep a lone row that a neighbouring station backs up, or that keeps recurring where the fish last was."""
    chain = np.empty((len(neighbours), 3), np.int64)  # for each station: first row, latest time, days heard
    for fish in range(first, last):
        lo, hi = offsets[fish], offsets[fish + 1]
        for s in range(len(chain)):
            chain[s, 2] = 0
        anchor, in_a_row, left = -1, 0, lo
        for i in range(lo, hi):
            s = station[i]
            if status[i] == LONE:
                backed, possible = False, True
                for j in (i - 1, i + 1):
                    if lo <= j < hi and station[j] != s:
                        apart = abs(time[j] - time[i])
                        backed |= neighbours[s, station[j]] and apart <= lag[fish]
                        possible &= beyond_earshot_m[s, station[j]] <= FASTEST_M_S * apart / SECOND
                if backed and possible:
                    status[i] = BACKED_UP
            if status[i] != LONE:
                anchor, in_a_row = s, in_a_row + 1
                left = i if in_a_row > 3 else left  # heard properly again, so earlier lone pings are another story
                continue
            in_a_row = 0
            if anchor >= 0 and neighbours[anchor, s]:
                if chain[s, 2] == 0 or chain[s, 0] < left or time[i] - chain[s, 1] > RECURRING_GAP:
                    chain[s, 0], chain[s, 2] = i, 1
                elif time[i] // DAY != chain[s, 1] // DAY:
                    chain[s, 2] += 1
                chain[s, 1] = time[i]
                if chain[s, 2] >= RECURRING_DAYS:
                    for j in range(chain[s, 0], i + 1):
                        if station[j] == s and status[j] == LONE:
                            status[j] = RECURRING
                    chain[s, 0] = i
