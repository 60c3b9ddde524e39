"""What every instrument offers the model, and the usual kind: one whose outcome is one of a few classes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from telemfate.evidence.model._tally_kernels import count_rows
from telemfate.evidence.model.parameters import Lean, Shares, Table
from telemfate.evidence.model.states import State, classes
from telemfate.evidence.model.steps import UNSEEN, Steps


class Instrument(Protocol):
    """Built from a study's steps.

    Its ``values`` are one draw of its parameters: an array, or a dict or NamedTuple of them.
    """

    name: str
    rows: np.ndarray
    """For each step: its row of the emission, or -1 if nothing was observed."""
    class_of: np.ndarray
    """For each state, its class. The instrument cannot tell those of a class apart."""

    def start(self, lean: Lean) -> Any: ...

    def emission(self, values: Any) -> np.ndarray:
        """Rows by classes: the chance of each observation."""

    def draw(self, values: Any, state: np.ndarray, rng: np.random.Generator) -> Any:
        """New values from their posterior, given the state in each step."""

    def simulate(self, values: Any, steps: Steps, state: np.ndarray, rng: np.random.Generator) -> Steps:
        """The steps with this instrument's columns drawn afresh."""


def table_shapes(instruments: Sequence[Instrument]) -> np.ndarray:
    """The rows and classes of each one's emission. No kernel checks an index, so a misfit is refused here."""
    names, shapes = [one.name for one in instruments], np.zeros((len(instruments), 2), int)
    for one, shape in zip(instruments, shapes):
        emission, rows, classes = one.emission(one.start(Lean(True, True))), one.rows.max() + 1, one.class_of.max() + 1
        if names.count(one.name) > 1:
            raise ValueError(f"two instruments are named {one.name!r}")
        if emission.ndim != 2 or len(emission) < rows or emission.shape[1] != classes:
            raise ValueError(f"{one.name!r} has {rows} rows and {classes} classes, but an emission of {emission.shape}")
        if not (np.isfinite(emission) & (emission >= 0)).all():
            raise ValueError(f"the emission of {one.name!r} must be chances or densities, and not their logs")
        shape[:] = emission.shape
    return shapes


def no_context(steps: Steps) -> np.ndarray:
    return np.zeros(len(steps), int)


@dataclass(frozen=True)
class Channel:
    """A column whose outcome has a chance for each class of state, and each context that the earlier record sets."""

    name: str
    priors: dict[str, Shares]
    """For each class: contexts by outcomes."""
    class_of: Callable[[State], str]
    when: Callable[[Steps], np.ndarray]
    """The steps that have an outcome, in a simulation."""
    context: Callable[[Steps], np.ndarray] = no_context
    instrument: type[Categorical] | None = None
    """A subclass, if its tables are tied to each other."""


class Categorical:
    """A channel, as an instrument. Its values are classes by contexts by outcomes."""

    def __init__(self, channel: Channel, steps: Steps) -> None:
        self.channel, self.name = channel, channel.name
        self.table, self.class_of = Table(list(channel.priors.values())), classes(channel.priors, channel.class_of)
        outcome, outcomes = steps[channel.name], self.table.mean.shape[2]
        context, seen = channel.context(steps), outcome != UNSEEN
        for what, numbers, size in zip(
            ("context", "outcome"), (context[seen], outcome[seen]), self.table.mean.shape[1:]
        ):
            if numbers.dtype.kind == "f":
                raise ValueError(f"channel {self.name!r} has {what}s that are not whole numbers")
            if len(odd := numbers[(numbers < 0) | (numbers >= size)]):  # the kernels check no index
                raise ValueError(f"channel {self.name!r} has {what} {odd[0]}, but priors only for 0 to {size - 1}")
        self.rows = np.where(seen, context * outcomes + outcome, -1).astype(np.int64)

    def start(self, lean: Lean) -> np.ndarray:
        return self.table.mean

    def emission(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1).T

    def counts(self, state: np.ndarray) -> np.ndarray:
        counts = np.zeros(self.table.mean.shape, np.int64)
        count_rows(self.rows, self.class_of, state, counts.reshape(len(counts), -1))
        return counts

    def draw(self, values: np.ndarray, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.table.draw(self.counts(state), rng)

    def simulate(self, values: np.ndarray, steps: Steps, state: np.ndarray, rng: np.random.Generator) -> Steps:
        applies, luck, below = self.channel.when(steps), rng.random(len(steps)), values.cumsum(axis=2)[..., :-1]

        def outcomes(steps: Steps) -> np.ndarray:
            outcome = (luck[:, None] > below[self.class_of[state], self.channel.context(steps)]).sum(axis=1)
            return np.where(applies, outcome, UNSEEN)

        return settled(steps.changed(**{self.name: np.where(applies, 0, UNSEEN)}), self.name, outcomes)


def settled(steps: Steps, name: str, outcomes: Callable[[Steps], np.ndarray]) -> Steps:
    """Simulates a column whose outcomes depend on its own earlier ones, for luck that is already drawn.

    Each round makes at least one more step of each fish final, so this ends where a step-by-step walk would.
    """
    while not np.array_equal(drawn := outcomes(steps), steps[name]):
        steps = steps.changed(**{name: drawn})
    return steps


def on_days_heard(steps: Steps) -> np.ndarray:
    return steps["heard"] == 1


def has(steps: Steps, name: str) -> np.ndarray:
    """For each step, whether that fish's tag ever gave such an outcome."""
    return np.logical_or.reduceat(steps[name] != UNSEEN, steps.offsets[:-1])[steps.fish]
