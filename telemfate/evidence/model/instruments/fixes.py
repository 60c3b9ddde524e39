"""The step from a tag's earlier manual fixes to its latest.

    P(step > x) = (1 + (x / hypot(error, stride)) ** (1 / spread) * (2 ** (1 / tail) - 1)) ** -tail

That is a Burr distribution, whose median is that hypot. A still tag has no stride.
The error has an effect for each method and for each month, and the strides of moving fish have one for each month.
A small share of each class's steps are odd.

Where fixes are all there is, a sluggish fish and a badly placed dead tag leave much the same record. So the chains that
begin by taking stillness for death have a rival prior, in which every live fish strides further than such a tag errs.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.parameters import Lean, Table
from telemfate.evidence.model.states import LONG, MEDIUM, MOBILE, SHORT, Kind, State, classes
from telemfate.evidence.model.steps import Steps
from telemfate.runtime import compiled
from telemfate.runtime.elementary import exp, log

CLASSES = (*map(str, MOBILE), "on the way", "obscured", "badly obscured", "resting", "still")
ON_THE_WAY, OBSCURED, BADLY_OBSCURED, RESTING, STILL = range(len(MOBILE), len(CLASSES))
ODD = Table([*priors.SAME_SPOT, priors.WILD_FIXES])
ODD_SHARE_OF = np.array([*(0 for _ in MOBILE), 1, 2, 2, 2, 2])
ODD_CLASS = np.where(np.arange(len(CLASSES)) < OBSCURED, STILL, ON_THE_WAY)
"""For each class: its row of `ODD`, and the class that its odd steps are like. A moving fish's are a still tag's."""
SPREAD_OF = np.array([*(1 for _ in MOBILE), 2, 3, 3, 0, 0])
"""For each class, its place in `priors.STEP_SPREADS`."""
STRIDE_DAYS, HASTE_DAYS = 14, 30
HASTE, LOG_HASTE_SHARES = np.log(list(priors.HASTE)), np.log(list(priors.HASTE.values()))
VIGOUR, LOG_VIGOUR_SHARES = np.log(list(priors.VIGOUR)), np.log(list(priors.VIGOUR.values()))
START_SDS = 2.5
"""No chain starts with an error that is further than this above what its prior expects."""
TRADE_SD = 0.6
TAIL, LOG_TAIL = priors.STEP_TAIL, np.log(priors.STEP_TAIL)
LOG_AT_MEDIAN = np.log(2 ** (1 / TAIL) - 1)
START_QUANTILES = {
    True: (0.25, (0.55, 0.7, 0.8, 0.92, 0.6, 0.3, 0.5, 0.3)),
    False: (0.02, (0.15, 0.4, 0.65, 0.9, 0.5, 0.03, 0.1, 0.1)),
}
"""Of the steps: where the error and the strides start, if stillness is at first taken for death and if not."""


def class_of(state: State) -> str:
    """A short rest is over between one fix and the next."""
    if state.kind == Kind.DEAD:
        return "on the way" if state.fresh else ("still", "obscured", "badly obscured")[state.obscured]
    if state.keeps_still and state.stage != SHORT:
        return "resting" if state.stage in (MEDIUM, LONG) else "still"
    return str(state.temperament) if state.temperament in MOBILE else "on the way"


CLASS_OF = classes(CLASSES, class_of)


class Values(NamedTuple):
    odd: np.ndarray
    """The shares of odd steps, for each row of `ODD`. The rest are logs."""
    error: np.ndarray
    """For each method, over what was expected of it."""
    haste: np.ndarray
    """For each month, its place in `HASTE`."""
    vigour: np.ndarray
    """For each month, its place in `VIGOUR`."""
    stride: np.ndarray
    spread: np.ndarray
    is_rival: bool = False
    """Its strides have the prior `WIDE_STRIDES`."""

    @property
    def stride_prior(self) -> priors.LogNormal:
        return priors.WIDE_STRIDES if self.is_rival else priors.STRIDES


@compiled.lean
def _burr(seen: tuple, rows: tuple, error: np.ndarray, stride: np.ndarray, spread: np.ndarray, out: np.ndarray) -> None:
    """See `Fixes._burr`. The looking up has a loop of its own, so that the arithmetic is in vector instructions."""
    (log_step, log_expected, log_growth, method, month), (classes, hastes, vigours) = seen, rows
    for row in range(out.shape[1]):
        own, haste, vigour = classes[row % len(classes)], hastes[row % len(hastes)], vigours[row % len(vigours)]
        log_error, log_stride, log_spread = out[0, row], out[1, row], out[2, row]
        for k in range(len(log_step)):
            log_error[k] = log_expected[k] + error[method[k]] + HASTE[haste[month[k]]]
            if_moving = log_growth[k] + VIGOUR[vigour[month[k]]] if own[k] < OBSCURED else 0.0
            log_stride[k] = stride[own[k]] + if_moving if own[k] < STILL else -np.inf
            log_spread[k] = spread[SPREAD_OF[own[k]]]
        log_medians, log_density = log_error, log_stride  # the answers take the place of those
        for k in range(len(log_step)):
            log_median = log(exp(2 * log_error[k]) + exp(2 * log_stride[k])) / 2
            off = (log_step[k] - log_median) * exp(-log_spread[k]) + LOG_AT_MEDIAN
            log_medians[k], log_density[k] = log_median, LOG_TAIL - log_spread[k] + off - (TAIL + 1) * log(1 + exp(off))


class Fixes:
    name, class_of = "step_m", CLASS_OF

    def __init__(self, steps: Steps) -> None:
        self.seen = seen = np.flatnonzero(np.isfinite(steps["step_m"]))
        self.rows = np.full(len(steps), -1)
        self.rows[seen] = np.arange(len(seen))
        self.log_step, self.log_expected = np.log(steps["step_m"][seen]), np.log(steps["expected_error_m"][seen])
        self.method, self.month = (
            steps["fix_method"][seen].astype(int),
            (steps.day + steps.days - 1)[seen] // HASTE_DAYS,
        )
        self.methods, self.months = steps["fix_method"].max() + 1, (steps.day + steps.days).max() // HASTE_DAYS + 1
        self.is_alone = not ((steps["heard"] == 1) | (steps["signal"] >= 0)).any()
        since_fix = steps.sum_since(steps.days, steps["fixed"]) + steps.days
        self.log_growth = priors.STEP_GROWTH * np.log(since_fix[seen] / STRIDE_DAYS)
        self._every_class = np.indices((len(CLASSES), len(seen)))[0]
        self._every_haste, self._every_vigour = (np.indices((len(one), self.months))[0] for one in (HASTE, VIGOUR))

    def start(self, lean: Lean) -> Values:
        still, moving = START_QUANTILES[lean.stillness_is_death]
        error = np.quantile(self.log_step - self.log_expected, still)
        is_rival = self.is_alone and lean.stillness_is_death
        return Values(
            ODD.mean[:, 0, 1],
            np.full(self.methods, min(error, START_SDS * priors.FIX_ERROR.log_sd * lean.stillness_is_death)),
            np.full(self.months, abs(HASTE).argmin()),
            np.full(self.months, abs(VIGOUR).argmin()),
            np.log(priors.WIDE_STRIDES.median) if is_rival else np.quantile(self.log_step - self.log_growth, moving),
            np.log(priors.STEP_SPREADS.median),
            is_rival,
        )

    def log_error_m(self, values: Values) -> np.ndarray:
        return self.log_expected + values.error[self.method] + HASTE[values.haste[self.month]]

    def _burr(self, values: Values, own: np.ndarray) -> np.ndarray:
        """For each step between fixes, in the class ``own``: the log of its median, and its log density.

        Any one of ``own``, ``values.haste`` and ``values.vigour`` may have several rows, and each gives a row of both.
        """
        rows = np.atleast_2d(own), np.atleast_2d(values.haste), np.atleast_2d(values.vigour)
        out = np.empty((3, max(map(len, rows)), len(self.seen)))
        seen = self.log_step, self.log_expected, self.log_growth, self.method, self.month
        _burr(seen, rows, values.error, values.stride, values.spread, out)
        return out[:2] if out.shape[1] > 1 else out[:2, 0]

    def _log_density(self, values: Values, own: np.ndarray) -> np.ndarray:
        return self._burr(values, own)[1]

    def emission(self, values: Values) -> np.ndarray:
        density = np.exp(self._log_density(values, self._every_class))
        odd = values.odd[ODD_SHARE_OF, None]
        return ((1 - odd) * density + odd * density[ODD_CLASS]).T

    def draw(self, values: Values, state: np.ndarray, rng: np.random.Generator) -> Values:
        own = CLASS_OF[state[self.seen]]
        plain, odd = np.exp(self._log_density(values, np.array([own, ODD_CLASS[own]])))
        share = values.odd[ODD_SHARE_OF[own]]
        is_odd = rng.random(len(own)) * ((1 - share) * plain + share * odd) < share * odd
        counts = np.bincount(2 * ODD_SHARE_OF[own] + is_odd, minlength=ODD.mean.size).reshape(ODD.mean.shape)
        values, own = values._replace(odd=ODD.draw(counts, rng)[:, 0, 1]), np.where(is_odd, ODD_CLASS[own], own)
        logs = self._log_density(values._replace(haste=self._every_haste), own)
        values = values._replace(haste=self._choose_by_month(logs, LOG_HASTE_SHARES, rng))
        logs = self._log_density(values._replace(vigour=self._every_vigour), own)
        values = values._replace(vigour=self._choose_by_month(logs, LOG_VIGOUR_SHARES, rng))
        logs = logs[values.vigour[self.month], np.arange(len(own))]

        # A Metropolis step for each parameter. Those of one field share no fix, so they move at once.
        teaches = own == STILL
        for field, group, prior, informative in (
            ("error", self.method, priors.FIX_ERROR, teaches),
            ("stride", own, values.stride_prior, ~teaches),
            ("spread", SPREAD_OF[own], priors.STEP_SPREADS, np.ones(len(own))),
        ):
            old = getattr(values, field)
            size = len(old) + 1  # a still tag's stride is not among them
            precision = np.bincount(group, informative, size)[:-1] + 2 * _moments(prior)[1]
            new = old + 2 * rng.normal(size=len(old)) / np.sqrt(precision)
            tried = self._log_density(values._replace(**{field: new}), own)
            gain = np.bincount(group, tried - logs, size)[:-1] + _log_normal(new, prior) - _log_normal(old, prior)
            taken = gain > -rng.exponential(size=len(old))
            values = values._replace(**{field: np.where(taken, new, old)})
            logs = np.where(np.append(taken, False)[group], tried, logs)
        return self._trade(values, own, logs.sum(), rng)

    def _choose_by_month(self, logs: np.ndarray, log_shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One choice for each month. ``logs`` has each fix's log density under each choice."""
        by_month = np.array([np.bincount(self.month, row, self.months) for row in logs]) + log_shares[:, None]
        return (by_month + rng.gumbel(size=by_month.shape)).argmax(axis=0)

    def _trade(self, values: Values, own: np.ndarray, log_likelihood: float, rng: np.random.Generator) -> Values:
        """A Metropolis step that trades the error against a resting fish's stride, and keeps that fish's step.

        Where no tag is dead, little else tells the two apart, so neither could move far by itself.
        """
        shift, stride = rng.normal(0, TRADE_SD), values.stride.copy()
        gained = np.exp(2 * self.log_error_m(values).mean()) * np.expm1(2 * shift)
        left = np.exp(2 * stride[RESTING]) - gained
        if left <= 0:
            return values
        stride[RESTING] = np.log(left) / 2
        tried = values._replace(error=values.error + shift, stride=stride)
        log_jacobian = 2 * (values.stride[RESTING] - stride[RESTING])
        gain = self._log_density(tried, own).sum() - log_likelihood + log_prior(tried) - log_prior(values)
        return tried if gain + log_jacobian > -rng.exponential() else values

    def simulate(self, values: Values, steps: Steps, state: np.ndarray, rng: np.random.Generator) -> Steps:
        steps = steps.changed(step_m=np.where(steps["fixed"], 1.0, np.nan))
        blank, step_m = Fixes(steps), np.full(len(steps), np.nan)
        own = CLASS_OF[state[blank.seen]]
        own = np.where(rng.random(len(own)) < values.odd[ODD_SHARE_OF[own]], ODD_CLASS[own], own)
        off = (np.log(rng.pareto(TAIL, len(own))) - LOG_AT_MEDIAN) * np.exp(values.spread[SPREAD_OF[own]])
        step_m[blank.seen] = np.exp(blank._burr(values, own)[0] + off)
        return steps.changed(step_m=step_m)


def log_prior(values: Values) -> float:
    return _log_normal(values.error, priors.FIX_ERROR).sum() + _log_normal(values.stride, values.stride_prior).sum()


def _log_normal(logs: np.ndarray, prior: priors.LogNormal) -> np.ndarray:
    mean, half_precision = _moments(prior)
    return -half_precision * (logs - mean) ** 2


@cache
def _moments(prior: priors.LogNormal) -> tuple[np.ndarray, np.ndarray]:
    return np.log(prior.median), 0.5 / np.square(prior.log_sd)
