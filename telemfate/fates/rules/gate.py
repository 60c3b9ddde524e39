"""The fish passed a gate and stayed away.

With receivers beyond the gate that is seen. With one line it is weighed: against how often visits like this one were
departures stands the chance that the fish turned back and then gave no further sign.
"""

from __future__ import annotations

import numpy as np

from telemfate.fates.baseline import Baseline
from telemfate.fates.claim import Claim, chance_text, days_text, searches_text
from telemfate.fates.gates import still_away
from telemfate.fates.record import Record
from telemfate.fates.rules import silence

HEARD_OUTSIDE = 0.995


def claims(record: Record, baseline: Baseline) -> list[Claim]:
    visits, fixes = baseline.visits[record.fish], record.fixes
    if not visits.ends_record:
        if len(fixes) and fixes["outside"][-1] and fixes["time"][-1] >= record.last_sign:
            inside = max([record.last_hearing[0], *fixes["time"][~fixes["outside"]][-1:]])
            found = fixes["time"][fixes["time"] >= inside][int(inside in fixes["time"] and not fixes["outside"].all())]
            evidence = (
                f"Found outside on {record.date(found)}, though no gate heard it leave; last inside on "
                f"{record.date(inside)}."
            )
            return [Claim("emigrated", (inside + found) / 2, 0.9, "found_outside", evidence, "left")]
        return []
    if visits.known[-1] == 1:
        where = baseline.station_names[visits.rows["station"][-1]]
        beyond = f" Heard beyond it, last at {where}" if visits.rows["to_outside"][-1] else " Found beyond it, last"
        return [departure(record, baseline, HEARD_OUTSIDE, f"{beyond} on {record.date(record.last_heard)}.")]
    odds, quiet = baseline.departure_odds[record.fish][-1], max(record.horizon - record.last_heard, 0)
    inside = silence.weigh(record, baseline).total
    outside = odds * (1 - baseline.return_share * (1 - float(still_away(quiet))))
    searches = baseline.silence(record).searches
    detail = (
        f" Not heard in the {days_text(quiet)} since"
        + (f", nor found by {searches_text(searches)}" if searches else "")
        + ". "
        f"Of this study's gate visits like it, {chance_text(odds / (1 + odds))} were departures; a fish that turned "
        f"back gives no further sign {chance_text(min(inside, 1))} of the time."
    )
    return [departure(record, baseline, outside / (outside + inside), detail)]


def departure(record: Record, baseline: Baseline, probability: float, detail: str) -> Claim:
    visits, spans = baseline.visits[record.fish], baseline.absences[record.fish]
    row, time = visits.rows[-1], visits.left_at(-1)
    if spans and time - spans[-1][1] < baseline.rules.back_hours / 24:  # too short a return to count
        time = spans[-1][0]
    minutes = np.nan_to_num(row["cleared"] - row["reached"]) * 1440
    pings = f" ({row['pings']} pings in {minutes:.0f} min)" if minutes >= 1 and time == visits.left_at(-1) else ""
    evidence = f"At gate {baseline.gate_names[row['station']]} on {record.date(time)}{pings}.{detail}"
    return Claim("emigrated", time, probability, "gate", evidence, "left")
