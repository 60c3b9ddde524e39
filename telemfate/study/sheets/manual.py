"""Manual tracking: boat logs reduced to one fix for each fish and search, and the boat's track as search effort."""

from __future__ import annotations

import datetime as dt
from collections import Counter

import numpy as np
import pandas as pd
import shapely

from telemfate.errors import CASES, Case, Findings, row_cases
from telemfate.readers import times
from telemfate.readers.codes import transmitter_key
from telemfate.study.periods import local_dates, to_days
from telemfate.study.sheets.tags import Owners, match_codes
from telemfate.study.water import Water

POOR_HDOP = 10
LONGEST_LEG_DAYS = 30 / 1440
"""Positions further apart in time than this are not joined into a track."""
PING_COLUMNS = [
    "time",
    "transmitter",
    "latitude",
    "longitude",
    "signal_db",
    "gain_db",
    "hdop",
    "accuracy_m",
    "mortality_signal",
    "method",
    "not_found",
    "_format",
    "file",
    "row",
]
FIX_NUMBERS = ["latitude", "longitude", "accuracy_m", "mortality_signal"]
TYPED, BOAT_LOG = "typed", "boat log"


def fish_of(rows: pd.DataFrame, tags: pd.DataFrame, findings: Findings) -> tuple[np.ndarray, np.ndarray, Owners]:
    """Each row's fish (-1 before its release, -2 if the code is nobody's), its code's number, and the codes' owners."""
    spelling, spellings = pd.factorize(rows.transmitter)
    code, heard = pd.factorize(np.array([transmitter_key(one) for one in spellings], object))
    code, owners = code[spelling], match_codes(tags, heard, findings)
    ticks, fish = times.microseconds(rows.time), np.full(len(rows), -2)
    for number, own in pd.Series(code).groupby(code).indices.items():
        turns = slice(owners.offsets[number], owners.offsets[number + 1])
        if turns.stop > turns.start:
            fish[own] = np.append(-1, owners.fish[turns])[np.searchsorted(owners.since_us[turns], ticks[own], "right")]
    return fish, code, owners


def fixes_and_misses(
    pings: pd.DataFrame | None, tags: pd.DataFrame, zone: dt.tzinfo, set_aside: Counter[str], findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fixes, and the ``fish`` and ``time`` of each search that failed to find a tag.

    Fixes are typed relocations as they are, and of a boat log's pings on one day, the loudest for its gain.
    """
    if pings is None:
        pings = pd.DataFrame({"time": times.stamps(np.zeros(0))})
    pings = pings.dropna(subset=[name for name in ("time", "transmitter") if name in pings]).reindex(
        columns=PING_COLUMNS
    )
    fish, code, owners = fish_of(pings, tags, findings)
    pings = pings.assign(fish=fish, code=code, date=local_dates(pings.time, zone))
    pings.loc[pings.hdop.astype(float) > POOR_HDOP, ["latitude", "longitude"]] = np.nan
    pings["closeness"] = pings.signal_db.astype(float) - pings.gain_db.astype(float).fillna(0)
    pings["placed"] = pings.latitude.notna()
    pings = pings.sort_values(["placed", "closeness", "time", "latitude"], ascending=[False, False, True, True])

    def drop(pings: pd.DataFrame, rows: pd.Series, reason: str) -> pd.DataFrame:
        set_aside.update({reason: int(rows.sum())} if rows.any() else {})
        return pings[~rows]

    _warn_of_typed_losses(pings[pings._format == "relocations"], tags, owners, findings)
    missed = pings.not_found.eq(True) & (pings.fish >= 0)
    misses = pings.loc[missed, ["fish", "time"]].drop_duplicates().sort_values(["fish", "time"], ignore_index=True)
    pings = drop(pings, missed, "not found")
    pings = drop(pings, pings.duplicated(["time", "code"]), "repeat")
    pings = drop(pings, pings.fish == -2, "not one of the study's tags")
    pings = drop(pings, pings.fish == -1, "before release")
    logged = pings._format != "relocations"
    pings = drop(
        pings, pings.duplicated(["fish", "date"]) & (logged | pings.closeness.notna()), "not the best fix of its search"
    )
    pings = pings.sort_values(["fish", "time"], ignore_index=True)
    _warn_of_unplaced(pings[(pings._format == "relocations") & ~pings.placed], findings)
    fixes = pings.assign(method=_methods(pings))[["fish", "time", *FIX_NUMBERS, "method", "file", "row"]]
    return fixes.astype(dict.fromkeys(FIX_NUMBERS, float)), misses


def _warn_of_typed_losses(typed: pd.DataFrame, tags: pd.DataFrame, owners: Owners, findings: Findings) -> None:
    """Rows dated before their tag's release, and files whose codes are mostly nobody's."""
    cases = []
    for row in typed[typed.fish == -1].sort_values(["file", "row"]).itertuples():
        fish = tags.iloc[owners.fish[owners.offsets[row.code]]]
        if row.time < fish.release_time - pd.Timedelta(days=1):
            release = f"{fish.fish_id} was released on {fish.release_time:%Y-%m-%d}, in {fish.file} row {fish.row}"
            text = f"{row.file} row {row.row} ({row.date:%Y-%m-%d}; {release})"
            cases.append(Case(text, row.file, row.row, "time", row.time))
    findings.warn_of("Fixes dated before the release were set aside: {}", cases, "Check both dates.", most=3)
    for file, rows in typed.groupby("file"):
        if 2 * len(unknown := rows[rows.fish == -2].sort_values("row")) > len(rows):
            findings.warn_of(
                f"{file}: most rows have a code that is not one of the study's tags, and were set aside: {CASES}",
                (Case(f"row {row.row} ({row.transmitter})", row.file, row.row) for row in unknown.itertuples()),
                "Write the codes as they are in the tags.",
            )


def _methods(fixes: pd.DataFrame) -> pd.Series:
    """Spellings that differ only in case are one method."""
    usual = np.where(fixes._format == "relocations", TYPED, BOAT_LOG)
    method = fixes.method.astype(object).where(fixes.method.notna(), usual)
    return method.groupby(method.map(str.lower)).transform("first").astype(object)


def _warn_of_unplaced(typed: pd.DataFrame, findings: Findings) -> None:
    for file, some in typed.groupby("file"):
        findings.warn_of(
            f"{file}: rows {CASES} have no position, and count as hearing the tag somewhere",
            row_cases(str(file), sorted(some.row)),
            'If it was not found, write "not found" in a status column.',
        )


def search_effort(
    searches: pd.DataFrame,
    track: pd.DataFrame | None,
    stations: pd.DataFrame,
    water: Water,
    range_m: float,
    zone: dt.tzinfo,
) -> pd.DataFrame:
    """``date``, ``area`` and the ``coverage`` of each search: 1 if ``listed``, else the share that the boat swept."""
    found = [
        (date, area if isinstance(area, str) else "", 1.0)
        for date, area in zip(local_dates(searches.date, zone), searches.area)
    ]
    listed = {date for date, _, _ in found}
    inside = stations[(stations.role == "inside") & stations.x.notna()]
    targets = {"": water.shape} if water.shape is not None and inside.area.nunique() < 2 else {}
    targets = targets or {area: shapely.multipoints(some[["x", "y"]]) for area, some in inside.groupby("area")}
    for date, trip in [] if track is None else track.sort_values("time").groupby(local_dates(track.time, zone)):
        if date not in listed:
            points = np.column_stack(water.projection.to_metres(trip.latitude, trip.longitude))
            legs = np.split(points, np.flatnonzero(np.diff(to_days(trip.time)) > LONGEST_LEG_DAYS) + 1)
            lines = [shapely.linestrings(np.vstack([leg, leg[-1]])).simplify(range_m / 10) for leg in legs]
            swept = shapely.union_all(shapely.buffer(lines, range_m, quad_segs=4))
            for area, target in targets.items():
                near = shapely.intersects(swept, shapely.get_parts(target)).mean()
                found.append((date, area, target.intersection(swept).area / target.area if target.area else near))
    effort = pd.DataFrame(found, columns=["date", "area", "coverage"]).astype(
        {"date": "datetime64[us]", "coverage": float}
    )
    effort["listed"] = effort.date.isin(listed)
    return effort[effort.coverage > 0].drop_duplicates().sort_values("date").reset_index(drop=True)
