"""The table of reaches.csv."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from telemfate.models.reaches.model import ReachModel
from telemfate.models.reaches.passages import Passages
from telemfate.models.reaches.quantities import Quantity
from telemfate.models.reaches.travel import travel_rows
from telemfate.study.migration.course import EVERYONE

KEYS = ["group", "line", "parameter"]
NUMBERS = ["estimate", "lower", "upper"]
UNFILTERED = ["unfiltered", "unfiltered_lower", "unfiltered_upper"]
COUNTS = ["detected_and_later", "missed_but_later"]
COLUMNS = [*KEYS, *NUMBERS, "detected", "note", *UNFILTERED, "left_out", "tags_working", "km", *COUNTS, "fish"]
PARAMETERS = (
    "efficiency",
    "route_share",
    "survival",
    "cumulative_survival",
    "survival_from_top",
    "survival_per_km",
    "survival_to_rejoin",
    "travel_days",
    "days_from_release",
)
SHORTEST_KM = 0.05
"""Lines closer than this are as good as one place."""
SILENT = "heard no fish"


def reach_table(model: ReachModel, quantities: list[Quantity], numbers: np.ndarray) -> pd.DataFrame:
    passages = model.passages
    rows = list(_model_rows(passages, quantities, numbers))
    rows += [dict(zip([*KEYS, *NUMBERS], row)) for row in travel_rows(passages)]
    table = pd.DataFrame(rows).merge(_counts(model), on=["group", "line"])
    table.loc[table.parameter != "efficiency", COUNTS] = np.nan

    groups = [group for group, _ in passages.groups()]
    order = np.lexsort((table.parameter.map(PARAMETERS.index), table.line, table.group.map(groups.index)))
    table = table.iloc[order].assign(line=lambda rows: rows.line.map(passages.route.names.__getitem__))
    silent = [
        {"group": EVERYONE, "line": line, "parameter": "efficiency", "detected": 0, "note": SILENT}
        for line in passages.silent
    ]
    table = pd.DataFrame(table.to_dict("records") + silent).reindex(columns=COLUMNS)
    return table.fillna({"note": ""}).astype(dict.fromkeys(COUNTS, float))


def _model_rows(passages: Passages, quantities: list[Quantity], numbers: np.ndarray) -> Iterator[dict[str, Any]]:
    for one, own in zip(quantities, numbers):
        km = passages.km[one.origins[0], one.line] if len(one.origins) == 1 else np.nan
        row = {"group": one.group, "line": one.line, "parameter": one.parameter, "note": one.note, "km": km}
        yield row | dict(zip(NUMBERS, own))
        if km >= SHORTEST_KM and not one.note:
            yield row | {"parameter": "survival_per_km", "note": passages.km_note} | dict(zip(NUMBERS, own ** (1 / km)))


def _counts(model: ReachModel) -> pd.DataFrame:
    passages, rows = model.passages, []
    groups = list(passages.groups())
    for line in passages.route.lines:
        is_heard, passed = passages.is_heard[:, line], passages.known_to_pass(line) > 0
        goes_on = (passages.meets & passages.route.follows[line]).any(axis=1)
        for group, fish in groups:
            if (own := fish & passages.meets[:, line]).any():
                later = [(own & passed & is_heard).sum(), (own & passed & ~is_heard).sum()]
                counts = {
                    "fish": int(own.sum()),
                    "detected": int(is_heard[own].sum()),
                    "left_out": round(is_heard[own].sum() - passages.kept[own, line].sum(), 2),
                    "tags_working": model.tags_working[own, line].mean(),
                }
                counts |= dict(zip(COUNTS, later if goes_on[own].any() else [np.nan, np.nan]))
                rows.append({"group": group, "line": line} | counts)
    return pd.DataFrame(rows)


def beside(filtered: pd.DataFrame, unfiltered: pd.DataFrame) -> pd.DataFrame:
    """The one table with the other's estimates in columns of their own. Counts of fish are before the filter."""
    raw = unfiltered[[*KEYS, *NUMBERS, *COUNTS]].set_axis([*KEYS, *UNFILTERED, *COUNTS], axis=1)
    return filtered.drop(columns=[*UNFILTERED, *COUNTS]).merge(raw, on=KEYS, how="left")[COLUMNS]
