"""reaches.csv as tables to read, for the terminal and the report."""

from __future__ import annotations

from typing import Any

import pandas as pd

from telemfate.study.migration.course import EVERYONE

HEADINGS = {
    "efficiency": "efficiency",
    "route_share": "share taking it",
    "survival": "over the reach",
    "survival_to_rejoin": "on to the rejoining",
    "cumulative_survival": "from release",
    "survival_from_top": "from the top",
}
MARKS = "*†‡§¶#"
FAINT = 0.005
"""The filter is shown if it left out this much of a detection."""


def footnotes(reaches: pd.DataFrame) -> list[str]:
    notes = [f"{mark} {note[0].upper()}{note[1:]}." for note, mark in _marks(reaches).items()]
    if _is_filtered(reaches):
        left_out = reaches.left_out[(reaches.group == EVERYONE) & (reaches.parameter == "efficiency")].sum()
        notes.append(
            f"Passages of tags that may have been eaten or dead were left out by their probability: {left_out:.1f} in "
            "all. Unfiltered is survival from release with them left in."
        )
    return notes


def group_tables(reaches: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A row for each line. An efficiency that the groups share is given once."""
    marks, is_filtered = _marks(reaches), _is_filtered(reaches)
    is_shared = shares_efficiency(reaches)
    tables = {}
    for group, rows in reaches.groupby("group", sort=False):
        table = (
            rows.drop_duplicates("line")
            .set_index("line")[["fish", "detected"]]
            .astype({"fish": "Int64"})
            .astype(object)
        )
        for parameter, heading in HEADINGS.items():
            own = rows[rows.parameter == parameter]
            if len(own) and not (parameter == "efficiency" and is_shared and group != EVERYONE):
                table[heading] = pd.Series([_cell(row, marks) for row in own.itertuples()], own.line)
        by_line = rows.set_index("line")
        if is_filtered:
            table["unfiltered"] = by_line.unfiltered[by_line.parameter == "cumulative_survival"].map("{:.2f}".format)
        if len(days := by_line.estimate[by_line.parameter == "travel_days"]):
            table["median days"] = days.map(lambda median: f"{median:.2f}" if median < 1 else f"{median:.1f}")
        tables["all fish" if group == EVERYONE else str(group)] = table.fillna("").reset_index()
    return tables


def shares_efficiency(reaches: pd.DataFrame) -> bool:
    rows = reaches[(reaches.parameter == "efficiency") & (reaches.group != EVERYONE)]
    return bool((rows.groupby("line").estimate.nunique() <= 1).all())


def _is_filtered(reaches: pd.DataFrame) -> bool:
    return "left_out" in reaches and bool((reaches.left_out >= FAINT).any())


def _marks(reaches: pd.DataFrame) -> dict[str, str]:
    notes = reaches.note[reaches.parameter.isin(HEADINGS) & (reaches.note != "")].str.split("; ").explode().unique()
    return {note: MARKS[number % len(MARKS)] * (number // len(MARKS) + 1) for number, note in enumerate(notes)}


def _cell(row: Any, marks: dict[str, str]) -> str:
    text = "–" if pd.isna(row.estimate) else f"{row.estimate:.2f} ({row.lower:.2f} to {row.upper:.2f})"
    return " ".join([text, *(marks[note] for note in row.note.split("; ") if note)])
