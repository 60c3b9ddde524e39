"""The telemetry models, as one likelihood whose cells are filled in differently.

Multistate (Ellis): deaths and emigrations are always seen, harvests only if reported. Hightower: a dead tag is found
with the live fish's probability, and emigrants are censored. Known fate (Friedl, and Ellis's daily model): all is seen.
Evidence, for a study's own fish: see `scenarios`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from telemfate.errors import ConfoundedWarning, Findings, InputError, Problem
from telemfate.models import formulas
from telemfate.models.engine.quantities import levels
from telemfate.models.engine.structure import Structure
from telemfate.models.telemetry import collapse, scenarios
from telemfate.models.telemetry import histories as codes
from telemfate.models.telemetry import multistate as kernel
from telemfate.models.telemetry.histories import Histories
from telemfate.models.telemetry.presets import resolve
from telemfate.study.settings import Model

SINCE_RELEASE = "days_since_release"
HIGH_REWARD = "high"
MOST_CELLS = 2_000_000
COLUMN = {"F": kernel.F, "M": kernel.M, "E": kernel.E, "p": kernel.P}


class Telemetry:
    """One telemetry model for one set of histories. Arrays are groups by occasions."""

    def __init__(self, histories: Histories, model: Model, findings: Findings) -> None:
        dated, judged = histories.occasions.period_start.notna().any(), histories.judged_under is not None
        self.model, self.findings, self.as_judged = resolve(model, dated=dated, judged=judged), findings, histories
        self.by_evidence = self.model.likelihood == "evidence"
        self.p_apart = self.by_evidence and self.model.method == "bayes" and self.model.p == "hierarchical"
        """Then p is no part of the structure, and is drawn by itself."""
        self._asked_for_e = model.E is not None
        self.histories = h = self._as_the_model_sees(histories)
        exposure = h.exposure()
        if not exposure[h.called].sum() > 0:
            raise InputError(
                Problem(
                    "no fish was at risk in any period",
                    "Check start, end and probation_days against the release dates.",
                )
            )
        self.group, self.groups = self._group()
        self.frame = self._frame()
        self.length = np.append(h.occasions.days.to_numpy(float)[:-1] / h.nominal_days, 0)
        end, last = h.last_code()
        weight, exposure = h.weight, np.pad(exposure, ((0, 0), (0, 1)))
        self.exposure = self.by_cell(exposure * weight[:, None])
        self.present = (exposure > 0) & h.called[:, None]
        ending, ended_in = scenarios.endings(h)
        long_unheard = (last == codes.UNDETECTED) & ~h.survived & (end - h.last_alive() > 1)
        self.lost = ending == codes.UNDETECTED if self.by_evidence else long_unheard
        self.events = {name: self._count(last == code, end - 1) for name, code in zip("MEF", codes.EXITS)}
        self.events["lost"] = self._count(self.lost, ended_in if self.by_evidence else h.last_alive())
        self.events["eaten"] = self._count(h.eaten & (last == codes.DEAD), end - 1)
        after_first = np.arange(h.periods + 1) > h.start.astype(int)[:, None]
        self.hits = self.by_cell((h.codes == codes.ALIVE) * after_first * weight[:, None])
        self.trials = np.maximum(
            self.by_cell(
                (
                    np.arange(h.periods + 1)
                    < h.known_until[:, None] + (not h.from_study) * (last == codes.ALIVE)[:, None]
                )
                * after_first
                * weight[:, None]
            ),
            self.hits,
        )
        self.rates = self._rates_to_estimate()
        self.shares: dict[str, int] = {}
        """Where the estimated reporting rate and share of deaths found are."""
        self.reporting: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        """Under a formula, for all fish and for each class: where their reporting rates are, and the weight of each."""

    @cached_property
    def terms(self) -> collapse.Terms:
        terms = collapse.find_terms(
            self.histories,
            self.group,
            detection=self.model.likelihood != "known_fate",
            exit_detection=not self.histories.from_study or self.model.preset is not None,
            heard_only=self.model.preset == "ellis_temperature",
        )
        return self.with_hidden_harvests(terms)

    @property
    def hides_harvests(self) -> bool:
        """The known-fate model takes a silent fish for a natural death, but some of those were harvested."""
        model = self.model
        return model.likelihood == "known_fate" and model.unseen_loss == "natural" and bool(model.known_reporting)

    def with_hidden_harvests(self, terms: collapse.Terms) -> collapse.Terms:
        """Then each such death has the hazard of all that goes unreported."""
        if self.hides_harvests:
            terms.table[terms.table[:, kernel.KIND] == kernel.DIE, kernel.KIND] = kernel.LOSE
        return terms

    def _as_the_model_sees(self, h: Histories) -> Histories:
        model = self.model
        if model.preset in ("ellis_temperature", "friedl2013") and h.from_study and h.nominal_days != 1:
            raise InputError(Problem(f"model.preset = {model.preset!r} is a daily model", 'Set model.period = "day".'))
        if model.preset == "friedl2013":  # its prior is so keen on zero that it would explain away every doubtful death
            h = h.calls_only()
        if model.likelihood == "known_fate":
            if model.preset == "ellis_temperature":
                h = h.without_exit(codes.EMIGRATED, censor=True)
            loss = codes.HARVESTED if model.unseen_loss == "fishing" else codes.DEAD
            h = h.with_known_fates(None if model.preset == "friedl2013" else loss)
        elif model.likelihood == "hightower":
            h = h.without_exit(codes.EMIGRATED, censor=True)
        if model.unseen_loss == "unknown":
            return replace(h, codes=np.where(h.codes == codes.HARVESTED, codes.DEAD, h.codes).astype(np.int8))
        unreported = model.preset in ("ellis2014", "ellis2017", "hightower2001") and model.unseen_loss == "fishing"
        if model.likelihood != "known_fate" and (
            model.reporting_rate == 0 or (unreported and model.reporting_rate is None)
        ):
            return h.without_exit(codes.HARVESTED, censor=False)
        return h

    def _group(self) -> tuple[np.ndarray, pd.DataFrame]:
        """Fish that no formula tells apart are one group."""
        h = self.histories
        fish = h.covariates.iloc[h.fish].reset_index(drop=True)
        fish = fish.assign(area=h.area) if (h.area != "").any() else fish
        named = set().union(*(formulas.names_in(getattr(self.model, name)) for name in "FMEp"))
        named |= formulas.names_in(str(self.model.reporting_rate))
        if SINCE_RELEASE in named and SINCE_RELEASE not in {*fish, *h.occasions}:
            fish["_released"] = h.release_days().round()
            named.add("_released")
        self._varying = {name: rows for name, rows in h.by_fish_and_time.items() if name in named}
        for name, rows in self._varying.items():
            fish = fish.drop(columns=name, errors="ignore")
            fish[f"_{name}"] = rows.groupby(list(rows), dropna=False).ngroup().to_numpy()[h.fish]
            named.add(f"_{name}")
        self.fish_covariates = [name for name in fish if name not in h.occasions]
        used = [
            name
            for name in self.fish_covariates
            if name in named or (name == "area" and "temperature" in named and h.area_temperature is not None)
        ]
        group = fish.groupby(used, dropna=False).ngroup().to_numpy() if used else np.zeros(len(fish), int)
        first = np.unique(group, return_index=True)[1]
        if len(first) * (h.periods + 1) > MOST_CELLS:
            raise InputError(
                Problem(
                    f"{len(first):,} groups by {h.periods:,} periods is too large a model",
                    "Round the fish covariates, or use longer periods.",
                )
            )
        return group, fish.loc[first, used].assign(_fish=fish.fish_id[first]).reset_index(drop=True)

    def _frame(self) -> pd.DataFrame:
        h = self.histories
        frame = self.groups.merge(h.occasions, how="cross")
        if SINCE_RELEASE not in {*frame, *self.fish_covariates}:
            frame[SINCE_RELEASE] = self._days_since_release()
        if "area" in frame and h.area_temperature is not None:
            frame["temperature"] = h.area_temperature.reindex(columns=self.groups.area).T.to_numpy().ravel()
        first, at_risk = np.unique(self.group, return_index=True)[1], self.by_cell(h.exposure()) > 0
        for name, rows in self._varying.items():
            own = rows.iloc[h.fish[first]]
            nearest = own.ffill(axis=1).bfill(axis=1)  # for the periods in which no such fish was at risk
            frame[name] = own.where(np.pad(at_risk, ((0, 0), (0, 1))), nearest).to_numpy().ravel()
        unused = [*self.fish_covariates, *h.by_fish_and_time]
        return frame.assign(**{name: np.nan for name in unused if name not in frame})

    def _days_since_release(self) -> np.ndarray:
        """By cell, in the middle of the part of the period that follows the release. Blank if no formula needs it."""
        days = self.histories.occasions.days.fillna(0).to_numpy(float)
        released = self.groups.get("_released", pd.Series(np.nan, self.groups.index)).to_numpy(float)[:, None]
        at_end = np.maximum(days.cumsum() - released, 0)
        return ((np.maximum(at_end - days, 0) + at_end) / 2).ravel()

    def by_cell(self, by_row: np.ndarray) -> np.ndarray:
        return pd.DataFrame(by_row).groupby(self.group).sum().to_numpy()

    def events_of(self, name: str) -> np.ndarray:
        """By occasion: those seen, with lasting silences added to the rate that they are put down to."""
        unseen = "F" if self.model.unseen_loss == "fishing" else "M"
        return (self.events[name] + self.events["lost"] * (name == unseen)).sum(axis=0)

    def _count(self, rows: np.ndarray, period: np.ndarray) -> np.ndarray:
        counts = np.zeros((len(self.groups), self.histories.periods + 1))
        np.add.at(counts, (self.group[rows], period[rows]), self.histories.weight[rows])
        return counts

    def _rates_to_estimate(self) -> list[str]:
        model, h = self.model, self.histories
        known = model.likelihood == "known_fate"
        gate = self.events["E"].any() or (
            h.has_gate if h.from_study else model.preset in ("ellis2014", "ellis2017") or self._asked_for_e
        )
        wanted = {
            "F": model.unseen_loss != "unknown" and (model.preset != "friedl2013" or self.events["F"].any()),
            "M": True,
            "E": gate and model.likelihood != "hightower" and model.preset != "ellis_temperature",
            "p": not known,
        }
        return [name for name, is_wanted in wanted.items() if is_wanted]

    def build(
        self, structure: Structure, model: Model | None = None, shared: dict[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """Add this model's blocks to a structure and return its cells. ``shared`` are rates that are already there."""
        model, h = model or self.model, self.histories
        cells = np.full((*self.exposure.shape, kernel.CELL_COLUMNS), float(structure.fixed(0)))
        cells[..., kernel.LENGTH] = self.length
        unseen = "F" if model.unseen_loss == "fishing" else "M"
        periods = self.frame[np.tile(self.length > 0, len(self.groups))]
        for name in (name for name in self.rates if name != "p"):
            events = (self.events[name] + self.events["lost"] * (name == unseen))[:, :-1].ravel()
            index = (shared or {}).get(name)
            if index is None:
                index = structure.block(
                    name, getattr(model, name), periods, events, (self.exposure * self.length)[:, :-1].ravel()
                )
            cells[:, :-1, COLUMN[name]] = index.reshape(-1, h.periods)
        one = self.one = structure.fixed(1)
        cells[..., [kernel.REPORTED, kernel.FOUND]] = one
        if "p" not in self.rates:
            cells[..., kernel.P] = one
            if self.hides_harvests:
                cells[..., kernel.REPORTED] = structure.fixed(model.known_reporting or 1)
                cells[..., kernel.FOUND] = structure.fixed(0)
        else:
            self._add_detection(structure, model, cells)
            self._add_unseen(structure, model, cells)
        return cells.reshape(-1, kernel.CELL_COLUMNS)

    def _add_detection(self, structure: Structure, model: Model, cells: np.ndarray) -> None:
        """Where nobody listened or searched, p is zero."""
        h = self.histories
        self.watched = h.occasions.get("_watched", pd.Series(True, h.occasions.index)).to_numpy(bool) | self.hits.any(
            axis=0
        )
        modelled = self.watched.copy()
        modelled[0] &= h.from_study and structure.method == "bayes"
        modelled[-1] &= not h.closing
        if modelled.any() and not self.p_apart:
            rows = self.frame[np.tile(modelled, len(self.groups))]
            index = structure.block(
                "p", str(model.p), rows, self.hits[:, modelled].ravel(), self.trials[:, modelled].ravel(), share=True
            )
            cells[:, modelled, kernel.P] = index.reshape(len(self.groups), -1)
        if h.closing and self.hits[:, -1].any() and not self.by_evidence:
            cells[:, -1, kernel.P] = structure.shares(self.hits[:, -1].sum() / (self.exposure[:, -2].sum() + 1))[0]

    def _add_unseen(self, structure: Structure, model: Model, cells: np.ndarray) -> None:
        """The shares of harvests and of natural deaths that are seen."""
        reported, dead, lost = (self.events[name].sum() for name in ("F", "M", "lost"))
        rate, formula = model.known_reporting, isinstance(model.reporting_rate, str)
        is_high = self._has_high_reward() & (model.unseen_loss == "natural")
        if model.unseen_loss == "fishing" and rate == 1 and lost >= 1:
            rate = None
            self.findings.warn(
                'reporting_rate = 1 says that every harvest is reported, and unseen_loss = "fishing" that the '
                f"{lost:.0f} fish "
                "that fell silent were harvested. The second was kept and the reporting rate estimated. If "
                'reports are complete, set unseen_loss = "natural".',
                ConfoundedWarning,
            )
        if model.unseen_loss == "natural" and rate is None and not is_high.any():
            self.findings.warn(
                'With unseen_loss = "natural" and no reporting_rate, an unreported harvest and an unfound death '
                "look alike, "
                "so only the priors split Z into F and M. Set reporting_rate, or use Z.",
                ConfoundedWarning,
            )
        if formula and "F" in self.rates:
            cells[..., kernel.REPORTED] = self._reporting_by_group(structure, model, is_high)[:, None]
        elif rate is None and "F" in self.rates and (reported or model.unseen_loss == "natural"):
            cells[..., kernel.REPORTED] = self.shares["reporting_rate"] = int(
                structure.shares((reported + 0.5) / (reported + lost + 1))[0]
            )
        else:
            cells[..., kernel.REPORTED] = structure.fixed(rate or 0)
        if model.likelihood == "hightower" and not self.histories.from_study:  # a study's deaths are back-dated
            cells[:, :-1, kernel.FOUND] = cells[:, 1:, kernel.P]
        elif model.unseen_loss != "fishing":
            cells[..., kernel.FOUND] = self.shares["deaths_found"] = int(
                structure.shares((dead + 0.5) / (dead + lost + 1))[0]
            )

    def _has_high_reward(self) -> np.ndarray:
        """For each group: a covariate of the reporting rate's formula calls it "high"."""
        named = self.groups[[name for name in self.groups if name in formulas.names_in(str(self.model.reporting_rate))]]
        return np.array([any(str(word).lower() == HIGH_REWARD for word in row) for row in named.to_numpy()], bool)

    def _reporting_by_group(self, structure: Structure, model: Model, is_known: np.ndarray) -> np.ndarray:
        spec, places = (
            str(model.reporting_rate),
            np.full(len(self.groups), structure.fixed(model.high_reward_reporting)),
        )
        if by_time := formulas.names_in(spec) & {
            *self.histories.occasions,
            *self._varying,
            SINCE_RELEASE,
            "hierarchical",
        }:
            raise InputError(Problem(f"model.reporting_rate uses {min(by_time)!r}", "Use only columns of the tags."))
        cells = self.groups.assign(
            period=1, **{name: np.nan for name in self.fish_covariates if name not in self.groups}
        )
        used = [name for name in self.groups if name in formulas.names_in(spec)]
        reported, lost = (self.events[name].sum(axis=1)[~is_known] for name in ("F", "lost"))
        if not is_known.all():
            spec = spec if not used or len(cells[~is_known].drop_duplicates(used)) > 1 else "constant"
            places[~is_known] = structure.block(
                "reporting_rate", spec, cells[~is_known], reported, reported + lost, share=True
            )
        for name, own in levels(self.groups[used]):
            self.reporting[name or ""] = places[own], self.exposure[own].sum(axis=1) + 1e-9
        return places
