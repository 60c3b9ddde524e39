"""The coordinates in which a formula's coefficients are fitted, so that one prior and one step suit any units."""

from __future__ import annotations

import numpy as np

from telemfate.errors import InputError, Problem

BALANCED_CLASS_SD = 0.5
"""Of the column that marks one of two equally common classes."""
SHARE_BY_EXPOSURE = 0.1
"""Of a cell's weight in the information. The rest is by its events, which alone would give an empty cell none."""


def to_own_units(name: str, matrix: np.ndarray, names: list[str], events: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The matrix that turns the fitted parameters into the formula's coefficients. The first of each is the base."""
    return _along_the_information(_unit_variance(name, matrix, names, trials), matrix, events, trials)


def _unit_variance(name: str, matrix: np.ndarray, names: list[str], trials: np.ndarray) -> np.ndarray:
    """Makes the covariates uncorrelated, each with a variance of one.

    Scaling up the column of a rare class would leave its log rate a prior so wide that, with no event, nearly all of it
    lay at zero. So each class also counts the variance of a balanced one.
    """
    weight = (trials > 0) + 1e-9
    triangle = np.linalg.qr(matrix * np.sqrt(weight / weight.sum())[:, None], mode="r")
    size = np.zeros(len(names))
    size[: len(triangle)] = abs(np.diagonal(triangle))
    if (redundant := size <= 1e-10 * (1 + abs(matrix).max(axis=0))).any():
        message = f"model.{name}: {names[redundant.argmax()]} does not vary, or repeats what other terms say"
        raise InputError(Problem(message, "Take it out of the formula."))
    is_class = np.isin(matrix, (0, 1)).all(axis=0)
    never_met = size < 1e-3 * matrix.std(axis=0)  # such as a covariate that varies only while no fish was at risk
    added = np.where(is_class, BALANCED_CLASS_SD, never_met * matrix.std(axis=0))
    triangle = np.linalg.qr(np.vstack([triangle, np.diag(added)[1:]]), mode="r")
    return np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])


def _along_the_information(
    to_own: np.ndarray, matrix: np.ndarray, events: np.ndarray, trials: np.ndarray
) -> np.ndarray:
    """Turns the slopes so that what the data leave open, such as a class with no deaths, lies along one parameter.

    The sampler scales each parameter by itself, and would creep along a ridge. The slopes' prior is the same in every
    direction, so turning them does not change it. The base becomes the rate where the events are.
    """
    weight = SHARE_BY_EXPOSURE * trials / max(trials.sum(), 1e-9) + events / max(events.sum(), 1) + 1e-12
    slopes = matrix @ to_own[:, 1:]
    centre = np.average(slopes, axis=0, weights=weight)
    axes = np.linalg.eigh((slopes - centre).T @ ((slopes - centre) * weight[:, None]))[1]
    turn = np.eye(len(to_own))
    turn[0, 1:], turn[1:, 1:] = -centre @ axes, axes
    return to_own @ turn
