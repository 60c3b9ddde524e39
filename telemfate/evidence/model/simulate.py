"""Simulates a study's record from the model, with that study's own fish, effort and tags."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telemfate.evidence.model.graph import GRAPH, IS_OPEN
from telemfate.evidence.model.instruments import reports, searches
from telemfate.evidence.model.parameters import Lean, carried_over
from telemfate.evidence.model.states import ALIVE_STATES, ENDINGS, STATES
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.evidence.model.transitions import ROUTE_EVENT, SOURCE, Transitions, Values
from telemfate.evidence.model.whole import Model, Parameters


class Simulated(NamedTuple):
    steps: Steps
    state: np.ndarray
    event: np.ndarray
    """For each step, or -1."""
    before: np.ndarray
    """The state in which each step began."""
    hazard: np.ndarray
    kept: np.ndarray
    """Of the design's days: those before a tag was handed in."""

    def endings(self) -> np.ndarray:
        """Endings by steps, as a fit has their chances: 1 for the event that ended each fish's time inside for good."""
        steps, endings = self.steps, np.zeros((len(ENDINGS), len(self.steps)))
        alive = np.where(self.state < ALIVE_STATES, np.arange(len(steps)), -1)
        after = np.maximum(np.maximum.reduceat(alive, steps.offsets[:-1]) + 1, steps.offsets[:-1])
        after = after[(after <= steps.final) & ~steps["is_reference"][steps.final]]
        endings[self.event[after], after] = 1
        return endings


def day_by_day(steps: Steps) -> Steps:
    """With a step for each day. A search was on the last day of its step."""
    step = np.repeat(np.arange(len(steps)), steps.days)
    offsets = np.append(0, np.cumsum(steps.days))
    nth = np.arange(len(step)) - offsets[step]
    columns = {name: column[step] for name, column in steps.columns.items()}
    columns["tag_age_days"] = columns["tag_age_days"] + nth
    columns["search_reach"] = columns["search_reach"] * (nth == steps.days[step] - 1)
    return Steps(offsets[steps.offsets], steps.day[step] + nth, np.ones(len(step), int), columns)


def simulate(model: Model, parameters: Parameters, seed: int) -> Simulated:
    return simulate_days(Model(day_by_day(model.steps), model.gut_days), parameters, seed)


def simulate_days(
    model: Model, parameters: Parameters, seed: int, alter: Callable[[np.ndarray], None] = lambda _: None
) -> Simulated:
    """For a model whose steps are days. ``alter`` may change the hazards, which are events by steps.

    A few hazards depend on what was observed before. So states and record are drawn in turn until they agree.
    """
    design = model.steps
    steps, state = design.changed(day_ends=np.full(len(design), UNSEEN), fixed=np.zeros(len(design), bool)), None
    while True:
        transitions, earlier = Transitions(steps, model.gut_days), state
        values = carried_over(parameters.transitions, transitions.start(Lean(True, True)))
        alter(hazard := transitions.hazard(values).at().copy())
        before, state, event = _walk(transitions, values, hazard, seed)
        if earlier is not None and np.array_equal(state, earlier):
            break
        steps = design
        for name, instrument in model.instruments.items():
            rng = np.random.default_rng([seed, *name.encode()])
            steps = instrument.simulate(parameters.instruments[name], steps, state, rng)
            if name == searches.FOUND.name:
                steps = steps.changed(fixed=(steps[name] == 1) & design["fixed"].any())
    kept = steps.latest(np.isin(steps["report"], (reports.KEPT, reports.FOUND_DEAD))) < 0
    return Simulated(steps.only(kept), state[kept], event[kept], before[kept], hazard[:, kept], kept)


def _walk(transitions: Transitions, values: Values, hazard: np.ndarray, seed: int) -> tuple[np.ndarray, ...]:
    """All the fish together, a day at a time. A fish's luck does not depend on how many fish or days follow."""
    steps, route_share = transitions.steps, transitions.route_share(values)
    change, stay = transitions.change(values)
    can_take = GRAPH.route_group == GRAPH.group[:, None]
    unharmed = np.dstack([(np.arange(len(STATES))[:, None] == SOURCE) * change[:, None], stay])
    targets = np.concatenate([GRAPH.route_target, GRAPH.change_target, [0]])
    was, state, event = np.zeros(len(steps), int), np.zeros(len(steps), int), np.full(len(steps), -1)
    own = [np.random.default_rng([seed, fish]).random(days + 1) for fish, days in enumerate(np.diff(steps.offsets))]
    now = _pick(transitions.at_release(values), np.array([luck[0] for luck in own]))
    luck = np.concatenate([luck[1:] for luck in own])
    for day in range(np.diff(steps.offsets).max()):
        fish = np.flatnonzero(steps.offsets[:-1] + day <= steps.final)
        step, before = steps.offsets[fish] + day, now[fish]
        total = (hazard[:, step] * IS_OPEN[:, before]).sum(axis=0)[:, None]
        by_route = hazard[:, step][ROUTE_EVENT[:-1]].T
        by_route = by_route * route_share * can_take[before] * -np.expm1(-total) / np.where(total > 0, total, 1)
        way = _pick(np.hstack([by_route, np.exp(-total) * unharmed[transitions.change_row[step], before]]), luck[step])
        now[fish] = state[step] = np.where(way == len(targets) - 1, before, targets[way])
        was[step], event[step] = before, ROUTE_EVENT[np.minimum(way, len(ROUTE_EVENT) - 1)]
    return was, state, event


def _pick(chances: np.ndarray, luck: np.ndarray) -> np.ndarray:
    below = chances.cumsum(axis=1)
    return (below < luck[:, None] * below[:, -1:]).sum(axis=1)
