"""Text in a column of numbers, which would turn a measurement into a factor with a level for each fish."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from telemfate.errors import Case, Findings

NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)*|[.,]\d+)(?:[eE][-+]?\d+)?"
MOSTLY = 0.75
"""Of a column's cells are numbers, if the rest are slips."""
FEWEST_VALUES = 6
"""With fewer different numbers it may be a factor, such as ages 1, 2, 3 and 4+."""


def mend_numbers(rows: pd.DataFrame, names: Iterable[str], findings: Findings) -> pd.DataFrame:
    """Such a cell counts as blank."""
    rows = rows.copy()
    for name in names:
        text = rows[name].dropna().astype(str)
        is_number = text.str.fullmatch(NUMBER)
        if is_number.all() or is_number.mean() < MOSTLY:
            continue
        odd = rows.loc[text.index[~is_number]]
        if text[is_number].nunique() < min(FEWEST_VALUES, is_number.sum()):
            if len(odd) == 1:
                findings.warn_of(
                    f"{odd.file.iloc[0]}, column {name}: all but {{}} are numbers, so it is used as a set of groups",
                    _cases(odd, name),
                    "If it is a measurement, write a plain number there.",
                )
            continue
        rows.loc[odd.index, name] = None
        findings.warn_of(
            f"{odd.file.iloc[0]}, column {name}, has text among its numbers: {{}}",
            (case._replace(text=f"{case.text} counts as blank") for case in _cases(odd, name)),
            "Write a plain number, or leave the cell blank.",
        )
    return rows


def _cases(odd: pd.DataFrame, name: str) -> list[Case]:
    cells = zip(odd.file, odd.row, odd[name])
    return [Case(f"row {row} ({cell[:40]!r})", file, row, name, cell) for file, row, cell in cells]
