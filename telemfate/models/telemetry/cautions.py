"""Warns of estimates that the data cannot support: too few fish, too much prior, or rates that cannot be told apart."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import WHOLE, ConfoundedWarning, FewAtRiskWarning, Findings, MostlyPriorWarning, listing
from telemfate.models.engine.estimates import Solution
from telemfate.models.engine.months import WHOLE_YEAR, months_text
from telemfate.models.engine.quantities import FEW_FISH
from telemfate.models.telemetry.model import Telemetry

NAMES = {"F": "harvest or loss", "M": "natural death", "E": "emigration"}
FREE_RATES = (
    "A free rate in each period adds a little of its prior every time. "
    'Use "hierarchical" or "constant", or longer periods.'
)
FEW_PERIODS = 4
UNLIKE_SDS = 2
"""Poisson standard deviations. The rates and the fates rest on the same fish, so they should differ by far less."""
USUALLY_THIN = 0.15
"""Of the periods. Nearly every study begins or ends with a few that are thin, and the tables mark those."""
NONE_SEEN = 0.1
"""The stake of a rate with no events, which is near zero whatever its prior."""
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
    if (thin_share := len(thin) / max(len(followed), 1)) > USUALLY_THIN:
        findings.warn(
            f"Fewer than {FEW_FISH} fish were at risk in {len(thin)} of {len(periods)} periods "
            f"({listing(thin.period.astype(int))}). "
            "Their rates are marked thin. Lean on the totals, use longer periods, or end the study sooner.",
            FewAtRiskWarning,
            stake=thin_share / 2,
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
        advice = FREE_RATES if getattr(model, name) == "period" else "Quote its upper limit, and not its estimate."
        if model.method == "bayes" and implied > 2 * seen + 2:
            findings.warn(
                f"{name} is mostly prior: it implies {implied:.0f} events where about {seen:.0f} were seen. {advice}",
                MostlyPriorWarning,
                stake=implied / (seen + 1) - 1,
            )
        elif model.method == "bayes" and seen < 0.5:
            findings.warn(
                f"No {NAMES[name]} was seen, so the estimate of {name} is mostly prior and its interval is "
                f"narrow. Quote this limit instead: {3 / shown / exposure.sum():.2g} a period, three events' worth.",
                MostlyPriorWarning,
                stake=NONE_SEEN,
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
    steadier = 'make the rates "constant", ' * any(getattr(model, name) != "constant" for name in set(rates.parameter))
    if model.method == "ml" and (rates.upper > UNBOUNDED).any():
        findings.warn(
            "The data set no upper limit to the rates of period "
            f"{listing(rates.period[rates.upper > UNBOUNDED].unique())}, "
            "as when every fish left may have been lost in it. Totals that include it cannot be trusted. End the study "
            f'sooner, {steadier}or use method = "bayes".',
            ConfoundedWarning,
            stake=WHOLE,
        )
    by_period = [name for name in (unseen, "p") if getattr(model, name) == "period" and name in telemetry.rates]
    if len(by_period) == 2 and leans_on_p:
        findings.warn(
            f"With {unseen} and p both free in every period, the last {unseen} cannot be told from the last p. "
            "Do not use it, and "
            f'expect it to widen the totals. Make one of them "constant" or a formula to separate them.',
            ConfoundedWarning,
        )
