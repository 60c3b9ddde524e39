"""Cuts each fish's time into steps, and puts what happened on a day into its step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from telemfate.evidence.model.instruments import reports
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.evidence.records.days import DAYS_A_FISH
from telemfate.evidence.records.observed import Observed
from telemfate.evidence.records.scene import Scene
from telemfate.study.periods import MONTH_DAYS
from telemfate.study.sheets.stations import GATE, OUTSIDE

SILENCE_CUTS = np.concatenate([[1, 2, 3, 5, 9], np.arange(17, 130, 16)])
"""Days after a hearing, or after release, on which a new step begins. One also begins with each month."""
RELEASE_DAYS, RECOVERY_DAYS = 2, 8
"""Days from handling to the end of the first two stages of recovery."""
REPORT_OUTCOMES = {"harvested": reports.KEPT, "released": reports.RELEASED, "found_dead": reports.FOUND_DEAD}
SLIVER = 1e-6


@dataclass(frozen=True)
class Keys:
    """A fish and a day as one number, which sorts by the fish's name."""

    scene: Scene

    @cached_property
    def by_name(self) -> np.ndarray:
        return np.argsort(self.scene.each("fish_id").astype(str), kind="stable")

    @cached_property
    def rank(self) -> np.ndarray:
        return np.argsort(self.by_name)

    def day_of(self, time: Any) -> np.ndarray:
        return np.floor(np.asarray(time, float) - self.scene.effort.origin).astype(np.int64).clip(0, DAYS_A_FISH - 100)

    def on(self, fish: np.ndarray, day: np.ndarray) -> np.ndarray:
        return self.rank[fish] * DAYS_A_FISH + day

    def at(self, fish: Any, time: Any) -> np.ndarray:
        return self.on(fish, self.day_of(time))


@dataclass(frozen=True)
class Grid:
    """Arrays are by step, but for the keys of days."""

    keys: Keys
    steps: Steps
    fish: np.ndarray
    """Its place among the scene's records."""
    heard_days: np.ndarray
    lone_ping_days: np.ndarray
    lone_ping_days_beyond: np.ndarray
    """The first are at a gate, and the second at a station outside."""
    report: np.ndarray

    @cached_property
    def start(self) -> np.ndarray:
        return self.keys.scene.effort.origin + self.steps.day

    @cached_property
    def end(self) -> np.ndarray:
        return self.start + self.steps.days

    @cached_property
    def _first_days(self) -> np.ndarray:
        return self.keys.on(self.fish, self.steps.day)

    def of_fish(self, name: str) -> np.ndarray:
        """A field of each step's record."""
        return self.keys.scene.each(name)[self.fish]

    def own(self, fish: int) -> slice:
        rank = self.keys.rank[fish]
        return slice(*self.steps.offsets[rank : rank + 2])

    def nearest(self, fish: Any, time: Any) -> np.ndarray:
        """The step of each fish that holds each time, or else its first or last."""
        step, rank = np.searchsorted(self._first_days, self.keys.at(fish, time), "right") - 1, self.keys.rank[fish]
        return np.maximum(step, self.steps.offsets[rank])

    def put(self, days: np.ndarray, values: Any, blank: Any = UNSEEN) -> np.ndarray:
        """A column with the values in the steps that hold those days. Of several in one step, the last stands.

        The step in which a catch is reported shows nothing else.
        """
        values = np.broadcast_to(values, days.shape)
        step = np.maximum(np.searchsorted(self._first_days, days, "right") - 1, 0)
        within = days - self._first_days[step]
        held = (within >= 0) & (within < self.steps.days[step]) & (self.report[step] != reports.KEPT)
        column = np.full(len(self.steps), blank, np.result_type(values, np.asarray(blank)))
        column[step[held]] = values[held]
        return column

    def marked(self, days: np.ndarray) -> np.ndarray:
        return self.put(days, True, False)


def cut_steps(observed: Observed, ends: Iterable[tuple[int, float]] = ()) -> Grid:
    """``ends`` are fish and times, on whose days a step must end."""
    scene, keys = observed.scene, Keys(observed.scene)
    every, hours = np.arange(len(scene.records)), observed.triggers.hours
    first = keys.day_of(scene.each("release"))
    after = np.maximum(keys.day_of(scene.horizon - SLIVER), keys.day_of(scene.each("last_sign"))).clip(min=first) + 1
    reported, report_day, outcome = _reports(keys, first)
    final, released = outcome != reports.RELEASED, outcome == reports.RELEASED
    after[reported[final]] = report_day[final] + 1
    report_days = keys.on(reported, report_day)

    heard = np.union1d(keys.on(scene.days["fish"], scene.days["day"]), keys.at(hours["fish"], hours["time"]))
    lone, beyond = (_lone_pings(keys, at) for at in (scene.role == GATE, scene.role == OUTSIDE))
    by_themselves = np.concatenate([heard, lone, beyond, report_days])
    found = scene.signs.found
    cuts = np.concatenate(
        [
            _silence_cuts(np.union1d(heard, keys.on(every, first)), keys.on(keys.by_name, after[keys.by_name])),
            _month_cuts(keys.on(every, first), keys.on(every, after)),
            by_themselves,
            by_themselves + 1,
            keys.at(scene.search_occasions.fish, scene.search_occasions.time) + 1,
            keys.at(scene.signs.fish[found], scene.signs.first[found]) + 1,
            *(keys.at(record.fish, record.fixes["time"][record.fixes["outside"]]) + 1 for record in scene.records),
            np.array([keys.at(fish, time) + 1 for fish, time in ends], np.int64),
            keys.on(every, first + RELEASE_DAYS),
            keys.on(every, first + RECOVERY_DAYS),
            report_days[released] + RECOVERY_DAYS,
            *(keys.at(every, scene.each(name) - SLIVER) + 1 for name in ("entry", "end")),
        ]
    )
    rank, day = np.divmod(np.sort(pd.unique(cuts)), DAYS_A_FISH)
    within = (day >= first[keys.by_name[rank]]) & (day < after[keys.by_name[rank]])
    rank, day = rank[within], day[within]
    offsets, end = np.searchsorted(rank, np.arange(len(every) + 1)), np.append(day[1:], 0)
    end[offsets[1:] - 1] = after[keys.by_name]

    report, first_days = np.zeros(len(day), np.int8), rank * DAYS_A_FISH + day
    step = np.searchsorted(first_days, report_days).clip(max=len(day) - 1)
    for chosen in (released, final):
        held = chosen & (first_days[step] == report_days)
        report[step[held]] = outcome[held]
    return Grid(keys, Steps(offsets, day, end - day, {}), keys.by_name[rank], heard, lone, beyond, report)


def _reports(keys: Keys, first: np.ndarray) -> np.ndarray:
    """Fish, days and outcomes. A fish that is heard on the day of its catch is kept on the next."""
    rows = []
    for record in (record for record in keys.scene.records if not record.reference):
        for report in (one for one in record.reports if one.outcome == "released" or one == record.final_report):
            day = max(keys.day_of(report.time), first[record.fish])
            day += report.outcome == "harvested" and keys.day_of(record.last_sign) >= day
            rows.append((record.fish, day, REPORT_OUTCOMES[report.outcome]))
    return np.array(rows, np.int64).reshape(-1, 3).T


def _lone_pings(keys: Keys, at_stations: np.ndarray) -> np.ndarray:
    """One that follows the day's last true hearing belongs to the next day."""
    scene = keys.scene
    pings = np.concatenate([record.trace.strays for record in scene.records])
    pings = pings[at_stations[pings["station"]]]
    lone, heard = keys.at(pings["fish"], pings["time"]), keys.on(scene.days["fish"], scene.days["day"])
    order = np.argsort(heard)
    row = np.append(order, -1)[np.searchsorted(heard[order], lone)]
    return lone + ((np.append(heard, -1)[row] == lone) & (pings["time"] > np.append(scene.days["last"], 0)[row]))


def _silence_cuts(anchors: np.ndarray, ends: np.ndarray) -> np.ndarray:
    until = np.minimum(np.append(anchors[1:], ends[-1]), ends[anchors // DAYS_A_FISH])
    count = np.searchsorted(SILENCE_CUTS, until - anchors)
    nth = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    return np.append(anchors, np.repeat(anchors, count) + SILENCE_CUTS[nth])


def _month_cuts(firsts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Hazards change by the month. A step that straddled two would spare a fish part of its exposure in one of them."""
    month, last = (keys % DAYS_A_FISH // MONTH_DAYS for keys in (firsts, ends))
    count = (last - month).astype(int)
    nth = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    days = np.round((np.repeat(month, count) + nth + 1) * MONTH_DAYS).astype(np.int64)
    return np.repeat(firsts - firsts % DAYS_A_FISH, count) + days
