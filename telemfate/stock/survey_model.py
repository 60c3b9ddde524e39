"""The model of survey catches by cohort, and how much they scatter about it."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy.optimize
from scipy.special import expit

from telemfate.errors import Findings, PoorFitWarning
from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.optimise import maximise
from telemfate.models.engine.quantities import Quantities, picking
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.telemetry import catches
from telemfate.study.periods import with_calendar

GUESSED_Z_PER_DAY = 0.2 / 60
"""Only where the search starts."""
NO_SELECTIVITY = -1
SPARE_CATCHES = 10
"""Catches beyond the parameters that are needed to measure the scatter with Z free in each period."""
MOST_SCATTER = 100.0
"""A CV of 10."""
REFITS = 4
"""The scatter and the fit depend on each other, but weakly."""


class Surveys:
    """``rows`` has ``cohort``, ``period``, ``catch``, ``effort`` and perhaps ``season`` and ``age``."""

    def __init__(self, rows: pd.DataFrame, spec: str, period_days: float, structure: Structure) -> None:
        self.rows, self.structure, first = rows, structure, int(rows.period.min())
        self.time, cohort = rows.period.to_numpy(int) - first, pd.factorize(rows.cohort, sort=True)[0]
        since, until = (pd.Series(self.time).groupby(cohort).agg(end).to_numpy() for end in ("min", "max"))
        self.since, steps = since[cohort], np.arange(self.time.max())
        self.followed = ((since[:, None] <= steps) & (steps < until[:, None])).sum(axis=0)
        self.periods = with_calendar(
            pd.DataFrame({"period": steps + first, "period_start": pd.NaT, "period_end": pd.NaT, "days": period_days})
        )
        guess = GUESSED_Z_PER_DAY * period_days
        self.rates = structure.block("Z", spec, self.periods, guess * self.followed, 1.0 * self.followed)
        self.size = structure.amounts((rows.catch / rows.effort).groupby(cohort).max().to_numpy() + 1e-3)[cohort]
        one = structure.fixed(1)
        self.available, self.slope, self.midpoint = np.full(len(rows), one), NO_SELECTIVITY, one
        self.named: dict[tuple[str, str], int] = {}
        if "season" in rows:
            season, names = pd.factorize(rows.season, sort=True)
            places = np.append(one, structure.amounts(np.ones(len(names) - 1), 2.0))
            self.available = places[season]
            self.named |= {("availability", f"season {name}"): place for name, place in zip(names, places)}
        if "age" in rows:
            self.slope, self.midpoint = structure.amounts([4.0, max(rows.age.min(), 0) + 0.5], 1.0)
            self.named |= {("selectivity", "slope per year"): self.slope, ("selectivity", "age at 50%"): self.midpoint}

    def posterior(self, scatter: float) -> Posterior:
        rows, lived = self.rows, [self.rates[since:time] for since, time in zip(self.since, self.time)]
        ends = np.cumsum([0, *map(len, lived)])
        factors = (rows.effort, self.size, self.available, self.slope, self.midpoint, rows.get("age", 0))
        table = np.column_stack(np.broadcast_arrays(rows.catch, *factors, ends[:-1], ends[1:], scatter))
        sums = np.column_stack([np.concatenate(lived), np.ones(ends[-1])])
        return Posterior(self.structure, [Likelihood(catches.log_likelihood, pack(table, sums))])

    def expected(self, values: np.ndarray) -> np.ndarray:
        lost = np.append(0, values[self.rates].cumsum())
        mean = self.rows.effort.to_numpy() * values[self.size] * values[self.available]
        if self.slope != NO_SELECTIVITY:
            mean *= expit(values[self.slope] * (self.rows.age.to_numpy() - values[self.midpoint]))
        return mean * np.exp(lost[self.since] - lost[self.time])

    def quantities(self) -> Quantities:
        quantities, values = Quantities(), len(self.structure.link)
        caught = np.bincount(self.time, self.rows.catch)[:-1].astype(int)
        periods = self.periods.assign(at_risk=np.where(self.followed, np.maximum(caught, 1), 0))
        quantities.add_rate("Z", periods, picking(self.rates[None], np.ones(1), values))
        if self.named:
            labels = pd.DataFrame(list(self.named), columns=["parameter", "term"])
            quantities.add("coefficients", labels, picking(np.array([list(self.named.values())]), np.ones(1), values))
        return quantities


def estimate_scatter(rows: pd.DataFrame, spec: str, period_days: float, findings: Findings) -> float:
    """The squared CV of the catches beyond Poisson's: that which brings Pearson's statistic down to its expectation."""
    hierarchical = "hierarchical" in spec
    surveys = Surveys(rows, "period" if hierarchical else spec, period_days, Structure("ml"))
    if hierarchical and len(rows) - len(surveys.structure.start) < SPARE_CATCHES:
        surveys = Surveys(rows, "constant", period_days, Structure("ml"))
    df = len(rows) - len(surveys.structure.start)
    if df < 1:
        findings.warn(
            "There are no more catches than parameters, so their scatter cannot be measured and is taken as Poisson. "
            'Real catches scatter far more, and the intervals are too narrow. Make Z "constant".',
            PoorFitWarning,
        )
        return 0.0
    scatter = 0.0
    for _ in range(REFITS):
        posterior = surveys.posterior(scatter)
        fitted = posterior.values(maximise(posterior)[0])[0]
        scatter = _matching_scatter(rows.catch.to_numpy(), surveys.expected(fitted), df)
        if not scatter:
            break
    return scatter


def _matching_scatter(caught: np.ndarray, expected: np.ndarray, df: int) -> float:
    def excess(scatter: float) -> float:
        return float(((caught - expected) ** 2 / np.maximum(expected + scatter * expected**2, 1e-9)).sum()) - df

    if excess(0) <= 0:
        return 0.0
    return MOST_SCATTER if excess(MOST_SCATTER) > 0 else float(scipy.optimize.brentq(excess, 0, MOST_SCATTER))
