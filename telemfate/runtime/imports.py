"""Spares a command the import of what it never uses."""

import importlib
from types import ModuleType
from typing import Any

NUMPYS_TOOLS = ("f2py", "testing")
"""scipy touches every name in numpy, and so would import these, which takes longer than numpy itself."""


class _OnFirstUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


def put_off_numpys_tools() -> None:
    import numpy as np

    for name in NUMPYS_TOOLS:
        vars(np).setdefault(name, _OnFirstUse(f"numpy.{name}"))
