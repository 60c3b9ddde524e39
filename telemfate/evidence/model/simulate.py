"""Simulates a study's record from the model, with that study's own fish, effort and tags."""

from __future__ import annotations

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
    """A few hazards depend on what was observed before. So states and record are drawn in turn until they agree."""
    design = day_by_day(model.steps)
    steps, state = design.changed(day_ends=np.full(len(design), UNSEEN), fixed=np.zeros(len(design), bool)), None
    while True:
        rng, earlier = np.random.default_rng(seed), state
        transitions = Transitions(steps, model.gut_days)
        values = carried_over(parameters.transitions, transitions.start(Lean(True, True)))
        state, event = _walk(transitions, values, rng)
        if earlier is not None and np.array_equal(state, earlier):
            break
        steps = design
        for number, (name, instrument) in enumerate(model.instruments.items()):
            steps = instrument.simulate(
                parameters.instruments[name], steps, state, np.random.default_rng([seed, number])
            )
            if name == searches.FOUND.name:
                steps = steps.changed(fixed=(steps[name] == 1) & model.steps["fixed"].any())
    kept = steps.latest(np.isin(steps["report"], (reports.KEPT, reports.FOUND_DEAD))) < 0
    return Simulated(steps.only(kept), state[kept], event[kept])


def _walk(transitions: Transitions, values: Values, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """All the fish together, a day at a time."""
    steps, hazard, route_share = transitions.steps, transitions.hazard(values), transitions.route_share(values)
    (stay,), (change,) = transitions.change(values)
    can_take = GRAPH.route_group == GRAPH.group[:, None]
    unharmed = np.column_stack([(np.arange(len(STATES))[:, None] == SOURCE) * change, stay])
    targets = np.concatenate([GRAPH.route_target, GRAPH.change_target, [0]])
    state, event = np.zeros(len(steps), int), np.full(len(steps), -1)
    now, luck = _pick(transitions.at_release(values), rng.random(steps.fish_count)), rng.random(len(steps))
    for day in range(np.diff(steps.offsets).max()):
        fish = np.flatnonzero(steps.offsets[:-1] + day <= steps.final)
        step, before = steps.offsets[fish] + day, now[fish]
        total = (hazard[:, step] * IS_OPEN[:, before]).sum(axis=0)[:, None]
        by_route = hazard[:, step][ROUTE_EVENT[:-1]].T
        by_route = by_route * route_share * can_take[before] * -np.expm1(-total) / np.where(total > 0, total, 1)
        way = _pick(np.hstack([by_route, np.exp(-total) * unharmed[before]]), luck[step])
        now[fish] = state[step] = np.where(way == len(targets) - 1, before, targets[way])
        event[step] = ROUTE_EVENT[np.minimum(way, len(ROUTE_EVENT) - 1)]
    return state, event


def _pick(chances: np.ndarray, luck: np.ndarray) -> np.ndarray:
    below = chances.cumsum(axis=1)
    return (below < luck[:, None] * below[:, -1:]).sum(axis=1)
