"""An index of abundance from catch rates, by the delta-lognormal method (Lo et al. 1992; Jensen 2009)."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from telemfate.errors import Findings, InputError, Problem, emit
from telemfate.models.formulas import design_matrix, names_in
from telemfate.models.regression.families import Binomial, Normal
from telemfate.models.regression.glm import fit_glm, is_estimable, rank_of
from telemfate.models.regression.intervals import Estimates, interval
from telemfate.study.tables.samples import Sample, Source, check_choice, labels, read_sample

UNITS = ("numbers", "weight")
FEWEST_CATCHES = 5
"""A year with fewer catches above zero rests on too little for a normal interval."""
MOST_CODES = 20
"""A covariate with no more whole values than this may be a code for areas or gears."""


class Part(NamedTuple):
    """One of the two regressions. Its coefficients are one for each year, and then those of the conditions."""

    by_year: np.ndarray
    by_row: np.ndarray
    """What each row's conditions add to the linear predictor."""
    covariance: np.ndarray


def delta_lognormal_index(
    samples: Source, *, formula: str = "~ 1", name: str = "index", fleet: str | None = None, unit: str = "numbers"
) -> pd.DataFrame:
    """A standardised catch rate for each year, in the layout of an assessment's indices.csv.

    A row of ``samples`` is a haul or a trip, with ``year``, ``catch``, zeros included, and perhaps ``effort``.
    ``formula`` names the conditions to allow for, as in ``"~ area + month"``. ``value`` is ``catch_rate`` scaled to a
    mean of 1, with its ``cv`` and 95% interval. ``name``, ``fleet`` and ``unit`` fill their columns.
    """
    check_choice("unit", unit, UNITS)
    findings = Findings()
    sample = _read(samples, formula, findings)
    years = _tally(sample)
    fished = years.index[years.positive > 0]
    sample = sample.where(sample.rows.year.isin(fished))
    rates, log_sd, df = _standardise(sample, fished, _conditions(sample, formula))
    years = years.assign(catch_rate=pd.Series(rates, fished), log_sd=pd.Series(log_sd, fished))
    years = years.fillna({"catch_rate": 0}).reset_index()
    value = years.catch_rate / years.catch_rate.mean()
    spread = interval(np.zeros(len(years)), years.log_sd, df=df, back=np.exp)
    emit(findings.warnings)
    return pd.DataFrame(
        {
            "index": name,
            "year": years.year,
            "value": value,
            "cv": np.sqrt(np.expm1(years.log_sd**2)),
            "fleet": fleet,
            "unit": unit,
            "lower": value * spread.lower,
            "upper": value * spread.upper,
            **years[["catch_rate", "samples", "positive"]],
        }
    )


def _read(source: Source, formula: str, findings: Findings) -> Sample:
    if not isinstance(formula, str) or not formula.lstrip().startswith("~"):
        raise InputError(Problem("is not a formula", 'Write it like "~ area + month".', value=formula))
    for word in names_in(formula) & {"year", "catch", "hierarchical"}:
        remedy = "Leave it out. Every year has its own effect, and the conditions act alike in all years."
        raise InputError(Problem("cannot be in the formula of an index", remedy, value=word))
    covariates = labels(sorted(names_in(formula)), "covariate")
    columns = labels(["year", "catch"], "number")
    sample = read_sample(source, findings, columns, optional=covariates | {"effort": "number"}, others="text")
    sample.check_filled("catch", remedy="Write 0 if none was caught, or delete the row.")
    sample.check_not_negative("catch")
    sample.check_positive("effort")
    sample.check_whole("year")
    sample = sample.complete(*dict.fromkeys(["year", "effort", *covariates]))
    return replace(sample, rows=sample.rows.assign(effort=sample.rows.get("effort", 1.0)))


def _tally(sample: Sample) -> pd.DataFrame:
    years = (sample.rows.catch > 0).groupby(sample.rows.year).agg(samples="size", positive="sum")
    if (years.positive > 0).sum() < 2:
        raise sample.refusal("has catches in fewer than two years", "An index compares years: add more.")
    sample.findings.warn_of(
        "Nothing was caught in {}, so the index there is 0 and has no cv",
        years.index[years.positive == 0],
        "A lognormal likelihood cannot take a 0, and leaving the year out hides a low one: decide which is worse.",
    )
    sample.findings.warn_of(
        f"The index rests on fewer than {FEWEST_CATCHES} catches in {{}}",
        years.index[years.positive.between(1, FEWEST_CATCHES - 1)],
        "Its cv there is itself rough.",
    )
    return years


def _conditions(sample: Sample, formula: str) -> np.ndarray:
    """The formula's columns, without the intercept."""
    try:
        design = design_matrix("formula", formula, sample.rows)
    except InputError as error:
        renamed = (replace(one, message=one.message.removeprefix("model.")) for one in error.problems)
        raise InputError(*renamed) from None
    trends = [sample.rows[name] for name in sample.having(design.names)]
    sample.findings.warn_of(
        "The formula takes {} as a straight line, though it has only a few whole values",
        (values.name for values in trends if values.dtype.kind == "i" and 2 < values.nunique() <= MOST_CODES),
        "If they are codes, write C(...) round the name. If a line is meant, write I(...).",
    )
    return design.matrix[:, 1:]


def _standardise(sample: Sample, years: pd.Index, conditions: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each year's mean catch rate over the conditions of all years, the SD of its log, and the degrees of freedom."""
    catch, effort = sample.rows.catch.to_numpy(float), sample.rows.effort.to_numpy(float)
    is_positive = catch > 0
    matrix = np.column_stack([sample.rows.year.to_numpy()[:, None] == years.to_numpy(), conditions]).astype(float)
    # A longer haul is less often empty, and its catch, given that it has one, need not grow in proportion.
    with_effort = np.column_stack([matrix, np.log(effort)])
    matrix = with_effort if rank_of(with_effort[is_positive]) > rank_of(matrix[is_positive]) else matrix
    _check_design(sample, matrix[is_positive], years)

    sizes = fit_glm(
        matrix[is_positive], np.log(catch / effort, where=is_positive, out=0 * catch)[is_positive], Normal()
    )
    can_catch = is_estimable(matrix, matrix[is_positive])  # the other rows are in conditions that never gave a fish
    matrix, is_positive = matrix[can_catch], is_positive[can_catch]
    conditions = matrix[:, len(years) :]
    size = _part(sizes.estimates(), conditions)
    if is_positive.all():
        presence = Part(np.full(len(years), np.inf), np.zeros(len(matrix)), 0 * size.covariance)
    else:
        presence = _part(fit_glm(matrix, is_positive, Binomial()).estimates(), conditions)

    rates, variances = np.zeros((2, len(years)))
    for year, own in enumerate(np.eye(len(years))):
        chance = expit(presence.by_year[year] + presence.by_row)
        expected = chance * np.exp(size.by_year[year] + size.by_row + sizes.dispersion / 2)
        rates[year] = expected.sum() / len(can_catch)
        share = expected / expected.sum()
        for part, pull in ((size, share), (presence, share * (1 - chance))):
            slope = np.append(own * pull.sum(), pull @ conditions)
            variances[year] += slope @ part.covariance @ slope
    return rates, np.sqrt(variances), sizes.estimates().df


def _part(estimates: Estimates, conditions: np.ndarray) -> Part:
    by_year, slopes = np.split(estimates.values, [len(estimates.values) - conditions.shape[1]])
    return Part(by_year, conditions @ slopes, estimates.covariance)


def _check_design(sample: Sample, positives: np.ndarray, years: pd.Index) -> None:
    if len(positives) <= rank_of(positives):
        message = f"has only {len(positives)} catches above zero, for as many coefficients"
        raise sample.refusal(message, "Give a row for each haul or trip, or use a shorter formula.")
    each = np.eye(len(years), positives.shape[1])
    is_comparable = is_estimable(each - each[0], positives)
    if not is_comparable.all():
        raise sample.refusal(
            f"cannot tell the formula's conditions from the difference between {years[0]} and "
            f"{years[~is_comparable][0]}",
            "Those years share no conditions in which fish were caught. Make two indices, or drop the covariate.",
        )
