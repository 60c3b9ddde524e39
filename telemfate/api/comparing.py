"""Ranks and averages models, of telemetry or of tag returns."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from telemfate.api.given.candidates import candidates, compare_returns, is_of_reaches, write_comparison
from telemfate.api.given.histories import Table, as_histories, model_for
from telemfate.errors import Findings, emit
from telemfate.fates.assign import assign_fates
from telemfate.fates.histories import capture_histories
from telemfate.models.selection import Comparison, compare_models
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.models.telemetry.histories import Histories
from telemfate.movement.summary import summarise_movement
from telemfate.output.fits import FIT_FILES
from telemfate.output.folder import check_writable
from telemfate.study.load import load_study
from telemfate.study.migration.inp import is_inp


def compare(
    source: Table | Histories,
    models: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    returns: Table | None = None,
    covariates: Table | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
) -> Comparison:
    """Rank models by QAICc, fitted by maximum likelihood, and average them.

    ``source`` is a study folder or capture histories. ``models`` maps names to ``[model]`` settings; a rate that
    neither they nor ``settings`` (dotted keys) mention is constant. By default each rate in turn is freed by period.
    With ``returns``, ``source`` is their releases and the models are those of `fit_returns`.

    For a study with ``[migration]``, or a MARK ``.inp`` file, the models set ``survival`` and ``efficiency``, and their
    average is ``reaches``. Models that set F, M, E or p still compare such a study's rates.
    """
    if returns is not None:
        result = compare_returns(source, returns, models, covariates, settings or {}, out)
        emit(result.warnings)
        return result
    findings = Findings()
    folder = source if isinstance(source, str | Path) and Path(source).is_dir() else None
    inputs = [source, covariates] if folder is None else [covariates]
    if out is not None:
        check_writable(Path(out), ["models.csv", *FIT_FILES], command="compare", inputs=inputs, study=folder)
    study = None if folder is None else load_study(folder, settings=settings)
    if is_inp(source) or is_of_reaches(study, models):
        from telemfate.api.reaches import compare_along_route, refuse_periods

        refuse_periods(covariates)
        result = compare_along_route(study or Path(str(source)), models, settings or {}, out)
        emit(result.warnings)
        return result
    if study is not None:
        source, base = capture_histories(study, assign_fates(study, summarise_movement(study))), study.settings.model
    else:
        base = model_for(source, settings or {})
    histories = as_histories(source, covariates, None, base, findings)
    if not models:
        simplest = candidates(base, {"constant": {}}, "FMEp")["constant"]
        estimated = fit_histories(histories, simplest, intervals=False)._parts.telemetry.rates
        models = {"constant": {}} | {f"{name} by period": {name: "period"} for name in estimated}
        models |= {"all by period": dict.fromkeys(estimated, "period")}
        if "temperature" in histories.occasions and histories.occasions.temperature[:-1].notna().all():
            models |= {"M by temperature": {"M": "~ temperature"}}
    chosen = candidates(base, models, "FMEp")
    result = compare_models(histories, chosen, base.c_hat if "c_hat" in base.model_fields_set else None)
    result.warnings[:0] = findings.warnings
    if out is not None:
        write_comparison(result, Path(out), inputs, folder)
    emit(result.warnings)
    return result
