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


@dataclass(frozen=True)
class Routes:
    """Origins are the stations, and last "none"."""

    gates: list[str]
    unwatched: np.ndarray
    """Gates by days: running days without listening."""
    reach: np.ndarray
    """Gates by origins: the chance of passing every station on the way unheard, and less if it is a long way."""
    beside: np.ndarray
    """The origins with no other station between them and a gate."""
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
    unwatched, reach = np.zeros((len(gates), scene.effort.days + 1)), np.zeros((len(gates), count + 1))
    nearness = np.ones_like(reach)
    for number in range(len(gates)):
        on_line = (line == number) & (scene.role == GATE)
        stations = np.flatnonzero(on_line if on_line.any() else (line == number) & (scene.role == OUTSIDE))
        working = scene.effort.listening[stations].sum(axis=0)
        usual = np.median(working[working > 0]) if working.any() else 1
        unwatched[number, 1:] = np.cumsum(np.maximum(1 - working / usual, 0).round(4), dtype=float)
        to_gate = np.nan_to_num(scene.distances_m[stations].min(axis=0))
        near = used[np.argsort(to_gate[used], kind="stable")[:NEAREST_ORIGINS]]
        between = _on_the_way(scene, scene.distances_m[np.ix_(near, near)], to_gate[near], to_gate[near, None]).sum(
            axis=1
        )
        reach[number, near] = np.where(between, first_skip * again ** np.maximum(between - 1, 0), 1)
        reach[number, count] = first_skip if len(used) else 1
        nearness[number, :count] = np.exp(-np.maximum(to_gate / roamed_m - 1, 0))
        nearness[number, count] = nearness[number, used].max() if len(used) else 1
    reach *= nearness
    beside = np.append(reach[:, :-1].max(axis=0, initial=0) == 1, False)
    reach[line[line >= 0], np.flatnonzero(line >= 0)] = 1
    return Routes(gates, unwatched, reach, beside, not _come_and_go(scene, beside))


def _come_and_go(scene: Scene, beside: np.ndarray) -> bool:
    """Fish go back from beside a gate, or from the gate itself, more often than they are last heard at it."""
    closeness = np.where(scene.role == INSIDE, beside[:-1], 2)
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
    listening = scene.effort.listening[:, scene.effort.day_of(every[:, 3])].T > 0.5
    between = (_on_the_way(scene, metres[start], metres[end], metres[start, end][:, None]) & listening).sum(axis=1)
    heard_passing = _on_the_way(scene, metres[before, start], metres[start, end], metres[before, end]).sum()
    again = ((between > 1).sum() + SKIPS_AGAIN) / ((between > 0).sum() + 1)
    return float((between > 0).sum()), float((between > 0).sum() + heard_passing), float(again)
