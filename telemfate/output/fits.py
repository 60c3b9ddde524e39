"""The files of a fit, whichever command made it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from telemfate.errors import TelemfateWarning
from telemfate.models.engine.estimates import Fit
from telemfate.output.folder import Writer, replace_results
from telemfate.output.manifest import describe_input
from telemfate.output.tables import write_csv, write_parquet

FIT_FILES = ("rates.csv", "totals.csv")
"""Those that every fit has."""


def fit_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    optional = {
        "rates_by_group": fit.by_group,
        "coefficients": fit.coefficients,
        "temperature_curve": fit.temperature_curve,
        "residuals": fit.residuals,
        "contrasts": fit.contrasts,
        "post_release": fit.post_release,
    }
    return {"rates": fit.rates, "totals": fit.totals} | {name: table for name, table in optional.items() if len(table)}


def draws_writer(fit: Fit) -> dict[str, Writer]:
    """The posterior draws of the totals, which reference points need."""
    totals = {name: draws.ravel() for name, draws in fit.draws.items() if draws.ndim == 2}
    return {"draws.parquet": lambda path: write_parquet([pa.table(totals)], path)} if totals else {}


def csv_writers(tables: dict[str, pd.DataFrame]) -> dict[str, Writer]:
    return {f"{name}.csv": partial(write_csv, table) for name, table in tables.items()}


def warning_list(warnings: Iterable[TelemfateWarning]) -> list[dict[str, Any]]:
    return [
        {"name": type(warning).__name__, "message": str(warning), "stake": round(float(warning.stake), 2)}
        for warning in warnings
    ]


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
