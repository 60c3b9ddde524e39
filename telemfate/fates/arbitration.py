"""From a fish's claims to its call: the study's own terms, such as probation, and last of all the user's override."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from telemfate.evidence.records.pace import longest_carry_days
from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.claims import Claim
from telemfate.fates.posterior import Posterior
from telemfate.fates.rules import predation
from telemfate.fates.rules.words import days_text
from telemfate.fates.sentences import Sentences, last_moved
from telemfate.fates.trips import Trip

DEATHS = ("natural_death", "predation", "surgery_death")
CENSORED = ("alive", "tag_expired")
TOO_QUIET = 2
"""A report's date is in doubt if the tag had been unheard for this many times as long as any live fish's."""
OUTAGE_DAYS = 3
"""A silence is in doubt if its station was out for most of so many days after it began."""


class Override(NamedTuple):
    fate: str
    time: float
    note: str


@dataclass(frozen=True)
class Verdict:
    claims: list[Claim]
    """Every plausible fate. The call comes first, and the probabilities sum to 1."""
    probability: float
    """Of the call's fate, at any time and by any rule."""
    runner_up: str
    runner_up_probability: float
    eaten: float
    """That it was eaten while it was followed, in probation or after."""
    doubt: str = ""


def settle(
    sentences: Sentences, record: Record, found: list[Claim], trips: list[Trip], override: Override | None
) -> Verdict:
    posterior, total = sentences.posterior, sum(claim.probability for claim in found)
    claims = [
        _adjust(replace(claim, probability=claim.probability / total), posterior, record, trips) for claim in found
    ]
    chances: dict[str, float] = {}
    may_be_called: dict[str, float] = {}
    for claim in claims:
        chances[claim.fate] = chances.get(claim.fate, 0.0) + claim.probability
        may_be_called[claim.fate] = may_be_called.get(claim.fate, 0.0) + claim.probability * (not claim.too_short)
    claims.sort(key=lambda claim: (-may_be_called[claim.fate], claim.fate, claim.too_short, -claim.probability))
    eaten = sum(claim.probability for claim in claims if claim.is_eaten)
    if record.never_heard and not record.reports and eaten < 0.5:  # a lone warm ping counts
        verdict = _never_heard(record, claims)
    else:
        others = sorted(((chance, fate) for fate, chance in chances.items() if fate != claims[0].fate), reverse=True)
        chance, fate = others[0] if others else (0.0, "")
        doubt = claims[0].doubt or _doubt(claims[0], sentences, record)
        if chance > chances[claims[0].fate] and not doubt:
            doubt = "it has more probably died, but its stay is shorter than stationary_days"
        verdict = Verdict(claims, min(chances[claims[0].fate], 1.0), fate, chance, min(eaten, 1.0), doubt)
    return _override(sentences, record, verdict, override) if override else verdict


def _never_heard(record: Record, claims: list[Claim]) -> Verdict:
    """It is left out, but the chance that it was lost after probation still reaches the rates."""
    later = [claim for claim in claims if claim.time > record.entry and claim.fate == "vanished"]
    share = 1 - sum(claim.probability for claim in later)
    note = f"Never heard or found after its release on {record.date(record.release)}."
    return Verdict([Claim("never_heard", record.release, share, "never_heard", note=note), *later], 1.0, "", 0.0, 0.0)


def _adjust(claim: Claim, posterior: Posterior, record: Record, trips: list[Trip]) -> Claim:
    rules = posterior.scene.rules
    if claim.kind == kinds.STILL and record.final_report:
        claim = replace(claim, rule="found_dead", time=min(claim.time, record.final_report.time))
    elif claim.kind == kinds.STILL and rules.back_date_all and rules.gut_retention_days:
        note = f" Taken as dropped by a predator, and back-dated {rules.gut_retention_days:g} days."
        claim = replace(
            claim, fate="predation", time=claim.time - rules.gut_retention_days, rule="back_dated", note=note
        )
    elif claim.kind in (kinds.EATEN, kinds.SENSED):
        lines = predation.lines(posterior.observed, record, claim.time)
        claim = replace(claim, rule=lines[0].name) if lines else claim
    elif claim.kind == kinds.LOST and claim.time <= record.release + 1:
        claim = replace(claim, rule="tag_failure", note=" Its tag may have failed at release.")
    elif claim.fate == "emigrated":
        before = [trip for trip in trips if trip.left < claim.time]
        if before and claim.time - before[-1].back < rules.back_hours / 24:  # too short a return to count
            claim = replace(claim, time=before[-1].left)
    claim = _after_capture(replace(claim, time=max(claim.time, record.release)), record, rules.release_mortality_days)
    if claim.time > record.end:
        fate, rule = ("tag_expired", "tag_life") if record.expires else ("alive", "censored")
        return replace(claim, fate=fate, time=record.end, rule=rule, note="", doubt="", too_short=False)
    if claim.fate in DEATHS and claim.time < record.entry:
        note = f" That is {days_text(claim.time - record.release)} after release, within probation."
        return replace(claim, fate="surgery_death", note=claim.note + note)
    return claim


def _after_capture(claim: Claim, record: Record, days: float) -> Claim:
    """A death soon after a fisher put it back is put down to that."""
    if days and claim.fate in ("natural_death", "predation", "vanished"):
        for report in record.reports:
            if report.outcome == "released" and report.time - 1 <= claim.time <= report.latest + days:
                date = record.date(report.time)
                note = f" It was caught and released on {date}, so the death counts as fishing mortality."
                doubt = "it may have been kept, or its tag removed" if claim.fate == "vanished" else ""
                return replace(claim, fate="harvested", rule="release_mortality", note=claim.note + note, doubt=doubt)
    return claim


def _doubt(call: Claim, sentences: Sentences, record: Record) -> str:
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


def _override(sentences: Sentences, record: Record, verdict: Verdict, override: Override) -> Verdict:
    fate, time, note = override
    posterior, ours = sentences.posterior, verdict.claims[0]
    if np.isnan(time):
        agreeing = [claim.time for claim in verdict.claims if claim.fate == fate or {claim.fate, fate} <= set(DEATHS)]
        usual = {"alive": record.end, "tag_expired": min(record.last_sign, record.end), "never_heard": record.release}
        stopped = last_moved(posterior, record.fish) if fate in DEATHS else record.last_sign
        time = agreeing[0] if agreeing else usual.get(fate, ours.time if ours.fate not in CENSORED else stopped)
    evidence = (
        f"Your call in overrides.csv{f': {note}' if note else ''}. The rules gave {ours.fate} "
        f"({verdict.probability:.0%}): {sentences.of(record, ours)}"
    )
    call = Claim(fate, max(time, record.release), 1.0, "override", note=evidence)
    runner_up = (
        (ours.fate, verdict.probability) if ours.fate != fate else (verdict.runner_up, verdict.runner_up_probability)
    )
    eaten = verdict.eaten if fate == "surgery_death" else float(fate == "predation")
    return Verdict([call], 1.0, *runner_up, eaten, _contradiction(call, posterior, record))


def _contradiction(call: Claim, posterior: Posterior, record: Record) -> str:
    """Data that the user may not have had when she made her call."""
    after, scene = call.time + 1, posterior.scene
    for report in record.reports:
        if report.outcome == "harvested" and call.fate in (*DEATHS, "alive") and report.time <= record.end:
            return f"it was reported kept on {record.date(report.time)}"
        if report.outcome == "released" and call.fate not in (*CENSORED, "emigrated") and report.time > after:
            return f"it was caught alive on {record.date(report.time)}"
    if call.fate not in (*CENSORED, "never_heard") and call.time > record.end + 1:
        return f"its date is after the fish was last followed, on {record.date(record.end)}, so no rate counts it"
    if call.fate == "never_heard" and not record.never_heard:
        return f"it was heard, last on {record.date(record.last_heard)}"
    if call.fate in ("harvested", "vanished", "tag_expired") and record.last_heard > after and call.time < record.end:
        return f"it was heard again, last on {record.date(record.last_heard)}"
    moved = last_moved(posterior, record.fish)
    if call.fate in DEATHS and moved > after + (longest_carry_days(scene) if call.fate == "predation" else 0):
        return f"its tag was still moving on {record.date(moved)}"
    visit = scene.visits.final[record.fish]
    inside = np.fmax(scene.visits.rows["inside_before"][visit], -np.inf) if visit >= 0 else scene.last_sign[record.fish]
    if call.fate == "emigrated" and inside > after:
        return f"it was heard inside on {record.date(inside)}"
    return ""
