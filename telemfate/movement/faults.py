"""Stations that cannot be where their rows say, as the moves of the fish show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import SLIGHT, Findings, listing
from telemfate.movement._kernels import FASTEST_M_S
from telemfate.readers.times import DAY_S
from telemfate.study.load import Study
from telemfate.study.periods import local_date, to_days
from telemfate.study.sheets.stations import INSIDE, OUTSIDE

BEYOND_EARSHOT = 15
"""Detection ranges. On the best of days sound carries a few ranges to each of two stations."""
CLOCKS_APART_S = 600
"""More than two receivers' clocks drift apart in a season."""
IMPOSSIBLE_SHARE = 0.25
"""A station is misplaced if this share of the moves to and from it are impossible."""
FAST_M_S, FAST_SHARE, FAST_MOVES, FAST_FISH = 1.0, 0.75, 6, 3
"""Or if nearly all are faster than fish travel, for several fish. One predator does not keep to one station."""


@dataclass(frozen=True)
class Faults:
    misplaced: np.ndarray
    """For each station: its position is used for nothing."""
    really_inside: np.ndarray
    """It is listed as outside, but hears fish that are inside."""


def find_faults(study: Study, hearings: list[np.ndarray], findings: Findings) -> Faults:
    """The sheet's own doubts about positions count too. Each station is blamed in turn, the clearest case first."""
    count, role = len(study.stations), study.stations.role.to_numpy()
    misplaced, really_inside = np.zeros((2, count), bool)
    misplaced[study.station_of_deployment[study.deployments._misplaced.to_numpy(bool)]] = True
    moves = _moves(study, hearings)
    while moves.fast.any():
        ends = pd.concat([moves, moves.rename(columns={"station": "other", "other": "station"})])
        station = _worst(ends)
        if station is None:
            break
        telling = ends[(ends.station == station) & ends.fast]
        if not misplaced[station]:
            _warn_of_station(study, station, telling, findings)
        misplaced[station] = True
        really_inside[station] = role[station] == OUTSIDE and (role[telling.other] == INSIDE).mean() > 0.5
        moves = moves[(moves.station != station) & (moves.other != station)]
    _warn_of_moves(study, moves[moves.impossible & ~misplaced[moves.station] & ~misplaced[moves.other]], findings)
    return Faults(misplaced, really_inside)


def _moves(study: Study, hearings: list[np.ndarray]) -> pd.DataFrame:
    """Each change of station, at the least speed that it needs. Single pings may be false, and are left out."""
    left, arrived = map(np.concatenate, zip(*map(_changes_of_station, hearings)))
    metres = study.distances_m[left["station"], arrived["station"]]
    seconds = (np.maximum(arrived["first"] - left["last"], 0) + np.maximum(left["blur"], arrived["blur"])) * DAY_S
    speed = (metres - BEYOND_EARSHOT * study.settings.rules.detection_range_m) / (seconds + CLOCKS_APART_S)
    columns = {"fish": left["fish"], "station": left["station"], "other": arrived["station"], "time": arrived["first"]}
    return pd.DataFrame(
        columns | {"metres": metres, "seconds": seconds, "impossible": speed > FASTEST_M_S, "fast": speed > FAST_M_S}
    )


def _changes_of_station(hearings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One fish's hearings before and after each."""
    rows = np.flatnonzero(hearings["count"] > 1)
    change = np.flatnonzero(np.diff(hearings["station"][rows]))
    return hearings[rows[change]], hearings[rows[change + 1]]


def _worst(ends: pd.DataFrame) -> int | None:
    by_station = ends.groupby("station").agg(
        moves=("fast", "size"), impossible=("impossible", "mean"), fast=("fast", "mean"), metres=("metres", "median")
    )
    fish = ends[ends.fast].groupby("station").fish.nunique().reindex(by_station.index, fill_value=0)
    often_fast = (by_station.fast >= FAST_SHARE) & (by_station.moves >= FAST_MOVES) & (fish >= FAST_FISH)
    suspects = by_station[(by_station.impossible >= IMPOSSIBLE_SHARE) | often_fast]
    return int(suspects.sort_values(["fast", "metres"]).index[-1]) if len(suspects) else None


def _rows(study: Study, station: int, times: pd.Series) -> str:
    """The rows of the sheet that put a receiver at this station at any of these times."""
    rows = study.deployments[study.station_of_deployment == station]
    start, end = to_days(rows.start)[:, None], to_days(rows.end)[:, None]
    during = ((times.to_numpy() > start - 1) & (times.to_numpy() < end + 1)).any(axis=1)
    rows = rows[during] if during.any() else rows
    place = f"{rows.file.iloc[0]}, row {listing(rows.row)}" if rows.row.any() else "as the exports place it"
    return f"{study.stations.station[station]} ({place}; receiver {listing(rows.receiver.unique())})"


def _example(study: Study, move: pd.Series) -> str:
    minutes = move.seconds / 60
    apart = "at the same time" if minutes < 1 else f"{minutes:.0f} min apart"
    fish, date = study.tags.fish_id[move.fish], local_date(move.time, study.settings.zone)
    return f"{fish} was heard at both, {move.metres / 1000:.0f} km and {apart}, on {date}"


def _warn_of_station(study: Study, station: int, moves: pd.DataFrame, findings: Findings) -> None:
    clearest = moves.loc[(moves.metres / (moves.seconds + CLOCKS_APART_S)).to_numpy().argmax() == np.arange(len(moves))]
    move = clearest.iloc[0]
    findings.warn(
        f"{_rows(study, station, moves.time)} cannot be where it is listed: {len(moves)} of the moves to and from it "
        f"are faster than a fish swims. Take {study.stations.station[move.other]}: {_example(study, move)}. Its "
        "position was used for nothing. Correct its coordinates, its serial number or its clock."
    )


def _warn_of_moves(study: Study, moves: pd.DataFrame, findings: Findings) -> None:
    if len(moves):
        move = moves.iloc[0]
        both = " and ".join(_rows(study, station, moves.time[:1]) for station in (move.station, move.other))
        findings.warn(
            f"{len(moves)} moves between stations are impossible, and were used for nothing. Take {both}: "
            f"{_example(study, move)}. Check those rows, the receivers' clocks, and whether another tag has that code.",
            stake=SLIGHT,
        )
