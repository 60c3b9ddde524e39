"""Fits a study's rates, checks a fit, and writes it."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from telemfate.errors import WHOLE, FewAtRiskWarning, Findings, InputError, PoorFitWarning
from telemfate.fates.histories import capture_histories
from telemfate.jobs.inputs import describe_input
from telemfate.models.engine.estimates import Fit
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.models.telemetry.histories import Histories
from telemfate.output.fits import csv_writers, draws_writer, fit_tables, warning_list
from telemfate.output.folder import replace_results
from telemfate.study.settings import Model

if TYPE_CHECKING:
    from telemfate.fates.assign import Fates
    from telemfate.study.load import Study

POOR_FIT = 0.02
BESIDE = {"draws": 300, "chains": 2}
"""At most, for the rates that are only set beside a study's own."""


def write_fit(result: Fit, out: Path, inputs: list[Any], command: str) -> None:
    about = {
        "settings": {"model": result.settings.model_dump()},
        "seed": result.settings.seed,
        "fit": result.statistics,
    }
    about |= {
        "inputs": [describe_input(one) for one in inputs if isinstance(one, str | Path)],
        "warnings": warning_list(result.warnings),
    }
    replace_results(out, csv_writers(fit_tables(result)) | draws_writer(result), about, command=command, inputs=inputs)


def checked_fit(histories: Histories, model: Model) -> Fit:
    result = fit_histories(histories, model)
    if model.check_fit:
        from telemfate.models.telemetry import goodness

        result.statistics["check"] = check = goodness.check_fit(result)
        if check["p_value"] < POOR_FIT:
            message = (
                f"The data fit worse than {1 - check['p_value']:.0%} of data simulated from the model (c-hat "
                f"{check['c_hat']:.1f}), so the "
                "intervals may be too narrow. Let rates or p vary by period, add covariates, or use longer periods."
            )
            result.warnings.append(PoorFitWarning(message))
    return result


def rates_by_method(study: Study, fates: Fates, own: Fit | None) -> dict[str, Fit]:
    """The same model of the rates, under each ``rules.method`` whose fates it can be fitted to."""
    fits, model = {}, study.settings.model
    brief = model.model_copy(update={name: min(getattr(model, name), most) for name, most in BESIDE.items()})
    for method in fates.methods if own else ():
        if own and method == fates.method:
            fits[method] = own
        elif _has_time_at_risk(histories := capture_histories(study, fates.by(method))):
            with contextlib.suppress(InputError):
                fits[method] = fit_histories(histories, brief)
    return fits


def _has_time_at_risk(histories: Histories) -> bool:
    return bool(histories.exposure()[histories.called].sum() > 0)


def estimate_rates(
    study: Study, histories: Histories, findings: Findings
) -> tuple[Fit | None, dict[str, Fit], dict[str, Any]]:
    """A study's fit, its fits by source if it has tag returns, and their statistics."""
    if not _has_time_at_risk(histories):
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
