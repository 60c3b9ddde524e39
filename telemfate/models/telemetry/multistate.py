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
from telemfate.runtime.elementary import log
from telemfate.runtime.lanes import dot

F, M, E, P, REPORTED, FOUND, LENGTH, CELL_COLUMNS = range(8)
"""Cell columns: where its values are, then its length. The last occasion of each group has length zero."""
KIND, CELL, SHARE, LAST_CELL, LAST_SHARE, COUNT = range(6)
"""Term columns. ``LAST_SHARE`` is -1 if a silent tail ends on a whole occasion."""
SURVIVE, HIT, MISS, DIE, LEAVE, REPORT, TAIL, LOSE = range(8)
"""``LOSE`` is an exit at a known time whose cause was not seen."""
SPAN, MISSED, TOTAL, UNSEEN, STAY, GO, D_GO, NEVER, SUM, G_TOTAL, G_UNSEEN, G_P, G_NEVER, G_SUM, STATE_ROWS = range(15)
"""Working rows, by cell. ``NEVER`` is the chance that a fish alive at its occasion is never seen from then on.
``SUM`` is the running log-chance of living unseen. ``G_`` rows collect derivatives."""


def work_size(cells: int, terms: int, options: int) -> int:
    return cells * STATE_ROWS + 2 * terms + options


@arithmetic
def _step(state: np.ndarray, cells: np.ndarray, c: int, share: float) -> tuple[float, float, float]:
    if share == 1:
        return state[STAY, c], state[GO, c], state[D_GO, c]
    return leaving(state[TOTAL, c], cells[c, LENGTH] * share)


@arithmetic
def _tail(values: Any, cells: np.ndarray, state: np.ndarray, terms: np.ndarray, k: int, weight: float) -> float:
    """The chance of no further sign after cell ``a``. With a ``weight``, also passes back the derivatives of its log.

    A tag that expires early has the tail of one that does not, corrected from its last occasion on.
    """
    a, b, share, last_share = index(terms[k, CELL]), index(terms[k, LAST_CELL]), terms[k, SHARE], terms[k, LAST_SHARE]
    stay, go, d_go = _step(state, cells, a, share)
    early = b > a and (last_share >= 0 or cells[b, LENGTH] > 0)
    after = state[NEVER, a + 1] if b > a else 1.0
    reach = ending = missed = end_stay = end_go = end_d_go = 0.0
    miss = max(1 - values[index(cells[b, P])], TINY)
    if early:
        reach = np.exp(state[SUM, b] - state[SUM, a + 1])
        end_stay, end_go, end_d_go = _step(state, cells, b, max(last_share, 0.0))
        missed = miss if last_share < 0 else miss**last_share
        ending = missed * (state[UNSEEN, b] * end_go + end_stay)
        after += reach * (ending - state[NEVER, b])
    chance = max(state[UNSEEN, a] * go + stay * after, TINY)
    if weight != 0:
        g = weight / chance
        state[G_UNSEEN, a] += g * go
        state[G_TOTAL, a] += g * (state[UNSEEN, a] * d_go - cells[a, LENGTH] * share * stay * after)
        if b > a:
            state[G_NEVER, a + 1] += g * stay
        if early:
            g *= stay * reach
            state[G_NEVER, b] -= g
            state[G_SUM, b] += g * (ending - state[NEVER, b])
            state[G_SUM, a + 1] -= g * (ending - state[NEVER, b])
            state[G_P, b] -= g * ending / miss * (1.0 if last_share < 0 else last_share)
            state[G_UNSEEN, b] += g * missed * end_go
            state[G_TOTAL, b] += (
                g * missed * (state[UNSEEN, b] * end_d_go - cells[b, LENGTH] * max(last_share, 0.0) * end_stay)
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


@arithmetic
def _fill_cells(values: Any, cells: np.ndarray, state: np.ndarray, expiring: bool) -> None:
    """What does not wait on the next cell has a loop of its own, which can then use vector instructions."""
    length, miss, total, unseen = state[SPAN], state[MISSED], state[TOTAL], state[UNSEEN]
    stay, go, d_go, never, running = state[STAY], state[GO], state[D_GO], state[NEVER], state[SUM]
    for c in range(len(cells)):
        f, m = values[index(cells[c, F])], values[index(cells[c, M])]
        length[c], miss[c], total[c] = (
            cells[c, LENGTH],
            1 - values[index(cells[c, P])],
            f + m + values[index(cells[c, E])],
        )
        unseen[c] = f * (1 - values[index(cells[c, REPORTED])]) + m * (1 - values[index(cells[c, FOUND])])
    for c in range(len(cells)):
        stay[c], go[c], d_go[c] = leaving(total[c], length[c])
    later = 1.0
    for c in range(len(cells) - 1, -1, -1):
        never[c] = later = miss[c] * unseen[c] * go[c] + miss[c] * stay[c] * (later if length[c] > 0 else 1.0)
    if expiring:
        for c in range(len(cells)):
            running[c] = total[c] * length[c] - log(max(miss[c], TINY))
        for c in range(len(cells) - 1, -1, -1):
            running[c] = later = later + running[c] if length[c] > 0 else 0.0
    for row in range(G_TOTAL, STATE_ROWS):
        for c in range(len(cells)):
            state[row, c] = 0.0


@arithmetic
def _pass_back(values: Any, gradient: Any, cells: np.ndarray, state: np.ndarray, expiring: bool) -> None:
    """From the ``G_`` rows to the gradient: `_fill_cells` in reverse."""
    length, miss, unseen, stay, go = state[SPAN], state[MISSED], state[UNSEEN], state[STAY], state[GO]
    by_never = by_sum = 0.0
    for c in range(len(cells)):
        by_never += state[G_NEVER, c]
        onward = stay[c] * state[NEVER, c + 1] if length[c] > 0 else 1.0
        by_p = state[G_P, c] - by_never * (unseen[c] * go[c] + onward)
        by_unseen = state[G_UNSEEN, c] + by_never * miss[c] * go[c]
        by_total = state[G_TOTAL, c] + by_never * miss[c] * (unseen[c] * state[D_GO, c] - length[c] * onward)
        by_never *= miss[c] * stay[c] if length[c] > 0 else 0.0
        if expiring:
            by_sum = by_sum + state[G_SUM, c] if length[c] > 0 else 0.0
            by_p, by_total = by_p + by_sum / max(miss[c], 1e-12), by_total + by_sum * length[c]
        f, m, reported, found = (
            index(cells[c, F]),
            index(cells[c, M]),
            index(cells[c, REPORTED]),
            index(cells[c, FOUND]),
        )
        gradient[f] += by_total + by_unseen * (1 - values[reported])
        gradient[m] += by_total + by_unseen * (1 - values[found])
        gradient[index(cells[c, E])] += by_total
        gradient[index(cells[c, P])] += by_p
        gradient[reported] -= by_unseen * values[f]
        gradient[found] -= by_unseen * values[m]


def log_likelihood(values: Any, gradient: Any, data: Any, work: Any) -> float:
    """Leaves the log of each term at the start of ``work``."""
    cells, terms, options = table(data, 0), table(data, 1), table(data, 2)
    n, size = len(terms), len(cells) * STATE_ROWS
    logs, weights, state = view(work, 0, 1, n)[0], view(work, n, 1, n)[0], view(work, 2 * n, STATE_ROWS, len(cells))
    expiring = table(data, 4)[0, 0] > 0
    _fill_cells(values, cells, state, expiring)

    living = 0  # the terms of surviving come first
    while living < n and terms[living, KIND] == SURVIVE:
        c = index(terms[living, CELL])
        logs[living], weights[living] = -state[TOTAL, c] * state[SPAN, c], terms[living, COUNT]
        living += 1
    for k in range(index(living), index(n)):
        kind, c, share = index(terms[k, KIND]), index(terms[k, CELL]), terms[k, SHARE]
        if kind == HIT:
            p = values[index(cells[c, P])]
            chance = p if share == 1 else 1 - (1 - p) ** share
        elif kind == MISS:
            chance = state[MISSED, c]
        elif kind == TAIL:
            chance = _tail(values, cells, state, terms, k, 0.0)
        elif kind == LOSE:
            chance = _step(state, cells, c, share)[1] * state[UNSEEN, c]
        else:
            rate = values[index(cells[c, M if kind == DIE else E if kind == LEAVE else F])]
            seen = 1.0 if kind == LEAVE else values[index(cells[c, FOUND if kind == DIE else REPORTED])]
            chance = _step(state, cells, c, share)[1] * rate * seen
        logs[k], weights[k] = max(chance, TINY), terms[k, COUNT]
    chances = logs[living:]
    for k in range(len(chances)):
        chances[k] = log(chances[k])
    total = dot(weights, logs)
    total += _mixtures(options, table(data, 3), logs, weights, view(work, 2 * n + size, 1, len(options))[0])

    for k in range(living):
        c = index(terms[k, CELL])
        state[G_TOTAL, c] -= weights[k] * state[SPAN, c]
    for k in range(index(living), index(n)):
        kind, c, share, weight = index(terms[k, KIND]), index(terms[k, CELL]), terms[k, SHARE], weights[k]
        p = values[index(cells[c, P])]
        if kind == HIT and share == 1:
            state[G_P, c] += weight / max(p, TINY)
        elif kind == HIT:
            missed = max(1 - p, TINY) ** share
            state[G_P, c] += weight * share * missed / max(1 - p, TINY) / max(1 - missed, TINY)
        elif kind == MISS:
            state[G_P, c] -= weight / max(1 - p, TINY)
        elif kind == TAIL:
            _tail(values, cells, state, terms, k, weight)
        elif kind == LOSE:
            _, go, d_go = _step(state, cells, c, share)
            state[G_TOTAL, c] += weight * d_go / go
            state[G_UNSEEN, c] += weight / max(state[UNSEEN, c], TINY)
        else:
            _, go, d_go = _step(state, cells, c, share)
            state[G_TOTAL, c] += weight * d_go / go
            rate = index(cells[c, M if kind == DIE else E if kind == LEAVE else F])
            gradient[rate] += weight / max(values[rate], TINY)
            if kind != LEAVE:
                seen = index(cells[c, FOUND if kind == DIE else REPORTED])
                gradient[seen] += weight / max(values[seen], TINY)

    _pass_back(values, gradient, cells, state, expiring)
    return total
