"""The multistate likelihood, collapsed.

A history's log-probability is a sum of terms, and most terms are shared by many fish, so each is computed once and
weighted by a count. A fish whose fate is in doubt adds the log of a mixture over its possible histories.

Tables: 0, a row per cell (group and occasion); 1, a row per term; 2, a row per option of each doubtful fish; 3, the
terms of those options; 4, whether any silent tail ends early.
"""

from typing import Any

import numpy as np

from telemfate.models.engine.likelihood import TINY, index, leaving, table, view
from telemfate.runtime.compiled import arithmetic

F, M, E, P, REPORTED, FOUND, LENGTH, CELL_COLUMNS = range(8)
"""Cell columns: where its values are, then its length. The last occasion of each group has length zero."""
KIND, CELL, SHARE, LAST_CELL, LAST_SHARE, COUNT = range(6)
"""Term columns. ``LAST_SHARE`` is -1 if a silent tail ends on a whole occasion."""
SURVIVE, HIT, MISS, DIE, LEAVE, REPORT, TAIL, LOSE = range(8)
"""``LOSE`` is an exit at a known time whose cause was not seen."""
TOTAL, UNSEEN, STAY, GO, D_GO, NEVER, SUM, G_TOTAL, G_UNSEEN, G_P, G_NEVER, G_SUM, STATE_COLUMNS = range(13)
"""Working columns for each cell. ``NEVER`` is the chance that a fish alive at its occasion is never seen from then on.
``SUM`` is the running log-chance of living unseen. ``G_`` columns collect derivatives."""


def work_size(cells: int, terms: int, options: int) -> int:
    return cells * STATE_COLUMNS + 2 * terms + options


@arithmetic
def _step(state: np.ndarray, cells: np.ndarray, c: int, share: float) -> tuple[float, float, float]:
    if share == 1:
        return state[c, STAY], state[c, GO], state[c, D_GO]
    return leaving(state[c, TOTAL], cells[c, LENGTH] * share)


@arithmetic
def _tail(values: Any, cells: np.ndarray, state: np.ndarray, terms: np.ndarray, k: int, weight: float) -> float:
    """The chance of no further sign after cell ``a``. With a ``weight``, also passes back the derivatives of its log.

    A tag that expires early has the tail of one that does not, corrected from its last occasion on.
    """
    a, b, share, last_share = index(terms[k, CELL]), index(terms[k, LAST_CELL]), terms[k, SHARE], terms[k, LAST_SHARE]
    stay, go, d_go = _step(state, cells, a, share)
    early = b > a and (last_share >= 0 or cells[b, LENGTH] > 0)
    after = state[a + 1, NEVER] if b > a else 1.0
    reach = ending = missed = end_stay = end_go = end_d_go = 0.0
    miss = max(1 - values[index(cells[b, P])], TINY)
    if early:
        reach = np.exp(state[b, SUM] - state[a + 1, SUM])
        end_stay, end_go, end_d_go = _step(state, cells, b, max(last_share, 0.0))
        missed = miss if last_share < 0 else miss**last_share
        ending = missed * (state[b, UNSEEN] * end_go + end_stay)
        after += reach * (ending - state[b, NEVER])
    chance = max(state[a, UNSEEN] * go + stay * after, TINY)
    if weight != 0:
        g = weight / chance
        state[a, G_UNSEEN] += g * go
        state[a, G_TOTAL] += g * (state[a, UNSEEN] * d_go - cells[a, LENGTH] * share * stay * after)
        if b > a:
            state[a + 1, G_NEVER] += g * stay
        if early:
            g *= stay * reach
            state[b, G_NEVER] -= g
            state[b, G_SUM] += g * (ending - state[b, NEVER])
            state[a + 1, G_SUM] -= g * (ending - state[b, NEVER])
            state[b, G_P] -= g * ending / miss * (1.0 if last_share < 0 else last_share)
            state[b, G_UNSEEN] += g * missed * end_go
            state[b, G_TOTAL] += (
                g * missed * (state[b, UNSEEN] * end_d_go - cells[b, LENGTH] * max(last_share, 0.0) * end_stay)
            )
    return chance


@arithmetic
def _mixtures(
    options: np.ndarray, entries: np.ndarray, logs: np.ndarray, weights: np.ndarray, scores: np.ndarray
) -> float:
    """Option rows: fish, log weight, first entry, end. Adds each option's share to its terms' weights."""
    total, first = 0.0, 0
    while first < len(options):
        end, best = first, -np.inf
        while end < len(options) and options[end, 0] == options[first, 0]:
            scores[end] = options[end, 1]
            for e in range(index(options[end, 2]), index(options[end, 3])):
                scores[end] += entries[e, 1] * logs[index(entries[e, 0])]
            best, end = max(best, scores[end]), end + 1
        mass = 0.0
        for o in range(first, end):
            scores[o] = np.exp(scores[o] - best)
            mass += scores[o]
        for o in range(first, end):
            for e in range(index(options[o, 2]), index(options[o, 3])):
                weights[index(entries[e, 0])] += entries[e, 1] * scores[o] / mass
        total, first = total + best + np.log(mass), end
    return total


def log_likelihood(values: Any, gradient: Any, data: Any, work: Any) -> float:
    """Leaves the log of each term at the start of ``work``."""
    cells, terms, options = table(data, 0), table(data, 1), table(data, 2)
    n, size = len(terms), len(cells) * STATE_COLUMNS
    logs, weights, state = view(work, 0, 1, n)[0], view(work, n, 1, n)[0], view(work, 2 * n, len(cells), STATE_COLUMNS)
    expiring = table(data, 4)[0, 0] > 0

    for c in range(len(cells) - 1, -1, -1):
        f, m = values[index(cells[c, F])], values[index(cells[c, M])]
        state[c, TOTAL] = f + m + values[index(cells[c, E])]
        state[c, UNSEEN] = f * (1 - values[index(cells[c, REPORTED])]) + m * (1 - values[index(cells[c, FOUND])])
        state[c, STAY], state[c, GO], state[c, D_GO] = leaving(state[c, TOTAL], cells[c, LENGTH])
        miss, later = 1 - values[index(cells[c, P])], cells[c, LENGTH] > 0
        state[c, NEVER] = (
            miss * (state[c, UNSEEN] * state[c, GO] + state[c, STAY] * state[c + 1, NEVER]) if later else miss
        )
        state[c, SUM] = 0.0
        if expiring and later:
            state[c, SUM] = state[c + 1, SUM] - np.log(max(miss, TINY)) + state[c, TOTAL] * cells[c, LENGTH]
        for column in range(G_TOTAL, STATE_COLUMNS):
            state[c, column] = 0.0

    total = 0.0
    for k in range(n):
        kind, c, share = index(terms[k, KIND]), index(terms[k, CELL]), terms[k, SHARE]
        p = values[index(cells[c, P])]
        if kind == SURVIVE:
            logs[k] = -state[c, TOTAL] * cells[c, LENGTH]
        else:
            if kind == HIT:
                chance = p if share == 1 else 1 - (1 - p) ** share
            elif kind == MISS:
                chance = 1 - p
            elif kind == TAIL:
                chance = _tail(values, cells, state, terms, k, 0.0)
            elif kind == LOSE:
                chance = _step(state, cells, c, share)[1] * state[c, UNSEEN]
            else:
                chance = (
                    _step(state, cells, c, share)[1]
                    * values[index(cells[c, M if kind == DIE else E if kind == LEAVE else F])]
                )
                chance *= 1.0 if kind == LEAVE else values[index(cells[c, FOUND if kind == DIE else REPORTED])]
            logs[k] = np.log(max(chance, TINY))
        weights[k] = terms[k, COUNT]
        total += weights[k] * logs[k]
    total += _mixtures(options, table(data, 3), logs, weights, view(work, 2 * n + size, 1, len(options))[0])

    for k in range(n):
        kind, c, share, weight = index(terms[k, KIND]), index(terms[k, CELL]), terms[k, SHARE], weights[k]
        p = values[index(cells[c, P])]
        if kind == SURVIVE:
            state[c, G_TOTAL] -= weight * cells[c, LENGTH]
        elif kind == HIT and share == 1:
            state[c, G_P] += weight / max(p, TINY)
        elif kind == HIT:
            missed = max(1 - p, TINY) ** share
            state[c, G_P] += weight * share * missed / max(1 - p, TINY) / max(1 - missed, TINY)
        elif kind == MISS:
            state[c, G_P] -= weight / max(1 - p, TINY)
        elif kind == TAIL:
            _tail(values, cells, state, terms, k, weight)
        elif kind == LOSE:
            _, go, d_go = _step(state, cells, c, share)
            state[c, G_TOTAL] += weight * d_go / go
            state[c, G_UNSEEN] += weight / max(state[c, UNSEEN], TINY)
        else:
            _, go, d_go = _step(state, cells, c, share)
            state[c, G_TOTAL] += weight * d_go / go
            rate = index(cells[c, M if kind == DIE else E if kind == LEAVE else F])
            gradient[rate] += weight / max(values[rate], TINY)
            if kind != LEAVE:
                seen = index(cells[c, FOUND if kind == DIE else REPORTED])
                gradient[seen] += weight / max(values[seen], TINY)

    for c in range(len(cells)):
        miss, g = 1 - values[index(cells[c, P])], state[c, G_NEVER]
        if cells[c, LENGTH] > 0:
            onward = state[c, STAY] * state[c + 1, NEVER]
            state[c, G_P] -= g * (state[c, UNSEEN] * state[c, GO] + onward)
            state[c, G_UNSEEN] += g * miss * state[c, GO]
            state[c, G_TOTAL] += g * miss * (state[c, UNSEEN] * state[c, D_GO] - cells[c, LENGTH] * onward)
            state[c + 1, G_NEVER] += g * miss * state[c, STAY]
            if expiring:
                state[c + 1, G_SUM] += state[c, G_SUM]
                state[c, G_P] += state[c, G_SUM] / max(miss, 1e-12)
                state[c, G_TOTAL] += state[c, G_SUM] * cells[c, LENGTH]
        else:
            state[c, G_P] -= g
        f, m, reported, found = (
            index(cells[c, F]),
            index(cells[c, M]),
            index(cells[c, REPORTED]),
            index(cells[c, FOUND]),
        )
        gradient[f] += state[c, G_TOTAL] + state[c, G_UNSEEN] * (1 - values[reported])
        gradient[m] += state[c, G_TOTAL] + state[c, G_UNSEEN] * (1 - values[found])
        gradient[index(cells[c, E])] += state[c, G_TOTAL]
        gradient[index(cells[c, P])] += state[c, G_P]
        gradient[reported] -= state[c, G_UNSEEN] * values[f]
        gradient[found] -= state[c, G_UNSEEN] * values[m]
    return total
