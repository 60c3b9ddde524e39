"""Sums for kernels, in vector instructions.

A compiler may not reorder a sum of floats, so it adds them one at a time. These keep `LANES` running sums, in an order
that is the same on every machine.
"""

from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from telemfate.runtime.compiled import arithmetic

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@intrinsic
def _sum_in_lanes(typing: Any, factors: Any) -> Any:
    """The sum of the products of some contiguous arrays, as far as they fill whole lanes."""
    if any(kind.layout != "C" for kind in factors):
        return None

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[0])
        arrays = [context.make_array(kind)(context, builder, value) for kind, value in zip(factors, values)]
        sums = cgutils.alloca_once_value(builder, VECTOR([0.0] * LANES))

        def load(kind: Any, array: Any, block: Any) -> Any:
            own = ir.VectorType(context.get_value_type(kind.dtype), LANES)
            address = builder.gep(builder.bitcast(array.data, own.as_pointer()), [block])
            lanes = builder.load(address, align=kind.dtype.bitwidth // 8)
            return lanes if own == VECTOR else builder.fpext(lanes, VECTOR)

        size = arrays[0].nitems
        with cgutils.for_range(builder, builder.udiv(size, size.type(LANES))) as loop:
            product = reduce(builder.fmul, [load(*one, loop.index) for one in zip(factors, arrays)])
            builder.store(builder.fadd(builder.load(sums), product), sums)
        parts = [builder.extract_element(builder.load(sums), ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(parts) > 1:
            parts = list(map(builder.fadd, parts[::2], parts[1::2]))
        return parts[0]

    return numba.float64(factors), generate


@arithmetic
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Over the length of the first."""
    rest = 0.0
    for j in range(len(first) // LANES * LANES, len(first)):
        rest += first[j] * second[j]
    return _sum_in_lanes((first, second)) + rest


@arithmetic
def total_of(numbers: np.ndarray) -> float:
    rest = 0.0
    for j in range(len(numbers) // LANES * LANES, len(numbers)):
        rest += numbers[j]
    return _sum_in_lanes((numbers,)) + rest
