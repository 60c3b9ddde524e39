"""Ranks a set of models by QAICc and averages them (Burnham and Anderson 2002; Bacheler 2008, eq. 3.12 to 3.14)."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, PoorFitWarning, Problem, TelemfateWarning
from telemfate.models.engine.estimates import Fit, information_criteria
from telemfate.models.returns.fitting import fit_tag_returns
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.models.telemetry.goodness import check_fit
from telemfate.models.telemetry.histories import Histories
from telemfate.runtime.progress import stage
from telemfate.study.settings import Model
from telemfate.study.sheets.returns import TagReturns

HOPELESS_C_HAT = 4
"""More than this is a fault in the model's structure, not overdispersion."""
HIGHEST_C_HAT = 100
"""The most that the setting allows."""
BOOTSTRAPS = 50


@dataclass(frozen=True, repr=False)
class Comparison:
    """``models`` ranks the set, best first. ``rates`` and ``totals`` are averaged over it by weight."""

    models: pd.DataFrame
    rates: pd.DataFrame
    totals: pd.DataFrame
    c_hat: float
    fits: dict[str, Fit]
    warnings: list[TelemfateWarning]

    def __repr__(self) -> str:
        return f"<Comparison, c-hat {self.c_hat:.2f}>\n{self.models.to_string(index=False)}"


@dataclass(frozen=True)
class Family:
    """How one kind of data is fitted and compared."""

    fit: Callable[[Model, bool], Fit]
    """Given whether intervals are wanted."""
    reading: Callable[[Fit], Hashable]
    """The data as a fit read them. Likelihoods can be compared only if this is the same."""
    c_hat: Callable[[Fit], float]
    free_to_vary: str


def compare_models(histories: Histories, models: dict[str, Model], c_hat: float | None = None) -> Comparison:
    """Unless given, c-hat is bootstrapped from the model with most parameters."""
    family = Family(
        fit=lambda model, intervals: fit_histories(histories, model, intervals=intervals),
        reading=lambda fit: (fit._parts.telemetry.histories.codes.tobytes(), fit.settings.likelihood),
        c_hat=lambda fit: check_fit(fit, BOOTSTRAPS)["c_hat"],
        free_to_vary="F, M, E and p",
    )
    return _compare(family, models, c_hat)


def compare_tag_returns(
    read: Callable[[Model], TagReturns], models: dict[str, Model], c_hat: float | None = None
) -> Comparison:
    """Unless given, c-hat is Pearson's, from the model with most parameters."""
    family = Family(
        fit=lambda model, intervals: fit_tag_returns(read(model), model, intervals=intervals),
        reading=_cells_of_returns,
        c_hat=lambda fit: fit.statistics["c_hat"],
        free_to_vary="the rates, selectivity and reporting, and mixing_days only by whole periods",
    )
    return _compare(family, models, c_hat)


def _cells_of_returns(fit: Fit) -> Hashable:
    """A mixing window that ends within a period splits its returns in two, and so changes what is counted."""
    data = fit._parts.returns.data
    splits = ((data.cohorts.mixed > data.cohorts.start) & (data.cohorts.mixed % 1 > 0)).any()
    return len(data.periods), data.nominal_days, fit.settings.mixing_days if splits else 0


def _compare(family: Family, models: dict[str, Model], c_hat: float | None) -> Comparison:
    findings, rough, fits = Findings(), [], {}
    with stage("Fitting models", 2 * len(models)) as advance:
        for model in models.values():
            rough.append(family.fit(model, False))
            advance()
        if len({family.reading(fit) for fit in rough}) > 1:
            message = "the models do not read the data in the same way, so their likelihoods cannot be compared"
            raise InputError(Problem(message, f"Vary only {family.free_to_vary}."))
        if c_hat is None:
            most_general = max(rough, key=lambda fit: fit.statistics["parameters"])
            c_hat = float(np.clip(np.nan_to_num(family.c_hat(most_general)), 1, HIGHEST_C_HAT))
        for name, model in models.items():
            fits[name] = family.fit(model.model_copy(update={"c_hat": c_hat}), True)
            advance()
    if c_hat > HOPELESS_C_HAT:
        findings.warn(
            f"c-hat is {c_hat:.1f}: even the most general model misses something. Add a model with more structure.",
            PoorFitWarning,
        )
    table = rank({name: fit.statistics for name, fit in fits.items()}, c_hat)
    weights = table.set_index("model").weight
    findings.warnings += fits[table.model[0]].warnings
    averaged = (
        average({name: getattr(fit, part) for name, fit in fits.items()}, weights) for part in ("rates", "totals")
    )
    return Comparison(table, next(averaged), next(averaged), c_hat, fits, findings.warnings)


def rank(statistics: dict[str, dict], c_hat: float) -> pd.DataFrame:
    rows = [
        {"model": name, "parameters": one["parameters"], "log_likelihood": one["log_likelihood"]}
        | information_criteria(one["log_likelihood"], one["parameters"], one["sample_size"], c_hat)
        for name, one in statistics.items()
    ]
    table = pd.DataFrame(rows).sort_values("qaicc", kind="stable", ignore_index=True)
    if not np.isfinite(table.qaicc[0]):
        raise InputError(
            Problem("every model has about as many parameters as there are releases", "Compare simpler models.")
        )
    table["delta"] = table.qaicc - table.qaicc[0]
    return table.assign(weight=np.exp(-table.delta / 2) / np.exp(-table.delta / 2).sum())


def average(tables: dict[str, pd.DataFrame], weights: pd.Series) -> pd.DataFrame:
    """Each model's distance from the average is added to its own error, and to each arm of its interval."""
    rows = pd.concat(
        [table.assign(weight=weights[name]) for name, table in tables.items() if weights[name] > 1e-4],
        ignore_index=True,
    )
    cell = rows.groupby(["parameter", "period"], sort=False).ngroup().to_numpy()
    weight = rows.weight.where(rows.estimate.notna(), 0)
    weight = weight / weight.groupby(cell).transform("sum")

    def mean(values: pd.Series) -> np.ndarray:
        return (weight * values).groupby(cell).sum(min_count=1).to_numpy()

    estimate = mean(rows.estimate)
    off = rows.estimate - estimate[cell]
    lower, upper = (
        np.sqrt(mean(arm**2 + (1.96 * off) ** 2)) for arm in (rows.estimate - rows.lower, rows.upper - rows.estimate)
    )
    out = rows.drop_duplicates(["parameter", "period"]).drop(columns="weight").reset_index(drop=True)
    most = np.where(out.parameter.isin(["p", "S"]), 1, np.inf)
    sd = np.sqrt(mean(rows.sd**2 + off**2))
    return out.assign(
        estimate=estimate,
        mean=estimate,
        sd=sd,
        lower=np.maximum(estimate - lower, 0),
        upper=np.minimum(estimate + upper, most),
    )
