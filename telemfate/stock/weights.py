"""Weight from length."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtri

from telemfate.errors import Findings, emit
from telemfate.models.regression.families import Normal
from telemfate.models.regression.glm import fit_glm
from telemfate.models.regression.intervals import UPPER_TAIL
from telemfate.stock.curves import Curve, Fitted, fit_groups, likelihood_statistics, warn_of_wild_rows
from telemfate.study.tables.samples import Names, Sample, Source, labels, name_list, read_sample

FEWEST_FISH = 5
USUAL_B = (2.5, 3.5)
"""The range of nearly all fishes (Froese 2006)."""
PARAMETERS = 3


def length_weight(fish: Source, *, by: Names = None) -> Curve:
    """Weight = ``a`` length^``b``, from each fish's ``length`` and ``weight``, by least squares on their logarithms.

    ``by`` names columns whose groups each get a curve. ``sd`` is the scatter of ln weight. ``a`` gives the median
    weight at a length, and `Curve.predict` gives the mean, which is exp(sd² / 2) times as much.
    """
    findings, by = Findings(), name_list(by, besides=("length", "weight"))
    columns = labels(by) | labels(["length", "weight"], "number")
    sample = read_sample(fish, findings, columns)
    sample.check_positive("length", "weight")
    curve = fit_groups(sample.complete(*columns), by, _fit)
    emit(findings.warnings)
    return curve


def _design(lengths: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(lengths)), np.log(lengths)])


def _fit(sample: Sample) -> Fitted:
    rows, fish = sample.rows, len(sample.rows)
    if fish < FEWEST_FISH or rows.length.nunique() < 2 or rows.weight.nunique() < 2:
        remedy = f"A curve needs {FEWEST_FISH} fish of different sizes. Add fish, or pool groups."
        raise sample.refusal(f"has only {fish} fish, of {rows.length.nunique()} lengths", remedy)
    fit = fit_glm(_design(rows.length.to_numpy(float)), np.log(rows.weight), Normal())
    estimates, variance = fit.estimates(), fit.dispersion
    lower, upper = np.sqrt(fit.deviance / chdtri(estimates.df, [1 - UPPER_TAIL, UPPER_TAIL]))
    parameters = {
        "a": estimates.linear([1, 0], np.exp),
        "b": estimates.linear([0, 1]),
        "sd": pd.DataFrame({"estimate": [np.sqrt(variance)], "lower": lower, "upper": upper}),
    }
    warn_of_wild_rows(sample, fit.y - fit.eta)
    if (b := parameters["b"].iloc[0]).upper < USUAL_B[0] or b.lower > USUAL_B[1]:
        sample.findings.warn(
            f"{sample.file}: b is {b.estimate:.2f}, where nearly all fishes have {USUAL_B[0]} to {USUAL_B[1]}. "
            "Check that every length, and every weight, is in one unit."
        )
    with np.errstate(divide="ignore"):
        log_likelihood = -fish / 2 * (np.log(2 * np.pi * fit.deviance / fish) + 1)

    def at(lengths: np.ndarray) -> pd.DataFrame:
        return estimates.linear(_design(lengths), np.exp) * np.exp(variance / 2)

    return Fitted(parameters, likelihood_statistics(fish, log_likelihood, PARAMETERS), at, rows.length)
