"""A planned study before anything is heard: its fish, and the effort that each meets on each day."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from telemfate.errors import InputError, Problem
from telemfate.evidence.model import hazards
from telemfate.evidence.model.instruments.calls import ANY_CAUSE
from telemfate.evidence.model.instruments.searches import REACHES
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.evidence.model.whole import CHANNELS
from telemfate.evidence.reading.grid import RECOVERY_DAYS, RELEASE_DAYS, SLIVER
from telemfate.evidence.reading.tags import STILL_TAG
from telemfate.evidence.records.record import Record
from telemfate.planning.choices import Choices, Difference
from telemfate.planning.season import SENSORS, Season
from telemfate.study.periods import YEAR_DAYS, Periods, midnights
from telemfate.study.settings import Model

GROUP, REWARD = "planned_group", "planned_reward"
"""The covariates that a plan adds."""
REPEATED_DAYS = 56
"""In a study of under a year, later days have the effort of its last so many."""
USUAL_REACH = REACHES[-2]
"""Of a search, in a study that had none."""
STREAM = 9000


@dataclass(frozen=True)
class Design:
    season: Season
    choices: Choices
    difference: Difference
    periods: Periods
    records: list[Record]
    """The fish, and then the reference tags."""
    like: np.ndarray
    """For each record, the study's own that it is like."""
    covariates: pd.DataFrame
    model: Model

    @property
    def fish_count(self) -> int:
        return len(self.covariates)

    def of_fish(self, covariate: str, value: str) -> np.ndarray:
        """For each record, whether it is a fish of that class."""
        marked = self.covariates.get(covariate, pd.Series("", self.covariates.index)) == value
        return np.append(marked, np.zeros(len(self.records) - self.fish_count, bool))

    def days_in_study(self, days: np.ndarray) -> np.ndarray:
        """For each of these days, the study's own whose effort it has."""
        own = self.season.standing.shape[1]
        if self.periods.edges[-1] <= self.season.periods.edges[-1]:
            return np.minimum(days, own - 1)
        last = min(int(self.season.periods.edges[-1] - self.season.origin), own) - 2  # receivers were lifted then
        cycle = int(YEAR_DAYS) if last > YEAR_DAYS else max(min(REPEATED_DAYS, last), 1)
        return np.where(days > last, last - (last - days) % cycle, days)


def design_of(season: Season, choices: Choices, difference: Difference) -> Design:
    """More fish are added after the study's own, so that those have the same luck under every choice."""
    own, count, periods = season.fish_count, choices.tags or season.fish_count, season.periods
    like = np.append(np.tile(np.arange(own), count // own), np.linspace(0, own - 1, count % own).astype(int))
    if choices.days:
        start = periods.starts[0].date()
        last = start + dt.timedelta(days=choices.days - 1)
        periods = Periods.between(start, last, season.settings.model.period, season.settings.zone)
    releases = np.array([season.records[number].release for number in like])
    if choices.releases:
        releases = np.resize([_within(date, periods, season.settings.zone) for date in choices.releases], count)
    model, covariates = _analysis(season, choices, difference, season.covariates.iloc[like].reset_index(drop=True))
    probation = 0 if model.post_release else season.settings.rules.probation_days
    further = periods.edges[-1] - season.periods.edges[-1]
    if releases.min() + probation >= periods.edges[-1]:
        raise InputError(Problem("in this plan no fish gets through probation", "Give more days, or earlier releases."))

    def planned(record: Record, release: float, **fields: object) -> Record:
        later, life = release - record.release, choices.tag_life_days
        until = min(record.followed_until + further, periods.edges[-1] if further < 0 else np.inf)
        return replace(
            record,
            release=release,
            entry=release + probation,
            activation=release if life else record.activation + later,
            stated_end=release + life if life else record.stated_end + later,
            followed_until=max(until if not record.reference else min(until, record.followed_until), release),
            study_end=periods.edges[-1],
            **fields,  # type: ignore[arg-type]
        )

    records = [planned(season.records[one], release) for one, release in zip(like, releases)]
    records += [planned(record, record.release) for record in season.records[own:]]
    records += [replace(records[releases.argmin()], reference="dead")] * choices.dead_controls
    records = [replace(record, fish=number, fish_id=f"{number:05}") for number, record in enumerate(records)]
    like = np.concatenate(
        [like, np.arange(own, len(season.records)), [like[releases.argmin()]] * choices.dead_controls]
    )
    covariates["fish_id"] = [record.fish_id for record in records[:count]]
    return Design(season, choices, difference, periods, records, like.astype(int), covariates, model)


def _within(date: dt.date, periods: Periods, zone: dt.tzinfo) -> float:
    """Noon on that date, or on the first such day of the year within the study."""
    first, after = periods.starts[0], periods.starts[-1]
    others = (pd.Timestamp(date) + pd.DateOffset(years=year - date.year) for year in range(first.year, after.year + 1))
    for one in (one for one in (pd.Timestamp(date), *others) if first <= one < after):
        return float(midnights([one], zone)[0] + 0.5)
    remedy = f"Choose a day of the year from {first:%d %B} to {after:%d %B}, or give more days."
    raise InputError(Problem("is in a season that the study did not see", remedy, value=str(date)))


def _analysis(
    season: Season, choices: Choices, difference: Difference, covariates: pd.DataFrame
) -> tuple[Model, pd.DataFrame]:
    """The study's own model, with what the plan adds. Fish are dealt to groups and rewards at random."""
    model, changes, count = season.settings.model, {}, len(covariates)
    dealt = [np.random.default_rng([STREAM, number]).permutation(count) / count for number in range(2)]
    if difference.asked:
        covariates[GROUP] = np.where(dealt[0] < 0.5, "a", "b")
    for name in difference.asked:
        spec = getattr(model, name) or ("hierarchical" if model.method == "bayes" and name in "FME" else "constant")
        changes[name] = f"~ {GROUP}" + f" + {spec.lstrip('~ ')}" * (spec != "constant")
    if choices.reward_share:
        covariates[REWARD] = np.where(dealt[1] < choices.reward_share, "high", "standard")
        if model.unseen_loss == "natural":
            changes["reporting_rate"] = f"~ {REWARD}"
    return model.model_copy(update=changes), covariates


def daily_steps(design: Design) -> Steps:
    """A step for each day of each tag. A column of outcomes is 0 where the tag could give one, and else `UNSEEN`."""
    season, choices, records = design.season, design.choices, design.records
    release, activation, horizon = (
        np.array([getattr(record, name) for record in records]) - season.origin
        for name in ("release", "activation", "horizon")
    )
    first = release.astype(int)
    offsets = np.append(0, np.cumsum(np.maximum((horizon - SLIVER).astype(int), first) + 1 - first))
    fish = np.repeat(np.arange(len(records)), np.diff(offsets))
    at_large = np.arange(len(fish)) - offsets[fish]
    day, tags = first[fish] + at_large, _tags(design)

    columns = {name: column.to_numpy()[fish] for name, column in tags.items()} | _effort(design, fish, day)
    has_searches = bool(columns["search_reach"].any())
    given = (season.shown - {"found", "step_m"}) | ({"found", "step_m"} if has_searches else set())
    given -= {"step_m"} if "found" in season.shown and "step_m" not in season.shown else set()
    for name in ("heard", *(channel.name for channel in CHANNELS)):
        columns[name] = np.where(columns[name] if name in SENSORS else np.full(len(day), name in given), 0, UNSEEN)
    columns |= {name: np.full(len(day), value) for name, value in season.fix.items()}
    columns |= {
        "fixed": (columns["search_reach"] > 0) & ("step_m" in given),
        "called": np.full(len(day), UNSEEN),
        "called_cause": np.full(len(day), ANY_CAUSE),
        "tag_age_days": day - activation[fish],
        "handling": np.select(
            [at_large < RELEASE_DAYS, at_large < RECOVERY_DAYS],
            [hazards.RELEASE_DAY, hazards.RELEASE_WEEK],
            hazards.ORDINARY,
        ),
    }
    columns["step_m"] = np.where(columns["fixed"], columns["expected_error_m"], np.nan)
    columns["depth"] = np.maximum(columns["depth"], 0 if choices.depth_sensor else UNSEEN)
    small = {name: one.astype(np.int16) if one.dtype == np.int64 else one for name, one in columns.items()}
    return Steps(offsets, day, np.ones(len(day), int), small)


def _tags(design: Design) -> pd.DataFrame:
    tags, choices = design.season.tags.iloc[design.like].reset_index(drop=True), design.choices
    controls = tags.index >= len(tags) - choices.dead_controls
    tags.loc[controls, "is_reference"], tags.loc[controls, "starts_in"] = True, STILL_TAG
    tags["may_be_doomed"] = bool(design.model.post_release)
    if choices.tag_life_days:
        tags["tag_life_days"], tags["batch"] = choices.tag_life_days, 0
    if design.difference.asked:
        tags[hazards.GROUP + GROUP] = np.where(tags.is_reference, hazards.NO_EFFECT, design.of_fish(GROUP, "b"))
    return tags


def _effort(design: Design, fish: np.ndarray, day: np.ndarray) -> dict[str, np.ndarray]:
    """Each tag meets what one of the study's fish met that day: the same one for as long as it lived, then another."""
    season, source = design.season, design.days_in_study(np.arange(day.max() + 1))
    liking = np.random.default_rng([STREAM, 2]).random((len(design.records), len(season.standing), 1), np.float32)
    lender = np.array([(season.standing + own).argmax(axis=0) for own in liking])
    columns = {
        name: table[lender[fish, source[day]], source[day]].astype(float) for name, table in season.effort.items()
    }
    columns |= {name: columns[name] > 0 for name in ("is_isolated", "beside_gate", "last_reach")}
    if design.choices.searches is not None:
        own = np.flatnonzero(np.isin(source, season.search_days))
        days = _spread_like(own, design.choices.searches, day.min(), day.max())
        reach = np.full(len(day), USUAL_REACH)
        if len(own):
            nearest = source[own[abs(np.arange(len(source))[:, None] - own).argmin(axis=1)]][day]
            reach = season.effort["search_reach"][lender[fish, nearest], nearest]
        columns["search_reach"] = np.isin(day, days) * reach.astype(float)
    return columns


def _spread_like(own: np.ndarray, count: int, first: int, last: int) -> np.ndarray:
    """So many days, spaced as the study's searches were. Twice as many are those, and one between each two."""
    known = np.append(first, own if len(own) else last)
    days = np.interp((np.arange(count) + 1) * (len(known) - 1) / max(count, 1), np.arange(len(known)), known).round()
    for number in reversed(range(count - 1)):  # where the study searched on every day, the others go before
        days[number] = min(days[number], days[number + 1] - 1)
    return days
