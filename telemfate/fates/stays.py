"""Stays: the spells in which a tag gave no sign of moving. The last may be a death; the others show what is normal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.fates._kernels import count_together, find_stays
from telemfate.fates.effort import Effort
from telemfate.fates.record import Record
from telemfate.movement.sensors import DEPTH
from telemfate.study.load import Study

SPANS = (4.5, 3.5, 2.5)
"""Detection ranges that may separate two stations hearing one tag: neither, one or both of them loudly."""
LONGEST_GAP_DAYS, LONGEST_SEARCH_GAP_DAYS = 10, 35
TOGETHER_HOURS = 24
AUDIBLE_HOURS_A_DAY = 0.5
"""A stay with fewer hours of pings than this is known mostly from searches, or from a ping now and then."""
DIVE_RANGES = 6
"""A day's depths that span this many times ``flat_depth_m`` are a fish's own doing."""


@dataclass(frozen=True)
class Stay:
    """A record's last stay."""

    start: float
    end: float
    previous: float
    """The last sign before it, or the release."""
    previous_station: int
    stations: np.ndarray
    fixes: int
    scatter_m: float
    days_heard: int
    audible: bool
    watched_days: float
    """How much of it was actually seen: see `_watched`."""
    flat_depth_m: float = np.nan

    @property
    def days(self) -> float:
        return self.end - self.start


def learn_earshot(study: Study, records: list[Record]) -> np.ndarray:
    """Which stations can hear one tag: by their distance, or because they have often done so at the same time."""
    distances, range_m = study.distances_m, study.settings.rules.detection_range_m
    seen = np.eye(len(distances), dtype=bool)
    slot = np.zeros(len(distances), np.int32)
    for record in records:
        stations = np.flatnonzero(np.bincount(record.trace.hearings["station"]))
        slot[stations] = np.arange(len(stations))
        together = np.zeros((len(stations), len(stations)), np.int32)
        count_together(record.trace.hearings, slot, together)
        hours = np.diagonal(together)
        seen[np.ix_(stations, stations)] |= together >= np.maximum(
            TOGETHER_HOURS, 0.3 * np.minimum(hours, hours[:, None])
        )
    seen &= ~(distances > 8 * range_m)
    x, y = study.stations.x.to_numpy(float), study.stations.y.to_numpy(float)
    straight = np.hypot(x[:, None] - x, y[:, None] - y)
    return np.stack([seen | (straight <= span * range_m) for span in SPANS])


def stays_of(
    record: Record, study: Study, effort: Effort, places: np.ndarray, earshot: np.ndarray
) -> tuple[Stay | None, tuple[np.ndarray, np.ndarray]]:
    """The last stay, and the sorted lengths of those that the fish ended by moving: out of earshot, and within it."""
    rules = study.settings.rules
    signs = record.signs(rules.stationary_radius_m)
    if not len(signs):
        return None, (np.zeros(0), np.zeros(0))
    placed = signs["station"] >= 0
    signs["x"][placed], signs["y"][placed] = places[signs["station"][placed]].T
    runs = np.empty((len(signs), 2), np.int64)
    runs = runs[
        : find_stays(signs, places, earshot, float(rules.detection_range_m), float(rules.stationary_radius_m), runs)
    ]
    last, before = signs[runs[0, 0] :], signs[: runs[0, 0]]
    flat_since, flat_depth, last_dive = _depth(record, rules.flat_depth_m)
    if last_dive > last["first"][0]:  # it was alive in that place for as long as it went on diving
        before, last = signs[signs["first"] < last_dive], signs[signs["first"] >= min(last_dive, signs["first"][-1])]
    if flat_since < last["first"][0] and signs["last"][-1] - flat_since >= rules.stationary_days:
        # A tag on the bottom may be heard further off than the geometry allows, but it cannot tour the array.
        flat = signs[signs["first"] >= flat_since]
        if not np.hypot(np.ptp(flat["x"]), np.ptp(flat["y"])) > 8 * rules.detection_range_m:
            before, last = signs[: len(signs) - len(flat)], flat
    fixes = last[(last["station"] < 0) & np.isfinite(last["x"])]
    points = fixes["x"] + 1j * fixes["y"]
    counts = np.bincount(last["station"][last["station"] >= 0])
    watched = _watched(signs, effort)
    watched_days = float(watched[-1] - watched[-len(last)] + last["last"][-1] - last["first"][-1])
    stay = Stay(
        start=float(last["first"][0]),
        end=float(last["last"][-50:].max()),
        previous=float(min(before["last"][-50:].max(), last["first"][0]))
        if len(before)
        else min(record.release, last["first"][0]),
        previous_station=int(before["station"][-1]) if len(before) else -1,
        stations=np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)],
        fixes=len(fixes),
        scatter_m=float(abs(points - points.mean()).max()) if len(fixes) else np.nan,
        days_heard=len(np.unique(last["first"].astype(int))),
        audible=bool(counts.sum() >= max(watched_days * AUDIBLE_HOURS_A_DAY, 1)),
        watched_days=watched_days,
        flat_depth_m=flat_depth if flat_since <= (last["first"][0] + signs["last"][-1]) / 2 else np.nan,
    )
    begin, end = runs[1:].T
    days, rows = (
        watched[end] - watched[begin] + signs["last"][end] - signs["first"][end],
        np.append(0, np.cumsum(placed)),
    )
    audible = rows[end + 1] - rows[begin] >= np.maximum(days * AUDIBLE_HOURS_A_DAY, 1)
    return stay, (np.sort(days[~audible]), np.sort(days[audible]))


def _watched(signs: np.ndarray, effort: Effort) -> np.ndarray:
    """Running days of evidence. A tag heard here, then again a year on or after an outage, need not have sat still."""
    step = np.diff(signs["first"])
    long = np.flatnonzero(step > 1)
    before, after = signs[long], signs[long + 1]
    listened = np.minimum(effort.listened(before["station"], before["first"], after["first"]), LONGEST_GAP_DAYS)
    by_search = (before["station"] < 0) | (after["station"] < 0)
    step[long] = np.where(by_search, np.minimum(step[long], LONGEST_SEARCH_GAP_DAYS), listened)
    return np.append(0, step.cumsum())


def _depth(record: Record, flat_m: float) -> tuple[float, float, float]:
    """Since when the depth has been flat, at what, and when the tag last dived. One day in ten may be odd."""
    depth = record.trace.readings[record.trace.readings["kind"] == DEPTH]
    if len(depth) < 10:
        return np.inf, np.nan, -np.inf
    days = np.split(depth, np.flatnonzero(np.diff(depth["time"].astype(int))) + 1)
    low, high = np.array([np.quantile(np.append(day["low"], day["high"]), [0.1, 0.9]) for day in days]).T
    middle = (low + high) / 2
    level = float(np.median(middle[-7:]))
    flat = (high - low <= flat_m) & (abs(middle - level) <= 2 * flat_m)
    lived = np.flatnonzero(high - low > DIVE_RANGES * flat_m)
    since = int(np.cumsum(np.append(0, np.where(flat, 1, -4)[::-1])).argmax())
    last_dive = -np.inf
    if len(lived) and (since or len(lived) > 0.2 * len(days)):
        lived = lived[lived < len(days) - since]
        last_dive = float(days[lived[-1]]["time"][-1]) + 1 / 24 if len(lived) else -np.inf
    if not since:
        return np.inf, np.nan, last_dive
    return float(days[-since]["time"][0]), level, last_dive
