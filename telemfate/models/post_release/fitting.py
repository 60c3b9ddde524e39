"""Fits the share that dies of capture and release, and says of each death how likely it is to be one of those."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.special import expit

from telemfate.errors import Findings, InputError, MostlyPriorWarning, Problem, TelemfateWarning
from telemfate.models.engine.estimates import solve
from telemfate.models.engine.likelihood import Likelihood, Variants, pack, start_of
from telemfate.models.engine.quantities import Quantities, levels, picking
from telemfate.models.engine.structure import Coefficients, Posterior, Structure
from telemfate.models.formulas import names_in
from telemfate.models.post_release import likelihood
from telemfate.study.settings import Model

MEDIAN_DAYS, MEDIAN_LOG_SD = 2.0, 1.0
"""The log-normal prior of the delay's median: from 7 hours to two weeks. Judgement."""
SHAPE_LOG_SD = 0.4
"""That of its Weibull shape, about 1: from deaths that mostly come at once to a delay that they all share."""
WINDOW_DAYS = 120
"""After handling. Later deaths are all background, and say little about its level in the first days."""
SHORT_FOLLOW_UP = 3
"""Medians of the delay. If half the fish are followed for less, the share rests on the prior of the delay."""
EVERYONE, RECAPTURED = "all", "caught and released"
ROW = ["earliest", "latest", "may_be_release", "may_be_background", "is_seen"]
COLUMNS = ["group", "quantity", "estimate", "lower", "upper", "fish"]


@dataclass(frozen=True, repr=False)
class PostRelease:
    table: pd.DataFrame
    """As post_release.csv."""
    shares: dict[str, np.ndarray]
    """Chains by draws, for each group."""
    coefficients: pd.DataFrame
    draws: dict[str, np.ndarray]
    """Chains by draws, for each coefficient."""
    fish: pd.DataFrame
    """The covariates of each fish's first release."""
    formula: Coefficients | None
    statistics: dict[str, Any]
    warnings: list[TelemfateWarning]
    recaptures: int = 0

    def share_if(self, given: dict[str, Any]) -> np.ndarray:
        """Its draws, over the study's fish with these covariates in place of their own."""
        if self.formula is None:
            return self.shares[EVERYONE].ravel()
        rows, count = np.unique(self.formula.design(self.fish.assign(**given)), axis=0, return_counts=True)
        return count @ expit(rows @ np.array([one.ravel() for one in self.draws.values()])) / count.sum()


def fit_post_release(
    scenarios: pd.DataFrame, chosen: np.ndarray, fish: pd.DataFrame, model: Model
) -> tuple[PostRelease, np.ndarray]:
    """Also, for each imputation and each scenario, the chance that its death was of the handling.

    ``scenarios`` has ``fish`` (its row of ``fish``), ``handling`` (0 at release, and then each recapture in turn),
    and the columns `ROW`. ``chosen`` is imputations by scenarios.
    """
    findings, structure, model = Findings(), Structure(), model.model_copy(update={"method": "bayes"})
    scenarios = _within_window(scenarios)
    died = chosen.mean(axis=0) * (scenarios.may_be_release | scenarios.may_be_background).to_numpy()
    cells, is_first = fish.assign(period=1, _fish=fish.fish_id), (scenarios.handling == 0).to_numpy()
    early = np.bincount(scenarios.fish, died * is_first * (scenarios.latest < MEDIAN_DAYS * SHORT_FOLLOW_UP), len(fish))
    share = structure.block("post_release", str(model.post_release), cells, early, np.ones(len(fish)), share=True)
    if structure.hierarchical:
        raise InputError(Problem("model.post_release cannot be hierarchical", "Take that word out of the formula."))
    recaptures = scenarios[~is_first].drop_duplicates(["fish", "handling"])
    again = structure.shares(0.1)[0] if len(recaptures) else -1
    usual = (died.sum() - early.sum() + 1) / (chosen.mean(axis=0) @ scenarios.latest + 1) / 2
    delay = [*structure.amounts(MEDIAN_DAYS, MEDIAN_LOG_SD), *structure.amounts(1.0, SHAPE_LOG_SD)]
    shared = [*delay, *structure.shares(0.8), *structure.rates([usual, usual])]
    place, median = np.where(is_first, share[scenarios.fish], again), delay[0]
    data = pack(np.column_stack([place, scenarios[ROW].astype(float)]), [chosen.mean(axis=0)], [shared])
    posterior = Posterior(
        structure, [Likelihood(likelihood.log_likelihood, data, 0, Variants(start_of(data, 1), chosen))]
    )

    used = fish[[name for name in fish if name in names_in(str(model.post_release))]]
    groups = {name or EVERYONE: share[own] for name, own in levels(used)}
    groups |= {RECAPTURED: np.full(len(recaptures), again)} if len(recaptures) else {}
    quantities = Quantities()
    for name, own in groups.items():
        for quantity, places in (("share", own), ("median_days", np.array([median]))):
            labels = pd.DataFrame({"group": [name], "quantity": quantity, "fish": len(own)})
            quantities.add(
                "post_release", labels, picking(places[:, None], np.array(1 / len(places)), len(structure.link))
            )
    solution = solve(posterior, quantities, model, findings)
    assert solution.draws is not None
    _check_follow_up(solution.table, scenarios[is_first & (died == 0)], findings)

    formula, size = structure.coefficients.get("post_release"), solution.draws[0].shape
    coefficients, draws = pd.DataFrame(), {}
    if formula:
        coefficients = solution.linear(formula.matrix, formula.columns).assign(
            parameter="post_release", term=formula.names
        )
        draws = dict(zip(formula.names, (formula.matrix @ solution.theta[:, formula.columns].T).reshape(-1, *size)))
    shares = {name: solution.draws[2 * number] for number, name in enumerate(groups)}
    warnings = [type(one)(f"In the fit of mortality after release: {one}") for one in findings.warnings]
    found = PostRelease(
        solution.table[COLUMNS], shares, coefficients, draws, used, formula, solution.statistics, warnings
    )

    # Each imputation takes a draw from among those that were made under it.
    number = np.arange(len(chosen))
    theta = solution.theta.reshape(*size, -1)[number % size[0], ((number + 0.5) * size[1] / len(chosen)).astype(int)]
    values = posterior.project(theta, scipy.sparse.eye_array(len(structure.link), format="csr"))
    of_release = _chance_of_release(scenarios, values[:, place], *values[:, shared].T[..., None])
    return replace(found, recaptures=len(recaptures)), of_release


def _within_window(scenarios: pd.DataFrame) -> pd.DataFrame:
    is_within = scenarios.earliest < WINDOW_DAYS
    return scenarios.assign(
        earliest=scenarios.earliest.where(is_within, WINDOW_DAYS),
        latest=scenarios.latest.where(is_within, WINDOW_DAYS),
        may_be_release=scenarios.may_be_release & is_within,
        may_be_background=scenarios.may_be_background & is_within,
    )


def _chance_of_release(scenarios: pd.DataFrame, share: np.ndarray, *shared: np.ndarray) -> np.ndarray:
    """Draws by scenarios."""
    (median, shape, seen, dying, losing), is_seen = shared, scenarios.is_seen.to_numpy()
    first, last = (0.5 ** ((scenarios[end].to_numpy() / median) ** shape) for end in ("earliest", "latest"))
    width, spared = (scenarios.latest - scenarios.earliest).to_numpy(), 1 - share + share * (first + last) / 2
    of_release = scenarios.may_be_release.to_numpy() * share * (first - last) * np.where(is_seen, seen, 1 - seen)
    otherwise = scenarios.may_be_background.to_numpy() * np.where(is_seen, dying, losing) * width * spared
    return of_release / np.maximum(of_release + otherwise, likelihood.TINY)


def _check_follow_up(table: pd.DataFrame, survivors: pd.DataFrame, findings: Findings) -> None:
    delay_days = table.estimate[table.quantity == "median_days"].iloc[0]
    if (followed := survivors.groupby("fish").latest.max().median()) < SHORT_FOLLOW_UP * delay_days:
        findings.warn(
            f"Half the survivors were followed for under {followed:.0f} days, and half the deaths take over "
            f"{delay_days:.0f}. So the share rests on the prior of that delay. Follow them for longer.",
            MostlyPriorWarning,
        )
