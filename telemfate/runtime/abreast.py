"""For kernels that work on `LANES` like cases at once, such as fish, with one vector instruction for them all.

Each array has a column, or *lane*, for each case. No lane's arithmetic depends on another's.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from telemfate.runtime.compiled import arithmetic
from telemfate.runtime.lanes import LANES, VECTOR

NUMBER_BYTES, SPARE_REGISTERS = 8, 24
PLACES = numba.types.UniTuple(numba.intp, LANES)


def in_lanes(*shape: int) -> np.ndarray:
    """An empty array with a last axis of lanes. No row of it straddles two lines of the processor's cache."""
    room = np.empty((math.prod(shape) + 1) * LANES)
    first = -room.__array_interface__["data"][0] // NUMBER_BYTES % LANES
    return room[first : first + len(room) - LANES].reshape(*shape, LANES)


class _Rows:
    """Reads and writes the rows of an array in lanes, while code is generated."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        if kind.layout != "C" or kind.dtype != numba.float64:
            raise TypeError("lanes must be contiguous floats")
        self.builder, self.array = builder, context.make_array(kind)(context, builder, value)
        self.data = self.array.data

    def from_place(self, place: Any) -> Any:
        address = self.builder.bitcast(self.builder.gep(self.data, [place]), VECTOR.as_pointer())
        return self.builder.load(address, align=NUMBER_BYTES)

    def _address(self, row: Any) -> Any:
        row = row if isinstance(row, ir.Value) else cgutils.intp_t(int(row))
        return self.builder.gep(self.builder.bitcast(self.data, VECTOR.as_pointer()), [row])

    def __getitem__(self, row: Any) -> Any:
        return self.builder.load(self._address(row), align=NUMBER_BYTES)

    def __setitem__(self, row: Any, lanes: Any) -> None:
        self.builder.store(lanes, self._address(row), align=NUMBER_BYTES)


def sums_of_products(into: np.ndarray, *places: np.ndarray, adds: bool = False) -> Callable[..., None]:
    """A function for kernels. With two ``places``, ``function(out, (a, b))`` does this to arrays in lanes:

        for i, j, k in zip(into, *places):
            out[i] += a[j] * b[k]

    Unless it ``adds``, each ``out[i]`` that has a term starts from zero. The loop is written out term by term, so no
    place is looked up and the sums stay in registers.
    """
    terms = np.array([into, *places], np.int64).T

    @intrinsic
    def function(typing: Any, out: Any, factors: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = [given[0], *cgutils.unpack_tuple(builder, given[1])]
            sums, *arrays = (_Rows(context, builder, *one) for one in zip([out, *factors], values))
            for i in np.unique(terms[:, 0]):
                parts = [sums[i]] if adds else []
                for rows in terms[terms[:, 0] == i, 1:]:
                    parts.append(reduce(builder.fmul, [array[row] for array, row in zip(arrays, rows)]))
                while len(parts) > 1:  # in pairs, so that no addition waits for the one before
                    parts = [*parts[2:], builder.fadd(parts[0], parts[1])]
                sums[i] = parts[0]
            return context.get_dummy_value()

        return numba.void(out, factors), generate

    return function


def products_of_rows(count: int) -> Callable[..., None]:
    """A function for kernels. ``function(out, tables, rows, chosen)`` does this for each i below ``count``:

    out[i] = the product of tables[k, rows[k, i]] over the ``chosen`` k
    """

    @intrinsic
    def function(typing: Any, out: Any, tables: Any, rows: Any, chosen: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            products, factors = _Rows(context, builder, out, given[0]), _Rows(context, builder, tables, given[1])
            height = cgutils.unpack_tuple(builder, factors.array.shape)[1]
            numbers = context.make_array(chosen)(context, builder, given[3])
            for part in np.array_split(np.arange(count), math.ceil(count / SPARE_REGISTERS)):
                running = {int(i): cgutils.alloca_once_value(builder, VECTOR([1.0] * LANES)) for i in part}
                with cgutils.for_range(builder, numbers.nitems) as loop:
                    k = _entry(context, builder, chosen, given[3], loop.index)
                    for i, product in running.items():
                        row = _entry(context, builder, rows, given[2], k, cgutils.intp_t(i))
                        factor = factors[builder.add(builder.mul(k, height), row)]
                        builder.store(builder.fmul(builder.load(product), factor), product)
                for i, product in running.items():
                    products[i] = builder.load(product)
            return context.get_dummy_value()

        return numba.void(out, tables, rows, chosen), generate

    return function


def _entry(context: Any, builder: Any, kind: Any, value: Any, *indices: Any) -> Any:
    """Of an array of whole numbers, with no check for a negative index."""
    address = cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, value), indices
    )
    return context.cast(builder, builder.load(address), kind.dtype, numba.intp)


@intrinsic
def column_at(typing: Any, table: Any, rows: Any, column: Any) -> Any:
    """``table[rows, column]`` of a table of whole numbers, as a tuple with an entry for each lane."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        each = cgutils.unpack_tuple(builder, given[1])
        found = [_entry(context, builder, table, given[0], row, given[2]) for row in each]
        return context.make_tuple(builder, PLACES, found)

    return PLACES(table, PLACES, numba.intp), generate


@intrinsic
def multiply_row(typing: Any, out: Any, row: Any, numbers: Any, places: Any) -> Any:
    """``out[row] *= numbers[places]``"""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        own, data, by = (
            _Rows(context, builder, out, given[0]),
            _Rows(context, builder, numbers, given[2]).data,
            VECTOR(None),
        )
        for lane, place in enumerate(cgutils.unpack_tuple(builder, given[3])):
            by = builder.insert_element(by, builder.load(builder.gep(data, [place])), cgutils.int32_t(lane))
        own[given[1]] = builder.fmul(own[given[1]], by)
        return context.get_dummy_value()

    return numba.void(out, numba.intp, numbers, PLACES), generate


@intrinsic
def _transpose(typing: Any, out: Any, numbers: Any, places: Any, width: Any, first: Any) -> Any:
    """`to_lanes`, for `LANES` rows from the ``first``. Each round swaps the off-diagonal quarters of every square."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        target, source = _Rows(context, builder, out, given[0]), _Rows(context, builder, numbers, given[1])
        starts = [builder.mul(place, given[3]) for place in cgutils.unpack_tuple(builder, given[2])]
        rows = [source.from_place(builder.add(start, given[4])) for start in starts]
        half, mask = LANES // 2, ir.VectorType(cgutils.int32_t, LANES)
        while half:
            left = [LANES + k - half if k & half else k for k in range(LANES)]
            for upper in (row for row in range(LANES) if not row & half):
                pair = rows[upper], rows[upper + half]
                rows[upper] = builder.shuffle_vector(*pair, mask(left))
                rows[upper + half] = builder.shuffle_vector(*pair, mask([k + half for k in left]))
            half //= 2
        for k, row in enumerate(rows):
            target[builder.add(given[4], cgutils.intp_t(k))] = row
        return context.get_dummy_value()

    return numba.void(out, numbers, PLACES, numba.intp, numba.intp), generate


@arithmetic
def to_lanes(out: np.ndarray, numbers: np.ndarray, places: tuple, width: int, count: int) -> None:
    """``out[k, lane] = numbers.flat[places[lane] * width + k]``, for k below a ``count`` of `LANES` or more."""
    for first in range(0, count, LANES):
        _transpose(out, numbers, places, width, min(first, count - LANES))


@intrinsic
def each_lane(typing: Any, numbers: Any) -> Any:
    """A row of whole numbers as a tuple, which stays in registers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        each = [_entry(context, builder, numbers, given[0], cgutils.intp_t(lane)) for lane in range(LANES)]
        return context.make_tuple(builder, PLACES, each)

    return PLACES(numbers), generate


@intrinsic
def flat(typing: Any, array: Any) -> Any:
    """All its lanes in one row, so that a plain loop over them is compiled to vector instructions."""
    row = numba.float64[::1]

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        whole, view = context.make_array(array)(context, builder, given[0]), context.make_array(row)(context, builder)
        size = whole.itemsize
        context.populate_array(view, data=whole.data, shape=[whole.nitems], strides=[size], itemsize=size, meminfo=None)
        return view._getvalue()

    return (row(array), generate) if array.layout == "C" and array.dtype == numba.float64 else None
