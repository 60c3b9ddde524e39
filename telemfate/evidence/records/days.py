"""What the receivers heard of each tag, day by day.

Weather moves the counts at all stations together, and a still tag's with them. So a day shows a *move* only if one
station heard more than before while another heard less, or if the loudest stations are too far apart to share a tag.
"""

from __future__ import annotations

import numpy as np

from telemfate.evidence.records._day_kernels import HOURS, SLIGHT_SHIFT, WHOLE_DAY, summarise_days
from telemfate.evidence.records.effort import Effort
from telemfate.evidence.records.record import Record

DAY = np.dtype(
    [
        *((name, "i4") for name in ("fish", "day", "pings", "station")),
        *((name, "f8") for name in ("last", "shift", "gap", "swing")),
        ("move", "i1"),
        ("inside", "?"),
    ],
    align=True,
)
"""``station`` heard it ``last``, and ``inside`` is whether any station inside did.

``shift`` is in standard deviations: how surely one station's count rose while another's fell, since an earlier day
at this place, or the louder of two became the quieter within the day. ``gap`` is in ranges: the furthest apart of the
loudest stations of its quarters and of the last quarter before, or half that for any one hour's.
``move`` has a point for each edge that they pass.
For ``swing``, see `_swings`.
"""
NO_MOVE, FAR_MOVE = 0, 3
SHIFT_EDGES, GAP_EDGES = (SLIGHT_SHIFT, 2.5), (4, 8, 16)
RECENT_DAYS = 7
"""Over which a tag's count, or whether it was heard, is remembered."""
SWING_NOISE, WEATHER_MARGIN = 0.15, 0.02
"""The variation of a day's count beyond that of counting, and the least change of weather that counts."""
WEATHER_TAGS = 5
"""So many tags must be heard to show a day's weather."""
USUAL_TAGS, POOR_DAY_SDS = 4, 2
"""The weight of expecting a day to be as audible as usual, and how far short it must fall to count as a poor one."""
DAYS_A_FISH = 100_000
"""More than any study spans, so that fish and day make one key."""


def ranges_apart(places: np.ndarray, range_m: float, one_earshot: np.ndarray) -> np.ndarray:
    """Stations by stations. Those with no coordinates count as just out of each other's earshot."""
    points = (places[:, 0] + 1j * places[:, 1]).astype(np.complex64)
    return np.nan_to_num(abs(points[:, None] - points) / range_m, nan=np.mean(GAP_EDGES[:2])) * ~one_earshot


def heard_days(records: list[Record], effort: Effort, is_inside: np.ndarray, apart: np.ndarray) -> np.ndarray:
    days = np.concatenate([_of_one_fish(record, effort, is_inside, apart) for record in records], dtype=DAY)
    points = np.searchsorted(SHIFT_EDGES, days["shift"]) + np.searchsorted(GAP_EDGES, days["gap"])
    days["move"] = np.minimum(points, FAR_MOVE)
    days["swing"] = _swings(days, effort, effort.day_of([record.release for record in records]))
    return days


def _of_one_fish(record: Record, effort: Effort, is_inside: np.ndarray, apart: np.ndarray) -> np.ndarray:
    hearings = record.trace.hearings
    day = effort.day_of(hearings["first"])
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    days = np.zeros(len(starts), DAY)
    if len(starts):
        last = np.lexsort((hearings["last"], day))[np.append(starts[1:], len(day)) - 1]
        days["fish"], days["day"], days["pings"] = record.fish, day[starts], np.add.reduceat(hearings["count"], starts)
        days["station"], days["last"] = hearings["station"][last], hearings["last"][last]
        days["inside"] = np.logical_or.reduceat(is_inside[hearings["station"]], starts)
        hour = ((hearings["first"] - effort.origin - day) * HOURS).astype(int).clip(0, HOURS - 1)
        stations, own = np.unique(hearings["station"], return_inverse=True)
        between = apart[np.ix_(stations, stations)].astype(np.float32)
        summarise_days(hearings, day, hour, own, effort.listening[stations], between, days)
    return days


def _pings_before(days: np.ndarray, lag: int) -> np.ndarray:
    key = days["fish"].astype(np.int64) * DAYS_A_FISH + days["day"]
    row = np.searchsorted(key, key - lag)
    return np.where(key[row] == key - lag, days["pings"][row], 0)


def _swings(days: np.ndarray, effort: Effort, release_day: np.ndarray) -> np.ndarray:
    """In standard deviations: how surely a tag's count has lately risen as the other tags' fell, or the reverse.

    The weather between two days is the change in the counts of the tags that were heard on both. A tag's last
    day is cut short, whether by a predator, a gate or a fisher, so its count tells none from another.
    """
    day, now = days["day"], days["pings"].astype(float)
    swing = np.zeros(len(days))
    for lag in range(1, RECENT_DAYS + 1):
        then, earlier = _pings_before(days, lag), np.maximum(day - lag, 0)
        louder, before = (np.bincount(day, np.sqrt(one) * (then > 0)).round(6) + WEATHER_TAGS for one in (now, then))
        change = (now - then) / np.sqrt(now + then + 1 + (SWING_NOISE * (now + then)) ** 2)
        listened = np.minimum(effort.listening[days["station"], earlier], effort.listening[days["station"], day])
        against = np.log(louder / before)[day] * np.sign(change) < -WEATHER_MARGIN
        swing = np.maximum(
            swing, abs(change) * (against & (listened > WHOLE_DAY) & (earlier > release_day[days["fish"]]))
        )
    can_tell = (np.bincount(day, minlength=effort.days)[day] >= WEATHER_TAGS) & (day > release_day[days["fish"]] + 2)
    is_last = np.diff(days["fish"], append=-1) != 0
    return np.where(can_tell & ~is_last, swing, np.nan)


def audibility(days: np.ndarray, day_count: int, after: np.ndarray) -> np.ndarray:
    """For each day, a factor on every rate of hearing: less than 1 if far fewer of the tags lately heard were heard.

    That is a storm, or receivers that came out before the sheet says. Each fish counts until its day in ``after``.
    """
    size = day_count + RECENT_DAYS
    due, heard = np.zeros((2, size))
    for lag in range(1, RECENT_DAYS + 1):
        due += np.bincount(days["day"] + lag, days["day"] + lag < after[days["fish"]], size)
        heard += np.bincount(days["day"], _pings_before(days, lag) > 0, size)
    due, heard = due[:day_count] / RECENT_DAYS, heard[:day_count] / RECENT_DAYS
    heard = np.minimum(heard, due)
    usual = (heard.sum() + 1) / (due.sum() + 2)
    is_poor = heard < usual * due - POOR_DAY_SDS * np.sqrt(due * usual * (1 - usual))
    return np.where(is_poor, np.log1p(-(heard + USUAL_TAGS * usual) / (due + USUAL_TAGS)) / np.log1p(-usual), 1)
