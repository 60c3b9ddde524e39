"""The ways out: how likely a fish is to reach each gate unheard from each station, and when each gate listened."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.evidence.records.scene import Scene
from telemfate.study.sheets.stations import GATE, INSIDE, OUTSIDE

MOST_MOVES = 2000
"""Moves between stations that are looked at, evenly spread, to see how often fish pass one unheard."""
NEAREST_ORIGINS = 64
DETOUR = 1.15
"""A station is on the way if going by it is at most this much longer."""
LEAST_SKIPS, SKIPS_AGAIN = 0.15, 0.3
"""At least so many fish on their way out pass a station unheard, and until the study shows it, so many the next too."""
SHORTEST_JOURNEY_M = 20_000
"""A gate within this, or within the array's width, is in any fish's reach."""
OUT_OF_REACH, AT_THE_GATE = range(2)
"""The first two ways. Each journey from a station near a gate has one of its own."""
LISTENED = 0.5
"""A station that worked for more than this share of a day was listening on it."""


@dataclass(frozen=True)
class Routes:
    """Origins are the stations, and last "none"."""

    gates: list[str]
    unwatched: np.ndarray
    """Gates by days: running days without listening."""
    way: np.ndarray
    """Gates by origins: the row of ``reach`` for that journey."""
    reach: np.ndarray
    """Ways by days: the chance of passing unheard every station that listened on the way, and less if it is long."""
    one_way: bool
    """On such a run the last reach may be deadly, and nothing tells that from a gate that misses."""


def find_routes(scene: Scene) -> Routes:
    gates = sorted(set(scene.gate[scene.role != INSIDE]))
    line = np.array([gates.index(name) if role != INSIDE else -1 for name, role in zip(scene.gate, scene.role)], int)
    inside, count = scene.role == INSIDE, len(scene.role)
    skipped, passed, again = _skips(scene)
    first_skip = max(skipped / (passed + 1), LEAST_SKIPS)
    used = np.intersect1d(scene.signs.station, np.flatnonzero(inside))
    roamed_m = np.nan_to_num(scene.distances_m[np.ix_(used, used)]).max(initial=SHORTEST_JOURNEY_M)
    unwatched, way = np.zeros((len(gates), scene.effort.days + 1)), np.full((len(gates), count + 1), OUT_OF_REACH)
    reach, beside = [np.full(scene.effort.days, chance, np.float32) for chance in (0, 1)], np.zeros(count, bool)
    for number in range(len(gates)):
        on_line = (line == number) & (scene.role == GATE)
        stations = np.flatnonzero(on_line if on_line.any() else (line == number) & (scene.role == OUTSIDE))
        working = scene.effort.listening[stations].sum(axis=0)
        usual = np.median(working[working > 0]) if working.any() else 1
        unwatched[number, 1:] = np.cumsum(np.maximum(1 - working / usual, 0).round(4), dtype=float)
        to_gate = np.nan_to_num(scene.distances_m[stations].min(axis=0))
        near = used[np.argsort(to_gate[used], kind="stable")[:NEAREST_ORIGINS]]
        passes = _on_the_way(scene, scene.distances_m[np.ix_(near, near)], to_gate[near], to_gate[near, None])
        between = passes.astype(np.float32) @ (scene.effort.listening[near] > LISTENED)
        nearness = np.exp(-np.maximum(to_gate[near] / roamed_m - 1, 0))
        beside[near] |= ~passes.any(axis=1) & (nearness == 1)
        way[number, [*near, count]] = len(reach) + np.arange(len(near) + 1)
        reach += list(np.where(between, first_skip * again ** (between - 1), 1) * nearness[:, None].astype(np.float32))
        reach.append(reach[AT_THE_GATE] * (first_skip * float(nearness.max()) if len(near) else 1))
    way[line[line >= 0], np.flatnonzero(line >= 0)] = AT_THE_GATE
    return Routes(gates, unwatched, way, np.array(reach, np.float32), not _come_and_go(scene, beside))


def _come_and_go(scene: Scene, beside: np.ndarray) -> bool:
    """Fish go back from beside a gate, or from the gate itself, more often than they are last heard at it."""
    closeness = np.where(scene.role == INSIDE, beside, 2)
    paths = (closeness[record.trace.hourly["station"]] for record in scene.records)
    turned_back = sum(int((np.diff(path) < 0).sum()) for path in paths)
    return turned_back > (scene.visits.final >= 0).sum()


def _on_the_way(scene: Scene, from_start: np.ndarray, to_end: np.ndarray, direct: np.ndarray) -> np.ndarray:
    clear = np.minimum(from_start, to_end) > scene.hearing.range_m
    return clear & (from_start + to_end <= DETOUR * direct) & (np.maximum(from_start, to_end) < direct)


def _skips(scene: Scene) -> tuple[float, float, float]:
    """Moves that skipped a listening station; those and the passes that were heard; and how often a skip goes on."""
    legs = [np.zeros((0, 4))]
    for record in sorted(scene.records, key=lambda record: record.fish_id):
        heard = record.trace.hearings
        heard = heard[np.diff(heard["station"], prepend=-1) != 0]
        station = heard["station"]
        legs.append(np.column_stack([station[:-2], station[1:-1], station[2:], heard["first"][2:]]))
    every = np.concatenate(legs)
    every = every[:: len(every) // MOST_MOVES + 1]
    before, start, end = every[:, :3].astype(int).T
    metres = scene.distances_m
    listening = scene.effort.listening[:, scene.effort.day_of(every[:, 3])].T > LISTENED
    between = (_on_the_way(scene, metres[start], metres[end], metres[start, end][:, None]) & listening).sum(axis=1)
    heard_passing = _on_the_way(scene, metres[before, start], metres[start, end], metres[before, end]).sum()
    again = ((between > 1).sum() + SKIPS_AGAIN) / ((between > 0).sum() + 1)
    return float((between > 0).sum()), float((between > 0).sum() + heard_passing), float(again)
