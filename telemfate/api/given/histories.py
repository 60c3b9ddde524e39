"""Capture histories that a user already has, with any covariates and catches."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem
from telemfate.models.telemetry.histories import CLOSING, Histories
from telemfate.study.covariates import with_calendar
from telemfate.study.periods import nominal_days
from telemfate.study.settings import Model
from telemfate.study.settings.loading import model_settings
from telemfate.study.tables.history_files import read_histories
from telemfate.study.tables.plain_tables import first_grid, plain_table

Table: TypeAlias = str | Path | pd.DataFrame
OF_THE_FATES = ("post_release", "transmitter_shedding_per_year")


def model_for(source: Table | Histories, given: Mapping[str, Any]) -> Model:
    """The given settings, on top of the study's if the histories are one's. None unsets a key."""
    own = source.settings if isinstance(source, Histories) else None
    given = {key.removeprefix("model."): value for key, value in given.items()}
    model = model_settings((own.model_dump(exclude_unset=True) if own else {}) | given)
    for key in (key for key in OF_THE_FATES if getattr(model, key) != getattr(own, key, None)):
        remedy = "Set it in study.toml, or in load_study's settings, and judge the fates again."
        raise InputError(Problem(f"model.{key} acts on a study's fates, and cannot change its histories", remedy))
    return model


def as_histories(
    source: Table | Histories, covariates: Table | None, catches: Table | None, model: Model, findings: Findings
) -> Histories:
    histories = source if isinstance(source, Histories) else _read(source, model, findings)
    if covariates is not None:
        histories = replace(histories, occasions=joined_by_period(histories.occasions, covariates, findings))
    if catches is not None:
        rows = plain_table(catches, ["period", "catch"], findings)
        if not (rows.period.between(1, histories.periods + 1) & (rows.catch >= 0)).all():
            findings.problem(
                "each catch needs a period of the histories and a count of 0 or more", "Correct the catches."
            )
        histories = replace(histories, catches=rows.assign(time=rows.period - 1.0, year=rows.get("year", 0)))
    findings.raise_problems()
    return histories


def joined_by_period(periods: pd.DataFrame, covariates: Table, findings: Findings) -> pd.DataFrame:
    own = plain_table(covariates, ["period"], findings).drop(columns="row")
    if own.period.duplicated().any() or not own.period.isin(periods.period).all():
        remedy = f"Number them from {periods.period.min()} to {periods.period.max()}."
        raise InputError(Problem("the covariates must have one row for each period", remedy))
    return periods.drop(columns=own.columns.drop("period"), errors="ignore").merge(
        own.astype({"period": int}), on="period", how="left"
    )


def _read(source: Table, model: Model, findings: Findings) -> Histories:
    found = read_histories(first_grid(source, findings), findings)
    findings.raise_problems()
    count, days = found.codes.shape[1], nominal_days(model.period)
    occasions = pd.DataFrame(
        {"period": np.arange(count) + 1, "period_start": pd.NaT, "period_end": pd.NaT, "days": days}
    )
    dates = pd.to_datetime(
        pd.Series([name for name in found.occasions if name[4:5] == "-"], dtype=object),
        format="ISO8601",
        errors="coerce",
    )
    closing = found.occasions[-1:] == [CLOSING]
    if len(dates) == count - closing > 1 and (dates.diff()[1:] > pd.Timedelta(0)).all():
        gaps = dates.diff().dt.days[1:].astype(float)
        days = days if "period" in model.model_fields_set else float(gaps.median())
        occasions = occasions.assign(period_start=dates, days=[*gaps, *[float(gaps.median())] * (1 + closing)])
        occasions["period_end"] = occasions.period_start + pd.to_timedelta(occasions.days.round() - 1, unit="D")
    return replace(Histories.bare(found.codes, found.fish, with_calendar(occasions), days), closing=closing)
