"""The models that `compare` ranks, and the files of a ranking."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from telemfate.api.given.histories import Table
from telemfate.api.given.returns import read_returns, with_covariates
from telemfate.errors import Findings
from telemfate.models.selection import Comparison, compare_tag_returns
from telemfate.output.fits import FIT_FILES, csv_writers, warning_list
from telemfate.output.folder import check_writable, replace_results
from telemfate.study.load import Study
from telemfate.study.settings import Model
from telemfate.study.settings.loading import model_settings
from telemfate.study.settings.migration import FORMULAS
from telemfate.study.sheets.returns import TagReturns

USUAL_MODELS: dict[str, dict[str, str]] = {
    "constant": {},
    "F by period": {"F": "period"},
    "trend in M": {"M": "~ time"},
    "F by period, trend in M": {"F": "period", "M": "~ time"},
}
"""M is never seen, so it is given a trend where telemetry would free it by period."""


def is_of_reaches(study: Study | None, models: Mapping[str, Mapping[str, Any]] | None) -> bool:
    if study is None:
        return False
    if not models:
        return study.course is not None and study.settings.migration.is_set
    return any(key.removeprefix("migration.") in FORMULAS for own in models.values() for key in own)


def candidates(base: Model, models: Mapping[str, Mapping[str, Any]], rates: str) -> dict[str, Model]:
    """Each model's full settings under maximum likelihood. Of ``rates``, those that nothing mentions are constant."""
    given = base.model_dump(exclude_unset=True, exclude={"c_hat"})
    given = {key: value for key, value in given.items() if value != "hierarchical"}
    common = ({} if base.preset else dict.fromkeys(rates, "constant")) | given
    return {name: model_settings(common | dict(own) | {"method": "ml"}) for name, own in models.items()}


def write_comparison(result: Comparison, out: Path, inputs: list[Any], study: str | Path | None = None) -> None:
    about = {
        "models": {name: one.settings.model_dump() for name, one in result.fits.items()},
        "c_hat": result.c_hat,
        "warnings": warning_list(result.warnings),
    }
    tables = {"models": result.models, "rates": result.rates, "totals": result.totals}
    replace_results(out, csv_writers(tables), about, command="compare", inputs=inputs, study=study)


def compare_returns(
    releases: Table,
    returns: Table,
    models: Mapping[str, Mapping[str, Any]] | None,
    covariates: Table | None,
    settings: Mapping[str, Any],
    out: str | Path | None,
) -> Comparison:
    """`compare`, for tag returns."""
    findings, inputs, base = Findings(), [releases, returns, covariates], model_settings(settings)
    if out is not None:
        check_writable(Path(out), ["models.csv", *FIT_FILES], command="compare", inputs=inputs)
    chosen = candidates(base, models or USUAL_MODELS, "FM")

    def read(model: Model) -> TagReturns:
        return with_covariates(read_returns(releases, returns, model, findings), covariates, findings)

    result = compare_tag_returns(read, chosen, base.c_hat if "c_hat" in base.model_fields_set else None)
    result.warnings[:0] = findings.warnings
    if out is not None:
        write_comparison(result, Path(out), inputs)
    return result
