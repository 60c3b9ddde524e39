"""The stock run forward through the years, and the derivatives carried back through it.

N(y + 1, a + 1) = N(y, a) exp(-Z), with Z = M + the fleets' F, and the last age keeps its own survivors too. A fleet
kills N (1 - exp(-Z)) F / Z fish (Baranov). An index counts q s N exp(-t Z), at a share t of the year.
"""

from typing import Any

import numpy as np

from telemfate.models.assessment import layout as at
from telemfate.models.assessment.layout import State, logistic
from telemfate.models.engine.likelihood import index, table
from telemfate.runtime.compiled import arithmetic


@arithmetic
def select(values: Any, data: Any, state: State) -> None:
    curves = table(data, at.CURVES)
    for curve in range(len(curves)):
        rise, by_age = index(curves[curve, at.RISE]), index(curves[curve, at.BY_AGE])
        for age in range(state.selectivity.shape[1]):
            state.selectivity[curve, age] = np.exp(values[by_age + age])
            if curves[curve, at.HAS_RISE]:
                state.selectivity[curve, age] *= logistic(np.exp(values[rise + 1]) * (age - values[rise]))


@arithmetic
def select_back(values: Any, gradient: Any, data: Any, state: State) -> None:
    curves = table(data, at.CURVES)
    for curve in range(len(curves)):
        rise, by_age = index(curves[curve, at.RISE]), index(curves[curve, at.BY_AGE])
        for age in range(state.selectivity.shape[1]):
            by_log = state.by_log_selectivity[curve, age]
            gradient[by_age + age] += by_log
            if curves[curve, at.HAS_RISE]:
                slope, distance = np.exp(values[rise + 1]), age - values[rise]
                by_distance = by_log * logistic(-slope * distance) * slope
                gradient[rise] -= by_distance
                gradient[rise + 1] += by_distance * distance


@arithmetic
def set_rates(values: Any, data: Any, state: State) -> None:
    stock, by_age = table(data, at.STOCK), table(data, at.AGES)
    rows, counted = table(data, at.ROWS), table(data, at.COUNTED)
    years, ages = state.numbers.shape
    for row in range(len(rows)):
        level, curve = np.exp(values[index(rows[row, at.LEVEL])]), index(rows[row, at.CURVE])
        source, year = divmod(row, years)
        for age in range(ages):
            state.gear[row, age] = level * state.selectivity[curve, age] * counted[row, age]
            if source < stock[0, at.FLEETS]:
                state.fishing[year, age] += state.gear[row, age]
    scale = np.exp(values[index(stock[0, at.M_SCALE])])
    for year in range(years):
        kill = np.exp(values[index(stock[0, at.KILLS]) + year])
        for age in range(ages):
            state.natural[year, age] = scale * by_age[age, at.ORDINARY_M] + kill * by_age[age, at.MEETS_KILLS]
            state.survival[year, age] = np.exp(-state.fishing[year, age] - state.natural[year, age])


@arithmetic
def set_rates_back(values: Any, gradient: Any, data: Any, state: State) -> None:
    stock, by_age, rows = table(data, at.STOCK), table(data, at.AGES), table(data, at.ROWS)
    years, ages = state.numbers.shape
    for row in range(len(rows)):
        source, year = divmod(row, years)
        for age in range(ages):
            by_log_gear = state.by_log_expected[row, age]
            if source < stock[0, at.FLEETS]:
                by_log_gear += state.by_fishing[year, age] * state.gear[row, age]
            gradient[index(rows[row, at.LEVEL])] += by_log_gear
            state.by_log_selectivity[index(rows[row, at.CURVE]), age] += by_log_gear
    scale_place = index(stock[0, at.M_SCALE])
    scale = np.exp(values[scale_place])
    for year in range(years):
        kill_place = index(stock[0, at.KILLS]) + year
        kill = np.exp(values[kill_place])
        for age in range(ages):
            gradient[scale_place] += state.by_natural[year, age] * scale * by_age[age, at.ORDINARY_M]
            gradient[kill_place] += state.by_natural[year, age] * kill * by_age[age, at.MEETS_KILLS]


@arithmetic
def grow_older(values: Any, data: Any, state: State) -> None:
    stock = table(data, at.STOCK)
    years, ages = state.numbers.shape
    for age in range(1, ages):
        state.numbers[0, age] = np.exp(values[index(stock[0, at.FIRST_NUMBERS]) + age - 1])
    for year in range(years):
        state.numbers[year, 0] = np.exp(values[index(stock[0, at.RECRUITS]) + year])
    for year in range(years - 1):
        for age in range(ages):
            state.numbers[year + 1, min(age + 1, ages - 1)] += state.numbers[year, age] * state.survival[year, age]


@arithmetic
def grow_older_back(gradient: Any, data: Any, state: State) -> None:
    stock = table(data, at.STOCK)
    years, ages = state.numbers.shape
    for year in range(years - 2, -1, -1):
        for age in range(ages):
            older = min(age + 1, ages - 1)
            share = state.numbers[year, age] * state.survival[year, age] / state.numbers[year + 1, older]
            by_log_survivors = state.by_log_numbers[year + 1, older] * share
            state.by_log_numbers[year, age] += by_log_survivors
            state.by_fishing[year, age] -= by_log_survivors
            state.by_natural[year, age] -= by_log_survivors
    for age in range(1, ages):
        gradient[index(stock[0, at.FIRST_NUMBERS]) + age - 1] += state.by_log_numbers[0, age]
    for year in range(years):
        gradient[index(stock[0, at.RECRUITS]) + year] += state.by_log_numbers[year, 0]


@arithmetic
def expect(values: Any, data: Any, state: State) -> None:
    sources, fleets = table(data, at.SOURCES), table(data, at.STOCK)[0, at.FLEETS]
    years, ages = state.numbers.shape
    for source in range(len(sources)):
        timing = logistic(values[index(sources[source, at.TIMING])])
        for year in range(years):
            row = source * years + year
            for age in range(ages):
                total = state.fishing[year, age] + state.natural[year, age]
                alive = (1 - state.survival[year, age]) / total if source < fleets else np.exp(-timing * total)
                state.expected[row, age] = state.gear[row, age] * state.numbers[year, age] * alive


@arithmetic
def expect_back(values: Any, gradient: Any, data: Any, state: State) -> None:
    sources, fleets = table(data, at.SOURCES), table(data, at.STOCK)[0, at.FLEETS]
    years, ages = state.numbers.shape
    for source in range(len(sources)):
        timing_place = index(sources[source, at.TIMING])
        timing = logistic(values[timing_place])
        for year in range(years):
            for age in range(ages):
                by_log = state.by_log_expected[source * years + year, age]
                total, survival = state.fishing[year, age] + state.natural[year, age], state.survival[year, age]
                if source < fleets:
                    by_total = by_log * (survival / (1 - survival) - 1 / total)
                else:
                    by_total = -by_log * timing
                    gradient[timing_place] -= by_log * total * timing * (1 - timing)
                state.by_log_numbers[year, age] += by_log
                state.by_fishing[year, age] += by_total
                state.by_natural[year, age] += by_total
