"""Movement between the release and the return of tagged fish (Bacheler 2008, chapter 5; Ellis 2014)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from telemfate.ecology.regions import REGIONS, exchange_between, regions_of
from telemfate.ecology.swims import FARTHEST_ASHORE_M, places_m, swims_m, water_around
from telemfate.errors import Findings, InputError, Problem, emit, suggest
from telemfate.models.regression.intervals import interval, ratio_interval, share_interval
from telemfate.study.tables.samples import (
    Names,
    Sample,
    Source,
    check_amount,
    groups_of,
    labelled,
    labels,
    name_list,
    read_sample,
)
from telemfate.study.water import GEOD, Water

ENDS = ["release_", "return_"]
TIMES = ["release_time", "return_time"]
POSITIONS = ["release_latitude", "release_longitude", "return_latitude", "return_longitude"]
DAY = pd.Timedelta(days=1)
FEWEST_DAYS = 1
"""Returns are mostly dated to the day, which gives no rate over a shorter time."""
RAYLEIGH_Z = 3.0
"""Bearings with no common direction exceed this one time in 20."""


@dataclass(frozen=True, repr=False)
class Displacements:
    """How far, which way and how fast each returned fish went: ``table``, ``exchange``, ``summary`` and two plots.

    ``table`` adds ``days_at_large``, ``distance_km``, ``straight_km``, ``through_water``, ``bearing_deg`` and
    ``rate_km_day`` to the returns. ``exchange`` has the share of each region's returns that came from each region.
    """

    table: pd.DataFrame
    exchange: pd.DataFrame
    _water: Water

    def __repr__(self) -> str:
        return f"<Displacements>\n{self.summary().to_string(index=False)}"

    def summary(self, *, by: Names = None, local_km: float = 10) -> pd.DataFrame:
        """The mean days, distance, rate and bearing, and the share that went under ``local_km``, with 95% intervals."""
        check_amount("local_km", local_km)
        groups = groups_of(self.table, self._columns(by))
        return pd.concat([labelled(levels, _summary(rows, local_km)) for levels, rows in groups], ignore_index=True)

    def plot_map(self, *, by: str | None = None) -> Any:
        """The water, and a line from each release to its return, in a colour for each level of ``by``."""
        from telemfate.ecology import movement_figures

        return movement_figures.return_map(list(groups_of(self.table, self._columns(by))), self._water)

    def plot_rose(self, *, by: str | None = None, bands_km: Sequence[float] = (20, 40, 100)) -> Any:
        """The returns in each 20° of bearing, stacked by distance, in a panel for each level of ``by``."""
        from telemfate.ecology import movement_figures

        for edge in bands_km:
            check_amount("edge of a band", edge)
        return movement_figures.rose(list(groups_of(self.table, self._columns(by))), sorted(set(bands_km)))

    def _columns(self, by: Names) -> list[str]:
        for name in name_list(by):
            if name not in self.table:
                raise InputError(Problem("is not a column of the returns", suggest(name, self.table), value=name))
        return name_list(by)


def displacements(
    returns: Source,
    *,
    area: str | Path | None = None,
    regions: str | Path | None = None,
    most_days: float | None = None,
) -> Displacements:
    """The distance through the water, bearing and rate of each tag return, and the exchange between regions.

    A row has ``release_time``, ``release_latitude`` and ``release_longitude``, and the same three for ``return``.
    ``area`` is a map layer of the water. Without it, distances are straight lines. Regions come from the columns
    ``release_region`` and ``return_region``, or from ``regions``, a map layer of named polygons. ``most_days`` keeps
    only the fish returned within so many days, whose movement belongs to one season.
    """
    check_amount("most_days", most_days)
    findings = Findings()
    columns = labels(TIMES, "time") | labels(POSITIONS, "number")
    optional = labels(["fish_id"], "text") | labels(REGIONS)
    sample = read_sample(returns, findings, columns, optional=optional, others="label")
    days = _days_at_large(sample)
    water = water_around(sample, ENDS, area)
    if most_days is not None:
        if not (days <= most_days).any():
            raise sample.refusal(f"has no fish returned within {most_days:g} days", "Raise most_days.")
        sample = sample.where(days <= most_days)
    table = sample.rows.assign(days_at_large=days, **regions_of(sample, regions))
    moves = _moves(sample, water).reindex(table.index)
    table = table.assign(**moves).assign(
        through_water=moves.through_water.eq(True),
        rate_km_day=moves.distance_km / table.days_at_large.where(table.days_at_large >= FEWEST_DAYS),
    )
    exchange = exchange_between(table, sample)
    emit(findings.warnings)
    return Displacements(table.reset_index(drop=True), exchange, water)


def _days_at_large(sample: Sample) -> pd.Series:
    released, returned = sample.rows.release_time, sample.rows.return_time
    days = (returned - released) / DAY
    is_dated_only = returned == returned.dt.normalize()
    days = days.mask(is_dated_only & (returned == released.dt.normalize()), 0)
    sample.complain(days < 0, "return_time", "is before the release", "Correct one of the two dates.")
    sample.warn_of(days.index[days.isna()], "lack a date, and so have no rate", "Fill in any that you can.")
    return days


def _moves(sample: Sample, water: Water) -> pd.DataFrame:
    is_placed = sample.rows[POSITIONS].notna().all(axis=1)
    if not is_placed.any():
        raise sample.refusal("has no row with both positions", "Fill them in, in decimal degrees.")
    sample.warn_of(is_placed.index[~is_placed], "lack a position, and so have no distance", "Fill in any that you can.")
    rows = sample.rows[is_placed]
    ends = (rows[end + axis].tolist() for end in ENDS for axis in ("longitude", "latitude"))
    bearing, _, straight = map(np.array, GEOD.inv(*ends))
    swim = swims_m(water, places_m(water, rows, "release_"), places_m(water, rows, "return_"), sample.findings)
    if water.shape is None:
        sample.findings.warn("With no area, distances are straight lines, over land too. Give a map of the water.")
    else:
        sample.warn_of(
            rows.index[np.isnan(swim)],
            f"have an end over {FARTHEST_ASHORE_M} m from the water, or ends that no water joins, so their distance "
            "is a straight line",
            "Check their positions, or extend the area.",
        )
    columns = {
        "distance_km": np.fmax(swim, straight) / 1000,
        "straight_km": straight / 1000,
        "through_water": np.isfinite(swim),
        "bearing_deg": np.where(straight > 0, bearing.round(9) % 360, np.nan),
    }
    return pd.DataFrame(columns, rows.index)


def _summary(rows: pd.DataFrame, local_km: float) -> pd.DataFrame:
    lines = {}
    for name in ("days_at_large", "distance_km", "rate_km_day"):
        values = rows[name].dropna()
        lines[name] = {"returns": len(values)} | ratio_interval(values, np.ones(len(values)))
    is_local = rows.distance_km.dropna() < local_km
    lines["share_local"] = {
        "returns": len(is_local),
        **share_interval(is_local.mean(), len(is_local) or np.nan).iloc[0],
    }
    lines["bearing_deg"] = {"returns": rows.bearing_deg.count()} | _mean_bearing(rows.bearing_deg.dropna().to_numpy())
    return pd.DataFrame([{"quantity": name} | line for name, line in lines.items()])


def _mean_bearing(degrees: np.ndarray) -> dict[str, float]:
    """None where Rayleigh's test finds no common direction. The interval may run past 0 or 360."""
    arrows, count = np.exp(1j * np.radians(degrees)), len(degrees)
    total = arrows.sum()
    if count < 2 or abs(total) ** 2 / count < RAYLEIGH_Z:
        return {}
    sideways = (arrows * abs(total) / total).imag
    sd = np.sqrt((sideways**2).sum() * count / (count - 1)) / abs(total)
    return dict(interval(np.angle(total) % (2 * np.pi), sd, df=count - 1, back=np.degrees).iloc[0])
