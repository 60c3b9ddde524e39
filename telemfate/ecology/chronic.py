"""Survival of fish held at low temperatures, to set beside deaths in the field (Ellis 2014, chapter 3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from telemfate.ecology.critical import CriticalMinimum, check_temperatures
from telemfate.errors import Findings, InputError, Problem, emit
from telemfate.models.regression.intervals import UPPER_TAIL
from telemfate.models.survival.curves import log_rank, survival_curve
from telemfate.study.periods import nominal_days
from telemfate.study.tables.samples import Names, Source, described, groups_of, labelled, labels, name_list, read_sample

if TYPE_CHECKING:
    from telemfate.models.engine.estimates import Fit
    from telemfate.output.results import Results

DEATH = "natural_death"
ENDS = ["estimate", "lower", "upper"]
FEWEST_FISH = 5
HALF = 0.5 + 1e-9
"""A curve that falls to exactly a half has reached its median, whatever the rounding."""


@dataclass(frozen=True, repr=False)
class ChronicSurvival:
    """Survival in the tanks: ``summary``, Kaplan-Meier ``curves`` and log-rank ``tests``, with ``beside`` and ``plot``.

    ``summary`` has each treatment's ``survival`` to its last day, its median days to death, ``LT50_days``, which is
    infinite if over half survived, and its deaths for each day at risk, ``M_per_day``. Intervals are 95%.
    """

    summary: pd.DataFrame
    curves: pd.DataFrame
    tests: pd.DataFrame
    _treatment: list[str]

    def __repr__(self) -> str:
        return f"<ChronicSurvival>\n{self.summary.to_string(index=False)}"

    def beside(self, field: Results | Fit) -> pd.DataFrame:
        """M per day in each treatment, and in the ``field`` at that temperature, from a fit with M = "~ temperature".

        The field's is blank at a temperature that the study did not meet.
        """
        findings, curve, table = Findings(), _field_curve(field), self._rates()
        for end in ENDS:
            logs = np.log(curve[end].clip(lower=np.finfo(float).tiny))
            table[f"field_{end}"] = np.exp(np.interp(table.temperature_c, curve.temperature_c, logs, np.nan, np.nan))
        findings.warn_of(
            f"The field's curve runs from {curve.temperature_c.min():.1f} to {curve.temperature_c.max():.1f} °C, and "
            "says nothing of {} °C",
            (f"{degrees:g}" for degrees in table.temperature_c[table.field_estimate.isna()].unique()),
            "A shorter period keeps more of the cold days.",
        )
        emit(findings.warnings)
        return table

    def plot(self, *, field: Results | Fit | None = None, critical: CriticalMinimum | None = None) -> Any:
        """The survival curves, and M per day against temperature, beside the ``field`` and the ``critical`` minima."""
        from telemfate.ecology import cold_figures

        return cold_figures.survival_and_rates(
            list(groups_of(self.curves, self._treatment)),
            self._rates(),
            None if field is None else _field_curve(field),
            None if critical is None else critical.estimates,
        )

    def _rates(self) -> pd.DataFrame:
        return self.summary[self.summary.quantity == "M_per_day"][[*self._treatment, *ENDS]].reset_index(drop=True)


def chronic_survival(trials: Source, *, by: Names = None) -> ChronicSurvival:
    """Survival at each ``temperature_c``, from each fish's ``days`` at it and whether it then ``died``, 1 or 0.

    ``by`` names further columns that make a treatment, such as salinity. Their levels are also tested against each
    other at each temperature.
    """
    findings, by = Findings(), name_list(by, besides=["temperature_c", "days", "died"])
    columns = labels(by) | labels(["temperature_c", "days"], "number") | labels(["died"], "yes_no")
    sample = read_sample(trials, findings, columns)
    check_temperatures(sample)
    remedy = "Give the days from reaching that temperature. Leave out a fish that died before then."
    sample.complain(sample.rows.days <= 0, "days", "is not above zero", remedy)
    sample.check_filled("days", "died", remedy="A survivor has the days of its trial, and a 0 under died.")
    sample.check_yes_no("died")
    rows, treatment = sample.complete(*columns).rows, ["temperature_c", *by]
    spells = pd.DataFrame({"start": 0, "end": rows.days, "ending": np.where(rows.died, DEATH, "alive")})
    spells["treatment"] = rows.groupby(treatment).ngroup()

    curves, summaries, small = [], [], []
    for levels, fish in groups_of(rows, treatment):
        curve = survival_curve(spells.loc[fish.index], [DEATH], findings).rename(columns={"time": "days"})
        curve = _with_exact_ends(curve.assign(at_risk=curve.at_risk.mask(curve.days == 0, len(fish))))
        curves.append(labelled(levels, curve))
        summaries.append(labelled(levels, _summary(fish, curve)))
        small += [described(levels)] * (len(fish) < FEWEST_FISH)
    remedy = "Give the temperature of each treatment, and not each tank's own reading."
    findings.warn_of(f"These treatments have under {FEWEST_FISH} fish: {{}}", (f"({one})" for one in small), remedy)

    comparisons = {"all treatments": spells}
    if by:
        each = spells.groupby(rows.temperature_c)
        comparisons |= {f"{', '.join(by)} at {degrees:g} °C": some for degrees, some in each}
    tests = [
        {"comparison": name} | log_rank(some, "treatment")
        for name, some in comparisons.items()
        if some.treatment.nunique() > 1
    ]
    emit(findings.warnings)
    return ChronicSurvival(
        pd.concat(summaries, ignore_index=True),
        pd.concat(curves, ignore_index=True),
        pd.DataFrame(tests, columns=["comparison", "chi_squared", "df", "p_value"]),
        treatment,
    )


def _with_exact_ends(curve: pd.DataFrame) -> pd.DataFrame:
    """Greenwood's interval has no width where all fish lived or all died. There the binomial's is used."""
    tail = 1 - UPPER_TAIL
    all_lived, all_died = (curve.survival == 1) & (curve.days > 0), curve.survival == 0
    return curve.assign(
        lower=curve.lower.mask(all_lived, tail ** (1 / curve.at_risk)),
        upper=curve.upper.mask(all_died, 1 - tail ** (1 / curve.deaths.cumsum().clip(lower=1))),
    )


def _summary(fish: pd.DataFrame, curve: pd.DataFrame) -> pd.DataFrame:
    deaths, days_at_risk, last = int(fish.died.sum()), fish.days.sum(), curve.iloc[-1]
    fewest = gammaincinv(deaths, 1 - UPPER_TAIL) if deaths else 0  # the exact limits of a Poisson count
    most = gammaincinv(deaths + 1, UPPER_TAIL)

    def days_to_half(line: str) -> float:
        return float(curve.days[curve[line] <= HALF].to_numpy(float).min(initial=np.inf))

    quantities = {
        "survival": [last.survival, last.lower, last.upper],
        "LT50_days": [days_to_half(line) for line in ("survival", "lower", "upper")],
        "M_per_day": [count / days_at_risk for count in (deaths, fewest, most)],
    }
    table = pd.DataFrame.from_dict(quantities, orient="index", columns=ENDS).rename_axis("quantity").reset_index()
    return table.assign(fish=len(fish), deaths=deaths, last_day=last.days)


def _field_curve(field: Any) -> pd.DataFrame:
    """M per day against ``temperature_c``."""
    fit = getattr(field, "fit", field)
    curve = getattr(fit, "temperature_curve", None)
    if curve is None or curve.empty:
        remedy = 'Give the results of telemfate.run(folder, settings={"model.M": "~ temperature"}).'
        raise InputError(Problem("the field has no curve of M against temperature", remedy))
    return curve.assign(**(curve[ENDS] / nominal_days(fit.settings.period)))
