"""Fits survival by reach, and makes the table of reaches.csv."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, Problem
from telemfate.models.engine.estimates import Fit, Solution, information_criteria, solve
from telemfate.models.engine.quantities import Quantities, picking
from telemfate.models.engine.structure import Posterior
from telemfate.models.reaches import checks, table
from telemfate.models.reaches.intervals import Ratio, RatioOptimum, binomial_interval, ratio_draws
from telemfate.models.reaches.model import MOST_PRIOR_DEATHS, ReachModel
from telemfate.models.reaches.passages import Passages
from telemfate.models.reaches.quantities import Flows, Quantity
from telemfate.study.migration.course import EVERYONE
from telemfate.study.migration.route import Route
from telemfate.study.settings import Model
from telemfate.study.settings.migration import Migration

MOST_WATCHED = 200
"""So many of the model's chances are enough to judge whether the chains have mixed."""
FROM_FURTHER_UP = ("cumulative_survival", "survival_from_top")
NO_CHANCE = 1e-7
MEDIAN_AND_LIMITS = (0.5, 0.025, 0.975)


@dataclass(frozen=True, repr=False)
class ReachFit(Fit):
    """A fit along a route. It has ``reaches`` as in reaches.csv, and no rates in time."""

    reaches: pd.DataFrame = field(default_factory=pd.DataFrame)
    migration: Migration = field(default_factory=Migration)

    def summary(self) -> pd.DataFrame:
        """Survival from release to each line, with its interval."""
        rows = self.reaches[self.reaches.parameter == "cumulative_survival"]
        return rows[["group", "line", "parameter", *table.NUMBERS, "note"]].reset_index(drop=True)


class Estimates(NamedTuple):
    quantities: list[Quantity]
    numbers: np.ndarray
    """For each quantity: its estimate and its limits."""
    solution: Solution
    draws: dict[str, np.ndarray]
    model: ReachModel


def fit_reaches(passages: Passages, migration: Migration, model: Model, *, intervals: bool = True) -> ReachFit:
    """If the filter left anything out, the model is fitted again without it."""
    passages, findings = passages.without_silent_lines(), Findings()
    if not passages.is_heard.any():
        raise InputError(Problem("no line heard any fish", "Check the lines, and the codes of the tags."))
    found = _estimates(passages, migration, model, findings, intervals)
    reaches = table.reach_table(found.model, found.quantities, found.numbers)
    unfiltered = reaches
    if passages.is_filtered:
        raw = _estimates(passages.unfiltered(), migration, model, findings, intervals)
        unfiltered = table.reach_table(raw.model, raw.quantities, raw.numbers)

    test = checks.independence(passages)
    checks.warn_of_design(found.model, findings)
    checks.warn_of_fit(passages, test, migration.efficiency is None, findings)
    is_corrected = passages.tag_life is not None and found.model.tags_working.min() < 1
    statistics: dict[str, Any] = found.solution.statistics | {
        "fish": len(passages.fish),
        "removed": int(passages.removed.sum()),
        "detections_left_out": float((passages.is_heard - passages.kept).sum()),
        "tag_life": passages.tag_life.source if passages.tag_life and is_corrected else None,
        "check": {"p_value": test.p_value, "c_hat": test.c_hat},
    }
    if model.method == "ml":
        size = float((passages.seen * (passages.meets @ passages.route.follows.T)).sum())  # releases, as MARK counts
        criteria = information_criteria(statistics["log_likelihood"], statistics["parameters"], size, model.c_hat)
        statistics |= criteria | {"sample_size": size}
    own: dict[str, Any] = {"statistics": statistics, "warnings": findings.warnings, "draws": found.draws}
    return ReachFit(
        **vars(found.solution.fit(model, findings)) | own,
        reaches=table.beside(reaches, unfiltered),
        migration=migration,
    )


def _estimates(
    passages: Passages, migration: Migration, model: Model, findings: Findings, intervals: bool
) -> Estimates:
    """Where all fish have one route and there are no formulas, everyone's rows come from a fit with no groups.

    Then they do not depend on the grouping. Otherwise they add up the groups' fish.
    """
    groups = dict(passages.groups())
    by_group = ReachModel(passages, migration, model.method)
    is_plain = migration.survival is None and migration.efficiency is None
    is_one_route = (passages.on_route == passages.on_route[0]).all()
    if not is_plain or not is_one_route or len(set(passages.group)) == 1:
        found = _solve(by_group, groups, model, findings, intervals)
    else:
        pooled = ReachModel(passages, migration, model.method, by_group=False)
        everyone = _solve(pooled, {EVERYONE: groups.pop(EVERYONE)}, model, findings, intervals)
        found = _solve(by_group, groups, model, findings, intervals)
        found = found._replace(
            quantities=everyone.quantities + found.quantities,
            numbers=np.vstack([everyone.numbers, found.numbers]),
            draws=everyone.draws | found.draws,
        )
    if model.method == "ml" and is_plain:
        _count_efficiencies(found, model.c_hat)
    return found


def _solve(
    reach_model: ReachModel, groups: dict[str, np.ndarray], model: Model, findings: Findings, intervals: bool
) -> Estimates:
    chances, names = reach_model.chances, reach_model.route.names
    posterior = Posterior(chances.copy(), [reach_model.likelihood])
    solution = solve(posterior, _watched(reach_model), model, findings, intervals=False)

    flows = Flows(reach_model)
    quantities = [one for group, fish in groups.items() for one in flows.quantities(group, fish)]
    ratios = list(dict.fromkeys(Ratio(*one.ratio) for one in quantities if one.ratio))
    with_flows = Posterior(chances, [reach_model.likelihood])
    values, draws = ratio_draws(with_flows, solution.theta, ratios), {}
    numbers = np.quantile(values, MEDIAN_AND_LIMITS, axis=0).T
    if model.method == "bayes":
        by_ratio = dict(zip(ratios, values.T.reshape(-1, model.chains, model.draws)))
        known = ((one, Ratio(*one.ratio)) for one in quantities if one.ratio)
        draws = {f"{one.parameter}[{one.group}, {names[one.line]}]": by_ratio[ratio] for one, ratio in known}
    elif intervals:
        with_flows.start = solution.theta[0]
        optimum = RatioOptimum(with_flows)
        numbers = np.array([optimum.interval(ratio, model.c_hat) for ratio in ratios])
    found: dict[Any, np.ndarray] = dict(zip(ratios, numbers.round(9).clip(0, 1)))
    numbers = np.array([found.get(one.ratio, np.full(3, np.nan)) for one in quantities]).reshape(-1, 3)
    if model.method == "bayes":
        _open_lower_limits(quantities, numbers, dict(zip(ratios, values.T)), reach_model)
    _carry_limits_on(quantities, numbers, reach_model.route)
    return Estimates(quantities, numbers, solution, draws, reach_model)


def _open_lower_limits(
    quantities: list[Quantity], numbers: np.ndarray, draws: dict[Any, np.ndarray], reach_model: ReachModel
) -> None:
    """The route's prior leaves one reach so little of a death that its limit would claim too much where none was seen.

    So each survival's lower limit is from the draws weighted to give its own stretch half a death, if it has less.
    """
    route = reach_model.route
    for row, one in enumerate(quantities):
        if one.ratio and "survival" in one.parameter:
            above = [line for line in route.lines if line != one.line and route.ways[line, one.line]]
            reaches = 1 + len(above) * (one.parameter in FROM_FURTHER_UP)
            survival, lacking = np.sort(draws[one.ratio]), MOST_PRIOR_DEATHS - reaches * reach_model.prior_deaths
            if lacking > 0:
                weight = np.maximum(1 - survival, 0) ** lacking
                lower = survival[np.searchsorted(weight.cumsum(), MEDIAN_AND_LIMITS[1] * weight.sum())]
                numbers[row, 1] = min(numbers[row, 1], lower)


def _carry_limits_on(quantities: list[Quantity], numbers: np.ndarray, route: Route) -> None:
    """Beyond a reach that no fish survived, a profile cannot leave zero. The upper limit of the line before holds."""
    limit_where_none: dict[tuple[str, int], float] = {}
    for row, one in enumerate(quantities):
        estimate, _, upper = numbers[row]
        if one.parameter == "cumulative_survival" and estimate < NO_CHANCE:
            earlier = [limit_where_none.get((one.group, line), 0.0) for line in route.before(one.line)]
            numbers[row, -1] = limit_where_none[one.group, one.line] = max([upper, *earlier])


def _watched(reach_model: ReachModel) -> Quantities:
    chances = reach_model.chances
    places = np.concatenate([reach_model.survival, *reach_model.rows.values(), *reach_model.share.values()], axis=None)
    places = np.setdiff1d(places, [chances.zero, chances.one])
    places = places[:: len(places) // MOST_WATCHED + 1]
    quantities = Quantities()
    quantities.add("watched", pd.DataFrame({"parameter": places}), picking(places[None], np.ones(1), len(chances.link)))
    return quantities


def _count_efficiencies(found: Estimates, c_hat: float) -> None:
    """Where no way leads round a line, its efficiency is the share heard of the fish that are known to have passed.

    That is the model's closed form, and what actel reports. The fitted value departs from it a little when the groups
    differ in survival, or when a survival would otherwise come out above 1.
    """
    passages, counted = found.model.passages, {}
    for line in passages.route.lines:
        passed = passages.known_to_pass(line)
        if passed.any() and passages.route.has_no_way_round(line) and not passages.doubled[line]:
            counted[line] = binomial_interval(passed[passages.is_heard[:, line]].sum(), passed.sum(), c_hat)
    for row, one in enumerate(found.quantities):
        if one.parameter == "efficiency" and one.ratio and one.line in counted:
            found.numbers[row] = counted[one.line]
