"""Ranks models of survival by reach, and averages them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem
from telemfate.models.reaches.checks import independence
from telemfate.models.reaches.fitting import ReachFit, fit_reaches
from telemfate.models.reaches.passages import Passages
from telemfate.models.reaches.table import KEYS, NUMBERS
from telemfate.models.selection import HIGHEST_C_HAT, Comparison, average, rank
from telemfate.runtime.progress import stage
from telemfate.study.settings import Model
from telemfate.study.settings.loading import validated
from telemfate.study.settings.migration import FORMULAS, Migration

AVERAGED = (
    "efficiency",
    "route_share",
    "survival",
    "cumulative_survival",
    "survival_from_top",
    "survival_per_km",
    "survival_to_rejoin",
)
NOTE_WEIGHT = 0.05
"""An average carries the note of any model with this much weight."""


@dataclass(frozen=True, repr=False)
class ReachComparison(Comparison):
    """Its average is ``reaches``, and it has no rates in time."""

    reaches: pd.DataFrame = field(default_factory=pd.DataFrame)


def usual_models(by: str | None) -> dict[str, dict[str, str]]:
    models = {"by reach": {"survival": "~ line"}, "constant": {"survival": "constant"}}
    if by is None:
        return models
    each = f"~ line * `{by}`"
    return models | {
        f"by reach + {by}": {"survival": f"~ line + `{by}`"},
        f"by reach and {by}": {"survival": each},
        f"by reach and {by}, efficiency too": {"survival": each, "efficiency": each},
    }


def compare_reaches(
    passages: Passages, migration: Migration, model: Model, models: Mapping[str, Mapping[str, Any]] | None
) -> ReachComparison:
    """Unless it is set, c-hat is that of the tests of independence."""
    chosen = {name: _varied(migration, own) for name, own in (models or usual_models(passages.by)).items()}
    c_hat = model.c_hat
    if "c_hat" not in model.model_fields_set:
        c_hat = float(np.clip(np.nan_to_num(independence(passages.without_silent_lines()).c_hat), 1, HIGHEST_C_HAT))
    model, fits = model.model_copy(update={"method": "ml", "c_hat": c_hat}), {}
    with stage("Fitting models", len(chosen)) as advance:
        for name, own in chosen.items():
            fits[name] = fit_reaches(passages, own, model)
            advance()
    ranking = rank({name: fit.statistics for name, fit in fits.items()}, c_hat)
    best, reaches = fits[ranking.model[0]], _average(fits, ranking.set_index("model").weight)
    return ReachComparison(ranking, best.rates, best.totals, c_hat, dict(fits), best.warnings, reaches)


def _varied(migration: Migration, own: Mapping[str, Any]) -> Migration:
    own = {key.removeprefix("migration."): value for key, value in own.items()}
    for key in (key for key in own if key not in FORMULAS):
        raise InputError(Problem("cannot differ between models of reaches", "Vary survival and efficiency.", value=key))
    return validated(Migration, migration.model_dump() | own)


def _average(fits: dict[str, ReachFit], weights: pd.Series) -> pd.DataFrame:
    """Travel times and counts are the same in every model."""
    best = fits[weights.idxmax()].reaches.set_index(KEYS)[[*NUMBERS, "fish", "detected", "note"]]
    tables, notes = {}, best.note.copy()
    for name, fit in fits.items():
        rows = fit.reaches.set_index(KEYS).reindex(best.index)
        tables[name] = rows[NUMBERS].reset_index(drop=True).assign(parameter="", period=np.arange(len(rows)), sd=0.0)
        if weights[name] >= NOTE_WEIGHT:
            notes = notes.where(notes != "", rows.note.where(rows.estimate.notna(), "").fillna(""))
    is_averaged = best.index.get_level_values("parameter").isin(AVERAGED) & best.estimate.notna()
    best.loc[is_averaged, NUMBERS] = average(tables, weights)[NUMBERS].clip(0, 1).to_numpy()[is_averaged]
    return best.assign(note=notes).reset_index()
