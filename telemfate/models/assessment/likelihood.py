"""The catch-at-age likelihood and its gradient. `layout` names its tables, and `population` is the stock.

A year's total is log-normal, and its error may carry over into the next year's. Its shares by age have the variance
v p + c p^2 about their means p: the first term is that of a sample of 1 / v fish, and the second that of an error in
proportion to each share. They enter by the extended quasi-likelihood of that variance, which takes zeros as they are
and needs only the means to be right, whichever kind the noise is.
"""

from typing import Any

import numpy as np

from telemfate.models.assessment import layout as at
from telemfate.models.assessment import population
from telemfate.models.assessment.layout import State, cleared_state, logistic
from telemfate.models.engine.likelihood import TINY, index, table
from telemfate.runtime.compiled import arithmetic

MOST_STEPS, CLOSE_ENOUGH = 60, 1e-7
"""Of Newton's method for a year's scale. The step after one so small would be lost in rounding."""


def log_likelihood(values: Any, gradient: Any, data: Any, work: Any) -> float:
    state = cleared_state(data, work)
    population.select(values, data, state)
    population.set_rates(values, data, state)
    population.grow_older(values, data, state)
    population.expect(values, data, state)
    total = _totals(values, gradient, data, state)
    total += _ages(values, gradient, data, state)
    total += _recruits(values, gradient, data, state)
    total += _tagged_rates(data, state)
    population.expect_back(values, gradient, data, state)
    population.grow_older_back(gradient, data, state)
    population.set_rates_back(values, gradient, data, state)
    population.select_back(values, gradient, data, state)
    return total


@arithmetic
def _totals(values: Any, gradient: Any, data: Any, state: State) -> float:
    """Each standard score z is normal about r times the last one, with variance 1 - r^2. After k years, r is rho^k."""
    sources, rows = table(data, at.SOURCES), table(data, at.ROWS)
    years = len(state.numbers)
    total = 0.0
    for source in range(len(sources)):
        sd_place, rho_place = index(sources[source, at.TOTAL_SD]), index(sources[source, at.PERSISTENCE])
        estimated, rho = np.exp(2 * values[sd_place]), np.tanh(values[rho_place])
        last_row, last_z, last_sd = -1, 0.0, 1.0
        for row in range(source * years, (source + 1) * years):
            if np.isnan(rows[row, at.LOG_TOTAL]):
                continue
            sd = np.sqrt(rows[row, at.STATED_VARIANCE] + estimated + at.LEAST_SD**2)
            z = (rows[row, at.LOG_TOTAL] - np.log(_expected_total(data, state, row))) / sd
            gap = row - last_row
            r_over_rho = rho ** (gap - 1) if last_row >= 0 else 0.0
            r = rho * r_over_rho
            surprise, variance = z - r * last_z, 1 - r**2
            pull = surprise / variance
            total -= surprise * pull / 2 + np.log(sd**2 * variance) / 2
            gradient[sd_place] += ((pull * z - 1) / sd**2 - pull * r * last_z / last_sd**2) * estimated
            gradient[rho_place] += (pull * last_z - r * pull**2 + r / variance) * gap * r_over_rho * (1 - rho**2)
            _share_out(data, state, row, pull / sd)
            if last_row >= 0:
                _share_out(data, state, last_row, -pull * r / last_sd)
            last_row, last_z, last_sd = row, z, sd
    return total


@arithmetic
def _expected_total(data: Any, state: State, row: int) -> float:
    units, total = table(data, at.UNITS), 0.0
    for age in range(units.shape[1]):
        total += state.expected[row, age] * units[row, age]
    return total


@arithmetic
def _share_out(data: Any, state: State, row: int, by_log_total: float) -> None:
    units, by_total = table(data, at.UNITS), by_log_total / _expected_total(data, state, row)
    for age in range(units.shape[1]):
        state.by_log_expected[row, age] += by_total * state.expected[row, age] * units[row, age]


@arithmetic
def _ages(values: Any, gradient: Any, data: Any, state: State) -> float:
    sources, rows, shares = table(data, at.SOURCES), table(data, at.ROWS), table(data, at.SHARES)
    years = len(state.numbers)
    total = 0.0
    for source in range(len(sources)):
        v_place, c_place = index(sources[source, at.SAMPLING_SD]), index(sources[source, at.CELL_SD])
        estimated_v, estimated_c = np.exp(2 * values[v_place]), np.exp(2 * values[c_place])
        v, c = estimated_v + at.LEAST_SAMPLING_SD**2, estimated_c + at.LEAST_SD**2
        for row in range(source * years, (source + 1) * years):
            if rows[row, at.HAS_AGES]:
                fit, by_log_v, by_log_c = _year_of_ages(shares, row, v, c, state)
                total += fit
                gradient[v_place] += by_log_v * 2 * estimated_v / v
                gradient[c_place] += by_log_c * 2 * estimated_c / c
    return total


@arithmetic
def _year_of_ages(shares: np.ndarray, row: int, v: float, c: float, state: State) -> tuple[float, float, float]:
    """The log quasi-likelihood, and its derivatives by ln v and ln c."""
    scale = _best_scale(shares, state.expected, row, v, c)
    fit = by_log_v = by_log_c = 0.0
    information = information_from_v = 0.0
    for age in range(shares.shape[1]):
        seen, mean = shares[row, age], scale * state.expected[row, age] + TINY
        if np.isnan(seen):
            continue
        score = (seen - mean) / (v + c * mean)
        state.fitted_shares[row, age] = mean
        state.by_log_expected[row, age] += score
        spread = v + c * seen
        log_spreads = np.log((v + c * mean) / spread)
        fit -= log_spreads / c
        by_log_v -= score
        by_log_c += score + log_spreads / c
        if seen > 0:  # a zero has a chance, and any other share a density
            closeness = seen / v * (np.log(mean / seen) - log_spreads)
            from_v = v / spread
            fit += closeness - np.log(spread) / 2
            by_log_v -= closeness + from_v / 2
            by_log_c -= (1 - from_v) / 2
            information += seen / spread
            information_from_v += seen / spread * from_v
    # Shares sum to one, which costs a degree of freedom: the scale is integrated out.
    from_v = information_from_v / information
    return fit - np.log(information) / 2, by_log_v + from_v / 2, by_log_c + (1 - from_v) / 2


@arithmetic
def _best_scale(shares: np.ndarray, expected: np.ndarray, row: int, v: float, c: float) -> float:
    """What turns expected fish into the shares that fit best. Being the best, it adds nothing to the gradient."""
    fish = 0.0
    for age in range(shares.shape[1]):
        if not np.isnan(shares[row, age]):
            fish += expected[row, age]
    scale = 1 / fish
    for _ in range(MOST_STEPS):
        score = slope = 0.0
        for age in range(shares.shape[1]):
            seen, mean = shares[row, age], scale * expected[row, age]
            if not np.isnan(seen):
                weight = 1 / (v + c * mean)
                score += (seen - mean) * weight
                slope += mean * (v + c * seen) * weight**2
        step = max(score / slope, -0.5)  # at most a halving, so that it stays above zero
        scale *= 1 + step
        if abs(step) < CLOSE_ENOUGH:
            break
    return scale


@arithmetic
def _spawners(data: Any, state: State, year: int, age: int) -> float:
    stock = table(data, at.STOCK)
    before = stock[0, at.F_BEFORE] * state.fishing[year, age] + stock[0, at.M_BEFORE] * state.natural[year, age]
    return table(data, at.AGES)[age, at.SPAWNING] * state.numbers[year, age] * np.exp(-before)


@arithmetic
def _recruits(values: Any, gradient: Any, data: Any, state: State) -> float:
    """Log-normal about a level R0, or about Beverton and Holt's 4 h R0 s / (1 - h + (5 h - 1) s).

    There, h is the steepness and s is spawning biomass over that of R0 recruits a year with no fishing.
    """
    stock = table(data, at.STOCK)
    years, ages = state.numbers.shape
    level_place, sd_place = index(stock[0, at.RECRUIT_LEVEL]), index(stock[0, at.RECRUIT_SD])
    steepness_place = index(stock[0, at.STEEPNESS])
    steep = logistic(values[steepness_place])
    h = at.LEAST_STEEPNESS + (1 - at.LEAST_STEEPNESS) * steep
    estimated = np.exp(2 * values[sd_place])
    variance = estimated + at.LEAST_SD**2
    total = 0.0
    for year in range(years):
        miss = values[index(stock[0, at.RECRUITS]) + year] - values[level_place]
        if stock[0, at.HAS_CURVE]:
            born, biomass = max(year - int(stock[0, at.SPAWNING_LAG]), 0), 0.0
            for age in range(ages):
                biomass += _spawners(data, state, born, age)
            s = biomass / (stock[0, at.UNFISHED_PER_RECRUIT] * np.exp(values[level_place]))
            divisor = 1 - h + (5 * h - 1) * s
            miss -= np.log(4 * h * s / divisor)
            by_log_s = miss / variance * (1 - h) / divisor
            by_h = miss / variance * (1 / h - (5 * s - 1) / divisor)
            gradient[level_place] -= by_log_s
            gradient[steepness_place] += by_h * (1 - at.LEAST_STEEPNESS) * steep * (1 - steep)
            for age in range(ages):
                by_log_spawners = by_log_s * _spawners(data, state, born, age) / biomass
                state.by_log_numbers[born, age] += by_log_spawners
                state.by_fishing[born, age] -= by_log_spawners * stock[0, at.F_BEFORE]
                state.by_natural[born, age] -= by_log_spawners * stock[0, at.M_BEFORE]
        total -= (miss**2 / variance + np.log(variance)) / 2
        state.by_log_numbers[year, 0] -= miss / variance
        gradient[level_place] += miss / variance
        gradient[sd_place] += (miss**2 / variance - 1) * estimated / variance
    return total


@arithmetic
def _mean_over_ages(rate: np.ndarray, state: State, tagged: np.ndarray, prior: int, year: int) -> tuple[float, float]:
    """Weighted by numbers, and the number of fish that it is over."""
    fish = summed = 0.0
    for age in range(rate.shape[1]):
        fish += tagged[prior, age] * state.numbers[year, age]
        summed += tagged[prior, age] * state.numbers[year, age] * rate[year, age]
    return summed / fish, fish


@arithmetic
def _tagged_rates(data: Any, state: State) -> float:
    """The priors on F and M from tagged fish."""
    priors, tagged, weights = table(data, at.PRIORS), table(data, at.PRIOR_AGES), table(data, at.PRIOR_YEARS)
    years, ages = state.numbers.shape
    total = 0.0
    for prior in range(len(priors)):
        rate = state.fishing if priors[prior, at.IS_FISHING] else state.natural
        by_rate = state.by_fishing if priors[prior, at.IS_FISHING] else state.by_natural
        overall = 0.0
        for year in range(years):
            overall += weights[prior, year] * _mean_over_ages(rate, state, tagged, prior, year)[0]
        z = (np.log(overall) - priors[prior, at.LOG_MEDIAN]) / priors[prior, at.LOG_SD]
        total -= z**2 / 2
        by_overall = -z / priors[prior, at.LOG_SD] / overall
        for year in range(years):
            mean, fish = _mean_over_ages(rate, state, tagged, prior, year)
            for age in range(ages):
                by_own = by_overall * weights[prior, year] * tagged[prior, age] * state.numbers[year, age] / fish
                by_rate[year, age] += by_own
                state.by_log_numbers[year, age] += by_own * (rate[year, age] - mean)
    return total
