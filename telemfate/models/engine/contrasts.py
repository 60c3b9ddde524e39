"""Differences and ratios between groups, from their joint draws."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ["parameter", "group", "against", "scale", "estimate", "lower", "upper"]
MOST_GROUPS_PAIRED = 12
"""Of more groups than this, each is set only against the first."""


def pairs_of(groups: list[str]) -> list[tuple[str, str]]:
    """Each group, and an earlier one."""
    return [
        (one, other)
        for other, one in combinations(groups, 2)
        if len(groups) <= MOST_GROUPS_PAIRED or other == groups[0]
    ]


def contrast(parameter: str, draws: Mapping[str, np.ndarray], *, first_is_best: bool = False) -> Iterator[list[Any]]:
    """Of the first of two groups against the second. With ``first_is_best``, the first draw is the estimate."""
    (group, one), (against, other) = ((name, own.ravel()) for name, own in draws.items())
    with np.errstate(all="ignore"):
        scales = {"difference": one - other, "ratio": one / other}
    for scale, values in scales.items():
        lower, middle, upper = np.quantile(values, [0.025, 0.5, 0.975], method="inverted_cdf")
        yield [parameter, group, against, scale, values[0] if first_is_best else middle, lower, upper]


def contrast_table(rows: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=COLUMNS)
