"""The probability that each fate has befallen a fish, from its release until it is censored.

How much a fate gets comes from the fish's scenarios, so it is in the study's own terms and agrees with fates.csv.
When it gets it comes from the posterior.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem, suggest
from telemfate.evidence.records.record import Record
from telemfate.fates.arbitration import Verdict
from telemfate.fates.kinds import KINDS, Kind
from telemfate.fates.posterior import Posterior
from telemfate.fates.scenarios import Scenario
from telemfate.study.periods import SECOND, to_stamps
from telemfate.study.schema import FATES

FAINTEST = 1e-6
"""A step with less probability than this makes no row."""
NOT_WORTH_SPREADING = 0.005
"""A scenario this improbable comes all at once, at its median time."""


@dataclass(frozen=True)
class Moments:
    """When one kind of ending may have come, and how probably, in order of fish."""

    fish: np.ndarray
    time: np.ndarray
    chance: np.ndarray

    def of(self, fish: int) -> Moments:
        own = slice(*np.searchsorted(self.fish, [fish, fish + 1]))
        return Moments(self.fish[own], self.time[own], self.chance[own])


@dataclass(frozen=True)
class Timeline:
    """One fish's probabilities. A row holds from its time until the next."""

    time: np.ndarray
    chances: np.ndarray
    """Times by `FATES`."""


class Timelines:
    """Of all the fish, each made when it is asked for."""

    def __init__(self, posterior: Posterior, verdicts: list[Verdict]) -> None:
        self._records, self._verdicts = posterior.scene.records[: len(verdicts)], verdicts
        self._moments = _find_moments(posterior)

    def number_of(self, fish_id: str) -> int:
        names = [record.fish_id for record in self._records]
        if str(fish_id) not in names:
            raise InputError(Problem("is not a tagged fish", suggest(str(fish_id), names), value=fish_id))
        return names.index(str(fish_id))

    def of(self, fish: int) -> Timeline:
        return _timeline(self._records[fish], self._verdicts[fish], self._moments)

    def table(self, fish_id: str) -> pd.DataFrame:
        timeline = self.of(self.number_of(fish_id))
        table = pd.DataFrame(timeline.chances, columns=list(FATES))
        table.insert(0, "time", to_stamps(timeline.time))
        return table


def _find_moments(posterior: Posterior) -> dict[Kind, Moments]:
    rows = posterior.moments[posterior.moments["chance"] > FAINTEST]
    of_kinds = (rows[rows["kind"] == number] for number in range(len(KINDS)))
    return {kind: Moments(own["fish"], own["time"], own["chance"]) for kind, own in zip(KINDS, of_kinds)}


def _timeline(record: Record, verdict: Verdict, moments: dict[Kind, Moments]) -> Timeline:
    call = verdict.scenarios[0]
    scenarios = [Scenario(call.fate, call.time, 1.0, call.rule)] if call.fate == "never_heard" else verdict.scenarios
    end = record.end if call.fate == "alive" else max(record.end, call.time)  # an override may be dated later
    times, gains = [np.array([record.release, end])], [np.zeros((2, len(FATES)))]
    for scenario in scenarios:
        if scenario.fate == "alive":
            continue
        time, share = _spread(scenario, scenarios, record, moments)
        gain = np.zeros((len(time), len(FATES)))
        gain[:, FATES.index(scenario.fate)] = share * scenario.probability
        times.append(time)
        gains.append(gain)

    seconds, row = np.unique(np.round(np.concatenate(times) / SECOND), return_inverse=True)
    chances = np.zeros((len(seconds), len(FATES)))
    np.add.at(chances, row, np.concatenate(gains))
    chances = chances.cumsum(axis=0)
    chances[:, FATES.index("alive")] = np.maximum(1 - chances.sum(axis=1), 0)
    return Timeline(seconds * SECOND, chances)


def _spread(
    scenario: Scenario, scenarios: list[Scenario], record: Record, moments: dict[Kind, Moments]
) -> tuple[np.ndarray, np.ndarray]:
    """The times at which a scenario may have come true, and its share at each."""
    at_once = np.array([scenario.time]), np.ones(1)
    if scenario.probability < NOT_WORTH_SPREADING:
        return at_once
    if scenario.kind is None or scenario.by_draw is None or scenario.time >= record.end:  # not the model's, or censored
        return at_once

    # Scenarios of one kind divide its moments: by probation and censoring, and then by which scenario is nearest.
    own, edges = moments[scenario.kind].of(record.fish), np.sort([record.entry, record.end])
    stretch = np.searchsorted(edges, scenario.happened)
    is_own = np.searchsorted(edges, own.time) == stretch
    for other in scenarios:
        if other.kind == scenario.kind and np.searchsorted(edges, other.happened) == stretch:
            is_own &= abs(own.time - scenario.happened) <= abs(own.time - other.happened)
    if not is_own.any():
        return at_once

    back_dated_days = scenario.happened - scenario.time
    latest = (
        min(record.entry, record.end)
        if scenario.fate == "surgery_death" and record.entry > record.release
        else record.end
    )
    time = np.clip(own.time[is_own] - back_dated_days, record.release, latest)
    return time, own.chance[is_own] / own.chance[is_own].sum()
