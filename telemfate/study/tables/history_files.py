"""Capture histories as people already have them: our table, a BUGS matrix, or strings of 1, 0, D and E."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import Findings, listing
from telemfate.readers.grid import Grid
from telemfate.readers.source import refuse
from telemfate.study.periods import MOST_PERIODS
from telemfate.study.sheets.tags import as_numbers

CODES = (
    {str(code): code for code in range(6)}
    | {f"{code}.0": code for code in range(6)}
    | dict.fromkeys(["", "NA", "NAN", "."], 0)
)
OCCASION = re.compile(
    r"\d{4}-\d\d-\d\d.*|end|(?:[a-z]|occ\w*?|week|wk|period|time|day|month|ch)?[ ._]?\d+|\w+\[, ?\d+\]", re.IGNORECASE
)
IDENTITY = re.compile(r"fish.?id|id|fish|tag", re.IGNORECASE)
MOST_ROWS = 0.8
ATLAS_TIMES = 3
"""Its columns of times: release, activation and detection."""
STRING = re.compile(r"[01DE]{2,}", re.IGNORECASE)


@dataclass(frozen=True)
class HistoryFile:
    codes: np.ndarray
    fish: pd.DataFrame
    """``fish_id`` and any covariates, a row for each history."""
    occasions: list[str]


def read_histories(grid: Grid, findings: Findings) -> HistoryFile:
    rows = _cells(grid)
    if not rows:
        raise refuse(grid.name, "has no histories", "Give a row for each fish and a column for each occasion.")
    width = max(map(len, rows.values()))
    table = pd.DataFrame.from_dict({number: row + [""] * (width - len(row)) for number, row in rows.items()}, "index")
    strings = [
        name
        for name in table
        if width < 30 and table[name][1:].str.fullmatch(STRING).mean() > 0.5 and table[name].str.len().max() > 2
    ]
    first = table.iloc[0]
    numbers = [cell for cell in first if cell.isdigit()]  # 1, 2, 3 is no possible history, so it numbers the occasions
    counted = len(numbers) > 2 and numbers == [str(n + 1) for n in range(len(numbers))]
    if strings:
        headed = not STRING.fullmatch(first[strings[-1]])
    else:
        headed = (
            counted
            or bool(IDENTITY.fullmatch(first[0]))
            or any(cell.upper() not in {*CODES, "D", "E"} for cell in first[1:])
        )
    names = list(first) if headed else [""] * width
    table = table[1:] if headed else table
    if not len(table):
        raise refuse(grid.name, "has a header but no histories", "Give a row for each fish.")
    if strings:
        columns = strings[-1:]
        codes = _from_strings(table[columns[0]], grid.name, findings)
    else:
        has_id = (table[0].is_unique and len(table) > 5) or not table[0].str.upper().isin([*CODES, "D", "E"]).all()
        columns = [n for n in table if OCCASION.fullmatch(names[n])] if headed else list(table)[int(has_id) :]
        columns = columns if len(columns) > 1 else list(table)[1:]
        _refuse_other_kinds(table[columns], grid.name)
        codes = _from_matrix(table[columns], [names[n] or str(n + 1) for n in columns], grid.name, findings)
    if not 2 <= codes.shape[1] <= MOST_PERIODS:
        raise refuse(grid.name, f"has {codes.shape[1]:,} occasions", f"Give from 2 to {MOST_PERIODS:,}.")
    others = table.drop(columns=columns).loc[:, lambda some: (some != "").any()]
    identity = next((n for n in others if IDENTITY.fullmatch(names[n])), 0 if 0 in others else None)
    fish = pd.DataFrame({"fish_id": table.index.astype(str) if identity is None else others.pop(identity)}, table.index)
    for n in (n for n in others if names[n]):
        fish[names[n]] = as_numbers(others[n].where(~others[n].isin(["", "NA"])))
    _refuse_impossible(codes, table.index.to_numpy(), grid.name, findings)
    if (absent := ~codes.any(axis=1)).any() and not findings.problems:
        findings.warn(f"{grid.name}: rows {listing(table.index[absent])} never enter the study and were left out.")
    return HistoryFile(
        codes[~absent], fish[~absent].reset_index(drop=True), [names[n] for n in columns] if not strings else []
    )


def _cells(grid: Grid) -> dict[int, list[str]]:
    """By row number. Text with no delimiter is split at spaces, and a BUGS data list by its dimensions."""
    if not grid.top:
        return {}
    rows = [grid.top[0], *map(list, zip(*(column.to_pylist() for column in grid.below(0))))]
    text = "\n".join(" ".join(row) for row in rows)
    if listed := re.search(r"\.Data\s*=\s*c\(([^)]*)\)\s*\.Dim\s*=\s*c\(\s*(\d+)\s+(\d+)", text):
        cells, width = listed[1].split(), int(listed[3])
        if len(cells) != int(listed[2]) * width or not width:
            raise refuse(grid.name, f"has {len(cells)} values for a matrix of {listed[2]} by {width}", "Correct .Dim.")
        return {n // width + 1: cells[n : n + width] for n in range(0, len(cells), width)}
    if max(sum(map(bool, row)) for row in rows[1:] or rows) == 1:
        rows = [",".join(row).strip(",").replace('"', "").split() for row in rows]
    tidy = ([re.sub(r"^'(?=[=+@-])", "", cell.strip()) for cell in row] for row in rows)
    return {
        number: row for number, row in enumerate(tidy, 1) if any(row) and row[0] != "END" and not row[0].startswith("#")
    }


def _refuse_other_kinds(cells: pd.DataFrame, file: str) -> None:
    """One message for a table that is no histories at all, in place of one for each cell."""
    which, words = pd.factorize(cells.to_numpy().ravel(), use_na_sentinel=False)
    is_code = np.isin([str(word).upper() for word in words], [*CODES, "D", "E"])[which].reshape(cells.shape)
    if (~is_code).any(axis=1).mean() < MOST_ROWS or len(cells) < 2:
        return
    has_times = cells.apply(lambda column: column.str.contains(r"\d:\d\d").any()).sum() >= ATLAS_TIMES
    kind = ": it looks like Program ATLAS's, with a row for each fish and line" * bool(has_times)
    raise refuse(
        file,
        f"is not a table of histories{kind}. Most rows have cells such as {cells.to_numpy()[~is_code][0]!r}",
        "Give a row for each fish and a column for each occasion, with the codes 0 to 5. For survival past lines of "
        "receivers, give a MARK .inp file, or run the detections as a study with [migration].",
    )


def _from_matrix(cells: pd.DataFrame, names: list[str], file: str, findings: Findings) -> np.ndarray:
    which, words = pd.factorize(cells.to_numpy().ravel())
    if {"D", "E"} & {word.upper() for word in words} and not {"2", "3", "4"} & set(words):
        return _from_strings(cells.replace("", "0").sum(axis=1), file, findings)
    codes = np.array([CODES.get(word.upper(), -1) for word in words])[which].reshape(cells.shape)
    remedy = (
        "Use 0 or NA (not in the study), 1 (alive), 2 (natural death), 3 (emigrated), 4 (not detected) or 5 "
        "(harvest reported)."
    )
    for place in np.flatnonzero((codes < 0).any(axis=0)):
        bad = cells.iloc[codes[:, place] < 0, place]
        findings.rows(bad.index, bad, "is not a code", remedy, file=file, column=names[place])
    codes[(codes < 0).any(axis=1)] = 0
    exited = np.isin(codes[:, :-1], (2, 3, 5)) & (
        codes[:, 1:] == codes[:, :-1]
    )  # BUGS users often repeat the last state
    codes[:, 1:][exited] = 0
    return codes


def _from_strings(strings: pd.Series, file: str, findings: Findings) -> np.ndarray:
    length = int(strings.str.len().mode().max())
    bad = ~strings.str.fullmatch(STRING) | (strings.str.len() != length)
    remedy = "Keep the column as text: a spreadsheet drops leading zeros."
    findings.rows(
        strings.index[bad], strings[bad], f"is not {length} characters of 1, 0, D and E", remedy, file=file, column=None
    )
    letters = np.array([list(text) for text in strings.str.upper().where(~bad, "0" * length)])
    codes = np.select([letters == "1", letters == "D", letters == "E"], [1, 2, 3], 0)
    followed = (codes.cumsum(axis=1) > 0) & ((codes > 1).cumsum(axis=1) == 0)
    return np.where(followed & (codes == 0), 4, codes)


def _refuse_impossible(codes: np.ndarray, rows: np.ndarray, file: str, findings: Findings) -> None:
    present = codes > 0
    started, exited = present.cumsum(axis=1), np.isin(codes, (2, 3, 5))
    faults = {
        "does not begin with a 1": ("A fish enters when it is first detected alive.", (started == 1) & (codes > 1)),
        "goes on after a death, emigration or harvest": (
            "A fish that returns gets a new row.",
            present & (exited.cumsum(axis=1) > exited),
        ),
        "has a gap (0 or NA) inside it": (
            "Write 4 for not detected, or split the row.",
            ~present & (started > 0) & (started < started[:, -1:]),
        ),
    }
    told = np.zeros(len(codes), bool)
    for message, (remedy, cells) in faults.items():
        bad = cells.any(axis=1) & ~told
        findings.rows(
            rows[bad], ("".join(map(str, row)) for row in codes[bad]), message, remedy, file=file, column=None
        )
        told |= bad
