"""The main job: its stages in order."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from telemfate.api.remembering import Memory
from telemfate.api.study_rates import results_of
from telemfate.errors import emit
from telemfate.fates.assign import Fates, call_fates, weigh_evidence
from telemfate.fates.histories import capture_histories
from telemfate.movement.summary import Movement, summarise_movement
from telemfate.output.folder import check_writable, replace_results
from telemfate.output.results import ALWAYS_WRITTEN, REPORT, Results
from telemfate.runtime.memory import give_back
from telemfate.runtime.progress import stage
from telemfate.study.load import Study, load_apart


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
    histories = capture_histories(study, fates)
    results = results_of(study, movement, fates, histories, target if write else None)
    if write:
        _write(results, target, report)
    emit(results.warnings)
    return results


def judge_study(
    folder: str | Path, settings: Mapping[str, Any] | None = None, scheduler: str | None = None
) -> tuple[Study, Movement, Fates]:
    """`load_study`, `summarise_movement` and `assign_fates`, less what an earlier run has done already."""
    earlier = Memory(Path(folder), settings)
    study, overrides = earlier.loaded or load_apart(Path(folder), settings, scheduler)
    movement = earlier.movement or summarise_movement(study, scheduler=scheduler)
    weighed = earlier.weighed or weigh_evidence(study, movement, scheduler)
    earlier.keep(study, movement, weighed)
    study = study.with_overrides(overrides)
    fates = call_fates(study, weighed)
    return study.followed_until(fates.followed_until), movement, fates


def _write(results: Results, target: Path, report: bool) -> None:
    give_back()
    with stage("Writing results"):
        writers, folder = results.writers(), results.study.folder
        if report:
            from telemfate.report.page import write_report

            writers[REPORT] = partial(write_report, results)
        inputs = [folder / one["file"] for one in results.study.inputs]
        replace_results(target, writers, results.about(), command="run", inputs=inputs, study=folder)
