"""Gives every fish its fate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from telemfate.errors import Findings, OverrideWarning, TelemfateWarning, listing
from telemfate.fates.arbitration import Verdict, hear_rules, settle
from telemfate.fates.baseline import Baseline
from telemfate.fates.effort import Effort
from telemfate.fates.record import Record, make_records
from telemfate.fates.rules import predation
from telemfate.fates.spells import Spell, spells_of
from telemfate.movement.summary import Movement
from telemfate.progress import stage
from telemfate.study.load import Study
from telemfate.study.periods import to_stamps
from telemfate.study.stations import INSIDE

SECOND = 1 / 86_400
"""Keeps the date of a fish that is alive at the end on the study's last day."""
ROUNDS = 3
"""The rules need the study's hazards, which come from the fates. A few rounds bring the two into line."""


@dataclass(frozen=True, repr=False)
class Fates:
    """What became of each fish. ``table``, ``predation``, ``crossings``, ``spells`` and ``warnings`` are for you."""

    baseline: Baseline
    verdicts: list[Verdict]
    study_start: float
    warnings: list[TelemfateWarning]

    def __repr__(self) -> str:
        return f"<Fates: {listing((f'{count} {fate}' for fate, count in self.table.fate.value_counts().items()), 9)}>"

    @property
    def records(self) -> list[Record]:
        return self.baseline.records

    @cached_property
    def called_spells(self) -> list[list[Spell]]:
        return [
            spells_of(record, verdict.claims[0], self.baseline, self.study_start)
            for record, verdict in zip(self.records, self.verdicts)
        ]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for every tagged fish, as in fates.csv."""
        rows = []
        for record, verdict, spells in zip(self.records, self.verdicts, self.called_spells):
            call = verdict.claims[0]
            outcomes = {verdict.runner_up, call.fate}
            # Whether a fish lost in probation died or left changes no rate.
            matters = any(claim.time > record.entry for claim in verdict.claims if claim.fate in outcomes)
            rows.append(
                {
                    "fish_id": record.fish_id,
                    "fate": call.fate,
                    "fate_time": np.nan if call.fate == "never_heard" else call.time - SECOND * (call.fate == "alive"),
                    "rule": call.rule,
                    "probability": round(verdict.probability, 3),
                    "needs_review": bool(
                        verdict.doubt or (verdict.probability < self.baseline.rules.review_below and matters)
                    ),
                    "included": bool(spells),
                    "days_at_risk": round(sum((spell.end - spell.start for spell in spells), 0.0), 2),
                    "evidence": call.evidence + (f" Check it: {verdict.doubt}." if verdict.doubt else ""),
                    "runner_up": verdict.runner_up or None,
                    "runner_up_probability": round(verdict.runner_up_probability, 3),
                    "runner_up_evidence": next(
                        (one.evidence for one in verdict.claims if one.fate == verdict.runner_up), None
                    ),
                    "last_heard": np.nan if record.never_heard else record.last_heard,
                }
            )
        table = pd.DataFrame(rows)
        return table.assign(fate_time=to_stamps(table.fate_time), last_heard=to_stamps(table.last_heard))

    @cached_property
    def spells(self) -> pd.DataFrame:
        """A row for each stretch of time at risk, with how it ended. A fish that left and came back has several."""
        rows = [
            (record.fish_id, *spell) for record, spells in zip(self.records, self.called_spells) for spell in spells
        ]
        table = pd.DataFrame(rows, columns=["fish_id", *Spell._fields])
        return table.assign(start=to_stamps(table.start), end=to_stamps(np.maximum(table.end, table.start + SECOND)))

    @cached_property
    def predation(self) -> pd.DataFrame:
        """A row for each line of evidence that fired for each suspect tag, as in predation.csv."""
        rows = [
            (
                record.fish_id,
                line.name,
                line.value,
                line.threshold,
                line.unit,
                line.time,
                verdict.claims[0].fate,
                line.words,
            )
            for record, verdict in zip(self.records, self.verdicts)
            for line in predation.lines(record, self.baseline)
        ]
        table = pd.DataFrame(rows, columns=["fish_id", "line", "value", "threshold", "unit", "time", "fate", "detail"])
        return table.assign(time=to_stamps(table.time)).round({"value": 3, "threshold": 3})

    @cached_property
    def crossings(self) -> pd.DataFrame:
        """A row for each visit to a gate, as in crossings.csv."""
        columns = ["fish_id", "gate", "time", "start", "end", "direction", "probability_outside", "speed_m_s", "pings"]
        table = pd.DataFrame([row for record in self.records for row in self._crossings(record)], columns=columns)
        return table.assign(**{name: to_stamps(table[name]) for name in ("time", "start", "end")}).round(
            {"probability_outside": 3, "speed_m_s": 3}
        )

    def _crossings(self, record: Record) -> list[tuple]:
        baseline = self.baseline
        visits, away, transits = baseline.visits[record.fish], baseline.away[record.fish], record.trace.transits
        rows, was_out = [], False
        for number, visit in enumerate(visits.rows):
            was_out = bool(visit["from_outside"] and not visit["inside_before"] > visit["start"] - 0.1) or was_out
            is_out = away[number] > 0.5
            if visit["pings"] or was_out != is_out:
                direction = (
                    ("turned_back_outside" if is_out else "in") if was_out else ("out" if is_out else "turned_back")
                )
                if direction == "in":
                    moves = transits[(transits["left"] >= visit["start"]) & (transits["left"] <= visit["end"])]
                else:
                    moves = transits[(transits["arrived"] >= visit["start"]) & (transits["arrived"] <= visit["end"])]
                    moves = moves[baseline.role[moves["origin"]] == INSIDE] if not was_out else moves
                time = visits.left_at(number) if is_out else np.fmin(visit["reached"], visit["end"])
                speed = float(moves["speed"].max()) if len(moves) else np.nan
                rows.append(
                    (
                        record.fish_id,
                        baseline.gate_names[visit["station"]],
                        time,
                        visit["start"],
                        visit["end"],
                        direction,
                        away[number],
                        speed,
                        visit["pings"],
                    )
                )
            was_out = is_out and np.isnan(visits.next_inside[number])
        return rows


def assign_fates(study: Study, movement: Movement) -> Fates:
    """Judge every fish of a study from its movement."""
    findings = Findings()
    with stage("Judging fates", ROUNDS) as advance:
        records = make_records(study, movement)
        baseline = Baseline(study, records, Effort(study, movement, findings))
        for _ in range(ROUNDS - 1):
            baseline.relearn_hazards([hear_rules(record, baseline) for record in records])
            advance()
        heard = [hear_rules(record, baseline) for record in records]
        baseline.note_departures(heard)
        verdicts = [settle(record, baseline, claims) for record, claims in zip(records, heard)]
    for record, verdict in zip(records, verdicts):
        if record.override and verdict.doubt:
            message = (
                f"overrides.csv calls {record.fish_id} {record.override.fate}, but {verdict.doubt}. Your call "
                "stands: look at it again."
            )
            findings.warn(message, OverrideWarning)
    return Fates(baseline, verdicts, float(study.periods.edges[0]), findings.warnings)
