"""The sentence that a biologist reads for a scenario."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.live_waits import LiveWaits, longest_waits
from telemfate.fates.posterior import Posterior
from telemfate.fates.rules import gate, predation, reported, silence, stationary
from telemfate.fates.rules.words import days_text
from telemfate.fates.scenarios import BOUND, OVERRIDE, SHED, Scenario

FAR_DAYS = 4
"""A date that is so long after the sign which it rests on is explained."""


@dataclass(frozen=True)
class Sentences:
    """For one study, with what they compare each fish to."""

    posterior: Posterior

    @cached_property
    def waits(self) -> LiveWaits:
        return longest_waits(self.posterior)

    @cached_property
    def _alike(self) -> np.ndarray:
        return gate.departures_among_alike(self.posterior)

    def of(self, record: Record, scenario: Scenario) -> str:
        if scenario.rule in (OVERRIDE, BOUND, "never_heard"):
            return scenario.note
        told = self._of_the_rule(record, scenario)
        if scenario.fate not in ("alive", "tag_expired") or scenario.rule == SHED:
            return told + self._why_that_date(record, scenario) + scenario.note
        return self._censored(record, scenario, told) + scenario.note

    def _censored(self, record: Record, scenario: Scenario, told: str) -> str:
        if scenario.kind == kinds.FLAT_BATTERY and scenario.happened < record.end - 1:
            age = scenario.happened - record.activation
            if np.isinf(record.stated_end):
                return f"{told} It was {age:.0f} days old, about when the other tags of its batch stopped."
            share = age / (record.stated_end - record.activation)
            return f"{told} At {share:.0%} of its stated life, its battery is the likeliest cause."
        if record.expires:
            ended = f"Its tag's life ended on {record.date(record.end)}. "
        elif record.followed_until < record.study_end - 1:
            ended = f"Nobody listened for it after {record.date(record.followed_until)}. "
        else:
            ended = ""
        if scenario.kind in (None, kinds.FLAT_BATTERY, kinds.LOST) and (ended or scenario.kind is None):
            return ended + told
        return f"{ended or 'Alive at the end of the study. '}Later: {told}"

    def _why_that_date(self, record: Record, scenario: Scenario) -> str:
        """For a date of the model's that is well after the last sign of the tag, or of its moving."""
        if scenario.by_draw is None or scenario.kind == kinds.REPORTED or scenario.time != scenario.happened:
            return ""
        if scenario.time > record.last_sign:
            since, sign, meanwhile = record.last_sign, "sign", "lived on unheard"
        elif scenario.kind == kinds.STILL:
            since, sign, meanwhile = last_moved(self.posterior, record.fish), "clear move", "rested first"
        else:
            return ""
        if scenario.time - since < FAR_DAYS:
            return ""
        first, last = (record.date(scenario.time + days) for days in scenario.spread_days)
        likely = f" Two thirds of the chance lies from {first} to {last}." * (first != last)
        late = days_text(scenario.time - since)
        date = record.date(scenario.time)
        return f" It is dated {date}, {late} after its last {sign}, as it may have {meanwhile}.{likely}"

    def _of_the_rule(self, record: Record, scenario: Scenario) -> str:
        posterior, scene, kind = self.posterior, self.posterior.scene, scenario.kind
        if kind in (kinds.REPORTED, kinds.FOUND_DEAD) or scenario.rule == "found_dead":
            return reported.sentence(record, scenario.happened)
        if kind == kinds.STILL:
            return stationary.sentence(posterior, record, scenario.happened, self.waits.stays.days.max(initial=0))
        if kind in (kinds.EATEN, kinds.SENSED):
            return predation.sentence(record, predation.lines(posterior.observed, record, scenario.happened))
        if kind is not None and kind.cause == "left":
            time = scenario.time if scenario.fate == "emigrated" else scenario.happened
            told = gate.sentence(posterior, record, kind, time, self.waits.unheard.days, self._alike)
            if report := record.final_report:
                how = "kept" if report.outcome == "harvested" else "dead"
                return f"{told} Reported {how} on {record.date(report.time)}, after it had left."
            return told
        told = silence.sentence(scene, record, self.waits.unheard.days)
        if kind == kinds.COLD:
            return told + silence.cold_sentence(scene, record, scenario.happened)
        if kind == kinds.UNFOUND:
            return f"{told} Here such a silence is more often a death out of earshot that no search has yet found."
        if kind == kinds.EATEN_UNHEARD:
            return f"{told} Here such a silence is more often a predator that carried the tag off unheard."
        if kind is None and (moved := last_moved(posterior, record.fish)) > record.release:
            return f"{told} It last moved on {record.date(moved)}."
        return told


def last_moved(posterior: Posterior, fish: int) -> float:
    signs = posterior.scene.signs
    own = slice(*signs.offsets[fish : fish + 2])
    return float(signs.first[own][posterior.moved[own]].max(initial=signs.first[own][0]))
