"""A fisher reported the fish as kept, or someone found it dead."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from telemfate.fates.baseline import Baseline
from telemfate.fates.claim import Claim, days_text
from telemfate.fates.record import Record
from telemfate.fates.rules import gate, stationary

LAGGING = 0.01
"""If a live fish would so seldom be unheard until the day of the report, the report lagged the catch."""


def claims(record: Record, baseline: Baseline) -> list[Claim]:
    report = next((report for report in record.reports if report.outcome != "released"), None)
    if report is None:
        return []
    fate, done = ("harvested", "Reported kept") if report.outcome == "harvested" else ("natural_death", "Found dead")
    time, doubt, heard = max(report.time, record.release), "", record.last_sign
    evidence = f"{done} on {record.date(report.time)}; " + (
        "never heard." if record.never_heard else f"last heard on {record.date(heard)}."
    )
    silence = baseline.silence(record)
    unheard = float(np.interp(report.time, silence.times, silence.unheard))
    if heard < report.time and unheard < LAGGING and not record.never_heard and report.time < record.horizon:
        time = heard
        evidence += (
            f" A live fish would have been heard in those {days_text(report.time - heard)}, so it is dated to its "
            "last ping."
        )
    elif heard < report.latest:
        time = max(time, heard)
    elif baseline.moving_until[record.fish] > report.latest + 1:
        doubt = f"its tag was still moving on {record.date(baseline.moving_until[record.fish])}, after the report"
    if fate == "natural_death":
        time = min([time, *(claim.time for claim in stationary.claims(record, baseline) if claim.probability > 0.2)])
    found = Claim(
        fate,
        time,
        1.0,
        "reported" if fate == "harvested" else "found_dead",
        evidence,
        "lost" if fate == "harvested" else "dead",
        doubt,
    )
    visits = baseline.visits[record.fish]
    if not visits.ends_record or visits.left_at(-1) > report.latest or report.time > record.horizon:
        return [found]
    # Fishers work beyond the gate too, so the report itself does not say on which side the fish was.
    odds = baseline.departure_odds[record.fish][-1]
    left = (
        gate.HEARD_OUTSIDE if visits.known[-1] == 1 else odds / (odds + max(unheard, 1e-3)) * (report.time - heard > 1)
    )
    exit_claim = gate.departure(record, baseline, left, f" {done} on {record.date(report.time)}, after it had left.")
    return [exit_claim, replace(found, probability=1 - left)]
