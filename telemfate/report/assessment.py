"""The report of a catch-at-age assessment: one file that works offline."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from telemfate.report import assessment_figures as figures
from telemfate.report import rendering, style
from telemfate.stock.assessment.results import Assessment
from telemfate.stock.assessment.verdict import chance, verdict
from telemfate.stock.recruits import spr_name


class Quantity(NamedTuple):
    title: str
    unit: str
    colour: str
    caption: str


QUANTITIES = {
    "F": Quantity("Fishing mortality", "F per year", style.RED, "Ages 1 and up, weighted by numbers."),
    "spawning_biomass": Quantity(
        "Spawning biomass", "Biomass", style.BLUE, "In the catch's unit of numbers times the unit of weight."
    ),
    "spr": Quantity(
        "Spawning potential ratio",
        "SPR",
        style.GREEN,
        "At the year's own F and M, so a cold kill raises it.",
    ),
    "recruits": Quantity("Recruits", "Fish", style.ORANGE, "The youngest age, on the first day of the year."),
    "abundance": Quantity("Abundance", "Fish", style.PINK, "All ages, on the first day of the year."),
}
HEADLINES = ("F", "spawning_biomass", "spr")
RETROSPECTIVE = ("F", "spawning_biomass", "recruits")


class Panel(NamedTuple):
    title: str
    caption: str
    figure: style.Figure


def _of(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return table[table.quantity == quantity]


def _stock_panels(result: Assessment) -> list[Panel]:
    point = spr_name(result.settings.target_spr)
    levels = result.status[result.status.point == point].set_index("quantity").estimate.to_dict()
    levels["spr"] = result.settings.target_spr
    panels = []
    for name, (title, unit, colour, caption) in QUANTITIES.items():
        rows, plain = _of(result.estimates, name), _of(result.constant_m, name)
        panels.append(
            Panel(title, caption, figures.series(rows, plain, colour, unit, (point, levels.get(name, np.nan))))
        )
    panels.append(Panel("F by fleet", "The parts add up to F.", figures.by_fleet(result.fleets)))
    panels.append(Panel("Selectivity", "Of the fish met, before any release.", figures.selectivity(result.selectivity)))
    if len(result.constant_m):
        natural = _of(result.at_age, "M")
        ages = [max(natural.age.min(), 1), natural.age.max()]
        panels.append(Panel("Natural mortality", "At two ages.", figures.natural_mortality(natural, ages)))
    return panels


def _fit_panels(result: Assessment) -> dict[str, list[Panel]]:
    sources = {}
    for source, rows in result.residuals.groupby("source", sort=False):
        totals, ages, panels = rows[rows.age.isna()], rows[rows.age.notna()], []
        is_fleet = (result.fleets.fleet == source).any()
        title, unit = ("Harvest and dead discards", "Fish") if is_fleet else ("Index", "Index")
        if len(totals):
            panels.append(Panel(title, "The band should hold 19 points in 20.", figures.totals(totals, unit)))
            panels.append(Panel("Its residuals", "Observed less fitted, as logs.", figures.total_residuals(totals)))
        if len(ages):
            panels.append(Panel("Ages", "The mean over the years.", figures.mean_ages(ages)))
            caption = "A row of one colour points to selectivity, and a diagonal to one cohort."
            panels.append(Panel("Their residuals", caption, figures.age_residuals(ages)))
        sources[str(source)] = panels
    return sources


def _retrospective_panels(result: Assessment) -> list[Panel]:
    rho = result.mohns_rho.set_index("quantity").rho
    return [
        Panel(
            QUANTITIES[name].title,
            f"Mohn's rho is {rho[name]:+.2f}.",
            figures.retrospective(_of(result.retrospective, name), QUANTITIES[name].unit),
        )
        for name in RETROSPECTIVE
        if name in rho
    ]


def write_assessment(result: Assessment, title: str, path: Path) -> None:
    years = result.summary().year.tolist()
    status = result.status.dropna(subset="lower")
    rendering.write_page(
        "assessment.html",
        path,
        filters={"chance": chance},
        title=title,
        result=result,
        years=years,
        verdict=verdict(result),
        cards=[
            (
                QUANTITIES[name],
                _of(result.estimates, name).iloc[-1],
                _of(result.constant_m, name).estimate[-1:].tolist(),
            )
            for name in HEADLINES
        ],
        points={point: rows.set_index("quantity").T.to_dict() for point, rows in status.groupby("point", sort=False)},
        unreached=sorted(set(result.status.point) - set(status.point)),
        stock_panels=_stock_panels(result),
        fit_panels=_fit_panels(result),
        retrospective_panels=_retrospective_panels(result),
        at_age={
            heading: _of(result.at_age, name).pivot(index="year", columns="age", values="estimate")
            for name, heading in (("numbers", "Numbers at age"), ("F", "F at age"))
        },
    )
