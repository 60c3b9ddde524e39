"""Keeps shed transmitters out of M. A shed tag lies as still as a dead fish's, unless the fish has a second one.

With s the rate at which a tag is shed, a fish with two tags loses one at 2 s and dies at M. One with a single tag comes
to lie still at s + M, and that is a shed tag with the chance s / (s + M).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from telemfate.evidence.records.record import Record
from telemfate.fates import kinds
from telemfate.fates.arbitration import Verdict, divided
from telemfate.fates.calls import DATE_SLACK_DAYS
from telemfate.fates.scenarios import SHED, Scenario, by_draw
from telemfate.models.engine.structure import NEUTRAL
from telemfate.study.periods import YEAR_DAYS
from telemfate.study.settings import Model

STREAM, ROUNDS, REPEATS = 7000, 40, 25
"""Keeps these random numbers apart; Gibbs rounds; and chains for each draw of the fates, for a smooth interval."""
EVENTS_UNSEEN = 3
"""The 95% upper limit of a Poisson count of none."""


@dataclass(frozen=True)
class Shedding:
    per_year: tuple[float, float, float]
    """The estimate, and its 95% interval."""
    double_tagged: int
    shed: float
    """Of their tags."""
    taken_from_m: float
    """The still tags of other fish that are put down to it."""


def life_ends(record: Record, scenarios: list[Scenario]) -> float:
    """When the tag is expected to have last spoken for a live fish."""
    return sum(scenario.probability * min(scenario.time, record.end) for scenario in scenarios)


def _lies_still(scenario: Scenario, record: Record) -> bool:
    is_death = scenario.fate == "natural_death" and scenario.kind in (kinds.STILL, kinds.UNFOUND)
    return is_death and scenario.rule != "found_dead" and scenario.time <= record.end


def without_shed_tags(
    records: list[Record], verdicts: list[Verdict], seconds: dict[int, tuple[Record, list[Scenario]]], model: Model
) -> tuple[list[Verdict], Shedding | None]:
    """``seconds`` has, for each fish with two tags, the one that did not outlast the other."""
    known = model.transmitter_shedding_per_year
    if not seconds and not known:
        return verdicts, None
    every = [scenario for verdict in verdicts for scenario in verdict.scenarios]
    of_every, draws = iter(by_draw(every).T), len(by_draw(every))
    shed, died, still, double_days, single_days, is_single = 0.0, 0.0, np.zeros(draws), 0.0, 0.0, []
    verdicts = list(verdicts)
    for record, verdict in zip(records, list(verdicts)):
        lived, both_until = life_ends(record, verdict.scenarios), record.release
        if record.fish in seconds:
            second, scenarios = seconds[record.fish]
            dropped = [one for one in scenarios if one.kind == kinds.STILL and one.time < lived - DATE_SLACK_DAYS]
            shed += sum(one.probability for one in dropped if one.time > record.entry)
            both_until = min(life_ends(second, scenarios), lived)
            verdicts[record.fish] = _told_of_shedding(verdict, dropped, record)
        double_days += max(both_until - record.entry, 0)
        single_days += max(lived - max(both_until, record.entry), 0)
        for scenario, chance in zip(verdict.scenarios, of_every):
            had_one = record.fish not in seconds or scenario.time > both_until + DATE_SLACK_DAYS
            is_single.append(_lies_still(scenario, record) and had_one)
            still += chance * is_single[-1]
            died += scenario.probability * (_lies_still(scenario, record) and not had_one)
    if not known and shed < 0.5:
        limit = EVENTS_UNSEEN * YEAR_DAYS / max(2 * double_days, 1)
        return verdicts, Shedding((0.0, 0.0, limit), len(seconds), shed, 0.0)

    rate, share = _draw(shed, died, still, double_days, single_days, known, model.seed)
    marks, found = iter(is_single), []
    for verdict in verdicts:
        note = " Its tag is taken to have been shed, so the fish is censored then."
        parts = [
            (replace(one, fate="tag_expired", rule=SHED, note=note), share * next(marks)) for one in verdict.scenarios
        ]
        found.append(divided(verdict, parts))
    estimate, lower, upper = np.quantile(rate * YEAR_DAYS, [0.5, 0.025, 0.975])
    return found, Shedding((estimate, lower, upper), len(seconds), shed, float((still * share).mean()))


def _draw(
    shed: float, died: float, still: np.ndarray, double_days: float, single_days: float, known: float | None, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of s per day. And for each draw of the fates, the chance that a still single tag was shed."""
    rng, still, (shape, prior_days) = np.random.default_rng([seed, STREAM]), np.tile(still, (REPEATS, 1)), NEUTRAL
    share = np.full(still.shape, 0.5)
    for _ in range(ROUNDS):
        count = np.floor(still + rng.random(still.shape)).astype(int)
        dropped = rng.binomial(count, share)
        rate = rng.gamma(shape + shed + dropped) / (prior_days + 2 * double_days + single_days)
        rate = np.full(still.shape, known / YEAR_DAYS) if known else rate
        dying = rng.gamma(shape + died + count - dropped) / (prior_days + double_days + single_days)
        share = rate / (rate + dying)
    return rate, share[0] if len(share[0]) > 1 else share.mean(axis=0)


def _told_of_shedding(verdict: Verdict, dropped: list[Scenario], record: Record) -> Verdict:
    if sum(scenario.probability for scenario in dropped) < 0.5:
        return verdict
    note = f" It shed its other tag about {record.date(max(dropped, key=lambda scenario: scenario.probability).time)}."
    return replace(verdict, scenarios=[replace(scenario, note=scenario.note + note) for scenario in verdict.scenarios])
