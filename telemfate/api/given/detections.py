"""A plain table of detections, made ready for the kernels."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.detections.clean import Detections
from telemfate.errors import InputError, Problem
from telemfate.readers import times
from telemfate.runtime.compiled import offsets_of


def compact(table: pd.DataFrame, who: str, where: list[str]) -> tuple[Detections, np.ndarray, pd.Index, pd.DataFrame]:
    """The table sorted for the kernels, with the order, the fish and the places. Ties keep their order."""
    for name in ("time", who, *where):
        if name not in table or table[name].isna().any():
            raise InputError(
                Problem(f"the detections need a column {name!r} with no blanks", "Add it, or leave out those rows.")
            )
    fish, names = pd.factorize(table[who], sort=True)
    place = table.groupby(where, observed=True).ngroup().to_numpy(np.int32)
    time = times.microseconds(pd.to_datetime(table.time, utc=True))
    order = np.lexsort((time, fish))
    count = table["count"].fillna(1).to_numpy(np.int32)[order] if "count" in table else np.ones(len(table), np.int32)
    zeros = np.zeros(len(table), np.int32)
    detections = Detections(
        offsets_of(fish[order], len(names)), time[order], place[order], place[order], zeros, count, zeros, zeros > 0
    )
    return detections, order, names, table[where].iloc[np.unique(place, return_index=True)[1]]


def fish_column(table: pd.DataFrame) -> str:
    return "fish_id" if "fish_id" in table else "transmitter"
