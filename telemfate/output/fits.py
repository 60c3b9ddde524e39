"""The files of a fit, whichever command made it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import pandas as pd

from telemfate.errors import TelemfateWarning
from telemfate.models.estimates import Fit
from telemfate.output.folder import Writer
from telemfate.output.tables import write_csv


def fit_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    optional = {"rates_by_group": fit.by_group, "coefficients": fit.coefficients, "temperature_curve": fit.temperature_curve}
    return {"rates": fit.rates, "totals": fit.totals} | {name: table for name, table in optional.items() if len(table)}


def csv_writers(tables: dict[str, pd.DataFrame]) -> dict[str, Writer]:
    return {f"{name}.csv": partial(write_csv, table) for name, table in tables.items()}


def warning_list(warnings: Iterable[TelemfateWarning]) -> list[dict[str, str]]:
    return [{"name": type(warning).__name__, "message": str(warning)} for warning in warnings]
