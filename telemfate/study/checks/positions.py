"""Deployments whose position disagrees with the other rows of their station, or with the rest of the array."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.study.periods import to_days
from telemfate.study.store.census import Census
from telemfate.study.water import Water

JUMP_M, JUMP_RANGES = 1000, 3
"""A mooring that is set again lands within the longer of these. A slip in the second decimal is about this far."""
ALONE_M, ALONE_WIDTHS = 10_000, 3
"""A slip in the first decimal is this far. A station must also be so many widths of the array from all others."""
FEWEST_STATIONS = 4
DEGREE_M = 111_000
CLEARLY = 3
"""How many times farther from the other stations one position must be, for that to settle which is wrong."""


def find_misplaced(
    deployments: pd.DataFrame, water: Water, range_m: float, census: Census, findings: Findings
) -> np.ndarray:
    """True for each doubted row. If nothing shows which of a station's positions is wrong, all are doubted."""
    if deployments.latitude.count() < 2:
        return np.zeros(len(deployments), bool)
    x, y = water.projection.to_metres(deployments.latitude, deployments.longitude)
    rows = deployments.assign(point=x + 1j * y, x=x, y=y)[np.isfinite(x)]
    jumps = _jumps(rows[rows._format != "implied"], max(JUMP_M, JUMP_RANGES * range_m), rows)
    alone = _alone(rows.drop(list(jumps)), water)
    # Of a network's thousands of rows, only those that heard something matter.
    jumps = {n: why for n, why in jumps.items() if rows._format[n] == "deployments" or _has_rows(rows.loc[n], census)}
    alone = {n: why for n, why in alone.items() if _has_rows(rows.loc[n], census)}
    findings.warn_of(
        "Stations jump between deployments: {}",
        (_case(rows.loc[label], why) for label, why in jumps.items()),
        "Correct the coordinates. If a station was really moved, give its new place a new name.",
    )
    findings.warn_of(
        "Stations lie far from the rest of the array, as if one coordinate were mistyped: {}",
        (_case(rows.loc[label], why) for label, why in alone.items()),
        "Correct the coordinates. If they are right, give the station its role or its area.",
    )
    return deployments.index.isin([*jumps, *alone])


def _case(row: pd.Series, why: str) -> Case:
    place = f"{row.latitude}, {row.longitude}"
    return Case(f"{row.station} in {row.file} row {row.row} ({place}) {why}", row.file, int(row.row), "latitude", place)


def _has_rows(row: pd.Series, census: Census) -> bool:
    start, end = to_days([row.start, row.end])
    return bool(census.days.day[census.days.serial == row.serial].between(np.floor(start), end).any())


def _jumps(typed: pd.DataFrame, jump_m: float, everything: pd.DataFrame) -> dict[int, str]:
    by_station = typed.groupby(["station", "area"])[["x", "y"]]
    extent = by_station.transform("max") - by_station.transform("min")
    found = {}
    for (name, _), rows in typed[np.hypot(extent.x, extent.y) > jump_m].groupby(["station", "area"]):
        points = rows.point.to_numpy()
        near = abs(points[:, None] - points) <= jump_m
        if near.all():
            continue
        array = everything.point[everything.station != name].to_numpy()
        from_array = np.array([abs(array - point).min(initial=np.inf) for point in points]).clip(jump_m, 1e9)
        support = near.sum(axis=1) * (from_array <= CLEARLY * from_array.min())
        best = support.argmax()
        is_settled = not (support[~near[best]] == support[best]).any()
        for place in np.flatnonzero(~near[best] if is_settled else ~near.all(axis=1)):
            others = near[best] if is_settled else ~near[place]
            km = abs(points[others] - points[place]).min() / 1000
            numbers = ", ".join(map(str, sorted(rows.row[others])[:3]))
            word = "rows" if others.sum() > 1 else "row"
            found[rows.index[place]] = f"is {km:,.1f} km from its position in {word} {numbers}"
    return found


def _alone(rows: pd.DataFrame, water: Water) -> dict[int, str]:
    """Inside stations far from all others, though in line with them north to south or east to west."""
    found = {}
    for _, own in rows[(rows.role == "inside") & (rows._format != "implied")].groupby("area"):
        places = own.drop_duplicates("station")
        if len(places) < FEWEST_STATIONS:
            continue
        middle = places.x.median() + 1j * places.y.median()
        width = 2 * np.quantile(abs(places.point.to_numpy() - middle), 0.75, method="lower")
        far_m = max(ALONE_M, ALONE_WIDTHS * width)
        for row in own[abs(own.point.to_numpy() - middle) > far_m].itertuples():
            others = rows[rows.station != row.station]
            apart = abs(others.point.to_numpy() - row.point)
            degrees_off = min(abs(getattr(row, axis) - places[axis].median()) for axis in ("latitude", "longitude"))
            in_line = degrees_off * DEGREE_M <= max(width, JUMP_M)
            is_afloat = water.shape is not None and not water.metres_ashore(np.array([row.x]), np.array([row.y]))[0]
            if apart.min() > far_m and in_line and not is_afloat:
                nearest = others.iloc[apart.argmin()]
                found[row.Index] = f"is {apart.min() / 1000:,.0f} km from {nearest.station}, in row {nearest.row}"
    return found
