"""How fast telemetered fish moved in each period, and how that goes with a covariate (Bacheler 2008, chapter 5)."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from telemfate.ecology import calendars
from telemfate.ecology.fixes import chosen_source, fixes_of
from telemfate.ecology.swims import places_m, swims_m, water_around
from telemfate.errors import FewAtRiskWarning, Findings, InputError, Problem, emit, suggest
from telemfate.models.regression.families import Tweedie
from telemfate.models.regression.glm import fit_glm
from telemfate.models.regression.intervals import ratio_interval
from telemfate.study.periods import Periods, to_days
from telemfate.study.tables.samples import Source, check_amount, read_sample
from telemfate.study.water import Water

if TYPE_CHECKING:
    from telemfate.output.results import Results

FEWEST_FISH = 4
"""Bacheler left out months with fewer."""
FEWEST_PERIODS = 4
USUAL_GAPS = 2.5
"""A step may last so many times the median step, so that one missed search does not lose it."""
MOST_TIME_LOST = 0.25
UNEVEN_STEPS = 2
"""If steps last this many times longer in some periods than in others, their rates are not comparable."""
CURVE_POINTS = 50


@dataclass(frozen=True, repr=False)
class MovementRates:
    """Kilometres a day by period, in ``rates`` and ``by_fish``, with the ``effect`` of a covariate and a ``plot``.

    ``rates`` has a 95% interval from the differences between fish. ``effect`` is the factor by which the rate changes
    for each unit of the covariate, and ``curve`` is the fitted rate. Both are empty if there is no covariate.
    """

    rates: pd.DataFrame
    by_fish: pd.DataFrame
    effect: pd.DataFrame
    curve: pd.DataFrame

    def __repr__(self) -> str:
        effect = f"\n{self.effect.to_string(index=False)}" if len(self.effect) else ""
        return f"<MovementRates of {self.by_fish.fish_id.nunique()} fish in {len(self.rates)} periods>{effect}"

    def plot(self) -> Any:
        """The rates through time, and against the covariate with the fitted curve."""
        from telemfate.ecology import movement_figures

        return movement_figures.rates(self.rates, self.curve)


class Tracks(NamedTuple):
    fixes: pd.DataFrame
    """``fish_id``, ``spell``, ``day``, ``x`` and ``y``. No step joins two spells."""
    water: Water
    periods: Periods
    daily: pd.DataFrame


def movement_rates(
    telemetry: Results | Source,
    *,
    period: str | None = None,
    against: str | None = None,
    covariates: Source | None = None,
    source: str | None = None,
    area: str | Path | None = None,
    longest_gap_days: float | None = None,
) -> MovementRates:
    """Kilometres a day between successive fixes, through the water, by ``period`` and ``against`` a covariate.

    ``telemetry`` is the results of a run, whose `live_fixes` from ``source`` are used. Or it is a table of ``fish_id``,
    ``time``, ``latitude`` and ``longitude``, with ``area`` a map layer of the water. ``period`` is by default the
    study's, or a month. ``against`` is ``"temperature"``, or a column of the study's covariates or of ``covariates``,
    a table by ``date``. Steps over ``longest_gap_days`` are left out: by default a period, or 2.5 usual steps if more.
    """
    check_amount("longest_gap_days", longest_gap_days)
    findings = Findings()
    if isinstance(telemetry, Source):
        tracks = _from_table(telemetry, period, source, area, findings)
    else:
        tracks = _from_results(telemetry, period, source, area)
    daily = tracks.daily
    if covariates is not None:
        given = calendars.read_covariates(covariates, findings)
        kept = daily.drop(columns=given.columns, errors="ignore")
        daily = pd.concat([kept, given]) if kept.size else given
    by_fish = _by_fish(_steps(tracks, longest_gap_days, findings), tracks.periods)
    rates = _by_period(by_fish, calendars.period_table(tracks.periods, daily), findings)
    effect = pd.DataFrame(columns=["covariate", "estimate", "lower", "upper", "p_value", "periods"])
    curve = pd.DataFrame()
    if against is not None:
        effect, curve = _regress(by_fish, _covariate(rates, against, list(daily), findings))
    emit(findings.warnings)
    return MovementRates(rates, by_fish, effect, curve)


def _from_results(results: Results, period: str | None, source: str | None, area: str | Path | None) -> Tracks:
    fixes, study = fixes_of(results, chosen_source(results, source)), results.study
    if area is not None:
        raise InputError(Problem("a study has its own area", "Put the map in its folder, as area.geojson."))
    fixes = fixes.assign(fish_id=study.tags.fish_id.to_numpy()[fixes.fish])
    return Tracks(fixes, study.water, calendars.study_periods(study, period), calendars.study_covariates(study))


def _from_table(
    table: Source, period: str | None, source: str | None, area: str | Path | None, findings: Findings
) -> Tracks:
    if source is not None:
        raise InputError(Problem("source chooses among a study's fixes", "Leave it out for a table.", value=source))
    if isinstance(table, str | Path) and Path(table).is_dir():
        raise InputError(Problem("is a folder", "Give what telemfate.run(folder, write=False) returns.", str(table)))
    sample = read_sample(
        table, findings, {"fish_id": "text", "time": "time", "latitude": "number", "longitude": "number"}
    )
    sample = sample.complete(*sample.rows)
    sample = sample.where(~sample.rows.duplicated())
    is_twice = sample.rows.duplicated(["fish_id", "time"])
    sample.complain(is_twice, "time", "has the same fish in two places", "Keep one fix, or add the time of day.")
    water = water_around(sample, [""], area)
    rows = sample.rows.sort_values(["fish_id", "time"], ignore_index=True)
    x, y = places_m(water, rows).T
    fixes = rows.assign(spell=rows.fish_id, day=to_days(rows.time), x=x, y=y)
    periods = calendars.periods_between(rows.time.min().date(), rows.time.max().date(), period or "month", dt.UTC)
    return Tracks(fixes, water, periods, pd.DataFrame())


def _steps(tracks: Tracks, longest_gap_days: float | None, findings: Findings) -> pd.DataFrame:
    before = tracks.fixes.groupby("spell")[["day", "x", "y"]].shift()
    steps = tracks.fixes.join(before.add_suffix("_before")).assign(days=tracks.fixes.day - before.day)
    steps = steps[steps.days > 0]
    longest = longest_gap_days or max(tracks.periods.nominal_days, USUAL_GAPS * steps.days.median())
    is_short = steps.days <= longest
    if not is_short.any():
        message = f"no fish has two fixes within {longest:.3g} days"
        raise InputError(Problem(message, "Add fixes, or raise longest_gap_days."))
    if (lost := steps.days[~is_short].sum() / steps.days.sum()) > MOST_TIME_LOST:
        findings.warn(
            f"{lost:.0%} of the time between fixes is in gaps of over {longest:.3g} days, and was left out. The rates "
            "are those of fish while they were found often. Raise longest_gap_days to see how much that matters."
        )
    steps = steps[is_short]
    starts, ends = steps[["x_before", "y_before"]].to_numpy(float), steps[["x", "y"]].to_numpy(float)
    swim, straight = swims_m(tracks.water, starts, ends, findings), np.hypot(*(ends - starts).T)
    if tracks.water.shape is None:
        findings.warn("With no area, distances are straight lines, over land too. Give a map of the water.")
    elif unjoined := int((np.isnan(swim) & (straight > 0)).sum()):
        findings.warn(
            f"{unjoined:,} of {len(steps):,} steps have an end far from the water, or ends that no water joins, and "
            "were taken as straight lines. Check the positions, or extend the area."
        )
    return steps.assign(distance_km=np.fmax(swim, straight) / 1000)


def _by_fish(steps: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """A step is shared between periods by the time that it spent in each."""
    first, last = (calendars.period_of(periods, steps[end].to_numpy()) for end in ("day_before", "day"))
    pieces = steps.loc[steps.index.repeat(last - first + 1)]
    period = first.repeat(last - first + 1) + pieces.groupby(level=0).cumcount().to_numpy()
    days = np.minimum(pieces.day, periods.edges[period]) - np.maximum(pieces.day_before, periods.edges[period - 1])
    share = days / pieces.days
    pieces = pieces.assign(period=period, days=days, steps=share, distance_km=pieces.distance_km * share)
    sums = pieces[pieces.days > 0].groupby(["fish_id", "period"])[["distance_km", "days", "steps"]].sum()
    return sums.assign(rate_km_day=sums.distance_km / sums.days).reset_index()


def _by_period(by_fish: pd.DataFrame, periods: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    found = {
        period: ratio_interval(rows.distance_km, rows.days)
        | {"fish": len(rows), "step_days": rows.days.sum() / rows.steps.sum()}
        for period, rows in by_fish.groupby("period")
    }
    own = pd.DataFrame.from_dict(found, orient="index")
    dates = periods[["period", "period_start", "period_end"]]
    rates = dates.join(own, on="period").fillna({"fish": 0}).astype({"fish": int})
    rates["thin"] = rates.fish < FEWEST_FISH
    if rates.thin.all():
        message = f"No period has {FEWEST_FISH} fish, so these rates are those of individuals. Try a longer period."
        findings.warn(message, FewAtRiskWarning)
    short, long = rates.step_days[~rates.thin].quantile([0.1, 0.9])
    if long > UNEVEN_STEPS * short:
        findings.warn(
            f"Fixes are {short:.3g} days apart in some periods and {long:.3g} in others. A longer step misses more "
            "turns and gives a lower rate, so compare periods of like step_days, or lower longest_gap_days."
        )
    return rates.join(periods.drop(columns=rates.columns, errors="ignore"))


def _covariate(rates: pd.DataFrame, name: str, known: list[str], findings: Findings) -> pd.Series:
    """By period, for those with enough fish."""
    if name not in known:
        remedy = suggest(name, known) if known else "Give covariates, a table with a date and that column."
        raise InputError(Problem("is not a covariate here", remedy, value=name))
    values = rates[~rates.thin].set_index("period")[name]
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(Problem("is not a column of numbers", "Choose one that is.", value=name))
    message = f"Periods {{}} have no {name}, and are left out of its effect"
    findings.warn_of(message, values.index[values.isna()], "Fill in any that you can.")
    if values.count() < FEWEST_PERIODS or values.nunique() < 2:
        message = f"must vary over {FEWEST_PERIODS} or more periods that have {FEWEST_FISH} fish each"
        raise InputError(Problem(message, "Check its dates, or try another period.", value=name))
    return values.dropna()


def _regress(by_fish: pd.DataFrame, covariate: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Log-linear. Rows of one fish are not independent, and nor are those of one period."""
    rows = by_fish[by_fish.period.isin(covariate.index)]
    if not rows.distance_km.any():
        raise InputError(Problem("no fish moved, so no covariate can have an effect", "Check the positions."))
    matrix = np.column_stack([np.ones(len(rows)), covariate[rows.period]])
    fit = fit_glm(matrix, rows.rate_km_day, Tweedie(), weights=rows.days)
    estimates = fit.estimates([rows.fish_id, rows.period])
    effect = estimates.linear([0, 1], np.exp).assign(p_value=estimates.test([1])[1], periods=len(covariate))
    effect.insert(0, "covariate", covariate.name)
    values = np.linspace(covariate.min(), covariate.max(), CURVE_POINTS)
    curve = estimates.linear(np.column_stack([np.ones(CURVE_POINTS), values]), np.exp)
    curve.insert(0, str(covariate.name), values)
    return effect, curve
