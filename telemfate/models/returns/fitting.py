"""Fits the tag-return model, and says what it reports and what to beware of."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse

from telemfate.errors import (
    ConfoundedWarning,
    FewAtRiskWarning,
    Findings,
    MostlyPriorWarning,
    PoorFitWarning,
    listing,
)
from telemfate.models.engine.estimates import Fit, information_criteria, solve
from telemfate.models.engine.quantities import FEW_FISH, Quantities, levels, picking
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.returns.checks import ReturnsParts, check_by_replicates, check_residuals
from telemfate.models.returns.model import Returns
from telemfate.models.returns.pilot import pilot_fit
from telemfate.study.settings import Model
from telemfate.study.sheets.returns import TagReturns

REPLICATES = 200
POOR_FIT = 0.02
"""The share of replicates that fit as badly as the data, below which the fit is called poor."""
UNBOUNDED = 20
"""A rate per period that no fish would survive."""


def fit_tag_returns(data: TagReturns, model: Model, *, intervals: bool = True) -> Fit:
    findings, quantities, pilot = Findings(), Quantities(), pilot_fit(data, model)
    structure = Structure(model.method, model.preset if model.preset in ("ellis2014", "ellis2017") else None)
    returns = Returns(data, model, structure, findings, pilot.full_age)
    posterior, model = Posterior(structure, [returns.likelihood()]), returns.model
    structure.has_walls = "hierarchical" in str(model.M)  # natural deaths are never seen
    report(returns, pilot.live, quantities)
    solution = solve(posterior, quantities, model, findings, intervals=intervals)
    solution.add_survival()

    statistics, released = solution.statistics, int(data.cohorts["count"].sum())
    statistics |= {"tags": released, "returned": int(data.returns["count"].sum())}
    if len(returns.ages):
        statistics["full_age"] = pilot.full_age
    if model.method == "ml":
        statistics["sample_size"] = released
        statistics |= information_criteria(
            statistics["log_likelihood"], statistics["parameters"], released, model.c_hat
        )

    parts = ReturnsParts(returns, posterior, solution.theta)
    residuals, check = check_residuals(parts, findings, statistics["parameters"])
    statistics |= {"c_hat": check["c_hat"], "check": check}
    if model.check_fit:
        statistics["check"] = check_by_replicates(parts, REPLICATES)
        _warn_of_replicates(statistics["check"], findings)
    fit = replace(solution.fit(model, findings, parts=parts), residuals=residuals)
    _review_design(returns, findings)
    _review_periods(fit, findings)
    _review_selectivity(returns, fit, findings)
    return replace(fit, warnings=findings.warnings)


def counted(at_risk: np.ndarray) -> np.ndarray:
    """The periods that totals take in: a rate that rests on a few tags can be anything. If all are thin, all count."""
    return at_risk >= (FEW_FISH if at_risk.max() >= FEW_FISH else 1)


def report(returns: Returns, live: np.ndarray, quantities: Quantities, other_fish: np.ndarray | int = 0) -> None:
    """F is that of fully selected fish. Several groups are averaged by the tags likely to be alive in each."""
    values, by_group = len(returns.structure.link), np.zeros(returns.shape)
    np.add.at(by_group, returns.group, live)
    for label, chosen in levels(returns.frame[returns.covariates][:: returns.count]):
        weight = (by_group + 1e-9) * chosen[:, None]
        at_risk = by_group[chosen].sum(axis=0).round().astype(int) + other_fish
        periods = returns.data.periods[["period", "period_start", "period_end", "days"]]
        for name, sums in _rates(returns, weight / weight.sum(axis=0) * returns.length).items():
            by_period = len(quantities.labels)
            quantities.add_rate(name, periods.assign(at_risk=at_risk * counted(at_risk)), sums, label)
            quantities.labels[by_period]["at_risk"] = at_risk
    for name, term, place, multiplier in returns.parameters:
        labels = pd.DataFrame({"parameter": [name], "term": term})
        quantities.add("coefficients", labels, picking(np.array([[place]]), np.array(multiplier), values))


def _rates(returns: Returns, weight: np.ndarray) -> dict[str, scipy.sparse.csr_array]:
    values = len(returns.structure.link)
    natural = picking(returns.M, weight, values)
    each = {channel: picking(places, weight, values) for channel, places in zip(returns.channels, returns.F)}
    harvests = {f"F_{sector}": sums for (outcome, sector), sums in each.items() if outcome == "harvested"}
    releases = [sums for (outcome, _), sums in each.items() if outcome == "released"]
    kept = sum(harvests.values(), 0 * natural)
    rates = {"F": kept, "M": natural, "Z": kept + natural}
    if releases:
        released = sum(releases, 0 * natural)
        fish = kept + returns.model.release_mortality * released
        rates |= {"F_release": released, "F_fish": fish, "Z_fish": fish + natural}
    return rates | (harvests if len(harvests) > 1 else {})


def _warn_of_replicates(check: dict[str, float], findings: Findings) -> None:
    explained = any(isinstance(warning, PoorFitWarning) for warning in findings.warnings)
    if check["p_value"] < POOR_FIT and not explained:
        findings.warn(
            f"The tag returns fit worse than {1 - check['p_value']:.0%} of returns simulated from the model (c-hat "
            f"{check['c_hat']:.1f}), so the intervals may be too narrow. Look for a pattern in the residuals.",
            PoorFitWarning,
        )


def _review_design(returns: Returns, findings: Findings) -> None:
    model = returns.model
    if returns.reporting_is_weak:
        findings.warn(
            "With no high-reward tags and no reporting_rate, little but the model's shape separates F from M. "
            "Set reporting_rate, or use Z.",
            ConfoundedWarning,
        )
    if model.F == model.M == "period":
        findings.warn(
            "With F and M both free in every period, the last M is not estimable and others may be mostly "
            "prior. Make M constant or a formula.",
            MostlyPriorWarning if model.method == "bayes" else ConfoundedWarning,
        )


def _review_periods(fit: Fit, findings: Findings) -> None:
    periods = fit.rates[fit.rates.parameter == "Z"]
    in_totals = counted(periods.at_risk.to_numpy())
    thin = periods.period[periods.thin & (periods.at_risk.cumsum() > 0)]  # before any tag has mixed there is no rate
    if len(thin):
        fate = "Do not lean on them." if periods.thin.all() else "They are marked thin and left out of the totals."
        findings.warn(
            f"In {len(thin)} of {len(periods)} periods ({listing(thin)}), fewer than {FEW_FISH} tags are likely to "
            f"have been on live fish, so their rates can be anything. {fate}",
            FewAtRiskWarning,
        )
    unbounded = periods.period[in_totals & (periods.upper > UNBOUNDED)]
    if fit.settings.method == "ml" and len(unbounded):
        findings.warn(
            f"The returns set no upper limit to the rates of period {listing(unbounded)}, as when every tag left may "
            'have been caught in it. The totals cannot be trusted. Make F "constant", or use method = "bayes".',
            ConfoundedWarning,
        )


def _review_selectivity(returns: Returns, fit: Fit, findings: Findings) -> None:
    rows = fit.coefficients[fit.coefficients.parameter == "selectivity"]
    higher = rows[rows.term.astype(str).str.startswith("harvested") & (rows.lower > 1)]
    if len(higher):
        most = higher.loc[higher.estimate.idxmax()]
        findings.warn(
            f"F is that of age {returns.full_age}, but other fish meet more: the selectivity for {most.term} is "
            f"{most.estimate:.2f}. Multiply F by it for those fish, or change model.full_age."
        )
    lacking = returns.ages.regime.nunique() - returns.ages.regime[returns.ages.age == returns.full_age].nunique()
    if lacking:
        findings.warn(
            f"Under {lacking} of the sets of regulations no tagged fish was of age {returns.full_age}, so F there is "
            "that of the age with most returns, and cannot be compared with the rest. Lower model.oldest_age."
        )
