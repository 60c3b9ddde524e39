"""Scans of one fish's hourly record."""

import numpy as np

from telemfate.compiled import kernel

UNHEARD, STRAY, FAINT, LOUD = range(4)
STRAYS_IN_A_ROW = 3


@kernel
def find_stays(
    signs: np.ndarray, places: np.ndarray, earshot: np.ndarray, range_m: float, radius_m: float, out: np.ndarray
) -> int:
    """Cut a record, from its end backwards, into the longest runs that a tag lying in one place could have made.

    Writes the first and last sign of each run, the latest run first. ``earshot[n, a, b]`` says whether one tag can be
    heard at both stations with ``n`` of them loud. A single ping proves little, so it neither ends a run nor, until
    it is repeated, limits one.
    """
    level, heard = np.zeros(len(places), np.int8), np.empty(len(places), np.int32)
    size, i = 0, len(signs) - 1
    while i >= 0:
        out[size, 0] = out[size, 1] = i
        stations = fixes = strays = 0
        x = y = 0.0
        while i >= 0:
            sign, fits = signs[i], True
            s, loud = sign.station, int(sign.level == LOUD)
            for k in range(stations):
                other = heard[k]
                other_loud = int(level[other] == LOUD)
                if level[other] > STRAY and s >= 0:
                    fits &= earshot[loud + other_loud, s, other]
                elif level[other] > STRAY:
                    fits &= (
                        not np.hypot(sign.x - places[other, 0], sign.y - places[other, 1])
                        > (2.6 - other_loud) * range_m + radius_m
                    )
            if fixes:
                fits &= (
                    not np.hypot(sign.x - x / fixes, sign.y - y / fixes) > radius_m + (s >= 0) * (2.6 - loud) * range_m
                )
            if fits:
                out[size, 0], strays = i, 0
                if s >= 0:
                    if level[s] == UNHEARD:
                        heard[stations] = s
                        stations += 1
                    level[s] = max(sign.level, level[s], FAINT if level[s] else STRAY)
                elif not np.isnan(sign.x):
                    x, y, fixes = x + sign.x, y + sign.y, fixes + 1
            else:
                strays += 1
                if sign.level != STRAY or strays == STRAYS_IN_A_ROW:
                    break
            i -= 1
        for k in range(stations):
            level[heard[k]] = UNHEARD
        i, size = out[size, 0] - 1, size + 1
    return size


@kernel
def count_together(hearings: np.ndarray, slot: np.ndarray, together: np.ndarray) -> None:
    """Count the hours in which two stations heard the tag at once, not in turn. The diagonal has each one's own."""
    for i in range(len(hearings)):
        a = hearings[i]
        together[slot[a.station], slot[a.station]] += 1
        for j in range(i + 1, len(hearings)):
            b = hearings[j]
            if b.first > a.last:
                break
            if (b.first - a.first > 0.007 and a.last - b.last > 0.007) or min(
                a.last, b.last
            ) - b.first + b.blur > 0.014:
                together[slot[a.station], slot[b.station]] += 1
                together[slot[b.station], slot[a.station]] += 1


@kernel
def zigzag(along: np.ndarray, least_m: float, travelled: np.ndarray, turned: np.ndarray) -> None:
    """Metres gained at each position, and where the direction reverses, ignoring wobbles under ``least_m``."""
    if not len(along):
        return
    extreme, direction = along[0], 0.0
    for i in range(1, len(along)):
        step = along[i] - extreme
        if step * direction > 0 or abs(step) > least_m:
            turned[i] = step * direction < 0
            travelled[i], extreme, direction = abs(step), along[i], np.sign(step)
