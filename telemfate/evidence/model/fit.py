"""Samples the posterior: paths given the parameters, and parameters given the paths, from several unlike starts."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from telemfate.evidence.model.parameters import Lean
from telemfate.evidence.model.states import ENDINGS, STATES
from telemfate.evidence.model.whole import Model, Parameters
from telemfate.progress import Advance
from telemfate.threads import in_threads

LEANS = tuple(Lean(*both) for both in product((True, False), repeat=2))
RIVAL_SDS, RIVAL = 2.0, 12.0
"""A start is given up if its log-likelihood lies this many of its own standard deviations below the best."""
STREAM = 5000
"""Keeps these random numbers apart from those of the rates."""


class Effort(NamedTuple):
    """Sweeps of each chain."""

    warm_up: int = 33
    settling: int = 7
    draws: int = 20
    thin: int = 2


class Start(NamedTuple):
    lean: Lean
    log_likelihood: float
    spread: float
    """Its mean and standard deviation over the last third of the warm-up."""
    kept: bool = True


class Draw(NamedTuple):
    chain: int
    parameters: Parameters
    log_likelihood: float
    endings: np.ndarray
    """Endings by stretches: the exact chance of each, given these parameters."""


@dataclass
class Sums:
    """Over one chain's draws. Arrays end in steps."""

    endings: np.ndarray
    so_far: np.ndarray
    states: np.ndarray
    draws: list[Draw] = field(default_factory=list)


@dataclass(frozen=True)
class Fit:
    model: Model
    starts: list[Start]
    draws: list[Draw]
    endings: np.ndarray
    """Endings by steps: the posterior chance of each."""
    so_far: np.ndarray
    """Sorts of state by steps: their chances, given only that fish's record up to then."""
    states: np.ndarray
    """Draws by steps: a state from the posterior."""

    def chance(self, of_states: np.ndarray) -> np.ndarray:
        """For each step, the posterior chance that the tag was in one of these."""
        return sum(of_states[row].astype(np.float32) for row in self.states) / len(self.states)


class Means(np.random.Generator):
    """Gives each gamma's mean in place of a draw. The sweeps then climb, as in stochastic EM."""

    def __init__(self, stream: np.random.Generator) -> None:
        super().__init__(stream.bit_generator)

    def standard_gamma(self, shape: Any, *_: Any, **__: Any) -> Any:
        return shape


def fit(model: Model, seed: int, effort: Effort = Effort(), advance: Advance = lambda: None) -> Fit:
    """Each chain has its own random stream, so the number of threads changes nothing."""
    streams = [np.random.default_rng([seed, STREAM, chain]) for chain in range(len(LEANS))]

    def warm_up(chain: int) -> tuple[Start, Parameters]:
        parameters, logs = model.start(LEANS[chain]), []
        for number in range(effort.warm_up):
            sweep = model.sweep(parameters, streams[chain])
            if 3 * number >= 2 * effort.warm_up:
                logs.append(sweep.log_likelihood)
            parameters = model.draw(sweep, Means(streams[chain]))
        return Start(LEANS[chain], float(np.mean(logs)), float(np.std(logs))), parameters

    starts, reached = zip(*in_threads(warm_up, range(len(LEANS))))
    advance()
    best, spread = max(one.log_likelihood for one in starts), np.median([one.spread for one in starts])
    judged = [one._replace(kept=bool(one.log_likelihood >= best - RIVAL - RIVAL_SDS * spread)) for one in starts]
    kept = [chain for chain, one in enumerate(judged) if one.kept]
    stretch, count = model.steps["stretch"], len(model.steps)

    def sample(chain: int) -> Sums:
        """A chain whose start was given up goes on from one that was kept."""
        parameters, rng = reached[chain if chain in kept else kept[chain % len(kept)]], streams[chain]
        sums = Sums(np.zeros((len(ENDINGS), count)), np.zeros((3, count)), np.empty((effort.draws, count), np.int8))
        for number in range(-effort.settling, effort.draws * effort.thin):
            sweep = model.sweep(parameters, rng, exact=number >= 0 and number % effort.thin == effort.thin - 1)
            if len(sweep.endings):
                endings = sweep.endings[: len(ENDINGS)]
                sums.endings += endings
                sums.so_far += sweep.so_far
                sums.states[len(sums.draws)] = sweep.path.state
                by_stretch = np.add.reduceat(endings, np.flatnonzero(np.diff(stretch, prepend=-1)), axis=1)
                sums.draws.append(Draw(chain, parameters, sweep.log_likelihood, by_stretch.astype(np.float32)))
            parameters = model.draw(sweep, rng)
        return sums

    chains = list(in_threads(sample, range(len(LEANS))))
    advance()
    draws = [draw for chain in chains for draw in chain.draws]
    endings, so_far = (sum(getattr(chain, name) for chain in chains) / len(draws) for name in ("endings", "so_far"))
    assert len(STATES) <= np.iinfo(np.int8).max
    return Fit(model, judged, draws, endings, so_far, np.vstack([chain.states for chain in chains]))
