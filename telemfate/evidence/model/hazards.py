"""The hazards of the events: each is a product of gamma effects, for the stage of handling, the date and the place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.instruments import gates
from telemfate.evidence.model.parameters import Factor, Rates
from telemfate.evidence.model.priors import Gamma
from telemfate.evidence.model.states import Event
from telemfate.evidence.model.steps import Steps
from telemfate.runtime.numbering import distinct
from telemfate.study.periods import FORTNIGHT_DAYS, MONTH_DAYS, WEEK_DAYS, YEAR_DAYS

ORDINARY, RELEASE_DAY, RELEASE_WEEK, AFTER_RECAPTURE = range(4)
NO_EFFECT = -1
GROUP = "group: "
"""Begins the name of each column that has the classes of a covariate."""


class Term(NamedTuple):
    """One event's part in a cause."""

    event: Event
    scale: np.ndarray
    """For each step: the days for which it is open."""
    levels: Mapping[str, Any]
    """For each factor that it has: the level of each step."""


class Cause:
    """Events whose hazards share effects. Steps that have the same effects share a cell."""

    def __init__(
        self, effects: Mapping[str, Gamma | tuple[float, ...]], *terms: Term, groups: Mapping[str, np.ndarray] = {}
    ) -> None:
        """An effect's prior is a gamma, or the shapes among which the study chooses. All terms have the ``groups``."""
        effects = {**effects, **dict.fromkeys(groups, priors.GROUPS)}
        own = [_distinct_levels(term._replace(levels={**term.levels, **groups}), effects) for term in terms]
        levels = np.hstack([table for _, table in own])
        cell, example = distinct(*levels)
        firsts = np.cumsum([0, *(table.shape[1] for _, table in own)])
        self.terms = {term.event: (cell[first + row], term.scale) for term, (row, _), first in zip(terms, own, firsts)}
        """For each event: the cell of each step, and its scale."""
        self.cell_count = len(example)
        self.rates = Rates(
            {
                name: Factor(level, *prior) if isinstance(prior, Gamma) else Factor(level, shapes=prior)
                for (name, prior), level in zip(effects.items(), levels[:, example])
            }
        )


def _distinct_levels(term: Term, factors: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    """For each step, its column in a table of the levels of the factors that has no two alike; and that table."""
    levels = [term.levels.get(name, NO_EFFECT) for name in factors]
    column, example = distinct(np.zeros(len(term.scale), int), *filter(np.ndim, levels))
    return column, np.array([np.broadcast_to(level, len(column))[example] for level in levels], int)


class Hazard(NamedTuple):
    """The cumulative hazard of each event in each step is ``rate[cells] * scales``. Both are steps by events."""

    rate: np.ndarray
    cells: np.ndarray
    scales: np.ndarray

    def at(self, steps: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Events by steps."""
        return (self.rate[self.cells[steps]] * self.scales[steps]).T


def causes(steps: Steps) -> dict[str, Cause]:
    """The hazards of fish that are away have no effects of the date, since nothing could show them."""
    days = steps.days * ~steps["is_reference"]
    stage, middle = steps["handling"], steps.middle
    week, month = middle // WEEK_DAYS, middle // MONTH_DAYS
    in_year = month % 12 if middle.max() > YEAR_DAYS + MONTH_DAYS else NO_EFFECT
    groups = {name: column for name, column in steps.columns.items() if name.startswith(GROUP)}
    ordinarily = np.where(stage == ORDINARY, 1, 0)

    def calendar(**levels: np.ndarray | int) -> dict[str, np.ndarray]:
        """Handling has hazards of its own, whatever the date."""
        return {"stage": stage} | {name: np.where(ordinarily, level, NO_EFFECT) for name, level in levels.items()}

    found = {
        "dies": Cause(
            {
                "stage": priors.DIES_DOOMED if steps["may_be_doomed"].any() else priors.DIES,
                "month": priors.SEASONS,
                "week": priors.BURSTS,
            },
            Term(Event.DIES, days, calendar(month=month, week=week)),
            Term(Event.DIES_AWAY, days, calendar()),
            groups=groups,
        ),
        "lost": Cause(
            {
                "stage": priors.LOST,
                "level": priors.LOSS_LEVEL,
                "month": priors.SEASONS,
                "away": priors.PERIL_AWAY,
            },
            Term(Event.LOST, days, calendar(month=month, level=0)),
            Term(Event.LOST_AWAY, days, calendar(level=0, away=0)),
            groups=groups,
        ),
        "caught": Cause({"base": priors.CAUGHT}, Term(Event.CAUGHT, days, {"base": 0})),
        "goes away": Cause(
            {"base": priors.GOES_AWAY, "year": priors.EVERY_YEAR, "fortnight": priors.GOES_TOGETHER},
            Term(Event.GOES_AWAY, days, {"base": 0, "year": in_year, "fortnight": middle // FORTNIGHT_DAYS}),
        ),
        "comes back": Cause(
            {"base": priors.COMES_BACK, "year": priors.EVERY_YEAR, "month": priors.COMES_TOGETHER},
            Term(Event.COMES_BACK, days, {"base": 0, "year": in_year, "month": month}),
        ),
    }
    if steps["listening"].any():
        found["eaten"] = Cause({"stage": priors.EATEN}, Term(Event.EATEN, days, {"stage": stage}), groups=groups)
    if steps["cold"].any():
        found["cold"] = Cause({"base": priors.COLD}, Term(Event.COLD, days * steps["cold"], {"base": 0}))
    if steps["gate_watched"].any() or steps["by_unwatched_gate"].any():
        dated = {"base": 0, "month": month, "week": week}
        lingers = np.where(gates.lately(steps, steps["day_ends"] > gates.INSIDE), 0, NO_EFFECT)
        found["leaves"] = Cause(
            {
                "base": priors.LEAVES,
                "month": priors.SEASONS,
                "week": priors.BURSTS,
                "lingers": priors.LINGERERS,
                "missed": priors.MISSED,
                "glimpsed": priors.GLIMPSED,
                "last reach": priors.LAST_REACH,
            },
            Term(Event.LEAVES, days * steps["gate_watched"], dated | {"lingers": lingers}),
            Term(Event.MISSED, days * steps["by_watched_gate"], dated | {"missed": 0}),
            Term(Event.LAST_REACH, days * steps["by_watched_gate"] * steps["last_reach"], dated | {"last reach": 0}),
            Term(Event.UNWATCHED, days * steps["by_unwatched_gate"], dated),
            Term(Event.GLIMPSED, days * steps["by_watched_gate"], dated | {"glimpsed": 0}),
            groups=groups,
        )
    return found
