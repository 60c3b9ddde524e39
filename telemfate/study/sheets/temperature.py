"""Daily mean water temperature, without what a logger recorded in air."""

from __future__ import annotations

import datetime as dt
from collections import Counter

import numpy as np
import pandas as pd

from telemfate.errors import SLIGHT, Findings
from telemfate.study.periods import to_days

HANDLING_DAYS = 7
"""How long a logger may lie about before it goes in, or after it comes out."""
LONGEST_FILLED_DAYS = 3


def in_air(day: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Which of one logger's readings, in time order, were taken out of the water.

    Water changes slowly. So the record runs from the last leap near its start to the first leap near its end, less any
    days between that swing far more than the rest.
    """
    air = degrees > 40
    if len(day) < 10:
        return air
    step = abs(np.diff(degrees))
    hours = np.diff(day) * 24
    leaps = np.flatnonzero((step > np.maximum(2.0, 4 * np.quantile(step, 0.9))) & (hours <= 3))
    edge = min(HANDLING_DAYS, (day[-1] - day[0]) / 3)
    if len(early := leaps[day[leaps] < day[0] + edge]):
        air[: early[-1] + 1] = True
    if len(late := leaps[day[leaps] > day[-1] - edge]):
        air[late[0] + 1 :] = True
    by_day = pd.Series(degrees).where(~air).groupby(np.floor(day))
    swing = by_day.transform("max") - by_day.transform("min")
    return air | (swing > max(8.0, 4 * np.nan_to_num(swing.median()))).to_numpy()


def daily_temperature(
    rows: pd.DataFrame | None, zone: dt.tzinfo, set_aside: Counter[str], findings: Findings
) -> pd.DataFrame:
    """A row for each local date and a column for each area, "" being the whole study. Short gaps are interpolated."""
    if rows is None:
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    rows = rows.dropna(subset=["time", "temperature_c"]).sort_values("time", kind="stable").reset_index(drop=True)
    air = np.zeros(len(rows), bool)
    for file, logger in rows[rows._format == "hobo"].groupby("file"):
        air[logger.index] = in_air(to_days(logger.time), logger.temperature_c.to_numpy())
        if count := air[logger.index].sum():
            findings.warn(
                f"{file}: {count:,} readings look like air and were set aside. Trim the file if they are not.",
                stake=SLIGHT,
            )
    set_aside += Counter({"taken in air": int(air.sum())})
    rows = rows[~air]
    if not len(rows):
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    date = rows.time.dt.tz_convert(zone).dt.tz_localize(None).dt.normalize()
    area = rows.area.astype(object).where(rows.area.notna(), "") if "area" in rows else pd.Series("", rows.index)
    daily = (
        rows.temperature_c.groupby([date, area, rows.file]).mean().groupby(level=[0, 1]).mean().unstack().asfreq("D")
    )
    for name, column in daily.items():
        gap = column.isna().groupby(column.notna().cumsum()).transform("sum")
        daily[name] = column.interpolate(limit_area="inside").where(column.notna() | (gap <= LONGEST_FILLED_DAYS))
    overall = daily.mean(axis=1) if "" not in daily else daily[""].fillna(daily.mean(axis=1))
    return daily.assign(**{"": overall}).apply(lambda column: column.fillna(overall))
