"""The columns of the gates: how each day ended, what its last visit looked like, and which ways out were open."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model.instruments import gates
from telemfate.evidence.model.steps import UNSEEN
from telemfate.evidence.reading.grid import Grid
from telemfate.evidence.records.observed import Observed
from telemfate.evidence.records.routes import Routes
from telemfate.study.sheets.stations import INSIDE, OUTSIDE

NEAREST_GATES = 3
LEAST_MEAN_REACH = 0.01
"""Where fish are hardly ever within reach of a gate, it pulls them as if they were so for this share of the time."""
UNFORESEEN = 0.003
"""Added to each gate's reach, for the fish that go further unheard than the array gives reason to expect."""
HEARD_WATCH = 0.1
"""A gate that heard the fish was listening for at least this share of the day, whatever the sheet says."""


def last_visits(grid: Grid) -> np.ndarray:
    """For each step: the visit that ended that day, if the fish gave no sign inside after it that day. Else -1."""
    visits, keys = grid.keys.scene.visits, grid.keys
    next_sign = np.fmin(visits.next_inside, visits.next_visit)
    closes = np.flatnonzero(keys.day_of(np.fmin(next_sign, visits.rows["end"] + 1)) > keys.day_of(visits.rows["end"]))
    return grid.put(keys.at(visits.fish[closes], visits.rows["end"][closes]), closes)


def visit_columns(grid: Grid, observed: Observed) -> dict[str, np.ndarray]:
    names = ("day_ends", "lone_ping", "ping_beyond", *(channel.name for channel in gates.VISITS))
    if not observed.routes.gates:
        return dict.fromkeys(names, np.full(len(grid.steps), UNSEEN))
    scene, visit = observed.scene, last_visits(grid)
    rows, ends = scene.visits.rows, _day_ends(grid, visit)
    looks = {
        "visit_length": np.searchsorted(gates.LENGTH_EDGES_HOURS, 24 * (rows["end"] - rows["start"])),
        "visit_closeness": _among_visits(rows["closing"], rows["pings"] > 0),
        "visit_steadiness": _among_visits(scene.visits.steadiness, rows["pings"] > 0),
    }
    visit = np.where(np.isin(ends, (gates.CAME_TO_GATE, gates.ONLY_AT_GATE)), visit, -1)
    pings = {"lone_ping": grid.lone_ping_days, "ping_beyond": grid.lone_ping_days_beyond}
    columns = {name: np.where(ends > gates.INSIDE, UNSEEN, grid.marked(days)) for name, days in pings.items()}
    return columns | {"day_ends": ends} | {name: np.append(look, UNSEEN)[visit] for name, look in looks.items()}


def _among_visits(values: np.ndarray, on_line: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.quantile(values[on_line], gates.LOOK_QUANTILES) if on_line.any() else [], values)


def _day_ends(grid: Grid, visit: np.ndarray) -> np.ndarray:
    scene, keys = grid.keys.scene, grid.keys
    days, visits = scene.days, scene.visits
    on_days, role = keys.on(days["fish"], days["day"]), scene.role[days["station"]]
    by_last = np.select(
        [role == INSIDE, (role == OUTSIDE) & ~days["inside"]], [gates.INSIDE, gates.BEYOND], gates.STILL_AT_GATE
    )
    ends = grid.put(on_days, by_last)
    back_in = np.flatnonzero(np.isfinite(visits.next_inside))
    back_in = back_in[keys.day_of(visits.next_inside[back_in]) < keys.day_of(np.fmin(visits.next_visit[back_in], 1e6))]
    ends[grid.marked(keys.at(visits.fish[back_in], visits.next_inside[back_in])) & (ends != UNSEEN)] = gates.INSIDE

    # A trip too short to count as an emigration is only a visit.
    went_out = visits.rows["to_outside"] & (visits.back - visits.left >= scene.rules.away_hours / 24)
    at_gate = np.where(grid.put(on_days, days["inside"], False), gates.CAME_TO_GATE, gates.ONLY_AT_GATE)
    ends = np.where(visit >= 0, np.where(np.append(went_out, False)[visit], gates.BEYOND, at_gate), ends)
    found_outside = [keys.at(record.fish, record.fixes["time"][record.fixes["outside"]]) for record in scene.records]
    return np.where(grid.marked(np.concatenate(found_outside)), gates.BEYOND, ends)


def exit_columns(
    grid: Grid, observed: Observed, station: np.ndarray, is_pinging: np.ndarray, day_ends: np.ndarray
) -> dict[str, np.ndarray]:
    """A fish that leaves unheard is most likely to have been last heard beside the gate.

    So each gate pulls a fish by its chance of getting there unheard that day, over the mean of that for all fish.
    """
    routes, steps, scene = observed.routes, grid.steps, observed.scene
    watched, by_watched, by_unwatched = np.zeros((3, len(steps)))
    day, beside = scene.effort.day_of(grid.start), np.zeros(len(steps), bool)
    mean_reach = _mean_reach(grid, routes, station)[day]
    for nearest in np.argsort(-routes.reach.mean(axis=1)[routes.way], axis=0, kind="stable")[:NEAREST_GATES]:
        gate = nearest[station]
        unwatched = scene.effort.between(routes.unwatched, gate, grid.start, grid.end) / steps.days
        reach = routes.reach[routes.way[gate, station], day]
        hears, pull = (1 - unwatched.clip(0, 1)) * is_pinging, (reach + UNFORESEEN) / mean_reach
        beside |= (reach == 1) & np.append(scene.role == INSIDE, False)[station]
        watched, by_watched, by_unwatched = (
            np.maximum(watched, hears),
            by_watched + pull * hears,
            by_unwatched + pull * (1 - hears),
        )
    is_followed = (grid.start >= grid.of_fish("release")) & (grid.end <= scene.horizon[grid.fish])
    return {
        "has_gate": np.full(len(steps), bool(routes.gates)),
        "beside_gate": beside,
        "last_reach": beside & routes.one_way,
        "gate_watched": np.maximum(watched, HEARD_WATCH * (day_ends > gates.INSIDE)).round(4),
        "by_watched_gate": by_watched.round(4),
        "by_unwatched_gate": by_unwatched.round(4) * is_followed,
    }


def _mean_reach(grid: Grid, routes: Routes, station: np.ndarray) -> np.ndarray:
    """For each day: the chance of getting to a gate unheard, over the stations at which fish are usually last heard."""
    followed, origins = grid.steps.days * (grid.start <= grid.of_fish("last_heard")), routes.way.shape[1]
    usual = np.bincount(station % origins, followed, origins) / max(followed.sum(), 1)
    by_way = np.bincount(routes.way.ravel(), np.tile(usual, len(routes.way)), len(routes.reach))
    return np.maximum(by_way @ routes.reach, LEAST_MEAN_REACH)
