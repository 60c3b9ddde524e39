"""The tag-return model: its lanes, blocks and terms.

A channel is a way for a tag to come back: an outcome in a sector. A group is the fish that meet the same rates, and a
lane is a group's tags that are reported alike. With a mixing window each lane has a twin, whose F is the window's.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem
from telemfate.models import formulas
from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.engine.structure import Structure, evaluate
from telemfate.models.returns import likelihood as kernel
from telemfate.models.returns.margins import with_same_margins
from telemfate.study.periods import YEAR_DAYS
from telemfate.study.settings import Model
from telemfate.study.sheets.returns import TagReturns

SINGLE_TAG = (1, 0)
DOUBLE_TAGS = np.array([(2, -1), (2, -2), (0, 1)])
"""The kernel's two multiples: for a fish given one tag, and for one given two that brings back any, one or both."""
USUAL_REPORTING = 0.6
"""Stands in for an unknown reporting rate when guessing where the search should start."""
NOTIONAL_FISH = 8
"""A period's returns say about as much of M as so many fish of known fate. This affects only the sampler's speed."""


def resolve(model: Model, data: TagReturns) -> Model:
    """Under maximum likelihood M is constant unless asked for, since the last period's F and M cannot both be free."""
    if model.preset in ("ellis2014", "ellis2017"):
        usual = {"F": "period", "M": "period"}
    else:
        usual = {"F": "period", "M": "constant"} if model.method == "ml" else {"F": "hierarchical", "M": "hierarchical"}
    own = {name: getattr(model, name) or value for name, value in usual.items()}
    period = {"period": "year"} if data.nominal_days == YEAR_DAYS else {}
    return model.model_copy(update=own | {"F_release": model.F_release or own["F"]} | period)


class Returns:
    """Arrays of places in the values are groups, or lanes, by periods.

    ``full_age`` is the age to which selectivity is relative, unless the model's settings name one.
    """

    def __init__(
        self, data: TagReturns, model: Model, structure: Structure, findings: Findings, full_age: int | None = None
    ) -> None:
        self.data, self.model, self.structure, self.findings = data, resolve(model, data), structure, findings
        self.cohorts, self.count = data.cohorts, len(data.periods)
        self.length = data.periods.days.to_numpy() / data.nominal_days
        self.channels = list(data.returns.groupby(["outcome", "sector"]).groups)
        self.channel = data.returns.groupby(["outcome", "sector"]).ngroup().to_numpy()
        self.parameters: list[tuple[str, str | None, int, float]] = []
        """What to report besides the rates: name, term, place and multiplier."""
        self.has_window = (self.cohorts.mixed > self.cohorts.start).to_numpy()
        self.full_age = full_age if model.full_age is None else model.full_age
        self._find_groups()
        self.one = structure.fixed(1)
        self._add_rates()
        self.window_F = [self._add_window(number) for number in range(len(self.channels))]
        self.ages = self._ages_by_regime()
        self.selectivity = {outcome: self._add_selectivity(outcome) for outcome in dict(self.channels)}
        self._add_lanes()
        self._add_tagging()

    def _find_groups(self) -> None:
        cohorts, periods = self.cohorts, self.data.periods
        first = cohorts.start.astype(int).to_numpy()
        year = (
            periods.year.to_numpy()
            if "year" in periods
            else np.floor(periods.time.to_numpy() * self.data.nominal_days / YEAR_DAYS + 0.01)
        )
        named = set().union(
            *(formulas.names_in(str(spec)) for spec in (self.model.F, self.model.M, self.model.F_release))
        )
        self.covariates = [name for name in cohorts.columns.drop(["start", "mixed", "count", "age"]) if name in named]
        keys = cohorts[self.covariates].assign(_born=year[first] - cohorts.age)  # fish age together at each new year
        self.group = keys.groupby(list(keys), dropna=False).ngroup().to_numpy()
        groups = keys.iloc[np.unique(self.group, return_index=True)[1]].assign(_fish="with conventional tags")
        self.frame = groups.merge(periods.assign(_year=year), how="cross")
        self.frame["age"] = (self.frame._year - self.frame._born).clip(lower=cohorts.age.min())
        self.shape = (len(groups), self.count)
        rows = self.data.returns
        self.cell = self.group[rows.cohort] * self.count + rows.period.to_numpy()
        entering = np.bincount(self.group * self.count + first, cohorts["count"], len(self.frame)).reshape(self.shape)
        leaving = np.bincount(self.cell, rows["count"], len(self.frame)).reshape(self.shape)
        self.at_large = (entering - leaving).cumsum(axis=1) + leaving
        # Most tags still out are long dead or shed, so weights fade with time since release.
        lived = np.maximum(np.average(rows.period - first[rows.cohort], weights=rows["count"]), 0.5)
        since = np.arange(self.count) - np.arange(self.count)[:, None]
        self.alive = entering @ np.where(since >= 0, np.exp(-abs(since) / (lived + 0.5)), 0)
        self.loss = 1 / (lived + 0.5)

    def _returned(self, rows: np.ndarray) -> np.ndarray:
        """The tags in these rows of the returns, for each row of the frame."""
        return np.bincount(self.cell, self.data.returns["count"] * rows, len(self.frame))

    def _label_and_spec(self, channel: int) -> tuple[str, str]:
        outcome, sector = self.channels[channel]
        name = "F" if outcome == "harvested" else "F_release"
        several = sum(other == outcome for other, _ in self.channels) > 1
        return f"{name}_{sector}" if several else name, getattr(self.model, name)

    def _add_rates(self) -> None:
        model, trials = self.model, (self.alive * self.length).ravel()
        self.F = []
        for number in range(len(self.channels)):
            label, spec = self._label_and_spec(number)
            events = self._returned((self.channel == number) & ~self.data.returns.early)
            places = self.structure.block(
                label, spec, self.frame, events, trials * (model.known_reporting or USUAL_REPORTING)
            )
            self.F.append(places.reshape(self.shape))
        # Natural deaths are never seen. This says only roughly where M lies, and that no period pins it down.
        notional = NOTIONAL_FISH * self.count * trials / trials.sum()
        self.M = self.structure.block("M", str(model.M), self.frame, notional * self.loss / 2, notional)
        self.M = self.M.reshape(self.shape)

    def _add_window(self, channel: int) -> np.ndarray:
        """The F that tags meet before they have mixed (Hoenig et al. 1998), wherever a window is open."""
        places = np.full(len(self.frame), self.one)
        if not self.has_window.any():
            return places.reshape(self.shape)
        period, cohorts = np.arange(self.count), self.cohorts
        overlap = np.minimum(cohorts.mixed.to_numpy()[:, None], period + 1)
        overlap = (overlap - np.maximum(cohorts.start.to_numpy()[:, None], period)).clip(min=0)
        exposure = np.zeros(self.shape)
        np.add.at(exposure, self.group, overlap * self.length * cohorts["count"].to_numpy()[:, None])
        is_open = exposure.ravel() > 0
        label, spec = self._label_and_spec(channel)
        by_fish = [f"`{name}`" for name in self.covariates if name in formulas.names_in(spec)]
        if by_fish:
            spec = "~ " + " + ".join(by_fish + ["hierarchical"] * (self.model.method == "bayes"))
        elif spec not in ("constant", "period"):
            spec = "hierarchical" if self.model.method == "bayes" else "period"
        events = self._returned((self.channel == channel) & self.data.returns.early)
        trials = exposure.ravel() * (self.model.known_reporting or USUAL_REPORTING)
        label, rows = f"{label}_unmixed", self.frame[is_open]
        places[is_open] = self.structure.block(label, spec, rows, events[is_open], trials[is_open])
        if not by_fish:
            for place, first in zip(*np.unique(places[is_open], return_index=True)):
                term = None if spec == "constant" else f"period {rows.period.iloc[first]}"
                self.parameters.append((label, term, place, 1.0))
        places[~is_open] = self.structure.fixed(0)
        return places.reshape(self.shape)

    def _ages_by_regime(self) -> pd.DataFrame:
        """For each row of the frame with tags at large: its ``age`` class, and its ``regime`` of regulations."""
        model, frame, periods = self.model, self.frame, self.data.periods
        if self.cohorts.age.isna().all():
            return pd.DataFrame(columns=["age", "regime"])
        oldest = self.cohorts.age.max() + 1 if model.oldest_age is None else model.oldest_age
        changes = sorted(model.regulation_changes)
        are_periods = set(changes) <= set(periods.period)
        if not are_periods and not set(changes) <= set(periods.get("year", [])):
            message = "model.regulation_changes has a number that is neither a period nor a year of the returns"
            raise InputError(Problem(message, "Correct it.", value=changes))
        regime = np.searchsorted(changes, frame.period if are_periods else frame.year, "right")
        ages = pd.DataFrame({"age": frame.age.clip(upper=oldest).to_numpy(int), "regime": regime})
        return ages[self.at_large.ravel() > 0]

    def returned_by_age(self, outcome: str) -> pd.DataFrame:
        """`ages`, with the tags ``returned`` with this outcome."""
        return self.ages.assign(returned=self._returned(self.data.returns.outcome == outcome)[self.ages.index])

    def _add_selectivity(self, outcome: str) -> np.ndarray:
        """By age and regulation period. One that has no fish of the full age refers to its age with most returns."""
        places, model, structure = np.full(len(self.frame), self.one), self.model, self.structure
        changes = sorted(model.regulation_changes)
        for regime, rows in self.returned_by_age(outcome).groupby("regime"):
            returned = rows.groupby("age").returned.sum()
            if model.full_age is not None and model.full_age not in returned:
                message = "model.full_age is not the age of any tagged fish"
                raise InputError(Problem(message, "Choose one that is, up to oldest_age.", value=model.full_age))
            full = self.full_age if self.full_age in returned.index else returned.idxmax()
            since = f", from {changes[regime - 1]}" if regime else f", before {changes[0]}" if changes else ""
            for age in returned.index:
                place = self.one
                if age != full:
                    place = (structure.rates(0.7) if model.method == "ml" else structure.amounts(0.7, 1.0))[0]
                places[rows.index[rows.age == age]] = place
                self.parameters.append(("selectivity", f"{outcome}, age {age}{since}", place, 1.0))
        return places.reshape(self.shape)

    def _add_lanes(self) -> None:
        model, structure = self.model, self.structure
        keys = self.cohorts[["reward", "programme"]].assign(group=self.group)
        self.lane = keys.groupby(list(keys)).ngroup().to_numpy()
        lanes = keys.iloc[np.unique(self.lane, return_index=True)[1]]
        high = structure.fixed(model.high_reward_reporting)
        known = None if model.known_reporting is None else structure.fixed(model.known_reporting)
        if model.known_reporting == 0:
            raise InputError(Problem("reporting_rate is 0, but tags were returned", "Correct it, or leave it unset."))
        estimated: dict[str, int] = {}

        def reporting(reward: str, programme: str, sector: str) -> int:
            if reward == "high" or known is not None:
                return high if reward == "high" or known is None else known
            term = ", ".join(
                word for by, word in (("programme", programme), ("sector", sector)) if word and by in model.reporting_by
            )
            if term not in estimated:
                estimated[term] = int(structure.shares(0.5)[0])
                self.parameters.append(("reporting_rate", term or None, estimated[term], 1.0))
            return estimated[term]

        self.cells = np.full((len(lanes), self.count + 1, 2 + 3 * len(self.channels)), float(structure.fixed(0)))
        self.cells[..., kernel.LENGTH] = np.append(self.length, 0)
        for cells, lane in zip(self.cells[:, :-1], lanes.itertuples()):
            cells[:, 0] = self.M[lane.group]
            for number, (outcome, sector) in enumerate(self.channels):
                columns = (
                    self.F[number][lane.group],
                    self.selectivity[outcome][lane.group],
                    reporting(lane.reward, lane.programme, sector),
                )
                cells[:, 2 + 3 * number : 5 + 3 * number] = np.column_stack(np.broadcast_arrays(*columns))
        self.first_lane = self.lane + len(lanes) * self.has_window
        if self.has_window.any():
            twins = self.cells.copy()
            for number, places in enumerate(self.window_F):
                twins[:, :-1, 2 + 3 * number] = places[lanes.group]
            self.cells = np.concatenate([self.cells, twins])
        self.reporting_is_weak = bool(estimated) and not (self.cohorts.reward == "high").any()

    def _add_tagging(self) -> None:
        model, structure, per_year = self.model, self.structure, YEAR_DAYS / self.data.nominal_days
        doubles = (self.data.returns.tags_returned > 0).any()
        if (self.cohorts.tags == 2).any() and not doubles:
            self.findings.warn(
                "Some fish have two tags, but no return says how many were left, so shedding is not estimated. "
                "Add tags_returned."
            )
        kept, shedding = (
            structure.fixed(model.tag_retention or 1),
            structure.fixed((model.tag_shedding_per_year or 0) / per_year),
        )
        if doubles and model.tag_retention is None:
            self.parameters.append(("tag_retention", None, kept := int(structure.shares(0.9)[0]), 1.0))
        if doubles and model.tag_shedding_per_year is None:
            self.parameters.append(
                ("tag_shedding_per_year", None, shedding := int(structure.rates(0.2 / per_year)[0]), per_year)
            )
        self.tagging = [[structure.fixed(model.tagging_survival), kept, shedding]]

    def _terms(self, kind: int, rows: pd.DataFrame) -> np.ndarray:
        """The kernel's table, for rows like those of the returns."""
        cohort, early, period = rows.cohort.to_numpy(), rows.early.to_numpy(bool), rows.period.to_numpy()
        start, mixed = self.cohorts.start.to_numpy()[cohort], self.cohorts.mixed.to_numpy()[cohort]
        changes_lane, first_lane = np.where(early, start, mixed), self.first_lane[cohort]
        last_lane = np.where(early, first_lane, self.lane[cohort])
        since, until = np.maximum(period, changes_lane), np.minimum(period + 1, np.where(early, mixed, np.inf))
        double = self.cohorts.tags.to_numpy()[cohort, None] == 2

        def cell(lane: np.ndarray, time: np.ndarray) -> np.ndarray:
            return lane * (self.count + 1) + time // 1

        terms = np.zeros((len(rows), kernel.COUNT + 1))
        terms[:, kernel.KIND], terms[:, kernel.COUNT] = kind, rows["count"]
        terms[:, kernel.RELEASED], terms[:, kernel.GONE] = cell(first_lane, start), start % 1
        terms[:, kernel.MIXED], terms[:, kernel.SPENT] = cell(first_lane, changes_lane), changes_lane % 1
        terms[:, kernel.JOINED] = cell(last_lane, changes_lane)
        terms[:, kernel.CELL], terms[:, kernel.PAST] = cell(last_lane, since), since % 1
        terms[:, kernel.LEFT] = until - since
        terms[:, [kernel.ONE, kernel.TWO]] = np.where(double, DOUBLE_TAGS[rows.tags_returned.to_numpy()], SINGLE_TAG)
        return terms

    def _caught(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The term of each row of returns, and the three values that multiply it."""
        terms, cells = self._terms(kernel.CAUGHT, rows), self.cells.reshape(-1, self.cells.shape[2])
        columns = 2 + 3 * rows.channel.to_numpy()[:, None] + np.arange(3)
        return terms, cells[terms[:, [kernel.CELL]].astype(int), columns].astype(int)

    def _packed(self, terms: np.ndarray, logs: np.ndarray) -> Likelihood:
        cells = self.cells.reshape(-1, self.cells.shape[2])
        return Likelihood(
            kernel.log_likelihood, pack(cells, terms, logs, self.tagging), kernel.work_size(len(cells), len(terms))
        )

    @property
    def observed(self) -> pd.DataFrame:
        """The returns, each with its ``channel``."""
        return self.data.returns.assign(channel=self.channel)

    def likelihood(self, rows: pd.DataFrame | None = None) -> Likelihood:
        """Of the observed returns, or of other rows like them."""
        rows = self.observed if rows is None else rows
        caught, factors = self._caught(rows)
        out = self.cohorts["count"] - np.bincount(rows.cohort, rows["count"], len(self.cohorts))
        never = pd.DataFrame({"cohort": out.index, "period": 0, "early": False, "tags_returned": 0, "count": out})
        terms = pd.DataFrame(np.vstack([with_same_margins(caught, self.count + 1), self._terms(kernel.NEVER, never)]))
        terms = terms.groupby(list(range(kernel.COUNT)))[kernel.COUNT].sum().reset_index().to_numpy()
        counts = np.bincount(factors.ravel(), np.repeat(caught[:, kernel.COUNT], 3))
        return self._packed(
            terms[terms[:, kernel.COUNT] != 0], np.column_stack([np.flatnonzero(counts), counts[counts > 0]])
        )

    def ways_back(self, *, by_tags: bool = False) -> tuple[pd.DataFrame, Callable[[np.ndarray], np.ndarray]]:
        """Each way for a cohort's tag to come back, in rows like the returns', and their chances at given values."""
        choices = {
            "cohort": self.cohorts.index,
            "period": range(self.count),
            "early": [False, True][: 1 + int(self.has_window.any())],
            "channel": range(len(self.channels)),
            "tags_returned": range(3 if by_tags else 1),
        }
        rows = pd.MultiIndex.from_product(list(choices.values()), names=list(choices)).to_frame(index=False)
        start, mixed, tags = (self.cohorts[name].to_numpy()[rows.cohort] for name in ("start", "mixed", "tags"))
        in_window = np.minimum(rows.period + 1, mixed) > np.maximum(rows.period, start)
        possible = np.where(rows.early, in_window, rows.period + 1 > mixed)
        rows = rows[possible & ((rows.tags_returned > 0) == (by_tags & (tags == 2)))].reset_index(drop=True)
        caught, factors = self._caught(rows.assign(count=0.0))
        blank = self._packed(caught, np.zeros((0, 2)))
        return rows, lambda values: evaluate(blank, values)[2][: len(rows)] * values[factors].prod(axis=1)

    def cell_probabilities(self, values: np.ndarray, *, by_tags: bool = False) -> pd.DataFrame:
        """`ways_back`, each with its ``probability``."""
        rows, chances = self.ways_back(by_tags=by_tags)
        return rows.assign(probability=chances(values))
