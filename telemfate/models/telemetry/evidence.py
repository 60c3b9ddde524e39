"""The likelihood of a study's evidence: competing hazards, with each doubtful fish a mixture over its scenarios.

A scenario's log-likelihood is a sum over a few *stops*, the moments at which a time at risk begins or ends. Each stop
adds the cumulative hazard until then, with its sign, and the log of the hazard of any ending. So the cost follows the
number of scenarios, and not their length.

The tables are stored by columns, in the order of the names below.
"""

from typing import Any

import numpy as np

from telemfate.models.engine.likelihood import TINY, index, table, view
from telemfate.runtime.compiled import arithmetic
from telemfate.runtime.elementary import exp, log

CELLS, SEEN, UNSEEN, COUNTS, STOPS, WEIGHTS, RANKS = range(7)
F, M, E, LENGTH, EXPOSURE = range(5)
"""``CELLS``: where each rate is, the cell's length, and the share of it at risk that no doubt touches."""
RATE, SHARE, OTHER_RATE, OTHER_SHARE = range(4)
"""Terms, as places of values. A ``SEEN`` term is rate × share. An ``UNSEEN`` one is rate × (1 - share), for both pairs.
``COUNTS`` says how often each is sure to have happened. One last term, for no ending, has a log of zero."""
SCENARIO, CELL, ELAPSED, TERM, TIMES = range(5)
"""``STOPS``. ``ELAPSED`` is a share of the cell, and ``TIMES`` is 1 at an end and -1 at a beginning.

``WEIGHTS`` has each scenario's log weight. Every doubtful fish's first scenario comes first, then every second one,
and so on, with the fish that have most in front. ``RANKS`` says how many scenarios each of those runs has."""


def work_size(cells: int, terms: int, scenarios: int) -> int:
    return 4 * cells + 3 * (terms + 1) + 4 * scenarios


@arithmetic
def _mix(scores: np.ndarray, ranks: np.ndarray, scratch: np.ndarray) -> float:
    """The sum over fish of the log of their summed exp(scores). Leaves each scenario's share in ``scores``."""
    fish = int(ranks[0]) if len(ranks) else 0
    best, mass, logs = scratch[0, :fish], scratch[1, :fish], scratch[2, :fish]
    for i in range(fish):
        best[i], mass[i] = -np.inf, 0.0
    first = 0
    for rank in range(len(ranks)):
        run = scores[first : first + int(ranks[rank])]
        for i in range(len(run)):
            best[i] = run[i] if run[i] > best[i] else best[i]
        first += len(run)
    first = 0
    for rank in range(len(ranks)):
        run = scores[first : first + int(ranks[rank])]
        for i in range(len(run)):
            run[i] = exp(run[i] - best[i])
            mass[i] += run[i]
        first += len(run)
    for i in range(fish):
        logs[i], mass[i] = best[i] + log(mass[i]), 1 / mass[i]
    first = 0
    for rank in range(len(ranks)):
        run = scores[first : first + int(ranks[rank])]
        for i in range(len(run)):
            run[i] *= mass[i]
        first += len(run)
    total = 0.0
    for i in range(fish):
        total += logs[i]
    return total


def log_likelihood(values: Any, gradient: Any, data: Any, work: Any) -> float:
    cells, seen, unseen, stops = table(data, CELLS), table(data, SEEN), table(data, UNSEEN), table(data, STOPS)
    counts, weights = table(data, COUNTS)[0], table(data, WEIGHTS)[0]
    by_cell = view(work, 0, 4, cells.shape[1])
    by_term = view(work, by_cell.size, 3, len(counts) + 1)
    by_scenario = view(work, by_cell.size + by_term.size, 4, len(weights))
    hazard, before, exposure, passing = by_cell[0], by_cell[1], by_cell[2], by_cell[3]
    chance, logs, events, scores = by_term[0], by_term[1], by_term[2], by_scenario[0]
    first_unseen = index(seen.shape[1])

    total, running = 0.0, 0.0
    for c in range(len(hazard)):
        rates = values[index(cells[F, c])] + values[index(cells[M, c])] + values[index(cells[E, c])]
        hazard[c], before[c], exposure[c], passing[c] = rates * cells[LENGTH, c], running, cells[EXPOSURE, c], 0.0
        running += hazard[c]
        total -= exposure[c] * hazard[c]
    for k in range(seen.shape[1]):
        chance[k] = values[index(seen[RATE, k])] * values[index(seen[SHARE, k])] + TINY
    for k in range(unseen.shape[1]):
        one = values[index(unseen[RATE, k])] * (1 - values[index(unseen[SHARE, k])])
        other = values[index(unseen[OTHER_RATE, k])] * (1 - values[index(unseen[OTHER_SHARE, k])])
        chance[first_unseen + index(k)] = one + other + TINY
    for k in range(len(counts)):
        logs[k], events[k] = log(chance[k]), counts[k]
    for k in range(len(counts)):
        total += counts[k] * logs[k]
    logs[len(counts)] = events[len(counts)] = 0.0

    for a in range(len(weights)):
        scores[a] = weights[a]
    for s in range(stops.shape[1]):
        c = index(stops[CELL, s])
        stop = logs[index(stops[TERM, s])] - before[c] - stops[ELAPSED, s] * hazard[c]
        scores[index(stops[SCENARIO, s])] += stops[TIMES, s] * stop
    total += _mix(scores, table(data, RANKS)[0], by_scenario[1:])

    for s in range(stops.shape[1]):
        c, share = index(stops[CELL, s]), stops[TIMES, s] * scores[index(stops[SCENARIO, s])]
        events[index(stops[TERM, s])] += share
        exposure[c] += share * stops[ELAPSED, s]
        passing[c] += share
    later = 0.0
    for c in range(len(hazard) - 1, -1, -1):
        at_risk = (exposure[c] + later) * cells[LENGTH, c]
        gradient[index(cells[F, c])] -= at_risk
        gradient[index(cells[M, c])] -= at_risk
        gradient[index(cells[E, c])] -= at_risk
        later += passing[c]
    for k in range(len(counts)):
        events[k] /= chance[k]
    for k in range(seen.shape[1]):
        rate, share = index(seen[RATE, k]), index(seen[SHARE, k])
        gradient[rate] += events[k] * values[share]
        gradient[share] += events[k] * values[rate]
    for k in range(unseen.shape[1]):
        slope = events[first_unseen + index(k)]
        for pair in (RATE, OTHER_RATE):
            rate, share = index(unseen[pair, k]), index(unseen[pair + 1, k])
            gradient[rate] += slope * (1 - values[share])
            gradient[share] -= slope * values[rate]
    return total
