"""How a likelihood is handed to the engine.

A likelihood is a compiled function ``(values, gradient, data, work)``. It returns the log-likelihood of the
natural-scale ``values`` and adds its derivatives to ``gradient``. ``data`` is its tables from `pack`; ``work`` is
scratch space.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from telemfate.runtime.compiled import arithmetic, callback
from telemfate.runtime.elementary import exp

POINTER = numba.types.CPointer(numba.float64)
SIGNATURE = numba.float64(POINTER, POINTER, POINTER, POINTER)
TINY = 1e-300
SLIGHT_HAZARD = 1e-3
"""Below this, 1 - exp(-hazard) would lose digits, so its series is used."""
index: Any = np.uint32
"""Turns a table's entry into an index. Being unsigned, it needs no check for a negative one."""


class Variants(NamedTuple):
    """Equally likely versions of one stretch of a likelihood's data. The posterior is the mean of theirs."""

    start: int
    rows: np.ndarray


@dataclass(frozen=True)
class Likelihood:
    function: Callable[..., float]
    data: np.ndarray
    work: int = 0
    variants: Variants | None = None

    @property
    def address(self) -> int:
        return _compiled(self.function).address


@cache
def _compiled(function: Callable[..., float]) -> Any:
    """Called by address, so that the sampler is compiled once for all models."""
    return callback(function, SIGNATURE)


def pack(*tables: Any) -> np.ndarray:
    """Two-dimensional tables as one array of floats, for `table` to take apart."""
    arrays = [np.asarray(one, float) for one in tables]
    starts = np.cumsum([3 * len(arrays), *(array.size for array in arrays)])
    header = [number for start, array in zip(starts, arrays) for number in (start, *array.shape)]
    return np.concatenate([header, *(array.ravel() for array in arrays)])


def start_of(data: np.ndarray, number: int) -> int:
    """Where a table begins in packed data."""
    return int(data[3 * number])


@arithmetic
def table(data: Any, number: int) -> np.ndarray:
    return view(data, int(data[3 * number]), int(data[3 * number + 1]), int(data[3 * number + 2]))


@arithmetic
def view(pointer: Any, start: int, rows: int, columns: int) -> np.ndarray:
    return numba.carray(_advanced(pointer, start), (rows, columns))


@intrinsic
def _advanced(typing: Any, pointer: Any, count: Any) -> Any:
    return pointer(pointer, count), lambda context, builder, signature, arguments: builder.gep(
        arguments[0], arguments[1:]
    )


@arithmetic
def leaving(total: float, length: float) -> tuple[float, float, float]:
    """Under a total hazard for so long: the survival, the chance of leaving per unit of hazard, and its derivative."""
    x = total * length
    series = 1 - x * (1 / 2) * (1 - x * (1 / 3) * (1 - x * (1 / 4) * (1 - x * (1 / 5))))
    if x < SLIGHT_HAZARD:
        return 1 - x * series, length * series, length * length * (x * (1 / 3) - 0.5 - x * x * (1 / 8))
    stay, per_hazard = exp(-x), 1 / total
    share = (1 - stay) * per_hazard
    return stay, share, (length * stay - share) * per_hazard
