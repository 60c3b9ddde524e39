"""Turns capture histories into counts of the multistate likelihood's terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from telemfate.models.engine.likelihood import Likelihood, pack
from telemfate.models.telemetry import histories as codes
from telemfate.models.telemetry import multistate as kernel
from telemfate.models.telemetry.histories import Histories
from telemfate.runtime.numbering import distinct

EXIT_TERMS = np.zeros(codes.HARVESTED + 1, int)
EXIT_TERMS[list(codes.EXITS)] = kernel.DIE, kernel.LEAVE, kernel.REPORT


@dataclass(frozen=True)
class Terms:
    table: np.ndarray
    """A row for each distinct term, as the kernel reads it, less the count. Those of surviving come first."""
    counts: scipy.sparse.csr_array
    """Histories by terms."""


def find_terms(
    h: Histories, group: np.ndarray, *, detection: bool = True, exit_detection: bool = True, heard_only: bool = False
) -> Terms:
    """Without ``exit_detection``, being heard in the period of an exit is no evidence on p: emigrants always are."""
    occasions, rows = h.periods + 1, np.arange(len(h.codes))
    end, last = h.last_code()
    exits, first, alive = np.isin(last, codes.EXITS), h.start.astype(int), h.last_alive()
    known = np.where(exits, end - 1, np.where(h.survived, h.until, alive))
    parts = []

    def add(
        row: np.ndarray,
        count: np.ndarray | float,
        kind: np.ndarray | int,
        occasion: np.ndarray,
        *more: np.ndarray | float,
    ) -> None:
        parts.append((row, count, kind, group[row] * occasions + occasion, *more))

    lived = np.diff(np.clip(np.arange(occasions), h.start[:, None], np.maximum(known, h.start)[:, None]), axis=1)
    row, period = np.nonzero(lived * (h.codes[:, :-1] == codes.ALIVE) if heard_only else lived)
    add(row, lived[row, period], kernel.SURVIVE, period, 1)

    if detection:
        occasion = np.arange(occasions)
        judged = (occasion > first[:, None]) & (occasion <= (known - (exits & (not exit_detection)))[:, None])
        row, occasion = np.nonzero(judged & np.isin(h.codes, (codes.ALIVE, codes.UNDETECTED)))
        share = np.where(h.cut_short[row], np.minimum(h.until[row] - occasion, 1), 1)
        hit, open_ = h.codes[row, occasion] == codes.ALIVE, share > 0
        # Part of a period says next to nothing of a fish known to be alive, and puts a cusp at p = 1.
        open_ &= ~(h.survived[row] & (share < 1))
        add(
            row[open_],
            np.where(hit, 1, share)[open_],
            np.where(hit, kernel.HIT, kernel.MISS)[open_],
            occasion[open_],
            np.where(hit, share, 1)[open_],
        )

    def window(row: np.ndarray, period: np.ndarray) -> np.ndarray:
        return np.minimum(h.until[row], period + 1) - np.maximum(h.start[row], period)

    row = rows[exits]
    add(row, 1, EXIT_TERMS[last[row]], end[row] - 1, np.maximum(window(row, end[row] - 1), 1e-6))
    row = rows[~exits & ~h.survived & (h.until > np.maximum(alive, h.start))]
    last_share = np.where(h.cut_short[row], h.until[row] - end[row], -1)
    add(row, 1, kernel.TAIL, alive[row], window(row, alive[row]), group[row] * occasions + end[row], last_share)
    return gather(parts, len(rows))


def gather(parts: Sequence[tuple], histories: int) -> Terms:
    """Each part has histories, their counts, and the kernel's columns of a term, less any that are zero."""
    filled = [np.broadcast_arrays(*part, *[0] * (2 + kernel.COUNT - len(part))) for part in parts]
    row, count, *columns = (np.concatenate(column) for column in zip(*filled))
    term, first_of = distinct(*columns)
    counts = scipy.sparse.csr_array((count.astype(float), (row, term)), shape=(histories, len(first_of)))
    return Terms(np.column_stack([column[first_of] for column in columns]).astype(float), counts)


def merged(terms: Terms, cells: np.ndarray) -> Terms:
    """With one term for being heard, or missed, in all the cells that have the same p."""
    table = terms.table.copy()
    _, first, own = np.unique(cells[:, kernel.P], return_index=True, return_inverse=True)
    of_p = np.isin(table[:, kernel.KIND], (kernel.HIT, kernel.MISS))
    table[of_p, kernel.CELL] = first[own][table[of_p, kernel.CELL].astype(int)]
    term, example = distinct(*table.T)
    joining = scipy.sparse.csr_array((np.ones(len(term)), (np.arange(len(term)), term)), (len(term), len(example)))
    return Terms(table[example], terms.counts @ joining)


def likelihood(
    cells: np.ndarray,
    terms: Terms,
    counts: np.ndarray,
    options: np.ndarray | None = None,
    entries: np.ndarray | None = None,
) -> Likelihood:
    options, entries = (np.zeros((0, 4)) if one is None else one for one in (options, entries))
    tails = terms.table[terms.table[:, kernel.KIND] == kernel.TAIL]
    early = (tails[:, kernel.LAST_SHARE] >= 0) | (cells[tails[:, kernel.LAST_CELL].astype(int), kernel.LENGTH] > 0)
    data = pack(cells, np.column_stack([terms.table, counts]), options, entries, [[early.any()]])
    return Likelihood(kernel.log_likelihood, data, kernel.work_size(len(cells), len(counts), len(options)))


def with_doubts(cells: np.ndarray, terms: Terms, h: Histories, log_weights: np.ndarray) -> Likelihood:
    """Each doubtful fish as a mixture over its options.

    An option's probability already reflects the study's usual rates. Its weight is that over its history's chance at
    those rates, which leaves the evidence alone, so the rates are not counted twice.
    """
    rows = len(h.option)
    by_option = (
        scipy.sparse.csr_array((np.ones(rows), (h.option, np.arange(rows))), shape=(len(h.options), rows))
        @ terms.counts
    )
    fish = h.options.fish.to_numpy()
    is_call = ~h.options.fish.duplicated().to_numpy()
    doubtful = np.flatnonzero(h.options.fish.duplicated(keep=False))
    call_of = np.flatnonzero(is_call)[np.cumsum(is_call) - 1]
    change = by_option[doubtful] - by_option[call_of[doubtful]]
    change.eliminate_zeros()
    weight = (log_weights - log_weights[call_of] + np.log(h.options.probability.to_numpy()[call_of]))[doubtful]
    options = np.column_stack([fish[doubtful], weight, change.indptr[:-1], change.indptr[1:]])
    return likelihood(
        cells, terms, by_option.T @ is_call.astype(float), options, np.column_stack([change.indices, change.data])
    )
