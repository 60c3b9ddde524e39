"""The fish fell silent inside the area: taken, killed by cold, dead and not yet found, or with a flat battery."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.fates.rules.words import days_text, searches_text
from telemfate.study.sheets.stations import INSIDE

FAIR_REACH = 0.25
"""A search that found this share of the tags nearby had a fair chance."""


def last_sign(scene: Scene, record: Record) -> str:
    date = record.date(record.last_sign)
    if record.last_sign > record.last_heard:
        return f"Caught and released on {date}"
    if record.never_heard:
        return f"Released on {date}"
    time, station = record.last_hearing
    if record.last_heard > time or station < 0:
        return f"Last found by a search on {date}"
    return f"Last heard at {'' if scene.role[station] == INSIDE else 'gate station '}{scene.names[station]} on {date}"


def failed_searches(scene: Scene, fish: int, until: float = np.inf) -> int:
    """Since its last sign, of those that had a fair chance."""
    own = slice(*np.searchsorted(scene.search_occasions.fish, [fish, fish + 1]))
    time, reach = scene.search_occasions.time[own], scene.search_occasions.reach[own]
    return int(((time > scene.last_sign[fish]) & (time <= until) & (reach > FAIR_REACH)).sum())


def beside_live_fish(days: float, longest_days: np.ndarray) -> str:
    """``longest_days`` has each live fish's longest silence."""
    count = int((longest_days >= days).sum())
    return f"{count or 'no'} fish here went unheard for so long and then proved alive"


def sentence(scene: Scene, record: Record, longest_days: np.ndarray) -> str:
    days = max(min(scene.horizon[record.fish], record.stated_end) - record.last_sign, 0)
    if days < 1:
        return f"{last_sign(scene, record)}."
    searches = failed_searches(scene, record.fish)
    searched = f" and {searches_text(searches)}" if searches else ""
    heard = " heard" if record.last_sign > record.last_heard or record.never_heard else ""
    beside = beside_live_fish(days, longest_days)
    return f"{last_sign(scene, record)}, then not{heard} in {days_text(days)}{searched}; {beside}."


def cold_sentence(scene: Scene, record: Record, time: float) -> str:
    limit, day = scene.rules.cold_removal_c, scene.effort.day_of(time)
    degrees = scene.effort.temperature(scene.last_area[record.fish])[max(day - 1, 0) : day + 2]
    return f" The water was down to {np.fmin.reduce(degrees):.1f} °C by {record.date(time)} (threshold {limit:g} °C)."
