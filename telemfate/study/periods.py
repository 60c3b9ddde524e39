"""The calendar of a study. From here on, a time is a float: days since 1970 in UTC."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem
from telemfate.readers import times
from telemfate.readers.times import DAY_S

MOST_PERIODS = 5000
SECOND, WEEK_DAYS, FORTNIGHT_DAYS, YEAR_DAYS = 1 / DAY_S, 7, 14, 365.25
MONTH_DAYS = YEAR_DAYS / 12
UNITS = {"day": (1, 0), "week": (7, 0), "fortnight": (14, 0), "month": (0, 1), "quarter": (0, 3), "year": (0, 12)}


def parse_period(text: str) -> tuple[int, int]:
    """The days and the months in a period. One of the two is zero."""
    parts = re.fullmatch(rf"([1-9]\d{{0,3}})? ?({'|'.join(UNITS)})s?", text.strip().lower())
    if not parts:
        raise ValueError('is not a period. Write it like "day", "week", "4 weeks", "month", "quarter" or "year".')
    days, months = UNITS[parts[2]]
    return days * int(parts[1] or 1), months * int(parts[1] or 1)


def nominal_days(text: str) -> float:
    days, months = parse_period(text)
    return days + months * YEAR_DAYS / 12


def with_calendar(periods: pd.DataFrame) -> pd.DataFrame:
    """A period belongs to the month, quarter and year of its middle. ``time`` counts periods, for a trend."""
    periods = periods.assign(time=np.arange(len(periods), dtype=float))
    if periods.period_start.isna().all():
        return periods
    middle = (periods.period_start + (periods.period_end - periods.period_start) / 2).dt
    return periods.assign(month=middle.month, quarter=middle.quarter, year=middle.year)


def to_days(stamps: Any) -> np.ndarray:
    """Pandas times as float days, NaN where missing."""
    ticks = times.microseconds(stamps)
    return np.where(ticks == times.MISSING, np.nan, ticks / times.DAY)


def to_stamps(days: Any) -> pd.DatetimeIndex:
    """Float days as pandas UTC times, to the second."""
    days = np.atleast_1d(np.asarray(days, float))
    seconds = np.round(np.where(np.isfinite(days), days, 0) * DAY_S).astype(np.int64)
    return times.stamps(np.where(np.isfinite(days), seconds * times.SECOND, times.MISSING))


def local_date(day: float, zone: dt.tzinfo) -> dt.date:
    return dt.datetime.fromtimestamp(round(day * DAY_S), zone).date()


def midnights(dates: Any, zone: dt.tzinfo) -> np.ndarray:
    """When each local date begins."""
    return times.to_utc(times.microseconds(dates), zone)[0] / times.DAY


@dataclass(frozen=True)
class Periods:
    starts: pd.DatetimeIndex
    """The local date on which each period begins, then the day after the last."""
    edges: np.ndarray
    """The same as times."""
    nominal_days: float

    @classmethod
    def between(cls, start: dt.date, end: dt.date, period: str, zone: dt.tzinfo) -> Periods:
        """Periods of months follow the calendar, so the first may be short. The last may be short in any case."""
        days, months = parse_period(period)
        first, after = pd.Timestamp(start), pd.Timestamp(end) + pd.Timedelta(days=1)
        if (after - first).days / nominal_days(period) > MOST_PERIODS:
            message = f"{start} to {end} by {period} is more than the limit of {MOST_PERIODS:,} periods"
            raise InputError(Problem(message, "Check start and end, or choose a longer model.period.", "study.toml"))
        later = pd.date_range(
            first if days else first.replace(day=1), after, freq=f"{days}D" if days else f"{months}MS"
        )
        starts = pd.DatetimeIndex([first, *later[(later > first) & (later < after)], after])
        return cls(starts, midnights(starts, zone), nominal_days(period))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "period": np.arange(len(self)) + 1,
                "period_start": self.starts[:-1],
                "period_end": self.starts[1:] - pd.Timedelta(days=1),
                "days": (self.starts[1:] - self.starts[:-1]).days.astype(float),
            }
        )

    def position(self, day: Any) -> np.ndarray:
        """Times on a scale of periods: 2.5 is halfway through the third."""
        return np.interp(day, self.edges, np.arange(len(self.edges)))


def local_dates(time: pd.Series, zone: dt.tzinfo) -> pd.Series:
    return time.dt.tz_convert(zone).dt.tz_localize(None).dt.normalize()
