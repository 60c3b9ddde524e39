"""The one rate structure: how a model's parameters make the values that its likelihoods read."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.errors import InputError, Problem
from telemfate.models.engine import _density as d
from telemfate.models.engine import seasons, standardising
from telemfate.models.engine.likelihood import Likelihood
from telemfate.models.engine.stripes import stripes_of
from telemfate.models.formulas import design_matrix
from telemfate.runtime.threads import SMALL_ARRAY, in_threads

NEUTRAL = (1 / 3, 1.0)
"""The gamma prior of a base rate: worth a third of an event, which puts the median at the observed rate."""
SPREAD_PRIOR = (np.log(0.3), 0.7)
"""Normal prior of the log scale of period effects."""
CURVE_PRIOR = (np.log(0.6), 1.1)
"""Normal prior of the log scale of a smooth curve: from all but flat to a high season 100 times the low one."""
SLOPE_SD = 3.0
"""Of a coefficient, for a covariate with a standard deviation of one."""
HALF_CENTRED_EVENTS = 4.0
"""With so many events, the data say as much about a period's effect as its prior does."""
PRIOR_PERIODS = 30
"""In guessing how much a share varies between periods, its prior counts for so many."""
TELLING_EVENTS = 0.15
"""With fewer seen and expected together, the data say next to nothing about it."""
PROJECTED_AT_ONCE = 128
"""Draws, so that they stay in the processor's cache."""


@dataclass(frozen=True)
class Coefficients:
    """A formula's coefficients in its covariates' own units, as ``matrix @ theta[columns]``."""

    names: list[str]
    columns: np.ndarray
    matrix: np.ndarray
    design: Any
    """Gives the design matrix for new values of the covariates."""
    link: int


@dataclass
class Structure:
    """Built block by block. Each method returns where the block's values are."""

    method: str = "bayes"
    priors: str | None = None
    """A preset whose published priors replace ours."""
    prior: list[tuple[float, ...]] = field(default_factory=list)
    start: list[float] = field(default_factory=list)
    link: list[int] = field(default_factory=list)
    offset: list[float] = field(default_factory=list)
    entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)
    products: list[tuple[int, int, int]] = field(default_factory=list)
    coefficients: dict[str, Coefficients] = field(default_factory=dict)
    hierarchical: bool = False
    has_walls: bool = False
    """Its posterior is known to need short steps, as where a rate that is free by period is hardly seen."""
    curves: dict[int, tuple[int, np.ndarray]] = field(default_factory=dict)
    """For the first effect of each block: its first wave, and the heights as periods by waves."""
    log_scales: list[int] = field(default_factory=list)
    """The parameters that say how much the curves and the period effects vary."""
    uninformed: list[int] = field(default_factory=list)
    """The effects of periods so short, or with so few fish, that they keep their heavy-tailed prior."""

    def _parameters(self, start: Any, *prior: Any) -> np.ndarray:
        start = np.atleast_1d(start)
        numbers = [*prior, 0, 0, 0][:4] if self.method == "bayes" else [d.FLAT, 0, 0, 0]
        self.prior += zip(*(np.broadcast_to(number, start.shape).tolist() for number in numbers))
        self.start += start.tolist()
        return np.arange(len(self.start) - len(start), len(self.start))

    def _values(self, link: int, columns: np.ndarray, matrix: Any, offset: float = 0.0) -> np.ndarray:
        matrix, first = scipy.sparse.coo_array(matrix), len(self.link)
        self.entries.append((matrix.row + first, columns[matrix.col], matrix.data))
        self.link += [link] * matrix.shape[0]
        self.offset += [offset] * matrix.shape[0]
        return np.arange(first, len(self.link))

    def _free(self, link: int, start: Any, *prior: Any) -> np.ndarray:
        columns = self._parameters(start, *prior)
        return self._values(link, columns, scipy.sparse.eye_array(len(columns)))

    def without_priors(self) -> Structure:
        """Of a structure that has no hierarchy: its density is then its likelihoods alone."""
        flat = copy.copy(self)
        flat.prior = [(d.FLAT, 0, 0, 0)] * len(self.prior)
        return flat

    def fixed(self, value: float) -> int:
        return int(self._values(d.IDENTITY, np.zeros(0, int), np.zeros((1, 0)), value)[0])

    def sum_of_products(self, pairs: Iterable[tuple[int, int]]) -> int:
        """A value made from others, for likelihoods to read. It cannot itself be reported."""
        target = self.fixed(0)
        self.products += [(target, first, second) for first, second in pairs]
        return target

    def shares(self, guess: Any) -> np.ndarray:
        """Free probabilities, each uniform."""
        guess = np.clip(guess, 0.02, 0.98)
        if self.method == "ml":
            return self._free(d.SINE, np.arcsin(np.sqrt(guess)))
        return self._free(d.SHARE, _logit(guess), d.LOGISTIC)

    def rates(self, guess: Any, *, alone: bool = True) -> np.ndarray:
        """Free rates. One for each period gets a light prior, since it is counted many times."""
        guess = np.clip(guess, 1e-4, 2)
        if self.method == "ml":
            return self._free(d.SQUARE, np.sqrt(guess))
        if self.priors == "ellis2014":
            return self._free(d.CAPPED, _logit(guess / d.CAP), d.LOGISTIC)
        if self.priors == "friedl2013":
            return self._free(d.EXP, np.log(guess), d.LOG_GAMMA, 0.01, 0.01)
        if alone and self.priors is None:
            return self._free(d.EXP, np.log(guess), d.LOG_GAMMA, *NEUTRAL)
        return self._free(d.LOG_UNIFORM, _logit((np.log(guess) - d.LOG_LOW) / (d.LOG_HIGH - d.LOG_LOW)), d.LOGISTIC)

    def amounts(self, guess: Any, log_sd: float = 5.0) -> np.ndarray:
        """Free positive numbers with a wide log-normal prior about a guess."""
        return self._free(d.EXP, np.log(guess), d.NORMAL, np.log(guess), log_sd)

    def block(
        self, name: str, spec: str, cells: pd.DataFrame, events: np.ndarray, trials: np.ndarray, *, share: bool = False
    ) -> np.ndarray:
        """A value for each row of ``cells``, which has ``period``, ``period_start``, ``days`` and any covariates.

        Crude ``events`` and ``trials`` for each cell only set where sampling starts and how it is parameterised.
        """
        period = pd.factorize(cells.period, sort=True)[0]
        seen, tried = np.bincount(period, events), np.bincount(period, trials)
        overall = (seen.sum() + 0.5) / (tried.sum() + 1)
        prior_trials = 2 if share else 1 / overall
        each = (seen + prior_trials * overall) / (tried + prior_trials)
        if spec == "constant":
            return (self.shares(overall) if share else self.rates(overall))[np.zeros(len(cells), int)]
        if spec == "period":
            return (self.shares(each) if share else self.rates(each, alone=False))[period]
        formula = design_matrix(name, "~ hierarchical" if spec == "hierarchical" else spec, cells)
        if formula.hierarchical and self.method == "ml":
            remedy = 'Use "period", "constant" or a formula, or fit it alone with method = "bayes" (compare cannot).'
            raise InputError(Problem(f"model.{name} is hierarchical, which maximum likelihood cannot fit", remedy))
        logistic = share or (self.priors == "ellis_temperature" and name == "M")
        link = d.SHARE if logistic else d.CAPPED if formula.hierarchical else d.EXP
        scaled = _logit if logistic else np.log
        keys = np.column_stack([formula.matrix, period]) if formula.hierarchical else formula.matrix
        _, first, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        to_own_units = standardising.to_own_units(name, formula.matrix, formula.names, events, trials)
        vague = self.priors == "ellis_temperature"
        base = (d.NORMAL, 0, 100) if vague else (d.LOGISTIC,) if logistic else (d.LOG_GAMMA, *NEUTRAL)
        columns = self._parameters(scaled(np.clip(overall, 1e-5, 0.98)), *base)
        columns = np.append(
            columns, self._parameters(np.zeros(len(formula.names) - 1), d.NORMAL, 0, 100 if vague else SLOPE_SD)
        )
        matrix = scipy.sparse.coo_array(formula.matrix[first] @ to_own_units)
        if spec != "hierarchical":
            self.coefficients[name] = Coefficients(formula.names, columns, to_own_units, formula.design, link)
        if formula.hierarchical:
            periods = cells.iloc[np.unique(period, return_index=True)[1]]
            informative = _telling_trials(seen, tried, overall) if share else seen
            expected = tried * each * (1 - each if share else 1)
            waves = [] if share else seasons.curves(periods)
            own = scaled(np.clip(each, 1e-5, 0.98))
            columns = np.append(columns, self._period_effects(columns[0], own, informative, waves, expected))
            matrix = scipy.sparse.hstack([matrix, scipy.sparse.eye_array(len(seen), format="csr")[period[first]]])
        return self._values(link, columns, matrix, -np.log(d.CAP) * (link == d.CAPPED))[index.ravel()]

    def _period_effects(
        self, base: int, guess: np.ndarray, events: np.ndarray, curves: list[np.ndarray], expected: np.ndarray
    ) -> np.ndarray:
        """Each period's departure from the base: the smooth curves, plus a heavy-tailed effect of its own."""
        self.hierarchical = True
        information = expected / (1 + expected / HALF_CENTRED_EVENTS) + 1e-9
        log_scales = self._parameters(np.full(len(curves), CURVE_PRIOR[0]), d.NORMAL, *CURVE_PRIOR)
        first_wave, heights = len(self.start), np.zeros((len(guess), 0))
        for curve, log_scale in zip(curves, log_scales):
            waves, informed = seasons.untangled(curve, information)
            against_prior = informed * np.exp(2 * CURVE_PRIOR[0])
            self._parameters(np.zeros(len(informed)), d.WAVE, 0, log_scale, against_prior / (1 + against_prior))
            heights = np.hstack([heights, waves])
        centring = events / (events + HALF_CENTRED_EVENTS)
        log_spread = self._parameters(SPREAD_PRIOR[0], d.NORMAL, *SPREAD_PRIOR)[0]
        self.log_scales += [*log_scales, log_spread]
        effects = self._parameters(centring * guess, d.EFFECT, base, log_spread, centring)
        self.uninformed += effects[events + expected < TELLING_EVENTS].tolist()
        self.curves[int(effects[0])] = first_wave, heights.astype(np.float32)
        return effects


def _telling_trials(seen: np.ndarray, tried: np.ndarray, overall: float) -> np.ndarray:
    """As events, how much each period says of a share's effect. It says less where the periods prove to be alike."""
    events, scatter = seen * (1 - seen / np.maximum(tried, 1)), tried * overall * (1 - overall)
    excess = ((seen - tried * overall) ** 2 - scatter).sum() / max((scatter**2).sum(), 1e-9)
    of_the_usual, periods = np.clip(excess * HALF_CENTRED_EVENTS, 0, 1), np.count_nonzero(events)
    return events * (periods * of_the_usual + PRIOR_PERIODS) / (periods + PRIOR_PERIODS)


def _logit(share: Any) -> Any:
    return np.log(share / (1 - share))


def _runs(keys: np.ndarray) -> np.ndarray:
    """The runs of equal rows, as the first key, where the run begins and ends, and the other keys."""
    first = np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))
    return np.column_stack([keys[first, 0], first, np.append(first, len(keys))[1:], keys[first, 1:]]).astype(np.int64)


def _prior_runs(structure: Structure) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The priors as `Density` keeps them."""
    kind, first, second, centring = np.array(structure.prior, float).reshape(-1, 4).T
    is_hierarchical = np.isin(kind, (d.EFFECT, d.WAVE))
    runs = _runs(np.column_stack([kind, first * is_hierarchical, second * is_hierarchical]))
    runs, heights = np.pad(runs, ((0, 0), (0, d.HEIGHTS - d.LOG_SCALE))), [np.zeros(0, np.float32)]
    for run in runs:
        if run[d.FIRST] in structure.curves:
            first_wave, waves = structure.curves[run[d.FIRST]]
            run[d.FIRST_WAVE :] = first_wave, waves.shape[1], sum(map(len, heights))
            heights.append(waves.T.ravel())
    return runs, np.array([np.where(is_hierarchical, centring, first), second]), np.concatenate(heights)


class Posterior:
    """A structure with its likelihoods. Under maximum likelihood it has no priors."""

    def __init__(self, structure: Structure, likelihoods: list[Likelihood]) -> None:
        self.structure, self.likelihoods = structure, likelihoods
        self.start = np.array(structure.start)
        rows, columns, weights = map(np.concatenate, zip(*structure.entries))
        self.matrix = scipy.sparse.csr_array((weights, (rows, columns)), shape=(len(structure.link), len(self.start)))
        self._density = self.density()

    def density(self) -> d.Density:
        """With scratch space of its own, for one thread. It lives only as long as this object."""
        structure, matrix = self.structure, self.matrix
        prior_runs, numbers, heights = _prior_runs(structure)
        return d.Density(
            prior_runs,
            numbers,
            heights,
            stripes_of(matrix),
            np.array(structure.offset, float),
            _runs(np.array(structure.link, np.int64)[:, None]),
            np.array(structure.products, np.int64).reshape(-1, 3),
            np.array([(one.address, one.data.ctypes.data) for one in self.likelihoods], np.int64).reshape(-1, 2),
            np.zeros((d.SCRATCH_ROWS, max(matrix.shape))),
            np.zeros(max([1, *(one.work for one in self.likelihoods)])),
        )

    def for_one_chain(self) -> tuple[Posterior, np.ndarray, np.ndarray]:
        """With its own copy of any data that has variants; the stretch of that to overwrite; and the variants."""
        for number, one in enumerate(self.likelihoods):
            if one.variants:
                own, (start, rows) = copy.copy(self), one.variants
                own.likelihoods = [*self.likelihoods]
                own.likelihoods[number] = replace(one, data=one.data.copy())
                return own, own.likelihoods[number].data[start : start + rows.shape[1]], rows
        return self, np.zeros(0), np.zeros((0, 0))

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.empty(len(theta))
        return d.log_density(np.ascontiguousarray(theta), gradient, self._density), gradient

    def values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the slope of each against its linear predictor."""
        d.to_values(np.ascontiguousarray(theta), self._density)
        return tuple(self._density.scratch[d.VALUE : d.LINK_SLOPE + 1, : self.matrix.shape[0]].copy())

    def project(self, draws: np.ndarray, sums: Any) -> np.ndarray:
        """The rows of the sparse matrix ``sums``, applied to the values of each draw. It is stored by columns."""
        out = np.empty((sums.shape[0], len(draws))).T
        rows = sums.indptr.astype(np.uint64), sums.indices.astype(np.uint64), sums.data

        def block(first: int) -> None:
            own, scratch = slice(first, first + PROJECTED_AT_ONCE), np.zeros_like(self._density.scratch)
            values = np.empty(out[own].shape)
            d.project(np.ascontiguousarray(draws[own]), self._density._replace(scratch=scratch), rows, values)
            out[own] = values

        firsts = range(0, len(draws), PROJECTED_AT_ONCE)
        list((in_threads if out.size > SMALL_ARRAY else map)(block, firsts))
        return out


def evaluate(likelihood: Likelihood, values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """A likelihood at given values: its log, its gradient, and what it left in its working space."""
    structure = Structure("ml")
    structure._free(d.IDENTITY, values)
    posterior = Posterior(structure, [likelihood])
    return (*posterior(np.asarray(values, float)), posterior._density.work)
