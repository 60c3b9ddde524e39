"""Rates from conventional tags."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from telemfate.api.given.histories import Table
from telemfate.api.given.returns import read_returns, with_covariates
from telemfate.errors import Findings, InputError, Problem, emit
from telemfate.models.engine.estimates import Fit
from telemfate.models.returns.double_tags import fit_double_tags
from telemfate.models.returns.fitting import fit_tag_returns
from telemfate.output.fits import FIT_FILES, write_fit
from telemfate.output.folder import check_writable
from telemfate.study.settings.loading import model_settings
from telemfate.study.tables.plain_tables import plain_table


def fit_returns(
    releases: Table,
    returns: Table,
    *,
    covariates: Table | None = None,
    out: str | Path | None = None,
    date_order: str | None = None,
    **settings: Any,
) -> Fit:
    """Rates from conventional tags: counts by period, or a row for each fish with dates.

    ``settings`` are the keys of ``[model]``. ``covariates`` has ``period`` and any columns for formulas.
    """
    model, findings = model_settings(settings), Findings()
    inputs = [releases, returns, covariates]
    if out is not None:
        check_writable(Path(out), FIT_FILES, command="fit-returns", inputs=inputs)
    data = with_covariates(read_returns(releases, returns, model, findings, date_order), covariates, findings)
    result = fit_tag_returns(data, model)
    result.warnings[:0] = findings.warnings
    if out is not None:
        write_fit(result, Path(out), inputs, "fit-returns")
    emit(result.warnings)
    return result


def fit_retention(returns: Table, **settings: Any) -> pd.DataFrame:
    """Immediate retention and chronic shedding from double-tagged fish alone.

    ``returns`` has a row for each such fish that came back: ``days_at_liberty`` and ``tags_returned`` (1 or 2).
    """
    model, findings = model_settings(settings), Findings()
    rows = plain_table(returns, ["days_at_liberty", "tags_returned"], findings)
    if not len(rows) or not (rows.tags_returned.isin([1, 2]) & (rows.days_at_liberty >= 0)).all():
        raise InputError(
            Problem("each fish needs days_at_liberty of 0 or more, and tags_returned of 1 or 2", "Correct the table.")
        )
    table = fit_double_tags(rows, model, findings)
    emit(findings.warnings)
    return table
