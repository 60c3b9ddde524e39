"""A simulated run of smolts down a straight river, past lines of receivers. Times are seconds, and places metres."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem
from telemfate.readers.times import DAY_S
from telemfate.simulate.designs import DESIGNS
from telemfate.simulate.files import Writer

METRES_A_DEGREE = 111_200
SOURCE = (55.0, 9.0)
"""Latitude and longitude of the release. The river runs south."""
ROW_GAP_M = 150
"""Between the two rows of the last line."""
RELEASE_DAYS, LAST_DAYS = 5, 10
"""Fish go in over so many days, and receivers stay out for so many after the last ping."""
FISH_SPREAD, REACH_SPREAD, PREDATOR_SPREAD = 0.3, 0.3, 0.15
"""Log standard deviations of speed."""
FEWEST_PINGS, MORE_PINGS = 3, 4
"""A row that hears a passage hears the first number of pings, and on average the second more."""
CARRY_KM = 25
"""The mean distance for which a predator takes a tag downstream."""
PREDATION_CODES = 10_000
"""A tag's predation code is that of the fish with a number this much higher."""


@dataclass(frozen=True)
class SmoltRun:
    fish: int = 200
    lines: int = 6
    reach_km: float = 8
    survival: tuple[float, float] = (0.93, 0.88)
    """Mean survival over a reach, of the wild and of the hatchery fish."""
    efficiency: tuple[float, float] = (0.5, 0.95)
    """Each row's is drawn from between these."""
    doubled: bool = True
    """Whether the last line has two rows."""
    swim_m_s: float = 0.1
    predator_m_s: float = 1.2
    carried_share: float = 0.4
    """Of the fish that die, those whose tag a predator carries on downstream."""
    sensor_share: float = 0.0
    """Of tags, those that change their code once eaten."""
    sensor_lag_hours: float = 1.0
    tag_life_days: float = 30
    early_failures: float = 0.4
    """The share of tags that stop early, evenly over their stated life."""
    tested_tags: int = 100
    mean_delay_s: int = 30

    def check(self) -> None:
        names = ("survival", "efficiency", "carried_share", "sensor_share", "early_failures")
        wrong = [name for name in names if not all(0 <= one <= 1 for one in np.ravel(getattr(self, name)))]
        problems = [Problem("is not a share", "Give a number from 0 to 1.", value=name) for name in wrong]
        pairs = [name for name in ("survival", "efficiency") if np.shape(getattr(self, name)) != (2,)]
        problems += [Problem("is not a pair", "Give two numbers.", value=name) for name in pairs]
        if not (2 <= self.fish <= PREDATION_CODES and self.lines >= 1):
            problems.append(Problem("the run has no size", f"Give from 2 to {PREDATION_CODES:,} fish, and a line."))
        if problems:
            raise InputError(*problems)


class Lives(NamedTuple):
    """Arrays are by fish, and then by line."""

    stock: np.ndarray
    released: np.ndarray
    arrival: np.ndarray
    """Of the tag, in whatever carries it. Infinite where it never arrives."""
    is_alive: np.ndarray
    died: np.ndarray
    is_carried: np.ndarray


def simulate_migration(folder: Path, plan: SmoltRun, rng: np.random.Generator) -> pd.DataFrame:
    """Write the study into ``folder`` and return the true fates. ``truth/reaches.csv`` has the true chances."""
    writer = Writer(folder, replace(DESIGNS["river"], start=dt.date(2023, 4, 10), fish=plan.fish), rng)
    danger = rng.gamma(3, 1 / 3, plan.lines)  # some reaches are several times as deadly as others
    survival = np.array(plan.survival)[:, None] ** (danger / danger.mean())
    lives = _live(plan, survival, rng)
    stations = _stations(plan, rng)
    has_sensor = rng.random(plan.fish) < plan.sensor_share
    tag_ends = lives.released + _tag_lives_days(plan, plan.fish, rng) * DAY_S
    pings = _pings(plan, lives, stations, rng)
    pings = pings[pings.second < tag_ends[pings.fish]].sort_values("second")
    is_triggered = has_sensor[pings.fish] & (pings.second > lives.died[pings.fish] + plan.sensor_lag_hours * 3600)

    codes = writer.codes(pings.fish + PREDATION_CODES * is_triggered)
    detections = {"time": writer.clock(pings.second), "receiver": stations.receiver.to_numpy()[pings.station]}
    writer.table("detections/downloads.csv", pd.DataFrame(detections | {"transmitter": codes}))
    start, end = writer.clock([0, (max(pings.second, default=0) // DAY_S + RELEASE_DAYS + LAST_DAYS) * DAY_S])
    listed = stations[["station", "receiver", "latitude", "longitude", "line", "role"]]
    writer.table("deployments.csv", listed.assign(start=start, end=end))
    _write_tags(writer, plan, lives, has_sensor)
    _write_settings(writer, plan, stations, _tag_lives_days(plan, plan.tested_tags, rng))
    return _write_truth(writer, lives, stations, survival)


def _live(plan: SmoltRun, survival: np.ndarray, rng: np.random.Generator) -> Lives:
    shape, reach_m, fish = (plan.fish, plan.lines), plan.reach_km * 1000, np.arange(plan.fish)
    stock, released = fish % 2, rng.integers(RELEASE_DAYS, size=plan.fish) * DAY_S + DAY_S / 2
    speed = plan.swim_m_s * rng.lognormal(0, FISH_SPREAD, (plan.fish, 1)) * rng.lognormal(0, REACH_SPREAD, shape)
    swum = released[:, None] + np.cumsum(reach_m / speed, axis=1)
    is_alive = np.logical_and.accumulate(rng.random(shape) < survival[stock], axis=1)

    reach, part_left = is_alive.argmin(axis=1), rng.random(plan.fish)
    died = np.where(is_alive[:, -1], np.inf, swum[fish, reach] - part_left * reach_m / speed[fish, reach])
    is_carried = np.isfinite(died) & (rng.random(plan.fish) < plan.carried_share)
    carried_m = (np.arange(plan.lines) - (reach - part_left)[:, None]) * reach_m
    gets_there = is_carried[:, None] & (carried_m < rng.exponential(CARRY_KM * 1000, (plan.fish, 1)))
    carried = died[:, None] + carried_m / (plan.predator_m_s * rng.lognormal(0, PREDATOR_SPREAD, (plan.fish, 1)))
    return Lives(
        stock, released, np.where(is_alive, swum, np.where(gets_there, carried, np.inf)), is_alive, died, is_carried
    )


def _stations(plan: SmoltRun, rng: np.random.Generator) -> pd.DataFrame:
    number = np.array([*range(plan.lines), *[plan.lines - 1] * plan.doubled])
    is_second = np.arange(len(number)) >= plan.lines
    metres = (number + 1) * plan.reach_km * 1000 + ROW_GAP_M * is_second
    columns = {
        "number": number,
        "line": [f"L{line + 1}" for line in number],
        "station": [f"L{line + 1}{'b' if second else 'a'}" for line, second in zip(number, is_second)],
        "receiver": [f"VR2W-{140100 + row}" for row in range(len(number))],
        "latitude": (SOURCE[0] - metres / METRES_A_DEGREE).round(6),
        "longitude": SOURCE[1],
        "role": np.where(number == plan.lines - 1, "gate", "inside"),
        "efficiency": rng.uniform(*plan.efficiency, len(number)),
    }
    return pd.DataFrame(columns)


def _tag_lives_days(plan: SmoltRun, count: int, rng: np.random.Generator) -> np.ndarray:
    is_early = rng.random(count) < plan.early_failures
    return plan.tag_life_days * np.where(is_early, rng.random(count), rng.uniform(1, 1.2, count))


def _pings(plan: SmoltRun, lives: Lives, stations: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    arrival = lives.arrival[:, stations.number]
    fish, station = np.nonzero(np.isfinite(arrival) & (rng.random(arrival.shape) < stations.efficiency.to_numpy()))
    counts = FEWEST_PINGS + rng.poisson(MORE_PINGS, len(fish))
    fish, station = np.repeat(fish, counts), np.repeat(station, counts)
    nth = np.arange(len(fish)) - np.repeat(np.cumsum(counts) - counts, counts)
    second = arrival[fish, station] + (nth + rng.uniform(0, 0.5, len(fish))) * plan.mean_delay_s
    return pd.DataFrame({"fish": fish, "station": station, "second": second})


def _write_tags(writer: Writer, plan: SmoltRun, lives: Lives, has_sensor: np.ndarray) -> None:
    numbers = np.arange(plan.fish)
    tags = {
        "fish_id": writer.fish_ids,
        "transmitter": writer.codes(numbers),
        "predation_transmitter": np.where(has_sensor, writer.codes(numbers + PREDATION_CODES), ""),
        "release_time": writer.clock(lives.released),
        "release_latitude": SOURCE[0],
        "release_longitude": SOURCE[1],
        "tag_life_days": plan.tag_life_days,
        "mean_delay_s": plan.mean_delay_s,
        "stock": np.array(["wild", "hatchery"])[lives.stock],
        "length_mm": writer.rng.normal(150, 12, plan.fish).astype(int),
    }
    writer.table("tags.csv", pd.DataFrame(tags))


def _write_settings(writer: Writer, plan: SmoltRun, stations: pd.DataFrame, tested_days: np.ndarray) -> None:
    lines = [
        "# A simulated study.",
        'timezone = "UTC"',
        "",
        "[rules]",
        f"max_speed_m_s = {5 * plan.swim_m_s:g}",
        "",
        "[migration]",
        f"lines = {list(stations.line.unique())}".replace("'", '"'),
        'by = "stock"',
        *[f'doubled = {{ {stations.line.iloc[-1]} = "{stations.station.iloc[-1]}" }}'] * plan.doubled,
        f"tag_test_days = {np.sort(tested_days).round(2).tolist()}",
    ]
    writer.path("study.toml").write_text("\n".join(lines) + "\n")


def _write_truth(writer: Writer, lives: Lives, stations: pd.DataFrame, survival: np.ndarray) -> pd.DataFrame:
    """``truth`` is the chance, and ``realised`` the share of these fish."""
    efficiency = 1 - (1 - stations.efficiency).groupby(stations.line, sort=False).prod()
    chances, tables = np.cumprod(survival, axis=1)[lives.stock], []
    for group, fish in (("all", lives.stock >= 0), ("wild", lives.stock == 0), ("hatchery", lives.stock == 1)):
        cumulative, realised = chances[fish].mean(axis=0), lives.is_alive[fish].mean(axis=0)
        keys = {"group": group, "line": efficiency.index}
        with np.errstate(invalid="ignore"):
            by_reach = cumulative / np.append(1, cumulative[:-1])
        tables += [
            pd.DataFrame(keys | {"parameter": "efficiency", "truth": efficiency.to_numpy()}),
            pd.DataFrame(keys | {"parameter": "survival", "truth": by_reach}),
            pd.DataFrame(keys | {"parameter": "cumulative_survival", "truth": cumulative, "realised": realised}),
        ]
    writer.table("truth/reaches.csv", pd.concat(tables).round(6))
    survived = lives.is_alive[:, -1]
    fates = {
        "fish_id": writer.fish_ids,
        "fate": np.where(survived, "emigrated", np.where(lives.is_carried, "predation", "natural_death")),
        "fate_time": writer.clock(np.where(survived, lives.arrival[:, -1], lives.died)),
    }
    writer.table("truth/fates.csv", pd.DataFrame(fates))
    return pd.DataFrame(fates)
