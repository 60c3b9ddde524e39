"""How kernels are compiled, cached and run over fish."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
import numpy as np

from telemfate.runtime.threads import in_threads, thread_count

Function = TypeVar("Function", bound=Callable[..., Any])


def keep_on_disk(compiled: Any, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """If no folder can be written to, or numba's private names have changed, it is compiled at every start."""
    with contextlib.suppress(Exception):
        from telemfate.runtime import kernel_files

        kernel_files.keep_on_disk(compiled, function, options)


def _if_known(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that numba still has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, with a cache beside the source or, failing that, in the user's cache folder.

    No kernel uses fastmath: with it, freshly compiled and cached code round differently, and draws are not repeatable.
    """
    options |= {"error_model": "numpy"}
    compiled = compiler(**options)(function)
    keep_on_disk(compiled, function, options)
    return compiled


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, with the same cache, a function that kernels call by its ``address``."""
    options = {"error_model": "numpy"}
    try:
        from numba.core.ccallback import CFunc

        compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options=options)
    except (ImportError, TypeError):
        return numba.cfunc(signature, **options)(function)
    keep_on_disk(compiled, function, options)
    compiled.compile()
    return compiled


def kernel(function: Function) -> Function:
    """A cached numba function that lets other threads run."""
    return cast(Function, cached(numba.njit, function, nogil=True))


def lean(function: Function) -> Function:
    """A kernel for the innermost loops of the models. It may allocate nothing, and so counts no references."""
    return cast(Function, cached(numba.njit, function, nogil=True, **_if_known(_nrt=False)))


def arithmetic(function: Function) -> Function:
    """A helper of lean kernels, compiled into its callers."""
    options = _if_known(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def over_fish(scan: Callable[..., Any], offsets: np.ndarray, *columns: Any) -> list[Any]:
    """Run ``scan(first, last, offsets, *columns)`` on batches of fish of about equal rows, in parallel."""
    cuts = np.searchsorted(offsets, np.linspace(0, offsets[-1], 2 * thread_count() + 1)[1:-1])
    edges = np.unique([0, *cuts, len(offsets) - 1]).tolist()
    batches = list(pairwise(edges)) or [(0, 0)]
    return list(in_threads(lambda batch: scan(batch[0], batch[1], offsets, *columns), batches))


def collect(scan: Callable[..., Any], dtype: np.dtype, offsets: np.ndarray, *columns: Any) -> np.ndarray:
    """Rows of ``dtype`` from ``scan(first, last, offsets, out, *columns)``, which returns how many it wrote.

    A scan may write at most one row for each row that it reads. Memory that it leaves untouched costs nothing.
    """

    def batch(first: int, last: int, offsets: np.ndarray) -> np.ndarray:
        out = np.zeros(offsets[last] - offsets[first], dtype)
        return out[: scan(first, last, offsets, out, *columns)]

    return np.concatenate(over_fish(batch, offsets), dtype=dtype)


def offsets_of(fish: np.ndarray, count: int) -> np.ndarray:
    """Where each fish's rows start in a table sorted by fish, and where the last ends."""
    return np.searchsorted(fish, np.arange(count + 1, dtype=fish.dtype)).astype(np.int64)
