"""Commands that fit, compare and plan models, and hand data on to other programs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import telemfate
from telemfate.cli.options import (
    Covariates,
    DateOrder,
    OutFolder,
    Set,
    Study,
    open_terminal,
    summaries,
    typed_model,
    typed_settings,
)


def _typed_reaches(assignments: list[str] | None) -> dict[str, Any]:
    from telemfate.study.migration.keywords import reach_settings

    migration, model = reach_settings(typed_settings(assignments))
    return model.model_dump(exclude_unset=True) | migration.model_dump(exclude_unset=True)


def _typed_candidate(text: str) -> dict[str, Any]:
    from telemfate.study.settings.migration import FORMULAS

    parts = [part for part in text.split(";") if part.strip()]
    is_of_reaches = any(key.removeprefix("migration.") in FORMULAS for key in typed_settings(parts))
    return _typed_reaches(parts) if is_of_reaches else typed_model(parts)


def fit(
    histories: Annotated[Path, typer.Argument(metavar="HISTORIES")],
    out: OutFolder,
    set_: Set = None,
    covariates: Covariates = None,
    catches: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Survey catches, for the known-fate model.")
    ] = None,
) -> None:
    """Rates from your histories, or reaches from a MARK .inp."""
    with open_terminal().session():
        settings = _typed_reaches(set_) if histories.suffix.lower() == ".inp" else typed_model(set_)
        result = telemfate.fit(histories, covariates=covariates, catches=catches, out=out, **settings)
    summaries().show_fit(result, out)


def fit_returns(
    releases: Annotated[Path, typer.Argument(metavar="RELEASES")],
    returns: Annotated[Path, typer.Argument(metavar="RETURNS")],
    out: OutFolder,
    set_: Set = None,
    covariates: Covariates = None,
    date_order: DateOrder = None,
) -> None:
    """Rates from conventional tag returns."""
    with open_terminal().session():
        result = telemfate.fit_returns(
            releases, returns, covariates=covariates, out=out, date_order=date_order, **typed_model(set_)
        )
    summaries().show_fit(result, out)


def compare(
    source: Annotated[Path, typer.Argument(metavar="STUDY|HISTORIES")],
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="SETTINGS", help='A model, such as "M=~ temperature; p=period". Repeat it.'),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write the ranking and the averages.")
    ] = None,
    set_: Set = None,
    covariates: Covariates = None,
    returns: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare models of tag returns. The argument is their releases.")
    ] = None,
) -> None:
    """Rank models by QAICc and average them."""
    with (terminal := open_terminal()).session():
        models = {text: _typed_candidate(text) for text in model or []}
        result = telemfate.compare(
            source, models, returns=returns, covariates=covariates, settings=typed_settings(set_), out=out
        )
    terminal.show(
        result.models.round({"weight": 3})
        .round(dict.fromkeys(["log_likelihood", "aicc", "qaicc", "delta"], 1))
        .astype(str)
    )
    terminal.say(f"\nAveraged over the models, with c-hat {result.c_hat:.2f}:")
    summaries().show_estimates(result)


def export(
    study: Study,
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help=".csv, .csv.gz or .parquet: detections. .gpkg: map layers. .inp: for MARK."),
    ],
    eaten_above: Annotated[
        float | None, typer.Option(metavar="P", help="Cut a tag as eaten when probability_eaten is at least this.")
    ] = None,
    set_: Set = None,
) -> None:
    """Cleaned detections, a GeoPackage, or histories for MARK."""
    with (terminal := open_terminal()).session():
        telemfate.export(study, out, settings=typed_settings(set_), eaten_above=eaten_above)
    terminal.say(f"Wrote {out}")
