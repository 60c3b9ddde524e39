"""A fingerprint of all that numba compiles into a kernel: its code, and the functions and constants that it reaches.

It is taken from bytecode and values, so an edit to anything else in those files leaves it as it is.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy"}
"""Their functions are known by name, and are not looked into."""
PLAIN = (type(None), bool, int, float, complex, str, bytes, slice, range, np.generic, np.dtype, numba.types.Type)


def fingerprint(function: Any, options: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for word in _words([function, options], seen=set()):
        digest.update(f"{word}\0".encode(errors="backslashreplace"))
    return digest.hexdigest()


def _words(value: Any, seen: set[Any]) -> Iterator[str]:
    """A description that is the same in every process, so it holds no address and no order of a set."""
    if isinstance(value, PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype!r} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _words(item, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, Mapping):
        yield from _words(list(value.items()), seen)
    elif isinstance(value, CodeType):
        yield from _words([value.co_code, value.co_names, value.co_consts], seen)
    elif isinstance(value, type):
        members = getattr(value, "__members__", None)  # of an enumeration
        layout = [getattr(value, "_fields", None), getattr(value, "_field_defaults", None)]  # of a named tuple
        yield from _words([value.__qualname__, layout, repr(members)], seen)
    elif isinstance(value, FunctionType) and not _is_library(value.__module__):
        yield from _function_words(value, seen)
    elif isinstance(wrapped := getattr(value, "__dict__", {}).get("__wrapped__"), FunctionType):  # kernel, intrinsic
        yield from _words([wrapped, getattr(value, "targetoptions", None)], seen)
    else:
        yield str(getattr(value, "__name__", type(value).__name__))


def _function_words(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    yield function.__qualname__
    if function in seen:
        return
    seen.add(function)
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _words([function.__code__, function.__defaults__, enclosed], seen)
    names = set(_names(function.__code__))
    # A named tuple that arrives as an argument shows only in the annotations, and its fields are compiled in.
    annotations = list(function.__annotations__.values())
    names |= {annotation for annotation in annotations if isinstance(annotation, str)}
    yield from _words([annotation for annotation in annotations if isinstance(annotation, type)], seen)
    for name, value in _reached(function.__globals__, sorted(names), modules=set()):
        yield name
        yield from _words(value, seen)


def _names(code: CodeType) -> Iterator[str]:
    """Globals and attributes alike, in inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _reached(namespace: Mapping[str, Any], names: list[str], modules: set[ModuleType]) -> Iterator[tuple[str, Any]]:
    """What these names mean here, and as attributes of any module that they name."""
    for name in names:
        if name not in namespace:
            continue
        value = namespace[name]
        yield name, value
        if isinstance(value, ModuleType) and value not in modules and not _is_library(value.__name__):
            modules.add(value)
            yield from _reached(vars(value), names, modules)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in LIBRARIES
