"""Tag returns with instantaneous rates (Hoenig et al. 1998; Jiang et al. 2007; Ellis 2014).

Tags that meet the same rates share a lane. Along each lane the kernel keeps the running hazard, and the chance of being
returned from each period on, both for one tag staying on and for two. Every term is made from those, so the cost grows
with cohorts plus periods, not with their product. With retention r, and chances c1 and c2 under one and two tags'
shedding, a fish has the chance r c1 if single-tagged, r² c2 of bringing both tags back, and 2 r c1 - 2 r² c2 of one.

A cohort with a mixing window starts in a lane with the window's own F, and joins its usual lane when the window ends.

Tables: 0, a row per lane and period (M, the period's length, then F, selectivity and reporting rate of each channel);
1, a row per term; 2, values whose logs are counted; 3, where tagging survival, retention and shedding are.
"""

from typing import Any

import numpy as np

from telemfate.models.engine.likelihood import TINY, index, leaving, table, view
from telemfate.runtime.compiled import arithmetic

KIND, RELEASED, GONE, MIXED, JOINED, SPENT, CELL, PAST, LEFT, ONE, TWO, COUNT = range(12)
"""Term columns. The cell of release, and the share of it gone by then. The cells left and joined at the end of the
mixing window, and the share of them spent; they are the same if the tag does not change lane. The cell of a catch, the
share of it past when the chance begins, and the share for which it lasts. The multiples of r c1 and r² c2."""
CAUGHT, NEVER = range(2)
TOTAL, SEEN, STAY, GO, D_GO, SUM, LATER, G_TOTAL, G_SEEN, G_SUM, G_LATER, STATE_COLUMNS = range(12)
"""Working columns. Rows alternate between one tag's shedding and two. Each lane ends with a cell of length zero."""
LENGTH = 1


def work_size(cells: int, terms: int) -> int:
    return terms + 2 * cells * STATE_COLUMNS


@arithmetic
def _onward(state: np.ndarray, row: int, length: float, whole: bool, only_this_period: bool, weight: float) -> float:
    """With ``length`` of a period left: the chance of a return from then on, or of leaving per unit hazard."""
    stay, go, d_go = (
        (state[row, STAY], state[row, GO], state[row, D_GO]) if whole else leaving(state[row, TOTAL], length)
    )
    if only_this_period:
        state[row, G_TOTAL] += weight * d_go
        return go
    state[row, G_SEEN] += weight * go
    state[row, G_TOTAL] += weight * (state[row, SEEN] * d_go - length * stay * state[row + 2, LATER])
    state[row + 2, G_LATER] += weight * stay
    return state[row, SEEN] * go + stay * state[row + 2, LATER]


@arithmetic
def _hazard(state: np.ndarray, first: int, gone: float, later: int, past: float, weight: float) -> float:
    """The hazard met along a lane, from ``gone`` into one row's period to ``past`` into a later one's."""
    state[first, G_SUM] -= weight
    state[first, G_TOTAL] -= weight * gone
    state[later, G_SUM] += weight
    state[later, G_TOTAL] += weight * past
    return state[later, SUM] + state[later, TOTAL] * past - state[first, SUM] - state[first, TOTAL] * gone


@arithmetic
def _chance(cells: np.ndarray, state: np.ndarray, term: np.ndarray, tags: int, weight: float) -> float:
    """The chance of one return, or of any, under one or two tags' shedding. A ``weight`` passes derivatives back."""
    first, mixed, later = int(term[RELEASED]), int(term[MIXED]), int(term[CELL])
    released, left, joined, caught = 2 * first + tags, 2 * mixed + tags, 2 * int(term[JOINED]) + tags, 2 * later + tags
    gone, spent = cells[first, LENGTH] * term[GONE], cells[mixed, LENGTH] * term[SPENT]
    changes_lane = left != joined
    in_window = _hazard(state, released, gone, left, spent, 0.0) if changes_lane else 0.0
    if term[KIND] == CAUGHT:
        past, length = cells[later, LENGTH] * term[PAST], cells[later, LENGTH] * term[LEFT]
        reach = np.exp(-in_window - _hazard(state, joined, spent, caught, past, 0.0))
        chance = after_window = reach * _onward(state, caught, length, term[LEFT] == 1, True, weight * reach)
        _hazard(state, joined, spent, caught, past, -weight * chance)
    else:
        chance, after_window = _onward(state, released, cells[first, LENGTH] - gone, gone == 0, False, weight), 0.0
        if changes_lane and cells[mixed, LENGTH] > 0:  # from there on, the usual lane takes the place of the window's
            reach, length = np.exp(-in_window), cells[mixed, LENGTH] - spent
            usual = _onward(state, joined, length, spent == 0, False, weight * reach)
            after_window = reach * (usual - _onward(state, left, length, spent == 0, False, -weight * reach))
        chance += after_window
    if changes_lane:
        _hazard(state, released, gone, left, spent, -weight * after_window)
    return chance


def log_likelihood(values: Any, gradient: Any, data: Any, work: Any) -> float:
    """Without the multinomial constant. Leaves each term's chance at the start of ``work``."""
    cells, terms, where = table(data, 0), table(data, 1), table(data, 3)[0]
    survival, kept, shedding = values[index(where[0])], values[index(where[1])], values[index(where[2])]
    state = view(work, len(terms), 2 * len(cells), STATE_COLUMNS)

    for c in range(len(cells) - 1, -1, -1):
        hazard, seen, length = values[index(cells[c, 0])], 0.0, cells[c, LENGTH]
        for k in range(2, cells.shape[1], 3):
            caught = values[index(cells[c, k])] * values[index(cells[c, k + 1])]
            hazard, seen = hazard + caught, seen + caught * values[index(cells[c, k + 2])]
        for row in range(2 * c, 2 * c + 2):
            for column in range(SUM, STATE_COLUMNS):
                state[row, column] = 0.0
            state[row, TOTAL], state[row, SEEN] = hazard + (row - 2 * c + 1) * shedding, seen
            state[row, STAY], state[row, GO], state[row, D_GO] = leaving(state[row, TOTAL], length)
            if length > 0:
                state[row, SUM] = state[row + 2, SUM] - state[row, TOTAL] * length
                state[row, LATER] = seen * state[row, GO] + state[row, STAY] * state[row + 2, LATER]

    total = 0.0
    for k in range(len(terms)):
        term = terms[k]
        one = term[ONE] * _chance(cells, state, term, 0, 0.0) if term[ONE] else 0.0
        two = term[TWO] * _chance(cells, state, term, 1, 0.0) if term[TWO] else 0.0
        chance = survival * kept * (one + kept * two)
        work[k] = chance = max(chance if term[KIND] == CAUGHT else 1 - chance, TINY)
        total += term[COUNT] * np.log(chance)
        weight = term[COUNT] / chance * (1 if term[KIND] == CAUGHT else -1)
        gradient[index(where[0])] += weight * kept * (one + kept * two)
        gradient[index(where[1])] += weight * survival * (one + 2 * kept * two)
        for tags in range(2):
            if term[ONE + tags]:
                _chance(
                    cells, state, term, tags, weight * survival * term[ONE + tags] * (kept * kept if tags else kept)
                )
    for row in table(data, 2):
        value = max(values[index(row[0])], TINY)
        total += row[1] * np.log(value)
        gradient[index(row[0])] += row[1] / value

    for c in range(len(cells)):
        by_hazard = by_seen = 0.0
        for row in range(2 * c, 2 * c + 2):
            if cells[c, LENGTH] > 0:
                _onward(state, row, cells[c, LENGTH], True, False, state[row, G_LATER])
                state[row + 2, G_SUM] += state[row, G_SUM]
                state[row, G_TOTAL] -= state[row, G_SUM] * cells[c, LENGTH]
            by_hazard, by_seen = by_hazard + state[row, G_TOTAL], by_seen + state[row, G_SEEN]
            gradient[index(where[2])] += (row - 2 * c + 1) * state[row, G_TOTAL]
        gradient[index(cells[c, 0])] += by_hazard
        for k in range(2, cells.shape[1], 3):
            f, selected, reported = index(cells[c, k]), index(cells[c, k + 1]), index(cells[c, k + 2])
            by_caught = by_hazard + by_seen * values[reported]
            gradient[f] += by_caught * values[selected]
            gradient[selected] += by_caught * values[f]
            gradient[reported] += by_seen * values[f] * values[selected]
    return total
