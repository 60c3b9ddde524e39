"""Survival by reach, for `run`, `fit`, `compare` and `export`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from telemfate.errors import Findings, InputError, Problem
from telemfate.fates.assign import Fates, assign_fates
from telemfate.fates.passages import line_passages
from telemfate.models.reaches.comparing import ReachComparison, compare_reaches
from telemfate.models.reaches.fitting import ReachFit, fit_reaches
from telemfate.models.reaches.from_inp import passages_of
from telemfate.models.reaches.passages import Passages
from telemfate.movement.summary import summarise_movement
from telemfate.output.fits import csv_writers, warning_list
from telemfate.output.folder import check_writable, replace_results
from telemfate.output.inp import inp_text
from telemfate.output.manifest import describe_input
from telemfate.study.load import Study
from telemfate.study.migration.inp import read_inp
from telemfate.study.migration.keywords import MODEL_KEYS, reach_settings

CUT_AT = 0.5
"""A history is cut where its tag was more likely eaten or dead than not."""


def estimate_reaches(study: Study, fates: Fates, findings: Findings) -> ReachFit | None:
    passages = line_passages(study, fates, findings)
    if not passages.kept.any():
        findings.warn("No line heard a live fish on its way, so there is no survival by reach. Check the lines.")
        return None
    result = fit_reaches(passages, study.settings.migration, study.settings.model)
    findings.warnings += result.warnings
    return result


def refuse_periods(*tables: object) -> None:
    if any(table is not None for table in tables):
        raise InputError(Problem("survival by reach has no periods", "Leave out the covariates and catches by period."))


def fit_inp(path: Path, settings: Mapping[str, Any], out: str | Path | None) -> ReachFit:
    (migration, model), findings = reach_settings(settings), Findings()
    if out is not None:
        check_writable(Path(out), ["reaches.csv"], command="fit", inputs=[path])
    result = fit_reaches(passages_of(read_inp(path, migration, findings), migration), migration, model)
    result.warnings[:0] = findings.warnings
    if out is not None:
        about = {
            "settings": {"model": model.model_dump(include=set(MODEL_KEYS)), "migration": migration.model_dump()},
            "seed": model.seed,
            "fit": result.statistics,
            "inputs": [describe_input(path)],
            "warnings": warning_list(result.warnings),
        }
        tables = {"reaches": result.reaches} | (
            {"coefficients": result.coefficients} if len(result.coefficients) else {}
        )
        replace_results(Path(out), csv_writers(tables), about, command="fit", inputs=[path])
    return result


def compare_along_route(
    source: Study | Path,
    models: Mapping[str, Mapping[str, Any]] | None,
    settings: Mapping[str, Any],
    out: str | Path | None,
) -> ReachComparison:
    """``source`` is a study, which has its settings already, or an .inp file."""
    findings = Findings()
    place: dict[str, Any] = {"study": source.folder} if isinstance(source, Study) else {"inputs": [source]}
    if out is not None:
        check_writable(Path(out), ["models.csv", "reaches.csv"], command="compare", **place)
    if isinstance(source, Study):
        migration, model = source.settings.migration, source.settings.model
        passages = _study_passages(source, findings)
    else:
        migration, model = reach_settings(settings)
        passages = passages_of(read_inp(source, migration, findings), migration)
    result = compare_reaches(passages, migration, model, models)
    result.warnings[:0] = findings.warnings
    if out is not None:
        fits = {name: fit for name, fit in result.fits.items() if isinstance(fit, ReachFit)}
        about = {
            "models": {name: fit.migration.model_dump() for name, fit in fits.items()},
            "c_hat": result.c_hat,
            "warnings": warning_list(result.warnings),
        }
        tables = {"models": result.models, "reaches": result.reaches}
        replace_results(Path(out), csv_writers(tables), about, command="compare", **place)
    return result


def encounter_histories(study: Study, eaten_above: float | None, findings: Findings) -> str:
    return inp_text(_study_passages(study, findings), eaten_above or CUT_AT, findings)


def _study_passages(study: Study, findings: Findings) -> Passages:
    if study.course is None:
        remedy = 'Give them in study.toml, under [migration], as in lines = ["A1", "A2"].'
        raise InputError(Problem("has no lines of a migration", remedy, str(study.folder)))
    movement = summarise_movement(study)
    fates = assign_fates(study, movement)
    findings.warnings += study.warnings + movement.warnings + fates.warnings
    return line_passages(study, fates, findings)
