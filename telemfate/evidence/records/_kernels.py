"""Scans of records. Rows are in time order within each fish."""

import numpy as np

from telemfate.runtime.compiled import kernel

TOGETHER_DAYS = 10 / 1440
"""Two stations heard a tag at once if one did so this long before and after the other."""


@kernel
def hear_at_once(hearings: np.ndarray, louder: np.ndarray) -> None:
    """For each station-hour, the loudest other that heard the tag all the while, or -1.

    Such a station heard the same pings, so the fainter one is no sign that the tag moved.
    """
    for i in range(len(hearings)):
        own, louder[i] = hearings[i], -1
        hour, most = int(own.first * 24 + 1e-6), own.count
        j = i
        while j > 0 and int(hearings[j - 1].first * 24 + 1e-6) == hour:
            j -= 1
        while j < len(hearings) and int(hearings[j].first * 24 + 1e-6) == hour:
            other = hearings[j]
            around = other.first <= own.first + TOGETHER_DAYS and other.last >= own.last - TOGETHER_DAYS
            overlap = other.first <= own.last and other.last + other.blur >= own.first
            lasting = other.last + other.blur - other.first > 2 * TOGETHER_DAYS
            ahead = other.count > most or (other.count == most and louder[i] < 0 and j < i)
            if around and overlap and lasting and ahead:
                louder[i], most = j, other.count
            j += 1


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
