"""The tag-return model: its lanes, blocks and terms.

A channel is a way for a tag to come back: an outcome in a sector. A group is the fish that meet the same rates, and a
lane is a group's tags that are reported alike.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import ConfoundedWarning, Findings, InputError, MostlyPriorWarning, Problem
from telemfate.models import formulas
from telemfate.models.estimates import Fit, Quantities, information_criteria, levels, picking, solve
from telemfate.models.likelihoods import Likelihood, pack
from telemfate.models.likelihoods import returns as kernel
from telemfate.models.structure import Posterior, Structure, evaluate
from telemfate.study.periods import YEAR_DAYS
from telemfate.study.returns import TagReturns
from telemfate.study.settings import Model

PATTERNS = {(1, 0): (1, 0), (2, 0): (2, -1), (2, 1): (2, -2), (2, 2): (0, 1)}
"""The kernel's two multiples, by tags put on and tags returned (0: any)."""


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
    """Arrays of places in the values are groups, or lanes, by periods."""

    def __init__(self, data: TagReturns, model: Model, structure: Structure, findings: Findings) -> None:
        self.data, self.model, self.structure, self.findings = data, resolve(model, data), structure, findings
        self.cohorts, self.count = data.cohorts, len(data.periods)
        self.length = data.periods.days.to_numpy() / data.nominal_days
        self.channels = list(data.returns.groupby(["outcome", "sector"]).groups)
        self.channel = data.returns.groupby(["outcome", "sector"]).ngroup().to_numpy()
        self.parameters: list[tuple[str, str | None, int, float]] = []
        """What to report besides the rates: name, term, place and multiplier."""
        self._find_groups()
        self.one = structure.fixed(1)
        self._add_rates()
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

    def _add_rates(self) -> None:
        model, counts, trials = self.model, self.data.returns["count"].to_numpy(), (self.alive * self.length).ravel()
        self.F = []
        for number, (outcome, sector) in enumerate(self.channels):
            name = "F" if outcome == "harvested" else "F_release"
            events = np.bincount(self.cell, counts * (self.channel == number), len(self.frame))
            label = f"{name}_{sector}" if sum(other == outcome for other, _ in self.channels) > 1 else name
            self.F.append(
                self.structure.block(
                    label, getattr(model, name), self.frame, events, trials * (model.reporting_rate or 0.6)
                ).reshape(self.shape)
            )
        # Natural deaths are never seen. This says only roughly where M lies, and that no period pins it down.
        self.M = self.structure.block(
            "M",
            str(model.M),
            self.frame,
            trials * self.loss / 2 / trials.sum() * self.count,
            trials / trials.sum() * self.count,
        ).reshape(self.shape)

    def _add_selectivity(self, outcome: str) -> np.ndarray:
        """By age and regulation period, relative to one age in each."""
        places, model, frame = np.full(len(self.frame), self.one), self.model, self.frame
        if self.cohorts.age.isna().all():
            return places.reshape(self.shape)
        age = frame.age.clip(
            upper=self.cohorts.age.max() + 1 if model.oldest_age is None else model.oldest_age
        ).to_numpy(int)
        changes = sorted(model.regulation_changes)
        if not set(changes) <= set(self.data.periods.period) and not set(changes) <= set(
            self.data.periods.get("year", [])
        ):
            raise InputError(
                Problem(
                    "model.regulation_changes has a number that is neither a period nor a year of the returns",
                    "Correct it.",
                    value=changes,
                )
            )
        regime = np.searchsorted(
            changes, frame.period if set(changes) <= set(self.data.periods.period) else frame.year, "right"
        )
        own = np.array([self.channels[number][0] == outcome for number in self.channel])
        returned = np.bincount(self.cell, self.data.returns["count"] * own, len(frame))
        for number in np.unique(regime):
            present = (regime == number) & (self.at_large.ravel() > 0)
            full = (
                np.bincount(age[present], returned[present], 1).argmax() if model.full_age is None else model.full_age
            )
            if present.any() and full not in age[present]:
                raise InputError(
                    Problem(
                        "model.full_age is not the age of any tagged fish",
                        "Choose one that is, up to oldest_age.",
                        value=full,
                    )
                )
            for one in np.unique(age[present]):
                place = (
                    self.one
                    if one == full
                    else self.structure.rates(0.7)[0]
                    if model.method == "ml"
                    else self.structure.amounts(0.7, 1.0)[0]
                )
                places[(regime == number) & (age == one)] = place
                since = f", from {changes[number - 1]}" if number else f", before {changes[0]}" if changes else ""
                self.parameters.append(("selectivity", f"{outcome}, age {one}{since}", place, 1.0))
        return places.reshape(self.shape)

    def _add_lanes(self) -> None:
        model, structure = self.model, self.structure
        keys = self.cohorts[["reward", "programme"]].assign(group=self.group)
        self.lane = keys.groupby(list(keys)).ngroup().to_numpy()
        lanes = keys.iloc[np.unique(self.lane, return_index=True)[1]]
        high = structure.fixed(model.high_reward_reporting)
        known = None if model.reporting_rate is None else structure.fixed(model.reporting_rate)
        if model.reporting_rate == 0:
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

    def _terms(
        self, kind: int, cohort: np.ndarray, time: np.ndarray, returned: np.ndarray, count: np.ndarray
    ) -> np.ndarray:
        start, base = self.cohorts.start.to_numpy()[cohort], self.lane[cohort] * (self.count + 1)
        patterns = np.array([PATTERNS[key] for key in zip(self.cohorts.tags.to_numpy(int)[cohort], returned)]).reshape(
            -1, 2
        )
        return np.column_stack(
            [np.full(len(cohort), kind), base + start // 1, start % 1, base + time // 1, time % 1, patterns, count]
        )

    def _caught(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The term of each row of returns, and the three values that multiply it."""
        cohort, period, channel = rows.cohort.to_numpy(), rows.period.to_numpy(), rows.channel.to_numpy()
        time = np.maximum(period, self.cohorts.mixed.to_numpy()[cohort])
        factors = self.cells[self.lane[cohort, None], period[:, None], 2 + 3 * channel[:, None] + np.arange(3)].astype(
            int
        )
        return self._terms(
            kernel.CAUGHT, cohort, time, rows.tags_returned.to_numpy(), rows["count"].to_numpy()
        ), factors

    def _packed(self, terms: np.ndarray, logs: np.ndarray) -> Likelihood:
        cells = self.cells.reshape(-1, self.cells.shape[2])
        return Likelihood(
            kernel.log_likelihood, pack(cells, terms, logs, self.tagging), kernel.work_size(len(cells), len(terms))
        )

    def _cohort_terms(self) -> tuple[np.ndarray, np.ndarray]:
        cohorts, every = self.cohorts, np.arange(len(self.cohorts))
        returned = np.bincount(self.data.returns.cohort, self.data.returns["count"], len(cohorts))
        never = self._terms(kernel.NEVER, every, cohorts.start.to_numpy(), 0 * every, cohorts["count"] - returned)
        return never, self._terms(kernel.NOT_IN_WINDOW, every, cohorts.mixed.to_numpy(), 0 * every, -cohorts["count"])

    def likelihood(self) -> Likelihood:
        """Conditional on a tag not coming back within its mixing window."""
        caught, factors = self._caught(self.data.returns.assign(channel=self.channel))
        never, window = self._cohort_terms()
        terms = pd.DataFrame(np.vstack([caught, never, window[self.cohorts.mixed > self.cohorts.start]]))
        terms = terms.groupby(list(range(kernel.COUNT)))[kernel.COUNT].sum().reset_index().to_numpy()
        counts = np.bincount(factors.ravel(), np.repeat(caught[:, kernel.COUNT], 3))
        return self._packed(
            terms[terms[:, kernel.COUNT] != 0], np.column_stack([np.flatnonzero(counts), counts[counts > 0]])
        )

    def cell_probabilities(self, values: np.ndarray, *, by_tags: bool = False) -> pd.DataFrame:
        """The chance of each way for a cohort's tag to come back: ``cohort``, ``period``, ``channel``,
        ``tags_returned``.
        """
        rows = pd.MultiIndex.from_product(
            [self.cohorts.index, range(self.count), range(len(self.channels)), range(3 if by_tags else 1)]
        )
        rows = rows.to_frame(index=False, name=["cohort", "period", "channel", "tags_returned"]).assign(count=0.0)
        cohorts = self.cohorts.iloc[rows.cohort].reset_index()
        rows = rows[(rows.period + 1 > cohorts.mixed) & ((rows.tags_returned > 0) == (by_tags & (cohorts.tags == 2)))]
        caught, factors = self._caught(rows)
        chances = evaluate(self._packed(np.vstack([caught, self._cohort_terms()[1]]), np.zeros((0, 2))), values)[2]
        return rows.assign(
            probability=chances[: len(rows)] * values[factors].prod(axis=1) / chances[len(rows) + rows.cohort]
        ).drop(columns="count")

    def c_hat(self, values: np.ndarray, parameters: int) -> float:
        """Pearson's chi-squared over its degrees of freedom, by period of release and of return. Small cells are
        pooled.
        """
        expected = self.cell_probabilities(values)
        both = pd.concat(
            [
                expected.assign(expected=expected.probability * self.cohorts["count"].to_numpy()[expected.cohort]),
                self.data.returns.assign(channel=self.channel),
            ]
        )
        first = self.cohorts.start.astype(int)
        cells = both.groupby([first.to_numpy()[both.cohort], "period", "channel"])[["expected", "count"]].sum()
        large = cells[cells.expected >= 2]
        totals = self.cohorts["count"].groupby(first).sum()
        rest = large.groupby(level=0).sum().reindex(totals.index, fill_value=0).rsub(totals, axis=0)
        chi_squared = sum(
            ((rows["count"] - rows.expected) ** 2 / rows.expected.clip(lower=1e-9)).sum() for rows in (large, rest)
        )
        return float(chi_squared / (len(large) - parameters)) if len(large) > parameters else np.nan

    def report(self, quantities: Quantities, other_fish: np.ndarray | int = 0) -> None:
        """F is that of fully selected fish. Several groups are averaged by the tags likely to be alive in each."""
        values = len(self.structure.link)
        for label, chosen in levels(self.frame[self.covariates][:: self.count]):
            weight = (self.alive + 1e-9) * chosen[:, None]
            weight = weight / weight.sum(axis=0) * self.length
            periods = self.data.periods[["period", "period_start", "period_end", "days"]].assign(
                at_risk=self.at_large[chosen].sum(axis=0).astype(int) + other_fish
            )
            natural, each = picking(self.M, weight, values), [picking(places, weight, values) for places in self.F]
            kept, released = (
                sum((sums for sums, channel in zip(each, self.channels) if channel[0] == outcome), 0 * natural)
                for outcome in ("harvested", "released")
            )
            rates = {"F": kept, "M": natural, "Z": kept + natural}
            if released.count_nonzero():
                fish = kept + self.model.release_mortality * released
                rates |= {"F_release": released, "F_fish": fish, "Z_fish": fish + natural}
            harvests = {
                f"F_{sector}": sums for sums, (outcome, sector) in zip(each, self.channels) if outcome == "harvested"
            }
            for name, sums in (rates | (harvests if len(harvests) > 1 else {})).items():
                quantities.add_rate(name, periods, sums, label)
        for name, term, place, multiplier in self.parameters:
            quantities.add(
                "coefficients",
                pd.DataFrame({"parameter": [name], "term": term}),
                picking(np.array([[place]]), np.array(multiplier), values),
            )


def fit_tag_returns(data: TagReturns, model: Model) -> Fit:
    findings, structure, quantities = (
        Findings(),
        Structure(model.method, model.preset if model.preset in ("ellis2014", "ellis2017") else None),
        Quantities(),
    )
    returns = Returns(data, model, structure, findings)
    posterior, model = Posterior(structure, [returns.likelihood()]), returns.model
    returns.report(quantities)
    solution = solve(posterior, quantities, model, findings)
    solution.add_survival()
    statistics, released = solution.statistics, int(data.cohorts["count"].sum())
    statistics |= {"tags": released, "returned": int(data.returns["count"].sum())}
    if model.method == "ml":
        statistics |= {
            "sample_size": released,
            "c_hat": returns.c_hat(posterior.values(solution.theta[0])[0], statistics["parameters"]),
        }
        statistics |= information_criteria(
            statistics["log_likelihood"], statistics["parameters"], released, model.c_hat
        )
    if returns.reporting_is_weak:
        findings.warn(
            "With no high-reward tags and no reporting_rate, little but the model's shape separates F from M. "
            "Set reporting_rate, or use Z.",
            ConfoundedWarning,
        )
    if model.F == model.M == "period":
        findings.warn(
            "With F and M both free in every period, the last M is not estimable and others may be mostly "
            "prior. Make M constant or a formula.",
            MostlyPriorWarning if model.method == "bayes" else ConfoundedWarning,
        )
    return solution.fit(model, findings)
