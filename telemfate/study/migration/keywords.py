"""The settings of a fit along a route that has no study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from telemfate.errors import InputError, Problem
from telemfate.study.settings import Model
from telemfate.study.settings.loading import load_settings
from telemfate.study.settings.migration import Migration

MODEL_KEYS = ("method", "c_hat", "draws", "chains", "seed", "check_fit")
"""Those of ``[model]`` that bear on reaches."""


def reach_settings(given: Mapping[str, Any]) -> tuple[Migration, Model]:
    """Keys may leave out the ``model.`` or the ``migration.``."""
    settings = load_settings(None, {_in_full(key): value for key, value in given.items()})
    for key in (key for key in settings.model.model_dump(exclude_defaults=True) if key not in MODEL_KEYS):
        remedy = "Use migration.survival and migration.efficiency."
        raise InputError(Problem("does not apply to survival by reach", remedy, value=f"model.{key}"))
    return settings.migration, settings.model


def _in_full(key: str) -> str:
    first = key.partition(".")[0]
    if first in ("model", "migration"):
        return key
    return f"migration.{key}" if first in Migration.model_fields else f"model.{key}"
