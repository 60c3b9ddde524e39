"""Shortens a command's imports, which are a third of a rerun."""

import contextlib
import gc
import importlib
import sys
from collections.abc import Iterator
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


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """Around imports. They make many objects and no garbage, so the collector need never look at those."""
    was_on, modules = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if was_on:
            gc.enable()
