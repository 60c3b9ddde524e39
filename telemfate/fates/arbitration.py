"""The one place where rules that conflict are settled.

Rules speak in the order of ``RULES``. Each takes its share of the probability that the earlier ones left, and the last
takes the rest. Then come the adjustments in ``_adjust``, and last of all the user's override, which wins.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from telemfate.fates.baseline import Baseline
from telemfate.fates.claim import Claim, days_text
from telemfate.fates.record import Record
from telemfate.fates.rules import gate, predation, reported, silence, stationary

RULES = (reported, predation, stationary, gate, silence)
DEATHS = ("natural_death", "predation", "surgery_death")
CENSORED = ("alive", "tag_expired")
NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Verdict:
    claims: list[Claim]
    """Every plausible fate. The call comes first, and the probabilities sum to 1."""
    probability: float
    """Of the call's fate, at any time and by any rule."""
    runner_up: str
    runner_up_probability: float
    doubt: str = ""


def hear_rules(record: Record, baseline: Baseline) -> list[Claim]:
    claims, remaining = [], 1.0
    for rule in RULES:
        if remaining > NEGLIGIBLE:
            made = rule.claims(record, baseline)
            claims += [replace(claim, probability=claim.probability * remaining) for claim in made]
            remaining *= 1 - sum(claim.probability for claim in made)
    return [claim for claim in claims if claim.probability > NEGLIGIBLE]


def settle(record: Record, baseline: Baseline, heard: list[Claim]) -> Verdict:
    total = sum(claim.probability for claim in heard)
    claims = [_adjust(replace(claim, probability=claim.probability / total), record, baseline) for claim in heard]
    chances: dict[str, float] = {}
    for claim in claims:
        chances[claim.fate] = chances.get(claim.fate, 0.0) + claim.probability
    claims.sort(key=lambda claim: (-chances[claim.fate], -claim.probability))
    if record.never_heard and not record.reports:
        # It is left out, but the chance that it was lost after probation still reaches the rates. Half is discounted,
        # since a tag that nobody ever heard is as likely to have been faulty or wrongly written down.
        later = [
            replace(claim, probability=claim.probability / 2)
            for claim in claims
            if claim.time > record.entry and claim.fate == "vanished"
        ]
        share = 1 - sum(claim.probability for claim in later)
        evidence = f"Never heard or found after its release on {record.date(record.release)}."
        verdict = Verdict([Claim("never_heard", record.release, share, "never_heard", evidence), *later], 1.0, "", 0.0)
    else:
        others = sorted(((chance, fate) for fate, chance in chances.items() if fate != claims[0].fate), reverse=True)
        chance, fate = others[0] if others else (0.0, "")
        verdict = Verdict(claims, min(chances[claims[0].fate], 1.0), fate, chance, claims[0].doubt)
    return _override(record, baseline, verdict) if record.override else verdict


def _adjust(claim: Claim, record: Record, baseline: Baseline) -> Claim:
    rules = baseline.rules
    if rules.back_date_all and rules.gut_retention_days and claim.rule == "stationary":
        note = f" Taken as dropped by a predator, and back-dated {rules.gut_retention_days:g} days."
        claim = replace(
            claim,
            fate="predation",
            time=claim.time - rules.gut_retention_days,
            rule="back_dated",
            evidence=claim.evidence + note,
        )
    claim = replace(claim, time=max(claim.time, record.release))
    for report in record.reports:
        soon = report.time - 1 <= claim.time <= report.latest + rules.release_mortality_days
        if (
            report.outcome == "released"
            and soon
            and claim.fate in ("natural_death", "predation", "vanished")
            and rules.release_mortality_days
        ):
            note = (
                f" It was caught and released on {record.date(report.time)}, so the death counts as fishing mortality."
            )
            doubt = "it may have been kept, or its tag removed" if claim.fate == "vanished" else claim.doubt
            claim = replace(
                claim, fate="harvested", rule="release_mortality", evidence=claim.evidence + note, doubt=doubt
            )
    if claim.time > record.end:
        return _censored(claim, record)
    if claim.fate in DEATHS and claim.time < record.entry:
        note = f" That is {days_text(claim.time - record.release)} after release, within probation."
        return replace(claim, fate="surgery_death", evidence=claim.evidence + note)
    return claim


def _censored(claim: Claim, record: Record) -> Claim:
    ended = f"Its tag's life ended on {record.date(record.end)}." if record.expires else ""
    if np.isfinite(claim.time):
        ended = f"{ended or 'Alive at the end of the study.'} Later:"
    fate = "tag_expired" if record.expires else "alive"
    return replace(
        claim,
        fate=fate,
        time=record.end,
        rule="tag_life" if record.expires else "censored",
        evidence=f"{ended} {claim.evidence}".strip(),
        doubt="",
    )


def _override(record: Record, baseline: Baseline, verdict: Verdict) -> Verdict:
    assert record.override is not None
    fate, time, note = record.override
    ours, stay = verdict.claims[0], baseline.stays[record.fish]
    if np.isnan(time):
        agreeing = [claim.time for claim in verdict.claims if claim.fate == fate or {claim.fate, fate} <= set(DEATHS)]
        usual = {"alive": record.end, "tag_expired": min(record.last_sign, record.end), "never_heard": record.release}
        stopped = stay.start if stay and fate in DEATHS else record.last_sign
        time = agreeing[0] if agreeing else usual.get(fate, ours.time if ours.fate not in CENSORED else stopped)
    time = max(time, record.release)
    evidence = (
        f"Your call in overrides.csv{f': {note}' if note else ''}. The rules gave {ours.fate} "
        f"({verdict.probability:.0%}): {ours.evidence}"
    )
    call = Claim(fate, time, 1.0, "override", evidence)
    runner_up = (
        (ours.fate, verdict.probability) if ours.fate != fate else (verdict.runner_up, verdict.runner_up_probability)
    )
    return Verdict([call], 1.0, *runner_up, _contradiction(call, record, baseline))


def _contradiction(call: Claim, record: Record, baseline: Baseline) -> str:
    """Data that the user may not have had when she made her call."""
    after, moving, visits = call.time + 1, baseline.moving_until[record.fish], baseline.visits[record.fish]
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
    if call.fate in DEATHS and moving > after + (predation.LONGEST_CARRY_DAYS if call.fate == "predation" else 0):
        return f"its tag was still moving on {record.date(moving)}"
    inside = np.nanmax([-np.inf, *visits.rows["inside_before"][-1:]]) if visits.ends_record else record.last_heard
    if call.fate == "emigrated" and inside > after:
        return f"it was heard inside on {record.date(inside)}"
    return ""
