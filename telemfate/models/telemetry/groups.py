"""What a telemetry fit says of its groups: their totals since release, and the contrasts between them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.models.engine.contrasts import contrast, contrast_table, pairs_of
from telemfate.models.engine.estimates import Fit
from telemfate.models.engine.quantities import Quantities, spans
from telemfate.models.engine.structure import NEUTRAL
from telemfate.models.engine.summaries import summarise
from telemfate.models.post_release.fitting import EVERYONE, RECAPTURED
from telemfate.models.telemetry.model import Telemetry
from telemfate.models.telemetry.predicting import Predictor
from telemfate.study.periods import YEAR_DAYS

CATCH_AND_RELEASE = "C"
"""The rate of dying after a reported catch and release (Hightower and Harris 2017). It is no part of F, M or Z."""
STREAM = 8000


def since_release(telemetry: Telemetry, chosen: np.ndarray) -> np.ndarray:
    """The weight of each of these groups' periods in a total that follows fish from their release.

    Where a rate depends on the time since release, the sum over the calendar is what no fish met: it counts the first
    days once for each day on which fish were released.
    """
    h, exposure = telemetry.histories, telemetry.exposure[chosen, :-1]
    entered = pd.Series(h.start).groupby(telemetry.group).min().to_numpy()[chosen, None]
    age = np.maximum(np.arange(h.periods) - entered.astype(int), 0)
    followed = np.clip(np.arange(h.periods) + 1 - entered, 1e-9, 1)
    fish = np.bincount(age.ravel(), (exposure / followed).ravel())
    return exposure / np.maximum(fish[age], 1e-9) * telemetry.length[:-1]


def between_groups(predictor: Predictor, quantities: Quantities) -> pd.DataFrame:
    """Each rate per year that a formula lets differ, over the periods in which both groups had fish at risk."""
    telemetry = predictor.telemetry
    of_fish = set(telemetry.groups.select_dtypes(exclude="number"))
    differ = {name for name, own in predictor.covariates.items() if of_fish & set(own)}
    differ |= {"Z"} if differ & {"F", "M"} else set()
    found: dict[tuple[str, str], list[tuple[pd.DataFrame, Any]]] = {}
    for labels, sums in zip(quantities.labels, quantities.sums):
        if len(labels) and labels.table.iloc[0] == "by_group" and labels.parameter.iloc[0] in differ:
            found.setdefault((labels.parameter.iloc[0], labels.group.iloc[0]), []).append((labels, sums))
    pairs = [
        (name, pair)
        for name in "FMEZ"
        for pair in pairs_of([group for (parameter, group), own in found.items() if parameter == name and len(own) > 1])
    ]
    by_age = "_released" in telemetry.groups
    sums = [row for name, pair in pairs for row in _per_year([found[name, group] for group in pair], by_age=by_age)]
    if not sums:
        return contrast_table([])
    draws = predictor.posterior.project(predictor.theta, scipy.sparse.vstack(sums, format="csr")).T
    rows: list[list[Any]] = []
    for (name, pair), *both in zip(pairs, draws[::2], draws[1::2]):
        rows += contrast(name, dict(zip(pair, both)), first_is_best=telemetry.model.method == "ml")
    return contrast_table(rows)


def _per_year(groups: list[list[tuple[pd.DataFrame, Any]]], *, by_age: bool) -> list[Any]:
    """Each group has its periods and then its totals. Those with no period in common keep their own."""
    both = np.min([periods.at_risk for (periods, _), _ in groups], axis=0)
    if by_age or not both.any():
        return [totals[[list(labels.period).index("per_year")]] for _, (labels, totals) in groups]
    labels, weights = spans(groups[0][0][0].assign(at_risk=both))
    return [scipy.sparse.csr_array(weights[labels.period == "per_year"]) @ sums for (_, sums), _ in groups]


def with_post_release(fit: Fit, telemetry: Telemetry) -> Fit:
    found = telemetry.histories.post_release
    if found is None:
        return fit
    pairs = pairs_of([group for group in found.shares if group not in (EVERYONE, RECAPTURED)])
    rows = [row for pair in pairs for row in contrast("post_release", {group: found.shares[group] for group in pair})]
    draws = {f"post_release[{group}]": own for group, own in found.shares.items()}
    draws |= {f"post_release: {term}": own for term, own in found.draws.items()}
    is_alike = fit.draws and fit.draws["total_Z"].shape == found.shares[EVERYONE].shape
    return replace(
        fit,
        post_release=found.table,
        contrasts=contrast_table(rows + fit.contrasts.to_numpy().tolist()),
        coefficients=_joined(fit.coefficients, found.coefficients),
        totals=_joined(fit.totals, _catch_and_release(fit, telemetry)) if found.recaptures else fit.totals,
        draws=fit.draws | (draws if is_alike else {}),
    )


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([rows for rows in (first, second) if len(rows)] or [first], ignore_index=True)[first.columns]


def _catch_and_release(fit: Fit, telemetry: Telemetry) -> pd.DataFrame:
    """The steady rate of reported releases, times the share that dies of one."""
    found, rng = telemetry.histories.post_release, np.random.default_rng([fit.settings.seed, STREAM])
    assert found is not None
    days = (telemetry.exposure * telemetry.length).sum() * telemetry.histories.nominal_days
    share = found.shares[RECAPTURED]
    per_day = share * rng.gamma(found.recaptures + NEUTRAL[0], 1 / days, share.shape)
    rows = fit.totals[(fit.totals.parameter == "Z") & fit.totals.period.isin(["study", "per_year"])]
    draws = per_day[..., None] * np.where(rows.period == "study", rows.days, YEAR_DAYS)
    return rows.assign(parameter=CATCH_AND_RELEASE, **summarise(draws, mixing=False))
