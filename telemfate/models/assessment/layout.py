"""Where the likelihood finds things: the tables that it is given, their columns, and its working space.

A *place* is a position among the model's values. A *row* is one source in one year, with the fleets first.
"""

from typing import Any, NamedTuple

import numpy as np

from telemfate.models.engine.likelihood import table, view
from telemfate.runtime.compiled import arithmetic

STOCK, AGES, CURVES, SOURCES, ROWS, COUNTED, UNITS, SHARES, PRIORS, PRIOR_AGES, PRIOR_YEARS = range(11)
"""The tables. Those from COUNTED to SHARES are rows by ages, as in `data.Source`."""

YEARS, FLEETS, F_BEFORE, M_BEFORE, SPAWNING_LAG, UNFISHED_PER_RECRUIT, HAS_CURVE = range(7)
RECRUITS, FIRST_NUMBERS, M_SCALE, KILLS, RECRUIT_LEVEL, RECRUIT_SD, STEEPNESS = range(7, 14)
"""The one row of STOCK: numbers, then places. Steepness is on a logit scale and the other values are logs."""
ORDINARY_M, MEETS_KILLS, SPAWNING = range(3)
"""Columns of AGES."""
HAS_RISE, RISE, BY_AGE = range(3)
"""Columns of CURVES. Selectivity is a logistic rise, if it has one, times a factor for each age. RISE is the place of
the age at which half are selected, which the log slope follows, and BY_AGE is that of the first log factor."""
TIMING, TOTAL_SD, PERSISTENCE, SAMPLING_SD, CELL_SD = range(5)
"""Columns of SOURCES, all places. Timing is a logit, persistence an inverse tanh, and the others are logs."""
CURVE, LEVEL, LOG_TOTAL, STATED_VARIANCE, HAS_AGES = range(5)
"""Columns of ROWS. LEVEL is the place of a fleet's log F, or of an index's log catchability."""
IS_FISHING, LOG_MEDIAN, LOG_SD = range(3)
"""Columns of PRIORS."""

LEAST_SD = 0.005
"""Added in quadrature to each error, or data with no noise would have an infinite likelihood."""
LEAST_SAMPLING_SD = 0.0005
"""The same for sampling error: that of four million aged fish."""
LEAST_STEEPNESS = 0.2
"""At which recruits are in proportion to spawners."""


class State(NamedTuple):
    """The working space. Each ``by_`` array holds the log-likelihood's derivatives."""

    numbers: np.ndarray
    fishing: np.ndarray
    natural: np.ndarray
    survival: np.ndarray
    by_log_numbers: np.ndarray
    by_fishing: np.ndarray
    by_natural: np.ndarray
    gear: np.ndarray
    """Rows by ages: a fleet's F, or an index's catchability."""
    expected: np.ndarray
    """Rows by ages: the fish killed or counted."""
    fitted_shares: np.ndarray
    by_log_expected: np.ndarray
    selectivity: np.ndarray
    """Curves by ages."""
    by_log_selectivity: np.ndarray


def part_lengths(years: int, rows: int, curves: int) -> list[int]:
    """Of each part of a `State`, in lines of one number for each age."""
    return [years] * 7 + [rows] * 4 + [curves] * 2


@arithmetic
def cleared_state(data: Any, work: Any) -> State:
    years, ages = int(table(data, STOCK)[0, YEARS]), len(table(data, AGES))
    rows, curves = len(table(data, ROWS)), len(table(data, CURVES))
    by_year, by_row = years * ages, rows * ages
    first_row, first_curve = 7 * by_year, 7 * by_year + 4 * by_row
    for place in range(first_curve + 2 * curves * ages):
        work[place] = 0.0
    return State(
        view(work, 0, years, ages),
        view(work, by_year, years, ages),
        view(work, 2 * by_year, years, ages),
        view(work, 3 * by_year, years, ages),
        view(work, 4 * by_year, years, ages),
        view(work, 5 * by_year, years, ages),
        view(work, 6 * by_year, years, ages),
        view(work, first_row, rows, ages),
        view(work, first_row + by_row, rows, ages),
        view(work, first_row + 2 * by_row, rows, ages),
        view(work, first_row + 3 * by_row, rows, ages),
        view(work, first_curve, curves, ages),
        view(work, first_curve + curves * ages, curves, ages),
    )


@arithmetic
def logistic(x: float) -> float:
    return 1 / (1 + np.exp(-x))
