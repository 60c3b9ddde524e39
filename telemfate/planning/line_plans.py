"""What a planned migration study could show, from simulated runs in which every detection is of a live fish."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from telemfate.errors import InputError, Problem
from telemfate.models.reaches.fitting import fit_reaches
from telemfate.models.reaches.passages import FIRST_ROW, SECOND_ROW, Passages
from telemfate.models.reaches.quantities import PRODUCT
from telemfate.runtime.cluster import Cluster
from telemfate.runtime.progress import stage
from telemfate.study.migration.inp import MOST_OCCASIONS
from telemfate.study.migration.keywords import reach_settings
from telemfate.study.migration.releases import UNNAMED
from telemfate.study.migration.route import Route
from telemfate.study.settings import Model
from telemfate.study.settings.loading import validated
from telemfate.study.settings.migration import Migration
from telemfate.study.settings.sections import Section

QUICK = {"draws": 500, "chains": 2}
Chances = Annotated[
    list[Annotated[float, Field(gt=0, le=1)]],
    BeforeValidator(lambda given: np.ravel(given).tolist()),
    Field(min_length=1, max_length=MOST_OCCASIONS),
]


class LinePlan(Section):
    tags: Annotated[int, Field(ge=1, le=1_000_000)]
    lines: Annotated[int, Field(ge=1, le=MOST_OCCASIONS)] | None
    survival: Chances
    efficiency: Chances
    doubled: bool
    replicates: Annotated[int, Field(ge=2, le=100_000)]


def simulate_passages(
    rng: np.random.Generator, tags: int, survival: np.ndarray, efficiency: np.ndarray, *, doubled: bool
) -> Passages:
    """Each row of a doubled last line has that line's efficiency."""
    route = Route.straight(UNNAMED, [str(line + 1) for line in range(len(survival))])
    is_alive = np.logical_and.accumulate(rng.random((tags, len(survival))) < survival, axis=1)
    heard = FIRST_ROW * (rng.random(is_alive.shape) < efficiency)
    heard[:, -1] += SECOND_ROW * doubled * (rng.random(tags) < efficiency[-1])
    is_doubled = (np.arange(len(route)) == len(survival)) & doubled
    return Passages.plain(route, np.pad(heard * is_alive, ((0, 0), (1, 0))), doubled=is_doubled)


def plan_lines(given: Mapping[str, Any], settings: Mapping[str, Any], scheduler: str | None) -> pd.DataFrame:
    """``estimable`` is the share of the runs that gave an estimate, and the other columns are of those."""
    if given["survival"] is None or given["efficiency"] is None:
        raise InputError(Problem("the plan lacks survival or efficiency", "Give both."))
    plan = validated(LinePlan, given)
    count = plan.lines or max(len(plan.survival), len(plan.efficiency))
    if {len(plan.survival), len(plan.efficiency)} - {1, count} or (count == 1 and plan.lines is None):
        remedy = "Give lines, and for survival and efficiency either one number or one for each line."
        raise InputError(Problem("the plan does not make clear how many lines there are", remedy))
    survival, efficiency = np.resize(plan.survival, count), np.resize(plan.efficiency, count)
    migration, model = reach_settings(QUICK | dict(settings))

    found = []
    with Cluster(scheduler) as cluster, stage("Simulating studies", plan.replicates) as advance:
        for rows in cluster.map(
            partial(_replicate, plan, survival, efficiency, migration, model), range(plan.replicates)
        ):
            found += [rows] if rows is not None else []
            advance()
    if not found:
        raise InputError(Problem("no line heard any fish in any simulated run", "Plan for more tags."))
    rows = pd.concat(found)
    rows = rows.assign(
        bias=rows.estimate - rows.truth,
        rmse=(rows.estimate - rows.truth) ** 2,
        interval_width=rows.upper - rows.lower,
        coverage=rows.truth.between(rows.lower, rows.upper),
    )
    by_quantity = rows.groupby(["parameter", "line", "note"])
    means = by_quantity[["truth", "estimate", "bias", "rmse", "interval_width", "coverage"]].mean()
    means = means.assign(rmse=np.sqrt(means.rmse), estimable=by_quantity.size() / plan.replicates).reset_index()
    return means[[*means.columns.drop("note"), "note"]]


def _replicate(
    plan: LinePlan, survival: np.ndarray, efficiency: np.ndarray, migration: Migration, model: Model, number: int
) -> pd.DataFrame | None:
    rng = np.random.default_rng([model.seed, number])
    passages = simulate_passages(rng, plan.tags, survival, efficiency, doubled=plan.doubled)
    if not passages.is_heard.any():
        return None
    rows = fit_reaches(passages, migration, model.model_copy(update={"seed": int(rng.integers(2**31))})).reaches
    rows = rows.assign(line=rows.line.astype(int)).dropna(subset="estimate")
    line, heard_at = rows.line.to_numpy() - 1, passages.is_heard[:, 1:].any(axis=0)
    of_lines = np.append(efficiency[:-1], 1 - (1 - efficiency[-1]) ** (1 + plan.doubled))
    truths = {"efficiency": of_lines, "survival": survival, "cumulative_survival": np.cumprod(survival)}
    truth = np.array([truths[parameter][own] for parameter, own in zip(rows.parameter, line)])
    rows["truth"] = truth * np.where(rows.note == PRODUCT, of_lines[line], 1)
    spans_two_reaches = (rows.parameter == "survival") & ~np.append(True, heard_at)[line]
    return rows.loc[~spans_two_reaches, ["parameter", "line", "note", "truth", "estimate", "lower", "upper"]]
