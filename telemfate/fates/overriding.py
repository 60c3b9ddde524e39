"""The user's fate for a fish, which wins, and any data that speak against it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from telemfate.evidence.records.pace import longest_carry_days
from telemfate.evidence.records.record import Record
from telemfate.fates.arbitration import Verdict
from telemfate.fates.calls import CENSORED, DATE_SLACK_DAYS, DEATHS, FATAL, Call
from telemfate.fates.posterior import Posterior
from telemfate.fates.scenarios import OVERRIDE, Scenario
from telemfate.fates.sentences import Sentences, last_moved


def overridden(verdict: Verdict, call: Call, unaided: Verdict, sentences: Sentences, record: Record) -> Verdict:
    """``unaided`` is the verdict without any of her calls, and ``sentences`` are its own."""
    if not call.fate:
        return replace(verdict, review_reason=call.dispute or verdict.review_reason)
    fate, ours = call.fate, unaided.scenarios[0]
    time = _likeliest_time(call, verdict, sentences.posterior, record) if np.isnan(call.time) else call.time
    whose = f"The call of {call.reader}" if call.reader else "Your call"
    dated = " Its date is the model's." * bool(np.isnan(call.time) and fate not in ("alive", "never_heard"))
    evidence = (
        f"{whose} in overrides.csv{f': {call.note}' if call.note else ''}.{dated} The rules gave {ours.fate} "
        f"({unaided.probability:.0%}): {sentences.of(record, ours)}"
    )
    scenario = Scenario(fate, max(time, record.release), 1.0, OVERRIDE, note=evidence)
    runner_up = (unaided.runner_up, unaided.runner_up_probability)
    is_confirmed = ours.fate == fate and not abs(call.time - ours.time) > DATE_SLACK_DAYS
    reason = call.dispute or ("" if is_confirmed else _contradiction(scenario, sentences.posterior, record))
    eaten = verdict.eaten if fate == "surgery_death" else float(fate == "predation")
    return Verdict(
        [scenario], 1.0, *(runner_up if ours.fate == fate else (ours.fate, unaided.probability)), eaten, reason
    )


def _likeliest_time(call: Call, verdict: Verdict, posterior: Posterior, record: Record) -> float:
    fate, ours = call.fate, verdict.scenarios[0]
    agreeing = [
        scenario for scenario in verdict.scenarios if scenario.fate == fate or {scenario.fate, fate} <= set(DEATHS)
    ]
    usual = {"alive": record.end, "tag_expired": min(record.last_sign, record.end), "never_heard": record.release}
    stopped = last_moved(posterior, record.fish) if fate in DEATHS else record.last_sign
    time = usual.get(fate, ours.time if ours.fate not in CENSORED else stopped)
    time = max(agreeing, key=lambda scenario: scenario.probability).time if agreeing else time
    return float(np.clip(time, call.alive_until, call.dead_by)) if fate in FATAL else time


def _contradiction(call: Scenario, posterior: Posterior, record: Record) -> str:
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
