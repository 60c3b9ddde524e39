"""Total mortality from survey catches: a check that owes nothing to tags."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem, emit
from telemfate.models.engine.estimates import Fit, solve
from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.quantities import picking
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.telemetry import catches
from telemfate.stock.survey_model import Surveys, estimate_scatter
from telemfate.study.periods import MOST_PERIODS, nominal_days
from telemfate.study.settings.loading import model_settings
from telemfate.study.tables.plain_tables import plain_table


def _catches(source: str | Path | pd.DataFrame, numbers: list[str], findings: Findings) -> pd.DataFrame:
    rows = plain_table(source, [*numbers, "catch"], findings)
    rows = rows.assign(effort=pd.to_numeric(rows.effort, errors="coerce") if "effort" in rows else 1.0)
    if len(rows) < 3 or not ((rows.catch >= 0) & (rows.effort > 0)).all() or not rows.catch.any():
        raise InputError(
            Problem(
                "there must be three or more catches, none negative, each with an effort above zero",
                "Correct the table.",
            )
        )
    return rows


def survey_z(surveys: str | Path | pd.DataFrame, *, Z: str | None = None, **settings: Any) -> Fit:
    """Z by period from the falling catches of each cohort (Ellis 2014, chapter 1).

    ``surveys`` has ``cohort``, ``period`` (whole numbers), ``catch`` and optionally ``effort``. With ``season``, each
    has its own availability; with ``age`` in years, selectivity is logistic. ``Z`` is a rate structure, and
    ``settings`` are those of ``[model]``, of which ``period`` says how long one is. Catches are negative binomial:
    their scatter beyond Poisson's is estimated, as ``statistics["catch_cv"]``, unless you set ``c_hat``.
    """
    model, findings = model_settings(settings | {"M": Z}), Findings()
    rows = _catches(surveys, ["period"], findings)
    if (
        "cohort" not in rows
        or rows.isna().any(axis=None)
        or (rows.period % 1).any()
        or not 1 <= np.ptp(rows.period) <= MOST_PERIODS
    ):
        raise InputError(
            Problem(
                "the surveys need a cohort, two or more whole-numbered periods, and no blank cells",
                "Correct the table.",
            )
        )
    spec = Z or ("hierarchical" if model.method == "bayes" else "constant")
    days = nominal_days(model.period)
    scatter = 0.0 if model.method == "ml" and model.c_hat > 1 else estimate_scatter(rows, spec, days, findings)
    surveys = Surveys(rows, spec, days, Structure(model.method))
    solution = solve(surveys.posterior(scatter), surveys.quantities(), model, findings)
    solution.add_survival()
    solution.statistics["catch_cv"] = scatter**0.5
    emit(findings.warnings)
    return solution.fit(model, findings)


def catch_curve(catch_at_age: str | Path | pd.DataFrame, *, first_age: float | None = None) -> pd.DataFrame:
    """Annual Z from one sample's ``age`` and ``catch``, by Poisson regression from ``first_age`` on.

    That is by default the age after the largest catch. The interval widens if the catches are overdispersed.
    """
    from telemfate.models.engine.optimise import Optimum

    rows = _catches(catch_at_age, ["age"], Findings()).groupby("age").catch.sum().reset_index()
    first_age = rows.age[rows.catch.idxmax()] + 1 if first_age is None else first_age
    rows = rows[rows.age >= first_age]
    if (rows.catch > 0).sum() < 2 or len(rows) < 3:
        raise InputError(
            Problem(f"there are too few ages from {first_age:g} on", "Give three or more, or an earlier first_age.")
        )
    structure = Structure("ml")
    rate, size, one, n = (
        structure.rates(0.5)[0],
        structure.amounts(rows.catch.max())[0],
        structure.fixed(1),
        np.arange(len(rows)),
    )
    table = np.column_stack(np.broadcast_arrays(rows.catch, 1, size, one, -1, one, 0, n, n + 1))
    posterior = Posterior(
        structure,
        [Likelihood(catches.log_likelihood, pack(table, np.column_stack([0 * n + rate, rows.age - first_age])))],
    )
    best = Optimum(posterior)
    values = posterior.values(best.theta)[0]
    expected = values[size] * np.exp(-values[rate] * (rows.age - first_age))
    c_hat = max(float(((rows.catch - expected) ** 2 / expected).sum()) / (len(rows) - 2), 1.0)
    found = pd.DataFrame(best.summarise(picking(np.array([[rate]]), np.ones(1), len(values)), c_hat))
    return (
        found[["estimate", "sd", "lower", "upper"]]
        .assign(first_age=first_age, c_hat=c_hat)
        .set_axis(["Z"])
        .rename_axis("parameter")
        .reset_index()
    )
