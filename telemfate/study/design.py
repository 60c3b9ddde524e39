"""What a study's design can and cannot estimate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import ConfoundedWarning, Findings, RuleOffWarning, TelemfateWarning
from telemfate.study.load import Study

ON_SILENCES = {"F apart from M": 1.0, "E": 0.3, "Tag life": 0.5}
"""For each limit that acts through the fish that fell silent: about the share of those that it could explain."""
WORTH_A_WARNING = 0.05
"""A limit with a smaller stake is only a remark."""


class Limit(NamedTuple):
    topic: str
    available: bool
    detail: str
    warning: type[TelemfateWarning] | None = None
    """How a run mentions it when it is not available. None: it does not."""


def limits(study: Study) -> list[Limit]:
    rules, model, stations = study.settings.rules, study.settings.model, study.stations
    inside, gated = (stations.role == "inside").any(), (stations.role != "inside").any()
    located = stations.x.notna().sum() > 1
    searched = len(study.searches) > 0 or len(study.fixes) > 0
    warm = "" in study.temperature
    speed = rules.max_speed_m_s or rules.predator_speed_m_s

    lone_station = (stations.role == "inside").sum() == 1 and not searched
    lives = study.tags.tag_life_days[: study.fish_count]

    def limit(
        topic: str, available: object, yes: str, no: str, warning: type[TelemfateWarning] | None = RuleOffWarning
    ) -> Limit:
        return Limit(topic, bool(available), yes if available else no, warning)

    split = {
        "fishing": limit(
            "F apart from M",
            searched,
            "Searches find the dead, so unexplained loss counts as fishing.",
            "With no manual searches, a fish that dies out of earshot counts as harvested, which raises F and "
            "lowers M. "
            'Add searches, or set model.unseen_loss to "natural" (with reporting_rate) or "unknown".',
            ConfoundedWarning,
        ),
        "natural": limit(
            "F apart from M",
            len(study.recaptures),
            "Reported harvests give F, and unexplained loss counts as natural death.",
            'With unseen_loss = "natural", F rests on reported harvests, and there are none. Add recaptures.csv.',
            ConfoundedWarning,
        ),
        "unknown": limit("F apart from M", False, "", 'With unseen_loss = "unknown", only Z is estimated.', None),
    }
    if rules.cold_removal_c is None:
        cold = Limit("Cold removals", False, "Off. Set rules.cold_removal_c and add temperatures to use it.")
    else:
        cold = limit(
            "Cold removals",
            warm,
            f"At or below {rules.cold_removal_c:g} °C.",
            "cold_removal_c is set but there are no temperatures, so the cold rule is off. Add temperature.csv.",
        )
    return [
        limit("Z", True, "From the fates of tagged fish.", ""),
        split[model.unseen_loss],
        limit(
            "E",
            gated,
            "From passages through the gates.",
            "No station is a gate, so there is no E, and a fish that leaves counts as lost. Give gate stations "
            "role = gate.",
        ),
        limit(
            "Direction at gates",
            (stations.role == "outside").any(),
            "Seen by the receivers beyond them.",
            "No receiver lies beyond a gate, so departures are weighed, not seen.",
            None,
        ),
        limit(
            "Stationary tags",
            (inside or len(study.fixes)) and not lone_station,
            "From receivers, fixes, and depth or acceleration sensors, as there are.",
            "One station cannot show stillness: a fish that lives beside it looks like a dead tag, unless the tag "
            "has a depth or acceleration sensor. Add stations or manual fixes."
            if lone_station
            else "Nothing listens or searches inside, so natural deaths cannot be found. Add manual fixes.",
        ),
        limit(
            "Predators by speed",
            located,
            "Against the study's own live fish" + (f", and {speed:g} m/s." if speed else "."),
            "Speeds need two stations with coordinates, so a tag inside a predator may pass for a live fish.",
            None,
        ),
        limit(
            "Speeds round the shore",
            study.water.shape is not None,
            "From the area file.",
            "With no area.geojson, distances are straight lines.",
            None,
        ),
        limit(
            "Failed searches",
            searched,
            "Not finding a tag counts as evidence."
            + ("" if len(study.searches) else " With no searches.csv, the days with fixes stand for searches."),
            "No searches were made.",
            None,
        ),
        limit(
            "Tag life",
            lives.notna().all(),
            "Fish are censored when their tags expire.",
            f"{lives.isna().sum()} fish have no tag_life_days, so their batteries' life is fitted, and can be "
            "mistaken for losses. Add it.",
        ),
        cold,
        *_reaches(study),
    ]


def _reaches(study: Study) -> list[Limit]:
    if study.course is None:
        return []
    lines, doubled = len(study.course.first_rows), len(study.course.second_rows)
    last = f"{doubled} doubled" if doubled else "with none doubled, the last gives only survival times efficiency"
    return [Limit("Survival by reach", True, f"The route has {lines} lines, with any above the releases; {last}.")]


def warn_of_limits(study: Study, findings: Findings, silent_share: float) -> list[str]:
    """``silent_share`` is that of the deaths which were only a silence. Most limits matter only as far as that goes.

    Those that hardly matter here are returned as remarks.
    """
    remarks = []
    for limit in (limit for limit in limits(study) if not limit.available and limit.warning):
        stake = ON_SILENCES.get(limit.topic, np.nan) * silent_share
        if limit.topic == "F apart from M" and study.settings.model.unseen_loss == "natural":
            stake = np.nan
        if stake < WORTH_A_WARNING:
            remarks.append(limit.detail)
        elif limit.warning:
            findings.warn(limit.detail, limit.warning, stake=None if np.isnan(stake) else stake)
    if study.settings.rules.cold_removal_c is not None and "" in study.temperature:
        days = study.temperature[""].reindex(
            pd.date_range(study.periods.starts[0], study.periods.starts[-1], inclusive="left")
        )
        if days.isna().any():
            findings.warn(
                f"{days.isna().sum()} of the study's {len(days)} days have no temperature, so the cold rule is "
                "off on them. Fill them in if any were cold.",
                RuleOffWarning,
                stake=days.isna().mean() * silent_share,
            )
    return remarks
