"""A quick first fit of tag returns, for two things that a model needs beforehand and that counts alone do not show:
how many tags are still on live fish, and which age is fully selected.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.optimize

from telemfate.errors import Findings
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.returns import likelihood as kernel
from telemfate.models.returns.model import Returns
from telemfate.study.settings import Model
from telemfate.study.sheets.returns import TagReturns

PILOT = {"method": "bayes", "preset": None, "F": "hierarchical", "F_release": "hierarchical", "M": "constant"}
"""Only the mode is found. A free F would drop to zero when the returns run out, and so keep dead tags alive."""
MOST_STEPS = 300
"""Of the search for the mode, which need only be near."""
DOUBT = 2.0
"""Standard errors taken off an age's log selectivity, so that an age with a few lucky returns is not the reference."""


@dataclass(frozen=True)
class Pilot:
    live: np.ndarray
    """Cohorts by periods: tags on live fish that have mixed, as the period begins or as they enter it."""
    full_age: int | None


def pilot_fit(data: TagReturns, model: Model) -> Pilot:
    structure = Structure("bayes")
    returns = Returns(data, model.model_copy(update=PILOT), structure, Findings())
    posterior = Posterior(structure, [returns.likelihood()])
    values = posterior.values(_rough_mode(posterior))[0]
    return Pilot(live_tags(returns, values), _full_age(returns, values) if model.full_age is None else model.full_age)


def _rough_mode(posterior: Posterior) -> np.ndarray:
    """With the prior's scales held at their usual sizes, since a joint mode would shrink them to nothing."""
    held = np.isin(np.arange(len(posterior.start)), posterior.structure.log_scales)

    def loss(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = posterior(theta)
        return (-value, np.where(held, 0, -gradient)) if np.isfinite(value) else (1e300, np.zeros(len(theta)))

    return scipy.optimize.minimize(
        loss, posterior.start, jac=True, method="L-BFGS-B", options={"maxiter": MOST_STEPS}
    ).x


def live_tags(returns: Returns, values: np.ndarray) -> np.ndarray:
    """Cohorts by periods, at these values. Never fewer than were still to be returned."""
    cohorts, period = returns.cohorts, np.arange(returns.count)
    start, mixed = cohorts.start.to_numpy()[:, None], cohorts.mixed.to_numpy()[:, None]
    survival, kept, shedding = values[returns.tagging[0]]
    places = returns.cells[:, :-1].astype(int)
    fishing = (values[places[..., 2::3]] * values[places[..., 3::3]]).sum(axis=2)
    hazard = (values[places[..., 0]] + fishing) * returns.cells[:, :-1, kernel.LENGTH]

    def share(since: np.ndarray, until: np.ndarray | float) -> np.ndarray:
        return (np.minimum(period + 1, until) - np.maximum(period, since)).clip(min=0)

    in_window = (hazard[returns.first_lane] * share(start, mixed)).sum(axis=1, keepdims=True)
    met = hazard[returns.lane] * share(mixed, np.inf)
    alive = survival * np.exp(-in_window - (met.cumsum(axis=1) - met))
    worn = share(start, np.inf) * returns.length
    before = worn.cumsum(axis=1) - worn + share(start, mixed) * returns.length
    tag_on = 1 - (1 - kept * np.exp(-shedding * before)) ** cohorts.tags.to_numpy()[:, None]

    rows, returned = returns.data.returns[~returns.data.returns.early], np.zeros(met.shape)
    np.add.at(returned, (rows.cohort, rows.period), rows["count"])
    to_come = returned[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.maximum(cohorts["count"].to_numpy()[:, None] * alive * tag_on, to_come) * (period + 1 > mixed)


def _full_age(returns: Returns, values: np.ndarray) -> int | None:
    """The age that is surest to be near the top of the harvest's selectivity under every set of regulations."""
    if not len(returns.ages):
        return None
    outcome = returns.channels[0][0]  # harvested, if any were
    rows = returns.returned_by_age(outcome)
    rows["selectivity"] = values[returns.selectivity[outcome].ravel()[rows.index]]
    ages = rows.groupby(["regime", "age"]).agg({"selectivity": "first", "returned": "sum"})
    assured = ages.selectivity * np.exp(-DOUBT / np.sqrt(ages.returned.clip(lower=1))) * (ages.returned > 0)
    of_the_best = (assured / assured.groupby("regime").transform("max")).fillna(0)
    return int(of_the_best.groupby("age").sum().idxmax())
