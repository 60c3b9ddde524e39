"""What each of the model's events means in each step, in the words of the rules: which kind of ending, and when."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from telemfate.evidence.model.states import ENDINGS, Event
from telemfate.evidence.model.steps import Steps
from telemfate.evidence.reading.gates import last_visits
from telemfate.evidence.reading.grid import Grid
from telemfate.evidence.records.observed import Observed
from telemfate.evidence.records.signs import MOMENT
from telemfate.fates import kinds
from telemfate.fates.kinds import KINDS, Kind

MEANS_THE_SAME = {Event.LOST_AWAY: Event.LOST, Event.LAST_REACH: Event.LOST, Event.DIES_AWAY: Event.DIES}
FAIR_SEARCHES = 1.5
"""A dead tag that searches of so much reach in all have missed has fallen silent, like any other that vanished."""


def hardly_searched_for(steps: Steps) -> np.ndarray:
    """For each step: the study searches for its tags, but has hardly done so for this one from then on."""
    later = np.append((steps["search_reach"] * (steps["found"] == 0))[::-1].cumsum()[::-1], 0).round(6)
    return (later[:-1] - later[steps.offsets[1:]][steps.fish] <= FAIR_SEARCHES) & (steps["found"] == 1).any()


class Meanings(Protocol):
    """What `list_moments` needs to know of a study's steps."""

    @property
    def fish(self) -> np.ndarray: ...

    @property
    def stretches(self) -> np.ndarray: ...

    def kind_of(self, event: Event, step: np.ndarray) -> np.ndarray: ...

    def time_of(self, event: Event, step: np.ndarray, kind: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Endings:
    """Arrays are by step."""

    observed: Observed
    grid: Grid

    @cached_property
    def time(self) -> np.ndarray:
        """Of an event that first shows in the step, on the average."""
        return np.maximum(self.grid.start + (self.grid.steps.days - 1) / 2, self.grid.of_fish("release"))

    @cached_property
    def after_last_sign(self) -> np.ndarray:
        return self.grid.start > self.grid.of_fish("last_sign")

    @cached_property
    def could_lie_unfound(self) -> np.ndarray:
        return hardly_searched_for(self.grid.steps)

    @property
    def fish(self) -> np.ndarray:
        return self.grid.fish

    @cached_property
    def stay_is_short(self) -> np.ndarray:
        """A death in the step would leave a stay shorter than ``stationary_days``, with no report or signal to back it.

        A tag that has since been missed is known to have lain still only between its signs.
        """
        scene, grid, steps = self.observed.scene, self.grid, self.grid.steps
        least, last_heard, horizon = scene.rules.stationary_days, grid.of_fish("last_heard"), scene.horizon[grid.fish]
        missed = self.after_last_sign * (steps.days * (steps["heard"] == 0) / least + steps["search_reach"].round())
        was_missed = (np.add.reduceat(missed, steps.offsets[:-1]) >= 1)[steps.fish]
        has_sign = (steps["heard"] == 1) | (steps["found"] == 1)
        noticed = np.minimum.accumulate(np.where(has_sign, np.arange(len(steps)), len(steps) - 1)[::-1])[::-1]
        stay = np.where(was_missed, last_heard - (grid.end[noticed] - 1), horizon - self.time)
        backed = (scene.signs.signal[scene.signs.final] == 1) | (self._outcome != "")
        return (stay < least) & ~backed[grid.fish] & ~self.after_last_sign

    @cached_property
    def _outcome(self) -> np.ndarray:
        """For each fish, of its final report."""
        return np.array([one.final_report.outcome if one.final_report else "" for one in self.observed.scene.records])

    @cached_property
    def _triggered(self) -> np.ndarray:
        """For each fish: when a sensor of predation first told, or NaN."""
        times = np.full(len(self.observed.scene.records), np.nan)
        for fish, triggers in self.observed.triggers.of_fish.items():
            times[fish] = min(trigger.time for trigger in triggers)
        return times

    @cached_property
    def stretches(self) -> np.ndarray:
        """The steps at which an ending comes to mean something else, as at the end of probation."""
        grid, rules = self.grid, self.observed.scene.rules
        caught = grid.of_fish("caught_alive")
        edges = (grid.of_fish("release") + 1, grid.of_fish("entry"), grid.of_fish("end"), self._triggered[grid.fish])
        labels = [self.time > edge for edge in (*edges, caught - 1, caught + 1 + rules.release_mortality_days)]
        labels += [grid.fish, self.after_last_sign, self.after_last_sign & self.could_lie_unfound, self.stay_is_short]
        return np.flatnonzero(np.append(True, np.any([one[1:] != one[:-1] for one in labels], axis=0)))

    def kind_of(self, event: Event, step: np.ndarray) -> np.ndarray:
        """Its place among `KINDS`."""
        fish, silent = self.grid.fish[step], self.after_last_sign[step]
        found_dead, kept = (self._outcome[fish] == outcome for outcome in ("found_dead", "harvested"))
        seen_outside = np.isfinite(self.observed.scene.visits.seen_outside[fish])
        sensed = self.time[step] <= self._triggered[fish]
        cases: dict[Event, list[tuple[np.ndarray | bool, Kind]]] = {
            Event.DIES: [
                (~silent, kinds.STILL),
                (found_dead, kinds.FOUND_DEAD),
                (self.could_lie_unfound[step], kinds.UNFOUND),
                (True, kinds.LOST),
            ],
            Event.LOST: [(found_dead, kinds.FOUND_DEAD), (True, kinds.LOST)],
            Event.COLD: [(found_dead, kinds.FOUND_DEAD), (True, kinds.COLD)],
            Event.FLAT: [(kept, kinds.REPORTED), (True, kinds.FLAT_BATTERY)],
            Event.EATEN: [(sensed, kinds.SENSED), (silent, kinds.EATEN_UNHEARD), (True, kinds.EATEN)],
            Event.CAUGHT: [(kept, kinds.REPORTED), (True, kinds.LOST)],
            Event.LEAVES: [
                (silent, kinds.MISSED),
                (seen_outside & ~self._crossed[fish], kinds.SEEN_OUTSIDE),
                (True, kinds.GATE),
            ],
            Event.MISSED: [(seen_outside, kinds.SEEN_OUTSIDE), (True, kinds.MISSED)],
            Event.UNWATCHED: [(seen_outside, kinds.SEEN_OUTSIDE), (True, kinds.UNWATCHED)],
            Event.GLIMPSED: [(True, kinds.LONE_PING)],
        }
        tests, found = zip(*cases[MEANS_THE_SAME.get(event, event)])
        return np.select([np.broadcast_to(test, len(step)) for test in tests], [KINDS.index(kind) for kind in found])

    @cached_property
    def _crossed(self) -> np.ndarray:
        """For each fish: a gate heard it, at its last visit or as its last sign inside."""
        scene = self.observed.scene
        at_gate = np.append(scene.role == "gate", False)[scene.signs.station[scene.signs.final]]
        return at_gate | (np.append(scene.visits.rows["pings"], 0)[scene.visits.final] > 0)

    def time_of(self, event: Event, step: np.ndarray, kind: np.ndarray) -> np.ndarray:
        scene, grid = self.observed.scene, self.grid
        fish, time, last_sign = grid.fish[step], self.time[step], grid.of_fish("last_sign")[step]
        just_silent = self.after_last_sign[step] & (grid.start[step] <= last_sign + 1)
        time = np.where(just_silent & (event not in (Event.DIES, Event.DIES_AWAY)), last_sign + MOMENT, time)
        if event == Event.LEAVES:
            left = np.append(scene.visits.left, np.nan)[last_visits(grid)[step]]
            time = np.minimum(np.where(np.isnan(left), grid.end[step], left), scene.last_sign[fish])
        elif event == Event.GLIMPSED:
            time = np.maximum(grid.start[step] + 0.5, last_sign + MOMENT)
        elif event == Event.EATEN:
            time = np.where(kind == KINDS.index(kinds.SENSED), self._triggered[fish], self._first_telling(step, time))
        reported = np.flatnonzero(kind == KINDS.index(kinds.REPORTED))
        for row, report in ((row, scene.records[fish[row]].final_report) for row in reported):
            if report and (event == Event.FLAT or grid.end[step[row]] > report.time - 1):
                time[row] = max(report.time, last_sign[row] if last_sign[row] < report.latest else -np.inf)
        return np.maximum(time, grid.of_fish("release")[step])

    def _first_telling(self, step: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        signs, marks = self.observed.scene.signs, self.observed.marks
        seen = np.where(marks.by_speed, marks.behaviour.fastest["time"], (signs.first + signs.last) / 2)
        seen = self.grid.put(self.grid.keys.at(signs.fish, signs.first), seen, np.nan)[step]
        return np.where(np.isnan(seen), otherwise, seen)


MOMENT_OF_ENDING = np.dtype(
    [("fish", "i4"), ("kind", "i1"), ("event", "i1"), ("stretch", "i4"), ("time", "f8"), ("chance", "f8")]
)
FAINTEST = 1e-7


def list_moments(endings: Meanings, chances: np.ndarray) -> np.ndarray:
    """Every ending in every step that has any chance, by fish, kind, stretch and time."""
    found = []
    for event in ENDINGS:
        step = np.flatnonzero(chances[event] > FAINTEST)
        rows, kind = np.zeros(len(step), MOMENT_OF_ENDING), endings.kind_of(event, step)
        rows["fish"], rows["kind"], rows["event"], rows["chance"] = (
            endings.fish[step],
            kind,
            event,
            chances[event, step],
        )
        rows["stretch"] = np.searchsorted(endings.stretches, step, "right") - 1
        rows["time"] = endings.time_of(event, step, kind)
        found.append(rows)
    rows = np.concatenate(found)
    return rows[np.lexsort([rows[name] for name in ("time", "stretch", "kind", "fish")])]
