"""Trips beyond a gate that a fish came back from, and the table of all gate visits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from telemfate.evidence.records.scene import Scene
from telemfate.fates.posterior import Posterior
from telemfate.study.periods import to_stamps
from telemfate.study.sheets.stations import INSIDE

JUST_BEFORE_DAYS = 0.1
"""A fish heard inside this shortly before a visit came to it from inside, whichever receiver heard it first."""


class Trip(NamedTuple):
    left: float
    back: float


def trips_of(scene: Scene, away: np.ndarray, fish: int) -> list[Trip]:
    """Those that count: away for ``away_hours``, and joined where the fish was not back for ``back_hours``.

    ``away`` is the chance that the fish was outside after each visit.
    """
    visits, rules = scene.visits, scene.rules
    own = visits.of(fish)
    shortest_trip, shortest_return = rules.away_hours / 24, rules.back_hours / 24
    trips: list[Trip] = []
    for visit in own.start + np.flatnonzero(away[own.start : own.stop] > 0.5):
        left, back = float(visits.left[visit]), float(visits.back[visit])
        was_out = visit > own.start and away[visit - 1] > 0.5 and np.isnan(visits.next_inside[visit - 1])
        stayed_out = was_out and np.isnan(visits.rows["cleared"][visit])
        barely_back = (
            trips and left - trips[-1].back < shortest_return and trips[-1].back - trips[-1].left >= shortest_trip
        )
        if trips and (stayed_out or (barely_back and np.isfinite(back))):
            trips[-1] = Trip(trips[-1].left, back)
        else:
            trips.append(Trip(left, back))
    return [trip for trip in trips if shortest_trip <= trip.back - trip.left < np.inf]


def crossing_table(posterior: Posterior, fish_count: int) -> pd.DataFrame:
    scene, away = posterior.scene, posterior.away
    visits, rows = scene.visits, scene.visits.rows
    is_out, is_first = away > 0.5, np.diff(visits.fish, prepend=-1) != 0
    from_inside = rows["inside_before"] > rows["start"] - JUST_BEFORE_DAYS
    was_out = (np.roll(is_out & np.isnan(visits.next_inside), 1) & ~is_first) | (rows["from_outside"] & ~from_inside)
    directions = np.array([["turned_back", "out"], ["in", "turned_back_outside"]], object)
    table = pd.DataFrame(
        {
            "fish_id": scene.each("fish_id").astype(object)[visits.fish],
            "gate": scene.gate[rows["station"]],
            "time": to_stamps(np.where(is_out, visits.left, np.fmin(rows["reached"], rows["end"]))),
            "start": to_stamps(rows["start"]),
            "end": to_stamps(rows["end"]),
            "direction": directions[was_out.astype(int), is_out.astype(int)],
            "probability_outside": away.round(3),
            "speed_m_s": _top_speeds(scene, was_out, is_out).round(3),
            "pings": rows["pings"],
        }
    )
    return table[((rows["pings"] > 0) | (was_out != is_out)) & (visits.fish < fish_count)].reset_index(drop=True)


def _top_speeds(scene: Scene, was_out: np.ndarray, is_out: np.ndarray) -> np.ndarray:
    """Of the moves that ended during each visit or, for a fish that came in, began then."""
    speeds = np.full(len(scene.visits), np.nan)
    for record in scene.records:
        own, transits = scene.visits.of(record.fish), record.trace.transits
        if not own or not len(transits):
            continue
        rows, came_in = scene.visits.rows[own.start : own.stop], (was_out[own] & ~is_out[own])[:, None]
        at_gate = np.where(came_in, transits["left"], transits["arrived"])
        counts = (at_gate >= rows["start"][:, None]) & (at_gate <= rows["end"][:, None])
        counts &= was_out[own][:, None] | (scene.role[transits["origin"]] == INSIDE)
        speeds[own] = np.fmax.reduce(np.where(counts, transits["speed"], np.nan), axis=1)
    return speeds
