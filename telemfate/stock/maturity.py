"""The share of fish that are mature, by length or by age."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from telemfate.errors import Findings, emit
from telemfate.models.regression.families import Binomial
from telemfate.models.regression.glm import fit_glm
from telemfate.models.regression.intervals import Estimates, reach
from telemfate.stock.curves import Curve, Fitted, fit_groups, likelihood_statistics
from telemfate.study.tables.samples import Names, Sample, Source, check_choice, labels, name_list, read_sample

LETTERS = {"length": "L", "age": "A"}
PERCENTS = (50, 95)


def maturity_ogive(fish: Source, *, by: Names = None, against: str = "length") -> Curve:
    """A logistic curve of maturity: ``L50``, ``L95`` and ``slope``, or ``A50`` and ``A95`` if it is ``against`` age.

    A row is one fish, whose ``mature`` is 1 or 0. With a column ``count``, a row is so many fish, of which ``mature``
    were. ``by`` names columns whose groups each get a curve.
    """
    check_choice("against", against, list(LETTERS))
    findings, by = Findings(), name_list(by, besides=(against, "mature"))
    columns = labels(by) | labels([against], "number") | labels(["mature"], "yes_no")
    sample = read_sample(fish, findings, columns, optional={"count": "number"})
    (sample.check_positive if against == "length" else sample.check_not_negative)(against)
    if "count" in sample.rows:
        sample.check_not_negative("count", "mature")
        sample.check_whole("count", "mature")
        remedy = "Give the number of mature fish among those counted."
        sample.complain(sample.rows.mature > sample.rows["count"], "mature", "is more than the count", remedy)
    else:
        sample.check_yes_no("mature")
        sample = replace(sample, rows=sample.rows.assign(count=1))
    sample = sample.complete(*columns, "count")
    curve = fit_groups(sample, by, partial(_fit, against=against))
    emit(findings.warnings)
    return curve


def _design(sizes: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(sizes)), sizes])


def _fit(sample: Sample, *, against: str) -> Fitted:
    rows = sample.rows[sample.rows["count"] > 0]
    sizes, count, mature = rows[against], rows["count"], rows.mature
    if not 0 < mature.sum() < count.sum() or sizes.nunique() < 2:
        remedy = f"An ogive needs both mature and immature fish, of different {against}s. Add fish, or pool groups."
        raise sample.refusal(f"has {mature.sum():g} mature fish of {count.sum():g}", remedy)
    fit = fit_glm(_design(sizes.to_numpy(float)), mature / count, Binomial(), weights=count)
    estimates = fit.estimates()
    slope = estimates.linear([0, 1])
    if slope.estimate[0] <= 0:
        raise sample.refusal(f"has maturity that does not rise with {against}", "Check that 1 stands for mature.")
    points = {f"{LETTERS[against]}{percent}": _size_at(percent / 100, estimates) for percent in PERCENTS}
    half = next(iter(points.values())).iloc[0]
    if fit.is_separated:
        sample.findings.warn(
            f"{sample.file}: mature and immature fish hardly overlap in {against}, so the data cannot say how steep "
            "the ogive is. Its slope is Firth's estimate. Sample more fish near the size of maturity."
        )
    if not sizes.min() <= half.estimate <= sizes.max() or np.isinf(half.upper):
        sample.findings.warn(
            f"{sample.file}: the sample, of {against}s {sizes.min():g} to {sizes.max():g}, does not show where half "
            f"the fish are mature ({half.lower:.3g} to {half.upper:.3g}). Sample a wider range."
        )
    log_likelihood = float((mature * fit.eta - count * np.logaddexp(0, fit.eta)).sum())
    statistics = likelihood_statistics(count.sum(), log_likelihood, fit.rank)
    return Fitted(points | {"slope": slope}, statistics, lambda at: estimates.linear(_design(at), expit), sizes)


def _size_at(share: float, estimates: Estimates) -> pd.DataFrame:
    """With Fieller's interval: the sizes at which the ogive's own interval holds that share."""
    line = estimates.values - [logit(share), 0]
    form = np.outer(line, line) - reach() ** 2 * estimates.covariance
    is_bounded = form[1, 1] > 0
    lower, upper = np.sort(np.roots([form[1, 1], 2 * form[0, 1], form[0, 0]])) if is_bounded else (-np.inf, np.inf)
    return pd.DataFrame({"estimate": [-line[0] / line[1]], "lower": lower, "upper": upper})
