"""Telemetry and tag returns together (Bacheler 2008): the product of their likelihoods, sharing F and M."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from telemfate.errors import Findings, InputError, PoorFitWarning, Problem
from telemfate.models import formulas
from telemfate.models.engine.estimates import Fit, information_criteria, solve
from telemfate.models.engine.quantities import Quantities, picking
from telemfate.models.engine.structure import Posterior, Structure
from telemfate.models.returns.fitting import fit_tag_returns, report
from telemfate.models.returns.model import Returns
from telemfate.models.returns.pilot import pilot_fit
from telemfate.models.telemetry.fitting import add_detection, quantities_of, sample_size
from telemfate.models.telemetry.histories import Histories
from telemfate.models.telemetry.likelihoods import likelihoods_of
from telemfate.models.telemetry.model import Telemetry
from telemfate.models.telemetry.presets import priors_of
from telemfate.study.settings import Model
from telemfate.study.sheets.returns import TagReturns

LIKELY_CAUSES = {
    "F": "look at reporting, mixing and where each was released",
    "M": "for M trust the telemetry: the tag returns' M takes up emigration and any shedding that is not declared in "
    "model.tag_shedding_per_year. If theirs is the lower, look for unreported harvests and deaths from surgery",
}
"""For each rate that the two sources share, what to do when they disagree on it."""


def build(
    histories: Histories, data: TagReturns, model: Model, findings: Findings, *, separate: Sequence[str] = ()
) -> tuple[Posterior, Quantities, Telemetry, int]:
    """Transmitter fish meet the fully selected harvest and release mortality.

    Each rate named in ``separate`` is theirs times a free ratio, and then only the ratios are reported.
    """
    telemetry = Telemetry(histories, model, Findings())
    model, structure, quantities = telemetry.model, Structure(model.method, priors_of(model)), Quantities()
    by_fish = formulas.names_in(f"~{model.F} {model.M} {model.F_release}") & {*telemetry.fish_covariates, *data.cohorts}
    if by_fish or model.unseen_loss == "unknown":
        raise InputError(
            Problem(
                "the combined model shares one F and one M among all fish",
                'Take fish covariates out of F and M, and do not set unseen_loss to "unknown".',
            )
        )
    pilot = pilot_fit(data, model)
    returns = Returns(data, model, structure, findings, pilot.full_age)
    deadly = {"harvested": returns.one, "released": structure.fixed(model.release_mortality)}
    fishing = [
        structure.sum_of_products(
            (places[0, t], deadly[outcome]) for places, (outcome, _) in zip(returns.F, returns.channels)
        )
        for t in range(returns.count)
    ]
    shared = {"F": fishing, "M": list(returns.M[0])}
    ratios = {name: int(structure.amounts(1.0, 1.0)[0]) for name in separate}
    for name, ratio in ratios.items():
        shared[name] = [structure.sum_of_products([(place, ratio)]) for place in shared[name]]
    groups = len(telemetry.groups)
    cells = telemetry.build(structure, shared={name: np.tile(places, groups) for name, places in shared.items()})
    posterior = Posterior(structure, [*likelihoods_of(telemetry, structure, cells), returns.likelihood()])
    if separate:
        quantities.add(
            "coefficients",
            pd.DataFrame({"parameter": [f"telemetry_{name}_ratio" for name in ratios]}),
            picking(np.array([list(ratios.values())]), np.ones(1), len(structure.link)),
        )
    else:
        own = quantities_of(telemetry, cells, len(structure.link))
        transmitters = next(labels.at_risk.to_numpy() for labels in own.labels if labels.table[0] == "rates")
        report(returns, pilot.live, quantities, transmitters)
        for labels, sums in zip(own.labels, own.sums):
            if len(labels) and labels.parameter.iloc[0] not in ("F", "M", "Z"):
                quantities.add(
                    labels.table.iloc[0],
                    labels.assign(term="transmitter fish") if labels.table.iloc[0] == "coefficients" else labels,
                    sums,
                )
    return posterior, quantities, telemetry, sample_size(telemetry) + int(data.cohorts["count"].sum())


def fit_combined(histories: Histories, data: TagReturns, model: Model, *, separate: Sequence[str] = ()) -> Fit:
    findings = Findings()
    posterior, quantities, telemetry, size = build(histories, data, model, findings, separate=separate)
    model = telemetry.model
    solution = solve(posterior, quantities, model, findings)
    if not separate:
        add_detection(telemetry, solution)
        solution.add_survival()
    if model.method == "ml":
        solution.statistics |= information_criteria(
            solution.statistics["log_likelihood"], solution.statistics["parameters"], size, model.c_hat
        )
    return solution.fit(model, findings)


def fit_sources(histories: Histories, data: TagReturns, model: Model) -> tuple[dict[str, Fit], dict[str, Any]]:
    """The fits to the returns and to both, and the tests ``shared_F`` and ``shared_M`` of whether the sources agree.

    Both rates are freed at once, since a difference in one would otherwise show in the other.
    """
    data = replace(data, periods=histories.occasions[:-1])
    combined, apart = fit_combined(histories, data, model), fit_combined(histories, data, model, separate=["F", "M"])
    ratios, tests = apart.coefficients.set_index("parameter"), {}
    for name in LIKELY_CAUSES:
        tests[f"shared_{name}"] = test = _test(name, ratios.loc[f"telemetry_{name}_ratio"])
        if not test["shared"]:
            combined.warnings.append(PoorFitWarning(test["verdict"]))
        if model.method == "ml":
            alone = fit_combined(histories, data, model, separate=[name])
            test |= {"qaicc_shared": combined.statistics["qaicc"], "qaicc_separate": alone.statistics["qaicc"]}
    return {"tag_returns": fit_tag_returns(data, model), "combined": combined}, tests


def _test(name: str, ratio: pd.Series) -> dict[str, Any]:
    shared = not (ratio.lower > 1 or ratio.upper < 1)
    verdict = (
        f"Allowed an {name} of their own, the transmitter fish have {ratio.estimate:.2f} times that of the tag returns "
        f"(95% interval {ratio.lower:.2f} to {ratio.upper:.2f}), "
    )
    if shared:
        verdict += f"so one shared {name} is consistent with the data."
    else:
        verdict += f"so the two do not share one {name}. Prefer the separate fits, and {LIKELY_CAUSES[name]}."
    return {"ratio": ratio.estimate, "lower": ratio.lower, "upper": ratio.upper, "shared": shared, "verdict": verdict}
