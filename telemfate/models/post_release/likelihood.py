"""A share of the fish die of their capture, after a Weibull delay. All of them also run a background hazard.

    doomed(t) = exp(-ln 2 (t / median) ** shape)
    P(alive at t) = (1 - share + share * doomed(t)) * exp(-background * t)

Each death is seen, or is only a silence. Of those after release a share is seen, and the background has a rate of each.

Tables: 0, a row for each scenario of each handling, with the columns below; 1, the weight of each; 2, where the median,
the shape, the share seen, and the two background rates are.
"""

from typing import Any

import numpy as np

from telemfate.models.engine.likelihood import TINY, index, table
from telemfate.runtime.compiled import arithmetic

SHARE, EARLIEST, LATEST, MAY_BE_RELEASE, MAY_BE_BACKGROUND, IS_SEEN = range(6)
"""Where its share is; the days since handling between which it died; and of what. With neither cause it is censored."""
LOG_2 = float(np.log(2))


@arithmetic
def _doomed(days: float, median: float, shape: float) -> tuple[float, float, float]:
    """The chance that a doomed fish is still alive, and its slopes against the median and the shape."""
    if days <= 0:
        return 1.0, 0.0, 0.0
    log_time = np.log(days / median)
    hazard = LOG_2 * np.exp(min(shape * log_time, 50.0))
    alive = np.exp(-hazard)
    return alive, alive * hazard * shape / median, -alive * hazard * log_time


def log_likelihood(values: Any, gradient: Any, data: Any, work: Any) -> float:
    rows, weights, places = table(data, 0), table(data, 1)[0], table(data, 2)[0]
    median, shape, seen = index(places[0]), index(places[1]), index(places[2])
    dying, losing = index(places[3]), index(places[4])
    total = 0.0
    for number in range(len(rows)):
        weight, row = weights[number], rows[number]
        if weight == 0:
            continue
        share, width = values[index(row[SHARE])], row[LATEST] - row[EARLIEST]
        middle = row[EARLIEST] + width / 2
        first = _doomed(row[EARLIEST], values[median], values[shape])
        last = _doomed(row[LATEST], values[median], values[shape])
        is_censored = 1.0 - max(row[MAY_BE_RELEASE], row[MAY_BE_BACKGROUND])
        background, sign = (dying, 1.0) if row[IS_SEEN] else (losing, -1.0)
        like_this = row[MAY_BE_RELEASE] * (values[seen] if row[IS_SEEN] else 1 - values[seen])
        other = is_censored + row[MAY_BE_BACKGROUND] * values[background] * width

        # The chance is (1 - share) * other + share * (a * doomed at the earliest + b * doomed at the latest).
        a, b = other / 2 + like_this, other / 2 - like_this
        if_doomed = a * first[0] + b * last[0]
        chance = max((1 - share) * other + share * if_doomed, TINY)
        total += weight * (np.log(chance) - (values[dying] + values[losing]) * middle)
        spared = 1 - share + share * (first[0] + last[0]) / 2
        gradient[index(row[SHARE])] += weight * (if_doomed - other) / chance
        gradient[median] += weight * share * (a * first[1] + b * last[1]) / chance
        gradient[shape] += weight * share * (a * first[2] + b * last[2]) / chance
        gradient[seen] += weight * share * sign * row[MAY_BE_RELEASE] * (first[0] - last[0]) / chance
        gradient[background] += weight * row[MAY_BE_BACKGROUND] * width * spared / chance
        gradient[dying] -= weight * middle
        gradient[losing] -= weight * middle
    return total
