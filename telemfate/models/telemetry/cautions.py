"""Warns of estimates that the data cannot support: too few fish, too much prior, or rates that cannot be told apart."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import ConfoundedWarning, FewAtRiskWarning, Findings, MostlyPriorWarning, listing
from telemfate.models.engine.estimates import FEW_FISH, Solution
from telemfate.models.engine.months import WHOLE_YEAR, months_text
from telemfate.models.telemetry.model import Telemetry

NAMES = {"F": "harvest or loss", "M": "natural death", "E": "emigration"}
FEW_PERIODS = 4
UNLIKE_SDS = 2
"""Poisson standard deviations. The rates and the fates rest on the same fish, so they should differ by far less."""
UNBOUNDED = 20
"""A rate per period that no fish would survive."""


def review(telemetry: Telemetry, solution: Solution, findings: Findings) -> None:
    periods = solution.table.iloc[solution.rows("rates", "Z")]
    _few_fish(periods, findings)
    _mostly_prior(telemetry, solution, findings)
    _unlike_the_fates(telemetry, solution, findings)
    _confounded(telemetry, solution.table, len(periods), findings)


def _few_fish(periods: pd.DataFrame, findings: Findings) -> None:
    followed = periods.period[periods.at_risk > 0]
    gaps = periods[(periods.at_risk == 0) & periods.period.between(followed.min(), followed.max())]
    if len(gaps):
        counted = periods.assign(thin=periods.at_risk < FEW_FISH)[periods.at_risk > 0]
        months = months_text(counted, periods.days.median())
        stretched = f" A rate per year stretches {months} over the year: do not use it if other seasons differ."
        findings.warn(
            f"No fish was at risk in {len(gaps)} of {len(periods)} periods ({listing(gaps.period.astype(int))}), so "
            f"the totals leave those out.{stretched * (months != WHOLE_YEAR)}",
            FewAtRiskWarning,
        )
    thin = periods[(periods.at_risk < FEW_FISH) & (periods.at_risk > 0)]
    if len(thin):
        findings.warn(
            f"Fewer than {FEW_FISH} fish were at risk in {len(thin)} of {len(periods)} periods "
            f"({listing(thin.period.astype(int))}). "
            "Their rates are marked thin. Lean on the totals, use longer periods, or end the study sooner.",
            FewAtRiskWarning,
        )


def _implied_events(telemetry: Telemetry, solution: Solution, name: str) -> float:
    """A rate's means, times the time at risk."""
    means = solution.table["mean"].to_numpy()[solution.rows("rates", name)]
    return float(np.nansum(means * telemetry.exposure.sum(axis=0)[:-1]))


def _mostly_prior(telemetry: Telemetry, solution: Solution, findings: Findings) -> None:
    model = telemetry.model
    unseen = "F" if model.unseen_loss == "fishing" else "M"
    exposure = telemetry.exposure.sum(axis=0)[:-1]
    for name in (name for name in "FME" if len(solution.rows("rates", name))):
        shown = (model.known_reporting or 1) if name == "F" != unseen else 1
        seen = telemetry.events_of(name).sum() / shown
        implied = _implied_events(telemetry, solution, name)
        if model.method == "bayes" and implied > 2 * seen + 2:
            findings.warn(
                f"{name} is mostly prior: it implies {implied:.0f} events where about {seen:.0f} were seen. A "
                "free rate in each period "
                'adds a little of its prior every time. Use "hierarchical" or "constant", or longer periods.',
                MostlyPriorWarning,
            )
        elif model.method == "bayes" and seen < 0.5:
            findings.warn(
                f"No {NAMES[name]} was seen, so the estimate of {name} is mostly prior and its interval is "
                f"narrow. Quote this limit instead: {3 / shown / exposure.sum():.2g} a period, three events' worth.",
                MostlyPriorWarning,
            )


def _unlike_the_fates(telemetry: Telemetry, solution: Solution, findings: Findings) -> None:
    """The fit may have found it likelier that doubtful fish lived than the fates did."""
    seen = sum(telemetry.events[name].sum() for name in ("F", "M", "lost"))
    implied = _implied_events(telemetry, solution, "Z")
    if telemetry.by_evidence and implied < seen - UNLIKE_SDS * np.sqrt(seen):
        findings.warn(
            f"Z implies {implied:.0f} deaths and losses, where the fates have about {seen:.0f}. The model takes many "
            "doubtful fish to be alive, so Z may be far too low. Review them, and settle them in overrides.csv.",
            ConfoundedWarning,
        )


def _confounded(telemetry: Telemetry, table: pd.DataFrame, periods: int, findings: Findings) -> None:
    model = telemetry.model
    unseen = "F" if model.unseen_loss == "fishing" else "M"
    leans_on_p = model.likelihood in ("multistate", "hightower")
    if telemetry.histories.from_study and periods < FEW_PERIODS and leans_on_p:
        findings.warn(
            f"With {periods} period{'s' * (periods > 1)}, a fish that was lost can hardly be told from one "
            f"that was missed, so {unseen} may be far too low. Make model.period short enough to give {FEW_PERIODS} "
            "or more.",
            ConfoundedWarning,
        )
    rates = table[(table.table == "rates") & table.parameter.isin(list("FME"))]
    if model.method == "ml" and (rates.upper > UNBOUNDED).any():
        findings.warn(
            "The data set no upper limit to the rates of period "
            f"{listing(rates.period[rates.upper > UNBOUNDED].unique())}, "
            "as when every fish left may have been lost in it. Totals that include it cannot be trusted. End the study "
            'sooner, make the rates "constant", or use method = "bayes".',
            ConfoundedWarning,
        )
    by_period = [name for name in (unseen, "p") if getattr(model, name) == "period" and name in telemetry.rates]
    if len(by_period) == 2 and leans_on_p:
        findings.warn(
            f"With {unseen} and p both free in every period, the last {unseen} cannot be told from the last p. "
            "Do not use it, and "
            f'expect it to widen the totals. Make one of them "constant" or a formula to separate them.',
            ConfoundedWarning,
        )
