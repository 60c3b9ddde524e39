"""The two kinds of parameter, each with a prior that its own counts update exactly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from telemfate.evidence.model._rate_kernels import TINY, draw_effects, multiply, price_of_effects

KNOWN = np.inf
"""The weight or the shape of a prior that the study cannot change."""
NO_EFFECT = np.ones(1)
Effects = dict[Any, np.ndarray]


class Lean(NamedTuple):
    """What a chain supposes at its start."""

    stillness_is_death: bool
    silence_is_loss: bool


class Means(np.random.Generator):
    """Gives each gamma's mean in place of a draw. The sweeps then climb, as in stochastic EM."""

    def __init__(self, stream: np.random.Generator) -> None:
        super().__init__(stream.bit_generator)

    def standard_gamma(self, shape: Any, *_: Any, **__: Any) -> Any:
        return shape


class Shares(NamedTuple):
    """A Dirichlet prior on the last axis of ``mean``, which is worth ``weight`` observations."""

    mean: Any
    weight: Any = KNOWN


class Table:
    """Chances of outcomes, by class and context, under a prior for each class."""

    def __init__(self, priors: Sequence[Shares]) -> None:
        means = [np.atleast_2d(np.asarray(prior.mean, float)) for prior in priors]
        if len(sizes := {one.shape[-1] for one in means}) > 1:
            raise ValueError(f"the priors of one table have different numbers of outcomes: {sorted(sizes)}")
        mean = np.array(np.broadcast_arrays(*means))
        self.mean = mean / mean.sum(axis=-1, keepdims=True)
        weight = np.array([np.broadcast_to(prior.weight, mean.shape[1]) for prior in priors], float)[..., None]
        self._is_learnt = np.isfinite(weight) & (self.mean > 0)
        self._counts = np.where(np.isfinite(weight), weight, 0) * self.mean
        self._is_known = not self._is_learnt.any()

    def draw(self, counts: Any, rng: np.random.Generator) -> np.ndarray:
        drawn = self.mean.copy()
        if self._is_known:
            return drawn
        drawn[self._is_learnt] = rng.standard_gamma((self._counts + counts)[self._is_learnt]) + TINY
        return drawn / drawn.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Factor:
    """Gamma effects that multiply a rate. ``level`` says which of them each cell has, and -1 is none."""

    level: np.ndarray
    mean: Any = 1.0
    shape: Any = 1.0
    """One number, or one for each level."""
    shapes: tuple[float, ...] = ()
    """Or else the study chooses among these, so that it says how much the levels differ."""


class Rates:
    """A rate for each cell: the product of one effect from each factor."""

    def __init__(self, factors: Mapping[Any, Factor]) -> None:
        self.factors, self._mean, shapes = dict(factors), {}, {}
        for name, factor in factors.items():
            size = max(factor.level.max(initial=0) + 1, np.size(factor.mean), np.size(factor.shape))
            self._mean[name] = np.broadcast_to(np.asarray(factor.mean, float), size)
            shapes[name] = np.broadcast_to(np.asarray(factor.shape, float), size)

        firsts = np.cumsum([0, *map(len, self._mean.values())])
        self._slices = {name: slice(*firsts[number : number + 2].tolist()) for number, name in enumerate(factors)}
        levels = np.array([factor.level for factor in factors.values()])
        self._places = np.where(levels < 0, firsts[-1], levels + firsts[:-1, None]).astype(np.uint32)
        before, after = ((levels >= 0)[:, ::way].argmax(axis=1) for way in (1, -1))
        self._spans = np.column_stack([before, levels.shape[1] - after]).astype(np.uint32)
        choices = np.zeros((len(factors), max(1, *(len(one.shapes) for one in factors.values()))))
        for row, one in zip(choices, factors.values()):
            row[: len(one.shapes)] = one.shapes
        self._layout = self._places, self._spans, firsts, self._joined(self._mean), self._joined(shapes), choices

    @classmethod
    def end_to_end(cls, parts: Mapping[str, Rates]) -> Rates:
        """With the cells of each in turn. A factor is named by a pair: its part's name, and its own."""
        ends, factors = np.cumsum([part._places.shape[1] for part in parts.values()]), {}
        for (name, part), end in zip(parts.items(), ends):
            for own, factor in part.factors.items():
                level = np.full(ends[-1], -1)
                level[end - len(factor.level) : end] = factor.level
                factors[name, own] = replace(factor, level=level)
        return cls(factors)

    def _joined(self, effects: Effects) -> np.ndarray:
        """As the kernels take them."""
        return np.concatenate([*map(effects.__getitem__, self._slices), NO_EFFECT])

    def usual(self) -> Effects:
        return {name: mean.copy() for name, mean in self._mean.items()}

    def of(self, effects: Effects) -> np.ndarray:
        rate = np.ones(self._places.shape[1])
        multiply(self._joined(effects), self._places, self._spans, rate)
        return rate

    def draw(self, effects: Effects, events: np.ndarray, exposure: np.ndarray, rng: np.random.Generator) -> Effects:
        """Each factor in turn, given the others and each cell's events and exposure."""
        joined, events, exposure = self._joined(effects), np.asarray(events, float), np.asarray(exposure, float)
        draw_effects(joined, self._layout, events, exposure, rng, isinstance(rng, Means))
        return {name: joined[own] for name, own in self._slices.items()}

    def log_occam(self, effects: Effects, events: np.ndarray, exposure: np.ndarray) -> float:
        """The log of the events' likelihood averaged over each factor's prior, less that at these effects.

        It is the price of the fit: the more the effects had to be tuned, the further it is below zero.
        """
        return price_of_effects(self._joined(effects), self._layout, np.asarray(events, float), exposure)


def choose(log_weights: np.ndarray, rng: np.random.Generator) -> int:
    return int(np.argmax(log_weights + rng.gumbel(size=len(log_weights))))


def share_before_event(hazard: Any, luck: Any) -> Any:
    """For a step that had an event under this total hazard: the share of it that went by first.

    Drawing it turns the chance 1 - exp(-hazard) into an event and an exposure, which a gamma prior can take.
    """
    return -np.log1p(luck * np.expm1(-hazard)) / hazard


def share_before(hazard: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return share_before_event(hazard, rng.random(len(hazard)))


def carried_over(fitted: Any, usual: Any) -> Any:
    """Parameters for a model that may have more levels, as of weeks, than the one fitted. Those are as usual."""
    if isinstance(usual, dict):
        return {name: carried_over(fitted[name], one) if name in fitted else one for name, one in usual.items()}
    if isinstance(usual, tuple):
        return type(usual)(*map(carried_over, fitted, usual))
    if np.ndim(usual) == 1:
        return np.append(fitted[: len(usual)], usual[len(fitted) :])
    return fitted
