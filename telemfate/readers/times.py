"""Dates and times as people and programs spell them. Times are microseconds since 1970 throughout."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from telemfate.errors import suggest

DAY_S = 86_400
SECOND = 1_000_000
"""From the readers to the kernels of `movement`, a time is an integer of microseconds since 1970 in UTC."""
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, DAY_S * SECOND
MISSING = np.iinfo(np.int64).min
"""The integer that pandas shows as NaT."""
SPREADSHEET_EPOCH_DAYS = 25_569
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
SPELLING = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ])+(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<c>\d{4}|\d{1,2})"
    r"(?:(?:t|[ ,_]+)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?P<part>[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<oh>\d\d?):?(?P<om>\d\d)?)?)?$"
)


def find_zone(name: str) -> dt.tzinfo:
    """A zone from its name, or a fixed one from ``UTC-05:00``."""
    fixed = re.fullmatch(r"(?:UTC|GMT)? ?(?:([+-])(\d\d?):?(\d\d)?)?", name.strip().upper())
    if fixed and name.strip() and int(fixed[2] or 0) <= 14:
        offset = dt.timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return dt.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        advice = suggest(name, sorted(available_timezones()))
        advice = advice if advice.startswith("Did") else "Use a name like America/New_York, or UTC-05:00."
        raise ValueError(f"is not a time zone. {advice}") from None


@dataclass
class Written:
    """What a column of times says, before day and month are settled and a zone is applied."""

    month_first: np.ndarray
    day_first: np.ndarray
    zoned: np.ndarray | bool = False
    """The value carried its own offset, and is already UTC."""
    dotted: bool = False
    year_first: np.ndarray | None = None
    """Only where the dates are three pairs of digits, as 21.04.08 is."""


def parse_iso(text: pa.Array) -> Written | None:
    """The fast way, for a column that is ISO 8601 throughout."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        try:
            text[:20].cast(kind)  # a cast that fails on every row is slow
            stamps = text.cast(kind).cast(pa.int64()).fill_null(MISSING).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            continue
        return Written(stamps, stamps, zoned=kind.tz is not None)
    return None


def parse(text: pa.Array) -> Written:
    """Read a column in any spelling. Values that are no time come back as ``MISSING``."""
    if iso := parse_iso(text):
        return iso
    text = pc.replace_substring_regex(pc.utf8_lower(text.fill_null("")), r"[\s\x{a0}\x{202f}]+", " ")
    text = pc.replace_substring_regex(text, r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3")
    text = pc.replace_substring_regex(
        text, r"^((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"
    )
    written = _spelled(text)
    number = _numbers(pc.replace_substring(text, ",", "."))
    day_number = (number > 20_000) & (number < 80_000)
    unix = (number > 3e8) & (number < 4e9)
    seconds = np.where(day_number, np.round((number - SPREADSHEET_EPOCH_DAYS) * DAY_S), number)
    counted = day_number | unix
    written.month_first[counted] = written.day_first[counted] = np.round(seconds[counted] * SECOND).astype(np.int64)
    if written.year_first is not None:
        written.year_first[counted] = written.day_first[counted]
    written.zoned = written.zoned | unix
    return written


def _numbers(text: pa.Array, empty: float = np.nan) -> np.ndarray:
    is_number = pc.match_substring_regex(text, r"^\d*\.?\d+$")
    return pc.if_else(is_number, text, None).cast(pa.float64()).fill_null(empty).to_numpy(zero_copy_only=False)


def _spelled(text: pa.Array) -> Written:
    found = pc.extract_regex(text, SPELLING)

    def part(name: str) -> pa.Array:
        return pc.struct_field(found, name).fill_null("")

    def flag(values: pa.Array) -> np.ndarray:
        return values.to_numpy(zero_copy_only=False)

    def month_named(name: str) -> np.ndarray:
        return flag(pc.index_in(pc.utf8_slice_codeunits(part(name), 0, 3), pa.array(MONTHS)).fill_null(-1)) + 1

    a, b, c = (_numbers(part(name), 0) for name in "abc")
    hour, minute, second = (_numbers(part(name), 0) for name in ("hour", "minute", "second"))
    second = second + _numbers(pc.replace_substring(part("part"), ",", "."), 0)
    twelve_hour = flag(pc.not_equal(part("half"), ""))
    sound = (hour <= np.where(twelve_hour, 12, 23)) & (minute < 60) & (second < 61)
    sound |= (hour == 24) & (minute == 0) & (second == 0)
    hour = np.where(twelve_hour, hour % 12 + 12 * flag(pc.equal(part("half"), "p")), hour)
    offset = np.where(flag(pc.equal(part("sign"), "-")), -1, 1) * (
        _numbers(part("oh"), 0) * 60 + _numbers(part("om"), 0)
    )
    clock = np.round(((hour * 60 + minute - offset) * 60 + second) * SECOND).astype(np.int64)

    year_first = a > 31
    year = np.where(year_first, a, c)
    year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
    name_first, name_second = month_named("a"), month_named("b")
    settled = year_first | (name_first > 0) | (name_second > 0)
    month = np.where(name_first > 0, name_first, np.where(name_second > 0, name_second, b))
    day = np.where(year_first, c, np.where(name_first > 0, b, a))
    zoned = flag(pc.or_(pc.not_equal(part("utc"), ""), pc.not_equal(part("sign"), "")))
    day_first = _assemble(year, month, day, clock, sound)
    pairs = ~settled & (flag(pc.utf8_length(part("a"))) == 2) & (flag(pc.utf8_length(part("c"))) == 2)
    all_pairs = pairs.any() and (pairs | settled | (a == 0)).all()
    return Written(
        _assemble(year, np.where(settled, month, a), np.where(settled, day, b), clock, sound),
        day_first,
        zoned,
        dotted=bool((flag(pc.equal(part("mark"), ".")) & ~settled).any()),
        year_first=np.where(pairs, _assemble(a + 2000, b, c, clock, sound), day_first) if all_pairs else None,
    )


def _assemble(year: np.ndarray, month: np.ndarray, day: np.ndarray, clock: np.ndarray, sound: np.ndarray) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    sound = sound & (month >= 1) & (month <= 12) & (day >= 1) & (dates.astype("datetime64[M]") == months)
    return np.where(sound, dates.astype(np.int64) * DAY + clock, MISSING)


def time_of_day(text: pa.Array) -> Written:
    """Read a column of clock times, or of the fractions of a day that spreadsheets keep for them."""
    text = pc.replace_substring_regex(text, r"^(?:1899-12-3[01]|1900-01-01)[ T]", "")
    text = pc.replace_substring_regex(text, r"^([01]\d|2[0-3]|[1-9])([0-5]\d)$", r"\1:\2")  # 1405
    text = pc.replace_substring_regex(text, r"(?i)^(\d\d?) ?([ap]\.?m\.?)$", r"\1:00 \2")
    # 0.25 is six o'clock, unless the column has times like 14.05.
    is_dotted = pc.any(pc.match_substring_regex(text, r"^(?:[1-9]|\d\d)\.\d\d")).as_py()
    fraction = pc.match_substring_regex(text, r"^0(?:[.,]\d{3,})?$" if is_dotted else r"^0(?:[.,]\d+)?$")
    as_number = pc.binary_join_element_wise(str(SPREADSHEET_EPOCH_DAYS), pc.utf8_slice_codeunits(text, 1), "")
    return parse(pc.if_else(fraction, as_number, pc.binary_join_element_wise("1970-01-01", text, " ")))


def to_utc(local: np.ndarray, zone: dt.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Wall-clock times as UTC, and which of them a daylight-saving change leaves in doubt.

    The hour that comes twice is settled by the order of the rows, if they run through it twice.
    """
    fixed = zone.utcoffset(None)
    if fixed is not None:
        shift = int(fixed.total_seconds()) * SECOND
        return np.where(local == MISSING, MISSING, local - shift) if shift else local, np.zeros(len(local), bool)
    clock = pd.DatetimeIndex(local.view("datetime64[us]"))
    summer, winter = (
        clock.tz_localize(zone, ambiguous=np.full(len(local), is_summer), nonexistent="NaT").asi8
        for is_summer in (True, False)
    )
    skipped = (summer == MISSING) & (local != MISSING)
    utc, doubtful = summer.copy(), skipped.copy()
    if skipped.any():  # a clock that nobody had put forward yet
        utc[skipped] = to_utc(local[skipped] - DAY, zone)[0] + DAY
    known = local[local != MISSING]
    forwards = len(known) < 2 or known[0] <= known[-1]
    twice = np.flatnonzero(summer != winter)[:: 1 if forwards else -1]
    for night in np.unique(local[twice] // DAY):
        rows = twice[local[twice] // DAY == night]
        steps = np.diff(local[rows])
        turns = np.flatnonzero(steps < 0 if (steps < 0).any() else steps == 0)
        if len(turns) == 1 and np.ptp(rows) == len(rows) - 1:
            utc[rows[turns[0] + 1 :]] = winter[rows[turns[0] + 1 :]]
        else:
            doubtful[rows] = True
    return utc, doubtful


def stamps(microseconds: np.ndarray) -> pd.DatetimeIndex:
    """Integer times as pandas UTC times."""
    return pd.DatetimeIndex(np.asarray(microseconds, np.int64).view("datetime64[us]"), tz="UTC")


def microseconds(times: pd.Series) -> np.ndarray:
    """Pandas times as integers. Times with no zone are taken as UTC."""
    index = pd.DatetimeIndex(times)
    return (index if index.unit == "us" else index.as_unit("us")).asi8
