"""The main job: the stages in order."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from telemfate.errors import Findings, by_stake, emit
from telemfate.fates.histories import capture_histories
from telemfate.jobs.rates import estimate_rates, rates_by_method
from telemfate.memory import give_back
from telemfate.models.survival.table import survival_table
from telemfate.output.folder import check_writable, replace_results
from telemfate.output.losses import ASSUMED, find_unsplit, silent_share
from telemfate.output.notes import LOWER_BOUND, warn_of_unnoticed_predators, with_notes
from telemfate.output.results import ALWAYS_WRITTEN, REPORT, Results
from telemfate.progress import stage
from telemfate.rerun import judge_study
from telemfate.stock.life_history import beside_field_estimate, life_history_m
from telemfate.study.design import warn_of_limits


def run(
    folder: str | Path,
    *,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    report: bool = True,
    write: bool = True,
    scheduler: str | None = None,
) -> Results:
    """From a study folder to fates and rates.

    Results go to ``out``, by default the study's ``results`` folder, unless ``write`` is false. ``settings`` go on top
    of study.toml, with dotted keys. ``scheduler`` is the address of a Dask cluster.
    """
    target = Path(folder, "results") if out is None else Path(out)
    if write and Path(folder).is_dir():
        check_writable(target, ALWAYS_WRITTEN, command="run", study=folder)

    study, movement, fates = judge_study(folder, settings, scheduler)
    study = study.followed_until(fates.followed_until)
    histories = capture_histories(study, fates)

    findings = Findings()
    findings.warnings += study.warnings + movement.warnings + fates.warnings
    along_route = None
    if study.course is not None:
        from telemfate.jobs.reaches import estimate_reaches

        along_route = estimate_reaches(study, fates, findings)
    survival, tests = survival_table(fates.spells, study.tags, study.settings.model, findings)
    fit, sources, statistics = estimate_rates(study, histories, findings)
    remarks = warn_of_limits(study, findings, silent_share(fit)) + warn_of_unnoticed_predators(fates, findings)
    if fit:
        notes = dict.fromkeys(["F", "M", "M_other"], ASSUMED) if find_unsplit(study, fates, fit) else {}
        fit = with_notes(fit, notes | ({"M_predation": LOWER_BOUND} if fates.misses_predators else {}))
    life_history = life_history_m(**study.settings.stock.model_dump())
    results = Results(
        study,
        movement,
        fates,
        histories,
        fit,
        survival,
        statistics | tests,
        by_stake(findings.warnings),
        target if write else None,
        sources,
        beside_field_estimate(life_history, fit.totals) if fit else life_history,
        along_route,
        rates_by_method(study, fates, fit),
        remarks,
    )

    if write:
        give_back()
        with stage("Writing results"):
            writers = results.writers()
            if report:
                from telemfate.report.page import write_report

                writers[REPORT] = partial(write_report, results)
            inputs = [study.folder / one["file"] for one in study.inputs]
            replace_results(target, writers, results.about(), command="run", inputs=inputs, study=folder)
    emit(results.warnings)
    return results
