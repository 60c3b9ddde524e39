"""What a tag's own sensors and its solved positions show: whether it lies still, and whether it is in a predator."""

from __future__ import annotations

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.instruments.base import Channel, has, on_days_heard
from telemfate.evidence.model.states import Kind, State
from telemfate.evidence.model.steps import UNSEEN, Steps

ROUGHNESS_EDGES = (0.6, 1.2, 2.4, 6)
"""Of a day's depth once the tide is taken out, in units of ``flat_depth_m``."""
ACCELERATION_EDGES_M_S2 = (0.08, 0.16, 0.3, 0.6)
WANDERING_EDGES = (1.2, 2, 3.5, 7)
"""Of a day's solved positions, in units of their error."""
QUIET = 1
"""The highest class of any that a still tag is expected in."""
FIRST_TELLING = 2
"""Of what a sensor of predation says in a day, the first outcome that is more than a blip: that of a mesotherm."""


def _liveliness(name: str) -> Channel:
    def context(steps: Steps) -> np.ndarray:
        before = steps.previous(steps[name])
        return np.where(before == UNSEEN, 0, 1 + (before > QUIET))

    def class_of(state: State) -> str:
        named = {Kind.DEAD: "dead", Kind.RESTING: "resting", Kind.CARRIED: "predator"}
        return named.get(state.kind, "sedentary" if state.keeps_still else "active")

    live = ("active", "sedentary", "resting", "predator")
    tables = dict.fromkeys(live, priors.LIVE_SENSOR) | {"dead": priors.STILL_SENSOR}
    return Channel(name, tables, class_of, lambda steps: on_days_heard(steps) & has(steps, name), context)


def _after_trigger(steps: Steps) -> np.ndarray:
    before = steps.previous(steps["trigger"])
    return (before >= FIRST_TELLING) + 1 * (before == FIRST_TELLING)


DEPTH, ACCELERATION, WANDERING = map(_liveliness, ("depth", "acceleration", "wandering"))
TRIGGER = Channel(
    "trigger",
    {"live": priors.TRIGGERS_LIVE, "predator": priors.TRIGGERS_PREDATOR, "dead": priors.TRIGGERS_DEAD},
    lambda state: {Kind.CARRIED: "predator", Kind.DEAD: "dead", Kind.OUTSIDE: "dead"}.get(state.kind, "live"),
    lambda steps: on_days_heard(steps) & has(steps, "trigger"),
    _after_trigger,
)
