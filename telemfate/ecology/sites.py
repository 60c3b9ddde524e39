"""A study's live fixes as a table of sites and periods, in which an empty site counts only if someone was looking."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from telemfate.ecology import calendars
from telemfate.ecology.fixes import chosen_source, fixes_of, spell_table, station_days
from telemfate.ecology.swims import places_m, water_around
from telemfate.errors import Findings, InputError, Problem, emit, listing
from telemfate.study.load import Study
from telemfate.study.periods import Periods
from telemfate.study.sheets.stations import OUTSIDE
from telemfate.study.tables.samples import Sample, Source, labels, read_sample

if TYPE_CHECKING:
    from telemfate.output.results import Results

FIRST_COLUMNS = ["site", "period", "period_start", "period_end", "present", "catch", "effort"]
POSITION = ["latitude", "longitude"]
LEAST_LISTENING = 0.5
"""A station's day counts if it had a working receiver for this share of it."""


def site_visits(
    results: Results, *, sites: Source | None = None, period: str | None = None, source: str | None = None
) -> pd.DataFrame:
    """A row for each ``site`` and ``period``, with ``present``, ``catch``, ``effort`` and covariates.

    It is what `habitat_use` reads. From receivers, the sites are the stations. ``catch`` is the days on which each live
    fish was heard there, and ``effort`` the fish-days at risk while it listened. From manual fixes, each fix goes to
    the nearest of ``sites``, and ``effort`` is all the period's fixes. ``sites`` has ``site``, any covariates, a
    ``date`` if they change, and for manual fixes ``latitude`` and ``longitude``. ``source`` is as in `live_fixes`, and
    ``period`` by default the study's.
    """
    source, findings = chosen_source(results, source), Findings()
    periods = calendars.study_periods(results.study, period)
    described = None if sites is None else _read_sites(sites, source, findings)
    if source == "receivers":
        visits = _at_stations(results, periods)
    elif described is None:
        raise InputError(Problem("manual fixes need sites", "Give sites, with a site, latitude and longitude each."))
    else:
        visits = _at_sites(results, periods, described)
    visits = pd.concat(_with_covariates(rows, results.study, periods) for _, rows in visits.groupby("area"))
    if described is not None:
        visits = _with_habitat(visits, described, periods)
    visits = visits.assign(present=(visits.catch > 0).astype(int))
    visits = visits if visits.area.any() else visits.drop(columns="area")
    emit(findings.warnings)
    rest = [name for name in visits if name not in FIRST_COLUMNS]
    return visits[FIRST_COLUMNS + rest].sort_values(["site", "period"], ignore_index=True)


def _read_sites(sites: Source, source: str, findings: Findings) -> Sample:
    columns = labels(["site"], "text") | labels(POSITION if source == "manual" else [], "number")
    sample = read_sample(sites, findings, columns, optional={"date": "time"}, others="covariate")
    for name in sample.having(FIRST_COLUMNS[1:]):
        raise sample.refusal(
            f"has a column {name!r}, as the result does", "Rename yours. Use date for changes in time."
        )
    sample.check_filled(*columns, "date")
    if "date" not in sample.rows:
        remedy = "Keep one row for each site, or add a column date."
        sample.complain(sample.rows.site.duplicated(), "site", "is listed twice", remedy)
    findings.raise_problems()
    return sample


def _at_stations(results: Results, periods: Periods) -> pd.DataFrame:
    effort, stations = results.judged.scene.effort, results.study.stations
    stations = stations[stations.role != OUTSIDE]
    is_in_study = (effort.dates >= periods.starts[0]) & (effort.dates < periods.starts[-1])
    period = np.searchsorted(periods.starts, effort.dates, "right")
    heard = station_days(results).drop_duplicates(["fish", "date", "station"]).groupby(["station", "date"]).size()
    at_risk = _fish_days(results, effort.origin + np.arange(effort.days + 1))
    parts = []
    for station in stations.itertuples():
        listening = effort.listening[station.Index]
        catch = heard.get(station.Index, pd.Series(dtype=int)).reindex(effort.dates, fill_value=0).to_numpy()
        days = pd.DataFrame({"period": period, "catch": catch, "effort": listening * at_risk[station.area]})
        days = days[is_in_study & (listening >= LEAST_LISTENING) & (days.effort > 0)]
        parts.append(days.assign(site=station.station, area=station.area))
    visits = pd.concat(parts or [pd.DataFrame()])
    if visits.empty:
        raise InputError(Problem("no receiver was listening while a fish was at risk", 'Try source="manual".'))
    visits = visits.groupby(["site", "area", "period"], as_index=False)[["catch", "effort"]].sum()
    trusted = stations[~results.movement.faults.misplaced[stations.index]]
    return visits.join(trusted.groupby("station")[POSITION].first(), on="site")


def _fish_days(results: Results, edges: np.ndarray) -> dict[str, np.ndarray]:
    """At risk between each two edges, in each area. The area "" has every fish."""
    spells, days = spell_table(results), {}
    for area in {*results.study.stations.area, ""}:
        own = spells[spells.area.isin([area, ""])] if area else spells
        so_far = sum((np.clip(edges, start, end) - start for start, end in zip(own.start, own.end)), 0 * edges)
        days[area] = np.diff(so_far)
    return days


def _at_sites(results: Results, periods: Periods, sites: Sample) -> pd.DataFrame:
    """Every site is taken to have been searched in any period with a fix."""
    water_around(sites, [""], None)  # for its checks of the positions
    places, fixes = sites.rows.groupby("site")[POSITION].first(), fixes_of(results, "manual")
    if len(places) < 2:
        raise sites.refusal("has only one site", "List the sites that fish did not use too.")
    tree = KDTree(places_m(results.study.water, places))
    spacing_m = tree.query(tree.data, k=2)[0][:, 1].max()
    away_m, nearest = tree.query(fixes[["x", "y"]].to_numpy(float))
    is_near = away_m <= spacing_m
    if not is_near.any():
        raise sites.refusal("has no site near any fix", "Check its latitudes and longitudes.")
    if not is_near.all():
        sites.findings.warn(
            f"{(~is_near).sum()} of {len(fixes)} fixes are over {spacing_m:,.0f} m from every site, which is further "
            "than any site is from the next, and were left out. Add sites to cover all the water searched."
        )
    period = calendars.period_of(periods, fixes.day.to_numpy())
    catch = pd.crosstab(places.index[nearest[is_near]], period[is_near], rownames=["site"], colnames=["period"])
    visits = catch.reindex(places.index, fill_value=0).stack().rename("catch").reset_index()
    return visits.assign(effort=visits.groupby("period").catch.transform("sum"), area="").join(places, on="site")


def _with_covariates(visits: pd.DataFrame, study: Study, periods: Periods) -> pd.DataFrame:
    """For the visits of one area."""
    daily = calendars.study_covariates(study, visits.area.iloc[0]).drop(columns=visits.columns, errors="ignore")
    return visits.merge(calendars.period_table(periods, daily), on="period")


def _with_habitat(visits: pd.DataFrame, sites: Sample, periods: Periods) -> pd.DataFrame:
    """A site's own covariate replaces the study's of the same name."""
    rows, keys = sites.rows.drop(columns=POSITION, errors="ignore"), ["site"]
    known, listed = set(visits.site), set(rows.site)
    if not known & listed:
        raise sites.refusal("names none of the study's stations", f"They are: {listing(sorted(known), 12)}.")
    remedy = "Check the spelling."
    sites.findings.warn_of(
        "The sites {} are not stations that listened to fish at risk", sorted(listed - known), remedy
    )
    sites.findings.warn_of(
        "The stations {} are not among the sites, so have no habitat", sorted(known - listed), remedy
    )
    if "date" in rows:
        dates = rows.pop("date").dt.tz_localize(None)
        rows, keys = rows.assign(period=np.searchsorted(periods.starts, dates, "right")), ["site", "period"]
    summaries = {name: "mean" if pd.api.types.is_numeric_dtype(rows[name]) else "first" for name in rows}
    summaries = {name: summary for name, summary in summaries.items() if name not in keys}
    if not summaries:
        return visits
    habitat = rows.groupby(keys).agg(summaries)
    return visits.drop(columns=list(summaries), errors="ignore").join(habitat, on=keys)
