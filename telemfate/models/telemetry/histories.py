"""Capture histories as the models read them."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from telemfate.models.formulas import names_in
from telemfate.models.post_release.fitting import PostRelease
from telemfate.study.settings import Model

OUT, ALIVE, DEAD, EMIGRATED, UNDETECTED, HARVESTED = range(6)
EXITS = (DEAD, EMIGRATED, HARVESTED)
CLOSING = "end"
"""The name of a last occasion that only closes the last period, and has a detection probability of its own."""


@dataclass(frozen=True, repr=False)
class Histories:
    """Capture histories with their part periods, covariates and doubts. ``table`` is the plain form.

    Times are on a scale of periods: 2.5 is halfway through the third. Array fields have an entry for each row.
    """

    codes: np.ndarray
    fish: np.ndarray
    """The row's place in ``covariates``."""
    start: np.ndarray
    until: np.ndarray
    """When it could no longer have been followed."""
    known_until: np.ndarray
    """When it stopped being at risk, as far as is known."""
    cut_short: np.ndarray
    """Its last occasion was open only from that period's start to ``until``."""
    survived: np.ndarray
    """It is known to have been alive at ``until``."""
    eaten: np.ndarray
    area: np.ndarray
    option: np.ndarray
    """The row's place in ``options``."""
    options: pd.DataFrame
    """Each scenario of a fish's fate, with its ``fish`` and ``probability``. A fish's first is the call."""
    covariates: pd.DataFrame
    """A row for each fish, with ``fish_id``."""
    occasions: pd.DataFrame
    """A row for each occasion, describing the period that it opens: ``period``, dates, ``days`` and covariates."""
    nominal_days: float
    from_study: bool = False
    closing: bool = False
    has_gate: bool | None = None
    catches: pd.DataFrame | None = None
    """Survey catches: ``time``, ``year`` and ``catch``."""
    area_temperature: pd.DataFrame | None = None
    """Occasions by areas, where each has its own logger."""
    released: np.ndarray | None = None
    """In days from the start of the first period, if the study says."""
    judged_under: pd.DataFrame | None = None
    """The hazards under which a study's fates were judged: periods by the exits, and `UNDETECTED` for a loss."""
    by_draw: np.ndarray | None = None
    """Draws by options: their probabilities under each draw of how a study's fish and tags behave."""
    settings: Model | None = None
    """The study's ``[model]``, which `telemfate.fit` starts from."""
    post_release: PostRelease | None = None
    by_fish_and_time: dict[str, pd.DataFrame] = field(default_factory=dict)
    """For each covariate that varies by both: the rows of ``covariates`` by the occasions."""

    def __repr__(self) -> str:
        return f"<Histories of {len(np.unique(self.fish[self.called]))} fish over {self.codes.shape[1]} occasions>"

    @classmethod
    def bare(
        cls, codes: np.ndarray, covariates: pd.DataFrame, occasions: pd.DataFrame, nominal_days: float
    ) -> Histories:
        """From whole-period codes alone, a row for each row of ``covariates``."""
        rows, last = np.arange(len(codes)), codes.shape[1] - 1
        start, end = (codes > 0).argmax(axis=1), last - (codes > 0)[:, ::-1].argmax(axis=1)
        exits = np.isin(codes[rows, end], EXITS)
        known = np.where(exits, end, np.minimum(last - (codes == ALIVE)[:, ::-1].argmax(axis=1) + 1, end))
        no = np.zeros(len(codes), bool)
        options = pd.DataFrame({"fish": rows, "probability": 1.0})
        times = (start.astype(float), np.where(exits, last, end).astype(float), known.astype(float))
        return cls(
            codes.astype(np.int8),
            rows,
            *times,
            no,
            no,
            no,
            np.full(len(codes), ""),
            rows,
            options,
            covariates,
            occasions,
            nominal_days,
        )

    @property
    def periods(self) -> int:
        return self.codes.shape[1] - 1

    @property
    def called(self) -> np.ndarray:
        """The rows of each fish's most probable fate."""
        return ~self.options.fish.duplicated().to_numpy()[self.option]

    @property
    def weight(self) -> np.ndarray:
        return self.options.probability.to_numpy()[self.option]

    @property
    def table(self) -> pd.DataFrame:
        """As histories.csv: ``fish_id``, a column for each occasion, and the covariates in the study's formulas."""
        dated = self.occasions.period_start.notna().any()
        names = list(
            self.occasions.period_start.dt.strftime("%Y-%m-%d") if dated else self.occasions.period.astype(str)
        )
        table = pd.DataFrame(self.codes[self.called], columns=[*names[:-1], CLOSING if self.closing else names[-1]])
        fish = self.covariates.iloc[self.fish[self.called]].reset_index(drop=True)
        table.insert(0, "fish_id", fish.fish_id.to_numpy())
        return table.join(fish[self._in_formulas()])

    def _in_formulas(self) -> list[str]:
        specs = self.settings.model_dump(include={*"FMEp", "post_release", "reporting_rate"}) if self.settings else {}
        named = set().union(*(names_in(str(spec)) for spec in specs.values()))
        return [name for name in self.covariates if name in named - {"fish_id"}]

    @property
    def has_time_at_risk(self) -> bool:
        return bool(self.exposure()[self.called].sum() > 0)

    def exposure(self) -> np.ndarray:
        """Rows by periods: the share of each for which it was at risk."""
        edges = np.arange(self.periods + 1)
        return np.diff(np.clip(edges, self.start[:, None], np.maximum(self.known_until, self.start)[:, None]), axis=1)

    def release_days(self) -> np.ndarray:
        """For each row, from the start of the first period. Plain histories begin at the release."""
        if self.released is not None:
            return self.released
        first = pd.Series(self.start).groupby(self.covariates.fish_id.to_numpy()[self.fish]).transform("min")
        return np.interp(first, np.arange(self.periods + 1), np.append(0, self.occasions.days[:-1].cumsum()))

    def last_code(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's last occasion in the study, and its code there."""
        end = self.periods - (self.codes > 0)[:, ::-1].argmax(axis=1)
        return end, self.codes[np.arange(len(end)), end]

    def last_alive(self) -> np.ndarray:
        return self.periods - (self.codes == ALIVE)[:, ::-1].argmax(axis=1)

    def rows(self, keep: np.ndarray) -> Histories:
        arrays = {one.name: getattr(self, one.name) for one in fields(self) if one.name != "by_draw"}
        return replace(self, **{name: array[keep] for name, array in arrays.items() if isinstance(array, np.ndarray)})

    def calls_only(self) -> Histories:
        """With each fish's most probable fate taken as certain."""
        calls, kept = ~self.options.fish.duplicated().to_numpy(), self.rows(self.called)
        options = self.options[calls].assign(probability=1.0).reset_index(drop=True)
        return replace(kept, option=(np.cumsum(calls) - 1)[kept.option], options=options, by_draw=None)

    def without_exit(self, code: int, *, censor: bool) -> Histories:
        """As if that exit could not be seen: the fish is censored when last alive, or goes undetected to its end."""
        rows, alive = self.last_code()[1] == code, self.last_alive()
        occasion = np.arange(self.periods + 1)
        after = rows[:, None] & (occasion > alive[:, None])
        if not censor:
            return replace(
                self, codes=np.where(after, UNDETECTED * (occasion <= self.until[:, None]), self.codes).astype(np.int8)
            )
        until = np.where(rows, np.maximum(alive, self.start), self.until)
        codes = np.where(after, OUT, self.codes).astype(np.int8)
        return replace(
            self,
            codes=codes,
            until=until,
            known_until=np.minimum(self.known_until, until),
            cut_short=self.cut_short & ~rows,
        )

    def with_known_fates(self, loss: int | None) -> Histories:
        """Take every fate as seen. A fish that falls silent takes the exit ``loss`` when last at risk, or is censored
        then.
        """
        last = self.last_code()[1]
        silent = ~np.isin(last, EXITS) & ~self.survived
        lost = silent & (self.known_until < self.until if self.from_study else last == UNDETECTED)
        known = (
            self.known_until
            if self.from_study
            else np.where(lost, self.last_alive() + 0.5 * bool(loss), self.known_until)
        )
        codes, occasion = self.codes.copy(), np.arange(self.periods + 1)
        codes[lost[:, None] & (occasion > known[:, None])] = OUT
        ended = lost & bool(loss)
        codes[ended, np.minimum(known[ended].astype(int) + 1, self.periods)] = loss or OUT
        until = np.where(lost & ~ended, known, self.until)
        return replace(
            self,
            codes=codes,
            until=until,
            known_until=np.maximum(known, self.start),
            survived=self.survived | (silent & ~ended),
        )
