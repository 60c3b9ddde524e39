"""Fits the fish's figures into the page: shares out its points, and compresses each fish's arrays."""

from __future__ import annotations

import base64
from collections.abc import Iterator

import numpy as np
from isal import isal_zlib

from telemfate.report.portraits import Data, Portraits

POINTS, FEWEST_POINTS, MOST_POINTS = 400_000, 60, 10_000
"""For all the fish, so that the page stays small however many there are. And for one, so that it draws at once."""
DOUBTFUL_WEIGHT = 4
"""A fish to review may have so many times the points of another."""
FASTEST = 1


def allowances(hours: np.ndarray, is_doubtful: np.ndarray) -> np.ndarray:
    """The most points for each fish. What short records leave over goes to the long ones."""
    weight = np.where(is_doubtful, DOUBTFUL_WEIGHT, 1)
    for level in np.geomspace(MOST_POINTS, FEWEST_POINTS, 40):
        allowed = np.minimum(level * weight, MOST_POINTS).astype(int)
        if np.minimum(hours, allowed).sum() <= POINTS:
            break
    return allowed


def packed(data: Data) -> Data:
    """All its arrays as one compressed block, with times as steps. `portrait.js` undoes this."""
    arrays = {name: one for name, one in data.items() if isinstance(one, np.ndarray)}
    arrays |= {name: np.diff(one, prepend=0).astype("<i4") for name, one in arrays.items() if name.endswith("_time")}
    block = isal_zlib.compress(b"".join(one.tobytes() for one in arrays.values()), FASTEST)
    return {
        "plain": {name: one for name, one in data.items() if name not in arrays},
        "index": [[name, one.dtype.str[1:], one.nbytes, len(one) * (one.ndim > 1)] for name, one in arrays.items()],
        "arrays": base64.b64encode(block).decode(),
    }


def for_the_page(portraits: Portraits) -> Iterator[Data | None]:
    hours = np.array([len(record.trace.hourly) for record in portraits.judged.records])
    for fish, most in enumerate(allowances(hours, portraits.judged.table.needs_review.to_numpy())):
        data = portraits.of(fish, most)
        yield data and packed(data)
