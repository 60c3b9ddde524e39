"""What a plan may change about a study, and the changes that are tried by default."""

from __future__ import annotations

import datetime as dt
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from telemfate.errors import InputError, Problem
from telemfate.planning.season import Season
from telemfate.study.settings.sections import Positive, Section, Share

DAYS_BETWEEN_SEARCHES, USUAL_CONTROLS = 28, 5
"""What is tried in a study that had no searches, or no dead controls."""
LONGER = 1.5


def _dates(given: Any) -> Any:
    return [given] if isinstance(given, dt.date) else given.split("+") if isinstance(given, str) else given


def _pair(given: Any) -> Any:
    return [word.strip() for word in given.split(",")] if isinstance(given, str) else given


class Choices(Section):
    """Each is as it was in the study, unless it is set."""

    tags: Annotated[int, Field(ge=2, le=5000)] | None = None
    """The number of fish. They are like the study's own, in release dates, tags and covariates."""
    releases: Annotated[list[dt.date], BeforeValidator(_dates), Field(min_length=1)] | None = None
    """Dates, joined by +, that share the fish evenly. One outside the study counts as that day of the year in it."""
    days: Annotated[int, Field(ge=2, le=20_000)] | None = None
    """The study's length. Later days have the effort of a year before or, in a short study, of its last weeks."""
    searches: Annotated[int, Field(ge=0, le=5000)] | None = None
    """The number of days of manual search, spread as the study's own were."""
    tag_life_days: Positive | None = None
    """Stated, from release."""
    reward_share: Share = 0
    """Of the fish that carry a reward so high that every harvest of them is reported."""
    depth_sensor: bool = False
    """In every tag."""
    dead_controls: Annotated[int, Field(ge=0, le=1000)] = 0
    """Further dead fish released with tags."""
    second_line: bool = False
    """Of receivers, beyond each gate."""


class Difference(Section):
    """Between two equal groups of the fish."""

    F: Positive | None = None
    """The second group's rate over the first's."""
    M: Positive | None = None
    """The same, for M."""
    E: Positive | None = None
    """The same, for E."""
    post_release: Annotated[tuple[Share, Share], BeforeValidator(_pair)] | None = None
    """The share of each group that dies after release."""

    @property
    def asked(self) -> list[str]:
        return list(self.model_dump(exclude_none=True))


def usual_changes(season: Season) -> dict[str, list[Any]]:
    """Those that could make a difference to this study."""
    fish, searches = season.tags[: season.fish_count], len(season.search_days)
    days = round(np.ptp(season.periods.edges))
    expires = np.mean([record.expires for record in season.records[: season.fish_count]]) > 0
    model = season.settings.model
    worth_trying = {
        "tags": (2 * season.fish_count, True),
        "days": (round(LONGER * days), True),
        "searches": (2 * searches or days // DAYS_BETWEEN_SEARCHES, True),
        "tag_life_days": (expires and round(2 * fish.tag_life_days.median()), expires),
        "reward_share": (1, model.unseen_loss == "fishing" or season.reporting_rate < 1),
        "depth_sensor": (True, "heard" in season.shown and not fish.depth.all()),
        "dead_controls": (USUAL_CONTROLS, not season.tags.is_reference.any()),
        "second_line": (True, fish.has_gate.any() and "beyond" not in season.shown),
    }
    return {name: [value] for name, (value, helps) in worth_trying.items() if helps}


def check_possible(season: Season, choices: Choices, difference: Difference) -> None:
    has_gate, has_receivers = season.tags.has_gate.any(), "heard" in season.shown
    lacks = {
        "a depth_sensor is read by fixed receivers, and this study has none": choices.depth_sensor
        and not has_receivers,
        "a second_line lies beyond a gate, and this study has none": choices.second_line and not has_gate,
        "a difference in E needs a gate, and this study has none": difference.E and not has_gate,
        "with no searches and no receivers, nothing would be seen": choices.searches == 0 and not has_receivers,
        'under unseen_loss = "unknown" there is no F': difference.F and season.settings.model.unseen_loss == "unknown",
    }
    if problems := [Problem(message, "Leave that out of the plan.") for message, is_so in lacks.items() if is_so]:
        raise InputError(*problems)


def in_words(value: object) -> str:
    """A choice's value, as it would be typed."""
    if isinstance(value, list | tuple):
        return "+".join(map(str, value))
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
