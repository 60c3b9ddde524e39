"""A fitted model's rates for any values of its covariates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.special import expit, logit

from telemfate.errors import InputError, Problem, suggest
from telemfate.models.engine import _density
from telemfate.models.engine.quantities import spans
from telemfate.models.engine.structure import Coefficients, Posterior
from telemfate.models.formulas import names_in
from telemfate.models.telemetry.model import COLUMN, Telemetry

MOST_NUMBERS, FEWEST_DRAWS = 4_000_000, 400
"""Cells times draws, beyond which the draws are thinned, down to so few."""
SCALES = {_density.EXP: None, _density.CAPPED: _density.CAP, _density.SHARE: 1.0}
"""For each link of a formula: the upper limit of its logistic, or None for a log."""


@dataclass(frozen=True)
class Predictor:
    telemetry: Telemetry
    cells: np.ndarray
    posterior: Posterior
    theta: np.ndarray
    """Draws by parameters. Under maximum likelihood: the best, and then draws from the normal about it."""
    periods: pd.DataFrame

    @property
    def covariates(self) -> dict[str, list[str]]:
        """For each rate or share that has a formula, the covariates in it."""
        t, release = self.telemetry, self.telemetry.histories.post_release
        found = {
            name: sorted(names_in(str(getattr(t.model, name))) & set(t.frame)) for name in "FME" if name in t.rates
        }
        return {
            name: own for name, own in (found | {"post_release": list(release.fish) if release else []}).items() if own
        }

    def values_of(self, covariate: str) -> pd.Series:
        """Those that the fish had while they were at risk."""
        t, release = self.telemetry, self.telemetry.histories.post_release
        if release and covariate in release.fish:
            return release.fish[covariate]
        return t.frame[covariate][t.exposure.ravel() > 0]

    def __call__(self, cases: pd.DataFrame, span: str) -> pd.DataFrame:
        self._check(cases)
        labels, weights = spans(self.periods)
        if span not in labels.period.values:
            raise InputError(Problem("is not a span of this fit", suggest(span, labels.period), value=span))
        t, rows, release = self.telemetry, [], self.telemetry.histories.post_release
        exposure = t.exposure[:, :-1]
        by_cell = exposure / np.maximum(exposure.sum(axis=0), 1e-300) * weights[list(labels.period).index(span)]
        cell = np.flatnonzero(np.pad(by_cell, ((0, 0), (0, 1))))
        weight, frame = (by_cell * t.length[:-1])[by_cell > 0], t.frame.iloc[cell]
        theta = self.theta[:: max(min(len(cell) * len(self.theta) // MOST_NUMBERS, len(self.theta) // FEWEST_DRAWS), 1)]
        fitted = {name: self._fitted(name, cell, theta) for name in "FME" if name in t.rates}
        for given in cases.to_dict("records") or [{}]:
            draws = {name: self._changed(name, one, frame, given, theta) @ weight for name, one in fitted.items()}
            draws["Z"] = draws.get("F", 0) + draws["M"]
            draws = {name: one for name, one in draws.items() if name in "EZ" or t.model.unseen_loss != "unknown"}
            rows += [given | {"parameter": name, "period": span} | self._summary(one) for name, one in draws.items()]
            if release:
                lower, estimate, upper = np.quantile(release.share_if(given), [0.025, 0.5, 0.975])
                rows.append(given | {"parameter": "post_release", "estimate": estimate, "lower": lower, "upper": upper})
        return pd.DataFrame(rows)

    def _check(self, cases: pd.DataFrame) -> None:
        known = sorted(set().union(*self.covariates.values()))
        for name, column in cases.items():
            if name not in known:
                remedy = suggest(str(name), known) if known else "Give a rate a formula, and fit again."
                raise InputError(Problem("is in none of the formulas", remedy, value=name))
            seen = self.values_of(str(name))
            if pd.api.types.is_numeric_dtype(seen):
                bad = column[pd.to_numeric(column, errors="coerce").isna()]
                remedy = "Give a number."
            else:
                bad = column[~column.astype(str).isin(seen.astype(str))]
                remedy = suggest(str(bad.iloc[0]), sorted(set(seen.astype(str)))) if len(bad) else ""
            if len(bad):
                raise InputError(Problem(f"is not a value of {name}", remedy, value=str(bad.iloc[0])))

    def _fitted(self, name: str, cell: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Draws by cells."""
        places, which = np.unique(self.cells[cell, COLUMN[name]].astype(int), return_inverse=True)
        every = scipy.sparse.eye_array(len(self.posterior.structure.link), format="csr")
        return self.posterior.project(theta, every[places])[:, which]

    def _changed(
        self, name: str, fitted: np.ndarray, frame: pd.DataFrame, given: dict[str, Any], theta: np.ndarray
    ) -> np.ndarray:
        """Only the formula's part of each cell's predictor changes, so its period's own effect stays."""
        formula: Coefficients | None = self.posterior.structure.coefficients.get(name)
        if formula is None or not set(given) & set(self.covariates.get(name, [])):
            return fitted
        change = formula.design(frame.assign(**given)) - formula.design(frame)
        shift = theta[:, formula.columns] @ (change @ formula.matrix).T
        limit = SCALES[formula.link]
        return fitted * np.exp(shift) if limit is None else limit * expit(logit(fitted / limit) + shift)

    def _summary(self, draws: np.ndarray) -> dict[str, float]:
        lower, middle, upper = np.quantile(draws, [0.025, 0.5, 0.975])
        return {"estimate": draws[0] if self.telemetry.model.method == "ml" else middle, "lower": lower, "upper": upper}
