"""Every setting of study.toml, with its default and its meaning."""

# ruff: noqa: RUF012  (pydantic copies a default for each instance)
from __future__ import annotations

import codecs
import datetime as dt
import fnmatch
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from telemfate.errors import Findings as Findings
from telemfate.errors import InputError as InputError
from telemfate.errors import Problem as Problem
from telemfate.errors import suggest
from telemfate.readers.source import ReadOptions
from telemfate.readers.source import read_bytes as read_bytes
from telemfate.readers.source import to_utf8 as to_utf8
from telemfate.readers.times import find_zone
from telemfate.study.periods import parse_period
from telemfate.study.settings.migration import Migration
from telemfate.study.settings.sections import Days, Names, Number, Positive, Section, Share, as_names, as_words

RULE_PRESETS: dict[str, dict[str, Any]] = {
    "ellis2014": {"probation_days": 7, "cold_removal_c": 7.0, "predator_speed_m_s": 1.1},
    "friedl2013": {"probation_days": 7, "max_speed_m_s": 0.7, "gut_retention_days": 11, "back_date_all": True},
    "bacheler2008": {"probation_days": 14, "predator_speed_m_s": 0.8},
}
SENSOR_RULE = re.compile(r"(>=|<=|==?|>|<) *(-?\d+(?:\.\d+)?) *(.*)")


def _zone(name: str) -> str:
    find_zone(name)
    return name


def _period(text: str) -> str:
    parse_period(text)
    return text


def _encoding(name: str) -> str:
    try:
        codecs.decode(b"", name)
        "".encode(name)
    except LookupError:
        raise ValueError("is not an encoding. Use a name like cp1252, latin-1 or mac_roman.") from None
    return name


def _structure(text: str) -> str:
    known = ("hierarchical", "period", "constant")
    if text not in known and not text.lstrip().startswith("~"):
        raise ValueError(f'is not a rate structure. {suggest(text, known)} A formula starts with ~, as in "~ month".')
    return text.strip()


def _constant_or_formula(text: str) -> str:
    if text != "constant" and not text.lstrip().startswith("~"):
        raise ValueError('is neither "constant" nor a formula. A formula starts with ~, as in "~ treatment".')
    return text.strip()


def _share_or_formula(value: Any) -> float | str | None:
    if value is None or (isinstance(value, str) and value.lstrip().startswith("~")):
        return value and value.strip()
    try:
        return TypeAdapter(Share).validate_python(value)
    except ValidationError:
        raise ValueError('is not a share from 0 to 1. Give one, or a formula such as "~ reward".') from None


def _sensor_rule(text: str) -> str:
    if not SENSOR_RULE.fullmatch(text.strip()):
        raise ValueError('is not a sensor rule. Write a comparison and an optional unit, like ">= 128 ADC".')
    return text.strip()


def _day(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("is not a date. Write it like 2021-06-30.")
    return value


Zone = Annotated[str, AfterValidator(_zone)]
Day = Annotated[dt.date, BeforeValidator(_day)]
Structure = Annotated[str, AfterValidator(_structure)]
Encoding = Annotated[str, AfterValidator(_encoding)]


class Rules(Section):
    preset: Literal["ellis2014", "friedl2013", "bacheler2008"] | None = None
    """The published settings of a paper. Keys that you set yourself still win."""
    method: Literal["model", "published"] = "model"
    """Whose calls are the fates: the model's, or those of the papers' rules read literally, which are certain."""
    probation_days: Days = 7
    """Days after release that add neither time at risk nor events. Ellis and Friedl used 7, Bacheler 14.
    With migration.lines, the default is 0."""
    detection_range_m: Positive = 300
    """Distance at which a receiver still hears a good share of pings. From your range test; the study refines it."""
    max_speed_m_s: Positive | None = None
    """What the species cannot hold for an hour (Friedl: 0.7 for spot). Unset: 1, or what the study's fish show."""
    predator_speed_m_s: Positive | None = None
    """A dash between receivers this fast is a predator's (dolphins: 1.1 and up). Unset: max_speed_m_s."""
    gut_retention_days: Days | None = None
    """Mean days a predator carries a tag (Friedl: 11). Unset: 11, with no `back_date_all`."""
    back_date_all: bool = False
    """Take every stationary tag as dropped by a predator, as Friedl did."""
    predation_sensor: Annotated[str, AfterValidator(_sensor_rule)] | None = None
    """Sensor values that mean a tag was eaten, such as ">= 128 ADC"."""
    warm_blooded_c: Number = 30
    """A tag this warm, and warmer than the water, is inside a mammal or a bird."""
    ignore_predation: Annotated[list[Literal["speed", "roaming", "depth", "sensors"]], BeforeValidator(as_words)] = []
    """Lines of evidence of predators to leave out: "speed", "roaming", "depth", "sensors"."""
    cold_removal_c: Number | None = None
    """A fish that falls silent on a day this cold died of it (Ellis: 7). Unset: rule off."""
    stationary_days: Positive = 7
    """The shortest final stay that can be called a death."""
    stationary_radius_m: Positive = 100
    """How far the manual fixes of a tag that is not moving may scatter. The study's dead tags refine it."""
    flat_depth_m: Positive = 0.5
    """Daily depth range of a tag that lies still. Tides are taken out first."""
    away_hours: Positive = 24
    """Time beyond a gate that counts as an emigration (Ellis)."""
    back_hours: Days = 36
    """Time back inside that counts as a new entry (Ellis)."""
    release_mortality_days: Days = 7
    """A death this soon after a reported release is put down to the capture."""
    false_lag_delays: Positive = 30
    """A ping is false if its nearest neighbour on that receiver is this many mean delays away (3,600 s if unknown)."""
    position_minutes: Annotated[int, Field(ge=1, le=1440)] = 60
    """The bin of weighted positions."""
    review_below: Share = 0.95
    """Fates less probable than this are marked for review."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        return RULE_PRESETS.get(str(given.get("preset")), {}) | given if isinstance(given, dict) else given


class Model(Section):
    period: Annotated[str, AfterValidator(_period)] = "week"
    """Such as "day", "week", "4 weeks", "month", "quarter" or "year"."""
    F: Structure | None = None
    """One of "hierarchical", "period" and "constant", or a formula. Unset: hierarchical, or period under "ml"."""
    M: Structure | None = None
    """As F."""
    E: Structure | None = None
    """As F."""
    p: Structure | None = None
    """As F, for the chance of detecting a live fish in a period."""
    preset: Literal["ellis2014", "ellis2017", "ellis_temperature", "friedl2013", "hightower2001"] | None = None
    """A published model with its priors."""
    likelihood: Literal["evidence", "multistate", "hightower", "known_fate"] | None = None
    """Unset: the preset's. With none, evidence for a study and multistate for plain histories."""
    method: Literal["bayes", "ml"] = "bayes"
    """Posterior sampling, or maximum likelihood with profile intervals."""
    unseen_loss: Literal["fishing", "natural", "unknown"] = "fishing"
    """What became of fish that fell silent: harvested, dead where nobody found them, or not known (only Z)."""
    reporting_rate: Annotated[Any, AfterValidator(_share_or_formula)] = None
    """Share of harvests that are reported, or a formula for it, such as "~ reward". Unset: estimated."""
    post_release: Annotated[str, AfterValidator(_constant_or_formula)] | None = None
    """Fit a share that dies of capture and release, apart from M: "constant" or a formula. Probation is then off."""
    transmitter_shedding_per_year: Annotated[Number, Field(ge=0, le=100)] | None = None
    """The rate at which live fish shed a transmitter. Unset: estimated from fish with two, or 0 if there are none."""
    check_fit: bool = False
    """Also check the fit: posterior predictive, or a parametric bootstrap under "ml"."""
    survival_by: str | None = None
    """A fish covariate by which to split survival.csv, with a log-rank test."""
    survival_clock: Literal["calendar", "release"] = "calendar"
    """Whether survival.csv runs on dates, or on days since each fish's release. With post_release, the second."""
    c_hat: Annotated[Number, Field(ge=1, le=100)] = 1
    """Overdispersion under "ml": variances are multiplied by it. `telemfate compare` estimates it."""
    draws: Annotated[int, Field(ge=10, le=1_000_000)] = 1000
    """Posterior draws kept from each chain."""
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    """Independent chains."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same inputs and seed give the same numbers."""
    F_release: Structure | None = None
    """Tag returns: the structure of the rate at which tags come off fish caught and released. Unset: that of F."""
    release_mortality: Share = 0.1
    """Tag returns: the share of released fish that die of it."""
    tagging_survival: Annotated[Number, Field(gt=0, le=1)] = 1
    """Tag returns: the share of fish that survive tagging."""
    tag_retention: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Tag returns: the share of tags not shed at once. Unset: estimated from double tags, or 1 if there are none."""
    tag_shedding_per_year: Annotated[Number, Field(ge=0, le=100)] | None = None
    """Tag returns: chronic shedding. Unset: estimated from double tags, or 0 if there are none."""
    high_reward_reporting: Annotated[Number, Field(gt=0, le=1)] = 1
    """Tag returns: the share of high-reward tags reported. reporting_rate is that of standard tags."""
    reporting_by: Annotated[list[Literal["sector", "programme"]], BeforeValidator(as_names)] = ["sector", "programme"]
    """Tag returns: what an estimated reporting rate differs by."""
    mixing_days: Days = 0
    """Tag returns: for so long after release, tagged fish have not mixed with the rest and meet an F of their own."""
    full_age: Annotated[int, Field(ge=0, le=200)] | None = None
    """Tag returns: the age whose selectivity is 1. Unset: the age most selected by the harvest."""
    oldest_age: Annotated[int, Field(ge=0, le=200)] | None = None
    """Tag returns: older fish share this age's selectivity. Unset: the oldest age at release, plus one."""
    regulation_changes: list[int] = []
    """Tag returns: the periods from which selectivity is estimated afresh."""

    @model_validator(mode="before")
    @classmethod
    def _follow_releases(cls, given: Any) -> Any:
        """On the calendar, each day's newly released fish would pull the curve down again."""
        return {"survival_clock": "release"} | given if isinstance(given, dict) and given.get("post_release") else given

    @property
    def known_reporting(self) -> float | None:
        return None if isinstance(self.reporting_rate, str) else self.reporting_rate


class Stock(Section):
    max_age_years: Positive | None = None
    """For Hoenig's, Then's, and Hamel and Cope's M."""
    weight_g: Positive | None = None
    """For Lorenzen's M."""
    length_cm: Positive | None = None
    """For Gislason's M, with the next two."""
    linf_cm: Positive | None = None
    """The von Bertalanffy asymptotic length."""
    k_per_year: Positive | None = None
    """The von Bertalanffy growth rate."""


class Compute(Section):
    memory_mb: Positive = 1000
    """Rough budget for detections. Beyond it they are split by tag into parts on disk, with the same results."""
    cache: bool = True
    """Keep parsed downloads in your cache folder, so that a rerun parses only what is new."""


class FileSettings(Section):
    timezone: Zone | None = None
    """The zone that this file's clock kept, whatever its format or header says."""
    clock_offset_s: Annotated[Number, Field(ge=-3e9, le=3e9)] = 0
    """Seconds to add to every time in the file."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """As the study's, for this file."""
    encoding: Encoding | None = None
    """As the study's, for this file."""
    receiver: str | None = None
    """The receiver, for formats that name it only in the file's name."""
    area: str | None = None
    """The area of a temperature logger or a boat log."""


class Settings(Section):
    timezone: Zone | None = None
    """Of typed times, and of days and weeks. An export that states its zone keeps it. Unset: UTC, with a warning."""
    start: Day | None = None
    """First day of the first period. Unset: the day of the first release."""
    end: Day | None = None
    """Last day, inclusive. Unset: the last day on which anyone listened."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """For files in which no date shows whether the day, the month or a two-digit year comes first."""
    encoding: Encoding | None = None
    """Of text files that are neither UTF-8 nor marked. Unset: Windows-1252, with a warning."""
    gates: Names = []
    """Stations or arrays that are gates, for deployment tables with no role column."""
    outside: Names = []
    """Stations or arrays that lie beyond the gates."""
    correct_clocks: bool = False
    """Remove the clock drift that event logs show. Leave it off if VUE has already done so."""
    rules: Rules = Rules()
    model: Model = Model()
    migration: Migration = Migration()
    stock: Stock = Stock()
    compute: Compute = Compute()
    columns: dict[str, dict[str, str]] = {}
    """For each table, our column names and yours."""
    files: dict[str, FileSettings] = {}
    """Settings for the files that match a pattern."""

    @model_validator(mode="before")
    @classmethod
    def _without_probation(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        migration, rules, model = given.get("migration"), given.get("rules", {}), given.get("model")
        if isinstance(model, dict) and model.get("post_release") and isinstance(rules, dict):
            return given | {"rules": rules | {"probation_days": 0}}
        if isinstance(migration, dict) and migration.get("lines") and isinstance(rules, dict) and "preset" not in rules:
            return given | {"rules": {"probation_days": 0} | rules}
        return given

    @model_validator(mode="after")
    def _in_order(self) -> Settings:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}). Swap or correct them.")
        return self

    @property
    def zone(self) -> dt.tzinfo:
        return find_zone(self.timezone or "UTC")

    def for_file(self, name: str) -> FileSettings:
        given: dict[str, Any] = {}
        for pattern, section in self.files.items():
            if matches(name, pattern):
                given |= section.model_dump(exclude_unset=True)
        return FileSettings(**given)

    def read_options(self, name: str, table: str) -> ReadOptions:
        own = self.for_file(name)
        return ReadOptions(
            timezone=own.timezone or self.timezone,
            date_order=own.date_order or self.date_order,
            encoding=own.encoding or self.encoding,
            clock_offset_s=own.clock_offset_s,
            receiver=own.receiver,
            columns=tuple(self.columns.get(table, {}).items()),
            position_columns=tuple(self.columns.get("positions", {}).items()) if table == "detections" else (),
            columns_are_general=table == "detections",
            force_timezone=own.timezone is not None,
            order_is_general=own.date_order is None,
        )


def matches(name: str, pattern: str) -> bool:
    """A pattern may give a file's path in the study, or only its name."""
    return any(text == pattern or fnmatch.fnmatchcase(text, pattern) for text in (name, name.rpartition("/")[2]))
