"""survival.csv: a study's survival and incidence curves, on the clock and in the groups that its settings ask for."""

from __future__ import annotations

from typing import Any

import pandas as pd

from telemfate.errors import Findings, InputError, Problem, suggest
from telemfate.models.survival import curves as survival
from telemfate.study.settings import Model
from telemfate.study.sheets.tags import covariate_names

COLUMNS = ["time", "at_risk", "survival", "lower", "upper", *survival.CAUSES]


def survival_table(
    spells: pd.DataFrame, tags: pd.DataFrame, model: Model, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The curves for all fish and for each level of ``model.survival_by``, and the log-rank test between the levels."""
    if model.survival_clock == "release":
        spells = _since_release(spells, tags)
    groups, tests, more = {"all": spells}, {}, ["surgery_death"] * bool(model.post_release)
    if model.survival_by is not None:
        spells = spells.assign(level=_levels(spells, tags, model.survival_by))
        groups |= {f"{model.survival_by}={level}": some for level, some in spells.groupby("level")}
        if spells.level.nunique() > 1:
            tests["log_rank"] = survival.log_rank(spells, "level", deaths=[*survival.DEATHS, *more])
    curves = {name: _curves(some, more, findings) for name, some in groups.items()}
    return pd.concat(curves, names=["group"]).reset_index("group").reset_index(drop=True), tests


def _since_release(spells: pd.DataFrame, tags: pd.DataFrame) -> pd.DataFrame:
    """With times in days. Probation and time away stay out of the time at risk."""
    released = tags.set_index("fish_id").release_time.reindex(spells.fish_id).set_axis(spells.index)
    return spells.assign(**{end: (spells[end] - released) / pd.Timedelta(days=1) for end in ("start", "end")})


def _levels(spells: pd.DataFrame, tags: pd.DataFrame, by: str) -> pd.Series:
    if by == "area" and spells.area.any():
        return spells.area
    if by != "area" and by not in tags:
        raise InputError(
            Problem("is not a column of the tags", suggest(by, covariate_names(tags)), "study.toml", value=by)
        )
    return spells.fish_id.map(dict(zip(tags.fish_id, tags.get(by, []))))


def _curves(spells: pd.DataFrame, more: list[str], findings: Findings) -> pd.DataFrame:
    incidence = survival.incidence_curves(spells, [*survival.CAUSES, *more], findings)
    alive = survival.survival_curve(spells, [*survival.DEATHS, *more], findings).drop(columns="at_risk")
    return incidence.merge(alive, how="left", on="time").ffill()[[*COLUMNS, *more]]
