"""From a fish's scenarios to its call: the study's own terms, such as probation, and the user's bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.calls import DEATHS, FATAL, Call
from telemfate.fates.posterior import Posterior
from telemfate.fates.rules import predation
from telemfate.fates.rules.words import days_text
from telemfate.fates.scenarios import BOUND, Scenario
from telemfate.fates.sentences import Sentences, last_moved
from telemfate.fates.trips import Trip

DENIED = "its record speaks against your bounds"
TOO_QUIET = 2
"""A report's date is in doubt if the tag had been unheard for this many times as long as any live fish's."""
OUTAGE_DAYS = 3
"""A silence is in doubt if its station was out for most of so many days after it began."""


@dataclass(frozen=True)
class Verdict:
    scenarios: list[Scenario]
    """Every plausible fate. The call comes first, and the probabilities sum to 1."""
    probability: float
    """Of the call's fate, at any time and by any rule."""
    runner_up: str
    runner_up_probability: float
    eaten: float
    """That it was eaten while it was followed, in probation or after."""
    review_reason: str = ""
    undivided: Verdict | None = None
    """What it was before `divided`."""


def settle(sentences: Sentences, record: Record, found: list[Scenario], trips: list[Trip], bounds: Call) -> Verdict:
    posterior, total = sentences.posterior, sum(scenario.probability for scenario in found)
    scenarios = [
        _within(bounds, replace(scenario, probability=scenario.probability / total), record) for scenario in found
    ]
    scenarios = [_adjust(scenario, posterior, record, trips) for scenario in scenarios]
    verdict = verdict_of(scenarios)
    if (
        record.never_heard and not record.reports and not bounds.has_bounds and verdict.eaten < 0.5
    ):  # a warm ping counts
        return never_heard(record, scenarios)
    return replace(
        verdict,
        review_reason=verdict.scenarios[0].review_reason
        or _review_reason(verdict.scenarios[0], sentences, record)
        or verdict.review_reason,
    )


def verdict_of(scenarios: list[Scenario]) -> Verdict:
    chances: dict[str, float] = {}
    may_be_called: dict[str, float] = {}
    for scenario in scenarios:
        chances[scenario.fate] = chances.get(scenario.fate, 0.0) + scenario.probability
        may_be_called[scenario.fate] = may_be_called.get(scenario.fate, 0.0) + scenario.probability * (
            not scenario.too_short
        )
    scenarios = sorted(scenarios, key=lambda one: (-may_be_called[one.fate], one.fate, one.too_short, -one.probability))
    eaten, own = sum(scenario.probability for scenario in scenarios if scenario.is_eaten), chances[scenarios[0].fate]
    others = sorted(((chance, fate) for fate, chance in chances.items() if fate != scenarios[0].fate), reverse=True)
    chance, fate = others[0] if others else (0.0, "")
    reason = "it has more probably died, but its stay is shorter than stationary_days" * (chance > own)
    return Verdict(scenarios, min(own, 1.0), fate, chance, min(eaten, 1.0), reason)


def divided(verdict: Verdict, parts: list[tuple[Scenario, np.ndarray]]) -> Verdict:
    """For each of its scenarios: another reading of the same record, and the share of it that has, by draw.

    No review could tell the two apart, so the fish needs one no more than it did.
    """
    if not any(share.any() for _, share in parts):
        return verdict
    scenarios = []
    for scenario, (other, share) in zip(verdict.scenarios, parts):
        whole = scenario.probability if scenario.by_draw is None else scenario.by_draw
        for one, chances in ((scenario, whole * (1 - share)), (other, whole * share)):
            scenarios += [replace(one, probability=float(chances.mean()), by_draw=chances)] * bool(chances.any())
    return replace(
        verdict_of(scenarios),
        eaten=verdict.eaten,
        review_reason=verdict.review_reason,
        undivided=verdict.undivided or verdict,
    )


def _within(bounds: Call, scenario: Scenario, record: Record) -> Scenario:
    """The model allows that a bound is mistaken. But a bound wins, so a scenario outside it is moved onto it."""
    if not bounds.denies(scenario.fate, scenario.time):
        return replace(scenario, too_short=False) if np.isfinite(bounds.dead_by) else scenario
    time = float(np.clip(scenario.time, bounds.alive_until, bounds.dead_by))
    if min(time, scenario.time) > record.end:
        return scenario
    fate, note = (
        scenario.fate if scenario.fate in FATAL else "natural_death",
        f"Dated by your bound to {record.date(time)}.",
    )
    return Scenario(fate, time, scenario.probability, BOUND, note=note, review_reason=DENIED, by_draw=scenario.by_draw)


def never_heard(record: Record, scenarios: list[Scenario]) -> Verdict:
    """It is left out, but the chance that it was lost after probation still reaches the rates."""
    later = [scenario for scenario in scenarios if scenario.time > record.entry and scenario.fate == "vanished"]
    share = 1 - sum(scenario.probability for scenario in later)
    note = f"Never heard or found after its release on {record.date(record.release)}."
    return Verdict(
        [Scenario("never_heard", record.release, share, "never_heard", note=note), *later], 1.0, "", 0.0, 0.0
    )


def _adjust(scenario: Scenario, posterior: Posterior, record: Record, trips: list[Trip]) -> Scenario:
    rules = posterior.scene.rules
    if scenario.kind == kinds.STILL and record.final_report:
        scenario = replace(scenario, rule="found_dead", time=min(scenario.time, record.final_report.time))
    elif scenario.kind == kinds.STILL and rules.back_date_all and rules.gut_retention_days:
        note = f" Taken as dropped by a predator, and back-dated {rules.gut_retention_days:g} days."
        scenario = replace(
            scenario, fate="predation", time=scenario.time - rules.gut_retention_days, rule="back_dated", note=note
        )
    elif scenario.kind in (kinds.EATEN, kinds.SENSED):
        lines = predation.lines(posterior.observed, record, scenario.time)
        scenario = replace(scenario, rule=lines[0].name) if lines else scenario
    elif scenario.kind == kinds.LOST and scenario.time <= record.release + 1:
        scenario = replace(scenario, rule="tag_failure", note=" Its tag may have failed at release.")
    elif scenario.fate == "emigrated":
        before = [trip for trip in trips if trip.left < scenario.time]
        if before and scenario.time - before[-1].back < rules.back_hours / 24:  # too short a return to count
            scenario = replace(scenario, time=before[-1].left)
    days = 0 if posterior.scene.fits_post_release else rules.release_mortality_days
    return while_followed(
        _after_capture(replace(scenario, time=max(scenario.time, record.release)), record, days), record
    )


def while_followed(scenario: Scenario, record: Record) -> Scenario:
    """What comes after the fish's end is censored, and a death in probation is put down to the surgery."""
    if scenario.time > record.end:
        fate, rule = ("tag_expired", "tag_life") if record.expires else ("alive", "censored")
        return replace(scenario, fate=fate, time=record.end, rule=rule, note="", review_reason="", too_short=False)
    if scenario.fate in DEATHS and scenario.time < record.entry:
        note = f" That is {days_text(scenario.time - record.release)} after release, within probation."
        return replace(scenario, fate="surgery_death", note=scenario.note + note)
    return scenario


def _after_capture(scenario: Scenario, record: Record, days: float) -> Scenario:
    """A death soon after a fisher put it back is put down to that."""
    if days and scenario.fate in ("natural_death", "predation", "vanished"):
        for report in record.reports:
            if report.outcome == "released" and report.time - 1 <= scenario.time <= report.latest + days:
                date = record.date(report.time)
                note = f" It was caught and released on {date}, so the death counts as fishing mortality."
                reason = "it may have been kept, or its tag removed" if scenario.fate == "vanished" else ""
                note = scenario.note + note
                return replace(scenario, fate="harvested", rule="release_mortality", note=note, review_reason=reason)
    return scenario


def _review_reason(call: Scenario, sentences: Sentences, record: Record) -> str:
    """What the probability does not show."""
    posterior, scene, report = sentences.posterior, sentences.posterior.scene, record.final_report
    moved = last_moved(posterior, record.fish)
    if report and call.fate != "emigrated" and moved > report.latest + 1:
        return f"its tag was still moving on {record.date(moved)}, after the report"
    if report and call.kind == kinds.REPORTED and call.time >= report.time:
        waits = sentences.waits.unheard.days
        if len(waits) > 1 and call.time - record.last_sign > TOO_QUIET * (waits.max() + 1):
            return "a live fish would have been heard before the date reported"
    triggers = posterior.observed.triggers.of_fish.get(record.fish, [])
    if triggers and not (call.kind and call.kind.cause == "eaten") and triggers[0].time < call.time:
        return f"it {triggers[0].words}"
    time, station = record.last_hearing
    if call.kind == kinds.LOST and call.fate == "vanished" and station >= 0:
        day = int(scene.effort.day_of(time)) + 1
        listening = scene.effort.listening[station, day : day + OUTAGE_DAYS]
        if scene.horizon[record.fish] - time >= OUTAGE_DAYS and listening.mean() <= 0.5:
            return f"{scene.names[station]} stopped listening just as the tag fell silent"
    return ""
