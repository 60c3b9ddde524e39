"""The aged fish behind a key, and which of them speak for each length."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem
from telemfate.models.regression.intervals import share_interval
from telemfate.study.tables.samples import Sample, described, labelled

CLASS, YEAR = "_class", "year"
EDGE = 1e-9
"""Keeps a length of 0.3 in the class that starts there, whatever the rounding of 0.3 / 0.1."""
MOST_AGES = 300
"""More than any fish but the Greenland shark reaches."""


class Cell(NamedTuple):
    """The counts by age that speak for one length class in one group."""

    name: tuple[Any, ...]
    counts: np.ndarray
    is_pooled: bool
    is_borrowed: bool = False
    """From the nearest class in which a fish was aged."""


class Found(NamedTuple):
    """The fields of a `Cell`, for each row of a sample."""

    cell: pd.Series
    counts: pd.DataFrame
    is_pooled: pd.Series
    is_borrowed: pd.Series


@dataclass(frozen=True)
class AgeCounts:
    by: list[str]
    bin_width: float
    fewest_fish: int
    ages: pd.Index
    own: dict[tuple[Any, ...], dict[int, np.ndarray]]
    """For each group and length class, the fish of each age."""
    pooled: dict[tuple[Any, ...], dict[int, np.ndarray]]
    """The same over all years."""

    def _in_any_year(self, group: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(level for name, level in zip(self.by, group) if name != YEAR)

    def cell(self, group: tuple[Any, ...], length_class: int) -> Cell:
        pooled = self.pooled[self._in_any_year(group)]
        nearest = min(pooled, key=lambda other: (abs(other - length_class), other))
        own = self.own.get(group, {}).get(nearest, np.zeros(len(self.ages)))
        if own.sum() >= self.fewest_fish or own.sum() == pooled[nearest].sum():
            return Cell((group, nearest), own, False, nearest != length_class)
        return Cell((self._in_any_year(group), nearest), pooled[nearest], True, nearest != length_class)

    def look_up(self, sample: Sample) -> Found:
        rows = sample.rows.assign(**{CLASS: _classes(sample.rows.length, self.bin_width)})
        classes = rows.groupby([*self.by, CLASS])
        cells = []
        for (*group, length_class), some in classes:
            if self._in_any_year(tuple(group)) not in self.pooled:
                message = f"has fish of {described(dict(zip(self.by, group)))}, a group in which none was aged"
                remedy = "Spell the groups alike in both tables, or make a key with fewer groups."
                raise InputError(Problem(message, remedy, sample.file, int(some.index[0])))
            cells.append(self.cell(tuple(group), length_class))
        place = classes.ngroup().to_numpy()
        each = pd.DataFrame(cells).iloc[place].set_axis(rows.index)
        counts = pd.DataFrame(np.array([cell.counts for cell in cells])[place], rows.index, self.ages)
        return Found(pd.Series(pd.factorize(each.name)[0], rows.index), counts, each.is_pooled, each.is_borrowed)

    def table(self) -> pd.DataFrame:
        parts = []
        for group in self.own:
            classes = np.array(sorted(self.pooled[self._in_any_year(group)]))
            cells = [self.cell(group, length_class) for length_class in classes]
            counts = np.concatenate([cell.counts for cell in cells])
            rows = pd.DataFrame(
                {
                    "length": classes * self.bin_width,
                    "length_to": (classes + 1) * self.bin_width,
                    "aged": [int(cell.counts.sum()) for cell in cells],
                    "pooled": [cell.is_pooled for cell in cells],
                }
            ).merge(self.ages.to_frame(index=False), how="cross")
            shares = share_interval(counts / rows.aged, rows.aged).rename(columns={"estimate": "share"})
            rows = pd.concat([rows[["length", "length_to", "age"]], shares, rows[["aged", "pooled"]]], axis=1)
            parts.append(labelled(dict(zip(self.by, group)), rows))
        return pd.concat(parts, ignore_index=True)


def _classes(lengths: pd.Series, bin_width: float) -> pd.Series:
    return np.floor(lengths / bin_width + EDGE).astype(int)


def count_ages(
    fish: pd.DataFrame, by: list[str], bin_width: float, plus_age: int | None, fewest_fish: int
) -> AgeCounts:
    age = fish.age.clip(upper=plus_age).astype(int)
    oldest = int(age.max() if plus_age is None else plus_age)
    if oldest > MOST_AGES:
        raise InputError(Problem("is not an age in years", "Correct it, or leave it blank.", value=oldest))
    ages = pd.RangeIndex(age.min(), oldest + 1, name="age")
    fish = fish.assign(age=age - ages[0], **{CLASS: _classes(fish.length, bin_width)})

    def tally(columns: list[str]) -> dict[tuple[Any, ...], dict[int, np.ndarray]]:
        counts: dict[tuple[Any, ...], dict[int, np.ndarray]] = {}
        for (*group, length_class), some in fish.groupby([*columns, CLASS]):
            counts.setdefault(tuple(group), {})[length_class] = np.bincount(
                some.age, some["count"], minlength=len(ages)
            )
        return counts

    return AgeCounts(by, bin_width, fewest_fish, ages, tally(by), tally([name for name in by if name != YEAR]))
