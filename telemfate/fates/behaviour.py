"""How a tag moved on each day, to set beside its own past and the study's other fish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.fates._kernels import zigzag
from telemfate.fates.record import Record
from telemfate.movement._kernels import FASTEST_M_S

SPEED, PATH, SPREAD, REVERSALS = range(4)
FEWEST_PEERS = 4
LEVELS = (0.85, 0.97, 0.997)


@dataclass(frozen=True)
class Behaviour:
    first_day: int
    daily: np.ndarray
    """A row a day: top speed in m/s, metres travelled and their range along the principal axis, and reversals."""
    sustained: np.ndarray
    """Hourly positions reached by a step too long to be two receivers hearing one place."""
    transits: np.ndarray
    moves: np.ndarray
    """The times at which it travelled."""


def principal_axis(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The direction in which points spread most, as east plus north times i."""
    points = (x - x.mean()) + 1j * (y - y.mean())
    return np.exp(0.5j * np.angle((points * points).sum()))


def describe(record: Record, range_m: float, outside: np.ndarray) -> Behaviour:
    """Only movement inside the study area counts: what befalls a fish that has left is not our concern."""
    hourly, transits = record.trace.hourly, record.trace.transits
    beyond = outside[hourly["station"]]
    hourly = hourly[~(beyond & np.append(True, beyond[:-1]))] if beyond.any() else hourly
    transits = transits[~outside[transits["origin"]]]
    if not len(hourly):
        return Behaviour(0, np.zeros((0, 4)), hourly, transits, np.zeros(0))
    x, y, time = hourly["x"].astype(float), hourly["y"].astype(float), hourly["time"]
    axis = principal_axis(x, y)
    along = x * axis.real + y * axis.imag
    travelled, turned = np.zeros((2, len(along)))
    zigzag(along, 2.0 * range_m, travelled, turned)
    first = int(record.trace.hearings["first"][0])
    day, days = time.astype(int) - first, int(record.last_hearing[0]) - first + 1
    daily = np.zeros((days, 4))
    daily[:, PATH] = np.bincount(day, travelled / np.maximum(np.diff(time, prepend=time[0]), 1), days)
    daily[:, REVERSALS] = np.bincount(day, turned, days)
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    daily[day[starts], SPREAD] = np.maximum.reduceat(along, starts) - np.minimum.reduceat(along, starts)
    sustained, far = (
        hourly[(hourly["step_m"] > 2 * range_m) & (hourly["speed"] < FASTEST_M_S)],
        transits[transits["far"]],
    )
    np.maximum.at(daily[:, SPEED], sustained["time"].astype(int) - first, sustained["speed"])
    np.maximum.at(daily[:, SPEED], far["arrived"].astype(int) - first, far["speed"])
    return Behaviour(first, daily, sustained, transits, time[travelled > 0])


def floor(range_m: float) -> np.ndarray:
    """Below these, a measure is only the noise of positioning."""
    return np.array([range_m / 3600, 4 * range_m, 4 * range_m, 1.0])


def activity(daily: np.ndarray, range_m: float) -> np.ndarray:
    """One number for each day. A fish on its way out also spreads far, and any fish may dither, so those count less."""
    return np.log(np.maximum(daily / floor(range_m), 1)) @ np.array([1.0, 1.0, 0.3, 0.3])


@dataclass(frozen=True)
class Usual:
    tops: np.ndarray
    """The most that four fish in five ever did in a day, in each measure."""
    levels: np.ndarray
    """The activity at each of ``LEVELS``."""


def usual(behaviours: list[Behaviour], range_m: float) -> Usual | None:
    """What the study's fish do, once tags that travel like predators are left out."""
    dailies = [one.daily for one in behaviours if len(one.daily) >= 3 and one.daily[:, PATH].any()]
    if len(dailies) < FEWEST_PEERS:
        return None
    busiest = np.array([np.sort(activity(daily, range_m))[-3:].mean() for daily in dailies])
    ordinary = [daily for daily, busy in zip(dailies, busiest) if busy <= np.quantile(busiest, 0.4) + 1.6]
    tops = np.quantile([daily.max(axis=0) for daily in ordinary], 0.8, axis=0)
    moving = np.concatenate([daily[: np.flatnonzero(daily[:, PATH])[-1] + 1] for daily in ordinary])
    return Usual(np.maximum(tops, floor(range_m)), np.quantile(activity(moving, range_m), LEVELS))
