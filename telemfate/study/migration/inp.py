"""Program MARK's encounter histories, of the kind "recaptures only".

Each statement is a history, a count for each group, any covariates and a semicolon. A negative count is of fish that
were removed at their last encounter, and a dot is an occasion on which nobody looked.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd

from telemfate.errors import Findings, listing
from telemfate.readers.source import ReadOptions, read_bytes, refuse, to_utf8
from telemfate.study.settings.migration import Migration

COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
HEADING = re.compile(r"/\* telemfate (lines|groups|covariates):(.*?)\*/")
"""The comments in which `export` names the columns."""
GROUP_LABEL = re.compile(r"glabel\s*\(\s*(\d+)\s*\)\s*=(.*)", re.IGNORECASE | re.DOTALL)
HISTORY = re.compile(r"[01.]{2,}")
MOST_OCCASIONS, MOST_FISH = 200, 2_000_000


class Statement(NamedTuple):
    row: int
    history: str
    numbers: list[str]


@dataclass(frozen=True)
class Encounters:
    """Arrays have a row for each fish, and a column for each occasion."""

    lines: list[str]
    """The occasions after the first."""
    heard: np.ndarray
    unwatched: np.ndarray
    removed: np.ndarray
    fish: pd.DataFrame
    """``fish_id``, any covariates, and ``group`` if there are several."""


def is_inp(source: object) -> bool:
    return isinstance(source, str | Path) and str(source).lower().endswith(".inp")


def read_inp(path: Path, migration: Migration, findings: Findings) -> Encounters:
    name = str(path)
    text = to_utf8(name, read_bytes(path, name), ReadOptions(), findings).decode("utf-8-sig")
    named = {
        key: [unquote(one.strip()) for one in names.split(",") if one.strip()] for key, names in HEADING.findall(text)
    }
    statements, labels = _statements(text, name)
    numbers = _checked_numbers(statements, name, findings)
    if not migration.lines and "lines" not in named and _is_live_and_dead([one.history for one in statements]):
        raise refuse(
            name,
            "seems to be in MARK's known-fate layout (LDLD), with a live and a dead digit for each interval",
            "Only live recaptures are read from .inp files. For known fates, write each fish as a string of 1 (alive), "
            "0 and D (dead) in a CSV file, and fit that with likelihood=known_fate. If these are live recaptures, name "
            "their lines in migration.lines.",
        )
    groups = migration.inp_groups or named.get("groups") or labels or None
    covariates = named.get("covariates") if migration.inp_covariates is None else migration.inp_covariates
    groups, covariates = _columns(numbers, groups, covariates, name, findings)

    counts = numbers[:, : len(groups)]
    rows = np.array([statement.row for statement in statements])
    broken = np.argwhere(counts % 1 != 0)
    remedy = "If that column is a covariate, set migration.inp_groups and migration.inp_covariates."
    findings.rows(rows[broken[:, 0]], counts[tuple(broken.T)], "is not a count of fish", remedy, file=name, column=None)
    findings.raise_problems()
    if not 0 < abs(counts).sum() <= MOST_FISH:
        raise refuse(name, f"counts {abs(counts).sum():,.0f} fish", f"Give from 1 to {MOST_FISH:,}.")

    cell = np.repeat(np.arange(counts.size), abs(counts).astype(int).ravel())
    statement, group = np.divmod(cell, len(groups))
    letters = np.array([list(one.history) for one in statements])[statement]
    fish = pd.DataFrame(numbers[statement, len(groups) :], columns=covariates)
    fish.insert(0, "fish_id", [f"in row {row}" for row in rows[statement]])
    if len(groups) > 1:
        fish["group"] = np.array(groups, object)[group]
    lines = _line_names(migration.lines or named.get("lines"), letters.shape[1], name)
    return Encounters(lines, letters == "1", letters == ".", counts.ravel()[cell] < 0, fish)


def _is_live_and_dead(histories: list[str]) -> bool:
    """In pairs of digits, of which the second is a death: it ends every history that has it, though others go on."""
    goes_on = any("1" in history[2:] for history in histories)
    return goes_on and all(re.fullmatch(r"([01.][0.])*([01.]1(00)*)?", history) for history in histories)


def _statements(text: str, name: str) -> tuple[list[Statement], list[str]]:
    """The histories, and any labels of groups."""
    bare = COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text).replace("\x1a", "")
    statements, labels, row = [], {}, 1
    *whole, rest = bare.split(";")
    for part in whole:
        words = part.split()
        if label := GROUP_LABEL.fullmatch(part.strip()):
            labels[int(label[1])] = label[2].strip()
        elif words:
            statements.append(Statement(row + part[: part.index(words[0])].count("\n"), words[0], words[1:]))
        row += part.count("\n")
    if rest.strip():
        raise refuse(name, f"ends in {rest.strip()[:40]!r}, with no semicolon", "End each history with one.")
    if not statements:
        raise refuse(name, "has no histories", "Write each like 1011 25; with the number of fish that had it.")
    return statements, [labels[number] for number in sorted(labels)]


def _checked_numbers(statements: list[Statement], name: str, findings: Findings) -> np.ndarray:
    table = pd.DataFrame(statements)
    lengths, widths = table.history.str.len(), table.numbers.str.len()
    length, width = int(lengths.mode().min()), max(int(widths.mode().min()), 1)
    if length > MOST_OCCASIONS:
        raise refuse(name, f"has {length:,} occasions", f"Give at most {MOST_OCCASIONS}.")
    cells = pd.DataFrame([one.numbers[:width] for one in statements]).reindex(columns=range(width))
    numbers = cells.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    faults = [
        (~table.history.str.fullmatch(HISTORY), "is not a history of 1, 0 and dots", "Only live recaptures are read."),
        (lengths != length, f"does not have {length} occasions, as the others do", "Correct it."),
        (~table.history.str.contains("1"), "has no release", "Begin each history with a 1 where the fish went in."),
        (widths != width, f"is not followed by {width} number{'s' * (width > 1)}", "Look for a missing semicolon."),
        (~np.isfinite(numbers).all(axis=1), "is followed by what is not a number", "Put words between /* and */."),
    ]
    told = np.zeros(len(table), bool)
    for is_faulty, message, remedy in faults:
        rows = table[is_faulty & ~told]
        findings.rows(rows.row, rows.history, message, remedy, file=name, column=None)
        told |= np.asarray(is_faulty)
    findings.raise_problems()
    return numbers


def _columns(
    numbers: np.ndarray, groups: list[str] | None, covariates: list[str] | None, name: str, findings: Findings
) -> tuple[list[str], list[str]]:
    """The names of the groups and of the covariates. The format does not say where the one kind ends."""
    width = numbers.shape[1]
    count = len(groups) if groups else width - len(covariates) if covariates is not None else _likely_groups(numbers)
    if not groups and covariates is None and width > 1:
        findings.warn(
            f"{name} does not say what its {width} columns of numbers are. The first {count} were taken as counts of "
            f"groups, and the other {width - count} as covariates. Set migration.inp_groups to confirm or change that."
        )
    groups = groups or [str(number + 1) for number in range(count)]
    covariates = [f"x{number + 1}" for number in range(width - count)] if covariates is None else covariates
    if not groups or len(groups) + len(covariates) != width:
        message = f"has {width} columns of numbers, but they are named {listing([*groups, *covariates], 12)}"
        raise refuse(name, message, "Correct migration.inp_groups or migration.inp_covariates.")
    if len(set(groups)) < len(groups) or len({"fish_id", *covariates}) <= len(covariates):
        raise refuse(name, "has two columns of one name", "Give each group and each covariate its own.")
    return groups, covariates


def _likely_groups(numbers: np.ndarray) -> int:
    """With covariates, each statement is one fish. Otherwise the counts go on for as long as numbers are whole."""
    is_one_fish = (np.cumsum(abs(numbers), axis=1) == 1).all(axis=0)
    is_whole = np.logical_and.accumulate((numbers % 1 == 0).all(axis=0))
    return int(is_one_fish.argmax()) + 1 if is_one_fish.any() else max(int(is_whole.sum()), 1)


def _line_names(given: list[str] | None, occasions: int, name: str) -> list[str]:
    if not given:
        return [str(occasion) for occasion in range(2, occasions + 1)]
    if not all(isinstance(line, str) for line in given) or not len(set(given)) == len(given) == occasions - 1:
        remedy = "In migration.lines, name each of them once, with no parallel routes."
        raise refuse(name, f"has {occasions - 1} occasions after the release", remedy)
    return given
