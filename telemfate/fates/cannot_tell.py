"""What a study's data cannot tell apart, and what field work would settle it."""

from __future__ import annotations

import numpy as np

from telemfate.errors import ConfoundedWarning, Findings, listing
from telemfate.evidence.model import states
from telemfate.evidence.model.instruments import receivers
from telemfate.evidence.model.states import Kind
from telemfate.evidence.model.steps import Steps
from telemfate.fates.posterior import LIKELY, Posterior
from telemfate.fates.tag_life import list_batches

FEWEST_FISH, MANY = 3, 0.15
"""A doubt is worth a warning if it is about so many fish, and this share of them."""
LONG_RECORD_DAYS = 14
SELDOM = 0.02
"""A tag with a clear move on under this share of its days heard may as well be a still one."""
CLEAR_OF_ERROR, POOR_FIX = 4, 0.8
"""A step this many times a still tag's, at this quantile of the fixes, is seldom mistaken for one."""
SLUGGISH = "it moves little further than a poor fix of a dead tag errs"
SENSORS = "Depth or acceleration tags would settle it, and tagged carcasses (reference = dead) would help."


def never_seen_to_move(steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """For each fish: whether it has a long record at the receivers, and whether nothing in that shows life."""

    def count(marked: np.ndarray) -> np.ndarray:
        return np.add.reduceat(marked.astype(int), steps.offsets[:-1])

    heard, has_sensor = count(steps["heard"] == 1), count(steps.liveliness >= 0) > 0
    is_long = (heard >= LONG_RECORD_DAYS) & (count(steps["is_reference"]) == 0)
    unmoved = count(steps["move"] >= receivers.CLEAR) < SELDOM * heard
    return is_long, is_long & unmoved & ~has_sensor & (count(steps["fixed"]) < 2)


def stillness_doubt(steps: Steps) -> str:
    """Empty if most fish are seen to move. It needs no fit."""
    is_long, unmoved = never_seen_to_move(steps)
    if unmoved.sum() < max(FEWEST_FISH, MANY * is_long.sum()):
        return ""
    return (
        f"{unmoved.sum()} of the {is_long.sum()} fish heard for two weeks or more are hardly ever seen to move, so "
        f"this array cannot tell a sedentary fish from a dead tag. Their calls rest on the priors. {SENSORS}"
    )


def warn_of_doubts(posterior: Posterior, findings: Findings) -> None:
    for doubt in (
        stillness_doubt(posterior.steps),
        _short_steps(posterior),
        _still_away(posterior),
        *_batteries(posterior),
    ):
        if doubt:
            findings.warn(doubt, ConfoundedWarning)


def sluggish_fish(posterior: Posterior) -> tuple[np.ndarray, int, float]:
    """Where fixes are all there is, those that seem alive but move little more than fixes err. None, unless many do.

    Also how many fish have fixes enough to say, and the length of such a step.
    """
    steps = posterior.steps
    read = np.isfinite(steps["step_m"]) & (posterior.alive > LIKELY)
    if (steps["heard"] == 1).any() or (steps["signal"] >= 0).any() or not read.any():
        return np.zeros(0, int), 0, np.nan
    short_m = CLEAR_OF_ERROR * np.nanquantile(posterior.fix_error_m, POOR_FIX)
    short = np.bincount(steps.fish[read], steps["step_m"][read] < short_m, steps.fish_count)
    fixes = np.bincount(steps.fish[read], minlength=steps.fish_count)
    sluggish, followed = (short > fixes / 2) & (fixes > 2), int((fixes > 2).sum())
    are_many = sluggish.sum() >= max(FEWEST_FISH, 2 * MANY * followed)
    return posterior.grid.keys.by_name[sluggish & are_many], followed, short_m


def _short_steps(posterior: Posterior) -> str:
    sluggish, followed, short_m = sluggish_fish(posterior)
    return (
        f"{len(sluggish)} of {followed} fish that seem alive mostly move under {short_m:.0f} m between fixes, which a "
        "poor fix of a dead tag can do too. From fixes alone, Z may be far from its estimate. A mortality "
        "signal, tagged carcasses (reference = dead) or your own calls of some fish would settle it."
    ) * bool(len(sluggish))


def _still_away(posterior: Posterior) -> str:
    """They are counted in the draws that do not take them for lost."""
    steps = posterior.steps
    plain = [draw for draw in posterior.fit.draws if np.isinf(draw.parameters.transitions.fatal_from_day)]
    away = sum(states.of_kind(Kind.AWAY)[draw.state[steps.final]].sum() for draw in plain) / max(len(plain), 1)
    if away < max(FEWEST_FISH, MANY * steps.fish_count):
        return ""
    return (
        f"About {away:.0f} fish fell silent together and may be away for a season, but the study ends "
        "before they are back. A mass loss would look the same, so the rates of those months rest on the priors. "
        "Search for them, or listen until they would be back."
    )


def _batteries(posterior: Posterior) -> list[str]:
    found = [
        f"{np.median(batch.median_days):.0f} days for those released from "
        f"{min((posterior.scene.records[fish].date(posterior.scene.records[fish].release)) for fish in batch.fish)}"
        for batch in list_batches(posterior)
        if np.isnan(batch.stated_days) and batch.ran_flat >= max(FEWEST_FISH, MANY * len(batch.fish))
    ]
    return [
        f"Many tags of no stated life stop at about the same age, and are taken to have run flat: {listing(found)}. "
        "Fish that were lost together would look the same. Give tag_life_days to settle it."
    ] * bool(found)
