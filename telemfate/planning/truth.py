"""Simulates one season of a plan from the fitted model, and says what its rates truly were."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.evidence.model import batteries, hazards, priors
from telemfate.evidence.model.graph import IS_OPEN
from telemfate.evidence.model.instruments import fixes, gates
from telemfate.evidence.model.parameters import Lean, carried_over
from telemfate.evidence.model.simulate import Simulated, simulate_days
from telemfate.evidence.model.states import ALIVE_STATES, Event
from telemfate.evidence.model.steps import Steps
from telemfate.evidence.model.transitions import CERTAIN
from telemfate.evidence.model.whole import Model, Parameters
from telemfate.models.post_release.fitting import MEDIAN_DAYS
from telemfate.planning.design import GROUP, REWARD, Design, daily_steps

DIES = [Event.DIES, Event.DIES_AWAY, Event.EATEN, Event.COLD]
FALLS_SILENT = [Event.LOST, Event.LOST_AWAY, Event.LAST_REACH]
LEAVES = [Event.LEAVES, Event.MISSED, Event.UNWATCHED, Event.GLIMPSED]
SECOND_LINE_HEARS = 0.9
"""Of the fish that leave. Judgement."""
USUAL_BATTERY = int(np.hypot(batteries.LOG_MEDIAN - np.log(1.05), batteries.SPREAD - priors.LIFE_SPREADS[2]).argmin())
"""The curve of a newly chosen tag: the middle of the prior for one that lasts as stated."""
STREAM = 9500


@dataclass(frozen=True)
class Truth:
    design: Design
    made: Simulated
    by_day: dict[str, np.ndarray]
    """For F, M and E: each step's chance of such an ending, for a fish that was alive inside."""

    def by_period(self) -> pd.DataFrame:
        """The rates at which the fish were at risk, apart from any handling. A period with none has the mean."""
        design, steps = self.design, self.made.steps
        time, edges = design.season.origin + steps.day + 0.5, design.periods.edges
        entry, end = (np.array([getattr(one, name) for one in design.records])[steps.fish] for name in ("entry", "end"))
        at_risk = (self.made.before < ALIVE_STATES) & (time > np.maximum(entry, edges[0])) & (time < end)
        at_risk &= (steps["handling"] == hazards.ORDINARY) & ~steps["is_reference"]
        daily = pd.DataFrame(self.by_day)[at_risk]
        means = daily.groupby(np.searchsorted(edges, time[at_risk]) - 1).mean().reindex(range(len(design.periods)))
        return means.fillna(daily.mean()).mul(np.diff(edges), axis=0).assign(Z=lambda rates: rates.F + rates.M)


def simulate_season(design: Design, number: int) -> Truth:
    """Each has another draw of the study's fit, so that the plan is in as much doubt as the fit is."""
    season = design.season
    rng = np.random.default_rng([season.settings.model.seed, STREAM, number])
    order = np.random.default_rng([season.settings.model.seed, STREAM]).permutation(len(season.draws))
    model = Model(daily_steps(design), season.gut_days)
    parameters = _as_planned(design, model, season.draws[order[number % len(order)]])
    seed, causes = int(rng.integers(2**31)), _Causes(design, model.steps, rng.random(len(design.records)))
    made = simulate_days(model, parameters, seed, causes.alter)
    hazard = made.hazard * IS_OPEN[:, made.before]
    total = np.maximum(hazard.sum(axis=0), 1e-12)
    chances = hazard * np.minimum(1 / total, 1)  # a loss that is certain counts once
    return Truth(design, made, causes.split(chances, causes.fished[:, made.kept]))


def _as_planned(design: Design, model: Model, fitted: Parameters) -> Parameters:
    """What the study did not have is as its prior expects."""
    usual = model.start(Lean(False, False))
    usual.transitions.causes.update(model.transitions.causes.usual())
    if fixes.Fixes.name in usual.instruments:
        own = usual.instruments[fixes.Fixes.name]
        usual.instruments[fixes.Fixes.name] = own._replace(error=0 * own.error, stride=np.log(priors.STRIDES.median))
    values, instruments = carried_over(fitted, usual)
    if design.choices.tag_life_days:
        values = values._replace(batteries=np.array([USUAL_BATTERY]))
    if design.choices.second_line:
        ends, sides = instruments[gates.DAY_ENDS.name].copy(), list(gates.DAY_ENDS.priors)
        for side in map(sides.index, ("leaving", "outside")):
            ends[side] *= 1 - SECOND_LINE_HEARS
            ends[side, :, gates.BEYOND] += SECOND_LINE_HEARS
        instruments = instruments | {gates.DAY_ENDS.name: ends}
    return Parameters(values, instruments)


class _Causes:
    """The model's events as F, M and E, by the study's own assumption about the fish that fall silent."""

    def __init__(self, design: Design, steps: Steps, luck: np.ndarray) -> None:
        self.design, self.steps, self.luck = design, steps, luck
        self.fished = np.ones((len(FALLS_SILENT), len(steps)))
        """Ways of falling silent by steps: the share of the hazard that is unreported harvest."""

    def split(self, hazard: np.ndarray, fished: np.ndarray) -> dict[str, np.ndarray]:
        silent = hazard[FALLS_SILENT]
        return {
            "F": hazard[Event.CAUGHT] + (fished * silent).sum(axis=0),
            "M": hazard[DIES].sum(axis=0) + ((1 - fished) * silent).sum(axis=0),
            "E": hazard[LEAVES].sum(axis=0),
        }

    def alter(self, hazard: np.ndarray) -> None:
        """Changes the hazards, events by steps, to those of the plan."""
        design, fish, fished = self.design, self.steps.fish, np.ones(len(self.steps))
        if design.model.unseen_loss != "fishing":
            unreported = hazard[Event.CAUGHT] * (1 / design.season.reporting_rate - 1)
            fished = np.minimum(unreported / np.maximum(hazard[Event.LOST], 1e-12), 1)
        if design.difference.post_release:
            self._doom(hazard)
        is_second, times = design.of_fish(GROUP, "b")[fish], dict.fromkeys("FME", np.ones(len(fish)))
        for name in set(design.difference.asked) & set(times):
            ratio = getattr(design.difference, name)
            times[name] = np.where(is_second, ratio, 1) * 2 / (1 + ratio)
        hazard[Event.CAUGHT] *= times["F"]
        self._reward(hazard, fished * times["F"], (1 - fished) * times["M"])
        hazard[DIES] *= times["M"]
        hazard[LEAVES] *= times["E"]
        if design.choices.second_line:
            hazard[Event.LEAVES] += SECOND_LINE_HEARS * hazard[[Event.MISSED, Event.GLIMPSED]].sum(axis=0)
            hazard[[Event.MISSED, Event.GLIMPSED]] *= 1 - SECOND_LINE_HEARS

    def _reward(self, hazard: np.ndarray, fished: np.ndarray, natural: np.ndarray) -> None:
        """Scales the harvests and the deaths that leave a silence. A high reward then turns harvests into reports.

        Reports come at one rate wherever the fish is, so what is lost over that rate while away stays silent.
        """
        taken, otherwise = hazard[FALLS_SILENT] * fished, hazard[FALLS_SILENT] * natural
        is_told = self.design.of_fish(REWARD, "high")[self.steps.fish] & (self.steps["handling"] == hazards.ORDINARY)
        reported = is_told * taken[FALLS_SILENT.index(Event.LOST)]
        for way in map(FALLS_SILENT.index, (Event.LOST, Event.LOST_AWAY)):
            taken[way] = np.maximum(taken[way] - reported, 0)
        hazard[Event.CAUGHT] += reported
        hazard[FALLS_SILENT] = taken + otherwise
        self.fished = taken / np.maximum(taken + otherwise, 1e-12)

    def _doom(self, hazard: np.ndarray) -> None:
        """The stated shares take the place of the deaths that handling caused in the study."""
        design, steps = self.design, self.steps
        is_ordinary, (first, second) = steps["handling"] == hazards.ORDINARY, design.difference.post_release or (0, 0)
        for event in (*DIES, *FALLS_SILENT):
            usual = hazard[event, is_ordinary].mean()
            hazard[event, ~is_ordinary] = np.minimum(hazard[event, ~is_ordinary], usual)
        is_doomed = self.luck < first * design.of_fish(GROUP, "a") + second * design.of_fish(GROUP, "b")
        hazard[Event.DIES] += is_doomed[steps.fish] * ~is_ordinary * np.log(2) / MEDIAN_DAYS
        hazard[Event.DIES, is_doomed[steps.fish] & ~is_ordinary & np.roll(is_ordinary, -1)] = CERTAIN  # the last few
