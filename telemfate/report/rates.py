"""Figures of the rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from telemfate.models.engine.quantities import FEW_FISH
from telemfate.models.survival.curves import CAUSES
from telemfate.report import style
from telemfate.report.style import Figure, axis, band, dates, points
from telemfate.study.periods import to_days

if TYPE_CHECKING:
    from telemfate.output.results import Results

DAY_MS = 86_400_000
SOURCES = {
    "telemetry": ("Telemetry", style.BLUE, "circle"),
    "tag_returns": ("Tag returns", style.ORANGE, "square"),
    "combined": ("Combined", style.BLACK, "diamond"),
}


def _edges(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return dates(rows.period_start), dates(rows.period_end) + DAY_MS


def _hover(rows: pd.DataFrame) -> dict[str, Any]:
    text = [
        (
            f"{r.period_start:%Y-%m-%d} to {r.period_end:%Y-%m-%d}<br>{r.parameter} {r.estimate:.3g} ({r.lower:.2g} "
            f"to {r.upper:.2g})<br>{r.at_risk} at risk"
        )
        for r in rows.itertuples()
    ]
    return {"text": text, "hoverinfo": "text"}


def _ceiling(rows: pd.DataFrame) -> list[float]:
    """A thin period's interval may run off the top, so that the others can still be read."""
    sound = rows[~rows.thin] if (~rows.thin).any() else rows
    return [0, 1.08 * float(np.nanmax([*sound.upper.clip(upper=1e3), *rows.estimate, 1e-6]))]


def by_period(results: Results) -> Figure | None:
    if results.fit is None:
        return None
    panels, rates = [], results.rates
    for name in [name for name in "FME" if name in set(rates.parameter)] + ["Z"] * ("M" not in set(rates.parameter)):
        rows, colour = rates[(rates.parameter == name) & (rates.at_risk > 0)], style.RATE_COLOURS[name]
        start, end = _edges(rows)
        marker = {
            "color": colour,
            "size": 6 if len(rows) < 120 else 3,
            "symbol": ["circle-open" if thin else "circle" for thin in rows.thin],
        }
        traces = [
            band(np.column_stack([start, end]).ravel(), rows.lower.repeat(2), rows.upper.repeat(2), colour),
            points(
                (start + end) / 2,
                rows.estimate,
                mode="lines+markers",
                line={"color": colour, "width": 1.5},
                marker=marker,
                **_hover(rows),
            ),
        ]
        panels.append((1.0, axis(f"{name} per {results.fit.settings.period}", range=_ceiling(rows)), traces))
    rows = rates[rates.parameter == "Z"]
    start, end = _edges(rows)
    bars = {
        "type": "bar",
        "x": style.numbers((start + end) / 2, "f8"),
        "y": style.numbers(rows.at_risk),
        "width": style.numbers((end - start) * 0.9),
    }
    panels.append(
        (
            0.65,
            axis("Fish at risk", rangemode="tozero"),
            [
                bars
                | {"marker": {"color": style.GREY}, "showlegend": False, "hovertemplate": "%{y} fish<extra></extra>"}
            ],
        )
    )
    if "" in results.study.temperature:
        daily, limit = results.study.temperature[""], results.study.settings.rules.cold_removal_c
        traces = [
            points(
                dates(daily.index) + DAY_MS / 2,
                daily,
                mode="lines",
                line={"color": style.BLACK, "width": 1.2},
                hovertemplate="%{x|%Y-%m-%d}: %{y:.1f} °C<extra></extra>",
            )
        ]
        if limit is not None:
            traces.append(
                points(
                    [start[0], end[-1]],
                    [limit] * 2,
                    mode="lines",
                    line={"color": style.SKY, "dash": "dash"},
                    name=f"Cold threshold, {limit:g} °C",
                    showlegend=True,
                )
            )
        panels.append((0.7, axis("Water, °C"), traces))
    thin = np.diff(rows.thin.to_numpy(int), prepend=0, append=0)
    key = {"name": f"Fewer than {FEW_FISH} fish at risk"}
    shapes = [
        style.stripe(start[a], end[b - 1], "#f0f0f0", showlegend=not n, **key)
        for n, (a, b) in enumerate(zip(np.flatnonzero(thin > 0), np.flatnonzero(thin < 0)))
    ]
    return style.stacked(panels, 135, shapes=shapes, showlegend=True, xaxis={"range": [start[0], end[-1]]})


def survival(results: Results) -> Figure | None:
    if not len(results.survival):
        return None
    zone, curves, steps = results.study.settings.zone, [], {"shape": "hv", "width": 2}
    by_date = results.study.settings.model.survival_clock == "calendar"
    colours = [style.BLACK, style.ORANGE, style.SKY, style.GREEN, style.PINK, style.BLUE, style.RED]
    for number, (name, rows) in enumerate(results.survival.groupby("group", sort=False)):
        time = style.clock(to_days(rows.time), zone) if by_date else rows.time.to_numpy(float)
        colour = colours[number % len(colours)]
        if name == "all":
            curves.append(band(time.repeat(2)[1:], rows.lower.repeat(2)[:-1], rows.upper.repeat(2)[:-1], colour))
            causes = [
                points(
                    time,
                    rows[cause],
                    mode="lines",
                    line=steps | {"color": style.FATES[cause][1], "dash": "dot" if cause == "vanished" else "solid"},
                    name=style.FATES[cause][0],
                    showlegend=True,
                )
                for cause in (*CAUSES, "surgery_death")
                if cause in rows and rows[cause].iloc[-1] > 0
            ]
        curves.append(
            points(
                time,
                rows.survival,
                mode="lines",
                line=steps | {"color": colour},
                name="Survival" if name == "all" else style.label(name),
                showlegend=True,
            )
        )
    panels = [
        (1.0, axis("Survival", range=[0, 1.03], tickformat=".0%"), curves),
        (1.0, axis("Cumulative incidence", rangemode="tozero", tickformat=".1~%"), causes),
    ]
    clock = {} if by_date else {"type": "linear", "title": axis("Days since release")["title"]}
    return style.stacked(panels[: 1 + bool(causes)], 180, xaxis=clock)


def against_temperature(results: Results) -> Figure | None:
    if results.fit is None or not len(curve := results.fit.temperature_curve):
        return None
    line = points(
        curve.temperature_c,
        curve.estimate,
        mode="lines",
        line={"color": style.BLUE},
        hovertemplate="%{x:.1f} °C: %{y:.3g}<extra></extra>",
    )
    data = [band(curve.temperature_c, curve.lower, curve.upper, style.BLUE), line]
    return style.figure(
        data,
        320,
        xaxis=axis("Water temperature, °C"),
        yaxis=axis(f"M per {results.fit.settings.period}", rangemode="tozero"),
    )


def by_source(results: Results) -> Figure | None:
    panels = []
    for name in ("F", "M") if results.sources else ():
        traces = []
        for shift, (source, fit) in zip((0.3, 0.5, 0.7), results.sources.items()):
            rows, (title, colour, symbol) = (
                fit.rates[(fit.rates.parameter == name) & (fit.rates.at_risk > 0)],
                SOURCES[source],
            )
            start, end = _edges(rows)
            bars = {
                "array": style.numbers(rows.upper - rows.estimate),
                "arrayminus": style.numbers(rows.estimate - rows.lower),
                "width": 0,
                "thickness": 1.2,
                "color": colour,
            }
            look = {
                "marker": {"color": colour, "symbol": symbol, "size": 6},
                "name": title,
                "legendgroup": title,
                "showlegend": name == "F",
            }
            traces.append(points(start + shift * (end - start), rows.estimate, error_y=bars, **look, **_hover(rows)))
        panels.append((1.0, axis(f"{name} per {fit.settings.period}", rangemode="tozero"), traces))
    return style.stacked(panels, 180) if panels else None
