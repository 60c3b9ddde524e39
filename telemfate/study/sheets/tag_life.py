"""A battery runs from its activation, through every fish that carries the tag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.study.periods import to_days

DATE_SLACK_DAYS = 1
"""A bare date of release may fall before the hour of activation on the same day."""
NOTES = {
    "repeated": (
        "Reused tags were given their full life again: {}. It was counted from when each tag first ran",
        "Give the days that were left at release, or the activation_time of a new battery.",
    ),
    "reissued": (
        "These fish have the code and life of an earlier tag that had run out by their release: {}. Each is taken to "
        "have a new tag, whose life counts from release",
        "Give its activation_time to confirm that.",
    ),
    "spent": (
        "The tags of these fish had run out by their release: {}. They have no days of tag life left",
        "Check activation_time and tag_life_days.",
    ),
    "late": (
        "The tags of these fish were activated after their release: {}. That date was not used",
        "Check activation_time and release_time.",
    ),
}
"""Each a warning and its remedy."""


@dataclass(frozen=True)
class Stated:
    """What the sheets say of one fish's tag. Times are days, and NaN is not given."""

    release: float
    life_days: float
    activation: float
    maker_life_days: float
    maker_activation: float


@dataclass(frozen=True)
class Battery:
    started: float
    ends: float
    full_life_days: float
    """As first stated, to tell when a later row only repeats it."""


def count_from_activation(
    tags: pd.DataFrame, codes: list[list[str]], maker: pd.DataFrame, findings: Findings
) -> pd.DataFrame:
    """Sets ``tag_life_days`` to the days left at release, and ``_tag_age_days`` to the days already run.

    ``codes`` has each fish's codes, and ``maker`` the specification of its tag.
    """
    release, typed_life = to_days(tags.release_time), tags.tag_life_days.to_numpy(float)
    activation, maker_activation = to_days(tags.activation_time), to_days(maker.activation_time)
    maker_life = maker.tag_life_days.to_numpy(float)
    late = activation > release + DATE_SLACK_DAYS
    activation[late] = np.nan
    # A network keeps one date for a tag, which may be of a later use.
    maker_activation[maker_activation > release + DATE_SLACK_DAYS] = np.nan

    life, age = np.full(len(tags), np.nan), np.zeros(len(tags))
    noted: dict[str, list[int]] = {note: [] for note in NOTES} | {"late": np.flatnonzero(late).tolist()}
    batteries: dict[str, Battery] = {}
    for fish in np.argsort(release, kind="stable"):
        stated = Stated(release[fish], typed_life[fish], activation[fish], maker_life[fish], maker_activation[fish])
        earlier = next((batteries[code] for code in codes[fish] if code in batteries), None)
        battery, note = _battery(stated, earlier)
        batteries |= dict.fromkeys(codes[fish], battery)
        age[fish] = max(stated.release - battery.started, 0)
        life[fish] = battery.ends - stated.release
        if note := "spent" if life[fish] <= 0 else note:
            noted[note].append(int(fish))
    for note, (message, remedy) in NOTES.items():
        cases = (Case(one.fish_id, one.file, one.row) for one in tags.iloc[noted[note]].itertuples())
        findings.warn_of(message, cases, remedy)
    # Rounding undoes the error of adding a life to a date and taking it off again.
    return tags.assign(tag_life_days=np.maximum(life, 0).round(8), _tag_age_days=age.round(8))


def _battery(stated: Stated, earlier: Battery | None) -> tuple[Battery, str]:
    """The battery in this fish, and the key of any note that the user should see."""
    typed = not np.isnan(stated.life_days)
    full_life = stated.life_days if typed else stated.maker_life_days
    if not np.isnan(stated.activation):
        if np.isnan(full_life) and earlier is not None and earlier.started == stated.activation:
            return earlier, ""
        return Battery(stated.activation, stated.activation + full_life, full_life), ""
    if earlier is None:
        started = float(np.fmin(stated.maker_activation, stated.release))
        return Battery(started, (stated.release if typed else started) + full_life, full_life), ""

    if not typed and not np.isnan(stated.maker_life_days):
        return Battery(earlier.started, earlier.started + full_life, full_life), ""
    repeats = stated.life_days == earlier.full_life_days
    if earlier.ends <= stated.release:  # makers issue a code again once its tag is spent
        return Battery(stated.release, stated.release + full_life, full_life), "reissued" if repeats else ""
    if repeats or not typed:
        return earlier, "repeated" if repeats else ""
    first_stated = full_life if np.isnan(earlier.full_life_days) else earlier.full_life_days
    return Battery(earlier.started, stated.release + full_life, first_stated), ""
