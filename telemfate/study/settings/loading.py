"""Reads settings from study.toml and the command line, and explains what is wrong with them."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from telemfate.errors import Findings, InputError, Problem, suggest
from telemfate.readers.source import ReadOptions, read_bytes, to_utf8
from telemfate.study.settings import FileSettings, Model, Settings
from telemfate.study.settings.sections import Section


def load_settings(path: Path | None = None, changes: Mapping[str, Any] | None = None) -> Settings:
    """The settings in a file, if there is one, with ``changes`` (keyed like ``rules.probation_days``) on top."""
    return validated(Settings, given_settings(path, changes), path.name if path and path.exists() else None)


def model_settings(given: Mapping[str, Any]) -> Model:
    """The settings of a fit with no study. Keys may leave out the ``model.``."""
    return validated(Model, {key.removeprefix("model."): value for key, value in given.items() if value is not None})


def given_settings(path: Path | None, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    given: dict[str, Any] = {}
    if path is not None and path.exists():
        text = to_utf8(path.name, read_bytes(path, path.name), ReadOptions(), Findings()).decode("utf-8-sig")
        try:
            given = tomllib.loads(re.sub(r'(?m)^[^"\'\n]*', lambda key: key[0].replace("\xa0", " "), text))
        except tomllib.TOMLDecodeError as error:
            remedy = 'Put text in straight quotation marks, as in period = "week", and give each key once.'
            raise InputError(Problem(f"is not valid TOML: {error}", remedy, file=path.name)) from None
    for key, value in (changes or {}).items():
        _put(given, key, value)
    return given


def _put(table: dict[str, Any], key: str, value: Any) -> None:
    *sections, last = [part.strip('"') for part in re.findall(r'"[^"]*"|[^.]+', key)] or [key]
    for section in sections:
        if not isinstance(table.get(section), dict):
            table[section] = {}
        table = table[section]
    if isinstance(value, Mapping):
        for inner, one in value.items():
            _put(table, f'"{last}"."{inner}"', one)
    elif value is None:
        table.pop(last, None)
    else:
        table[last] = value


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """``KEY=VALUE`` texts as changes. Values are TOML, bare words are strings, and an empty value unsets the key."""
    changes = {}
    for assignment in assignments:
        key, mark, text = assignment.partition("=")
        if not mark or not key.strip():
            raise InputError(Problem("is not KEY=VALUE", "Write it like rules.probation_days=14.", value=assignment))
        try:
            changes[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key.strip()] = text.strip() or None
    return changes


AnySection = TypeVar("AnySection", bound=Section)


def validated(section: type[AnySection], given: Mapping[str, Any], file: str | None = None) -> AnySection:
    try:
        return section.model_validate(dict(given))
    except ValidationError as error:
        raise InputError(*(_explain(section, fault, file) for fault in error.errors())) from None


def _keys(section: type[Section], prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        inner: Any = field.annotation
        is_section = isinstance(inner, type) and not get_args(inner) and issubclass(inner, Section)
        keys += [prefix + name, *(_keys(inner, f"{prefix}{name}.") if inner and is_section else [])]
    return keys


def _explain(section: type[Section], fault: Any, file: str | None) -> Problem:
    path = [str(part) for part in fault["loc"]]
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        known = list(FileSettings.model_fields) if path[0] == "files" else _keys(section)
        misplaced = [one for one in known if one.rpartition(".")[2].lower() == path[-1].lower()]
        nearest = suggest(path[-1] if path[0] == "files" else key, known)
        return Problem("is not a setting", f"Did you mean {misplaced[0]!r}?" if misplaced else nearest, file, value=key)
    if fault["type"] == "value_error":
        message, _, remedy = str(fault["ctx"]["error"]).partition(". ")
    else:
        message, remedy = "is not allowed", fault["msg"].replace("Input should", "It should") + "."
    return Problem(f"{key} = {fault['input']!r} {message}" if key else message, remedy, file)
