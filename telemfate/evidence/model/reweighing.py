"""Learns from the biologist's calls without fitting again: the earlier draws are resampled by how well each suits them.

Given a draw of the parameters, the fish that she did not call are as they were. So only hers are worked out again.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from telemfate.evidence.model.fit import LEANS, RIVAL_MARGIN, STREAM, Draw, Fit
from telemfate.evidence.model.instruments.calls import ANY_CAUSE
from telemfate.evidence.model.parameters import carried_over
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.evidence.model.whole import Model, Sweep
from telemfate.runtime.threads import in_threads

FEWEST_EFFECTIVE = 0.5
"""Of the draws. With fewer left after weighting them by further observations, the model is fitted afresh."""


class Earlier(NamedTuple):
    fit: Fit
    steps: Steps
    stretches: np.ndarray


class _Splice(NamedTuple):
    """Which steps, or stretches, are of the called fish: before, and now that their time is cut at the calls too."""

    before: np.ndarray
    now: np.ndarray

    def __call__(self, earlier: np.ndarray, of_called: np.ndarray) -> np.ndarray:
        joined = np.empty((*earlier.shape[:-1], len(self.now)), earlier.dtype)
        joined[..., ~self.now], joined[..., self.now] = earlier[..., ~self.before], of_called
        return joined


def reweighed(earlier: Earlier, model: Model, stretches: np.ndarray, seed: int) -> Fit | None:
    """None if the calls say so much that too few draws are left, or that a start which was given up might win."""
    steps, usual, draws = model.steps, model.start(LEANS[0]), earlier.fit.draws
    parameters = [carried_over(draw.parameters, usual) for draw in draws]
    called = np.unique(steps.fish[(steps["called"] != UNSEEN) | (steps["called_cause"] != ANY_CAUSE)])
    by_step = _Splice(np.isin(earlier.steps.fish, called), np.isin(steps.fish, called))
    by_stretch = _Splice(by_step.before[earlier.stretches], by_step.now[stretches])
    own = np.flatnonzero(by_step.now)
    own_stretches = np.searchsorted(own, stretches[by_stretch.now])

    def sweep(number: int, **options: Any) -> Sweep:
        rng = np.random.default_rng([seed, STREAM, len(LEANS) + number])
        return model.sweep(parameters[number], rng, exact=True, **options)

    def with_calls(number: int) -> tuple[Draw, np.ndarray]:
        """And the endings and `so_far` of the called fish's steps."""
        draw, new = draws[number], sweep(number, only=called)
        logs, endings = draw.logs.copy(), new.endings[:, own]
        logs[called] = new.logs[called]
        summed = by_stretch(draw.endings, np.add.reduceat(endings, own_stretches, axis=1))
        redone = Draw(draw.chain, new.parameters, logs, summed, by_step(draw.state, new.path.state[own]))
        return redone, np.vstack([endings, new.so_far[:, own]])

    redone, of_called = zip(*map(with_calls, range(len(draws))))
    logs = np.array([(new.logs - old.logs).sum() for new, old in zip(redone, draws)])
    weights = softmax(logs)
    if logs.max() < -RIVAL_MARGIN or 1 / (weights @ weights) < FEWEST_EFFECTIVE * len(draws):
        return None
    chosen = np.searchsorted(weights.cumsum(), (np.arange(len(draws)) + 0.5) / len(draws))

    # The other fish's means change only by the draws that are now left out, or taken more than once.
    extra = np.bincount(chosen, minlength=len(draws)) - 1
    means = by_step(np.vstack([earlier.fit.endings, earlier.fit.so_far]), np.zeros(1))
    uneven = np.flatnonzero(extra).tolist()
    for number, whole in zip(uneven, in_threads(sweep, uneven)):
        means += np.float32(extra[number] / len(draws)) * np.vstack([whole.endings, whole.so_far])
    means[:, own] = sum(of_called[number] for number in chosen) / len(draws)
    endings, so_far = np.split(means.clip(min=0), [len(earlier.fit.endings)])
    return Fit(earlier.fit.starts, [redone[number] for number in chosen], endings, so_far)
