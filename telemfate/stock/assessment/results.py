"""Fits a stock, and gathers all that an assessment reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import ConvergenceWarning, Findings, TelemfateWarning
from telemfate.models.assessment.data import StockData
from telemfate.models.assessment.fitting import Mode, draw, find_mode
from telemfate.models.engine.estimates import DIVERGENT_SHARE, FEWEST_DRAWS, WORST_RHAT
from telemfate.models.engine.summaries import summarise
from telemfate.runtime.progress import stage
from telemfate.stock.assessment import doubts, summaries
from telemfate.stock.assessment.arranging import arrange
from telemfate.stock.assessment.assumptions import assumptions
from telemfate.stock.assessment.cold_kills import cold_kills
from telemfate.stock.assessment.outcomes import Outcomes
from telemfate.stock.assessment.retrospective import mohns_rho, retrospective
from telemfate.stock.assessment.settings import AssessmentModel
from telemfate.stock.assessment.spread import AboutMode, Draws, Spread
from telemfate.stock.assessment.tagged import Rate, rate_prior


@dataclass(frozen=True, repr=False)
class Assessment:
    """A fitted catch-at-age model.

    ``estimates`` is assessment.csv, and each other table is the file of its own name. ``constant_m`` and
    ``constant_m_status`` are of the fit without any winter M or prior from tags, and are empty if there was none.
    ``assumptions`` says in words what was taken as known.
    """

    estimates: pd.DataFrame
    at_age: pd.DataFrame
    fleets: pd.DataFrame
    selectivity: pd.DataFrame
    status: pd.DataFrame
    parameters: pd.DataFrame
    residuals: pd.DataFrame
    retrospective: pd.DataFrame
    mohns_rho: pd.DataFrame
    constant_m: pd.DataFrame
    constant_m_status: pd.DataFrame
    assumptions: list[str]
    statistics: dict[str, Any]
    settings: AssessmentModel
    warnings: list[TelemfateWarning]

    def __repr__(self) -> str:
        return f"<Assessment>\n{self.summary().to_string(index=False)}"

    def summary(self) -> pd.DataFrame:
        """The estimates, with a row for each year and a column for each quantity."""
        wide = self.estimates.pivot(index="year", columns="quantity", values="estimate")
        return wide[self.estimates.quantity.unique()].rename_axis(columns=None).reset_index()


def result_tables(assessment: Assessment) -> dict[str, pd.DataFrame]:
    """By the name of their file. Empty ones are left out."""
    parts = {field.name: getattr(assessment, field.name) for field in fields(assessment)}
    tables = {"assessment": parts.pop("estimates")} | parts
    return {name: table for name, table in tables.items() if isinstance(table, pd.DataFrame) and len(table)}


@dataclass(frozen=True)
class Fitted:
    mode: Mode
    spread: Spread
    outcomes: Outcomes
    statistics: dict[str, Any]


def assess_tables(
    tables: Mapping[str, pd.DataFrame], tag_fits: Mapping[Rate, Any], settings: AssessmentModel, findings: Findings
) -> Assessment:
    stock = arrange(tables, settings, findings)
    kills = cold_kills(tables["winter_m"], stock.data, settings, findings) if len(tables["winter_m"]) else None
    priors = [rate_prior(rate, fit, stock.data, settings, findings) for rate, fit in tag_fits.items()]
    data = replace(stock.data, kills=kills, priors=priors)
    _warn_of_idle_settings(data, settings, findings)
    fit = _fit(data, settings, "assessment", findings)
    estimates = summaries.by_year(fit.outcomes, fit.spread)
    status = summaries.status(fit.outcomes, stock.fleets, settings, fit.spread)
    constant_m, constant_m_status = estimates[:0], status[:0]
    if kills or priors:
        plain = _fit(stock.data, settings, "fit with constant M", findings)
        constant_m = summaries.by_year(plain.outcomes, plain.spread)
        constant_m_status = summaries.status(plain.outcomes, stock.fleets, settings, plain.spread)
    runs = retrospective(fit.mode, settings.retrospective_years, findings)
    assessment = Assessment(
        estimates=estimates,
        at_age=summaries.at_age(fit.outcomes, fit.spread),
        fleets=summaries.by_fleet(fit.outcomes, stock.fleets, fit.spread),
        selectivity=summaries.selectivity(fit.outcomes, fit.spread),
        status=status,
        parameters=summaries.parameters(fit.mode.model, fit.spread),
        residuals=summaries.residuals(fit.mode),
        retrospective=runs if runs.last_year.nunique() > 1 else runs[:0],
        mohns_rho=mohns_rho(runs),
        constant_m=constant_m,
        constant_m_status=constant_m_status,
        assumptions=assumptions(data, stock.fleets, settings),
        statistics=fit.statistics,
        settings=settings,
        warnings=findings.warnings,
    )
    _raise_doubts(assessment, fit.mode, findings)
    return assessment


def _warn_of_idle_settings(data: StockData, settings: AssessmentModel, findings: Findings) -> None:
    idle = [] if data.kills else ["ordinary_winter_m", "winter_first_age"]
    idle += [] if data.priors else ["tagged_ages", "tagged_years"]
    findings.warn_of(
        "These settings did nothing, since the winters or the tagged fish that they are about were not given: {}",
        [key for key in idle if key in settings.model_fields_set],
        "See --winter-m, --m-from and --f-from.",
    )


def _fit(data: StockData, settings: AssessmentModel, name: str, findings: Findings) -> Fitted:
    with stage("Fitting the catches"):
        mode = find_mode(data, settings.form())
    statistics = {
        "method": settings.method,
        "parameters": mode.axes.shape[1],
        "log_posterior": mode.log_posterior,
        "converged": mode.converged,
    }
    if settings.method == "ml":
        if not mode.converged:
            findings.warn(
                f"The search for the best {name} did not settle, so do not use its numbers. Use fewer blocks or "
                'logistic selectivity, or method = "bayes".',
                ConvergenceWarning,
            )
        about_mode = AboutMode(mode)
        return Fitted(mode, about_mode, Outcomes.of(mode.model, about_mode.values), statistics)
    values, divergences = draw(mode, settings.draws, settings.chains, settings.seed)
    draws = Draws(values)
    outcomes = Outcomes.of(mode.model, draws.values)
    statistics |= _mixing(outcomes, settings.chains, divergences)
    if not statistics["converged"]:
        findings.warn(
            f"The chains of the {name} have not mixed well (worst R-hat {statistics['max_rhat']:.2f}, fewest effective "
            f"draws {statistics['min_ess']:.0f}, {divergences} divergences). Raise model.draws.",
            ConvergenceWarning,
        )
    return Fitted(mode, draws, outcomes, statistics)


def _mixing(outcomes: Outcomes, chains: int, divergences: int) -> dict[str, Any]:
    reported = np.hstack(list(outcomes.by_year().values()))
    summary = summarise(reported.reshape(chains, -1, reported.shape[1]))
    rhat, ess = float(np.nanmax(summary["rhat"])), float(np.nanmin(summary["ess"]))
    converged = rhat <= WORST_RHAT and ess >= FEWEST_DRAWS and divergences <= DIVERGENT_SHARE * len(reported)
    return {
        "draws": len(reported),
        "divergences": divergences,
        "max_rhat": rhat,
        "min_ess": ess,
        "converged": converged,
    }


def _raise_doubts(assessment: Assessment, mode: Mode, findings: Findings) -> None:
    data = mode.model.data
    doubts.check_residuals(assessment.residuals, data, findings)
    doubts.check_errors(assessment.parameters, assessment.residuals, data, findings)
    doubts.check_precision(assessment.estimates, findings)
    doubts.check_retrospective(assessment.mohns_rho, findings)
    for prior in data.priors:
        doubts.check_prior(prior, Outcomes.of(mode.model, mode.values[None]), findings)
