"""How a tag moved on each day, to set beside its own past and the study's other fish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.evidence.records._kernels import zigzag
from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.movement._kernels import FASTEST_M_S
from telemfate.movement.sensors import DEPTH
from telemfate.study.sheets.stations import INSIDE, OUTSIDE

SPEED = np.dtype([("time", "f8"), ("speed", "f8"), ("least", "f8"), ("station", "i8"), ("origin", "i8"), ("held", "?")])
"""A move: when it began, its likeliest speed, the least that it can plausibly have had, and whether it took an hour."""
ONE_IN_A_HUNDRED = 2.33
"""Standard deviations. Among thousands of hops between neighbours, a few are mostly the reach of sound."""
LOUD_SHARE, FAINT_SHARE = 0.25, 0.03
"""Of its pings: a station that hears so many has the tag near, and as far off as it can be."""
CLOCK_ERROR_S = 60
"""Between two receivers, which drift by a few seconds a day."""
REPEATED_DASHES = 3
"""Moves in a day. Far-carrying pings make one move out and one back."""


@dataclass(frozen=True)
class Behaviour:
    """Arrays are by row of the signs."""

    speeds: list[np.ndarray]
    """For each fish, its moves."""
    fastest: np.ndarray
    """The day's move whose least speed is highest."""
    repeated_m_s: np.ndarray
    """The least speed that it reached several times in the day."""
    path_m: np.ndarray
    spread_m: np.ndarray
    """Along its principal axis."""
    reversals: np.ndarray
    dived_m: np.ndarray
    """The depth that it covered."""

    @property
    def roamed_m(self) -> np.ndarray:
        """To and fro. A one-way run is no part of this, since fish have migrations of their own."""
        return np.maximum(self.path_m - self.spread_m, 0) * (self.reversals > 0)


def principal_axis(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The direction in which points spread most, as east plus north times i."""
    points = (x - x.mean()) + 1j * (y - y.mean())
    return np.exp(0.5j * np.angle((points * points).sum()))


def describe(scene: Scene) -> Behaviour:
    """Only movement inside the study area counts: what befalls a fish that has left is not our concern."""
    signs, outside = scene.signs, scene.role == OUTSIDE
    fastest, speeds = np.zeros(len(signs), SPEED), []
    repeated_m_s, path_m, spread_m, reversals, dived_m = np.zeros((5, len(signs)))
    for record in scene.records:
        first, after = signs.offsets[record.fish : record.fish + 2]
        hourly = record.trace.hourly
        beyond = outside[hourly["station"]]
        hourly = hourly[~(beyond & np.append(True, beyond[:-1]))]
        moves, arrived = _speeds(scene, record, hourly, outside)
        speeds.append(moves)
        day = first + _row(signs.first[first:after], arrived)
        order = np.lexsort((-moves["least"], day))
        day, moves = day[order], moves[order]
        rank = np.arange(1, len(day) + 1) - np.searchsorted(day, day)
        fastest[day[rank == 1]] = moves[rank == 1]
        repeated_m_s[day[rank == REPEATED_DASHES]] = moves["least"][rank == REPEATED_DASHES]
        if len(hourly):
            row, own = _row(signs.first[first:after], hourly["time"]), slice(first, after)
            path_m[own], spread_m[own], reversals[own] = _travel(hourly, row, after - first, scene.hearing.range_m)
        dived_m[first:after] = _dives(record, signs.first[first:after])
    stayed = ~signs.moved  # then all that seems to be movement is the reach of sound
    fastest[stayed & ~np.isin(fastest["station"], np.flatnonzero(scene.role != INSIDE))] = 0
    return Behaviour(speeds, fastest, repeated_m_s * ~stayed, path_m * ~stayed, spread_m, reversals, dived_m * ~stayed)


def _row(firsts: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.maximum(np.searchsorted(firsts, time + 1e-3) - 1, 0)


def _dives(record: Record, firsts: np.ndarray) -> np.ndarray:
    """Each day's deepest hour counts by its shallowest reading, so that one corrupt ping is no dive."""
    hours = record.trace.readings[(record.trace.readings["kind"] == DEPTH) & (record.trace.readings["count"] > 1)]
    deepest, shallowest = np.full((2, len(firsts)), -np.inf)
    row = _row(firsts, hours["time"])
    np.maximum.at(deepest, row, hours["low"])
    np.maximum.at(shallowest, row, -hours["high"])
    return np.maximum(deepest + shallowest, 0)


def _speeds(scene: Scene, record: Record, hourly: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Transits between stations and steps between hours, and when each ended.

    A tag is first and last heard some way off, and how far is uncertain. So is the time, by the receivers' clocks.
    """
    hearing, transits = scene.hearing, record.trace.transits
    transits = transits[~outside[transits["origin"]]]
    near_m, far_m = hearing.distance_m(LOUD_SHARE), hearing.distance_m(FAINT_SHARE)
    singles = 2 - transits["steady_ends"]
    swum_m = (
        scene.distances_m[transits["origin"], transits["station"]]
        - 2 * hearing.range_m
        - singles * (near_m - hearing.range_m)
    )
    doubt_m = np.sqrt(2 + singles) * (far_m - hearing.range_m) / 3
    dashes = np.zeros(len(transits), SPEED)
    dashes["time"], dashes["station"], dashes["origin"] = transits["left"], transits["station"], transits["origin"]
    dashes["speed"] = swum_m / transits["seconds"]
    dashes["least"] = (swum_m - ONE_IN_A_HUNDRED * doubt_m) / (transits["seconds"] + CLOCK_ERROR_S)

    before, hours = hourly[:-1], hourly[1:]
    long = (hours["step_m"] > 2 * hearing.range_m) & (hours["speed"] < FASTEST_M_S)
    long &= (hours["count"] > 1) & (before["count"] > 1)
    before, hours = before[long], hours[long]
    steps = np.zeros(len(hours), SPEED)
    steps["time"], steps["station"], steps["origin"] = before["time"], hours["station"], before["station"]
    steps["speed"], steps["held"] = hours["speed"], True
    steps["least"] = hours["speed"] * (1 - hearing.range_m / hours["step_m"])
    moves, arrived = np.concatenate([dashes, steps]), np.concatenate([transits["arrived"], hours["time"]])
    return moves[moves["least"] > 0], arrived[moves["least"] > 0]


def _travel(hourly: np.ndarray, row: np.ndarray, rows: int, range_m: float) -> tuple[np.ndarray, ...]:
    x, y = hourly["x"].astype(float), hourly["y"].astype(float)
    axis = principal_axis(x, y)
    along = x * axis.real + y * axis.imag
    travelled, turned = np.zeros((2, len(along)))
    zigzag(along, 2.0 * range_m, travelled, turned)
    travelled *= ~(hourly["speed"] > FASTEST_M_S)
    days = np.maximum(np.diff(hourly["time"], prepend=hourly["time"][0]), 1)
    starts, spread_m = np.flatnonzero(np.diff(row, prepend=-1)), np.zeros(rows)
    spread_m[row[starts]] = np.maximum.reduceat(along, starts) - np.minimum.reduceat(along, starts)
    return np.bincount(row, travelled / days, rows), spread_m, np.bincount(row, turned, rows)
