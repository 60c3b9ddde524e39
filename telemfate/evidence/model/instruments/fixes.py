"""The step from a tag's earlier manual fixes to its latest.

    P(step > x) = (1 + (x / hypot(error, stride)) ** (1 / spread) * (2 ** (1 / tail) - 1)) ** -tail

That is a Burr distribution, whose median is that hypot. A still tag has no stride.
The error has an effect for each method and for each month, and the strides of moving fish have one for each month.
A small share of each class's steps are odd.

Where fixes are all there is, a sluggish fish and a badly placed dead tag leave much the same record. So the chains that
begin by taking stillness for death have a rival prior, in which every live fish strides further than such a tag errs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from telemfate.evidence.model import priors
from telemfate.evidence.model.parameters import Lean, Table
from telemfate.evidence.model.states import LONG, MEDIUM, MOBILE, SHORT, Kind, State, classes
from telemfate.evidence.model.steps import Steps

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
TAIL = priors.STEP_TAIL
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


class Fixes:
    name, class_of = "step_m", CLASS_OF

    def __init__(self, steps: Steps) -> None:
        self.seen = seen = np.flatnonzero(np.isfinite(steps["step_m"]))
        self.rows = np.full(len(steps), -1)
        self.rows[seen] = np.arange(len(seen))
        self.log_step, self.log_expected = np.log(steps["step_m"][seen]), np.log(steps["expected_error_m"][seen])
        self.method, self.month = steps["fix_method"][seen], (steps.day + steps.days - 1)[seen] // HASTE_DAYS
        self.methods, self.months = steps["fix_method"].max() + 1, (steps.day + steps.days).max() // HASTE_DAYS + 1
        self.is_alone = not ((steps["heard"] == 1) | (steps["signal"] >= 0)).any()
        since_fix = steps.sum_since(steps.days, steps["fixed"]) + steps.days
        self.log_growth = priors.STEP_GROWTH * np.log(since_fix[seen] / STRIDE_DAYS)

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

    def _centre(self, values: Values, own: np.ndarray, log_error: np.ndarray) -> np.ndarray:
        if_moving = self.log_growth + VIGOUR[values.vigour[..., self.month]]
        stride = np.append(values.stride, -np.inf)[own] + if_moving * (own < OBSCURED)
        return np.log(np.exp(2 * log_error) + np.exp(2 * stride)) / 2

    def _log_density(self, values: Values, own: np.ndarray, log_error: np.ndarray | None = None) -> np.ndarray:
        centre = self._centre(values, own, self.log_error_m(values) if log_error is None else log_error)
        spread = values.spread[SPREAD_OF[own]]
        off = (self.log_step - centre) * np.exp(-spread) + LOG_AT_MEDIAN
        return np.log(TAIL) - spread + off - (TAIL + 1) * np.log1p(np.exp(off))

    def emission(self, values: Values) -> np.ndarray:
        density = np.exp(self._log_density(values, np.arange(len(CLASSES))[:, None]))
        odd = values.odd[ODD_SHARE_OF, None]
        return ((1 - odd) * density + odd * density[ODD_CLASS]).T

    def draw(self, values: Values, state: np.ndarray, rng: np.random.Generator) -> Values:
        own = CLASS_OF[state[self.seen]]
        plain, odd = (np.exp(self._log_density(values, one)) for one in (own, ODD_CLASS[own]))
        share = values.odd[ODD_SHARE_OF[own]]
        is_odd = rng.random(len(own)) * ((1 - share) * plain + share * odd) < share * odd
        counts = np.bincount(2 * ODD_SHARE_OF[own] + is_odd, minlength=ODD.mean.size).reshape(ODD.mean.shape)
        values, own = values._replace(odd=ODD.draw(counts, rng)[:, 0, 1]), np.where(is_odd, ODD_CLASS[own], own)
        unhurried = self.log_expected + values.error[self.method]
        logs = self._log_density(values, own, unhurried + HASTE[:, None])
        values = values._replace(haste=self._choose_by_month(logs, LOG_HASTE_SHARES, rng))
        every_vigour = np.indices((len(VIGOUR), self.months))[0]
        logs = self._log_density(values._replace(vigour=every_vigour), own)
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
            precision = np.bincount(group, informative, size)[:-1] + np.power(prior.log_sd, -2.0)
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
        step_m[blank.seen] = np.exp(blank._centre(values, own, blank.log_error_m(values)) + off)
        return steps.changed(step_m=step_m)


def log_prior(values: Values) -> float:
    return _log_normal(values.error, priors.FIX_ERROR).sum() + _log_normal(values.stride, values.stride_prior).sum()


def _log_normal(logs: np.ndarray, prior: priors.LogNormal) -> np.ndarray:
    return -0.5 * ((logs - np.log(prior.median)) / prior.log_sd) ** 2
