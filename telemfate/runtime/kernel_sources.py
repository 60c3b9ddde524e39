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
    words: list[str] = []
    _describe([function, options], words, seen=set())
    return hashlib.sha256("\0".join(words).encode(errors="backslashreplace")).hexdigest()


def _describe(value: Any, words: list[str], seen: set[Any]) -> None:
    """Adds a description that is the same in every process, so it holds no address and no order of a set."""
    if isinstance(value, PLAIN):
        words.append(repr(value))
    elif isinstance(value, np.ndarray):
        words.append(f"{value.dtype!r} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}")
    elif isinstance(value, tuple | list):
        words.append(f"{len(value)} {getattr(value, '_fields', '')}")
        for item in value:
            _describe(item, words, seen)
    elif isinstance(value, set | frozenset):
        words.append(repr(sorted(map(repr, value))))
    elif isinstance(value, CodeType):
        _describe([value.co_code, " ".join(value.co_names), value.co_consts], words, seen)
    elif isinstance(value, type):
        members = getattr(value, "__members__", None)  # of an enumeration
        layout = [getattr(value, "_fields", None), getattr(value, "_field_defaults", None)]  # of a named tuple
        methods = [one for one in vars(value).values() if isinstance(one, FunctionType)]
        _describe([value.__qualname__, layout, repr(members), methods], words, seen)
    elif isinstance(value, FunctionType) and not _is_library(value.__module__):
        _describe_function(value, words, seen)
    elif isinstance(value, Mapping):
        _describe(list(value.items()), words, seen)
    elif isinstance(wrapped := getattr(value, "__dict__", {}).get("__wrapped__"), FunctionType):  # kernel, intrinsic
        _describe([wrapped, getattr(value, "targetoptions", None)], words, seen)
    else:
        words.append(str(getattr(value, "__name__", type(value).__name__)))


def _describe_function(function: FunctionType, words: list[str], seen: set[Any]) -> None:
    words.append(function.__qualname__)
    if function in seen:
        return
    seen.add(function)
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    _describe([function.__code__, function.__defaults__, enclosed], words, seen)
    names = set(_names(function.__code__))
    # A named tuple that arrives as an argument shows only in the annotations, and its fields are compiled in.
    annotations = list(function.__annotations__.values())
    names |= {annotation for annotation in annotations if isinstance(annotation, str)}
    _describe([annotation for annotation in annotations if isinstance(annotation, type)], words, seen)
    for name, value in _reached(function.__globals__, sorted(names), modules=set()):
        words.append(name)
        _describe(value, words, seen)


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
