"""Tag returns with instantaneous rates (Hoenig et al. 1998; Jiang et al. 2007; Ellis 2014).

Tags that meet the same rates share a lane. Along each lane the kernel keeps the running hazard, and the chance of being
returned from each period on, both for one tag staying on and for two. Every term is made from those, so the cost grows
with cohorts plus periods, not with their product. With retention r, and chances c1 and c2 under one and two tags'
shedding, a fish has the chance r c1 if single-tagged, r² c2 of bringing both tags back, and 2 r c1 - 2 r² c2 of one.

Tables: 0, a row per lane and period (M, the period's length, then F, selectivity and reporting rate of each channel);
1, a row per term; 2, values whose logs are counted; 3, where tagging survival, retention and shedding are.
"""

from typing import Any

import numpy as np

from telemfate.compiled import arithmetic
from telemfate.models.likelihoods import TINY, index, leaving, table, view

KIND, RELEASED, GONE, CELL, PAST, ONE, TWO, COUNT = range(8)
"""Term columns: the cell of release and the share of it gone by then, a later cell and the share of that gone by, and
the multiples of r c1 and r² c2."""
CAUGHT, NEVER, NOT_IN_WINDOW = range(3)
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
def _chance(cells: np.ndarray, state: np.ndarray, term: np.ndarray, tags: int, weight: float) -> float:
    """A term's chance under one or two tags' shedding. A ``weight`` passes its derivatives back."""
    first, later = int(term[RELEASED]), int(term[CELL])
    a, b = 2 * first + tags, 2 * later + tags
    gone, past = cells[first, LENGTH] * term[GONE], cells[later, LENGTH] * term[PAST]
    chance = 0.0
    if term[KIND] != CAUGHT:
        chance = _onward(state, a, cells[first, LENGTH] - gone, gone == 0, False, weight)
    if term[KIND] != NEVER:
        reach = np.exp(state[a, SUM] + state[a, TOTAL] * gone - state[b, SUM] - state[b, TOTAL] * past)
        reach *= 1 if term[KIND] == CAUGHT else -1
        part = reach * _onward(state, b, cells[later, LENGTH] - past, past == 0, term[KIND] == CAUGHT, weight * reach)
        state[a, G_SUM] += weight * part
        state[a, G_TOTAL] += weight * part * gone
        state[b, G_SUM] -= weight * part
        state[b, G_TOTAL] -= weight * part * past
        chance += part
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
