"""Figures by group and of each effect, for a manuscript: plain, and legible in grey."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from telemfate.models.engine.estimates import Fit
from telemfate.report import style
from telemfate.report.headline import spans_to_show
from telemfate.report.style import Figure, axis, band, label, points

TITLES = style.RATE_NAMES | {"post_release": "Share that dies after release"}
CURVE_POINTS, FEWEST_FOR_A_CURVE, MOST_EFFECTS = 25, 4, 8
"""A number with fewer values is drawn like a set of classes. The report draws no more effects than the last."""
PANEL_GAP, ROW_PX, DODGE = 0.05, 26, 0.5
CALENDAR = ("month", "quarter", "year", "period")
DASHES, SYMBOLS = ("solid", "dash", "dot", "dashdot"), ("circle", "square", "diamond", "triangle-up", "x")


def _span(fit: Fit) -> tuple[str, str]:
    days = fit.totals.days[fit.totals.period == "study"].iloc[0]
    span = spans_to_show(days)[0]
    return span, "per year" if span == "per_year" else f"over {days:,.0f} days"


def _title(name: str, when: str) -> str:
    return TITLES[name] if name == "post_release" else f"{name} {when}"


def _with_arms(rows: pd.DataFrame, along: str) -> dict[str, Any]:
    arms = {"array": style.numbers(rows.upper - rows.estimate), "arrayminus": style.numbers(rows.estimate - rows.lower)}
    look = {"type": "data", "color": style.BLACK, "width": 4, "thickness": 1.3}
    return {f"error_{along}": arms | look, "marker": {"color": style.BLACK, "size": 9}, "hoverinfo": along}


def by_group(fit: Fit | None) -> Figure | None:
    """A panel for each rate that differs between groups, and for the share that dies after release."""
    if fit is None or not len(fit.contrasts):
        return None
    span, when = _span(fit)
    rates = fit.by_group[(fit.by_group.period == span) & fit.by_group.parameter.isin(fit.contrasts.parameter)]
    panels = {str(name): rows for name, rows in rates.groupby("parameter", sort=False)}
    if "post_release" in set(fit.contrasts.parameter):
        panels = {"post_release": fit.post_release.query("quantity == 'share' and group != 'all'")} | panels
    names = list(dict.fromkeys(group for rows in panels.values() for group in rows.group))
    data, layout = [], {}
    for number, (name, rows) in enumerate(panels.items()):
        suffix, edges = str(number + 1) * bool(number), np.array([number, number + 1 - PANEL_GAP * len(panels)])
        data.append(points(rows.estimate, [*map(names.index, rows.group)], xaxis=f"x{suffix}", **_with_arms(rows, "x")))
        layout[f"xaxis{suffix}"] = axis(_title(name, when), domain=(edges / len(panels)).tolist(), rangemode="tozero")
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(name.replace("=", ": ")) for name in names]}
    layout["yaxis"] = axis(range=[len(names) - 0.5, -0.5], showgrid=False, **ticks)
    return style.figure(data, 130 + ROW_PX * len(names), **layout)


def effects_of(fit: Fit | None) -> list[tuple[str, str]]:
    """Each rate, with each covariate of its formula."""
    covariates = fit._predictor.covariates if fit and fit._predictor else {}
    return [(name, covariate) for name, own in covariates.items() for covariate in own]


def effect(fit: Fit, name: str, covariate: str, by: str | None = None) -> Figure:
    """The other covariates keep the values that the study's fish had. ``by`` gives a line to each of its classes."""
    seen, (span, when) = fit._predictor.values_of(covariate).dropna(), _span(fit)
    is_curve = (
        pd.api.types.is_numeric_dtype(seen) and seen.nunique() >= FEWEST_FOR_A_CURVE and covariate not in CALENDAR
    )
    values = np.linspace(seen.min(), seen.max(), CURVE_POINTS) if is_curve else np.sort(seen.unique())
    classes = {by: np.sort(fit._predictor.values_of(by).dropna().unique())} if by else {}
    rows = fit.predict(span=span, **classes, **{covariate: values}).query("parameter == @name")
    lines, data = list(rows.groupby(by)) if by else [("", rows)], []
    looks = zip(cycle([style.BLACK, *style.SERIES]), cycle(DASHES), cycle(SYMBOLS))
    for number, ((level, own), (colour, dash, symbol)) in enumerate(zip(lines, looks)):
        named = {"name": label(level), "showlegend": bool(by)}
        if is_curve:
            data.append(band(values, own.lower, own.upper, colour))
            data.append(points(values, own.estimate, mode="lines", line={"color": colour, "dash": dash}, **named))
        else:
            place = np.arange(len(values)) + DODGE * (number - (len(lines) - 1) / 2) / len(lines)
            marker = {"marker": {"color": colour, "size": 9, "symbol": symbol}}
            data.append(points(place, own.estimate, **_with_arms(own, "y") | marker | named))
    text = [label(f"{value:g}" if isinstance(value, float) else value) for value in values]
    ticks = (
        {} if is_curve else {"tickvals": list(range(len(values))), "ticktext": text, "range": [-0.5, len(values) - 0.5]}
    )
    return style.figure(
        data,
        320,
        xaxis=axis(label(covariate), showgrid=False, **ticks),
        yaxis=axis(_title(name, when), rangemode="tozero"),
    )
