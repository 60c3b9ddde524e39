"""A wrong year or month in the releases, in manual tracking, or in a table of daily values. Times are days."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.study.checks.slips import ASTRAY_DAYS, WRONG_YEAR_DAYS, dated_case, readings
from telemfate.study.periods import local_date, local_dates, midnights, to_days
from telemfate.study.settings import Settings

FEW = 2
"""Rows on one day, or days in one sheet, that may all be slips."""
FEW_FISH = 0.1
"""A larger share of fish released before anyone listened is the study's design."""
STRAY_DATE = "stray date"


def check_releases(fish: pd.DataFrame, listened_from: float, settings: Settings, findings: Findings) -> Settings:
    """The settings, with a start that no lone early release has moved."""
    fish = fish.assign(day=to_days(fish.release_time)).sort_values("day", kind="stable")
    most = min(max(1, int(FEW_FISH * len(fish))), (len(fish) - 1) // 2)
    days = fish.day.to_numpy()
    is_last_stray = (np.diff(days)[:most] > ASTRAY_DAYS) & (days[:most] < listened_from - ASTRAY_DAYS)
    if not is_last_stray.any():
        return settings
    strays, zone = np.flatnonzero(is_last_stray)[-1] + 1, settings.zone
    first = fish.iloc[strays]
    start = local_date(first.day, zone)
    findings.warn_of(
        f"Fish were released long before anyone listened, and before the others (from {local_date(first.day, zone)}, "
        f"as in row {first.row}): {{}}" + ("" if settings.start else f". The study starts on {start}"),
        (dated_case(row, "release_time", row.day, zone, row.fish_id) for row in fish[:strays].itertuples()),
        "Check the year and the month. If they are right, set start.",
    )
    return settings if settings.start else settings.model_copy(update={"start": start})


def check_tracking(
    pings: pd.DataFrame | None,
    searches: pd.DataFrame,
    others: np.ndarray,
    settings: Settings,
    set_aside: Counter[str],
    findings: Findings,
) -> tuple[pd.DataFrame | None, pd.DataFrame]:
    """Manual pings and searches, without the typed rows whose date is a slip.

    ``others`` has the times of the releases and of the deployments' ends.
    """
    zone = settings.zone
    fixes = _by_day(searches[:0].assign(transmitter="", _format="") if pings is None else pings, zone)
    searched = _by_day(searches, zone)
    if not len(others) or not len(fixes) + len(searched):
        return pings, searches
    tracking = _Tracking.of(fixes, searched, others, settings)
    odd_fixes, odd_searches = _odd_fixes(tracking), _odd_searches(tracking)
    stray_fixes = [label for label in odd_fixes if tracking.is_last(fixes.day[label])]
    unused = [*(odd_fixes[label] for label in stray_fixes), *odd_searches.values()]
    doubted = [case for label, case in odd_fixes.items() if label not in stray_fixes]
    findings.warn_of(
        "Manual tracking is dated apart from all the rest, as if the year or the month were mistyped, and was not "
        "used: {}",
        unused,
        "Correct the date. If it is right and follows the study's end, set end to that day.",
    )
    findings.warn_of(
        "Fixes stand alone on their day, as if the year or the month were mistyped: {}", doubted, "Check the date."
    )
    set_aside += Counter({STRAY_DATE: len(stray_fixes)})
    return None if pings is None else pings.drop(stray_fixes), searches.drop(list(odd_searches))


@dataclass(frozen=True)
class _Tracking:
    fixes: pd.DataFrame
    searched: pd.DataFrame
    unlisted: pd.Series
    """The number of fixes on each day that is not among the searches."""
    days: np.ndarray
    """Of fixes and of searches, in order."""
    others: np.ndarray
    after_a_pause: list[float]
    """The last day or two, if they follow a pause far longer than any before it."""
    settings: Settings

    @classmethod
    def of(cls, fixes: pd.DataFrame, searched: pd.DataFrame, others: np.ndarray, settings: Settings) -> _Tracking:
        days = np.unique(np.append(fixes.day, searched.day))
        later = np.append(others.max(), days[days > others.max()])
        pauses = np.diff(later)
        last_few = range(max(len(pauses) - FEW, 0), len(pauses))
        long = [place for place in last_few if pauses[place] > max(ASTRAY_DAYS, 2 * pauses[:place].max(initial=0))]
        unlisted = fixes.day[~fixes.day.isin(searched.day)].value_counts()
        return cls(fixes, searched, unlisted, days, others, later[long[0] + 1 :].tolist() if long else [], settings)

    @property
    def fruitless(self) -> pd.DataFrame:
        return self.searched[~self.searched.day.isin(self.fixes.day)]

    def is_last(self, day: float) -> bool:
        """Whether the day stretches the study, unless the user says that it lasted that long."""
        is_stated = self.settings.end and local_date(day, self.settings.zone) <= self.settings.end
        return not is_stated and day > self.others.max() and (day in self.after_a_pause or day == self.days[-1])

    def wrong_year(self, day: float) -> str | None:
        """The reason to think so: it follows everything else by months, and another year would not."""
        if day not in self.after_a_pause or not self.is_last(day):
            return None
        rest, zone = np.append(self.others, self.days[self.days < self.after_a_pause[0]]), self.settings.zone
        other_years = (one.day for one in readings(day, zone) if one.is_year)
        in_season = any(rest.min() - 1 <= other <= rest.max() + ASTRAY_DAYS for other in other_years)
        is_wrong = in_season and day - rest.max() > WRONG_YEAR_DAYS / 2
        return f"all other listening ends on {local_date(rest.max(), zone)}" if is_wrong else None


def _odd_fixes(tracking: _Tracking) -> dict[int, Case]:
    """Typed rows alone on their day, or on a day after a long pause, that another date would put in company."""
    fixes, unlisted, zone = tracking.fixes, tracking.unlisted, tracking.settings.zone
    lone_days = unlisted.index[unlisted <= FEW]
    # Where tags are often found one at a time, a lone day is not odd.
    days = unlisted.index.intersection(tracking.after_a_pause).union(lone_days if len(lone_days) <= FEW else [])
    if not len(days) or (len(tracking.days) == 1 and not tracking.after_a_pause):
        return {}
    odd = {}
    for day, rows in fixes[(fixes._format == "relocations") & fixes.day.isin(days)].groupby("day"):
        of_the_day = _slip_onto(day, tracking.fruitless, zone)
        for row in rows.itertuples():
            why = of_the_day
            if day in lone_days:
                why = _meant_by_neighbours(row, fixes, zone) or of_the_day or tracking.wrong_year(day)
            if why:
                odd[row.Index] = dated_case(row, "time", day, zone, why)
    return odd


def _odd_searches(tracking: _Tracking) -> dict[int, Case]:
    """Searches that found nothing, where another date has fixes and no search. They would count as tags not found."""
    fruitless, zone = tracking.fruitless, tracking.settings.zone
    if len(fruitless) > FEW:
        fruitless = fruitless[fruitless.day.isin(tracking.after_a_pause)]
    rounds = tracking.unlisted.index[tracking.unlisted > FEW].difference(tracking.after_a_pause)
    unlisted = tracking.fixes[tracking.fixes.day.isin(rounds if len(rounds) <= FEW else [])]
    reasons = (
        (row, _slip_onto(row.day, unlisted, zone) or tracking.wrong_year(row.day)) for row in fruitless.itertuples()
    )
    return {row.Index: dated_case(row, "date", row.day, zone, why) for row, why in reasons if why}


def _by_day(rows: pd.DataFrame, zone: dt.tzinfo) -> pd.DataFrame:
    """Adds ``day``, the midnight that begins each row's local date."""
    time = "time" if "time" in rows else "date"
    rows = rows.dropna(subset=time)
    return rows.assign(day=midnights(local_dates(rows[time], zone), zone))


def _slip_onto(day: float, rows: pd.DataFrame, zone: dt.tzinfo) -> str | None:
    """Names the first of these rows that is on a day for which this one could be a slip."""
    for reading in readings(day, zone) if len(rows) else []:
        if len(same := rows[abs(rows.day - reading.day) < 0.5]):
            return f"{same.file.iloc[0]} row {same.row.iloc[0]} has {local_date(same.day.iloc[0], zone)}"
    return None


def _meant_by_neighbours(fix: Any, fixes: pd.DataFrame, zone: dt.tzinfo) -> str | None:
    """The row lies among those of one search, which lacks its tag."""
    beside = fixes[(fixes.file == fix.file) & (abs(fixes.row - fix.row) == 1)]
    tags_found = fixes[fixes.day.isin(beside.day)].groupby("day").transmitter.agg(set)
    lacking = [day for day, found in tags_found.items() if len(found) > 1 and fix.transmitter not in found]
    return _slip_onto(fix.day, beside[beside.day.isin(lacking)], zone)


def check_daily_values(
    rows: pd.DataFrame | None, column: str, first: float, last: float, zone: dt.tzinfo, findings: Findings
) -> None:
    """Temperatures, covariates or catches that miss the study altogether, or a row or two far from their sheet."""
    if rows is None or not len(rows := rows.dropna(subset=column)):
        return
    rows = rows.assign(day=to_days(rows[column]))
    outside = ~rows.day.between(first - ASTRAY_DAYS, last + ASTRAY_DAYS)
    span = f"the study runs from {local_date(first, zone)} to {local_date(last, zone)}"
    if rows.day.max() < first - WRONG_YEAR_DAYS / 2 or rows.day.min() > last + WRONG_YEAR_DAYS / 2:
        cases = (dated_case(row, column, row.day, zone, span) for row in rows.drop_duplicates("file").itertuples())
        findings.warn_of("No row of these tables falls within the study: {}", cases, "Check their year.")
    elif 0 < outside.sum() <= FEW < len(rows):
        inside = rows.day[~outside]
        beyond = np.maximum(inside.min() - rows.day, rows.day - inside.max())
        strays = rows[beyond > max(WRONG_YEAR_DAYS / 2, np.ptp(inside) / 2)]
        cases = (dated_case(row, column, row.day, zone, span) for row in strays.itertuples())
        findings.warn_of("Rows are dated far from the rest of their table: {}", cases, "Check their year.")
