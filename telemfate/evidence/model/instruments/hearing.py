"""Whether the receivers heard the tag.

    P(heard in a step) = 1 - exp(-rate * days * listening)

The rate falls as a silence grows, and depends on how often this tag has been heard of late.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model._tally_kernels import count_rows
from telemfate.evidence.model.instruments.base import settled
from telemfate.evidence.model.parameters import Effects, Factor, Lean, Rates, share_before
from telemfate.evidence.model.states import BACK, HIDDEN, MIGRATING, MOBILE, SELDOM_HEARD, Kind, State, classes
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.runtime.numbering import distinct
from telemfate.study.periods import FORTNIGHT_DAYS, YEAR_DAYS

SILENCE_EDGES = np.array([1, 2, 4, 8, 16, 32, 64, 128, 256])
"""Days of listening, between the classes of a silence's length."""
SILENCE_DAYS = np.append(0, 1.4 * SILENCE_EDGES)
"""The usual length in each class."""
FIRST_LONG = 4
"""The first class in the tail, whose weight the study sets as a whole."""
MIDDLING = (3, 4, 5)
"""The classes in which a temperament has an effect."""
HABIT_EDGES, HABIT_HEARINGS = (0.1, 0.3, 0.6, 0.9), 12
"""A tag's habit is the class of the share of days on which it was heard, over its last so many hearings."""
NEVER_HEARD, STATION_OUT = 0, len(HABIT_EDGES) + 2
HABITS = STATION_OUT + 1
LISTENING_LEVELS = 10
NO_GATE = 1e-4
"""Of the listening beyond a gate, where there is none."""
CLASSES = (*map(str, MOBILE), "still", "outside", "predator", "migrating", "seldom", "silent", *priors.HEARD_RARELY)
STILL, OUTSIDE, PREDATOR = (CLASSES.index(name) for name in ("still", "outside", "predator"))
OWN_CLASS = {MIGRATING: "migrating", BACK: "coming in", SELDOM_HEARD: "seldom"}
NAMED = {
    Kind.AWAY: "away",
    Kind.BACK: "back",
    Kind.LEAVING: "leaving",
    Kind.OUTSIDE: "outside",
    Kind.CARRIED: "predator",
}


def class_of(state: State) -> str:
    if state in OWN_CLASS:
        return OWN_CLASS[state]
    if state.earshot == HIDDEN:
        return "hidden"
    if state.keeps_still:
        return "still"
    return str(state.temperament) if state.kind == Kind.ACTIVE else NAMED.get(state.kind, "silent")


CLASS_OF = classes(CLASSES, class_of)


def silence_days(steps: Steps) -> np.ndarray:
    """Of listening, since the tag was last heard."""
    return steps.sum_since(steps.days * steps["listening"], steps["heard"] == 1)


def context(steps: Steps) -> np.ndarray:
    """The tag's habit and the length of its silence so far, as one number."""
    heard = np.flatnonzero(steps["heard"] == 1)
    listened = np.append(0, np.cumsum(np.where(steps["heard"] == 1, 1, steps.days * steps["listening"])))
    so_far = np.arange(len(heard)) - np.searchsorted(heard, steps.first[heard]) + 1
    since = np.where(so_far > HABIT_HEARINGS, np.roll(heard, HABIT_HEARINGS) + 1, steps.first[heard])
    share = np.minimum(so_far, HABIT_HEARINGS) / (listened[heard + 1] - listened[since] + 1)
    habit = np.full(len(steps), UNSEEN)
    habit[heard] = 1 + np.searchsorted(HABIT_EDGES, share)
    habit = np.maximum(steps.previous(habit), NEVER_HEARD)
    habit[steps["listening_here"] < steps["listening"] / 2] = STATION_OUT
    return habit * len(SILENCE_DAYS) + np.searchsorted(SILENCE_EDGES, silence_days(steps).round(3), "right")


def _rates() -> Rates:
    """A cell for each class and context."""
    own, habit, silence = np.indices((len(CLASSES), HABITS, len(SILENCE_DAYS))).reshape(3, -1)
    curve = np.minimum(np.array(priors.HEARD_AGAIN)[:, None], np.outer(priors.SILENCE_TAIL, 1 / (SILENCE_DAYS + 0.3)))
    shapes = np.array(priors.SILENCE_SHAPES)
    in_habit = habit * len(SILENCE_DAYS) + silence
    others = [priors.HEARD_IN_PREDATOR, priors.HEARD_MIGRATING, priors.HEARD_SELDOM, priors.HEARD_FALSELY]
    others += map(priors.Gamma, priors.HEARD_RARELY.values())
    return Rates(
        {
            "habit": Factor(np.where(own <= STILL, in_habit, -1), curve.ravel(), np.tile(shapes, HABITS)),
            "length": Factor(np.where(own <= STILL, silence, -1), 1, shapes),
            "tail": Factor(np.where((own <= STILL) & (silence >= FIRST_LONG), 0, -1), *priors.LONG_SILENCES),
            "temperament": Factor(
                np.where((own < len(MOBILE)) & np.isin(silence, MIDDLING), own, -1), *priors.SILENCE_BY_TEMPERAMENT
            ),
            "outside": Factor(
                np.where(own == OUTSIDE, silence, -1),
                priors.HEARD_OUTSIDE.mean / (SILENCE_DAYS + 1) ** 2,
                priors.HEARD_OUTSIDE.shape,
            ),
            "other": Factor(np.maximum(own - PREDATOR, -1), *np.array(others).T),
        }
    )


RATES = _rates()
CONTEXTS = HABITS * len(SILENCE_DAYS)


def listened_days(steps: Steps, chosen: np.ndarray) -> np.ndarray:
    """Classes by chosen steps. A still tag needs its own station, but a gate or a predator's path is anywhere."""
    anywhere, here = (np.ceil(steps[name][chosen] * LISTENING_LEVELS) for name in ("listening", "listening_here"))
    days = np.tile(anywhere, (len(CLASSES), 1))
    days[[STILL, CLASSES.index("hidden")]] = np.maximum(here, anywhere / LISTENING_LEVELS)
    days[[OUTSIDE, *map(CLASSES.index, ("leaving", "coming in", "back"))]] = LISTENING_LEVELS
    days[OUTSIDE] *= 1 if steps["has_gate"].any() else NO_GATE
    return days * steps.days[chosen] / LISTENING_LEVELS


def _fortnight(steps: Steps, contexts: np.ndarray) -> np.ndarray:
    """Of each step in a silence, or -1."""
    return np.where(contexts % len(SILENCE_DAYS) > 0, steps.middle // FORTNIGHT_DAYS, -1).astype(int)


def _by_date(steps: Steps) -> Rates:
    """A cell for each fortnight."""
    fortnight = np.arange((steps.day + steps.days).max() // FORTNIGHT_DAYS + 1)
    levels = {"fortnight": fortnight}
    if len(fortnight) * FORTNIGHT_DAYS > YEAR_DAYS:
        levels["month"] = ((fortnight + 0.5) * FORTNIGHT_DAYS % YEAR_DAYS * 12 / YEAR_DAYS).astype(int)
    return Rates({name: Factor(level, shapes=priors.HEARD_TOGETHER) for name, level in levels.items()})


class Values(NamedTuple):
    usual: Effects
    dated: Effects


class Hearing:
    name, class_of = "heard", CLASS_OF

    def __init__(self, steps: Steps) -> None:
        seen = np.flatnonzero(steps["heard"] != UNSEEN)
        contexts, self.by_date = context(steps), _by_date(steps)
        contexts, fortnight = contexts[seen], _fortnight(steps, contexts)[seen]
        levels = (np.ceil(steps[name][seen] * LISTENING_LEVELS) for name in ("listening", "listening_here"))
        seen_rows, example = distinct(contexts, fortnight, steps["heard"][seen], steps.days[seen], *levels)
        self.rows = np.full(len(steps), -1)
        self.rows[seen] = seen_rows
        self._heard, self._days = steps["heard"][seen[example]] == 1, listened_days(steps, seen[example])
        self._cell = np.arange(len(CLASSES))[:, None] * CONTEXTS + contexts[example]
        self._fortnight = np.where(np.arange(len(CLASSES))[:, None] <= STILL, fortnight[example], -1)

    def start(self, lean: Lean) -> Values:
        return Values(RATES.usual(), self.by_date.usual())

    def _dated(self, values: Values, fortnight: np.ndarray) -> np.ndarray:
        return np.append(self.by_date.of(values.dated), 1)[fortnight]

    def emission(self, values: Values) -> np.ndarray:
        expected = RATES.of(values.usual)[self._cell] * self._dated(values, self._fortnight) * self._days
        return np.where(self._heard, -np.expm1(-expected), np.exp(-expected)).T

    def draw(self, values: Values, state: np.ndarray, rng: np.random.Generator) -> Values:
        counts = np.zeros(self._cell.size, np.int64)
        count_rows(self.rows, CLASS_OF, state, counts.reshape(self._cell.shape))
        used = np.flatnonzero(counts)
        cell, fortnight, days = (one.ravel()[used] for one in (self._cell, self._fortnight, self._days))
        events, rate = counts[used] * self._heard[used % len(self._heard)], RATES.of(values.usual)
        dated, heard = self._dated(values, fortnight), np.repeat(np.arange(len(used)), events)
        waited = np.bincount(heard, share_before((rate[cell] * dated * days)[heard], rng), len(used))
        exposure = days * (counts[used] - events + waited)

        by_cell = [np.bincount(cell, one, len(rate)) for one in (events, exposure * dated)]
        usual = RATES.draw(values.usual, by_cell[0], by_cell[1], rng)
        size, due = len(values.dated["fortnight"]) + 1, exposure * RATES.of(usual)[cell]
        by_date = [np.bincount(fortnight + 1, one, size)[1:] for one in (events, due)]
        return Values(usual, self.by_date.draw(values.dated, by_date[0], by_date[1], rng))

    def simulate(self, values: Values, steps: Steps, state: np.ndarray, rng: np.random.Generator) -> Steps:
        rate, own, every = RATES.of(values.usual), CLASS_OF[state], np.arange(len(steps))
        needed, is_listening = rng.exponential(size=len(steps)), steps["listening"] > 0
        days = listened_days(steps, every)[own, every]

        def outcomes(steps: Steps) -> np.ndarray:
            contexts = context(steps)
            dated = self._dated(values, np.where(own <= STILL, _fortnight(steps, contexts), -1))
            return np.where(is_listening, rate[own * CONTEXTS + contexts] * dated * days > needed, UNSEEN)

        return settled(steps, self.name, outcomes)
