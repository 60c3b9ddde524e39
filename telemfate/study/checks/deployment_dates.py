"""A wrong year or month in the deployments, or in a last detection, which would stretch the study. Times are days."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.study.checks.slips import ASTRAY_DAYS, WRONG_YEAR_DAYS, dated_case, reading_near, readings
from telemfate.study.periods import local_date, to_days, to_stamps
from telemfate.study.settings import Settings
from telemfate.study.store.census import Census

MOST_STRAYS = 3
"""More rows than this that agree with each other are a plan and not a slip."""
SERVICE_DAYS = 1.5
"""Between the lifting of one receiver and of the next, with bare dates allowed for."""
LAST_ROW_DAYS = 3
"""Between a busy receiver's last row and its lifting."""


def without_stray_rows(spans: pd.DataFrame, census: Census, findings: Findings) -> pd.DataFrame:
    """The spans, without a row or two dated a year after all others or in the future, to close open deployments by."""
    own = spans[~spans.network.astype(bool)]
    by_day = census.days.groupby("day").rows.sum()
    days, later_rows = by_day.index.to_numpy(), by_day[::-1].cumsum()[::-1].to_numpy()
    is_stray = (np.diff(days, prepend=days[:1]) > WRONG_YEAR_DAYS) & (later_rows < MOST_STRAYS)
    is_stray &= later_rows * 10 < by_day.sum()
    is_stray |= days > to_days([dt.datetime.now(dt.UTC)])[0] + 1
    if not is_stray.any() or is_stray[0]:
        return spans
    last_day = days[is_stray.argmax() - 1]
    limit = to_stamps(last_day + 1)[0]
    late = [(day, file, row) for day, file, row in census.last_rows if day > last_day + 1 and file in set(own.file)]
    findings.warn_of(
        f"Detections dated long after all others, which end on {local_date(last_day, dt.UTC)}, do not set the end of "
        "any deployment: {}",
        (Case(f"{file} row {row} ({local_date(day, dt.UTC)})", file, row, "time") for day, file, row in late),
        "Correct their dates, or give each deployment its end.",
    )
    stray = spans.index.isin(own.index) & (spans.end > limit)
    return spans.assign(end=spans.end.mask(stray, limit))[~(stray & (spans.start > limit))]


def check_ends(deployments: pd.DataFrame, census: Census, settings: Settings, findings: Findings) -> pd.DataFrame:
    """The deployments, with each end that is a slip brought back."""
    typed = deployments[deployments._format != "implied"]
    typed = typed.assign(start=to_days(typed.start), end=to_days(typed.end))
    if not len(typed) or not len(census.days):
        return deployments
    believed = census.days[census.days.day <= typed.end.max()]
    typed["last_row"] = typed.serial.map(believed.groupby("serial").day.max() + 1.0).astype(float)
    meant = _ends_after_the_rest(typed, settings.zone) or _ends_a_year_after_all_rows(typed, settings.zone)
    deployments, cases = deployments.copy(), []
    for label, (end, why) in meant.items():
        row = typed.loc[label]
        if settings.end and settings.end >= local_date(row.end - 1, settings.zone):
            continue  # the user says that the study lasted that long
        if end > row.start:
            deployments.loc[label, "end"] = to_stamps(end)[0]
            outcome = f"taken as {local_date(end, settings.zone)}"
        else:
            deployments, outcome = deployments.drop(label), "the row was not used"
        cases.append(dated_case(row, "end", row.end, settings.zone, f"{row.station}; {why}; {outcome}"))
    findings.warn_of(
        "Deployments end long after their last detection, as if the year or the month were mistyped: {}",
        cases,
        "Correct the date. If it is right, set end in study.toml to that day.",
    )
    return deployments.reset_index(drop=True)


def _ends_after_the_rest(typed: pd.DataFrame, zone: dt.tzinfo) -> dict[int, tuple[float, str]]:
    """For a few ends far past all others: the day that was meant, and the row that shows it."""
    latest = typed.sort_values("end", ascending=False, kind="stable")
    breaks = np.flatnonzero(-np.diff(latest.end)[: min(MOST_STRAYS, len(typed) // 2)] > ASTRAY_DAYS)
    if not len(breaks):
        return {}
    strays, rest = latest.iloc[: breaks[-1] + 1], latest.iloc[breaks[-1] + 1 :]
    last, meant = rest.iloc[0], {}
    for row in strays[~(strays.last_row > last.end + LAST_ROW_DAYS)].itertuples():
        followers = rest[((rest.station == row.station) | (rest.serial == row.serial)) & (rest.start > row.start)]
        reading = reading_near(row.end, [last.end, *followers.start], SERVICE_DAYS, zone)
        years_back = (one.day for one in readings(row.end, zone) if one.is_year)
        landmarks = np.array([last.end, row.last_row, *followers.start])
        in_season = any((abs(landmarks - day) < ASTRAY_DAYS).any() for day in years_back)
        if reading and (reading.is_year or row.start < last.end):
            end = reading.day if len(followers) else np.fmax(reading.day, min(row.last_row, last.end))
        elif in_season and row.end - last.end > WRONG_YEAR_DAYS:
            end = last.end
        else:
            continue
        meant[row.Index] = float(end), f"the others end by {local_date(last.end, zone)}, as in row {last.row}"
    return meant


def _ends_a_year_after_all_rows(typed: pd.DataFrame, zone: dt.tzinfo) -> dict[int, tuple[float, str]]:
    """For one wrong year filled down a column: most of those receivers' rows stop on that day of an earlier year."""
    last_row = typed.last_row.max()
    late = typed[typed.end > last_row + WRONG_YEAR_DAYS]
    if not len(late) or np.ptp(late.end) > ASTRAY_DAYS:
        return {}
    reading = reading_near(late.end.max(), [last_row], LAST_ROW_DAYS, zone)
    if reading is None or not reading.is_year:
        return {}
    ends = late.end + reading.day - late.end.max()
    if 2 * (abs(ends - late.last_row) <= LAST_ROW_DAYS).sum() <= len(late):
        return {}
    why = f"nothing was heard after {local_date(last_row - 1, dt.UTC)}"
    return {label: (float(np.fmax(end, late.last_row[label])), why) for label, end in ends.items()}


def check_starts(deployments: pd.DataFrame, census: Census, zone: dt.tzinfo, findings: Findings) -> float:
    """When receivers began to listen, leaving out the starts that are slips."""
    first = deployments.assign(start=to_days(deployments.start)).sort_values("start", kind="stable")
    breaks = np.flatnonzero(np.diff(first.start)[: min(MOST_STRAYS, len(first) // 2)] > ASTRAY_DAYS)
    if not len(breaks):
        return float(first.start.min())
    strays, rest = first.iloc[: breaks[-1] + 1], first.iloc[breaks[-1] + 1 :]
    began, cases = rest.iloc[0], []
    heard_before = set(census.days.serial[census.days.day.between(first.start.min(), began.start - ASTRAY_DAYS)])
    for row in strays[~strays.serial.isin(heard_before) & (strays._format != "implied")].itertuples():
        reading = reading_near(
            row.start, [began.start, *to_days(rest.end[rest.station == row.station])], SERVICE_DAYS, zone
        )
        # A pilot receiver often goes in early, so a wrong month must fit to the day.
        if reading and (reading.is_year or (reading.months == 1 and abs(reading.day - began.start) < 0.5)):
            why = f"{row.station}; the others start from {local_date(began.start, zone)}, as in row {began.row}"
            cases.append(dated_case(row, "start", row.start, zone, why))
    findings.warn_of(
        "Deployments start long before their first detection, as if the year or the month were mistyped: {}",
        cases,
        "Correct the date.",
    )
    return float(began.start if len(cases) == len(strays) else first.start.min())
