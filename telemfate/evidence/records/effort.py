"""Who was listening, where and when: silence means something only against this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.errors import Findings
from telemfate.evidence.records.sudden_silences import drop_sudden_silences
from telemfate.movement.summary import Movement
from telemfate.study.load import Study
from telemfate.study.periods import local_date, midnights, to_days
from telemfate.study.sheets.stations import OUTSIDE

NEIGHBOURS = 8
"""The stations at which a fish is expected next, until the study's own moves say otherwise."""
NEIGHBOUR_SPACINGS = 2.0
"""How far off those are expected to be, in station spacings."""
LEAST_EFFORT = 0.1
"""Of the usual. Less listening than this is none."""


@dataclass(frozen=True)
class Effort:
    """Arrays by day start at ``origin``. Those by station end with a row for a fish that no station has heard."""

    origin: float
    dates: pd.DatetimeIndex
    area: np.ndarray
    listening: np.ndarray
    """The share of each day for which each station had a working receiver."""
    here: np.ndarray
    """Running days of listening at each station, or right beside it."""
    around: np.ndarray
    """The same at the stations to which fish go from it, as a share of what is usual there."""
    here_until: np.ndarray
    around_until: np.ndarray
    temperatures: dict[str, np.ndarray]

    @cached_property
    def days(self) -> int:
        return len(self.dates)

    def day_of(self, time: Any) -> np.ndarray:
        return np.minimum(np.maximum(np.asarray(time) - self.origin, 0), self.days - 1).astype(int)

    def running(self, totals: np.ndarray, row: Any, time: Any) -> np.ndarray:
        """A table of running totals by day, read at any time."""
        day = self.day_of(time)
        before = totals[row, day]
        return before + (totals[row, day + 1] - before) * np.clip(time - self.origin - day, 0, 1)

    def between(self, totals: np.ndarray, row: Any, start: Any, end: Any) -> np.ndarray:
        return self.running(totals, row, end) - self.running(totals, row, start)

    def listened(self, station: Any, start: Any, end: Any, roaming: Any = 0.0) -> np.ndarray:
        """Days of listening for a fish last heard at ``station``, which is ``roaming`` likely to turn up elsewhere."""
        days = self.between(self.here, station, start, end)
        if np.any(roaming):
            days = (1 - roaming) * days + roaming * self.between(self.around, station, start, end)
        return np.maximum(days, 0)

    def temperature(self, area: str) -> np.ndarray:
        return self.temperatures.get(area, self.temperatures.get("", np.full(self.days, np.nan)))


def measure_effort(study: Study, movement: Movement, findings: Findings) -> Effort:
    zone, stations = study.settings.zone, study.stations
    first = local_date(min(to_days(study.tags.release_time).min(), study.periods.edges[0]), zone)
    origin = float(midnights([first], zone)[0])
    dates = pd.date_range(first, periods=int(max(study.horizon, study.periods.edges[-1]) - origin) + 2)
    listening = _listening(study, origin, len(dates))
    drop_sudden_silences(listening, study, movement, origin, dates, findings)

    inside = (stations.role != OUTSIDE).to_numpy() & ~movement.faults.really_inside
    beside = scipy.sparse.csr_array(study.distances_m <= study.settings.rules.detection_range_m).astype(np.float32)
    here = np.maximum(np.minimum(beside @ listening, 1), listening)
    next_station = _next_stations(study, movement, inside)
    around = _share_of_usual(next_station @ listening)
    alone = next_station.sum(axis=1) == 0
    around[alone] = here[alone]
    released = np.bincount(
        [trace.hearings["station"][0] for trace in movement.traces if len(trace.hearings)], minlength=len(stations)
    ).astype(int)
    anywhere = _share_of_usual(((released + 1 / max(len(stations), 1)) * inside @ listening)[None])
    here, around = np.vstack([here, anywhere]), np.vstack([around, anywhere])
    daily = study.temperature.reindex(dates)
    return Effort(
        origin=origin,
        dates=dates,
        area=np.append(stations.area.to_numpy(object), ""),
        listening=listening,
        here=_running(here),
        around=_running(around),
        here_until=origin + _last_day(here),
        around_until=origin + _last_day(around),
        temperatures={area: daily[area].to_numpy() for area in daily},
    )


def _listening(study: Study, origin: float, days: int) -> np.ndarray:
    rows = study.deployments
    spans = pd.DataFrame(
        {
            "serial": rows.serial.astype(object),
            "station": study.station_of_deployment,
            "start": to_days(rows.start),
            "end": to_days(rows.end),
        }
    )
    outages: dict[str, list[tuple[float, float]]] = {}
    for serial, since, until, _ in sorted(study.logs.outages):
        outages.setdefault(serial, []).append((since, until))
    whole = spans[~spans.serial.isin(outages)]
    pieces = list(zip(whole.station, whole.start, whole.end))
    for row in spans[spans.serial.isin(outages)].itertuples():
        start = row.start
        for since, until in outages[row.serial]:
            pieces.append((row.station, start, min(since, row.end)))
            start = max(start, until)
        pieces.append((row.station, start, row.end))
    changes = np.zeros((len(study.stations), days + 2))
    station, start, end = np.array([piece for piece in pieces if piece[2] > piece[1]]).reshape(-1, 3).T
    for time, sign in ((start, 1), (end, -1)):
        day, share = np.divmod(np.clip(time - origin, 0, days), 1)
        np.add.at(changes, (station.astype(int), day.astype(int)), sign * (1 - share))
        np.add.at(changes, (station.astype(int), day.astype(int) + 1), sign * share)
    return np.clip(changes.cumsum(axis=1)[:, :days].round(6), 0, 1).astype(np.float32)


def _next_stations(study: Study, movement: Movement, inside: np.ndarray) -> scipy.sparse.csr_array:
    """How often fish heard at each station were next heard at each other one, with one made-up move to a neighbour."""
    count = len(inside)
    apart = np.where(np.eye(count, dtype=bool) | ~inside, np.inf, np.nan_to_num(study.distances_m, nan=1.0))
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :NEIGHBOURS]
    metres = np.take_along_axis(apart, nearest, axis=1)
    gaps = metres[:, :1][np.isfinite(metres[:, :1])]
    spacing_m = max(float(np.median(gaps)) if len(gaps) else 0, study.settings.rules.detection_range_m)
    expected = np.exp(-metres / (NEIGHBOUR_SPACINGS * spacing_m))
    origins, targets = [np.repeat(np.arange(count), nearest.shape[1])], [nearest.ravel()]
    weights = [(expected / np.maximum(expected.sum(axis=1, keepdims=True), 1e-300)).ravel()]
    for trace in movement.traces:
        path = trace.hourly["station"] if len(trace.hourly) else trace.hearings["station"]
        moves = np.flatnonzero((path[1:] != path[:-1]) & inside[path[1:]])
        origins.append(path[moves])
        targets.append(path[moves + 1])
        weights.append(np.full(len(moves), 1 / np.sqrt(max(len(moves), 1))))  # so that no one fish decides
    pairs = np.concatenate(origins), np.concatenate(targets)
    return scipy.sparse.csr_array((np.concatenate(weights), pairs), shape=(count, count)).astype(np.float32)


def _share_of_usual(level: np.ndarray) -> np.ndarray:
    """Each row over its median on the days when it was more than a remnant."""
    shares = np.zeros(level.shape, np.float32)
    for share, row in zip(shares, level):
        working = row > LEAST_EFFORT * row.max(initial=0)
        if working.any():
            share[working] = np.minimum(row[working] / np.median(row[working]), 1)
    return shares


def _running(level: np.ndarray) -> np.ndarray:
    """Single precision is exact for whole days, and good to a few seconds otherwise."""
    return np.pad(level.cumsum(axis=1, dtype=float).astype(np.float32), ((0, 0), (1, 0)))


def _last_day(level: np.ndarray) -> np.ndarray:
    """When each row's listening ends, in days."""
    last = level.shape[1] - 1 - (level[:, ::-1] > 0).argmax(axis=1)
    rows = np.arange(len(level))
    share = level[rows, last] / np.maximum(level[rows, np.maximum(last - 1, 0)], level[rows, last] + 1e-9)
    return np.where(level.any(axis=1), last + share, 0)
