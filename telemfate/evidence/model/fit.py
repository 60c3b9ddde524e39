"""Samples the posterior: paths given the parameters, and parameters given the paths, from several unlike starts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import cycle, product
from typing import NamedTuple

import numpy as np

from telemfate.evidence.model.parameters import Lean, Means, carried_over
from telemfate.evidence.model.states import ENDINGS, SORT_COUNT
from telemfate.evidence.model.whole import Model, Parameters, Sweep
from telemfate.runtime.cluster import HERE, Cluster
from telemfate.runtime.progress import Advance
from telemfate.runtime.threads import free_threads

LEANS = tuple(Lean(*both) for both in product((True, False), repeat=2))
RIVAL_MARGIN, RIVAL_SDS = 12.0, 2.0
"""A start is given up if its score is below the best by this, and by so many of its own standard deviations.

The margin is about the spread of the log-likelihood within one posterior of a few hundred parameters.
"""
EVEN_STRIDE = (5**0.5 - 1) / 2
"""Its multiples spread evenly between 0 and 1, so that a rival explanation gets its share of few draws."""
STREAM = 5000
"""Keeps these random numbers apart from those of the rates."""
CLIMBING_STEPS = 22_000
"""A study of more steps climbs on a sample of its fish that has about so many."""
FULL_EFFORT_STEPS, FEWEST_DRAWS, FEWEST_SETTLING = 25_000, 6, 2
"""A study of more steps gets fewer draws from each chain, down to these. Its parameters are less in doubt."""


class Effort(NamedTuple):
    """Sweeps of each chain."""

    climbing: int = 33
    settling: int = 7
    draws: int = 20
    thin: int = 2

    def for_size(self, steps: int) -> Effort:
        share = min(FULL_EFFORT_STEPS / steps, 1)
        sampling = max(round(share * self.draws * self.thin), FEWEST_DRAWS)
        thin = self.thin if sampling > self.draws else 1
        return Effort(self.climbing, max(round(share * self.settling), FEWEST_SETTLING), sampling // thin, thin)


class Start(NamedTuple):
    lean: Lean
    first: float
    """The log-likelihood at the start."""
    log_likelihood: float
    spread: float
    """Its mean and standard deviation over the last third of the climb."""
    log_occam: float
    """The price of its hazards' effects, likewise: see `Rates.log_occam`."""
    kept: bool = True

    @property
    def score(self) -> float:
        return self.log_likelihood + self.log_occam


class Draw(NamedTuple):
    chain: int
    parameters: Parameters
    logs: np.ndarray
    """Each fish's log-likelihood."""
    endings: np.ndarray
    """Endings by stretches: the exact chance of each, given these parameters."""
    state: np.ndarray
    """For each step, from the posterior."""

    @property
    def log_likelihood(self) -> float:
        return float(self.logs.sum())


@dataclass(frozen=True)
class Fit:
    starts: list[Start]
    draws: list[Draw]
    endings: np.ndarray
    """Endings by steps: the posterior chance of each."""
    so_far: np.ndarray
    """Sorts of state by steps: their chances, given only that fish's record up to then."""

    @classmethod
    def empty(cls, steps: int) -> Fit:
        """To `add` sweeps to. Its arrays are then sums over its draws."""
        return cls([], [], np.zeros((len(ENDINGS), steps), np.float32), np.zeros((SORT_COUNT, steps), np.float32))

    def add(self, chain: int, sweep: Sweep, stretches: np.ndarray) -> None:
        np.add(self.endings, sweep.endings, out=self.endings)
        np.add(self.so_far, sweep.so_far, out=self.so_far)
        endings, state = np.add.reduceat(sweep.endings, stretches, axis=1), sweep.path.state.astype(np.int8)
        self.draws.append(Draw(chain, sweep.parameters, sweep.logs, endings, state))

    def chance(self, of_states: np.ndarray) -> np.ndarray:
        """For each step, the posterior chance that the tag was in one of these."""
        count = np.zeros(self.endings.shape[1], np.float32)
        for draw in self.draws:
            count += of_states[draw.state]
        return count / len(self.draws)


class Chain(NamedTuple):
    """It has its own random stream, so neither the number of threads nor a cluster changes anything."""

    number: int
    rng: np.random.Generator
    parameters: Parameters


def climb(model: Model, effort: Effort, threads: int, chain: Chain) -> tuple[Chain, Start]:
    (_, rng, parameters), logs, prices = chain, [], []
    means, last_third = Means(rng), 2 * effort.climbing // 3
    for number in range(effort.climbing):
        sweep = model.sweep(parameters, rng, threads=threads)
        if number >= last_third:
            prices.append(model.log_occam(sweep, rng))
        parameters = model.draw(sweep, means)
        logs.append(sweep.log_likelihood)
    last = logs[last_third:]
    start = Start(LEANS[chain.number], logs[0], float(np.mean(last)), float(np.std(last)), float(np.mean(prices)))
    return chain._replace(parameters=parameters), start


def sample(model: Model, effort: Effort, threads: int, stretches: np.ndarray, chain: Chain) -> Fit:
    """Its arrays are sums over its draws."""
    sums, (_, rng, parameters), thin = Fit.empty(len(model.steps)), chain, effort.thin
    for number in range(-effort.settling, effort.draws * thin):
        sweep = model.sweep(parameters, rng, exact=number >= 0 and number % thin == thin - 1, threads=threads)
        if len(sweep.endings):
            luck = (len(sums.draws) * len(LEANS) + chain.number) * EVEN_STRIDE % 1
            sums.add(chain.number, model.rival(sweep, luck, rng), stretches)
        parameters = model.draw(sweep, rng)
        del sweep  # before the next is made
    return sums


def _sample_of_fish(model: Model) -> Model:
    """Evenly spaced by name, with every reference tag."""
    steps = model.steps
    if len(steps) <= CLIMBING_STEPS:
        return model
    taken = np.floor(np.arange(-1, steps.fish_count) * CLIMBING_STEPS / len(steps))
    return Model(steps.of_fish((np.diff(taken) > 0) | steps["is_reference"][steps.final]), model.gut_days)


def fit(
    model: Model,
    stretches: np.ndarray,
    seed: int,
    effort: Effort | None = None,
    advance: Advance = lambda: None,
    cluster: Cluster = HERE,
) -> Fit:
    """Each draw's endings are summed over the ``stretches`` that begin at those steps.

    Starts that reach about the same likelihood are mixed.
    """
    effort = effort or Effort().for_size(len(model.steps))
    climbed_on, threads = _sample_of_fish(model), max(free_threads() // len(LEANS), 1)
    unlike = [
        Chain(number, np.random.default_rng([seed, STREAM, number]), climbed_on.start(lean))
        for number, lean in enumerate(LEANS)
    ]
    chains, starts = map(list, zip(*cluster.map(partial(climb, climbed_on, effort, threads), unlike)))
    advance()
    least = max(one.score for one in starts) - RIVAL_MARGIN - RIVAL_SDS * np.median([one.spread for one in starts])
    allowed = [climbed_on.allowance(chain.parameters) for chain in chains]
    starts = [one._replace(kept=bool(one.score + more >= least)) for one, more in zip(starts, allowed)]
    best = cycle(chain for chain, start in zip(chains, starts) if start.score >= least)
    peaks = [(chain if start.kept else next(best)).parameters for chain, start in zip(chains, starts)]
    settled = [
        chain._replace(parameters=carried_over(peak, model.start(lean)))
        for chain, peak, lean in zip(chains, peaks, LEANS)
    ]
    sums = cluster.map(partial(sample, model, effort, threads, stretches), settled)
    total = next(sums)
    arrays = (total.endings, total.so_far)
    for other in sums:
        total.draws.extend(other.draws)
        for array, more in zip(arrays, (other.endings, other.so_far)):
            array += more
    advance()
    return Fit(starts, total.draws, *(array / len(total.draws) for array in arrays))
