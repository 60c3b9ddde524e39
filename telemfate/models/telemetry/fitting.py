"""Fits a telemetry model to capture histories."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from telemfate.errors import Findings
from telemfate.models.engine import _density
from telemfate.models.engine.estimates import Fit, Solution, information_criteria, solve
from telemfate.models.engine.quantities import Quantities, levels, picking, spans
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.formulas import names_in
from telemfate.models.telemetry import multistate as kernel
from telemfate.models.telemetry.cautions import review
from telemfate.models.telemetry.checks import check_assumptions
from telemfate.models.telemetry.detection import draw_detection
from telemfate.models.telemetry.groups import between_groups, since_release, with_post_release
from telemfate.models.telemetry.histories import ALIVE, Histories
from telemfate.models.telemetry.likelihoods import likelihoods_of
from telemfate.models.telemetry.model import COLUMN, Telemetry
from telemfate.models.telemetry.predicting import Predictor
from telemfate.models.telemetry.presets import priors_of
from telemfate.models.telemetry.scenarios import whole_periods
from telemfate.runtime.threads import in_threads
from telemfate.study.periods import WEEK_DAYS
from telemfate.study.settings import Model

PERIOD_COLUMNS = ["period", "period_start", "period_end", "days"]
ROUGH = {"draws": 300, "chains": 2}
"""At most. That gives the width of a total's interval to about 5%."""
PREDATION_STREAM, DETECTION_STREAM = 1000, 3000
"""Keep these random numbers apart from the sampler's."""


@dataclass(frozen=True)
class Parts:
    """What a check of fit needs."""

    telemetry: Telemetry
    cells: np.ndarray
    posterior: Posterior
    theta: np.ndarray


def fit_histories(histories: Histories, model: Model, *, intervals: bool = True, rough: bool = False) -> Fit:
    """A ``rough`` fit is good for its totals alone: see `solve`."""
    findings = Findings()
    model = model.model_copy(update={name: min(getattr(model, name), most) for name, most in ROUGH.items() if rough})
    telemetry = Telemetry(histories, model, findings)
    model = telemetry.model
    structure = Structure(model.method, priors_of(model))
    cells = telemetry.build(structure)
    posterior = Posterior(structure, likelihoods_of(telemetry, structure, cells))
    quantities = quantities_of(telemetry, cells, len(structure.link))
    solution = solve(posterior, quantities, model, findings, intervals=intervals, rough=rough)
    add_detection(telemetry, solution)
    solution.add_survival()
    _split_predation(telemetry, solution)
    h = telemetry.histories
    solution.statistics |= {
        "fish": len(np.unique(h.fish[h.called])),
        "doubtful_fish": int(h.options.fish[h.options.fish.duplicated()].nunique()),
    }
    solution.statistics["events"] = {
        name: round(float(telemetry.events_of(name).sum()), 1) for name in "FME" if name in telemetry.rates
    }
    if model.method == "ml":
        size = sample_size(telemetry)
        solution.statistics |= {"sample_size": size} | information_criteria(
            solution.statistics["log_likelihood"], solution.statistics["parameters"], size, model.c_hat
        )
    review(telemetry, solution, findings)
    check_assumptions(telemetry, findings)
    solution.statistics["silent"] = round(float(telemetry.events["lost"].sum()), 1)
    parts = Parts(telemetry, cells, posterior, solution.theta)
    fit = solution.fit(model, findings, _temperature_curve(telemetry, solution), parts)
    theta, periods = solution.plausible(model.seed), solution.table.iloc[solution.rows("rates", "Z")]
    predictor = Predictor(telemetry, cells, posterior, theta, periods)
    fit = replace(fit, contrasts=between_groups(predictor, quantities), _predictor=predictor)
    return with_post_release(fit, telemetry)


def sample_size(telemetry: Telemetry) -> int:
    """Releases: every time that a fish is seen alive with a period still to come."""
    h = telemetry.histories
    return int((h.codes[h.called, :-1] == 1).sum())


def at_risk(telemetry: Telemetry, groups: np.ndarray) -> np.ndarray:
    """Fish in each period. One that leaves and returns within it counts once."""
    rows = groups[telemetry.group]
    return pd.DataFrame(telemetry.present[rows]).groupby(telemetry.histories.fish[rows]).max().sum().to_numpy(int)


def followed_share(telemetry: Telemetry, groups: np.ndarray) -> np.ndarray:
    """Of each period, the share that lies in weeks with any fish at risk. So months add up to what weeks do."""
    h = telemetry.histories
    if not h.from_study or h.nominal_days <= WEEK_DAYS:
        return np.ones(h.periods)
    edges = np.append(0, h.occasions.days.to_numpy(float)[:-1].cumsum())
    rows = groups[telemetry.group] & h.called & (h.known_until > h.start)
    start, end = (np.interp(time[rows], np.arange(len(edges)), edges).round(6) for time in (h.start, h.known_until))
    weeks = np.arange(0, edges[-1] + WEEK_DAYS, WEEK_DAYS)
    has_fish = ((start[:, None] < weeks[1:]) & (end[:, None] > weeks[:-1])).any(axis=0)
    days_so_far = np.interp(edges, weeks, np.append(0, has_fish.cumsum()) * WEEK_DAYS)
    return np.diff(days_so_far) / np.diff(edges)


def quantities_of(telemetry: Telemetry, cells: np.ndarray, values: int) -> Quantities:
    """A rate for several groups is their mean, weighted by time at risk."""
    h, quantities, groups = telemetry.histories, Quantities(), telemetry.groups.drop(columns="_fish")
    cells = cells.reshape(len(groups), -1, kernel.CELL_COLUMNS)
    for label, chosen in levels(groups):
        exposure = telemetry.exposure[chosen]
        weight = exposure + 1e-9 * (exposure.sum(axis=1, keepdims=True) + 1)
        weight /= weight.sum(axis=0)
        occasions = h.occasions[PERIOD_COLUMNS].assign(at_risk=at_risk(telemetry, chosen))
        rates = {
            name: picking(cells[chosen, :-1, COLUMN[name]], (weight * telemetry.length)[:, :-1], values)
            for name in "FME"
        }
        periods = occasions[:-1].assign(followed=followed_share(telemetry, chosen))
        rates["Z"], whole = rates["F"] + rates["M"], {}
        if "_released" in groups:
            by_age = since_release(telemetry, chosen).reshape(-1, 1)
            whole = {name: picking(cells[chosen, :-1, COLUMN[name]].reshape(-1, 1), by_age, values) for name in "FME"}
            whole["Z"] = whole["F"] + whole["M"]
        for name in [*telemetry.rates, "Z"]:
            if name in "EZ" or (name != "p" and telemetry.model.unseen_loss != "unknown"):
                quantities.add_rate(name, periods, rates[name], label, whole.get(name))
        if "p" in telemetry.rates and not telemetry.p_apart:
            shown = slice(int(not h.from_study), -1 if h.closing else None)
            occasions.iloc[-1, -1] = occasions.iloc[-2, -1]
            sums = picking(cells[chosen, shown, kernel.P], weight[:, shown], values)
            quantities.add("by_group" if label else "rates", occasions[shown].assign(parameter="p", group=label), sums)
    for name, index in telemetry.shares.items():
        quantities.add(
            "coefficients", pd.DataFrame({"parameter": [name]}), picking(np.array([[index]]), np.ones(1), values)
        )
    for term, (places, weight) in telemetry.reporting.items():
        labels = pd.DataFrame({"parameter": ["reporting_rate"], "term": f"rate for {term}" if term else None})
        quantities.add("coefficients", labels, picking(places[:, None], (weight / weight.sum())[:, None], values))
    return quantities


def add_detection(telemetry: Telemetry, solution: Solution) -> None:
    """The rows of p, if it was kept apart from the sampler. It is zero where nobody listened or searched."""
    if not telemetry.p_apart or solution.draws is None:
        return
    h = telemetry.histories
    counted = whole_periods(h) & telemetry.watched
    hits, trials = (h.weight @ rows[:, :-1] for rows in (counted & (h.codes == ALIVE), counted))
    chain = partial(draw_detection, hits, np.maximum(trials, hits), (telemetry.model.draws,))
    by_period = _by_chain(chain, telemetry.model, DETECTION_STREAM)
    by_period[~telemetry.watched[:-1]] = 0
    draws = list(by_period)
    for label, chosen in levels(telemetry.groups.drop(columns="_fish")):
        periods = h.occasions[PERIOD_COLUMNS].assign(at_risk=at_risk(telemetry, chosen))[:-1]
        labels = periods.assign(parameter="p", group=label, table="by_group" if label else "rates")
        solution.append(labels, draws, mixing=False)


def _by_chain(draw: Callable[[np.random.Generator], np.ndarray], model: Model, stream: int) -> np.ndarray:
    """Periods by chains by draws, from one chain's draws by periods."""
    chains = in_threads(lambda chain: draw(np.random.default_rng([model.seed, stream, chain])).T, range(model.chains))
    return np.ascontiguousarray(np.stack(list(chains), axis=1))


def _split_predation(telemetry: Telemetry, solution: Solution) -> None:
    """Which deaths were predation is independent of how many there were, so the share is drawn by itself.

    Each period's share is beta, about the study's own with the weight of one death.
    """
    eaten, dead = (telemetry.events[name].sum(axis=0)[:-1] for name in ("eaten", "M"))
    if solution.draws is None or eaten.sum() < 0.5 or telemetry.model.unseen_loss != "fishing":
        return
    other, rows = np.maximum(dead - eaten, 0), solution.rows("rates", "M")

    def shares(rng: np.random.Generator) -> np.ndarray:
        overall = rng.beta((eaten > 0.5).sum() + 0.5, (other > 0.5).sum() + 0.5, (telemetry.model.draws, 1))
        overall = overall.clip(1e-3, 1 - 1e-3)
        return rng.beta(eaten + overall, other + 1 - overall)

    share, total = _by_chain(shares, telemetry.model, PREDATION_STREAM), np.array([solution.draws[row] for row in rows])
    periods = solution.table.iloc[rows]
    labels, weights = spans(periods)
    for name, draws in (("M_predation", total * share), ("M_other", total * (1 - share))):
        both = pd.concat([periods, labels.assign(table="totals")]).assign(parameter=name)
        solution.append(both, [*draws, *np.tensordot(weights, draws, 1)])


def _temperature_curve(telemetry: Telemetry, solution: Solution) -> pd.DataFrame | None:
    formula = solution.posterior.structure.coefficients.get("M")
    if formula is None or names_in(str(telemetry.model.M)) & set(telemetry.frame) != {"temperature"}:
        return None
    seen = telemetry.frame.temperature.dropna()
    degrees = pd.DataFrame({"temperature": np.linspace(seen.min(), seen.max(), 60)})
    linear = solution.linear(formula.design(degrees) @ formula.matrix, formula.columns)[["estimate", "lower", "upper"]]
    links = {
        _density.SHARE: expit,
        _density.EXP: np.exp,
        _density.CAPPED: lambda x: _density.CAP * expit(x - np.log(_density.CAP)),
    }
    return pd.concat([degrees.temperature.rename("temperature_c"), links[formula.link](linear.clip(upper=30))], axis=1)


def study_totals(histories: Histories, model: Model) -> pd.DataFrame:
    """F, M, E and Z over the whole study, a row for each."""
    totals = fit_histories(histories, model).totals
    return totals[(totals.period == "study") & totals.parameter.isin([*"FMEZ", "M_predation"])].set_index("parameter")
