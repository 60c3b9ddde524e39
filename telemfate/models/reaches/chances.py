"""The engine's structure, with arithmetic on its values and the priors that chances along a route need.

Every method takes and returns *where* values are, in arrays that have an entry for each cohort.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.special import logit

from telemfate.errors import InputError, Problem
from telemfate.models.engine import _density as d
from telemfate.models.engine.structure import Coefficients, Structure
from telemfate.models.formulas import Formula, design_matrix

NEARLY_FLAT = 1e-3
SLOPE_SD = 1.0
"""Of the log odds, for each of a formula's terms once they are uncorrelated and have a standard deviation of one."""
REDUNDANT = 1e-9
"""A column of a formula is left out if those before it explain all but this share of it."""
GUESS_LIMITS = (0.02, 0.995)


class Chances(Structure):
    def __init__(self, method: str) -> None:
        super().__init__(method)
        self.zero, self.one, self.minus_one = self.fixed(0), self.fixed(1), self.fixed(-1)

    def copy(self) -> Chances:
        """One that what is added later does not slow down."""
        twin = copy.copy(self)
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def constants(self, numbers: Any) -> np.ndarray:
        first = len(self.link)
        self.link += [d.IDENTITY] * len(numbers)
        self.offset += np.asarray(numbers, float).tolist()
        return np.arange(first, len(self.link))

    def dot(self, pairs: Iterable[tuple[Any, Any]]) -> np.ndarray:
        """The sum of the pairs' products. Cohorts with the same terms share the result, and zeros cost nothing."""
        terms = np.column_stack(np.broadcast_arrays(*(place for pair in pairs for place in pair)))
        distinct, which = _distinct_rows(terms)
        first, second = distinct[:, ::2], distinct[:, 1::2]
        counts = (first != self.zero) & (second != self.zero)
        is_plain = (counts.sum(axis=1) == 1) & (counts & ((first == self.one) | (second == self.one))).any(axis=1)
        is_new = counts.any(axis=1) & ~is_plain
        results = np.where(is_plain, (counts * (first + second - self.one)).sum(axis=1), self.zero)
        results[is_new] = self.constants(np.zeros(is_new.sum()))
        row, term = np.nonzero(counts & is_new[:, None])
        self.products += zip(results[row].tolist(), first[row, term].tolist(), second[row, term].tolist())
        return results[which]

    def times(self, first: Any, second: Any) -> np.ndarray:
        return self.dot([(first, second)])

    def opposite(self, chance: np.ndarray) -> np.ndarray:
        """One minus each."""
        is_sure = chance == self.one
        return self.dot(
            [(np.where(is_sure, self.zero, self.one), self.one), (self.minus_one, np.where(is_sure, self.zero, chance))]
        )

    def total(self, places: np.ndarray) -> int:
        """One value: the sum over the cohorts."""
        return self.sum_of_products((int(place), self.one) for place in places if place != self.zero)

    def sparing(self, deaths: np.ndarray, lost: np.ndarray, entered: np.ndarray) -> np.ndarray:
        """A survival for each of some reaches, whose prior is worth so many ``deaths``, each well under one.

        The caller adds one survivor to each, which makes the priors beta. Crude counts only set where sampling starts.
        """
        self.hierarchical = True  # so that the sampler takes short steps
        log_odds_of_dying = self._parameters(-_log_odds(lost, entered), d.LOG_GAMMA, deaths, NEARLY_FLAT)
        return self._values(d.SHARE, log_odds_of_dying, -scipy.sparse.eye_array(len(deaths)))

    def by_formula(self, name: str, formula: Formula, guess: float) -> np.ndarray:
        """A chance for each row of the formula, on the logit scale."""
        rows, which = np.unique(formula.matrix, axis=0, return_inverse=True)
        used = independent_columns(rows)
        triangle = np.linalg.qr(formula.matrix[:, used] / np.sqrt(len(which)), mode="r")
        to_own_units = np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])
        intercept = self._parameters(logit(np.clip(guess, *GUESS_LIMITS)), d.LOGISTIC)
        columns = np.append(intercept, self._parameters(np.zeros(len(used) - 1), d.NORMAL, 0, SLOPE_SD))
        names = [formula.names[column] for column in used]
        self.coefficients[name] = Coefficients(names, columns, to_own_units, None, d.SHARE)
        return self._values(d.SHARE, columns, rows[:, used] @ to_own_units)[which.ravel()]

    def roughly(self, chances: np.ndarray, log_sd: float) -> np.ndarray:
        """Chances below 1 that are known from elsewhere, but for one error in the log odds that they all share.

        What is known is data, so it counts under maximum likelihood too.
        """
        error = self._parameters(0.0)
        self.prior[error[0]] = (d.NORMAL, 0.0, log_sd, 0.0)
        distinct, which = np.unique(chances, return_inverse=True)
        places = self._values(d.SHARE, error, np.ones((len(distinct), 1)))
        self.offset[places[0] :] = logit(distinct).tolist()
        return places[which]


def formula_over(name: str, spec: str, cells: pd.DataFrame) -> Formula:
    try:
        formula = design_matrix(name, spec, cells)
    except InputError as error:
        renamed = (replace(one, message=one.message.replace("model.", "migration.", 1)) for one in error.problems)
        raise InputError(*renamed) from None
    if formula.hierarchical:
        raise InputError(Problem(f"migration.{name} cannot be hierarchical", "Take that word out of the formula."))
    return formula


def independent_columns(matrix: np.ndarray) -> list[int]:
    """Groups that miss some reaches leave the terms for those with nothing to say."""
    basis, used = np.zeros((len(matrix), 0)), []
    for number, column in enumerate(matrix.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # once more, for the rounding
        if np.linalg.norm(rest) > REDUNDANT * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            used.append(number)
    return used


def _distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``np.unique`` along the first axis, which takes several times as long."""
    order = np.lexsort(table.T)
    is_first = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    which = np.empty(len(order), int)
    which[order] = np.cumsum(is_first) - 1
    return table[order[is_first]], which


def _log_odds(lost: np.ndarray, entered: np.ndarray) -> np.ndarray:
    return np.log((np.maximum(entered - lost, 0) + 0.5) / (lost + 0.5))
