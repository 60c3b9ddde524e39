"""What the fits of growth, weight and maturity share: their result, and their checks for slips."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem, emit, listing
from telemfate.study.tables.samples import Sample, Source, described, labelled, labels, read_sample

WILD_SDS = 6
"""A normal residual is this large in one fish of 500 million."""
SD_PER_MAD = 1.4826
STRAY_AGE_TIMES, STRAY_AGE_YEARS = 2, 10
"""An age beyond so many times the next younger, plus so many years, may be a code such as 99."""


class Fitted(NamedTuple):
    """One group's curve."""

    parameters: Mapping[str, pd.DataFrame]
    """The interval of each."""
    statistics: dict[str, Any]
    at: Callable[[np.ndarray], pd.DataFrame]
    seen: pd.Series
    """The ages or lengths that it rests on, under their column's name."""


@dataclass(frozen=True, repr=False)
class Curve:
    """A fitted curve of growth, weight or maturity, with its ``parameters``, ``statistics`` and ``predict``.

    ``parameters`` has a row for each group and parameter, with a 95% interval. ``statistics`` has a row for each group.
    """

    parameters: pd.DataFrame
    statistics: pd.DataFrame
    _groups: list[tuple[dict[str, Any], Fitted]]

    def __repr__(self) -> str:
        return f"<Curve>\n{self.parameters.to_string(index=False)}"

    def predict(self, at: Source | Sequence[float] | float) -> pd.DataFrame:
        """The mean, with its 95% interval: for every group at these ages or lengths, or for each row of a table."""
        findings, (*by, x) = Findings(), columns_of(self)
        if isinstance(at, Source):
            sample = read_sample(at, findings, labels(by) | {x: "number"})
        else:
            sample = read_sample(pd.DataFrame({x: np.atleast_1d(np.asarray(at))}), findings, {x: "number"})
            rows = pd.concat([labelled(levels, sample.rows) for levels, _ in self._groups], ignore_index=True)
            sample = Sample(sample.file, rows, findings)
        table = pd.concat([sample.rows[columns_of(self)], predicted(self, sample)], axis=1)
        emit(findings.warnings)
        if isinstance(at, pd.DataFrame | pd.Series) and len(at) == len(table):
            return table.set_axis(at.index)
        return table.reset_index(drop=True)


def columns_of(curve: Curve) -> list[str]:
    """What a table needs for a prediction: the groups' columns, and then ``age`` or ``length``."""
    levels, fitted = curve._groups[0]
    return [*levels, str(fitted.seen.name)]


def predicted(curve: Curve, sample: Sample) -> pd.DataFrame:
    *by, x = columns_of(curve)
    sample.check_filled(*columns_of(curve))
    (sample.check_positive if x == "length" else sample.check_not_negative)(x)
    sample.findings.raise_problems()
    known, parts = {tuple(levels.values()): fitted for levels, fitted in curve._groups}, []
    for levels, group in sample.groups(by):
        if (fitted := known.get(tuple(levels.values()))) is None:
            remedy = f"There is one for: {listing(described(levels) for levels, _ in curve._groups)}."
            raise InputError(Problem(f"there is no curve for {described(levels)}", remedy, sample.file))
        values, least, most = group.rows[x], fitted.seen.min(), fitted.seen.max()
        if not values.between(least, most).all():
            sample.findings.warn(
                f"The curve for {described(levels)} rests on {x}s of {least:g} to {most:g}, and is asked about "
                f"{values.min():g} to {values.max():g}. Beyond its data it is an extrapolation. Check the units too."
            )
        parts.append(fitted.at(values.to_numpy(float)).set_axis(values.index))
    return pd.concat(parts).loc[sample.rows.index]


def fit_groups(sample: Sample, by: Sequence[str], fit: Callable[[Sample], Fitted]) -> Curve:
    groups = []
    for levels, group in sample.groups(by):
        with sample.findings.gathering():
            groups.append((levels, fit(group)))
    sample.findings.raise_problems()
    parameters = [
        labelled(levels | {"parameter": name}, row)
        for levels, fitted in groups
        for name, row in fitted.parameters.items()
    ]
    statistics = [labelled(levels, pd.DataFrame([fitted.statistics])) for levels, fitted in groups]
    return Curve(pd.concat(parameters, ignore_index=True), pd.concat(statistics, ignore_index=True), groups)


def likelihood_statistics(fish: float, log_likelihood: float, parameters: int) -> dict[str, Any]:
    return {"fish": int(fish), "log_likelihood": log_likelihood, "AIC": 2 * (parameters - log_likelihood)}


def warn_of_wild_rows(sample: Sample, residuals: np.ndarray) -> None:
    away = abs(residuals - np.median(residuals))
    sd = SD_PER_MAD * np.median(away) or residuals.std()
    message = "lie far off the curve, and pull it towards them"
    sample.warn_of(sample.rows.index[away > WILD_SDS * sd], message, "Check their typing and their units.")


def warn_of_stray_ages(sample: Sample) -> None:
    ages = np.unique(sample.rows.age)
    strays = ages[1:][ages[1:] > STRAY_AGE_TIMES * ages[:-1] + STRAY_AGE_YEARS]
    rows = sample.rows.index[sample.rows.age >= strays.min(initial=np.iinfo(np.int32).max)]
    sample.warn_of(rows, "are far older than any other fish", "If that age is a code for unknown, leave it blank.")
