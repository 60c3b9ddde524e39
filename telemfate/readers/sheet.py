"""A table with a header, whose columns are picked by name and read as text, numbers or times."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from telemfate.errors import CASES, SLIGHT, Findings, InputError, Problem, listing, row_cases
from telemfate.readers import labels, numbers, times, totals
from telemfate.readers.date_order import DateOrder, Writer
from telemfate.readers.grid import Grid
from telemfate.readers.source import ReadOptions

BLANKS = pa.array(["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "n/a", "NaT", "<NA>"])
DATE = r"^ ?\d\d?[-/.]\d\d?[-/.]\d\d"
STATED_ZONE = r"(?<![a-z])(?<!BST/)(?:UTC|GMT)(?!/[BI]ST)(?: ?[+-]\d\d?(?::?\d\d)?)?"
"""In a column's name. GMT/BST is not one: it shifts with the seasons."""
SAMPLED_ROWS = 5000
"""Of each column, to see which decimal mark a file has."""
MOSTLY, FEWEST_VALUES = 0.75, 6
"""A column of a user's own holds a measurement if so many of its cells are numbers, and so many differ."""
EARLIEST, LATEST = (np.datetime64(year, "us").astype(np.int64) for year in ("1950", "2200"))


def plain(name: str) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


class Header:
    """Column names, matched whatever their case and spacing, and with or without a hint in brackets."""

    def __init__(self, names: Sequence[str], options: ReadOptions) -> None:
        self.names = [" ".join(name.split()) for name in names]
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            self._places.setdefault(plain(name), []).append(place)
        for place, name in enumerate(self.names):
            self._places.setdefault(plain(re.split(r"[(\[]", name)[0]), [place])
        self._places.pop("", None)
        mapped = {plain(ours): self._places.get(plain(theirs)) for ours, theirs in options.columns}
        self._places |= {name: places for name, places in mapped.items() if places}

    def places(self, *names: str) -> list[int]:
        return next((self._places[plain(name)] for name in names if plain(name) in self._places), [])

    def any(self, *names: str) -> bool:
        return bool(self.places(*names))

    def all(self, *names: str) -> bool:
        return all(map(self.any, names))

    def label(self, *names: str) -> str:
        """The first of these columns that is there, as the file spells it."""
        return self.names[self.places(*names)[0]] if self.any(*names) else names[0]

    def matching(self, pattern: str) -> str | None:
        return next((name for name in self.names if re.search(pattern, name, re.IGNORECASE)), None)


class Sheet:
    """The rows under a header. Methods take a column's possible names, and note each bad cell in ``findings``."""

    def __init__(self, grid: Grid, header_row: int, options: ReadOptions, findings: Findings) -> None:
        self.name, self.options, self.findings = grid.name, options, findings
        self.top, self.above = grid.top + grid.sample, grid.top[:header_row]
        self.delimiter = grid.delimiter
        self.header = Header(grid.top[header_row], options)
        self.header_row = header_row + 1
        self.columns = grid.below(header_row)
        self.rows = np.arange(len(self.columns[0])) + header_row + 2
        self.set_aside: Counter[str] = Counter()
        self.default_zone: str | None = None
        """Assumed, with a warning, if nothing else gives a zone."""
        self._order = DateOrder(grid.name, options)
        self._drop_filler()

    def __len__(self) -> int:
        return len(self.rows)

    def _drop_filler(self) -> None:
        """Empty rows, comment lines, and the header again where files were joined."""
        if _all_start_with_a_digit(self.columns[0]) and not self.header.names[0][:1].isdigit():
            return  # as in any untouched export
        first = pc.utf8_trim(self.columns[0], " \t\xa0\ufeff")
        doubtful = pc.or_(pc.is_in(first, pa.array(["", self.header.names[0]])), pc.starts_with(first, "#"))
        if not pc.any(doubtful).as_py():
            return
        empty, repeat = np.array(pc.not_equal(first, self.header.names[0] or "?")), np.ones(len(self), bool)
        for column, name in zip(self.columns[1:], self.header.names[1:] + [""] * len(self.columns)):
            cells = pc.utf8_trim_whitespace(column)
            empty &= np.asarray(pc.equal(cells, ""))
            repeat &= np.asarray(pc.equal(cells, name))
        repeat &= np.asarray(pc.equal(first, self.header.names[0]))
        self.drop(np.asarray(doubtful) & (empty | repeat))

    def drop_totals(self) -> None:
        named = self.columns[: len(self.header.names)]
        rows = totals.rows_of_totals([_tidy(column) for column in named], self._decimal_marks, self.delimiter)
        self.findings.warn_of(
            f"{self.name}: rows {CASES} look like totals of the others, and were left out",
            row_cases(self.name, self.rows[rows]),
            "Delete them, or rename any that is a real row.",
        )
        self.drop(rows, "a row of totals")

    def where(self, keep: np.ndarray) -> Sheet:
        """Some of the rows, as a sheet of their own."""
        part = copy(self)
        part._order = copy(self._order)
        part.drop(~keep)
        return part

    def drop(self, rows: np.ndarray, reason: str | None = None) -> None:
        if rows.any():
            keep = pa.array(~rows)
            self.columns, self.rows = [column.filter(keep) for column in self.columns], self.rows[~rows]
            if reason:
                self.set_aside[reason] += int(rows.sum())

    def refuse_overflow(self) -> None:
        """Cells beyond the header mean that a row has slipped sideways."""
        for column in self.columns[len(self.header.names) :]:
            extra = np.asarray(pc.not_equal(pc.utf8_trim_whitespace(column), ""))
            if extra.any():
                remedy = "Put quotation marks round cells that hold the separator, or name the extra column."
                values = column.filter(extra).to_pylist()
                message = "lies beyond the last named column"
                self.findings.rows(self.rows[extra], values, message, remedy, file=self.name, column=None)
                return

    def complain(self, bad: np.ndarray, names: Sequence[str], message: str, remedy: str) -> None:
        if bad.any():
            values = self.cells(*names).filter(pa.array(bad)).to_pylist()
            column = self.header.label(*names)
            self.findings.rows(self.rows[bad], values, message, remedy, file=self.name, column=column)

    def require(self, *names: str) -> None:
        if not self.header.any(*names):
            remedy = f"Add it, or name yours under [columns] in study.toml. Found: {listing(self.header.names, 12)}."
            raise InputError(Problem(f"has no column {names[0]!r}", remedy, file=self.name, row=self.header_row))

    def _raw(self, names: Sequence[str]) -> pa.Array:
        places = self.header.places(*names)
        if not places:
            return pa.repeat("", len(self))
        if any(not self.columns[other].equals(self.columns[places[0]]) for other in places[1:]):
            message = f"has two different columns named {self.header.label(*names)!r}"
            raise InputError(Problem(message, "Rename or delete one.", file=self.name, row=self.header_row))
        return self.columns[places[0]]

    def cells(self, *names: str) -> pa.Array:
        """Trimmed text, null where blank or where there is no such column."""
        return _tidy(self._raw(names))

    def cells_at(self, place: int) -> pa.Array:
        """As `cells`, for a column whose name may be there twice."""
        return _tidy(self.columns[place])

    def blank(self, *names: str) -> np.ndarray:
        return np.asarray(self.cells(*names).is_null())

    def filled(self, *names: str) -> bool:
        """Whether the column is there with anything in it."""
        if not self.header.any(*names):
            return False
        longest = pc.max(pc.binary_length(self._raw(names))).as_py() or 0
        return longest > 1 or (longest == 1 and not self.blank(*names).all())  # a space may follow each comma

    def _insist(self, blank: np.ndarray, names: Sequence[str]) -> None:
        self.require(*names)
        self.complain(blank, names, "is empty", "Fill it in, or delete the row.")

    def text(self, *names: str, required: bool = False) -> pd.Categorical:
        raw = self._raw(names)
        alike = (
            len(raw) > 1000
            and raw[:1000].unique().to_pylist() == [raw[-1].as_py()]
            and pc.all(pc.equal(raw, raw[0])).as_py()
        )
        encoded = pc.dictionary_encode(
            raw[:1] if alike else raw
        )  # a download has one receiver, and comparing is quicker than hashing
        encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
        codes, words = pd.factorize(np.array(_tidy(encoded.dictionary).to_pylist(), object))
        codes = codes.astype(np.int32)[encoded.indices.to_numpy()].repeat(len(raw) if alike else 1)
        if required:
            self._insist(codes < 0, names)
        return pd.Categorical.from_codes(codes, pd.Index(words, dtype=object), validate=False)

    def number(self, *names: str, required: bool = False, whole: bool = False, small: bool = False) -> np.ndarray:
        """Numbers, NaN where blank. ``whole`` marks counts and days, in which 1,200 is over a thousand."""
        if not required and not self.filled(*names):
            return np.full(len(self), np.nan)
        cells = self.cells(*names)
        text = self._with_decimal_points(cells, names, whole, small)
        sound = pc.match_substring_regex(text, numbers.NUMBER)
        values = np.array(pc.if_else(sound, text, None).cast(pa.float64()).fill_null(np.nan))
        blank = np.asarray(cells.is_null())
        if not (required or whole):  # a dash is no reading, but among counts it may be a spreadsheet's zero
            blank = blank | np.asarray(pc.equal(cells, "-").fill_null(False))
        self.complain(~np.isfinite(values) & ~blank, names, "is not a number", "Write a plain number, with no unit.")
        if required:
            self._insist(blank, names)
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return numbers.decimal_marks(_tidy(column[:SAMPLED_ROWS]) for column in self.columns)

    def _with_decimal_points(self, cells: pa.Array, names: Sequence[str], whole: bool, small: bool) -> pa.Array:
        """``small`` numbers have no thousands."""
        if pc.any(pc.match_substring_regex(cells, r"[^-+\d.]")).as_py():
            cells = numbers.without_unit(cells, self.header.label(*names))
        elif small or "." in numbers.decimal_marks([cells[:SAMPLED_ROWS]]):
            return cells
        marks = (lambda: {","} if pc.any(pc.match_substring(cells, ",")).as_py() else {"."}) if small else None
        text, doubtful, mark = numbers.rewritten(
            cells, marks or (lambda: self._decimal_marks), self.delimiter, whole=whole
        )
        if doubtful.any():
            name = numbers.MARK_NAMES[mark]
            remedy = "Take out the marks between thousands, or give a decimal one more digit, as in 1.2340."
            self.complain(doubtful, names, f"could have a decimal {name} or a thousands {name}", remedy)
        return text

    def _labels(self, names: Sequence[str]) -> pd.Categorical:
        words = self.text(*names)
        where = f"{self.name}, column {self.header.label(*names)}"
        spelling = labels.respellings(pd.Series(words), where, self.findings)
        return pd.Categorical(labels.respelled(pd.Series(words), spelling)) if spelling else words

    def covariate(self, *names: str) -> pd.Categorical:
        """A column that may hold classes or a measurement. It stays text, with any numbers written plainly."""
        cells = numbers.without_unit(self.cells(*names), self.header.label(*names))
        cells = self._without_shared_unit(cells, names)
        is_number = numbers.fits(cells, rf"{numbers.AS_TYPED}|\d{{1,3}}([\s\x{{a0}}\x{{202f}}'’]\d{{3}})+([.,]\d+)?")
        if not is_number.sum() >= MOSTLY * max(len(cells) - cells.null_count, 1):
            return self._labels(names)
        text, doubtful, mark = numbers.rewritten(cells, lambda: self._decimal_marks, self.delimiter, whole=False)
        if doubtful.any():  # it may never be used, so it stops nothing
            text = pc.if_else(doubtful & (mark == ","), pc.replace_substring(cells, ",", ""), text)
            example = cells.filter(doubtful)[0].as_py(), text.filter(doubtful)[0].as_py()
            self.findings.warn(
                f"{self.name}, column {self.header.label(*names)}: the {numbers.MARK_NAMES[mark]} in {example[0]} "
                f"could be a decimal or a thousands {numbers.MARK_NAMES[mark]}. It was read as {float(example[1]):g}. "
                "Write such numbers with a decimal point, and no mark between thousands."
            )
        plainly = pc.if_else(is_number & numbers.fits(text, numbers.NUMBER), text, cells)
        return pd.Categorical(np.array(plainly.to_pylist(), object))

    def _without_shared_unit(self, cells: pa.Array, names: Sequence[str]) -> pa.Array:
        """Where every cell is a number and the same unit, and too many differ for classes."""
        parts = pc.extract_regex(cells.drop_null(), rf"^(?P<number>{numbers.AS_TYPED})\s*(?P<unit>[\pL°%][\pL/²]*)$")
        if parts.null_count or len(pc.unique(cells.drop_null())) < FEWEST_VALUES:
            return cells
        found = pc.unique(pc.struct_field(parts, "unit")).to_pylist()
        where = f"{self.name}, column {self.header.label(*names)}"
        if len(found) > 1:
            self.findings.warn(
                f"{where}: its numbers have the units {listing(found)}, so it was taken as categories. "
                "If it is a measurement, write plain numbers in one unit."
            )
            return cells
        self.findings.warn(
            f"{where}: every cell ends in {found[0]!r}, which was taken as the unit of a measurement. "
            "If they are categories, put the letters first.",
            stake=SLIGHT,
        )
        return pc.replace_substring_regex(cells, rf"^({numbers.AS_TYPED}).*", r"\1")

    def position(self, latitudes: Sequence[str], longitudes: Sequence[str]) -> dict[str, np.ndarray]:
        """Decimal degrees. Receivers write 0, 0 for a position that was never set."""
        latitude, longitude = (self.number(*names, small=True) for names in (latitudes, longitudes))
        remedy = "Use decimal degrees (WGS 84), and check that latitude and longitude are not swapped."
        self.complain(abs(latitude) > 90, latitudes, "is not a latitude", remedy)
        self.complain((longitude < -180) | (longitude > 360), longitudes, "is not a longitude", remedy)
        unset = ((latitude == 0) & (longitude == 0)) | np.isnan(latitude + longitude)
        longitude = np.where(longitude > 180, longitude - 360, longitude)
        return {"latitude": np.where(unset, np.nan, latitude), "longitude": np.where(unset, np.nan, longitude)}

    def holds_clock(self, *names: str) -> bool:
        """Whether a column has times of day, with no dates."""
        sample = self.cells(*names).drop_null()[:100]
        return not len(sample) or bool((times.time_of_day(sample).day_first != times.MISSING).any())

    def time(
        self,
        *names: str,
        zone: str | None = None,
        clock: Sequence[str] = (),
        required: bool = True,
        writer: Writer = Writer.PERSON,
    ) -> pd.DatetimeIndex:
        """UTC times.

        ``zone`` is the format's custom. ``clock`` names a column of times of day to add to the dates.
        """
        if not required and not self.filled(*names):
            return times.stamps(np.full(len(self), times.MISSING))
        self.require(*names)
        written = times.parse_iso(self._raw(names)) or times.parse(self.cells(*names))
        local, zoned = self._settle_order(written, names, writer), written.zoned
        bad = (local < EARLIEST) | (local > LATEST)
        if bad.any():
            blank = self.blank(*names)
            lettered = np.asarray(pc.match_substring_regex(self.cells(*names), r":\d\d [A-Z]{3,5}$").fill_null(False))
            remedy = "Such letters mean different zones in different countries. Write the offset, as in 14:05:00-05:00."
            self.complain(bad & lettered, names, "ends in a zone's abbreviation", remedy)
            remedy = "Write it like 2021-06-30 14:05:00."
            self.complain(bad & ~blank & ~lettered, names, "is not a date and time", remedy)
            if required:
                self._insist(blank, names)
        if clock and self.header.any(*clock):
            of_day = times.time_of_day(self.cells(*clock).fill_null("00:00:00"))
            bad_clock = of_day.day_first == times.MISSING
            self.complain(bad_clock, clock, "is not a time of day", "Write it like 14:05:00.")
            local, zoned, bad = local // times.DAY * times.DAY + of_day.day_first, of_day.zoned, bad | bad_clock
        utc = self._in_utc(np.where(bad, times.MISSING, local) if bad.any() else local, zoned, names, zone)
        shift = round(self.options.clock_offset_s * times.SECOND)
        return times.stamps(np.where(utc == times.MISSING, utc, utc + shift) if shift else utc)

    def _settle_order(self, written: times.Written, names: Sequence[str], writer: Writer) -> np.ndarray:
        def dated_columns() -> list[times.Written]:
            dated = (one for one in self.columns if pc.any(pc.match_substring_regex(one[:200], DATE)).as_py())
            return [times.parse(_tidy(column)) for column in dated]

        def complain(rows: np.ndarray, message: str, remedy: str) -> None:
            self.complain(rows, names, message, remedy)

        return self._order.settle(written, writer, dated_columns, complain, self.findings)

    def _in_utc(
        self, local: np.ndarray, zoned: np.ndarray | bool, names: Sequence[str], zone: str | None
    ) -> np.ndarray:
        unzoned = (local != times.MISSING) & ~np.asarray(zoned)
        if not unzoned.any():
            return local
        stated = re.search(STATED_ZONE, self.header.label(*names), re.IGNORECASE)
        given = self.options.timezone
        zone = given if self.options.force_timezone else stated[0] if stated else zone or given
        if zone is None and self.default_zone:
            zone = self.default_zone
            self.findings.warn(
                f"{self.name} does not state its time zone and was read as {zone}. If that is wrong, set the timezone.",
                stake=SLIGHT,
            )
        if zone is None:
            remedy = "Say which zone the clock kept: set timezone in study.toml, or pass --timezone."
            column = self.header.label(*names)
            self.findings.problem("does not state its time zone", remedy, file=self.name, column=column)
            return local
        try:
            utc, doubtful = times.to_utc(local, times.find_zone(zone))
        except ValueError as error:
            raise InputError(Problem(str(error).rstrip("."), "", file=self.name, value=zone)) from None
        if utc is local:
            return local
        if (doubtful & unzoned).any():
            self.findings.warn_of(
                f"{self.name}: the times in rows {CASES} fall in the hour of a daylight-saving change in {zone}, "
                "and were read by the clock before the change",
                row_cases(self.name, self.rows[doubtful & unzoned], self.header.label(*names)),
                "If that is wrong, write their offset, or set a fixed timezone such as UTC-05:00 for the file.",
                stake=SLIGHT,
            )
        return np.where(unzoned, utc, local)


def _tidy(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim_whitespace(cells)
    if pc.any(pc.or_(pc.starts_with(cells, "'"), pc.starts_with(cells, '="'))).as_py():
        cells = pc.replace_substring_regex(
            cells, r"""^'([=+@-].*|\d+)$|^="(.*)"$""", r"\1\2"
        )  # text guarded from Excel
    return pc.if_else(pc.is_in(cells, BLANKS), None, cells)


def _all_start_with_a_digit(column: pa.Array) -> bool:
    """By a look at one byte of each cell. False if they are not all plain strings."""
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        if chunk.type != pa.string() or chunk.null_count or not len(chunk):
            return False
        _, offsets, text = chunk.buffers()
        starts = np.frombuffer(offsets, np.int32)[chunk.offset :][: len(chunk) + 1]
        if not np.diff(starts).all() or (np.frombuffer(text, np.uint8).take(starts[:-1]) - ord("0") > 9).any():
            return False
    return True
