"""The rows of sums that people leave in their tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from telemfate.readers import numbers

TOTAL = r"(?i)(.*\s)?(sub-?)?(totals?|totaal|totalt|totale|sum|summa|summe|gesamt|mean|average)\s?:?"
"""A cell that names such a row, as in ``Total``, ``Grand total`` or ``2001 Total``."""
FEWEST_SUMMED = 5
"""With fewer rows above it, an unlabelled last row might be their sum by chance."""
ROUNDING = 2e-3


def rows_of_totals(columns: Sequence[pa.Array], marks: set[str], delimiter: str) -> np.ndarray:
    """Rows that are named so and either add up the others or end the table; or a last row that is only sums."""
    size = len(columns[0])
    found = np.zeros(size, bool)
    if size < 3:
        return found

    def values_of(cells: pa.Array) -> np.ndarray:
        text = numbers.rewritten(cells, lambda: marks, delimiter, whole=False).text
        return np.asarray(pc.if_else(numbers.fits(text, numbers.NUMBER), text, None).cast(pa.float64()).fill_null(0))

    is_first = np.ones(size, bool)
    for cells in columns:
        named = numbers.fits(cells, TOTAL) & is_first
        is_first &= np.asarray(cells.is_null()) | numbers.fits(cells, numbers.AS_TYPED)
        if named.any() and not named.all():
            is_last = named[-named.sum() :].all() and len(pc.unique(cells.filter(named))) == named.sum()
            is_key = numbers.fits(cells, numbers.AS_TYPED)[~named].all()
            if is_last or is_key or any(_adds_up(values_of(one), named) for one in columns):
                found |= named
    last = np.arange(size) == size - 1
    filled = [cells for cells in columns if cells[-1].is_valid]
    if size > FEWEST_SUMMED and not found.any() and len(filled) > (len(filled) == len(columns)):
        return last & all(
            _adds_up(own := values_of(cells), last) and (own > 0).sum() > FEWEST_SUMMED for cells in filled
        )
    return found


def _adds_up(values: np.ndarray, is_total: np.ndarray) -> bool:
    """A column with as many totals as others, such as the year, has the same sum by chance."""
    total, parts = values[is_total], values[~is_total]
    return len(parts) > len(total) and total.sum() > 0 and abs(total.sum() / (parts.sum() or np.inf) - 1) < ROUNDING
