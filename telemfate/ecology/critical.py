"""The critical thermal minimum: where fish that are cooled quickly lose their balance (Ellis 2014, chapter 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from telemfate.errors import Findings, PoorFitWarning, emit
from telemfate.models.regression.families import Normal
from telemfate.models.regression.glm import fit_glm, rank_of
from telemfate.study.tables.samples import Names, Sample, Source, labels, name_list, read_sample

WATER_C = (-3, 40)
"""From below the freezing point of the sea to above what fish stand."""
DOUBT = 0.01
"""The p-value below which a failed assumption draws a warning."""
TEST_COLUMNS = ["term", "F", "df", "residual_df", "p_value"]


@dataclass(frozen=True, repr=False)
class CriticalMinimum:
    """Each treatment's critical thermal minimum in °C with its 95% interval, in ``estimates``, and the F ``tests``."""

    estimates: pd.DataFrame
    tests: pd.DataFrame

    def __repr__(self) -> str:
        return f"<CriticalMinimum>\n{self.estimates.to_string(index=False)}"


def check_temperatures(sample: Sample) -> None:
    degrees = sample.rows.temperature_c
    is_wrong = (degrees < WATER_C[0]) | (degrees > WATER_C[1])
    sample.complain(is_wrong, "temperature_c", "is not a temperature of water", "Give degrees Celsius.")


def critical_minimum(
    trials: Source, *, by: Names = None, adjust_for: Names = None, log: bool = False
) -> CriticalMinimum:
    """The mean ``temperature_c`` at which fish lost equilibrium, for each treatment, by analysis of covariance.

    ``by`` names the columns that make a treatment: by default ``treatment``, if that is there. ``adjust_for`` names
    covariates, such as condition, at whose overall mean the treatments are compared. With ``log``, as in Ellis's
    analysis, temperatures are averaged as logarithms.
    """
    findings, named = Findings(), name_list(by, besides=["temperature_c"])
    covariates = name_list(adjust_for, besides=["temperature_c", *named])
    columns = labels(named) | labels(["temperature_c", *covariates], "number")
    sample = read_sample(trials, findings, columns, optional={"treatment": "label"})
    by = sample.having(["treatment"]) if by is None else named
    check_temperatures(sample)
    if log:
        sample.complain(sample.rows.temperature_c <= 0, "temperature_c", "has no logarithm", "Leave log off.")
    sample = sample.complete(*dict.fromkeys([*by, *columns]))

    rows = sample.rows
    groups = rows.groupby(by or np.zeros(len(rows)))
    treatments = np.eye(groups.ngroups)[groups.ngroup()]
    centred = (rows[covariates] - rows[covariates].mean()).to_numpy(float)
    matrix = np.column_stack([treatments, centred])
    y = np.log(rows.temperature_c.to_numpy(float)) if log else rows.temperature_c.to_numpy(float)
    _check_design(sample, matrix, y)
    fit = fit_glm(matrix, y, Normal())
    means = fit.estimates().linear(np.eye(groups.ngroups, matrix.shape[1]), np.exp if log else np.asarray)
    estimates = pd.concat([groups.size().rename("fish").reset_index(drop=not by), means], axis=1)

    ones = np.ones((len(y), 1))
    tests = {", ".join(by): _f_test(y, np.column_stack([ones, centred]), matrix)}
    for place, name in enumerate(covariates):
        tests[name] = _f_test(y, np.delete(matrix, groups.ngroups + place, axis=1), matrix)
    own_slopes = (treatments[:, :, None] * centred[:, None]).reshape(len(y), -1)
    tests["unequal slopes"] = _f_test(y, matrix, np.column_stack([treatments, own_slopes]))
    residuals = pd.Series(y - fit.eta, rows.index)
    spread = (residuals - residuals.groupby(groups.ngroup()).transform("median")).abs()
    tests["unequal variances"] = _f_test(spread.to_numpy(), ones, treatments)  # Brown and Forsythe's
    table = pd.DataFrame([{"term": term} | test for term, test in tests.items() if test], columns=TEST_COLUMNS)
    _review(table, findings)
    emit(findings.warnings)
    return CriticalMinimum(estimates, table)


def _check_design(sample: Sample, matrix: np.ndarray, y: np.ndarray) -> None:
    if len(matrix) <= matrix.shape[1]:
        message = f"has only {len(matrix)} fish, for {matrix.shape[1]} treatments and covariates"
        raise sample.refusal(message, "Give a row for each fish, and several fish for each treatment.")
    if rank_of(matrix) < matrix.shape[1]:
        raise sample.refusal("has a covariate that does not vary within treatments", "Leave it out of adjust_for.")
    if rank_of(np.column_stack([matrix, y])) == matrix.shape[1]:
        remedy = "Give the temperature at which each fish lost equilibrium, and not that of its treatment."
        raise sample.refusal("has no scatter in temperature_c", remedy)


def _f_test(y: np.ndarray, smaller: np.ndarray, larger: np.ndarray) -> dict[str, float]:
    """Empty where the two models are the same, or the larger leaves nothing over."""
    without, within = (fit_glm(matrix, y, Normal()) for matrix in (smaller, larger))
    df, residual_df = within.rank - without.rank, len(y) - within.rank
    if not df or rank_of(np.column_stack([larger, y])) == within.rank:
        return {}
    statistic = max(without.deviance - within.deviance, 0) / df / within.dispersion
    return {"F": statistic, "df": df, "residual_df": residual_df, "p_value": fdtrc(df, residual_df, statistic)}


def _review(tests: pd.DataFrame, findings: Findings) -> None:
    consequences = {
        "unequal slopes": "so the difference between them depends on the covariate",
        "unequal variances": "so intervals that share one variance are too narrow for some",
    }
    for test in tests[tests.term.isin(consequences) & (tests.p_value < DOUBT)].itertuples():
        message = f"The treatments have {test.term} (p = {test.p_value:.2g}), {consequences[test.term]}."
        findings.warn(f"{message} Analyse each by itself.", PoorFitWarning)
