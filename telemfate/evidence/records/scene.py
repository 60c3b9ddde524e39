"""A study's records, laid out for the model to read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from telemfate.errors import Findings
from telemfate.evidence.records.days import heard_days, ranges_apart
from telemfate.evidence.records.earshot import Hearing, fit_hearing, louder_hearings
from telemfate.evidence.records.effort import Effort, measure_effort
from telemfate.evidence.records.groups import covariate_classes
from telemfate.evidence.records.record import Record, make_records
from telemfate.evidence.records.search_occasions import SearchOccasions, list_occasions
from telemfate.evidence.records.signs import Signs, read_signs
from telemfate.evidence.records.visits import Visits, list_visits
from telemfate.evidence.records.wandering import daily_wandering
from telemfate.movement.faults import Faults
from telemfate.movement.summary import Movement
from telemfate.study.load import Study
from telemfate.study.settings import Rules
from telemfate.study.sheets.stations import INSIDE


@dataclass(frozen=True)
class Scene:
    rules: Rules
    names: np.ndarray
    """Of the stations, like the next five."""
    role: np.ndarray
    gate: np.ndarray
    places: np.ndarray
    distances_m: np.ndarray
    records: list[Record]
    effort: Effort
    hearing: Hearing
    days: np.ndarray
    """Each day on which a tag was heard anywhere, by fish: see `days`."""
    signs: Signs
    visits: Visits
    search_occasions: SearchOccasions
    groups: dict[str, np.ndarray]
    """For some covariates of the tagging sheet: each fish's class, or -1."""
    horizon: np.ndarray
    """For each fish: until when its record is weighed."""
    wandering: pd.DataFrame
    """See `daily_wandering`."""
    fits_post_release: bool

    def each(self, name: str) -> np.ndarray:
        """A field of every record."""
        if name not in self._fields:
            self._fields[name] = np.array([getattr(record, name) for record in self.records])
        return self._fields[name]

    @cached_property
    def _fields(self) -> dict[str, np.ndarray]:
        return {}

    @cached_property
    def is_fish(self) -> np.ndarray:
        """And not a reference tag."""
        return self.each("reference") == ""

    @cached_property
    def last_sign(self) -> np.ndarray:
        """Inside the study area, for each fish."""
        return self.signs.last[self.signs.final]

    @cached_property
    def last_area(self) -> np.ndarray:
        """Where each fish last was."""
        areas = self.each("area").astype(object)
        for record in self.records:
            by_fix = record.last_heard > record.last_hearing[0]
            station = record.fixes["nearest"][-1] if by_fix else record.last_hearing[1]
            areas[record.fish] = self.effort.area[station] or record.area
        return areas


def set_scene(study: Study, movement: Movement, findings: Findings) -> Scene:
    study = _without_faults(study, movement.faults)
    effort = measure_effort(study, movement, findings)
    records = make_records(study, movement, effort)
    places = np.ascontiguousarray(study.stations[["x", "y"]].to_numpy(float)).copy()
    louder = [louder_hearings(record) for record in records]
    hearing = fit_hearing(study, records, louder, effort)
    role = study.stations.role.to_numpy(object)
    range_m = max(hearing.range_m, study.settings.rules.detection_range_m)
    days = heard_days(records, effort, role == INSIDE, ranges_apart(places, range_m, hearing.one_earshot))
    signs = read_signs(study, records, louder, days, effort, places)
    visits = list_visits(records, signs, study.settings.rules.away_hours / 24, effort.area, role)
    horizon = np.array(list(map(_horizon, records)))
    occasions = list_occasions(study, records, signs, effort, horizon)
    return Scene(
        rules=study.settings.rules,
        names=study.stations.station.to_numpy(object),
        role=role,
        gate=study.stations.gate.to_numpy(object),
        places=places,
        distances_m=study.distances_m,
        records=records,
        effort=effort,
        hearing=hearing,
        days=days,
        signs=signs,
        visits=visits,
        search_occasions=occasions,
        groups=covariate_classes(study.tags),
        horizon=horizon,
        wandering=daily_wandering(study, effort),
        fits_post_release=bool(study.settings.model.post_release),
    )


def _without_faults(study: Study, faults: Faults) -> Study:
    if not faults.misplaced.any():
        return study
    stations = study.stations.copy()
    stations.loc[faults.misplaced, ["x", "y"]] = np.nan
    stations.loc[faults.really_inside, ["role", "gate"]] = INSIDE, ""
    mended = replace(study, stations=stations)
    vars(mended)["distances_m"] = np.where(faults.misplaced[:, None] | faults.misplaced, np.nan, study.distances_m)
    return mended


def _horizon(record: Record) -> float:
    """A record is weighed until nobody could have heard the tag. A known tag may have been taken up at any time."""
    if record.reference:
        return record.last_heard
    return record.final_report.latest if record.final_report else max(record.horizon, record.last_sign)
