"""Von Bertalanffy growth, with seasons and a size limit (Jensen 2009)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from telemfate.errors import Findings, PoorFitWarning, emit
from telemfate.models.regression.intervals import Estimates
from telemfate.stock.curves import (
    Curve,
    Fitted,
    fit_groups,
    likelihood_statistics,
    warn_of_stray_ages,
    warn_of_wild_rows,
)
from telemfate.stock.growth_model import TURN, GrowthModel, Shape
from telemfate.study.tables.samples import (
    Names,
    Sample,
    Source,
    check_amount,
    check_choice,
    labels,
    name_list,
    read_sample,
)

SCATTERS = ("constant", "proportional")
FEWEST_FISH, FEWEST_AGES = 6, 3
FEWEST_SEASONAL_FISH = 12
LEAST_SEASONAL_SPREAD = 0.005
"""The variance of the ages round the year's circle, in its thinnest direction. Two sampling seasons give none."""
LEAST_SHARE_OF_LINF = 0.7
"""If the oldest fish are shorter than this, the sample does not show the curve levelling off."""
MOST_MISSING_FISH = 7
"""The chance of seeing none of so many expected fish is below 1 in 1,000."""


def von_bertalanffy(
    fish: Source,
    *,
    by: Names = None,
    seasonal: bool = False,
    size_limit: float | None = None,
    scatter: str | None = None,
) -> Curve:
    """Growth from each fish's ``age`` in years and ``length``: ``Linf``, ``K``, ``t0``, and ``sd`` or ``cv``.

    ``by`` names columns, such as sex, whose groups each get a curve. ``seasonal`` adds the ``amplitude`` of a yearly
    cycle and its ``peak``, the fraction of a year of age at which growth is fastest. ``size_limit`` is the length below
    which no fish could be sampled. Where it varies, give a column of that name, blank for fish that met no limit.
    ``scatter`` is ``"constant"`` or ``"proportional"`` to the mean length, and by default whichever fits better.
    """
    findings, by = Findings(), name_list(by, besides=("age", "length"))
    check_amount("size_limit", size_limit)
    if scatter is not None:
        check_choice("scatter", scatter, SCATTERS)
    columns = labels(by) | labels(["age", "length"], "number")
    sample = read_sample(fish, findings, columns, optional={"size_limit": "number"})
    sample.check_not_negative("age", "size_limit")
    sample.check_positive("length")
    sample = _within_limits(sample.complete(*columns), size_limit)
    warn_of_stray_ages(sample)
    curve = fit_groups(sample, by, partial(_fit, seasonal=seasonal, scatter=scatter))
    emit(findings.warnings)
    return curve


def _within_limits(sample: Sample, size_limit: float | None) -> Sample:
    if size_limit is not None and "size_limit" in sample.rows:
        raise sample.refusal("has a column size_limit, and the option is set too", "Keep one of the two.")
    limits = sample.rows.get("size_limit", pd.Series(size_limit, sample.rows.index, float))
    sample = replace(sample, rows=sample.rows.assign(size_limit=limits.where(limits > 0, -np.inf)))
    is_short = sample.rows.length < sample.rows.size_limit
    if is_short.all():
        raise sample.refusal("has no fish as long as the size limit", "Give the limit in the unit of the lengths.")
    remedy = "If they came from a survey with no limit, give a size_limit column and leave theirs blank."
    sample.warn_of(sample.rows.index[is_short], "are below the size limit and were left out", remedy)
    return sample.where(~is_short)


def _fit(sample: Sample, *, seasonal: bool, scatter: str | None) -> Fitted:
    age, length, limit = (sample.rows[name].to_numpy(float) for name in ("age", "length", "size_limit"))
    _check_ages(sample, age, seasonal)
    kinds = SCATTERS if scatter is None else [scatter]
    models = [GrowthModel(age, length, limit, seasonal, kind == "proportional") for kind in kinds]
    fits = [(model, estimates) for model in models if (estimates := model.fit()) is not None]
    remedy = "Check the ages and lengths. The sample needs young fish, and fish old enough to have slowed down."
    if not fits:
        raise sample.refusal("has lengths that fix no growth curve", remedy)
    model, estimates = max(fits, key=lambda fit: fit[0].log_likelihood(fit[1].values))
    shape = Shape(*estimates.values)
    if shape.bend <= 0 or shape.old <= max(shape.young, 0):
        raise sample.refusal("has lengths that do not rise and level off with age", remedy)
    parameters = _parameters(model, estimates)
    _review(sample, model, estimates, parameters["Linf"].iloc[0])
    statistics = likelihood_statistics(len(age), model.log_likelihood(estimates.values), len(estimates.values))

    def at(ages: np.ndarray) -> pd.DataFrame:
        return estimates.derived(lambda theta: model.mean(theta, ages), _not_negative)

    return Fitted(parameters, statistics | {"scatter": SCATTERS[model.is_proportional]}, at, sample.rows.age)


def _check_ages(sample: Sample, age: np.ndarray, seasonal: bool) -> None:
    fewest = FEWEST_SEASONAL_FISH if seasonal else FEWEST_FISH
    if len(age) < fewest or len(np.unique(age)) < FEWEST_AGES:
        remedy = f"A curve needs {fewest} fish and {FEWEST_AGES} ages. Add fish, or pool groups."
        raise sample.refusal(f"has only {len(age)} fish, of {len(np.unique(age))} ages", remedy)
    if seasonal and np.linalg.eigvalsh(np.cov(np.cos(TURN * age), np.sin(TURN * age))).min() < LEAST_SEASONAL_SPREAD:
        remedy = "Give fractional ages, of fish caught in three or more seasons, or leave seasonal off."
        raise sample.refusal("has ages from too few times of year to show seasonal growth", remedy)


def _not_negative(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)


def _parameters(model: GrowthModel, estimates: Estimates) -> dict[str, pd.DataFrame]:
    parameters = {
        "Linf": estimates.derived(model.inverse_linf, lambda inverse: 1 / _not_negative(inverse)),
        "K": estimates.derived(model.k_per_year, _not_negative),
        "t0": _t0(model, estimates),
    }
    if model.is_seasonal:
        parameters |= _season(estimates)
    scatter = estimates.derived(lambda theta: Shape(*theta).log_scatter, np.exp)
    return parameters | ({"cv": scatter} if model.is_proportional else {"sd": scatter * model.unit})


def _t0(model: GrowthModel, estimates: Estimates) -> pd.DataFrame:
    """Its error is close to normal on the seasonal clock. In years it is lopsided, if it falls near a pause."""
    best = Shape(*estimates.values)
    t0 = best.age_at(model.t0_on_clock(estimates.values))

    def on_best_clock(theta: np.ndarray) -> np.ndarray:
        return model.t0_on_clock(theta) - Shape(*theta).clock(t0) + best.clock(t0)

    return estimates.derived(on_best_clock, np.vectorize(best.age_at))


def _season(estimates: Estimates) -> dict[str, pd.DataFrame]:
    """The interval of the peak may run past 0 or 1, and is the whole year if the cycle may be none."""

    def cycle(theta: np.ndarray) -> complex:
        return complex(Shape(*theta).cosine, Shape(*theta).sine)

    best = cycle(estimates.values)
    amplitude = estimates.derived(lambda theta: abs(cycle(theta)), _not_negative)
    peak = estimates.derived(lambda theta: np.angle(cycle(theta) / best) / TURN) + np.angle(best) / TURN % 1
    return {"amplitude": amplitude, "peak": peak if amplitude.lower[0] > 0 else peak.assign(lower=0.0, upper=1.0)}


def _review(sample: Sample, model: GrowthModel, estimates: Estimates, linf: pd.Series) -> None:
    mean = model.mean(estimates.values, model.age)
    sd = model.sd(estimates.values, mean)
    warn_of_wild_rows(sample, (model.length - mean) / sd)
    if mean.max() < LEAST_SHARE_OF_LINF * linf.estimate or np.isinf(linf.upper):
        sample.findings.warn(
            f"{sample.file}: the oldest fish reach {mean.max() / linf.estimate:.0%} of Linf, which may be anything "
            f"from {linf.lower:.4g} to {linf.upper:.4g}. Use the curve within the sampled ages, and do not take M "
            "from its Linf and K."
        )
    shortest = model.length.min()
    rounding = np.diff(np.unique(model.length)).min() / 2
    log_longer = log_ndtr((mean - shortest + rounding) / sd) - log_ndtr((mean - model.limit) / sd)
    if (missing := -np.expm1(np.minimum(log_longer, 0)).sum()) > MOST_MISSING_FISH:
        sample.findings.warn(
            f"{sample.file}: the curve expects {missing:.0f} fish shorter than the shortest, {shortest:g}. If a size "
            "limit or the gear kept small fish out, K is too low: set size_limit.",
            PoorFitWarning,
        )
