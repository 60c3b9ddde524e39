"""What formulas can use that varies with time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from telemfate.study.load import Study
from telemfate.study.periods import with_calendar
from telemfate.study.sheets.tags import as_numbers

COLD_C = 7.0
"""Degree days are counted below this (Ellis 2014), unless ``cold_removal_c`` is set."""


def by_period(daily: pd.DataFrame, starts: pd.DatetimeIndex) -> pd.api.typing.DataFrameGroupBy:
    period = np.searchsorted(starts, daily.index, "right") - 1
    inside = (period >= 0) & (period < len(starts) - 1)
    return daily[inside].groupby(period[inside])


def occasion_table(study: Study) -> pd.DataFrame:
    """A row for each period, and a blank one for the occasion that closes the last."""
    periods, starts = with_calendar(study.periods.table()), study.periods.starts
    if "" in study.temperature:
        daily = study.temperature[[""]].rename(columns={"": "temperature"})
        limit = study.settings.rules.cold_removal_c
        daily["degree_days"] = ((COLD_C if limit is None else limit) - daily.temperature).clip(lower=0)
        means = by_period(daily, starts).mean().reindex(periods.index)
        periods = periods.assign(temperature=means.temperature, degree_days=means.degree_days * periods.days)
        periods["min_temperature"] = by_period(daily, starts).temperature.min()
    own = _values(study.covariates[study.covariates.fish_id.isna()]).drop(columns=_of_fish(study), errors="ignore")
    for name, column in own.items():
        groups = by_period(column.to_frame(), starts)[name]
        periods[name] = groups.mean() if pd.api.types.is_numeric_dtype(column) else groups.first()
    return periods.reindex(range(len(periods) + 1)).assign(period=np.arange(len(periods) + 1) + 1)


def _values(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=["file", "row", "fish_id"]).set_index("date").apply(as_numbers)


def _of_fish(study: Study) -> list[str]:
    rows = study.covariates[study.covariates.fish_id.notna()].drop(columns=["file", "row", "fish_id", "date"])
    return list(rows.columns[rows.notna().any()])


def by_fish_and_period(study: Study, fish: Sequence[int]) -> dict[str, pd.DataFrame]:
    """For each covariate that some fish has values of its own for: these fish by the occasions.

    A value holds until the next. Before a fish's first, the rows that name no fish hold. A period has the mean of
    its days' numbers, or the word that it has on its middle day.
    """
    starts, found = study.periods.starts, {}
    days, names = pd.date_range(starts[0], starts[-1], inclusive="left"), study.tags.fish_id.to_numpy()[list(fish)]
    period = np.searchsorted(starts, days, "right") - 1
    for name in _of_fish(study):
        rows = study.covariates.dropna(subset=name).sort_values(["date", "row"])
        rows = rows.assign(value=as_numbers(rows[name]), fish_id=rows.fish_id.fillna(""))
        held = rows.drop_duplicates(["fish_id", "date"], keep="last").pivot(
            index="date", columns="fish_id", values="value"
        )
        held = held.ffill().reindex(days, method="ffill").reindex(columns=[*names, ""]).astype(rows.value.dtype)
        held = held.where(held.notna(), held[""], axis=0).drop(columns="")
        if pd.api.types.is_numeric_dtype(rows.value):
            each = held.groupby(period).mean()
        else:
            each = held.iloc[np.searchsorted(days, starts[:-1] + (starts[1:] - starts[:-1]) / 2, "right") - 1]
        found[name] = each.reset_index(drop=True).reindex(range(len(starts))).T.reset_index(drop=True)
    return found


def area_temperature(study: Study) -> pd.DataFrame | None:
    if study.temperature.shape[1] < 2 or study.stations.area.nunique() < 2:
        return None
    areas = sorted({*study.stations.area, ""})
    daily = pd.DataFrame({area: study.temperature[area if area in study.temperature else ""] for area in areas})
    return by_period(daily, study.periods.starts).mean().reindex(range(len(study.periods) + 1))
