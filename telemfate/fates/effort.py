"""Who was listening, and when: silence means something only against this."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import Findings, listing
from telemfate.movement.summary import Movement
from telemfate.study.load import Study
from telemfate.study.periods import local_date, midnights, to_days
from telemfate.study.stations import GATE, OUTSIDE

DEAF_WEIGHT = 0.2
"""What silence counts for while the station that last heard a fish is out: the fish may simply not have moved."""
SUDDEN_FISH, SUDDEN_DAYS = 3, 7


class Effort:
    """Arrays by day start at ``origin``. Those by station have one more row, for a fish that no station has heard."""

    def __init__(self, study: Study, movement: Movement, findings: Findings) -> None:
        zone, stations = study.settings.zone, study.stations
        first = local_date(min(to_days(study.tags.release_time).min(), study.periods.edges[0]), zone)
        self.origin = float(midnights([first], zone)[0])
        self.days = int(max(study.horizon, study.periods.edges[-1]) - self.origin) + 2
        self.dates = pd.date_range(first, periods=self.days)
        self.area = np.append(stations.area.to_numpy(object), "")
        self.outages = list(study.logs.outages)
        self.listening = self._listening(study)
        self._find_sudden_silences(study, movement, findings)

        inside, is_gate = (stations.role != OUTSIDE).to_numpy(), (stations.role == GATE).to_numpy()
        weight = np.empty((len(stations) + 1, self.days))
        self.unwatched: dict[str, np.ndarray] = {}
        for area in set(self.area):
            own = (self.area[:-1] == area) | (area == "")
            working = self.listening[own & inside].sum(axis=0)
            weight[self.area == area] = np.minimum(
                working / (np.median(working[working > 0]) if working.any() else 1), 1
            )
            lines = [
                self.listening[is_gate & (stations.gate == gate)].max(axis=0)
                for gate in stations.gate[own & is_gate].unique()
            ]
            self.unwatched[area] = 1 - np.mean(lines, axis=0) if lines else np.zeros(self.days)
        weight[:-1] *= DEAF_WEIGHT + (1 - DEAF_WEIGHT) * self._covered(study)
        self._clock = np.hstack([np.zeros((len(weight), 1)), weight.cumsum(axis=1)])

        self.searches = study.searches.assign(day=midnights(study.searches.date, zone))
        self._searches = {}
        for area in {*self.area}:
            own = self.searches[self.searches.area.isin(["", area]) | (area == "") | (len(set(self.area)) == 1)]
            self._searches[area] = own.day.to_numpy(), own.coverage.to_numpy()
        daily = study.temperature.reindex(self.dates)
        self._temperature = {area: daily[area].to_numpy() for area in daily}

    def _listening(self, study: Study) -> np.ndarray:
        """The share of each day for which each station had a working receiver."""
        listening = np.zeros((len(study.stations), self.days))
        rows = study.deployments
        for station, serial, start, end in zip(
            study.station_of_deployment, rows.serial, to_days(rows.start), to_days(rows.end)
        ):
            share = self._share(start, end)
            for _, since, until, _ in (outage for outage in self.outages if outage[0] == serial):
                share = np.maximum(share - self._share(since, until), 0)
            listening[station] += share
        return np.minimum(listening, 1)

    def _share(self, start: float, end: float) -> np.ndarray:
        return np.diff(np.clip(self.origin + np.arange(self.days + 1), start, max(start, end)))

    def _covered(self, study: Study) -> np.ndarray:
        """Listening at each station, or at another right beside it."""
        beside = study.distances_m <= study.settings.rules.detection_range_m
        return np.maximum(np.minimum(beside.astype(float) @ self.listening, 1), self.listening)

    def _find_sudden_silences(self, study: Study, movement: Movement, findings: Findings) -> None:
        """A station that hears several fish day after day, and then nothing at all for a week, has failed."""
        fish = np.zeros((len(study.stations), self.days), np.int32)
        for trace in movement.traces:
            fish[trace.hearings["station"], self.day_of(trace.hearings["first"])] += 1  # each pair counts once
        found = []
        for station, heard in enumerate(fish):
            days = np.flatnonzero(heard)
            for last, back in zip(days, [*days[1:], self.days]) if len(days) > SUDDEN_DAYS else ():
                busy = back - last > SUDDEN_DAYS <= last and heard[last - SUDDEN_DAYS : last + 1].min() >= SUDDEN_FISH
                if busy and self.listening[station, last + 1 : back].sum() >= SUDDEN_DAYS:
                    self.listening[station, last + 1 : back] = 0
                    found.append(
                        f"{study.stations.station[station]} from {self.dates[last + 1].date()} ({back - last - 1} days)"
                    )
        if found:
            findings.warn(
                f"Busy stations went silent all at once, and are taken not to have been listening: {listing(found)}. "
                "Add any missing download, or end those deployments when the receivers stopped."
            )

    def day_of(self, time: Any) -> np.ndarray:
        return np.minimum(np.maximum((np.asarray(time) - self.origin).astype(int), 0), self.days - 1)

    def listened(self, station: Any, start: Any, end: Any) -> np.ndarray:
        """Days of full listening between two times, for a fish last heard at ``station``."""

        def clock(time: Any) -> np.ndarray:
            day = self.day_of(time)
            before = self._clock[station, day]
            return before + (self._clock[station, day + 1] - before) * (time - self.origin - day)

        return np.maximum(clock(end) - clock(start), 0)

    def searches_of(self, area: str) -> tuple[np.ndarray, np.ndarray]:
        """When each search of an area began, and its coverage."""
        return self._searches[area]

    def temperature(self, area: str) -> np.ndarray:
        return self._temperature.get(area, self._temperature.get("", np.full(self.days, np.nan)))
