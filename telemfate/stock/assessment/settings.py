"""The settings of an assessment: the ``[model]`` table of its folder's study.toml."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Final, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from telemfate.models.assessment.data import Form
from telemfate.study.settings import Number, Section, Share
from telemfate.study.settings.loading import given_settings, validated

FILE = "study.toml"
USUAL_SELECTIVITY: Final = "near_logistic"
EVERY = "*"
"""In place of a name, it stands for each fleet or index that is not named."""


def _by_name(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {EVERY: value}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _first_and_last(span: list[int]) -> list[int]:
    if len(span) not in (1, 2) or span[0] > span[-1]:
        raise ValueError("is not a span. Give the first and the last, as in [2, 5].")
    return [span[0], span[-1]]


Selectivity = Literal["near_logistic", "logistic", "free"]
Years = Annotated[list[int], BeforeValidator(_listed)]
Span = Annotated[list[int], BeforeValidator(_listed), AfterValidator(_first_and_last)]


class AssessmentModel(Section):
    method: Literal["bayes", "ml"] = "ml"
    """The mode with a normal approximation about it, or posterior sampling."""
    selectivity: Annotated[dict[str, Selectivity], BeforeValidator(_by_name)] = Field(default={})
    """Its form, for all or by the name of a fleet or an index. Unset: near_logistic."""
    selectivity_blocks: Annotated[dict[str, Years], BeforeValidator(_by_name)] = Field(default={})
    """The years from which selectivity is estimated afresh, for all fleets or by name."""
    recruitment: Literal["mean", "beverton_holt"] = "mean"
    """What recruits vary about."""
    steepness: Annotated[Number, Field(gt=0.2, le=1)] | None = None
    """Of the Beverton-Holt curve. Unset: estimated."""
    release_mortality: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The share of released fish that die. Unset: what the table's discards imply, or else 0.1 with a warning."""
    catch_cv: Annotated[Number, Field(gt=0, le=2)] | None = None
    """Of each fleet's total in a year. Unset: estimated for each fleet."""
    f_before_spawning: Share = 0
    """The share of a year's F that comes before spawning."""
    m_before_spawning: Share = 0
    """The same for M."""
    target_spr: Annotated[Number, Field(gt=0, lt=1)] = 0.3
    """The spawning potential ratio by which the stock's status is first stated."""
    recent_years: Annotated[int, Field(ge=1, le=100)] = 3
    """The last years, whose mean F at age is set against the reference points."""
    retrospective_years: Annotated[int, Field(ge=0, le=50)] = 5
    """Years to take off the end, one at a time."""
    ordinary_winter_m: Annotated[Number, Field(ge=0, le=10)] | None = None
    """The part of a winter's M that ages.csv already holds. Unset: a third of its mean M at the ages that meet it."""
    winter_first_age: Annotated[int, Field(ge=0, le=200)] = 1
    """The youngest age that meets a cold kill. Fish of age 0 are not yet born in January."""
    tagged_ages: Span | None = None
    """The first and last age of the fish behind a prior on M or F. Unset: 1 and up, with a warning."""
    tagged_years: Span | None = None
    """The first and last year that such a prior is about. Unset: those of its study's dates."""
    draws: Annotated[int, Field(ge=10, le=100_000)] = 500
    """Posterior draws kept from each chain."""
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    """Independent chains."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The same inputs and seed give the same numbers."""

    @model_validator(mode="after")
    def _steepness_has_a_curve(self) -> AssessmentModel:
        if self.steepness is not None and self.recruitment != "beverton_holt":
            raise ValueError('steepness has no curve to shape. Set recruitment = "beverton_holt", or leave it out.')
        return self

    def form(self) -> Form:
        return Form(
            beverton_holt=self.recruitment == "beverton_holt",
            steepness=self.steepness,
            catch_cv=self.catch_cv,
            f_before_spawning=self.f_before_spawning,
            m_before_spawning=self.m_before_spawning,
        )


class AssessmentSettings(Section):
    model: AssessmentModel = AssessmentModel()
    columns: dict[str, dict[str, str]] = Field(default={})
    """For each table, our column names and yours."""


def assessment_settings(path: Path | None, changes: Mapping[str, Any]) -> AssessmentSettings:
    """Those in a file, if there is one, with ``changes`` on top. Their keys may leave out the ``model.``."""
    dotted = {
        key if key.partition(".")[0] in AssessmentSettings.model_fields else f"model.{key}": value
        for key, value in changes.items()
    }
    return validated(AssessmentSettings, given_settings(path, dotted), FILE if path and path.exists() else None)
