"""Problems in the input, which stop a run, and warnings, which do not."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

ROWS_LISTED = 20
"""Rows named for one kind of fault in one column; the rest are counted."""


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input. ``row`` counts as a spreadsheet does, from 1 at the top of the file."""

    message: str
    remedy: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: object = None

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        where = ", ".join(str(part) for part in place if part)
        value = "" if self.value is None else f"{str(self.value)[:80]!r} "
        return f"{where + ': ' if where else ''}{value}{self.message}. {self.remedy}"


class InputError(ValueError):
    """The input cannot be used. ``problems`` lists everything that was found wrong."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class TelemfateWarning(UserWarning):
    """Base of all warnings. Each message says what to do."""


class DataWarning(TelemfateWarning):
    """Something in the input looks wrong, or had to be assumed."""


class RuleOffWarning(TelemfateWarning):
    """A fate rule is off because its input is missing."""


class OverrideWarning(TelemfateWarning):
    """Later data contradict a row of overrides.csv."""


class ConfoundedWarning(TelemfateWarning):
    """The design cannot tell some rates apart."""


class FewAtRiskWarning(TelemfateWarning):
    """Some periods have too few fish at risk to trust."""


class MostlyPriorWarning(TelemfateWarning):
    """A rate says more about its prior than about the fish."""


class ConvergenceWarning(TelemfateWarning):
    """The sampler or the optimiser did not settle."""


class PoorFitWarning(TelemfateWarning):
    """The data do not look like data from the fitted model."""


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
        rows = list(rows)
        for row, value in zip(rows[:ROWS_LISTED], values):
            self.problem(message, remedy, file=file, row=int(row), column=column, value=value)
        if len(rows) > ROWS_LISTED:
            more = f"{len(rows) - ROWS_LISTED:,} more rows have the same fault, the last being row {rows[-1]}"
            self.problem(more, remedy, file=file, column=column)

    def warn(self, message: str, kind: type[TelemfateWarning] = DataWarning) -> None:
        if all(message != str(earlier) for earlier in self.warnings):
            self.warnings.append(kind(message))

    def absorb(self, other: Findings) -> None:
        self.problems += other.problems
        for warning in other.warnings:
            self.warn(str(warning), type(warning))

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
