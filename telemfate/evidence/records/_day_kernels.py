"""A scan of one fish's station-hours, day by day."""

import numpy as np

from telemfate.runtime.compiled import arithmetic, kernel

SLIGHT_SHIFT = 1.5
"""Standard deviations. After such a shift, later days are no longer set beside earlier ones."""
EXTRA_NOISE = 0.1
"""The coefficient of variation of a station's count, beyond that of counting."""
EARLIER_DAYS, QUARTERS, HOURS = 3, 4, 24
STEADY_PINGS, HOUR_WEIGHT = 3, 0.5
"""An hour's loudest station counts if it heard so many. Sound can carry for an hour, so its distance is discounted."""
WHOLE_DAY = 0.95
"""A station that listened for less of a day has a count that says nothing."""
TODAY, ARRIVAL = 0, EARLIER_DAYS + 1
"""Rows of counts: today's, then the last few days heard, and then the first day heard at this place."""


@arithmetic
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


@arithmetic
def _remember(counts: np.ndarray, dated: np.ndarray, moved: bool) -> None:
    """Today joins the earlier days. After a move it is the only one."""
    for row in range(ARRIVAL, TODAY, -1):
        if row < ARRIVAL or moved or dated[row] < 0:
            source = row - 1 if row < ARRIVAL else TODAY
            dated[row] = -1 if moved and source != TODAY else dated[source]
            for station in range(counts.shape[1]):
                counts[row, station] = counts[source, station]


@kernel
def summarise_days(
    hearings: np.ndarray,
    day_of: np.ndarray,
    hour_of: np.ndarray,
    own_station: np.ndarray,
    listening: np.ndarray,
    apart: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fills ``shift`` and ``gap`` for each day heard. The tables by station have only those that heard this fish."""
    stations, i = len(apart), 0
    counts, quarters = np.zeros((ARRIVAL + 1, stations)), np.zeros((QUARTERS, stations))
    dated, usable = np.zeros(ARRIVAL + 1, np.int64), np.zeros(stations, np.bool_)
    loudest, places = np.zeros(QUARTERS + 1, np.int64), 0
    most, lead = np.zeros(HOURS, np.int64), np.zeros(HOURS, np.int64)
    for then in range(len(dated)):
        dated[then] = -1
    for row in out:
        dated[TODAY] = row.day
        for station in range(stations):
            counts[TODAY, station] = 0
            for quarter in range(QUARTERS):
                quarters[quarter, station] = 0
        for hour in range(HOURS):
            most[hour] = 0
        while i < len(hearings) and day_of[i] == row.day:
            counts[TODAY, own_station[i]] += hearings[i].count
            quarters[hour_of[i] * QUARTERS // HOURS, own_station[i]] += hearings[i].count
            if hearings[i].count > most[hour_of[i]]:
                most[hour_of[i]], lead[hour_of[i]] = hearings[i].count, own_station[i]
            i += 1

        for then in range(len(dated)):
            if dated[then] < 0:
                continue
            for station in range(stations):
                usable[station] = min(listening[station, row.day], listening[station, dated[then]]) > WHOLE_DAY
            row.shift = max(row.shift, _shift(counts[TODAY], counts[then], usable, False))
            for later in range(QUARTERS if then == TODAY else 0):
                for earlier in range(later):
                    row.shift = max(row.shift, _shift(quarters[later], quarters[earlier], usable, True))
        _remember(counts, dated, row.shift > SLIGHT_SHIFT)

        loudest[0], places = loudest[max(places - 1, 0)], min(places, 1)
        for quarter in range(QUARTERS):
            best = 0
            for station in range(stations):
                best = station if quarters[quarter, station] > quarters[quarter, best] else best
            if quarters[quarter, best] > 1:
                for k in range(places):
                    row.gap = max(row.gap, apart[loudest[k], best])
                loudest[places], places = best, places + 1
        for hour in range(HOURS if places else 0):
            if most[hour] >= STEADY_PINGS:
                row.gap = max(row.gap, HOUR_WEIGHT * apart[loudest[places - 1], lead[hour]])
