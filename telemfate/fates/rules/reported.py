"""A fisher reported the fish: kept, or found dead."""

from __future__ import annotations

from telemfate.evidence.records.record import Record
from telemfate.fates.rules.words import days_text


def sentence(record: Record, time: float) -> str:
    report = record.final_report
    assert report is not None
    done = "Reported kept" if report.outcome == "harvested" else "Found dead"
    heard = "never heard" if record.never_heard else f"last heard on {record.date(record.last_sign)}"
    lagged = time < report.time - 1 and report.outcome == "harvested"
    days = days_text(report.time - record.last_sign)
    why = f" A live fish would have been heard in those {days}, so it is dated earlier."
    return f"{done} on {record.date(report.time)}; {heard}.{why if lagged else ''}"
