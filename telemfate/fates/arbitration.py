"""From a fish's claims to its call: the study's own terms, such as probation, and the user's bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.calls import DEATHS, FATAL, Call
from telemfate.fates.claims import BOUND, Claim
from telemfate.fates.posterior import Posterior
from telemfate.fates.rules import predation
from telemfate.fates.rules.words import days_text
from telemfate.fates.sentences import Sentences, last_moved
from telemfate.fates.trips import Trip

DENIED = "its record speaks against your bounds"
TOO_QUIET = 2
"""A report's date is in doubt if the tag had been unheard for this many times as long as any live fish's."""
OUTAGE_DAYS = 3
"""A silence is in doubt if its station was out for most of so many days after it began."""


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
    undivided: Verdict | None = None
    """What it was before `divided`."""


def settle(sentences: Sentences, record: Record, found: list[Claim], trips: list[Trip], bounds: Call) -> Verdict:
    posterior, total = sentences.posterior, sum(claim.probability for claim in found)
    claims = [_within(bounds, replace(claim, probability=claim.probability / total), record) for claim in found]
    claims = [_adjust(claim, posterior, record, trips) for claim in claims]
    verdict = verdict_of(claims)
    if (
        record.never_heard and not record.reports and not bounds.has_bounds and verdict.eaten < 0.5
    ):  # a warm ping counts
        return never_heard(record, claims)
    return replace(
        verdict, doubt=verdict.claims[0].doubt or _doubt(verdict.claims[0], sentences, record) or verdict.doubt
    )


def verdict_of(claims: list[Claim]) -> Verdict:
    chances: dict[str, float] = {}
    may_be_called: dict[str, float] = {}
    for claim in claims:
        chances[claim.fate] = chances.get(claim.fate, 0.0) + claim.probability
        may_be_called[claim.fate] = may_be_called.get(claim.fate, 0.0) + claim.probability * (not claim.too_short)
    claims = sorted(claims, key=lambda one: (-may_be_called[one.fate], one.fate, one.too_short, -one.probability))
    eaten, own = sum(claim.probability for claim in claims if claim.is_eaten), chances[claims[0].fate]
    others = sorted(((chance, fate) for fate, chance in chances.items() if fate != claims[0].fate), reverse=True)
    chance, fate = others[0] if others else (0.0, "")
    doubt = "it has more probably died, but its stay is shorter than stationary_days" * (chance > own)
    return Verdict(claims, min(own, 1.0), fate, chance, min(eaten, 1.0), doubt)


def divided(verdict: Verdict, parts: list[tuple[Claim, np.ndarray]]) -> Verdict:
    """For each of its claims: another reading of the same record, and the share of it that has, by draw.

    No review could tell the two apart, so the fish needs one no more than it did.
    """
    if not any(share.any() for _, share in parts):
        return verdict
    claims = []
    for claim, (other, share) in zip(verdict.claims, parts):
        whole = claim.probability if claim.by_draw is None else claim.by_draw
        for one, chances in ((claim, whole * (1 - share)), (other, whole * share)):
            claims += [replace(one, probability=float(chances.mean()), by_draw=chances)] * bool(chances.any())
    return replace(verdict_of(claims), eaten=verdict.eaten, doubt=verdict.doubt, undivided=verdict.undivided or verdict)


def _within(bounds: Call, claim: Claim, record: Record) -> Claim:
    """The model allows that a bound is mistaken. But a bound wins, so an account outside it is moved onto it."""
    if not bounds.denies(claim.fate, claim.time):
        return replace(claim, too_short=False) if np.isfinite(bounds.dead_by) else claim
    time = float(np.clip(claim.time, bounds.alive_until, bounds.dead_by))
    if min(time, claim.time) > record.end:
        return claim
    fate, note = claim.fate if claim.fate in FATAL else "natural_death", f"Dated by your bound to {record.date(time)}."
    return Claim(fate, time, claim.probability, BOUND, note=note, doubt=DENIED, by_draw=claim.by_draw)


def never_heard(record: Record, claims: list[Claim]) -> Verdict:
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
    days = 0 if posterior.scene.fits_post_release else rules.release_mortality_days
    return while_followed(_after_capture(replace(claim, time=max(claim.time, record.release)), record, days), record)


def while_followed(claim: Claim, record: Record) -> Claim:
    """What comes after the fish's end is censored, and a death in probation is put down to the surgery."""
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
