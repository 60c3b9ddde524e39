"""What the rates mean for a stock: life-history M, reference points, and checks from surveys and temperature."""

from __future__ import annotations

import importlib
from typing import Any

_HOMES = {
    "life_history": ["gislason", "hoenig", "life_history_m", "lorenzen"],
    "recruits": ["per_recruit", "reference_points"],
    "surveys": ["catch_curve", "survey_z"],
    "winter": ["winter_m"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
