"""The periods of an analysis, and what the water was like in each."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem
from telemfate.study.covariates import by_period
from telemfate.study.load import Study
from telemfate.study.periods import Periods, parse_period
from telemfate.study.sheets.tags import as_numbers
from telemfate.study.tables.samples import Source, read_sample


def periods_between(start: dt.date, end: dt.date, period: str, zone: dt.tzinfo) -> Periods:
    try:
        parse_period(str(period))
    except ValueError as error:
        message, _, remedy = str(error).partition(". ")
        raise InputError(Problem(message, remedy, value=period)) from None
    return Periods.between(start, end, period, zone)


def study_periods(study: Study, period: str | None) -> Periods:
    if period is None:
        return study.periods
    first, after = study.periods.starts[[0, -1]]
    return periods_between(first.date(), after.date() - dt.timedelta(days=1), period, study.settings.zone)


def period_of(periods: Periods, days: np.ndarray) -> np.ndarray:
    """Counted from 1, as in rates.csv."""
    return np.clip(np.searchsorted(periods.edges, days, "right"), 1, len(periods))


def study_covariates(study: Study, area: str = "") -> pd.DataFrame:
    """By date: ``temperature``, and the columns of covariates.csv."""
    own = study.covariates.drop(columns=["file", "row"]).set_index("date")
    own = own.reset_index(drop=True).apply(as_numbers).set_axis(own.index)
    if "" not in study.temperature or "temperature" in own:
        return own
    degrees = study.temperature[area if area in study.temperature else ""]
    return pd.concat([degrees.to_frame("temperature"), own]) if len(own) else degrees.to_frame("temperature")


def read_covariates(source: Source, findings: Findings) -> pd.DataFrame:
    rows = read_sample(source, findings, {"date": "time"}, others="covariate").complete("date").rows
    return rows.set_index(rows.date.dt.tz_localize(None)).drop(columns="date")


def period_table(periods: Periods, daily: pd.DataFrame) -> pd.DataFrame:
    """A row for each period, with the mean of each covariate, or the first value of one that is text."""
    table = periods.table().drop(columns="days")
    for name, column in daily.items():
        if name not in table:
            groups = by_period(column.to_frame(), periods.starts)[name]
            table[name] = groups.mean() if pd.api.types.is_numeric_dtype(column) else groups.first()
    return table
