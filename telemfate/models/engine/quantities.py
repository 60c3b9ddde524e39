"""The numbers that a fit reports, as weighted sums of a model's values: rates by period, and their totals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.study.periods import YEAR_DAYS

FEW_FISH = 10
"""Ellis distrusted weeks with fewer fish at risk."""
SEVERAL_YEARS_DAYS = 1.5 * YEAR_DAYS
"""A longer study also gets a total for each calendar year."""
ONE_DAY = np.timedelta64(1, "D")


def picking(index: np.ndarray, weight: np.ndarray, values: int) -> scipy.sparse.csr_array:
    """For each column of ``index``, the weighted sum of the values that it points at."""
    rows = np.broadcast_to(np.arange(index.shape[1]), index.shape)
    return scipy.sparse.csr_array(
        (np.broadcast_to(weight, index.shape).astype(float).ravel(), (rows.ravel(), index.astype(int).ravel())),
        shape=(index.shape[1], values),
    )


def levels(groups: pd.DataFrame) -> Iterator[tuple[str | None, np.ndarray]]:
    """Which groups to report together: all of them, then each level of their categorical covariates, with its name."""
    yield None, np.ones(len(groups), bool)
    rows = groups.select_dtypes(exclude="number").to_dict("records")
    names = [", ".join(f"{name}={value}" for name, value in row.items()) for row in rows]
    for name in sorted(set(names) - {""}):
        yield name, np.array(names) == name


class Quantities:
    """The numbers to report, each a weighted sum of a model's values."""

    def __init__(self) -> None:
        self.labels: list[pd.DataFrame] = []
        self.sums: list[scipy.sparse.csr_array] = []

    def add(self, table: str, labels: pd.DataFrame, sums: scipy.sparse.csr_array) -> None:
        self.labels.append(labels.assign(table=table))
        self.sums.append(sums)

    def add_rate(
        self,
        name: str,
        periods: pd.DataFrame,
        sums: scipy.sparse.csr_array,
        group: str | None = None,
        whole: Any = None,
    ) -> None:
        """A rate in each period, and its totals. ``periods`` has the dates, ``days`` and ``at_risk``.

        ``whole`` is its total over the study, if that is not the sum of the periods.
        """
        self.add("by_group" if group else "rates", periods.assign(parameter=name, group=group), sums)
        labels, weights = spans(periods)
        totals = scipy.sparse.csr_array(weights) @ sums
        if whole is not None and len(labels):
            totals = scipy.sparse.vstack([whole, whole * (YEAR_DAYS / labels.days[0]), totals[2:]], format="csr")
        self.add("by_group" if group else "totals", labels.assign(parameter=name, group=group), totals)


def spans(periods: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The totals, and each period's weight in them. A period with no fish at risk has no rate to add.

    If ``periods`` has ``followed``, only that share of each period counts toward a total.

    A rate per year is the mean over the periods. One with few fish counts by its share of `FEW_FISH`, so that a single
    death among the last two fish cannot set it.
    """
    at_risk, days = periods.at_risk.to_numpy(float), periods.days.to_numpy(float)
    start, end = (periods[name].to_numpy("datetime64[s]") for name in ("period_start", "period_end"))
    counted, trust = at_risk > 0, np.minimum(at_risk / FEW_FISH, 1)
    followed = counted * np.nan_to_num(np.asarray(periods.get("followed", 1.0), float), nan=1.0)
    weights = {"study": followed, "per_year": trust * YEAR_DAYS / max(trust[counted] @ days[counted], 1e-9)}
    if not np.isnat(start).any() and days.sum() > SEVERAL_YEARS_DAYS:
        for year in np.arange(start.min().astype("datetime64[Y]"), end.max().astype("datetime64[Y]") + 1):
            inside = np.minimum(end + ONE_DAY, year + 1) - np.maximum(start, year)
            weights[str(year)] = followed * np.maximum(inside // ONE_DAY, 0) / days
    weights = {name: weight for name, weight in weights.items() if weight.any()}
    first, last = ([np.flatnonzero(weight)[side] for weight in weights.values()] for side in (0, -1))
    labels = {
        "period": list(weights),
        "period_start": periods.period_start.to_numpy()[first],
        "period_end": periods.period_end.to_numpy()[last],
        "at_risk": [periods.at_risk.to_numpy()[weight > 0].max() for weight in weights.values()],
        "days": [np.nansum(days * (counted if name == "per_year" else weight)) for name, weight in weights.items()],
    }
    return pd.DataFrame(labels), np.array(list(weights.values())).reshape(len(weights), len(periods))
