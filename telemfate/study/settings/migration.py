"""The ``[migration]`` section of study.toml."""

# ruff: noqa: RUF012  (pydantic copies a default for each instance)
from __future__ import annotations

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from telemfate.study.settings.sections import Days, Names, Number, Section, as_words

DEEPEST_NESTING = 20
FORMULAS = ("survival", "efficiency")


def _nested_names(value: Any, depth: int) -> Any:
    if isinstance(value, str | int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, list | tuple) or (depth and not value) or depth > DEEPEST_NESTING:
        raise ValueError('is not a list of lines. Write it like ["A1", ["North", "South"], "A3"].')
    return [_nested_names(one, depth + 1) for one in value]


def _lines(value: Any) -> Any:
    return as_words(value) if isinstance(value, str) else _nested_names(value, 0)


def _formula(text: str) -> str:
    text = "~ 1" if text == "constant" else text.strip()
    if not text.startswith("~"):
        raise ValueError('is not a formula. Write "constant", or a formula such as "~ line + length_mm".')
    return text


Formula = Annotated[str, AfterValidator(_formula)]
Words = Annotated[list[str], BeforeValidator(as_words)]


class Migration(Section):
    lines: Annotated[list[Any], BeforeValidator(_lines)] | None = None
    """The lines in the order that fish pass them. A list within it holds parallel routes. Unset: actel's arrays."""
    by: Words | None = None
    """The column of tags.csv, or the columns, that sort fish into groups. Unset: actel's Group, or no groups."""
    releases: dict[str, Names] = {}
    """For each release_site, or else each group, the first line that its fish meet. Unset: worked out."""
    ends: dict[str, Names] = {}
    """For each group that does not go the whole way, its last line."""
    doubled: dict[str, Names] = {}
    """For each line with two rows of receivers, the stations or the line that make the second row."""
    km: dict[str, Number] = {}
    """Where each line and release site is, in river kilometres. Unset: from distances.csv or the coordinates."""
    survival: Formula | None = None
    """A formula of `line` and fish covariates, or "constant". Unset: each group has its own in each reach."""
    efficiency: Formula | None = None
    """As survival. Unset: each line has its own, which the groups share."""
    filter: bool = True
    """Leave out detections by the probability that the tag had been eaten, or its fish had died."""
    correct_tag_life: bool = True
    """Allow for the tags that stopped on the way."""
    tag_test_days: list[Days] = []
    """The days for which each tag of a tag-life test ran. Unset: the curve that was fitted to the study."""
    inp_groups: Words | None = None
    """Names for the columns of counts in a MARK .inp file."""
    inp_covariates: Words | None = None
    """Names for the columns that follow them."""

    @property
    def is_set(self) -> bool:
        return bool(self.model_dump(exclude_defaults=True))
