"""The chance of each fish's record.

From place j, a fish survives with the chance S(j), makes for the next line k with the share r(j, k), and its tag lasts
the reach with the chance t(j, k). So it arrives with m(j, k) = S r t, and is then heard with the efficiency p(k).
After the last place where it was heard, it is never heard again with the chance

    u(j) = 1 - sum over k of m(j, k) (1 - (1 - p(k)) u(k)).
"""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.formulas import names_in
from telemfate.models.reaches.chances import Chances, formula_over, independent_columns
from telemfate.models.reaches.cohorts import Cohorts, Witnesses
from telemfate.models.reaches.likelihood import log_likelihood
from telemfate.models.reaches.passages import FIRST_ROW, SECOND_ROW, Passages
from telemfate.models.reaches.tag_life import tags_working
from telemfate.study.settings.migration import Migration

Link = tuple[int, int]
BY_LINE = "~ line"
MOST_PRIOR_DEATHS = 0.5
"""Jeffreys's."""


class ReachModel:
    """Its arrays say where each cohort's chances are among the values. Two-dimensional ones are cohorts by places.

    With ``by_group`` false, the groups share the survivals and the routes that no formula speaks of.
    """

    def __init__(self, passages: Passages, migration: Migration, method: str, *, by_group: bool = True) -> None:
        self.passages, self.route, self.chances = passages, passages.route, Chances(method)
        in_survival, in_efficiency = (names_in(spec or BY_LINE) for spec in (migration.survival, migration.efficiency))
        self.covariates = [name for name in passages.fish if name in (in_survival | in_efficiency) - {"line"}]
        self.cohorts = Cohorts.of(passages, self.covariates)
        first = self.cohorts.first_fish
        self.on_route, self.meets, self.start = passages.on_route[first], passages.meets[first], passages.start[first]
        self._group = pd.factorize(passages.group[first], sort=True)[0] * by_group

        if "line" in in_survival and "line" in in_efficiency:
            self.witnesses = Witnesses.of(passages, self.cohorts, pooled=not in_efficiency & set(self.covariates))
        else:
            self.witnesses = Witnesses.needless(passages, self.cohorts)
        self._counts: list[tuple[np.ndarray, np.ndarray]] = []
        self.prior_counts: list[tuple[np.ndarray, np.ndarray]] = []
        """Places of chances, and the powers to which the prior raises them."""
        self.prior_deaths = MOST_PRIOR_DEATHS
        """In each reach. A group's reaches share one, so that the route as a whole gets what a uniform prior gives."""
        self.tags_working = tags_working(passages)
        self.tag_lasts = self._tags_lasting()
        self.survival = self._survivals(migration.survival)
        self.rows = self._efficiencies(migration.efficiency)
        missed = {row: self.chances.opposite(hears.ravel()) for row, hears in self.rows.items()}
        self.missed = self.chances.times(missed[FIRST_ROW], missed[SECOND_ROW]).reshape(self.meets.shape)
        self.share = self._route_shares()
        self._arrives = {
            link: self.chances.times(
                self.chances.times(self.survival[:, link[0]], self.share[link]), self.tag_lasts[link]
            )
            for link in self.route.links
        }
        self._between: dict[Link, np.ndarray] = {}
        self.likelihood = self._likelihood()

    def _cells(self, cohort: np.ndarray, line: Any) -> pd.DataFrame:
        covariates = self.passages.fish[self.covariates].iloc[self.cohorts.first_fish[cohort]]
        offered = {name: 0 for name in self.passages.fish.columns[1:] if name not in self.covariates}
        return covariates.reset_index(drop=True).assign(**offered | {"line": line})

    def _by_cohort(self, by_fish: np.ndarray) -> np.ndarray:
        return np.column_stack([self.cohorts.total(column) for column in by_fish.T])

    def _survivals(self, spec: str | None) -> np.ndarray:
        """From each place to the next line. It is zero where a cohort goes no further."""
        passages, chances = self.passages, self.chances
        cohort, place = np.nonzero(self.on_route & (self.meets @ self.route.follows.T))
        onward = self.meets[cohort] & self.route.follows[place]
        is_product = (onward & self.witnesses.unknown[cohort]).any(axis=1)
        keys = np.column_stack([place, is_product, np.packbits(onward, axis=1)])
        _, first, reach = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        reach = reach.ravel()
        entered = self._by_cohort(np.maximum(passages.seen, passages.seen_later))[cohort, place]
        lost = entered - self._by_cohort(passages.seen_later)[cohort, place]

        places = np.full(self.meets.shape, chances.zero)
        if spec is not None:
            names = np.array([self._reach_name(place[n], onward[n], is_product[n]) for n in first], object)
            cells = self._cells(cohort, names[reach])
            places[cohort, place] = self._by_formula("survival", spec, cells, entered - lost, entered)
            return places
        _, first, cell = np.unique(self._group[cohort] * len(first) + reach, return_index=True, return_inverse=True)
        lost, entered = np.bincount(cell, lost), np.bincount(cell, entered)
        is_free = is_product[first] | (chances.method == "ml")
        own = np.zeros(len(first), int)
        if is_free.any():
            own[is_free] = chances.shares(1 - (lost / np.maximum(entered, 1))[is_free])
        if not is_free.all():
            first = first[~is_free]
            group = pd.factorize(self._group[cohort[first]])[0]
            lasts = np.array([self.tag_lasts[place[n], onward[n].argmax()][cohort[n]] for n in first])
            own[~is_free] = self._with_few_deaths(group, lasts, lost[~is_free], entered[~is_free])
        places[cohort, place] = own[cell]
        return places

    def _with_few_deaths(
        self, group: np.ndarray, lasts: np.ndarray, lost: np.ndarray, entered: np.ndarray
    ) -> np.ndarray:
        """Survivals under the default prior. ``lasts`` has the places of the chances that a tag outlasts each reach.

        Where tags fail, the prior is on what the lines can see: survival times that chance. On survival alone, it
        would favour blaming the tags for every loss, beyond what their test allows.
        """
        chances, own = self.chances, np.zeros(len(group), int)
        deaths = np.minimum(1 / np.bincount(group), MOST_PRIOR_DEATHS)[group]
        sure, self.prior_deaths = lasts == chances.one, deaths.min()
        if sure.any():
            own[sure] = chances.sparing(deaths[sure], lost[sure], entered[sure])
            self.prior_counts.append((own[sure], np.ones(sure.sum())))
        if not sure.all():
            own[~sure], chances.hierarchical = chances.shares(1 - (lost / np.maximum(entered, 1))[~sure]), True
            lost_to_view = chances.opposite(chances.times(own[~sure], lasts[~sure]))
            self.prior_counts.append((lost_to_view, deaths[~sure] - 1))
        return own

    def _reach_name(self, place: int, onward: np.ndarray, is_product: bool) -> str:
        ends = " or ".join(self.route.names[line] for line in np.flatnonzero(onward))
        return f"{self.route.names[place]} to {ends}" + ", times efficiency" * bool(is_product)

    def _by_formula(
        self, name: str, spec: str, cells: pd.DataFrame, hits: np.ndarray, trials: np.ndarray
    ) -> np.ndarray:
        """A formula that leaves every cell free is fitted as such, which lets a chance be exactly 0 or 1."""
        formula = formula_over(name, spec, cells)
        rows, cell = np.unique(formula.matrix, axis=0, return_inverse=True)
        is_free = "line" in names_in(spec) and len(independent_columns(rows)) == len(rows)
        if is_free and (self.chances.method == "ml" or name == "efficiency"):
            cell = cell.ravel()
            return self.chances.shares(_guess(np.bincount(cell, hits), np.bincount(cell, trials)))[cell]
        return self.chances.by_formula(name, formula, _guess(hits.sum(), trials.sum()))

    def _efficiencies(self, spec: str | None) -> dict[int, np.ndarray]:
        """Of each row of each line."""
        passages, chances, unknown = self.passages, self.chances, self.witnesses.unknown
        watched = self.meets & ~passages.unwatched[self.cohorts.first_fish]
        places = np.full((2, *watched.shape), chances.zero)
        places[0, watched & unknown] = chances.one
        row, cohort, line = np.nonzero([watched & ~unknown, watched & passages.doubled])
        if len(line):
            trials = self._by_cohort(passages.seen_later)[cohort, line]
            hits = self._by_cohort(passages.seen_later * passages.is_heard)[cohort, line]
            names = np.array(self.route.names, object)[self.witnesses.shared_with[line]]
            names[row == 1] += ", second row"
            if spec is None:
                cell = pd.factorize(names)[0]
                own = chances.shares(_guess(np.bincount(cell, hits), np.bincount(cell, trials)))[cell]
            else:
                own = self._by_formula("efficiency", spec, self._cells(cohort, names), hits, trials)
            places[row, cohort, line] = own
        return {FIRST_ROW: places[0], SECOND_ROW: places[1]}

    def _route_shares(self) -> dict[Link, np.ndarray]:
        """At a fork, each route but the last takes its share of the fish that those before it left."""
        chances, heard = self.chances, self._by_cohort(self.passages.kept)
        is_open = {(j, k): self.on_route[:, j] & self.meets[:, k] for j, k in self.route.links}
        shares = {link: np.where(cohorts, chances.one, chances.zero) for link, cohorts in is_open.items()}
        for fork in (place for place in range(len(self.route)) if len(self.route.after(place)) > 1):
            onward = self.meets & self.route.follows[fork] & self.on_route[:, [fork]]
            kinds = np.unique(np.column_stack([self._group, onward]), axis=0, return_inverse=True)[1].ravel()
            for own in (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)):
                lines, left = np.flatnonzero(onward[own[0]]), np.array([chances.one])
                counts = heard[np.ix_(own, lines)].sum(axis=0)
                for number, line in enumerate(lines):
                    is_last = line == lines[-1]
                    takes = (
                        np.array([chances.one])
                        if is_last
                        else chances.shares([_guess(counts[number], counts[number:].sum())])
                    )
                    shares[fork, int(line)][own] = chances.times(left, takes)
                    left = chances.times(left, chances.opposite(takes))
        return shares

    def _tags_lasting(self) -> dict[Link, np.ndarray]:
        working = self.tags_working[self.cohorts.first_fish]
        lasts = np.array([working[:, k] / working[:, j] for j, k in self.route.links])
        places = np.full(lasts.shape, self.chances.one)
        if self.passages.tag_life is not None and (lasts < 1).any():
            places[lasts < 1] = self.chances.roughly(lasts[lasts < 1], self.passages.tag_life.log_sd)
        return dict(zip(self.route.links, places))

    def _unheard_between(self, start: int, end: int) -> np.ndarray:
        """The chance of getting from the one place to the other, by any way, with no line hearing it in between."""
        if (start, end) not in self._between:
            chances, ways = self.chances, []
            for line in (line for line in self.route.after(start) if self.route.ways[line, end]):
                rest = (
                    chances.one
                    if line == end
                    else chances.times(self.missed[:, line], self._unheard_between(line, end))
                )
                ways.append((self._arrives[start, line], rest))
            self._between[start, end] = chances.dot(ways)
        return self._between[start, end]

    def _never_heard_again(self) -> np.ndarray:
        chances = self.chances
        never = np.full(self.meets.shape, chances.one)
        for place in reversed(range(len(self.route))):
            heard_by_way_of = [
                (self._arrives[place, line], chances.opposite(chances.times(self.missed[:, line], never[:, line])))
                for line in self.route.after(place)
            ]
            if heard_by_way_of:
                never[:, place] = chances.opposite(chances.dot(heard_by_way_of))
        return never

    def _likelihood(self) -> Likelihood:
        """A detection that was of the live fish with probability a counts as a fish heard, and 1 - a as one lost."""
        passages, cohorts = self.passages, self.cohorts
        last_place = passages.start.copy()
        went: dict[Link, Any] = defaultdict(float)
        for line in self.route.lines:
            kept, is_heard = passages.kept[:, line], passages.is_heard[:, line]
            for row, hears in self.rows.items():
                by_row = cohorts.total(kept * (passages.heard[:, line] & row > 0))
                self._counts.append((hears[:, line], by_row))
                if passages.doubled[line]:
                    self._counts.append((self.chances.opposite(hears[:, line]), cohorts.total(kept) - by_row))
            for origin in np.unique(last_place[is_heard]):
                count = cohorts.total(kept * (last_place == origin))
                stops = self.route.must_pass(origin, line)
                self._counts += [(self.missed[:, passed], count) for passed in stops[1:-1]]
                for leg in pairwise(stops):
                    went[leg] += count
            last_place[is_heard] = line
        self._counts += [(self._unheard_between(*leg), count) for leg, count in went.items()]

        ended = (passages.seen - passages.seen_later) * (passages.seen > 0)
        ended[passages.removed, last_place[passages.removed]] = 0
        self._counts.append((self._never_heard_again().ravel(), self._by_cohort(ended).ravel()))

        counts = np.bincount(*map(np.concatenate, zip(*self._counts)))
        counts[self.chances.one] = 0
        used = np.flatnonzero(counts > 0)
        rows = [np.column_stack(both) for both in [(used, counts[used]), *self.prior_counts]]
        return Likelihood(log_likelihood, pack(np.vstack(rows)))


def _guess(hits: Any, trials: Any) -> Any:
    return (hits + 1) / (trials + 2)
