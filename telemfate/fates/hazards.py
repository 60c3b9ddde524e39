"""The hazards under which the fates were judged, as the models of the rates know them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.evidence.model.states import ENDINGS
from telemfate.fates.kinds import KINDS
from telemfate.fates.posterior import Posterior
from telemfate.models.telemetry import histories as codes
from telemfate.study.periods import Periods

CODES = (codes.DEAD, codes.EMIGRATED, codes.HARVESTED, codes.UNDETECTED)
CODE_OF = {"dead": 0, "eaten": 0, "cold": 0, "left": 1, "reported": 2, "lost": 3, "battery": len(CODES)}
"""For each cause, its place among them."""
USUAL_CAUSES = ("dead", "lost", "cold", "eaten", "reported", "left", "left", "left", "left", "battery", "lost")
"""Of each of the model's endings."""
LEAST_DAYS = 1e-3
TINY = 1e-12


def judged_hazards(posterior: Posterior, periods: Periods) -> pd.DataFrame:
    """Periods by `CODES`: the posterior mean for a fish at risk."""
    fit, moments = posterior.fit, posterior.moments

    # An event counts towards each code as its endings do: a death that leaves no sign is a loss.
    shares = np.zeros((len(ENDINGS), len(CODES) + 1))
    shares[np.arange(len(ENDINGS)), [CODE_OF[cause] for cause in USUAL_CAUSES]] = 1
    np.add.at(
        shares,
        (moments["event"], np.array([CODE_OF[kind.cause] for kind in KINDS])[moments["kind"]]),
        moments["chance"],
    )
    shares = (shares / shares.sum(axis=1, keepdims=True))[:, : len(CODES)]

    position = periods.position(posterior.scene.effort.origin + np.arange(len(fit.at_risk)) + 0.5)
    period = position.astype(int).clip(0, len(periods) - 1)
    by_day, days = shares.T @ fit.hazards, np.bincount(period, fit.at_risk, len(periods))
    usual = by_day.sum(axis=1) / max(fit.at_risk.sum(), LEAST_DAYS) + TINY  # for a period with nobody at risk
    means = [
        (np.bincount(period, row, len(periods)) + LEAST_DAYS * mean) / (days + LEAST_DAYS)
        for row, mean in zip(by_day, usual)
    ]
    return pd.DataFrame(dict(zip(CODES, means))).mul(np.diff(periods.edges), axis=0)
