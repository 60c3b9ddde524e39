"""Spells: the stretches of time for which a fish was at risk, under one scenario of its fate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.fates.scenarios import Scenario
from telemfate.fates.trips import Trip
from telemfate.study.sheets.stations import INSIDE


class Spell(NamedTuple):
    start: float
    end: float
    ending: str
    """A fate, or "moved" if it went into another area by no gate."""
    area: str


def spells_of(
    record: Record,
    scenario: Scenario,
    trips: list[Trip],
    study_start: float,
    post_release: bool,
    scene: Scene | None = None,
) -> list[Spell]:
    """Probation, time away and time outside the study's dates are left out. A ``scene`` divides them among areas."""
    if scenario.fate == "never_heard" or (scenario.fate == "surgery_death" and not post_release):
        return []
    end, fate = (scenario.time, scenario.fate) if scenario.time <= record.end else (record.end, "alive")
    whole, start = [], record.release
    for left, back in trips:
        if left < end and (back < end or fate != "emigrated"):
            whole.append(Spell(start, left, "emigrated", record.area))
            start = back
    whole = [spell for spell in (*whole, Spell(start, end, fate, record.area)) if spell.start <= spell.end]
    spells = (
        [part for one in whole for part in _by_area(one.start, one.end, one.ending, record, scene)] if scene else whole
    )
    first = max(record.entry, study_start)
    return [spell._replace(start=max(spell.start, first)) for spell in spells if spell.end > max(spell.start, first)]


def _by_area(start: float, end: float, ending: str, record: Record, scene: Scene) -> list[Spell]:
    areas = scene.effort.area
    if (areas[:-1] == record.area).all():
        return [Spell(start, end, ending, record.area)]
    heard = record.trace.hearings
    heard = heard[(heard["first"] >= start) & (heard["first"] <= end)]
    inside = heard[scene.role[heard["station"]] == INSIDE]
    heard = inside if len(inside) else heard
    area = areas[heard["station"]]
    spells, current = [], area[0] if len(area) else record.area
    changes = np.flatnonzero(area[1:] != area[:-1]) + 1
    for change, until in zip(changes, [*heard["first"][changes[1:]], end]):
        time = heard["first"][change]
        if area[change] != current and until - time >= scene.rules.back_hours / 24:
            spells.append(Spell(start, time, "moved", current))
            start, current = time, area[change]
    return [*spells, Spell(start, end, ending, current)]
