"""Numbers the distinct rows of a table, so that what they share is worked out once."""

from __future__ import annotations

import numpy as np
import pandas as pd

MOST_KEYS = 2**62


def distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row among the distinct rows, in their sorted order, and the first row that has each."""
    key, keys = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        codes = pd.factorize(column, sort=True)[0] if column.dtype.kind == "f" else column.astype(np.int64)
        low = int(codes.min(initial=0))
        width = int(codes.max(initial=0)) - low + 1
        if keys * width > MOST_KEYS:
            key, keys = pd.factorize(key, sort=True)[0], len(key)
        key, keys = key * width + (codes - low), keys * width
    number, found = pd.factorize(key, sort=True)
    example = np.empty(len(found), np.int64)
    example[number[::-1]] = np.arange(len(key))[::-1]
    return number, example
