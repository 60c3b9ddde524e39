"""Problems in the input, which stop a run, and warnings, which do not."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

ROWS_LISTED = 20
"""Rows named for one kind of fault in one column; the rest are counted."""
CASES = "{}"
"""Where a warning's message lists its cases."""


class Unlisted(NamedTuple):
    """The rows of one fault that are only counted in print. They may be millions, so they are kept as columns."""

    message: str
    rows: Sequence[int]
    values: Sequence[object]

    def __str__(self) -> str:
        return f"{len(self.rows):,} more rows have the same fault, the last being row {self.rows[-1]}"


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input. ``row`` counts as a spreadsheet does, from 1 at the top of the file."""

    message: str
    remedy: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: object = None
    unlisted: Unlisted | None = field(default=None, compare=False, repr=False)
    """The rows that this problem stands for, if it is a count of more of the same."""

    def one_by_one(self) -> list[Problem]:
        if self.unlisted is None:
            return [self]
        message, rows, values = self.unlisted
        return [Problem(message, self.remedy, self.file, row, self.column, value) for row, value in zip(rows, values)]

    def moved_down(self, rows: int, *, below: int) -> Problem:
        """As it is in a file with so many more ``rows`` after row ``below``."""
        if self.unlisted is not None:
            moved = self.unlisted._replace(rows=[row + rows * (row > below) for row in self.unlisted.rows])
            return replace(self, message=str(moved), unlisted=moved)
        return replace(self, row=self.row + rows) if self.row and self.row > below else self

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(str(part) for part in place if part)
        value = "" if self.value is None else f"{str(self.value)[:80]!r} "
        fault = f"{where + ': ' if where else ''}{value}{self.message}".replace("\n", " ")
        return f"{fault}. {self.remedy}"


class InputError(ValueError):
    """The input cannot be used. ``problems`` lists everything that was found wrong.

    There, many rows with one fault are cut to a count. ``every_problem`` has them all.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    @cached_property
    def every_problem(self) -> list[Problem]:
        return [one for problem in self.problems for one in problem.one_by_one()]

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class TelemfateWarning(UserWarning):
    """Base of all warnings. Each message says what to do. ``every_problem`` has each case that it counts.

    ``stake`` is roughly the share by which the rates could be out because of it. A run lists the highest first.
    """

    stake = 0.3

    @cached_property
    def every_problem(self) -> list[Problem]:
        return [Problem(str(self), "")]


class DataWarning(TelemfateWarning):
    """Something in the input looks wrong, or had to be assumed."""


class RuleOffWarning(TelemfateWarning):
    """A fate rule is off because its input is missing."""

    stake = 0.15


class OverrideWarning(TelemfateWarning):
    """The data contradict a row of overrides.csv, or two readers differ."""

    stake = 0.1


class ConfoundedWarning(TelemfateWarning):
    """The design cannot tell some rates apart."""

    stake = 0.6


class FewAtRiskWarning(TelemfateWarning):
    """Some periods have too few fish at risk to trust."""

    stake = 0.2


class MostlyPriorWarning(TelemfateWarning):
    """A rate says more about its prior than about the fish."""

    stake = 0.5


class ConvergenceWarning(TelemfateWarning):
    """The sampler or the optimiser did not settle."""

    stake = 0.8


class PoorFitWarning(TelemfateWarning):
    """The data do not look like data from the fitted model."""

    stake = 0.6


SLIGHT, WHOLE = 0.02, 2.0
"""Stakes: of what hardly moves a rate, and of what leaves it meaningless."""


def by_stake(found: Iterable[TelemfateWarning]) -> list[TelemfateWarning]:
    return sorted(found, key=lambda warning: -warning.stake)


class Case(NamedTuple):
    """One of the things that a warning lists, and where it is."""

    text: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: object = None

    def __str__(self) -> str:
        return self.text


class Findings:
    """Gathers problems and warnings, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[TelemfateWarning] = []

    def problem(self, message: str, remedy: str, **where: Any) -> None:
        self.problems.append(Problem(message, remedy, **where))

    def rows(
        self, rows: Iterable[int], values: Iterable[object], message: str, remedy: str, *, file: str, column: str | None
    ) -> None:
        """Record the same fault in many rows."""
        rows, values = list(map(int, rows)), list(values)
        for row, value in zip(rows[:ROWS_LISTED], values):
            self.problem(message, remedy, file=file, row=row, column=column, value=value)
        if len(rows) > ROWS_LISTED:
            more = Unlisted(message, rows[ROWS_LISTED:], values[ROWS_LISTED:])
            self.problem(str(more), remedy, file=file, column=column, unlisted=more)

    def warn(self, message: str, kind: type[TelemfateWarning] = DataWarning, *, stake: float | None = None) -> None:
        self._keep(kind(message), stake)

    def warn_of(
        self, message: str, cases: Iterable[Case | str], remedy: str, *, most: int = 6, stake: float | None = None
    ) -> None:
        """If there are any cases, one warning that lists the first few at the ``{}`` in its message."""
        every = [case if isinstance(case, Case) else Case(str(case)) for case in cases]
        if not every:
            return
        before, _, after = message.rpartition(CASES)
        warning = DataWarning(f"{before}{listing(every, most)}{after}. {remedy}")
        warning.every_problem = [
            Problem(before + case.text + after, remedy, case.file, case.row, case.column, case.value) for case in every
        ]
        self._keep(warning, stake)

    def _keep(self, warning: TelemfateWarning, stake: float | None = None) -> None:
        if stake is not None:
            warning.stake = stake
        if all(str(warning) != str(earlier) for earlier in self.warnings):
            self.warnings.append(warning)

    def absorb(self, other: Findings) -> None:
        self.problems += other.problems
        for warning in other.warnings:
            self._keep(warning)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of a block that fails, and carry on."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def row_cases(file: str, rows: Iterable[int], column: str | None = None) -> list[Case]:
    """Rows of one file, which a warning lists by their numbers."""
    return [Case(str(row), file, int(row), column) for row in rows]


def problem_table(*found: InputError | TelemfateWarning) -> pd.DataFrame:
    """Errors and warnings with nothing cut: ``file``, ``row``, ``column``, ``value``, ``message`` and ``remedy``."""
    import pandas as pd

    problems = [problem for one in found for problem in one.every_problem]
    names = ("file", "row", "column", "value", "message", "remedy")
    table = pd.DataFrame({name: [getattr(problem, name) for problem in problems] for name in names}, dtype=object)
    return table.astype({"row": "Int64"})


def emit(found: Iterable[TelemfateWarning]) -> None:
    """Pass warnings to Python's warning system, on behalf of a public function."""
    for warning in found:
        warnings.warn(warning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a word that is not one of ``known``."""
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.6)
    return f"Did you mean {close[0]!r}?" if close else f"Use one of: {listing(known, 30)}."


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
