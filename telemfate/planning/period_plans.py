"""What a planned study of rates by period could show, from simulated histories."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from telemfate.errors import InputError, Problem
from telemfate.models.telemetry.fitting import study_totals
from telemfate.models.telemetry.histories import Histories
from telemfate.runtime.cluster import Cluster
from telemfate.runtime.progress import stage
from telemfate.simulate.histories import simulate_codes
from telemfate.study.covariates import with_calendar
from telemfate.study.periods import MOST_PERIODS, nominal_days
from telemfate.study.settings import Model, Section, Share
from telemfate.study.settings.loading import model_settings

Rate = Annotated[float, Field(ge=0, le=5)]


class Plan(Section):
    tags: Annotated[int, Field(ge=1, le=1_000_000)]
    periods: Annotated[int, Field(ge=2, le=MOST_PERIODS)]
    F: Rate
    M: Rate
    E: Rate
    p: Annotated[float, Field(gt=0, le=1)]
    reported: Share
    release_periods: Annotated[int, Field(ge=1)]
    replicates: Annotated[int, Field(ge=2, le=100_000)]


def plan_periods(plan: Plan, settings: Mapping[str, Any], scheduler: str | None) -> pd.DataFrame:
    if plan.release_periods > plan.periods:
        raise InputError(Problem("release_periods is more than periods", "Release the tags within the study."))
    own = model_settings(settings)
    usual = {"draws": 500, "chains": 2} | ({} if own.preset else dict.fromkeys("FMEp" if plan.E else "FMp", "constant"))
    model = model_settings(usual | own.model_dump(exclude_unset=True))
    found = []
    with Cluster(scheduler) as cluster, stage("Simulating studies", plan.replicates) as advance:
        for totals in cluster.map(partial(_replicate, plan, model), range(plan.replicates)):
            found.append(totals)
            advance()
    rows = pd.concat(found).assign(
        truth=lambda rows: rows.index.map({"F": plan.F, "M": plan.M, "E": plan.E, "Z": plan.F + plan.M})
    )
    rows = rows.assign(
        width=rows.upper - rows.lower,
        coverage=rows.truth.between(rows.lower, rows.upper),
        error=(rows.estimate - rows.truth) ** 2,
    )
    means = rows.groupby(level=0, sort=False)[["truth", "estimate", "error", "width", "coverage"]].mean()
    columns = {
        "bias": means.estimate - means.truth,
        "rmse": np.sqrt(means.error),
        "interval_width": means.width,
        "coverage": means.coverage,
    }
    return means[["truth", "estimate"]].assign(**columns).reset_index()


def _replicate(plan: Plan, model: Model, number: int) -> pd.DataFrame:
    rng, days = np.random.default_rng([model.seed, number]), nominal_days(model.period)
    entry = np.arange(plan.tags) % plan.release_periods
    codes = simulate_codes(
        rng, entry, plan.periods, F=plan.F, M=plan.M, E=plan.E, p=plan.p, reporting_rate=plan.reported
    )
    occasions = pd.DataFrame(
        {"period": np.arange(plan.periods + 1) + 1, "period_start": pd.NaT, "period_end": pd.NaT, "days": days}
    )
    histories = Histories.bare(codes, pd.DataFrame({"fish_id": np.arange(plan.tags)}), with_calendar(occasions), days)
    totals = study_totals(histories, model.model_copy(update={"seed": int(rng.integers(2**31))}))
    return totals[["estimate", "lower", "upper"]].div(totals.days / days, axis=0)
