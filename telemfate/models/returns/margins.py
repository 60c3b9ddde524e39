"""Fewer terms that have the same likelihood.

Along one lane, the chance of a return is one factor for when the tag was released times another for when it was caught.
So only the margins of the table of releases by catches matter, and any table with those margins will do.
"""

from __future__ import annotations

import numpy as np

from telemfate.models.returns.likelihood import CELL, COUNT, LEFT, ONE, PAST, TWO

OF_THE_CATCH = [CELL, PAST, LEFT]


def with_same_margins(caught: np.ndarray, cells_in_a_lane: int) -> np.ndarray:
    """``caught`` has the kernel's terms. One tag back of two is a difference of such products, and stays as it is."""
    is_product = (caught[:, ONE] == 0) | (caught[:, TWO] == 0)
    terms = caught[is_product]
    alike = np.column_stack([terms[:, CELL] // cells_in_a_lane, terms[:, ONE], terms[:, TWO]])
    paired = [_first_in_first_out(terms[(alike == own).all(axis=1)]) for own in np.unique(alike, axis=0)]
    return np.vstack([caught[~is_product], *paired])


def _first_in_first_out(terms: np.ndarray) -> np.ndarray:
    """As if the tags were caught in the order of their release."""
    releases, catches = (terms[np.lexsort(keys.T[::-1])] for keys in (terms[:, :CELL], terms[:, OF_THE_CATCH]))
    released, taken = releases[:, COUNT].cumsum(), catches[:, COUNT].cumsum()
    edges = np.union1d(0, np.append(released, taken).clip(max=min(released[-1], taken[-1])))
    paired = releases[np.searchsorted(released, edges[1:])]
    paired[:, OF_THE_CATCH] = catches[np.searchsorted(taken, edges[1:])][:, OF_THE_CATCH]
    paired[:, COUNT] = np.diff(edges)
    return paired
