"""What the receivers heard of each tag, day by day."""

from __future__ import annotations

import numpy as np

from telemfate.compiled import kernel

DAY = np.dtype(
    [
        ("fish", "i4"),
        ("day", "i4"),
        ("pings", "i4"),
        ("station", "i4"),
        ("last", "f8"),
        ("shift", "f8"),
        ("gap", "f8"),
        ("inside", "?"),
    ],
    align=True,
)
"""``station`` heard it ``last``, and ``inside`` is whether any station inside did. For ``shift``, see `summarise_days`."""
SLIGHT_SHIFT, CLEAR_SHIFT = 1.5, 2.5
"""Standard deviations. After such a shift, later days are no longer compared with earlier ones."""
EXTRA_NOISE = 0.1
"""The coefficient of variation of a station's count, beyond that of counting."""
EARLIER = 3
"""Each day is set beside so many of those before it, and each quarter of a day likewise."""
QUARTERS = 4
WHOLE_DAY = 0.95
"""A station that listened for less of a day has a count that says nothing."""


@kernel
def _shift(now: np.ndarray, then: np.ndarray, usable: np.ndarray, must_swap: bool) -> float:
    """In standard deviations, the lesser of the greatest rise at one station and the greatest fall at another."""
    rise, fall, risen, fallen = 0.0, 0.0, 0, 0
    for station in range(len(now)):
        both = now[station] + then[station]
        if both and usable[station]:
            change = (now[station] - then[station]) / np.sqrt(both + 1 + (EXTRA_NOISE * both) ** 2)
            if change > rise:
                rise, risen = change, station
            if -change > fall:
                fall, fallen = -change, station
    swapped = now[risen] > now[fallen] and then[risen] < then[fallen]
    return min(rise, fall) if swapped or not must_swap else 0.0


@kernel
def summarise_days(
    hearings: np.ndarray,
    own_station: np.ndarray,
    stations: np.ndarray,
    origin: float,
    listening: np.ndarray,
    is_inside: np.ndarray,
    apart: np.ndarray,
    out: np.ndarray,
) -> int:
    """One fish's days with a hearing. ``own_station`` is each hearing's place among its ``stations``.

    Weather moves the counts at all stations together. So ``shift`` is how surely one station heard more than on an
    earlier day while another heard less, or the louder of two became the quieter within the day.
    """
    count, size, i = len(stations), 0, 0
    days, quarters = np.zeros((EARLIER + 2, count)), np.zeros((QUARTERS, count))
    dated, usable = np.full(EARLIER + 2, -1), np.zeros(count, np.bool_)
    leaders, led = np.zeros(QUARTERS + 1, np.int64), 0
    while i < len(hearings):
        day = min(max(int(hearings[i].first - origin), 0), listening.shape[1] - 1)
        row = out[size]
        row.fish, row.day = hearings[i].fish, day
        for k in range(count):
            days[0, k] = 0
            for quarter in range(QUARTERS):
                quarters[quarter, k] = 0
        while i < len(hearings) and min(int(hearings[i].first - origin), listening.shape[1] - 1) <= day:
            heard = hearings[i]
            days[0, own_station[i]] += heard.count
            quarters[min(max(int((heard.first - origin - day) * QUARTERS), 0), QUARTERS - 1), own_station[i]] += heard.count
            row.pings += heard.count
            row.inside |= is_inside[heard.station]
            if heard.last >= row.last:
                row.last, row.station = heard.last, heard.station
            i += 1
        for then in range(EARLIER + 2):  # today's quarters, the last few days, and the first day at this place
            if then and dated[then] < 0:
                continue
            for k in range(count):
                usable[k] = min(listening[stations[k], day], listening[stations[k], dated[then] if then else day]) > WHOLE_DAY
            if then:
                row.shift = max(row.shift, _shift(days[0], days[then], usable, False))
            else:
                for later in range(1, QUARTERS):
                    for earlier in range(later):
                        row.shift = max(row.shift, _shift(quarters[later], quarters[earlier], usable, True))
        leaders[0], found = leaders[led - 1] if led else 0, min(led, 1)
        for quarter in range(QUARTERS):
            loudest = quarters[quarter].argmax()
            if quarters[quarter, loudest] > 1:
                for other in leaders[:found]:
                    row.gap = max(row.gap, apart[other, stations[loudest]])
                leaders[found], found = stations[loudest], found + 1
        dated[0], led = day, found
        for then in range(EARLIER + 1, 0, -1):
            anew = row.shift > SLIGHT_SHIFT or dated[then] < 0
            source = then - 1 if then <= EARLIER else 0
            if then <= EARLIER or anew:
                dated[then] = -1 if row.shift > SLIGHT_SHIFT and 1 < then <= EARLIER else dated[source]
                for k in range(count):
                    days[then, k] = days[source, k]
        size += 1
    return size


def heard_days(hearings: np.ndarray, origin: float, listening: np.ndarray, is_inside: np.ndarray, apart: np.ndarray) -> np.ndarray:
    stations, own_station = np.unique(hearings["station"], return_inverse=True)
    out = np.zeros(min(len(hearings), listening.shape[1]), DAY)
    return out[: summarise_days(hearings, own_station, stations, origin, listening, is_inside, apart, out)]
