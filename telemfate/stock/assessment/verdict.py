"""The stock's status against its target, in words."""

from __future__ import annotations

import pandas as pd

from telemfate.stock.assessment.results import Assessment
from telemfate.stock.recruits import spr_name

SURE = 0.99
LIKELY, VERY_LIKELY = 0.66, 0.95
"""The chances at which the verdict says "probably", and then drops the word (the first is the IPCC's "likely")."""


def chance(probability: float) -> str:
    return "over 99%" if probability > SURE else "under 1%" if probability < 1 - SURE else f"{probability:.0%}"


def verdict(result: Assessment) -> list[str]:
    """The answer, what the target is, and the figures: for F, spawning biomass, and any fit with constant M."""
    point = spr_name(result.settings.target_spr)
    rows, plain = _at(result.status, point), _at(result.constant_m_status, point)
    if not result.statistics["converged"]:
        return ["The fit did not settle, so it gives no verdict on the stock. See the warnings."]
    if not len(result.status):
        return ["There was no fishing in the last years, so there is no selectivity to base reference points on."]
    if not len(rows):
        return [f"With this selectivity, F may never be high enough to reach {point}."]
    recent = result.estimates.year.unique()[-result.settings.recent_years :]
    span = f"{recent[0]} to {recent[-1]}" if len(recent) > 1 else f"{recent[0]}"
    fishing, biomass = rows.loc["F_ratio"], rows.loc["spawning_biomass_ratio"]
    sentences = [
        answer(fishing.probability),
        f"The target, {point}, is the F that leaves each recruit {result.settings.target_spr:.0%} of the spawning that "
        f"it would do with no fishing. Here that is {rows.estimate['F']:.2f} a year.",
        f"F in {span} was {fishing.estimate:.2f} times {point} ({fishing.lower:.2f} to {fishing.upper:.2f}). "
        f"The chance that it was higher is {chance(fishing.probability)}.",
        f"Spawning biomass in {recent[-1]} was {biomass.estimate:.2f} times that at {point} ({biomass.lower:.2f} to "
        f"{biomass.upper:.2f}). The chance that it was lower is {chance(biomass.probability)}.",
    ]
    if len(plain):
        ratios = plain.estimate[["F_ratio", "spawning_biomass_ratio"]]
        sentences.append("With constant M, those ratios are {:.2f} and {:.2f}.".format(*ratios))
    return sentences


def answer(over: float) -> str:
    """From the chance that F is over the target."""
    side, surety = ("over", over) if over > 1 - over else ("under", 1 - over)
    if surety < LIKELY:
        return "The data cannot tell whether fishing is over the target."
    return f"Fishing is {'' if surety >= VERY_LIKELY else 'probably '}{side} the target."


def _at(status: pd.DataFrame, point: str) -> pd.DataFrame:
    return status[status.point == point].dropna(subset="lower").set_index("quantity")
