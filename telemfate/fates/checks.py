"""Checks the fitted model against its study: did the fit settle, and does the study bear its calls out?"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammainc

from telemfate.errors import WHOLE, ConvergenceWarning, Findings, PoorFitWarning, listing
from telemfate.evidence.model.states import GONE, Event
from telemfate.fates.cannot_tell import warn_of_doubts
from telemfate.fates.posterior import Posterior

SURE = 0.9
BY_CHANCE = 0.01
"""An excess is put down to chance unless it is rarer than this."""
DISPUTED, FEWEST_DISPUTED, DISPUTED_SHARE = 0.5, 3, 0.05
"""Chains dispute a fish if its chance of dying or being lost differs by so much. This many, and this share, matter."""
STILL_CLIMBING_SDS, MATERIAL_DRIFT = 3, 0.25
"""A fit has not settled if its log-likelihood still rises by so many SDs, and the deaths change by this share."""
FATAL = [Event.DIES, Event.DIES_AWAY, Event.LOST, Event.LOST_AWAY, Event.LAST_REACH, Event.COLD, Event.EATEN]


def check_posterior(posterior: Posterior, findings: Findings) -> dict[str, Any]:
    """Warns, and returns what run.json records."""
    fit, fatal = posterior.fit, _fatal_by_draw(posterior)
    starts = [
        {
            "stillness": "death" if start.lean.stillness_is_death else "rest",
            "silence": "loss" if start.lean.silence_is_loss else "absence",
            "first_log_likelihood": round(start.first, 1),
            "log_likelihood": round(start.log_likelihood, 1),
            "log_occam": round(start.log_occam, 1),
            "kept": start.kept,
        }
        for start in fit.starts
    ]
    statistics = {
        "log_likelihood": round(float(np.mean([draw.log_likelihood for draw in fit.draws])), 1),
        "starts": starts,
        "draws": len(fit.draws),
        "disputed_fish": _check_chains(posterior, fatal, findings),
        "settled": _check_drift(posterior, fatal, findings),
        "sure_along_the_way": _check_calls_along_the_way(posterior, findings),
    }
    warn_of_doubts(posterior, findings)
    return statistics


def _fatal_by_draw(posterior: Posterior) -> np.ndarray:
    """Chains by draws by fish, in the order of the steps."""
    draws = posterior.fit.draws
    firsts = np.searchsorted(posterior.stretches, posterior.steps.offsets[:-1])
    fatal = np.add.reduceat([draw.endings[FATAL].sum(axis=0) for draw in draws], firsts, axis=1)
    return fatal.reshape(len(posterior.fit.starts), -1, len(firsts))


def _check_chains(posterior: Posterior, fatal: np.ndarray, findings: Findings) -> int:
    by_chain = fatal.mean(axis=1)
    disputed = np.flatnonzero(np.ptp(by_chain, axis=0) > DISPUTED)
    if len(disputed) >= max(FEWEST_DISPUTED, DISPUTED_SHARE * by_chain.shape[1]):
        names, totals = posterior.scene.each("fish_id")[posterior.grid.keys.by_name[disputed]], by_chain.sum(axis=1)
        findings.warn(
            f"The data fit rival explanations about equally well, with from {totals.min():.0f} to "
            f"{totals.max():.0f} fish dead or lost. "
            f"The probabilities and the rates mix them. Review the {len(disputed)} fish on which they "
            f"differ: {listing(names)}.",
            ConvergenceWarning,
            stake=float(np.ptp(totals) / totals.max()),
        )
    return len(disputed)


def _check_drift(posterior: Posterior, fatal: np.ndarray, findings: Findings) -> bool:
    logs = np.array([draw.log_likelihood for draw in posterior.fit.draws]).reshape(len(fatal), -1)
    half, deaths = logs.shape[1] // 2, fatal.sum(axis=2)
    rise, spread = logs[:, half:].mean() - logs[:, :half].mean(), logs[:, half:].std(axis=1).mean()
    early, late = deaths[:, :half].mean(), deaths[:, half:].mean()
    if rise > STILL_CLIMBING_SDS * spread and abs(late - early) > MATERIAL_DRIFT * max(early, FEWEST_DISPUTED):
        findings.warn(
            f"The fit of the fates had not settled when it stopped: its log-likelihood was still rising, and the fish "
            f"dead or lost went from {early:.0f} to {late:.0f}. Do not rely on the calls or the rates until another "
            "model.seed gives the same.",
            ConvergenceWarning,
            stake=WHOLE,
        )
        return False
    return True


def _check_calls_along_the_way(posterior: Posterior, findings: Findings) -> dict[str, float]:
    """When a fish's record so far first made it surely dead or lost, how often did the rest of it say otherwise?

    If the model is right, that is as often as those probabilities allow.
    """
    steps, so_far = posterior.steps, posterior.fit.so_far[GONE]
    sure = (so_far >= SURE) & ~steps["is_reference"]
    first = np.flatnonzero(sure & (steps.latest(sure) < 0))
    refuted, allowed = float((1 - posterior.gone[first]).sum()), float((1 - so_far[first]).sum())
    if refuted > allowed and gammainc(refuted, max(allowed, 1e-9)) < BY_CHANCE:
        findings.warn(
            f"Of {len(first)} fish that at some time seemed surely dead or lost, {refuted:.0f} later proved alive, "
            f"where the model allows {allowed:.1f}. Live fish here rest or hide in ways that it does not expect, so "
            "recent deaths and losses are stated too surely. Review those, and run telemfate hindcast.",
            PoorFitWarning,
        )
    return {"fish": len(first), "refuted": round(refuted, 1), "allowed": round(allowed, 1)}
