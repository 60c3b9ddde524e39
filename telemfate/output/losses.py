"""The range of F and M, for a study that cannot say what became of the fish that fell silent."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from telemfate.fates.assign import Fates
from telemfate.models.engine.estimates import Fit
from telemfate.study.load import Study

ASSUMED = "assumed"
ONE_FISH = 0.5
"""Fewer expected losses than this change nothing."""


@dataclass(frozen=True)
class Unsplit:
    reported_share: float
    """Of the losses that the fit puts down to fishing."""
    totals: pd.DataFrame

    def ranges(self, period: str) -> dict[str, tuple[float, float]]:
        """From no silent fish being harvested to all of them, for a ``period`` of the totals."""
        estimate = self.totals[self.totals.period == period].set_index("parameter").estimate
        silent = estimate["F"] * (1 - self.reported_share)
        return {"F": (estimate["F"] - silent, estimate["F"]), "M": (estimate["M"], estimate["M"] + silent)}


def find_unsplit(study: Study, fates: Fates, fit: Fit) -> Unsplit | None:
    """None if the user has said where silent fish go, if searches would find the dead, or if none fell silent."""
    model = study.settings.model
    if "unseen_loss" in model.model_fields_set or model.preset or len(study.searches) or len(study.fixes):
        return None
    losses = fit.statistics["events"]["F"]
    reported = int((fates.spells.ending == "harvested").sum())
    return Unsplit(reported / losses, fit.totals) if losses - reported >= ONE_FISH else None


def silent_share(fit: Fit | None) -> float:
    """Of the deaths that Z counts: those that were only a silence."""
    if fit is None:
        return 0.0
    events = fit.statistics["events"]
    return min(fit.statistics["silent"] / max(events.get("F", 0) + events["M"], 1), 1.0)
