"""Rates from a study's histories, or from histories that a user already has."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from telemfate.api.given.histories import Table, as_histories, model_for
from telemfate.errors import Findings, InputError, Problem, by_stake, emit
from telemfate.models.engine.estimates import Fit
from telemfate.models.telemetry.checked import checked_fit
from telemfate.models.telemetry.histories import Histories
from telemfate.output.fits import FIT_FILES, write_fit
from telemfate.output.folder import check_writable
from telemfate.study.migration.inp import is_inp

if TYPE_CHECKING:
    pass


def fit(
    histories: Table | Histories,
    *,
    covariates: Table | None = None,
    catches: Table | None = None,
    out: str | Path | None = None,
    **settings: Any,
) -> Fit:
    """Rates from capture histories: a file, a table, or what `capture_histories` returns.

    ``settings`` are the keys of ``[model]``, and go on top of the study's own, if the histories are a study's.
    ``covariates`` has ``period`` and any columns for formulas; ``catches``
    has ``period``, ``catch`` and optionally ``year``, for the known-fate model. With ``out``, the result files are
    written.

    A MARK ``.inp`` file is fitted as survival by reach. ``settings`` may then be keys of ``[migration]`` too, and the
    fit has ``reaches``.
    """
    if is_inp(histories):
        from telemfate.api.reaches import fit_inp, refuse_periods

        refuse_periods(covariates, catches)
        along_route = fit_inp(Path(str(histories)), settings, out)
        emit(along_route.warnings)
        return along_route
    model, findings = model_for(histories, settings), Findings()
    inputs = [histories, covariates, catches]
    if out is not None:
        check_writable(Path(out), FIT_FILES, command="fit", inputs=inputs)
    result = checked_fit(as_histories(histories, covariates, catches, model, findings), model)
    result.warnings[:] = by_stake(findings.warnings + result.warnings)
    if out is not None:
        write_fit(result, Path(out), inputs, "fit")
    emit(result.warnings)
    return result


def check_fit(fit: Fit, *, replicates: int = 200) -> dict[str, float]:
    """Whether a fit could have made its data: ``p_value``, and ``c_hat``, its misfit over that of replicates.

    Posterior predictive, or a parametric bootstrap under maximum likelihood.
    """
    from telemfate.models.returns.checks import ReturnsParts, check_by_replicates
    from telemfate.models.telemetry import goodness

    if isinstance(fit._parts, ReturnsParts):
        return check_by_replicates(fit._parts, replicates)
    if fit._parts is None:
        raise InputError(
            Problem("only fits of telemetry or of tag returns can be checked", "Check each source's own fit.")
        )
    return goodness.check_fit(fit, replicates)
