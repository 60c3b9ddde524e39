"""What the study's own fish show to be normal, which every rule is judged against."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from telemfate.fates import behaviour, gates
from telemfate.fates.claim import Claim
from telemfate.fates.effort import Effort
from telemfate.fates.record import Record
from telemfate.fates.stays import learn_earshot, stays_of
from telemfate.fates.waits import Waits
from telemfate.study.load import Study
from telemfate.study.stations import GATE, INSIDE, OUTSIDE

SHORTEST_SILENCE = 2 / 24
PRIOR_FISH_DAYS = 300
"""Crude hazards start from one event in this much time at risk."""
DEATH_WINDOW = np.array([1, 2, 3, 4, 4, 4, 3, 2, 1]) / 4


@dataclass(frozen=True)
class Silence:
    """A fish's final silence, as a curve: the chance that a live fish inside would still be unheard at each time."""

    times: np.ndarray
    unheard: np.ndarray
    searches: int
    area: str


class Baseline:
    """Lists have an entry for each fish."""

    def __init__(self, study: Study, records: list[Record], effort: Effort) -> None:
        self.rules, self.effort, self.records = study.settings.rules, effort, records
        self.station_names = study.stations.station.to_numpy(object)
        self.gate_names, self.role = study.stations.gate.to_numpy(object), study.stations.role.to_numpy(object)
        self.has_gate = bool((self.role != INSIDE).any())
        places, earshot = study.stations[["x", "y"]].to_numpy(float).copy(order="C"), learn_earshot(study, records)
        self.stays, self.live_stays = zip(*(stays_of(record, study, effort, places, earshot) for record in records))
        self.moving_until = np.array(
            [stay.start if stay else record.release for stay, record in zip(self.stays, records)]
        )
        self.live_days = self.moving_until - [record.release for record in records]
        self.all_stays = [np.sort(np.concatenate(kind)) for kind in zip(*self.live_stays)]
        self.longest_stay = float(np.concatenate(self.all_stays).max(initial=0))
        self.audible_share = 0.5
        """Of deaths, those whose tags lie where receivers hear them."""

        range_m, outside = self.rules.detection_range_m, self.role == OUTSIDE
        self.behaviours = [behaviour.describe(record, range_m, outside) for record in records]
        self.usual = behaviour.usual(self.behaviours, range_m)
        self.predation: dict[int, list[Any]] = {}
        """The lines of evidence for each fish, kept because relearning does not change them."""

        self.visits = [gates.visits_of(record, self.rules.away_hours / 24, effort.area) for record in records]
        self._gaps = [self._inside_gaps(record) for record in records]
        self.silences = {
            "inside": self._pool(self._gaps, 1.0),
            "release": self._pool(list(map(self._first_gap, records)), 3.0),
        }
        self.found_share, self.return_share = 0.8, 0.2
        # With receivers inside, start by taking silences at a gate as absences; with none, as fish out of earshot.
        guess = float((self.role == INSIDE).any())
        self.away = [np.nan_to_num(one.known, nan=guess) for one in self.visits]
        for one, away in zip(self.visits, self.away):
            away[len(away) - one.ends_record :] = 0.8
        self.hazard = dict.fromkeys(("lost", "dead", "left"), 1 / PRIOR_FISH_DAYS) | {"cold": 0.05}
        self.deaths, self.at_risk = np.zeros(effort.days), np.ones(effort.days)
        self.own_deaths: dict[int, tuple[Any, Any]] = {}
        self.relearn_gates()

    def relearn_gates(self) -> None:
        looks = np.concatenate([one.looks for one in self.visits])
        ends = np.cumsum([len(one.rows) for one in self.visits])[:-1]
        self.departure_odds = np.split(gates.likeness(looks, np.concatenate(self.away)), ends)
        self.silences["gate"] = self._pool(list(map(self._gate_gaps, self.records)), 1.0)
        for record, one, away in zip(self.records, self.visits, self.away):
            judged = len(away) - one.ends_record
            away[:judged] = gates.judge_absences(record, self)[:judged]
        self.absences = [gates.absences(record, self) for record in self.records]
        returns = sum(np.isfinite(back) for spans in self.absences for _, back in spans)
        gone = sum(away[-1] for one, away in zip(self.visits, self.away) if one.ends_record)
        self.return_share = (returns + 1) / (returns + gone + 5)
        self.found_share = self._found_share()
        self._silence: dict[int, Silence] = {}

    def _pool(self, gaps: list[tuple[np.ndarray, np.ndarray, np.ndarray]], prior_days: float) -> Waits:
        days, weight, ended = (np.concatenate(column) for column in zip(*gaps))
        return Waits(days, weight, ended, prior_days)

    def _inside_gaps(self, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Listening days from each ping inside to the next, while the fish was certainly alive."""
        heard = record.trace.hearings
        until = np.maximum.accumulate(heard["last"] + heard["blur"])[:-1]
        long = np.flatnonzero(
            (heard["first"][1:] - until > SHORTEST_SILENCE) & (heard["first"][1:] <= self.moving_until[record.fish])
        )
        long = long[self.role[heard["station"][long]] == INSIDE]
        days = np.sort(self.effort.listened(heard["station"][long], until[long], heard["first"][long + 1]))
        return days, np.ones(len(days)), np.ones(len(days), bool)

    def _first_gap(self, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first = record.trace.hearings["first"][:1]
        until = first if len(first) else self.moving_until[[record.fish]]
        return self.effort.listened(-1, record.release, until), np.ones(1), np.array([len(first) > 0])

    def _gate_gaps(self, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same after each visit, weighted by the chance that the fish stayed inside."""
        visits = self.visits[record.fish]
        rows, ended = visits.rows, np.isfinite(visits.next_hearing)
        until = np.where(ended, visits.next_hearing, self.moving_until[record.fish])
        weight = (1 - self.away[record.fish]) * (rows["end"] < self.moving_until[record.fish])
        return self.effort.listened(rows["station"], rows["end"], until), weight, ended

    def _found_share(self) -> float:
        """How often a search found a tag that was known to be inside."""
        found, chances = 4.0, 5.0
        for record, spans in zip(self.records, self.absences) if len(self.effort.searches) else ():
            days, coverage = self.effort.searches_of(record.area)
            there = (days >= record.release) & (days + 1 < record.last_heard)
            for left, back in spans:
                there &= (days + 1 < left) | (days > back)
            found += np.count_nonzero(
                np.diff(np.searchsorted(record.fixes["time"], [days[there], days[there] + 1]), axis=0)
            )
            chances += coverage[there].sum()
        return min(found / chances, 0.95)

    def area_at_end(self, record: Record) -> str:
        station = record.fixes["nearest"][-1] if record.last_heard > record.last_hearing[0] else record.last_hearing[1]
        return self.effort.area[station] or record.area

    def unfound(self, record: Record, start: Any, end: Any) -> np.ndarray:
        """The chance that the searches between two times would all have missed a tag inside."""
        days, coverage = self.effort.searches_of(self.area_at_end(record))
        for since, until in record.muted:
            coverage = coverage * ((days < since) | (days > until))
        missed = np.append(0, np.cumsum(np.log1p(-self.found_share * coverage)))
        return np.exp(np.minimum(missed[np.searchsorted(days + 0.6, end)] - missed[np.searchsorted(days, start)], 0))

    def silence(self, record: Record) -> Silence:
        if record.fish not in self._silence:
            start, (heard, station) = record.last_sign, record.last_hearing
            offsets = np.append([0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75], np.arange(1, record.horizon - start))
            times = np.append(start + offsets[offsets < record.horizon - start], max(record.horizon, start))
            kind = "release" if station < 0 else "inside" if self.role[station] == INSIDE else "gate"
            blur = record.trace.hearings["blur"][-1:].sum()
            listened = self.effort.listened(station, heard + blur, times) * record.pinging(heard, times)
            if kind == "gate":  # some fish live by the gate and are soon back, others seldom come
                days, weight, ended = self._gate_gaps(record)
                unheard = self.silences[kind].survival(listened, np.sort(days[(weight > 0.5) & ended]), 3)
            else:
                unheard = self.silences[kind].survival(
                    listened, self._gaps[record.fish][0] if kind == "inside" else None
                )
            area = self.area_at_end(record)
            days, coverage = self.effort.searches_of(area)
            searches = int(((days > start) & (days < record.horizon) & (coverage > 0.5)).sum())
            unheard = unheard / unheard[0] * self.unfound(record, start, times)
            self._silence[record.fish] = Silence(times, unheard, searches, area)
        return self._silence[record.fish]

    def bout_days(self, record: Record) -> float:
        """How long the fish is heard for between silences: a loss in that time also ends its record here."""
        if record.last_sign > record.last_hearing[0] or record.never_heard:
            return 0.0
        if self.role[record.last_hearing[1]] != INSIDE:
            rows = record.trace.visits
            return float(np.mean(rows["end"] - rows["start"]))
        gaps = self._gaps[record.fish][0]
        return max(record.last_heard - record.release - gaps.sum(), 0.05) / (len(gaps) + 1)

    def stay_rate(self, fish: int, audible: bool, days: Any) -> np.ndarray:
        """How often per day a live fish like this one begins a stay of this kind that lasts at least so long."""
        longest = max(self.longest_stay, 7.0)
        exposure = self.live_days.sum() + PRIOR_FISH_DAYS / 10

        def count(stays: np.ndarray, days: Any) -> np.ndarray:
            return len(stays) - np.searchsorted(stays, days)

        pooled = (count(self.all_stays[audible], days) + (longest / np.maximum(days, longest)) ** 2) / exposure
        expected = count(self.all_stays[audible], days / 3) / exposure * self.live_days[fish]
        return pooled * (count(self.live_stays[fish][audible], days / 3) + 1) / (expected + 1)

    def death_hazard(self, fish: int) -> np.ndarray:
        """By day, from the deaths of the other fish. A kill makes deaths in its week likelier than at other times."""
        deaths = self.deaths.copy()
        np.subtract.at(deaths, *self.own_deaths.get(fish, ([0], [0])))
        overall = (deaths.sum() + 1) / (self.at_risk.sum() + PRIOR_FISH_DAYS)
        near, exposed = (np.convolve(series, DEATH_WINDOW)[4:-4] for series in (np.maximum(deaths, 0), self.at_risk))
        return (near + 0.2) / (exposed + 0.2 / overall)

    def cold_days(self, area: str) -> np.ndarray:
        limit = self.rules.cold_removal_c
        return self.effort.temperature(area) <= (-np.inf if limit is None else limit)

    def is_at_gate(self, stations: np.ndarray) -> bool:
        return bool(len(stations)) and self.role[stations[0]] == GATE

    def relearn_hazards(self, outcomes: list[list[Claim]]) -> None:
        """Update the crude hazards from a round of claims, each fish's weighted by their probability."""
        effort, events = self.effort, dict.fromkeys(self.hazard, 0.0)
        changes, self.own_deaths = np.zeros(effort.days + 1), {}
        for record, claims in zip(self.records, outcomes):
            for claim in claims:
                changes[effort.day_of(record.release)] += claim.probability
                changes[effort.day_of(max(min(claim.time, record.horizon), record.release)) + 1] -= claim.probability
                if claim.hazard:
                    events[claim.hazard] += claim.probability
            died = [claim for claim in claims if claim.hazard in ("dead", "cold")]
            if died:
                self.own_deaths[record.fish] = effort.day_of([c.time for c in died]), [c.probability for c in died]
        still = [
            (c.probability, stay.audible)
            for claims, stay in zip(outcomes, self.stays)
            for c in claims
            if c.rule == "stationary"
        ]
        self.audible_share = (sum(p for p, audible in still if audible) + 1) / (sum(p for p, _ in still) + 2)
        self.at_risk, self.deaths = np.maximum(np.cumsum(changes)[:-1], 0), np.zeros(effort.days)
        for days, weights in self.own_deaths.values():
            np.add.at(self.deaths, days, weights)
        self.hazard = {name: (count + 1) / (self.at_risk.sum() + PRIOR_FISH_DAYS) for name, count in events.items()}
        self.hazard["cold"] = (events["cold"] + 1) / (self.at_risk[self.cold_days("")].sum() + 20)
        self.note_departures(outcomes)
        self.relearn_gates()

    def note_departures(self, outcomes: list[list[Claim]]) -> None:
        """Label the visit that ends each record. A tag that left inside a predator crossed the line all the same."""
        for claims, visits, away in zip(outcomes, self.visits, self.away):
            if visits.ends_record:
                left = sum(claim.probability for claim in claims if claim.rule == "gate")
                others = sum(claim.probability for claim in claims if claim.fate != "predation")
                away[-1] = 1.0 if visits.known[-1] == 1 or not others else left / others
