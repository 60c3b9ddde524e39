"""What a fitted study hands to a plan: its fish, its effort day by day, and draws of how its fish and tags behave."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from telemfate.evidence.model import hazards
from telemfate.evidence.model.instruments.gates import BEYOND
from telemfate.evidence.model.instruments.reports import KEPT
from telemfate.evidence.model.simulate import day_by_day
from telemfate.evidence.model.steps import UNSEEN
from telemfate.evidence.model.whole import Parameters
from telemfate.evidence.records.record import Record
from telemfate.fates.assign import Fates
from telemfate.fates.posterior import LIKELY, gut_days
from telemfate.models.engine.estimates import Fit
from telemfate.models.telemetry.histories import Histories
from telemfate.movement.summary import Trace
from telemfate.study.load import Study
from telemfate.study.periods import Periods
from telemfate.study.settings import Settings
from telemfate.study.sheets.tags import covariate_names

EFFORT = (
    "listening",
    "listening_here",
    "is_isolated",
    "search_reach",
    "cold",
    "beside_gate",
    "last_reach",
    "gate_watched",
    "by_watched_gate",
    "by_unwatched_gate",
)
"""The columns of the steps that say what a fish met on a day, whatever it did."""
OF_A_TAG = ("batch", "tag_life_days", "is_reference", "starts_in", "has_gate", "may_be_doomed")
SENSORS = ("depth", "acceleration", "wandering", "trigger", "signal")
MOST_LENDERS = 200
"""Of a study's fish, so many lend the effort that they met."""


@dataclass(frozen=True)
class Season:
    settings: Settings
    periods: Periods
    origin: float
    """The time at which day 0 begins."""
    records: list[Record]
    """Of the fish by name and then of the reference tags, emptied of what was heard."""
    tags: pd.DataFrame
    """For each record: the columns `OF_A_TAG`, its classes, and whether it has each of `SENSORS`."""
    covariates: pd.DataFrame
    """For each fish."""
    histories: Histories
    effort: dict[str, np.ndarray]
    """Lenders by days."""
    standing: np.ndarray
    """Lenders by days: 2 if it was alive inside, 1 if it was followed, and else 0."""
    shown: set[str]
    """The columns in which the study has any outcome, with "beyond" if tags were heard beyond a gate."""
    fix: dict[str, float]
    """The usual ``expected_error_m`` and ``fix_method``."""
    draws: list[Parameters]
    gut_days: float
    reporting_rate: float

    @property
    def fish_count(self) -> int:
        return len(self.covariates)

    @property
    def search_days(self) -> np.ndarray:
        return np.flatnonzero(self.effort["search_reach"].any(axis=0))


def season_of(study: Study, fates: Fates, histories: Histories, fit: Fit) -> Season:
    posterior = fates.posterior
    steps, by_name = posterior.steps, posterior.grid.keys.by_name
    ranks = np.argsort(by_name >= study.fish_count, kind="stable")
    ranks = ranks[(study.tags._second_of == "").to_numpy()[by_name[ranks]]]
    first, fish = steps.offsets[ranks], by_name[ranks[: study.fish_count]]
    names = [*OF_A_TAG, *(name for name in steps.columns if name.startswith(hazards.GROUP))]
    has = {name: np.logical_or.reduceat(steps[name] != UNSEEN, steps.offsets[:-1])[ranks] for name in SENSORS}

    lends = np.zeros(steps.fish_count, bool)
    lends[ranks[np.linspace(0, study.fish_count - 1, MOST_LENDERS).astype(int)]] = True
    daily = day_by_day(steps.changed(standing=1 + (posterior.alive > LIKELY)).of_fish(lends))

    def by_day(column: np.ndarray) -> np.ndarray:
        table = np.zeros((daily.fish_count, daily.day.max() + 1), np.float32)
        table[daily.fish, daily.day] = column
        return table

    measured = np.isfinite(steps["step_m"])
    shown = {name for name, column in steps.columns.items() if (column != UNSEEN).any()} - {"step_m", "called"}
    return Season(
        settings=study.settings,
        periods=study.followed_until(fates.followed_until).periods,
        origin=fates.scene.effort.origin,
        records=[_emptied(fates.scene.records[number]) for number in by_name[ranks]],
        tags=pd.DataFrame({name: steps[name][first] for name in names} | has),
        covariates=study.tags[["fish_id", *covariate_names(study.tags)]].iloc[fish].reset_index(drop=True),
        histories=histories,
        effort={name: by_day(daily[name]) for name in EFFORT},
        standing=by_day(daily["standing"] * (daily["report"] != KEPT)),
        shown=shown
        | {name for name, is_so in (("step_m", measured), ("beyond", steps["day_ends"] == BEYOND)) if is_so.any()},
        fix={
            "expected_error_m": float(np.median(steps["expected_error_m"][measured if measured.any() else first])),
            "fix_method": int(np.bincount(steps["fix_method"][measured], minlength=1).argmax()),
        },
        draws=[draw.parameters for draw in posterior.fit.draws],
        gut_days=gut_days(fates.scene),
        reporting_rate=_reporting_rate(fit),
    )


def _emptied(record: Record) -> Record:
    """A reference tag is followed until it was last heard."""
    until = record.last_heard if record.reference else record.followed_until
    nothing = Trace._make(table[:0].copy() for table in record.trace)
    return replace(record, trace=nothing, fixes=record.fixes[:0], reports=[], handed_over=np.inf, followed_until=until)


def _reporting_rate(fit: Fit) -> float:
    estimated = fit.coefficients.estimate[fit.coefficients.parameter == "reporting_rate"]
    return float(fit.settings.known_reporting or [*estimated, 1.0][0])
