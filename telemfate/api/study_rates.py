"""Everything that a run estimates from a study's fates."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

from telemfate.errors import WHOLE, FewAtRiskWarning, Findings, InputError, by_stake
from telemfate.fates.assign import Fates
from telemfate.fates.histories import capture_histories
from telemfate.models.engine.estimates import Fit
from telemfate.models.survival.table import survival_table
from telemfate.models.telemetry.checked import checked_fit
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.models.telemetry.histories import Histories
from telemfate.movement.summary import Movement
from telemfate.output.losses import ASSUMED, find_unsplit, silent_share
from telemfate.output.notes import LOWER_BOUND, warn_of_unnoticed_predators, with_notes
from telemfate.output.results import Results
from telemfate.stock.life_history import beside_field_estimate, life_history_m
from telemfate.study.design import warn_of_limits
from telemfate.study.load import Study


def results_of(study: Study, movement: Movement, fates: Fates, histories: Histories, folder: Path | None) -> Results:
    """With every estimate that the study calls for, and every warning so far."""
    findings = Findings()
    findings.warnings += study.warnings + movement.warnings + fates.warnings
    along_route = None
    if study.course is not None:
        from telemfate.api.reaches import estimate_reaches

        along_route = estimate_reaches(study, fates, findings)
    survival, tests = survival_table(fates.spells, study.tags, study.settings.model, findings)
    fit, sources, statistics = estimate_rates(study, histories, findings)
    remarks = warn_of_limits(study, findings, silent_share(fit)) + warn_of_unnoticed_predators(fates, findings)
    if fit:
        notes = dict.fromkeys(["F", "M", "M_other"], ASSUMED) if find_unsplit(study, fates, fit) else {}
        fit = with_notes(fit, notes | ({"M_predation": LOWER_BOUND} if fates.misses_predators else {}))
    life_history = life_history_m(**study.settings.stock.model_dump())
    return Results(
        study,
        movement,
        fates,
        histories,
        fit,
        survival,
        statistics | tests,
        by_stake(findings.warnings),
        folder,
        sources,
        beside_field_estimate(life_history, fit.totals) if fit else life_history,
        along_route,
        rates_by_method(study, fates, fit),
        remarks,
    )


def rates_by_method(study: Study, fates: Fates, own: Fit | None) -> dict[str, Fit]:
    """The same model of the rates, under each ``rules.method`` whose fates it can be fitted to."""
    fits, model = {}, study.settings.model
    for method in fates.methods if own else ():
        if own and method == fates.method:
            fits[method] = own
        elif (histories := capture_histories(study, fates.by(method))).has_time_at_risk:
            with contextlib.suppress(InputError):
                fits[method] = fit_histories(histories, model, rough=True)
    return fits


def estimate_rates(
    study: Study, histories: Histories, findings: Findings
) -> tuple[Fit | None, dict[str, Fit], dict[str, Any]]:
    """A study's fit, its fits by source if it has tag returns, and their statistics."""
    if not histories.has_time_at_risk:
        findings.warn(
            "No fish got through probation within the study's dates, so there are no rates. Check "
            "probation_days, start and end.",
            FewAtRiskWarning,
            stake=WHOLE,
        )
        return None, {}, {}
    result = checked_fit(histories, study.settings.model)
    findings.warnings += result.warnings
    if study.tag_returns is None:
        return result, {}, dict(result.statistics)
    from telemfate.models.combined import fit_sources

    others, tests = fit_sources(histories, study.tag_returns, study.settings.model)
    for source, other in others.items():
        for warning in other.warnings:
            findings.warn(f"In the {source.replace('_', '-')} fit: {warning}", type(warning), stake=warning.stake)
    return (
        result,
        {"telemetry": result} | others,
        result.statistics | tests | {name: one.statistics for name, one in others.items()},
    )
