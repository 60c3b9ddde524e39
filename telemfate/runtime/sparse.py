"""Sums of products whose pattern is known before a kernel is compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic


def sums_of_products(into: np.ndarray, *places: np.ndarray, adds: bool = False) -> Callable[..., None]:
    """A function for kernels. With two ``places``, ``function(out, (a, b))`` does this to arrays of floats:

        for i, j, k in zip(into, *places):
            out[i] += a[j] * b[k]

    Unless it ``adds``, each ``out[i]`` that has a term starts from zero. The loop is written out term by term, so no
    place is looked up and the sums stay in registers. That is three times as fast.
    """
    terms = np.array([into, *places], np.int64).T

    @intrinsic
    def function(typing: Any, out: Any, factors: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            kinds = [out, *factors]
            values = [given[0], *cgutils.unpack_tuple(builder, given[1])]
            arrays = [context.make_array(kind)(context, builder, value) for kind, value in zip(kinds, values)]

            def address(array: int, place: int) -> Any:
                index = [context.get_constant(numba.intp, int(place))]
                return cgutils.get_item_pointer(context, builder, kinds[array], arrays[array], index)

            sums: dict[int, list[Any]] = {i: [builder.load(address(0, i))] if adds else [] for i in terms[:, 0]}
            for i, *others in terms:
                loaded = [builder.load(address(array, place)) for array, place in enumerate(others, 1)]
                sums[i].append(reduce(builder.fmul, loaded))
            for i, parts in sums.items():
                while len(parts) > 1:  # in pairs, so that no addition waits for the one before
                    parts = [*parts[2:], builder.fadd(parts[0], parts[1])]
                builder.store(parts[0], address(0, i))
            return context.get_dummy_value()

        return numba.void(out, factors), generate

    return function
