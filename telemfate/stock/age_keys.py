"""Age-length keys, which turn measured lengths into the ages that an assessment reads (Jensen 2009)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem, emit
from telemfate.models.regression.intervals import share_interval
from telemfate.stock.age_counts import AgeCounts, count_ages
from telemfate.stock.curves import Curve, columns_of, predicted, warn_of_stray_ages
from telemfate.study.tables.samples import (
    Names,
    Sample,
    Source,
    check_amount,
    groups_of,
    labelled,
    labels,
    name_list,
    read_sample,
)

MOST_POOLED = 0.25
"""With more of a year's fish aged by the pooled key, strong and weak year classes are noticeably evened out."""
MOST_UNAGED = 0.1
"""The largest share of a group's fish that may borrow the ages of another length."""
COUNT_WORDS = ("n", "number", "numbers", "frequency", "catch", "harvested")
"""A table with such a column, and no ``count``, may not have a row for each fish."""


@dataclass(frozen=True, repr=False)
class AgeLengthKey:
    """The ages of fish of each length, in ``table``, to be applied by ``catch_at_age`` and ``age_composition``.

    ``table`` has each age's ``share`` of the class from ``length`` up to ``length_to``, with a 95% interval. It rests
    on so many ``aged`` fish, which are those of all years if it is ``pooled``.
    """

    table: pd.DataFrame
    _counts: AgeCounts

    def __repr__(self) -> str:
        return f"<AgeLengthKey>\n{self.table}"

    def age_composition(self, lengths: Source, *, by: Names = None) -> pd.DataFrame:
        """Each age's ``share``, ``count`` and ``mean_length``, in the layout of an assessment's index_ages.csv.

        A row of ``lengths`` has a ``length`` and the key's own groups. It is one fish, or ``count`` fish. ``by`` is by
        default whichever of ``index``, ``fleet`` and ``year`` are there. The interval takes each count as measured.
        """
        findings = Findings()
        sample, by = self._read(lengths, by, ("index", "fleet", "year"), ["count"], [], findings)
        sample = _counted(sample)
        aged = _age(self._counts, sample, sample.rows["count"], by)
        parts = [labelled(levels, _composition(rows, aged)) for levels, rows in groups_of(sample.rows, by)]
        emit(findings.warnings)
        return pd.concat(parts, ignore_index=True)

    def catch_at_age(
        self, lengths: Source, *, by: Names = None, weights: Curve | None = None, release_mortality: float | None = None
    ) -> pd.DataFrame:
        """``harvested``, ``dead_discards``, ``share_released`` and mean ``weight`` at age, as in catch_at_age.csv.

        A row of ``lengths`` has a ``length``, the key's own groups, and the numbers ``harvested`` and perhaps
        ``released`` in the whole fishery. Of those released, the share ``release_mortality`` die. ``weights`` is from
        `length_weight`. ``by`` is by default whichever of ``fleet`` and ``year`` are there.
        """
        findings = Findings()
        if weights is not None and not (isinstance(weights, Curve) and "b" in set(weights.parameters.parameter)):
            raise InputError(Problem("weights is not a length-weight curve", "Give what stock.length_weight returns."))
        more = columns_of(weights)[:-1] if weights else []
        sample, by = self._read(lengths, by, ("fleet", "year"), ["harvested", "released"], more, findings)
        rows = _catches(sample, release_mortality)
        aged = _age(self._counts, sample, rows.harvested + rows.released.fillna(0), by)
        rows["weight"] = predicted(weights, sample).estimate if weights else np.nan
        parts = [labelled(levels, _catch(some, aged, release_mortality)) for levels, some in groups_of(rows, by)]
        emit(findings.warnings)
        return pd.concat(parts, ignore_index=True)

    def _read(
        self, source: Source, by: Names, usual: Sequence[str], counts: list[str], more: list[str], findings: Findings
    ) -> tuple[Sample, list[str]]:
        named = name_list(by, besides=("length", *counts))
        columns = labels([*named, *self._counts.by, *more]) | labels(["length"], "number")
        optional = labels(COUNT_WORDS, "text") | labels(usual) | labels(counts, "number")
        sample = read_sample(source, findings, columns, optional=optional)
        by = sample.having(usual) if by is None else named
        sample.check_filled(*dict.fromkeys([*columns, *by]))
        sample.check_filled(counts[0], remedy="Write 0 for none.")
        sample.check_positive("length")
        sample.check_not_negative(*counts)
        findings.raise_problems()
        if "year" in by and "year" not in self._counts.by and sample.rows.year.nunique() > 1:
            findings.warn(
                "One key serves every year, which evens out strong and weak year classes. If you can, make the key "
                "by year."
            )
        return sample, by


def age_length_key(
    fish: Source, *, bin_width: float, by: Names = None, plus_age: int | None = None, fewest_fish: int = 5
) -> AgeLengthKey:
    """A key from each aged fish's ``length`` and whole ``age``, in length classes ``bin_width`` wide.

    A row is one fish, or ``count`` fish. ``by`` names columns, such as year, sex and season, whose groups each get a
    key. It is by default ``year``, if that is there. A year's class with under ``fewest_fish`` takes the fish of all
    years. Ages from ``plus_age`` on are one group.
    """
    findings, named = Findings(), name_list(by, besides=("age", "length"))
    for option, value in {"bin_width": bin_width or 0, "plus_age": plus_age, "fewest_fish": fewest_fish or 0}.items():
        check_amount(option, value)
    if plus_age is not None and plus_age % 1:
        raise InputError(Problem("is not a possible plus_age", "Give a whole age.", value=plus_age))
    columns = labels(named) | labels(["age", "length"], "number")
    optional = labels(COUNT_WORDS, "text") | labels(["year"]) | labels(["count"], "number")
    sample = _counted(read_sample(fish, findings, columns, optional=optional))
    by = sample.having(["year"]) if by is None else named
    sample.check_positive("length")
    sample.check_not_negative("age", "count")
    sample.check_whole("count")
    remedy = "A key needs age classes: give the whole years."
    sample.complain(sample.rows.age % 1 > 0, "age", "is not a whole number", remedy)
    sample = sample.where(sample.rows["count"] != 0).complete(*by, "age", "length", "count")
    warn_of_stray_ages(sample)
    counts = count_ages(sample.rows, by, bin_width, plus_age, fewest_fish)
    emit(findings.warnings)
    return AgeLengthKey(counts.table(), counts)


def _counted(sample: Sample) -> Sample:
    if "count" in sample.rows:
        return sample
    for word in sample.having(COUNT_WORDS):
        sample.findings.warn(
            f"{sample.file}: each row was taken as one fish. If {word!r} says how many there were, rename it count."
        )
    return replace(sample, rows=sample.rows.assign(count=1))


@dataclass(frozen=True)
class Aged:
    """For each row of lengths: its ``shares`` by age, and the ``cell`` of the key and the ``fish`` behind them."""

    shares: pd.DataFrame
    cell: pd.Series
    fish: pd.Series

    def total(self, amounts: pd.Series) -> pd.Series:
        """Some rows' amounts, shared out by age."""
        return amounts @ self.shares.loc[amounts.index]

    def mean(self, values: pd.Series, counts: pd.Series) -> pd.Series:
        return self.total(values * counts) / self.total(counts).where(lambda total: total > 0)


def _age(counts: AgeCounts, sample: Sample, numbers: pd.Series, by: list[str]) -> Aged:
    found = counts.look_up(sample)
    doubts = pd.DataFrame({"pooled": found.is_pooled, "unaged": found.is_borrowed}).mul(numbers, axis=0)
    pooled, unaged = [], []
    for _, group in sample.groups(by):
        total = numbers[group.rows.index].sum()
        share = doubts.loc[group.rows.index].sum() / (total or 1)
        pooled += [f"{share.pooled:.0%} in {group.file}"] * bool(share.pooled > MOST_POOLED)
        unaged += [f"{share.unaged:.2%} in {group.file}"] * bool(share.unaged > 0)
        if share.unaged > MOST_UNAGED:
            remedy = "Check that both tables use one unit of length. Otherwise age more fish, or widen bin_width."
            message = f"has {share.unaged:.0%} of its fish in length classes in which no fish was aged"
            sample.findings.problem(message, remedy, file=group.file)
    sample.findings.raise_problems()
    sample.findings.warn_of(
        "Many fish were aged by the key of all years, which evens out strong and weak year classes: {}",
        pooled,
        "Age more fish in those years, or widen bin_width.",
    )
    sample.findings.warn_of(
        "Fish in length classes in which none was aged took the ages of the nearest class: {}",
        unaged,
        "Age some fish of those lengths, or widen bin_width.",
    )
    fish = found.counts.sum(axis=1)
    return Aged(found.counts.div(fish, axis=0), found.cell, fish)


def _composition(rows: pd.DataFrame, aged: Aged) -> pd.DataFrame:
    """The variance has a part from the fish aged and a part from the fish measured (Kimura 1977)."""
    counts, measured = aged.total(rows["count"]), rows["count"].sum() or np.nan
    share = counts / measured
    cells = aged.cell[rows.index]
    weight = rows["count"].groupby(cells).sum() / measured
    key, fish = aged.shares.loc[rows.index].groupby(cells).first(), aged.fish[rows.index].groupby(cells).first()
    variance = (weight**2 / np.maximum(fish - 1, 1)) @ (key * (1 - key)) + weight @ (key - share) ** 2 / measured
    as_if_counted = (share * (1 - share) / variance.where(variance > 0)).where(lambda count: count > 0)
    ends = share_interval(share.clip(0, 1), as_if_counted.fillna(np.minimum(fish.sum(), measured)))
    return pd.DataFrame(
        {
            "share": share,
            "lower": ends.lower.to_numpy(),
            "upper": ends.upper.to_numpy(),
            "count": counts,
            "mean_length": aged.mean(rows.length, rows["count"]),
        }
    ).reset_index()


def _catches(sample: Sample, release_mortality: float | None) -> pd.DataFrame:
    if "harvested" not in sample.rows:
        remedy = "Give the number harvested at each length in the whole fishery. For a sample, use age_composition."
        raise sample.refusal("has no column 'harvested'", remedy)
    rows = sample.rows.assign(released=sample.rows.get("released", np.nan))
    if release_mortality is None and rows.released.sum() > 0:
        raise sample.refusal("has released fish", "Give release_mortality, the share of them that die.")
    if release_mortality is not None and rows.released.isna().all():
        raise sample.refusal("has no numbers released, for release_mortality to act on", "Add a column 'released'.")
    if release_mortality is not None and not 0 <= release_mortality <= 1:
        raise InputError(Problem("is not a possible release_mortality", "Give 0 to 1.", value=release_mortality))
    return rows


def _catch(rows: pd.DataFrame, aged: Aged, release_mortality: float | None) -> pd.DataFrame:
    """A fleet with no numbers released has blank discards. An age that was not harvested has a blank weight."""
    harvested = aged.total(rows.harvested)
    released = aged.total(rows.released.fillna(0)) * (1 if rows.released.notna().any() else np.nan)
    caught = harvested + released
    return pd.DataFrame(
        {
            "harvested": harvested,
            "dead_discards": released * (release_mortality or 0),
            "share_released": released / caught.where(caught != 0, 1),
            "weight": aged.mean(rows.weight, rows.harvested),
        }
    ).reset_index()
