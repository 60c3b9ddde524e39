"""Scans of each fish's detections. They read times in microseconds and write them in days."""

import numpy as np

from telemfate.readers.times import DAY, DAY_S, HOUR, SECOND
from telemfate.runtime.compiled import kernel

INSIDE, GATE, OUTSIDE = 0, 1, 2
NEVER = -(1 << 60)
FASTEST_M_S = 5.0
QUIET = 900 * SECOND
"""How long a station must not hear a tag for the tag to count as elsewhere."""
VISIT_GAP = 2 * HOUR
LONGEST_TRANSIT = 12 * HOUR
PEAK_DELAYS = 8


def _record(**fields: str) -> np.dtype:
    return np.dtype([("fish", "i4"), *fields.items()], align=True)


HEARING = _record(station="i4", count="i4", blur="f4", first="f8", last="f8")
POSITION = _record(station="i4", time="f8", x="f4", y="f4", count="i4", stations="i4", step_m="f4", speed="f4")
RESIDENCE = _record(station="i4", first_row="i8", last_row="i8", count="i8")
TRANSIT = _record(
    origin="i4", station="i4", speed="f4", left="f8", arrived="f8", seconds="f4", steady_ends="i1", far="?"
)
VISIT = _record(
    gate="i4",
    station="i4",
    pings="i4",
    start="f8",
    end="f8",
    reached="f8",
    cleared="f8",
    opening="f4",
    closing="f4",
    from_outside="?",
    to_outside="?",
    origin="i4",
    inside_before="f8",
    inside_after="f8",
)


@kernel
def hearings(first: int, last: int, offsets: np.ndarray, out: np.ndarray, rows: tuple, stations: int) -> int:
    """A row for each fish, clock hour and station, in order of first detection."""
    time, station, count, blur = rows
    slot, size = np.zeros(stations, np.int64), 0
    for fish in range(first, last):
        hour, hour_start = NEVER, size
        for i in range(offsets[fish], offsets[fish + 1]):
            if time[i] // HOUR != hour:
                hour, hour_start = time[i] // HOUR, size
            s = station[i]
            if slot[s] <= hour_start:
                out[size].fish, out[size].station, out[size].first = fish, s, time[i] / DAY
                size += 1
                slot[s] = size
            row = out[slot[s] - 1]
            row.count += count[i]
            row.last, row.blur = time[i] / DAY, blur[i] / DAY_S
    return size


@kernel
def positions(
    first: int,
    last: int,
    offsets: np.ndarray,
    out: np.ndarray,
    rows: tuple,
    width: int,
    places: np.ndarray,
    detour: np.ndarray,
) -> int:
    """The mean of station positions over each bin, weighted by detections, and the speed since the bin before.

    ``time`` is the mean time of the bin's detections. A step is stretched by the ``detour`` that the shore forces
    between the two bins' busiest stations, and is never taken to last less than a bin. Rows that were binned by the day
    give no speed.
    """
    time, station, count, blur = rows
    tally, size = np.zeros(len(places), np.int64), 0
    for fish in range(first, last):
        i, end, fish_start = offsets[fish], offsets[fish + 1], size
        while i < end:
            start, edge = i, time[i] - time[i] % width
            x = y = moment = 0.0
            total, stations, busiest = 0, 0, station[i]
            while i < end and time[i] < edge + width:
                s = station[i]
                if not np.isnan(places[s, 0]):
                    x, y = x + places[s, 0] * count[i], y + places[s, 1] * count[i]
                    moment += (time[i] - edge) * count[i]
                    total, stations = total + count[i], stations + (tally[s] == 0)
                    tally[s] += count[i]
                    busiest = s if tally[s] > tally[busiest] else busiest
                i += 1
            for j in range(start, i):
                tally[station[j]] = 0
            if total:
                row = out[size]
                row.fish, row.station, row.count, row.stations = fish, busiest, total, stations
                row.x, row.y, row.time = x / total, y / total, (edge + moment / total) / DAY
                row.step_m = row.speed = np.nan
                if size > fish_start:
                    before = out[size - 1]
                    row.step_m = np.hypot(row.x - before.x, row.y - before.y) * detour[before.station, busiest]
                    if max(blur[start], blur[start - 1]) < DAY / SECOND:
                        row.speed = row.step_m / max((row.time - before.time) * DAY_S, width / SECOND, blur[start])
                size += 1
    return size


@kernel
def residences(first: int, last: int, offsets: np.ndarray, out: np.ndarray, rows: tuple, longest_gap: int) -> int:
    """Runs of detections at one station, broken by any other station or by a longer gap."""
    time, station, count, _ = rows
    size = 0
    for fish in range(first, last):
        for i in range(offsets[fish], offsets[fish + 1]):
            if i == offsets[fish] or station[i] != station[i - 1] or time[i] - time[i - 1] > longest_gap:
                out[size].fish, out[size].station, out[size].first_row = fish, station[i], i
                size += 1
            out[size - 1].last_row = i
            out[size - 1].count += count[i]
    return size


@kernel
def transits(
    first: int,
    last: int,
    offsets: np.ndarray,
    out: np.ndarray,
    rows: tuple,
    distances: np.ndarray,
    range_m: float,
    delay: np.ndarray,
) -> int:
    """The fastest move between stations in each hour, at the least speed that it could have had.

    A detection range comes off each end of the distance, and two if that end is a single ping, which can carry a long
    way. A move counts only if the tag was not at its end just before, nor at its start just after, nor at one station
    throughout. A single ping also needs a station on the way to have heard the tag. Moves of four ranges or more are
    ``far``, and are preferred.
    """
    time, station, count, blur = rows
    n, size = len(distances), 0
    latest, run_start, recent = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int32)
    for fish in range(first, last):
        lo, hi = offsets[fish], offsets[fish + 1]
        again, dense = np.empty(hi - lo, np.int64), np.zeros(hi - lo, np.bool_)
        for s in range(n):
            latest[s] = -1
        for i in range(hi - 1, lo - 1, -1):
            j = latest[station[i]]
            again[i - lo], latest[station[i]] = time[j] - time[i] if j >= 0 else -NEVER, i
            dense[i - lo] = count[i] > 1
            if again[i - lo] <= 3 * delay[fish] * SECOND:
                dense[i - lo] = dense[j - lo] = True
        for s in range(n):
            latest[s] = -1
        heard = 0
        for i in range(lo, hi):
            b = station[i]
            absent = time[i] - time[latest[b]] if latest[b] >= 0 else -NEVER
            if absent > QUIET:
                run_start[b] = time[i]
            place = 0
            while place < heard and recent[place] != b:
                a = recent[place]
                place += 1
                j = latest[a]
                took = time[i] - time[j] + max(blur[i], blur[j]) * SECOND
                quiet = max(took, QUIET)
                if absent <= took + quiet or took > LONGEST_TRANSIT or again[j - lo] <= took + quiet:
                    continue
                between, far = station[i - 1], distances[a, b] >= 4 * range_m
                if between != a and run_start[between] < time[j] - QUIET and again[i - 1 - lo] < QUIET:
                    continue
                ends = int(dense[i - lo]) + int(dense[j - lo])
                speed = (distances[a, b] - (4 - ends) * range_m) / (took / SECOND)
                by_way_of = between != a and max(distances[a, between], distances[between, b]) < distances[a, b]
                if not 0 < speed < FASTEST_M_S or ends < (2 if not far or not by_way_of else 1 if place < 3 else 0):
                    continue
                row = out[max(size - 1, 0)]
                if size == 0 or row.fish != fish or int(row.arrived * 24) != int(time[i] / DAY * 24):
                    row = out[size]
                    size += 1
                elif (row.far and not far) or (row.far == far and row.speed >= speed):
                    continue
                row.fish, row.origin, row.station, row.speed, row.far = fish, a, b, speed, far
                row.left, row.arrived = time[j] / DAY, time[i] / DAY
                row.seconds, row.steady_ends = took / SECOND, ends
            heard = max(heard, place + 1)
            for k in range(place, 0, -1):
                recent[k] = recent[k - 1]
            recent[0], latest[b] = b, i
    return size


@kernel
def visits(
    first: int,
    last: int,
    offsets: np.ndarray,
    out: np.ndarray,
    rows: tuple,
    role: np.ndarray,
    gate: np.ndarray,
    delay: np.ndarray,
) -> int:
    """Each spell within earshot of one gate and the stations beyond it, with what was heard before and after.

    ``reached`` and ``cleared`` are the first and last pings on the line itself. ``opening`` and ``closing`` are the
    most pings heard per transmission near each end of the visit: a fish that crosses the line comes close to it.
    """
    time, station, count, blur = rows
    size = 0
    for fish in range(first, last):
        lo, hi = offsets[fish], offsets[fish + 1]
        window, inside, i = int(PEAK_DELAYS * delay[fish] * SECOND), -1, lo
        while i < hi:
            if role[station[i]] == INSIDE:
                inside, i = i, i + 1
                continue
            row, end, j = out[size], i, i
            size += 1
            row.fish, row.gate, row.start, row.origin = fish, gate[station[i]], time[i] / DAY, -1
            row.reached = row.cleared = row.inside_before = row.inside_after = np.nan
            if inside >= 0:
                row.origin, row.inside_before = station[inside], time[inside] / DAY
            beyond = NEVER
            while j < hi and time[j] - time[end] <= VISIT_GAP + blur[j] * SECOND:
                if role[station[j]] != INSIDE:
                    if gate[station[j]] != row.gate:
                        break
                    end = j
                    if role[station[j]] == OUTSIDE:
                        beyond = time[j]
                        row.from_outside |= time[j] - time[i] <= window // 2
                j += 1
            row.end, row.station, row.to_outside = time[end] / DAY, station[end], time[end] - beyond <= window // 2
            tail, pings = i, 0
            for j in range(i, end + 1):
                if role[station[j]] == GATE:
                    if not row.pings:
                        row.reached = time[j] / DAY
                    row.cleared, row.pings, pings = time[j] / DAY, row.pings + count[j], pings + count[j]
                    while time[j] - time[tail] >= window:
                        pings -= count[tail] if role[station[tail]] == GATE else 0
                        tail += 1
                    rate = pings / PEAK_DELAYS * min(1.0, window / max(blur[j] * SECOND, 1))
                    if time[j] - time[i] <= 4 * window:
                        row.opening = max(row.opening, rate)
                    if time[end] - time[j] <= 5 * window:
                        row.closing = max(row.closing, rate)
            for j in range(end + 1, hi):  # an inside station may still catch a ping or two of a fish that is leaving
                if role[station[j]] != INSIDE:
                    break
                if time[j] - time[end] > window // 2:
                    row.inside_after = time[j] / DAY
                    break
            i = end + 1
    return size
