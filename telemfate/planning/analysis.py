"""Analyses a simulated season as `run` would, from the model's steps on: the fates, their histories and the rates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from telemfate.evidence.model import fit as fitting
from telemfate.evidence.model.instruments import reports
from telemfate.evidence.model.states import ALIVE, OUTSIDE, SORTS, Event
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.evidence.model.whole import Model
from telemfate.evidence.reading.grid import SILENCE_CUTS, SLIVER
from telemfate.evidence.records.record import FIX, Record
from telemfate.fates import kinds
from telemfate.fates.after_release import after_release
from telemfate.fates.arbitration import Verdict, never_heard, verdict_of, while_followed
from telemfate.fates.endings import MEANS_THE_SAME, hardly_searched_for, list_moments
from telemfate.fates.histories import scenario_rows
from telemfate.fates.posterior import LIKELY
from telemfate.fates.scenarios import Scenario, scenarios_among
from telemfate.fates.spells import Spell, spells_of
from telemfate.fates.trips import Trip
from telemfate.models.engine.estimates import Fit
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.models.telemetry.histories import Histories
from telemfate.models.telemetry.scenarios import judged_under
from telemfate.planning.design import Design
from telemfate.planning.season import EFFORT
from telemfate.study.periods import MONTH_DAYS, with_calendar

EFFORT_OF_A_SEASON = fitting.Effort(climbing=21, settling=3, draws=8)
"""Half a run's. The seasons average out the noise that this adds."""
KIND_OF = {
    Event.LOST: kinds.LOST,
    Event.COLD: kinds.COLD,
    Event.EATEN: kinds.EATEN,
    Event.FLAT: kinds.FLAT_BATTERY,
    Event.LEAVES: kinds.GATE,
    Event.MISSED: kinds.MISSED,
    Event.UNWATCHED: kinds.UNWATCHED,
    Event.GLIMPSED: kinds.LONE_PING,
}


@dataclass(frozen=True)
class Analysed:
    records: list[Record]
    verdicts: list[Verdict]
    fit: Fit


def _each(records: list[Record], name: str, steps: Steps) -> np.ndarray:
    return np.array([getattr(record, name) for record in records])[steps.fish]


def in_steps(daily: Steps, design: Design) -> Steps:
    """With each silence cut into steps that grow with it, as a study's record is."""
    heard, searched = daily["heard"] == 1, daily["search_reach"] > 0
    alone = heard | (daily["lone_ping"] == 1) | (daily["ping_beyond"] == 1) | (daily["report"] != reports.NONE)
    silent_days = daily.day - daily.day[np.maximum(daily.latest(heard), daily.first)]
    labels = [daily.fish, daily["handling"], (daily.day + 0.5) // MONTH_DAYS]
    labels += [
        design.season.origin + daily.day > _each(design.records, name, daily) - SLIVER for name in ("entry", "end")
    ]
    begins = alone | np.roll(alone | searched, 1) | np.isin(silent_days, SILENCE_CUTS)
    starts = np.flatnonzero(begins | np.append(True, np.any([one[1:] != one[:-1] for one in labels], axis=0)))
    days = np.diff(starts, append=len(daily))
    columns = {name: column[starts + days - 1] for name, column in daily.columns.items()}
    for name in (name for name in EFFORT if name != "search_reach" and daily[name].dtype != bool):
        columns[name] = (np.add.reduceat(daily[name], starts) / days).round(4)
    columns["heard"] = np.where(columns["listening"] > 0, heard[starts], UNSEEN)
    columns["tag_age_days"] = daily["tag_age_days"][starts]
    return Steps(np.searchsorted(starts, daily.offsets), daily.day[starts], days, columns)


@dataclass(frozen=True)
class _Meanings:
    """As `fates.endings.Endings`, for a record that has days but no hours or places."""

    steps: Steps
    records: list[Record]
    origin: float

    @property
    def fish(self) -> np.ndarray:
        return self.steps.fish

    @cached_property
    def time(self) -> np.ndarray:
        steps = self.steps
        return np.maximum(self.origin + steps.day + (steps.days - 1) / 2, _each(self.records, "release", steps))

    @cached_property
    def after_last_sign(self) -> np.ndarray:
        return self.origin + self.steps.day > _each(self.records, "last_sign", self.steps)

    @cached_property
    def unfound(self) -> np.ndarray:
        return self.after_last_sign & hardly_searched_for(self.steps)

    @cached_property
    def stretches(self) -> np.ndarray:
        release, entry, end = (_each(self.records, name, self.steps) for name in ("release", "entry", "end"))
        labels = [
            self.fish,
            self.after_last_sign,
            self.unfound,
            *(self.time > one for one in (release + 1, entry, end)),
        ]
        return np.flatnonzero(np.append(True, np.any([one[1:] != one[:-1] for one in labels], axis=0)))

    def kind_of(self, event: Event, step: np.ndarray) -> np.ndarray:
        event, place = MEANS_THE_SAME.get(event, event), kinds.KINDS.index
        if event == Event.DIES:
            cases = [~self.after_last_sign[step], self.unfound[step]]
            return np.select(cases, [place(kinds.STILL), place(kinds.UNFOUND)], place(kinds.LOST))
        is_kept = self.steps["report"][self.steps.final[self.fish[step]]] == reports.KEPT
        is_reported = is_kept & (event in (Event.CAUGHT, Event.FLAT))
        return np.where(is_reported, place(kinds.REPORTED), place(KIND_OF.get(event, kinds.LOST)))

    def time_of(self, event: Event, step: np.ndarray, kind: np.ndarray) -> np.ndarray:
        return self.time[step] + 0.5 * (event in (Event.LEAVES, Event.GLIMPSED, Event.CAUGHT))


def analyse(design: Design, steps: Steps, seed: int) -> Analysed:
    records = [_with_signs(record, steps, design.season.origin) for record in design.records]
    meanings, model = _Meanings(steps, records, design.season.origin), design.model
    found = fitting.fit(
        Model(steps, design.season.gut_days), meanings.stretches, seed, EFFORT_OF_A_SEASON.for_size(len(steps))
    )
    never_short = np.zeros(len(meanings.stretches), bool)
    scenarios = scenarios_among(list_moments(meanings, found.endings), found, never_short, len(records))
    fish, post_release = records[: design.fish_count], None
    verdicts = list(map(_settled, fish, scenarios))
    model = model.model_copy(update={"seed": seed})
    if model.post_release:
        verdicts, post_release = after_release(design.covariates, model, fish, verdicts)
    trips = _trips(meanings, found)

    def spells_under(record: Record, scenario: Scenario) -> list[Spell]:
        return spells_of(
            record, scenario, trips.get(record.fish, []), design.periods.edges[0], bool(model.post_release)
        )

    rows = scenario_rows(list(zip(fish, verdicts)), spells_under, design.periods, len(found.draws))
    histories = replace(_surroundings(design, steps), **rows, post_release=post_release)
    return Analysed(
        fish, verdicts, fit_histories(judged_under(histories, np.diff(design.periods.edges)), model, rough=True)
    )


def _with_signs(record: Record, steps: Steps, origin: float) -> Record:
    """Each day on which it was heard or found stands as a fix, with no place."""
    own = slice(*steps.offsets[record.fish : record.fish + 2])
    days = (steps.day[own] + steps.days[own] - 1)[(steps["heard"][own] == 1) | (steps["found"][own] == 1)]
    signs = np.zeros(len(days), FIX)
    signs["time"] = np.maximum(origin + days + 0.5, record.release)
    return replace(record, fixes=signs)


def _settled(record: Record, found: list[Scenario]) -> Verdict:
    total = sum(scenario.probability for scenario in found)
    scenarios = [
        while_followed(replace(scenario, probability=scenario.probability / total), record) for scenario in found
    ]
    is_reported = any(scenario.fate == "harvested" for scenario in scenarios)
    return never_heard(record, scenarios) if record.never_heard and not is_reported else verdict_of(scenarios)


def _trips(meanings: _Meanings, found: fitting.Fit) -> dict[int, list[Trip]]:
    """The times beyond a gate from which a fish came back."""
    steps, is_out = meanings.steps, found.chance(SORTS == OUTSIDE) > LIKELY
    inside = steps.latest(~is_out)
    back = np.flatnonzero((found.chance(SORTS == ALIVE) > LIKELY) & np.roll(is_out, 1) & (inside >= 0))
    trips: dict[int, list[Trip]] = {}
    for step in back:
        left, returned = meanings.origin + steps.day[[inside[step] + 1, step]] + 0.5
        trips.setdefault(steps.fish[step], []).append(Trip(left, returned))
    return trips


def _surroundings(design: Design, steps: Steps) -> Histories:
    """The study's histories, with the plan's fish and periods. A later period has the covariates of an earlier one."""
    season, periods, own = design.season, design.periods, design.season.histories
    middles = design.days_in_study(
        (periods.edges[:-1] + np.diff(periods.edges) / 2 - season.origin).astype(int).clip(0)
    )
    like = np.minimum(season.periods.position(season.origin + middles + 0.5).astype(int), own.periods - 1)
    like = np.append(like, own.periods)
    calendar = with_calendar(periods.table()).reindex(range(len(like))).assign(period=np.arange(len(like)) + 1)
    searched = periods.position(season.origin + (steps.day + steps.days - 0.5)[steps["search_reach"] > 0]).astype(int)
    occasions = own.occasions.iloc[like].reset_index(drop=True).assign(**calendar)
    occasions["_searched"] = np.isin(range(len(like)), searched)
    occasions["_watched"] |= occasions._searched

    def borrowed(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.iloc[like].reset_index(drop=True)

    by_fish = design.like[: design.fish_count]
    return replace(
        own,
        covariates=design.covariates,
        occasions=occasions,
        catches=None,
        area_temperature=None if own.area_temperature is None else borrowed(own.area_temperature),
        by_fish_and_time={
            name: borrowed(rows.iloc[by_fish].reset_index(drop=True).T).T for name, rows in own.by_fish_and_time.items()
        },
    )
