"""Conventional tags: releases and returns, as counts or a row for each fish, brought to one form."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem, listing
from telemfate.study import schema
from telemfate.study.periods import MOST_PERIODS, YEAR_DAYS, Periods, local_date, nominal_days, to_days, with_calendar
from telemfate.study.settings import Model
from telemfate.study.sheets.tags import as_numbers, fault

DEFAULTS = {"reward": "standard", "tags": 1.0, "programme": "", "outcome": "harvested"}
FIRST_YEAR = 1800
"""Periods numbered from here on are years."""


@dataclass(frozen=True)
class TagReturns:
    """Times are on a scale of periods: 2.5 is halfway through the third."""

    periods: pd.DataFrame
    nominal_days: float
    cohorts: pd.DataFrame
    """``start``, ``mixed`` (the end of the mixing window), ``count``, ``reward``, ``tags``, ``programme``, ``age``,
    covariates.
    """
    returns: pd.DataFrame
    """``cohort``, ``period`` (from 0), ``early`` (within the mixing window), ``outcome``, ``sector``,
    ``tags_returned`` (0 if not known) and ``count``.
    """


def gather_returns(
    releases: pd.DataFrame | None,
    returns: pd.DataFrame | None,
    model: Model,
    findings: Findings,
    periods: Periods | None = None,
    zone: dt.tzinfo = dt.UTC,
) -> TagReturns:
    """With ``periods``, those of a study; else they run from the first release to the last return."""
    if releases is None or returns is None:
        raise InputError(
            Problem(
                f"there are no tag {'releases' if releases is None else 'returns'}",
                "Tag returns need both tables, each with rows.",
            )
        )
    releases, returns = schema.TAG_RELEASES.complete(releases), schema.TAG_RETURNS.complete(returns)
    others = [name for name in releases if name not in schema.TAG_RELEASES.names and name != "_format"]
    releases = releases.assign(**{name: as_numbers(releases[name]) for name in others})
    dated = releases.release_time.notna().any()
    _check_cells(releases, returns, dated, findings)
    keys = ["reward", "tags", "programme", "age", *others]
    if dated:
        table, days, releases, returns = _from_fish(releases, returns, model, findings, periods, zone)
    else:
        table, days, releases, returns = _from_counts(releases, returns, keys, model, findings, periods)
    findings.raise_problems()
    releases = releases.fillna({name: DEFAULTS[name] for name in ("reward", "tags", "programme")})
    releases["mixed"] = releases.mixed.clip(upper=len(table))
    inside = (releases.start >= 0) & (releases.start < len(table)) & (releases["count"] > 0)
    if left_out := releases["count"][~inside].sum():
        findings.warn(
            f"{left_out:,.0f} tags were released outside the study's dates, and are left out with their returns. "
            "Widen start and end to use them."
        )
    returns = returns.assign(early=returns.time < releases.mixed[returns.release].to_numpy())
    returns = returns[inside[returns.release].to_numpy() & (returns.time < len(table)) & (returns["count"] > 0)]
    if returns.early.all():
        raise InputError(
            Problem(
                "no tag was returned within the dates and after the mixing window", "Check the dates and mixing_days."
            )
        )
    groups = releases[inside].groupby(["start", "mixed", *keys], dropna=False)
    returns = returns.assign(cohort=groups.ngroup()[returns.release].to_numpy(), period=returns.time.astype(int))
    single = releases.tags[returns.release].to_numpy() == 1
    fault(
        findings,
        returns[single & (returns.tags_returned == 2)],
        "tags_returned",
        "is more than the fish was given",
        "Set tags to 2 for double-tagged fish.",
    )
    findings.raise_problems()
    returns = returns.assign(tags_returned=returns.tags_returned.where(~single).fillna(0).astype(int)).fillna(
        {"outcome": "harvested", "sector": ""}
    )
    ways = ["cohort", "period", "early", "outcome", "sector", "tags_returned"]
    tallies = returns.groupby(ways)["count"].sum().reset_index()
    return TagReturns(with_calendar(table), days, groups["count"].sum().reset_index(), tallies)


def _check_cells(releases: pd.DataFrame, returns: pd.DataFrame, dated: bool, findings: Findings) -> None:
    needs = (
        (["tag_id", "release_time"], ["tag_id", "return_time"])
        if dated
        else (["release_period", "count"], ["release_period", "return_period", "count"])
    )
    form = "A table with a row for each fish" if dated else "A table of counts"
    for rows, names in zip((releases, returns), needs):
        for name in names + [name for name in ("age", "sector") if name in rows and rows[name].notna().any()]:
            if rows[name].isna().all():
                findings.problem(f"has no column {name!r}", f"{form} needs {listing(names)}.", file=rows.file.iloc[0])
            else:
                fault(findings, rows[rows[name].isna()].assign(**{name: None}), name, "is empty", "Fill it in.")
        for name in (name for name in ("release_period", "return_period") if name in rows):
            fault(
                findings,
                rows[rows[name] % 1 > 0],
                name,
                "is not a whole number",
                "Give the period's number, or the year.",
            )
        for name in (name for name in ("tags", "tags_returned") if name in rows):
            fault(findings, rows[~rows[name].fillna(1).isin([1, 2])], name, "is neither 1 nor 2", "Correct it.")
    share = releases.first_period_share
    fault(
        findings,
        releases[(share <= 0) | (share > 1)],
        "first_period_share",
        "is not a share",
        "Give a number above 0, up to 1.",
    )
    findings.raise_problems()


def _from_fish(
    releases: pd.DataFrame,
    returns: pd.DataFrame,
    model: Model,
    findings: Findings,
    periods: Periods | None,
    zone: dt.tzinfo,
) -> tuple[pd.DataFrame, float, pd.DataFrame, pd.DataFrame]:
    """Releases and catches are both taken to happen at the middle of their day, unless it is the same day."""
    fault(findings, releases[releases.duplicated("tag_id")], "tag_id", "is there twice", "Give each fish one row.")
    fault(
        findings,
        returns[~returns.tag_id.isin(releases.tag_id)],
        "tag_id",
        "was never released",
        "Correct it, or delete the row.",
    )
    findings.raise_problems()
    returns = returns.sort_values("return_time", kind="stable")
    if (again := returns.duplicated("tag_id")).any():
        findings.warn_of(
            "Tags {} were returned more than once",
            returns.tag_id[again].unique(),
            "The model follows tags, so only the first return counts.",
        )
    returns = returns[~again].assign(release=lambda rows: pd.Index(releases.tag_id).get_indexer(rows.tag_id), count=1.0)
    released, caught = (
        np.array([local_date(day, zone) for day in to_days(times)], "datetime64[D]")
        for times in (releases.release_time, returns.return_time)
    )
    fault(
        findings,
        returns[caught < released[returns.release]],
        "return_time",
        "is before the release",
        "Correct one of the two dates.",
    )
    if periods is None:
        first = released.min().astype(
            "datetime64[Y]"
            if "year" in model.period
            else "datetime64[M]"
            if nominal_days(model.period) % 1
            else "datetime64[D]"
        )
        periods = Periods.between(
            first.astype("datetime64[D]").item(), max(caught.max(), released.max()).item(), model.period, zone
        )
    edges = periods.starts.to_numpy("datetime64[D]").astype(float)

    def position(dates: np.ndarray, later: float) -> np.ndarray:
        return np.interp(dates.astype(float) + later, edges, np.arange(len(edges)), left=-1, right=len(edges))

    start = position(released, 0.5)
    releases = releases.assign(
        count=1.0, start=start, mixed=position(released, model.mixing_days) if model.mixing_days > 0.5 else start
    )
    return periods.table(), periods.nominal_days, releases, returns.assign(time=position(caught, 0.5))


def _from_counts(
    releases: pd.DataFrame,
    returns: pd.DataFrame,
    keys: list[str],
    model: Model,
    findings: Findings,
    periods: Periods | None,
) -> tuple[pd.DataFrame, float, pd.DataFrame, pd.DataFrame]:
    first, last = (
        int(releases.release_period.min()),
        int(max(returns.return_period.max(), releases.release_period.max())),
    )
    if last - first >= MOST_PERIODS or last > 2200 > first >= FIRST_YEAR:
        raise InputError(
            Problem(
                f"periods run from {first} to {last}, which cannot be right", "Number them one by one, or give years."
            )
        )
    if periods is not None:
        table, days = periods.table(), periods.nominal_days
        if first >= FIRST_YEAR and days != YEAR_DAYS:
            raise InputError(
                Problem(
                    "gives years, but the study's periods are shorter",
                    "Number the study's periods from 1, or give a row for each fish.",
                    releases.file.iloc[0],
                )
            )
        first = periods.starts[0].year if first >= FIRST_YEAR else 1
    elif FIRST_YEAR <= first < 2200:
        years = Periods.between(dt.date(first, 1, 1), dt.date(last, 12, 31), "year", dt.UTC).table()
        table, days = years.assign(period=np.arange(first, last + 1), days=YEAR_DAYS), YEAR_DAYS
    else:
        days = nominal_days(model.period)
        if "period" not in model.model_fields_set:
            findings.warn(
                f"The periods are numbered {first} to {last} and model.period is not set, so each was taken to be a "
                "week. The rates per year, and any shedding, are wrong if they are not. Set model.period, such as "
                '"year", or give the years themselves.'
            )
        table = pd.DataFrame(
            {"period": np.arange(first, last + 1), "period_start": pd.NaT, "period_end": pd.NaT, "days": days}
        )
    window = round(model.mixing_days / days)
    if abs(model.mixing_days / days - window) > 0.05 or (model.mixing_days and not window):
        findings.problem(
            "counts cannot show which returns came within part of a period",
            "Make mixing_days whole periods, or give a row for each fish.",
        )
    start = releases.release_period - first + 1 - releases.first_period_share.fillna(1)
    releases = releases.assign(start=start, mixed=releases.release_period - first + window if window else start)
    fault(
        findings,
        returns[(returns.return_period < returns.release_period) & (returns["count"] > 0)],
        "return_period",
        "is before the release",
        "Correct it.",
    )

    given = [name for name in keys if name in returns and returns[name].notna().any()]
    returns = returns.assign(
        **{name: as_numbers(returns[name]) for name in given if name not in schema.TAG_RETURNS.names}
    )
    ours, theirs = (
        pd.MultiIndex.from_frame(rows.fillna(DEFAULTS)[["release_period", *given]].astype(str))
        for rows in (releases, returns)
    )
    differs = releases.fillna(DEFAULTS).groupby(ours.factorize()[0])[[*keys, "start"]].nunique(dropna=False).max() > 1
    if differs.any():
        message = (
            "does not say which releases its rows belong to: those of one period differ in "
            f"{listing(differs.index[differs])}"
        )
        findings.problem(message, "Give the returns the same columns as the releases.", file=returns.file.iloc[0])
    number, distinct = ours.factorize()
    totals = releases["count"].groupby(number).sum().to_numpy()
    releases = releases[~ours.duplicated()].reset_index(drop=True).assign(count=totals)
    returns = returns.assign(release=distinct.get_indexer(theirs), time=returns.return_period - first + 1 - 1e-9)
    fault(
        findings,
        returns[(returns.release < 0) & (returns["count"] > 0)],
        "release_period",
        "matches no release",
        "Correct it, or add the release.",
    )
    returns = returns[returns.release >= 0]
    too_many = returns["count"].groupby(returns.release).sum().reindex(releases.index, fill_value=0) > releases["count"]
    fault(findings, releases[too_many], "count", "is fewer than were returned from it", "Correct the counts.")
    return table, days, releases, returns
