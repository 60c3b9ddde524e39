"""Gives every fish its fate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import Findings, MostlyPriorWarning, OverrideWarning, TelemfateWarning, listing
from telemfate.evidence.records.observed import observe
from telemfate.evidence.records.pace import longest_carry_days
from telemfate.evidence.records.record import Record
from telemfate.evidence.records.scene import Scene
from telemfate.fates.after_release import after_release
from telemfate.fates.arbitration import DENIED, Verdict, settle
from telemfate.fates.blind_spots import why_predators_are_missed
from telemfate.fates.calls import Call, agreed, as_observed, readings_of
from telemfate.fates.cannot_tell import SLUGGISH, sluggish_fish
from telemfate.fates.checks import check_posterior
from telemfate.fates.double_tags import outlasted, swapped
from telemfate.fates.influence import influence
from telemfate.fates.learnt import learnt_table
from telemfate.fates.overriding import overridden
from telemfate.fates.posterior import Posterior, find_posterior, taught
from telemfate.fates.published import away_after_visits, published_scenario
from telemfate.fates.review import Review, needs_review
from telemfate.fates.rules import predation
from telemfate.fates.scenarios import Scenario, gather_scenarios
from telemfate.fates.sentences import Sentences
from telemfate.fates.shedding import Shedding, without_shed_tags
from telemfate.fates.spells import Spell, spells_of
from telemfate.fates.timeline import Timelines
from telemfate.fates.trips import Trip, crossing_table, trips_of
from telemfate.models.post_release.fitting import PostRelease
from telemfate.movement.summary import Movement
from telemfate.runtime.cluster import Cluster
from telemfate.runtime.memory import give_back
from telemfate.runtime.progress import stage
from telemfate.study.load import Study
from telemfate.study.periods import SECOND, to_stamps
from telemfate.study.sheets.second_tags import second_rows
from telemfate.study.sheets.tags import covariate_names

SUSPECT = 0.05
"""A tag this likely to have been eaten has its lines of evidence listed, even if none passed its limit."""
FEW_FISH = 10
"""With fewer tags heard than this, what is normal comes more from the priors than from the study."""


@dataclass(frozen=True)
class Judged:
    """The fish, by one method."""

    verdicts: list[Verdict]
    trips: list[list[Trip]]
    alone: Judged | None = None
    """The same without any call of the user's. None if this is that."""
    post_release: PostRelease | None = None
    shedding: Shedding | None = None

    @property
    def own_fates(self) -> list[str]:
        return [verdict.scenarios[0].fate for verdict in (self.alone or self).verdicts]


OfEveryTag = list[tuple[Record, list[Scenario]]]
Method = Callable[[Sentences, list[Record], dict[int, Call]], tuple[Judged, OfEveryTag]]


@dataclass(frozen=True, repr=False)
class Fates:
    """What became of each fish.

    ``table``, ``predation``, ``crossings``, ``spells``, ``learnt``, ``probabilities`` and ``warnings`` are for you.
    """

    sentences: Sentences
    methods: dict[str, Judged]
    method: str
    review: Review
    study_start: float
    statistics: dict[str, Any]
    """Of the model's fit, as in run.json."""
    warnings: list[TelemfateWarning]

    def __repr__(self) -> str:
        return f"<Fates: {listing((f'{count} {fate}' for fate, count in self.table.fate.value_counts().items()), 9)}>"

    def by(self, method: str) -> Fates:
        """The same fish under that ``rules.method``."""
        return self if method == self.method else replace(self, method=method)

    def without_calls(self) -> Fates:
        """As if there were no overrides.csv."""
        methods = {name: judged.alone or judged for name, judged in self.methods.items()}
        return replace(self, methods=methods, review=replace(self.review, readings={}, calls={}))

    @property
    def verdicts(self) -> list[Verdict]:
        return self.methods[self.method].verdicts

    @property
    def post_release(self) -> PostRelease | None:
        return self.methods[self.method].post_release

    @property
    def shedding(self) -> Shedding | None:
        return self.methods[self.method].shedding

    @property
    def trips(self) -> list[list[Trip]]:
        return self.methods[self.method].trips

    @property
    def posterior(self) -> Posterior:
        return self.sentences.posterior

    @property
    def scene(self) -> Scene:
        return self.posterior.scene

    @property
    def records(self) -> list[Record]:
        """Of the fish, without the reference tags."""
        return self.scene.records[: len(self.verdicts)]

    @property
    def followed_until(self) -> float:
        """The last moment at which any fish could have been heard or found."""
        return max(record.followed_until for record in self.records)

    @cached_property
    def misses_predators(self) -> str:
        """Why many eaten tags would go unnoticed here. Empty if most would not."""
        return why_predators_are_missed(self.posterior)

    def spells_under(self, record: Record, scenario: Scenario) -> list[Spell]:
        scene = self.scene
        return spells_of(record, scenario, self.trips[record.fish], self.study_start, scene.fits_post_release, scene)

    @cached_property
    def called_spells(self) -> list[list[Spell]]:
        return [self.spells_under(record, verdict.scenarios[0]) for record, verdict in zip(self.records, self.verdicts)]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for every tagged fish, as in fates.csv."""
        table = pd.DataFrame(map(self._row, self.records, self.verdicts, self.called_spells))
        settles = influence(self.records, self.verdicts)
        table["rate_influence"] = settles.on_rates.round(4)
        in_order = table.assign(worth=-settles.worth.round(9))[table.needs_review].sort_values(["worth", "fish_id"])
        table["review_order"] = pd.Series(np.arange(len(in_order)) + 1, in_order.index, "Int64")
        table["published_fate"], table["model_fate"] = (self.methods[one].own_fates for one in ("published", "model"))
        table["note"] = [self.review.calls.get(record.fish, Call()).note or None for record in self.records]
        return table.assign(fate_time=to_stamps(table.fate_time), last_heard=to_stamps(table.last_heard))

    def _row(self, record: Record, verdict: Verdict, spells: list[Spell]) -> dict[str, object]:
        """A fish that is alive at the end is dated a second before it, on the study's last day."""
        call = verdict.scenarios[0]
        second = next((scenario for scenario in verdict.scenarios if scenario.fate == verdict.runner_up), None)
        hers, evidence = self.review.calls.get(record.fish, Call()), self.sentences.of(record, call)
        if hers.has_bounds and not hers.fate:
            evidence = f"You have it {hers.words(record)}. {evidence}"
        return {
            "fish_id": record.fish_id,
            "fate": call.fate,
            "fate_time": np.nan if call.fate == "never_heard" else call.time - SECOND * (call.fate == "alive"),
            "rule": call.rule,
            "probability": round(verdict.probability, 3),
            "needs_review": needs_review(verdict, record, self.scene.rules.review_below),
            "included": bool(spells),
            "days_at_risk": round(sum((spell.end - spell.start for spell in spells), 0.0), 2),
            "evidence": evidence + (f" Check it: {verdict.review_reason}." if verdict.review_reason else ""),
            "runner_up": verdict.runner_up or None,
            "runner_up_probability": round(verdict.runner_up_probability, 3),
            "runner_up_evidence": second and self.sentences.of(record, second),
            "last_heard": np.nan if record.never_heard else record.last_heard,
            "probability_eaten": round(verdict.eaten, 3),
        }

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
        rows = []
        for record, verdict in zip(self.records, self.verdicts):
            eaten = [
                scenario.happened for scenario in verdict.scenarios if scenario.kind and scenario.kind.cause == "eaten"
            ]
            since = min(eaten, default=record.last_heard - longest_carry_days(self.scene))
            found = predation.lines(self.posterior.observed, record, since)
            if verdict.eaten >= SUSPECT or any(line.value >= line.threshold for line in found):
                rows += [
                    asdict(line) | {"fish_id": record.fish_id, "fate": verdict.scenarios[0].fate} for line in found
                ]
        columns = ["fish_id", "name", "value", "threshold", "unit", "time", "fate", "words", "since"]
        table = pd.DataFrame(rows, columns=columns).rename(columns={"name": "line", "words": "detail"})
        table = table.assign(time=to_stamps(table.time), last_ordinary=to_stamps(table.pop("since")))
        return table.round({"value": 3, "threshold": 3})

    @cached_property
    def crossings(self) -> pd.DataFrame:
        """A row for each visit to a gate, as in crossings.csv."""
        return crossing_table(self.posterior, len(self.verdicts))

    @cached_property
    def learnt(self) -> pd.DataFrame:
        """A row for each quantity that was fitted to the study, as in learnt.csv."""
        return learnt_table(self.posterior)

    @cached_property
    def timelines(self) -> Timelines:
        return Timelines(self.posterior, self.verdicts)

    def probabilities(self, fish_id: str) -> pd.DataFrame:
        """The probability that each fate has befallen a fish: a row for each ``time`` at which that changes."""
        return self.timelines.table(fish_id)


@dataclass(frozen=True)
class Weighed:
    """The costly part of judging, which no override changes."""

    posterior: Posterior
    warnings: list[TelemfateWarning]


def assign_fates(study: Study, movement: Movement) -> Fates:
    """Judge every fish of a study from its movement."""
    return call_fates(study, weigh_evidence(study, movement))


def weigh_evidence(study: Study, movement: Movement, scheduler: str | None = None) -> Weighed:
    findings, seed = Findings(), study.settings.model.seed
    give_back()
    with Cluster(scheduler) as cluster, stage("Judging fates", 2) as advance:
        posterior = find_posterior(observe(study, movement, findings), seed, advance, cluster=cluster)
        if pairs := outlasted(study, posterior):
            posterior = find_posterior(observe(*swapped(study, movement, pairs), Findings()), seed, cluster=cluster)
    give_back()
    if (heard := sum(not record.never_heard for record in posterior.scene.records[: study.fish_count])) < FEW_FISH:
        findings.warn(
            f"Only {heard} fish {'was' if heard == 1 else 'were'} heard, so what a live fish and a dead tag look like "
            "comes mostly from the priors, and so do the probabilities of the fates. Review every fish.",
            MostlyPriorWarning,
        )
    return Weighed(posterior, findings.warnings)


def call_fates(study: Study, weighed: Weighed) -> Fates:
    """By both methods, with the user's calls."""
    unaided, scene, findings = Sentences(weighed.posterior), weighed.posterior.scene, Findings()
    records, readings = scene.records[: study.fish_count], readings_of(study)
    calls = {fish: agreed(own, records[fish]) for fish, own in readings.items()}
    known = {fish: as_observed(call, records[fish]) for fish, call in calls.items() if call.says_anything}
    sentences = unaided
    if known:
        with stage("Learning from your calls", 2) as advance:
            sentences = Sentences(taught(weighed.posterior, known, study.settings.model.seed, advance))

    def judge(method: Method, aided: Sentences) -> Judged:
        alone = _with_other_causes(study, *method(unaided, records, {}))
        if not any(call.says_anything or call.dispute for call in calls.values()):
            return alone
        judged, scenarios = method(aided, records, calls)
        for fish, call in calls.items():
            judged.verdicts[fish] = overridden(
                judged.verdicts[fish], call, alone.verdicts[fish], unaided, records[fish]
            )
        return replace(_with_other_causes(study, judged, scenarios), alone=alone)

    methods = {"model": judge(_by_model, sentences), "published": judge(_by_published_rules, unaided)}
    by_model, own = methods["model"], methods[study.settings.rules.method]
    before = (by_model.alone or by_model).verdicts
    review = Review(records, readings, calls, before, by_model.verdicts, scene.rules.review_below)
    statistics = check_posterior(sentences.posterior, findings)
    _warn_of_contradictions(review, own.verdicts, findings)
    warnings = weighed.warnings + findings.warnings + (own.post_release.warnings if own.post_release else [])
    start = float(study.periods.edges[0])
    return Fates(sentences, methods, study.settings.rules.method, review, start, statistics, warnings)


def _settled(
    sentences: Sentences,
    records: list[Record],
    scenarios: list[list[Scenario]],
    away: np.ndarray,
    calls: dict[int, Call],
) -> tuple[Judged, OfEveryTag]:
    scene = sentences.posterior.scene
    trips = [trips_of(scene, away, record.fish) for record in records]
    bounds = [calls.get(record.fish, Call()) for record in records]
    verdicts = list(map(partial(settle, sentences), records, scenarios, trips, bounds))
    return Judged(verdicts, trips), list(zip(scene.records, scenarios))


def _by_model(sentences: Sentences, records: list[Record], calls: dict[int, Call]) -> tuple[Judged, OfEveryTag]:
    judged, scenarios = _settled(
        sentences, records, gather_scenarios(sentences.posterior), sentences.posterior.away, calls
    )
    called = {fish for fish, call in calls.items() if call.says_anything}
    for fish in set(sluggish_fish(sentences.posterior)[0]) & set(range(len(records))) - called:
        verdict = judged.verdicts[fish]
        judged.verdicts[fish] = replace(verdict, review_reason=verdict.review_reason or SLUGGISH)
    return judged, scenarios


def _by_published_rules(
    sentences: Sentences, records: list[Record], calls: dict[int, Call]
) -> tuple[Judged, OfEveryTag]:
    observed = sentences.posterior.observed
    scenarios = [[published_scenario(observed, record)] for record in observed.scene.records]
    return _settled(sentences, records, scenarios, away_after_visits(observed.scene), calls)


def _with_other_causes(study: Study, judged: Judged, tags: OfEveryTag) -> Judged:
    """Takes out of the natural deaths those that came of capture and release, and the tags that were shed."""
    records, verdicts, fitted = [record for record, _ in tags[: study.fish_count]], judged.verdicts, None
    if study.settings.model.post_release:
        verdicts, fitted = after_release(
            study.tags[["fish_id", *covariate_names(study.tags)]], study.settings.model, records, verdicts
        )
    seconds = {fish: tags[second] for fish, second in second_rows(study.tags).items()}
    verdicts, shedding = without_shed_tags(records, verdicts, seconds, study.settings.model)
    return replace(judged, verdicts=verdicts, post_release=fitted, shedding=shedding)


def _warn_of_contradictions(review: Review, verdicts: list[Verdict], findings: Findings) -> None:
    for fish, call in review.calls.items():
        record, reason = review.records[fish], verdicts[fish].review_reason
        if call.dispute:
            findings.warn(f"In overrides.csv, {record.fish_id} is not settled: {call.dispute}.", OverrideWarning)
        elif reason == DENIED or (reason and call.fate):
            findings.warn(
                f"overrides.csv calls {record.fish_id} {call.fate or call.words(record)}, but {reason}. Your call "
                "stands: look at it again.",
                OverrideWarning,
            )
