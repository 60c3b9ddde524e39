"""A sparse matrix as stripes of neighbouring entries, so that a product with it is a few vector loops.

An *upright* stripe runs down one column, as a base rate or a covariate does. A *slanting* one runs down a diagonal, as
the periods' own effects do.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from telemfate.runtime.compiled import arithmetic
from telemfate.runtime.lanes import dot

ROW, COLUMN, FIRST_WEIGHT, LENGTH, SLANTS = range(5)
SHORTEST_UPRIGHT = 3


class Stripes(NamedTuple):
    places: np.ndarray
    """A row for each stripe, with the columns named above."""
    weights: np.ndarray


def stripes_of(matrix: scipy.sparse.csr_array) -> Stripes:
    entries = matrix.tocsc().tocoo()
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    lengths = np.diff(_firsts(row, column), append=len(row))
    slants = np.repeat(lengths < SHORTEST_UPRIGHT, lengths)
    line = 2 * (column - slants * row) + slants
    order = np.lexsort((row, line))
    firsts = _firsts(row[order], line[order])
    tops = order[firsts]
    places = np.column_stack([row[tops], column[tops], firsts, np.diff(firsts, append=len(row)), slants[tops]])
    return Stripes(places, entries.data[order].astype(float))


def _firsts(row: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The entries that do not lie just below the one before them, on the same line."""
    return np.flatnonzero((np.diff(row, prepend=-2) != 1) | (np.diff(line, prepend=0) != 0))


@arithmetic
def _along(stripes: Stripes, number: int, by_row: np.ndarray, by_column: np.ndarray) -> tuple:
    """A stripe's weights, and those arrays from its top."""
    place = stripes.places[number]
    weights = stripes.weights[place[FIRST_WEIGHT] : place[FIRST_WEIGHT] + place[LENGTH]]
    return weights, by_row[place[ROW] :], by_column[place[COLUMN] :]


@arithmetic
def add_product(totals: np.ndarray, stripes: Stripes, by_column: np.ndarray) -> None:
    """``totals += matrix @ by_column``"""
    for number in range(len(stripes.places)):
        weights, out, given = _along(stripes, number, totals, by_column)
        if stripes.places[number, SLANTS]:
            for k in range(len(weights)):
                out[k] += weights[k] * given[k]
        else:
            only = given[0]
            for k in range(len(weights)):
                out[k] += weights[k] * only


@arithmetic
def add_transposed_product(totals: np.ndarray, stripes: Stripes, by_row: np.ndarray) -> None:
    """``totals += matrix.T @ by_row``"""
    for number in range(len(stripes.places)):
        weights, given, out = _along(stripes, number, by_row, totals)
        if stripes.places[number, SLANTS]:
            for k in range(len(weights)):
                out[k] += weights[k] * given[k]
        else:
            out[0] += dot(weights, given)
