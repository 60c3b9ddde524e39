"""Puts the changes of a plan in order. A plan's table has a row for each change and rate, the study as it is first."""

from __future__ import annotations

import pandas as pd

LONGEST_NAME = 40
CHANGE = ["change", "value"]


def leading(table: pd.DataFrame) -> list[str]:
    """What the ranking goes by: the differences that were asked about, or else F and M, or else Z."""
    asked = table.parameter[table.power.notna()] if "power" in table else []
    return list(dict.fromkeys(asked)) or [name for name in "FM" if name in set(table.parameter)] or ["Z"]


def ranked(table: pd.DataFrame, worth: pd.Series, unranked: int = 1) -> pd.DataFrame:
    """With the change of most ``worth`` first, after so many that are only there to be compared with."""
    number = table.groupby(CHANGE, sort=False).ngroup()
    by_change = worth.groupby(number).mean()[unranked:]
    rank = by_change.rank(method="first", ascending=False, na_option="bottom").reindex(number).to_numpy()
    table = table.assign(rank=pd.array(rank, "Int64"))
    return table.sort_values("rank", kind="stable", na_position="first", ignore_index=True)


def name_of(change: str, value: object) -> str:
    """The value is text, unless the table has been through a file."""
    words = "" if pd.isna(value) or value is True else f"{value:g}" if isinstance(value, float) else str(value)
    return change if words in ("", "true") else f"{change} {words}"


def shortened(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - len("...")] + "..."
