"""The fish fell silent inside the area: taken, killed by cold, gone by an unwatched gate, or just out of earshot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from telemfate.fates.baseline import Baseline
from telemfate.fates.claim import Claim, chance_text, days_text, searches_text, weighted_median
from telemfate.fates.record import Record
from telemfate.study.stations import INSIDE

TAG_FAILURE = 0.02
"""The share of tags assumed to fail at release."""
COLD_DAY_SHARE = 0.9
"""The least share of a loss put down to cold when the fish was last heard on a cold day."""


@dataclass(frozen=True)
class Weights:
    """How likely this silence is by each cause, in each step of time, and with the fish alive throughout."""

    times: np.ndarray
    causes: dict[str, np.ndarray]
    alive: float

    @property
    def total(self) -> float:
        return self.alive + sum(float(weights.sum()) for weights in self.causes.values())


def weigh(record: Record, baseline: Baseline) -> Weights:
    silence, hazard = baseline.silence(record), baseline.hazard
    unseen = silence.unheard * np.exp(
        -(hazard["lost"] + hazard["dead"] + hazard["left"]) * (silence.times - silence.times[0])
    )
    times = np.append(silence.times[0], (silence.times[:-1] + silence.times[1:]) / 2)
    exposure = np.append(baseline.bout_days(record), np.diff(silence.times) * (unseen[:-1] + unseen[1:]) / 2)
    day = baseline.effort.day_of(times)
    cold = baseline.cold_days(silence.area)[day]
    causes = {
        "lost": hazard["lost"] * exposure,
        "cold": hazard["cold"] * exposure * cold,
        "left": hazard["left"] * exposure * baseline.effort.unwatched[silence.area][day],
    }
    if cold[0] and (short := COLD_DAY_SHARE / (1 - COLD_DAY_SHARE) * causes["lost"].sum() - causes["cold"].sum()) > 0:
        causes["cold"][0] += short
    if record.last_sign < record.release + 1:
        causes["lost"][0] += TAG_FAILURE
    return Weights(times, causes, float(unseen[-1]))


def claims(record: Record, baseline: Baseline) -> list[Claim]:
    weights, silence = weigh(record, baseline), baseline.silence(record)
    quiet, found = max(record.horizon - record.last_sign, 0), []
    searches = f" and {searches_text(silence.searches)}" if silence.searches else ""
    odds = f"a live fish here stays unheard so long {chance_text(silence.unheard[-1])} of the time"
    evidence = f"{_last_sign(record, baseline)}, then not in {days_text(quiet)}{searches}; {odds}."
    doubt = _station_went_out(record, baseline)
    # A loss in probation or after the end is no event, so each stretch makes a claim of its own.
    stretch = np.searchsorted([record.entry, record.end], weights.times, "right")
    for cause, weight in weights.causes.items():
        for number in np.flatnonzero(np.bincount(stretch, weight)):
            own = stretch == number
            time, probability = weighted_median(weights.times[own], weight[own]), weight[own].sum() / weights.total
            fate, rule, extra = "vanished", "silent", ""
            if cause == "cold":
                degrees = baseline.effort.temperature(silence.area)[baseline.effort.day_of(time)]
                fate, rule = "natural_death", "cold_removal"
                extra = (
                    f" The water was {degrees:.1f} °C on {record.date(time)} (threshold "
                    f"{baseline.rules.cold_removal_c:g} °C)."
                )
            elif cause == "left":
                fate, rule, extra = (
                    "emigrated",
                    "unwatched_gate",
                    f" A gate had no working receiver on {record.date(time)}.",
                )
            elif not number and record.last_sign < record.release + 1:
                rule, extra = "tag_failure", " Its tag may have failed at release."
            found.append(Claim(fate, time, probability, rule, evidence + extra, cause, doubt))
    stay = baseline.stays[record.fish]
    if quiet > 1 or stay is None:
        still_there = evidence
    else:
        still_there = f"{_last_sign(record, baseline)}; last moved on {record.date(stay.start)}."
    return [*found, Claim("alive", np.inf, weights.alive / weights.total, "censored", still_there)]


def _last_sign(record: Record, baseline: Baseline) -> str:
    date = record.date(record.last_sign)
    if record.last_sign > record.last_heard:
        return f"Caught and released on {date}"
    if record.never_heard:
        return f"Released on {date}"
    if record.last_heard > record.last_hearing[0] or record.last_hearing[1] < 0:
        return f"Last found by a search on {date}"
    station = record.last_hearing[1]
    return (
        "Last heard at "
        f"{'' if baseline.role[station] == INSIDE else 'gate station '}{baseline.station_names[station]} on {date}"
    )


def _station_went_out(record: Record, baseline: Baseline) -> str:
    time, station = record.last_hearing
    day = int(baseline.effort.day_of(time))
    if station < 0 or record.horizon - time < 3 or baseline.effort.listening[station, day + 1 : day + 4].mean() > 0.5:
        return ""
    return f"{baseline.station_names[station]} stopped listening just as the tag fell silent"
