"""The map and the rose of tag returns, and movement rates by period."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import plotly.colors
import shapely

from telemfate.ecology import drawing
from telemfate.ecology.drawing import Group, Panel, Trace
from telemfate.ecology.swims import places_m
from telemfate.report import style
from telemfate.report.places import on_map
from telemfate.report.style import axis, label
from telemfate.study.tables.samples import described
from telemfate.study.water import Water

MAP_PX, ROSE_PX, LEGEND_LIFT_PX = 640, 380, 35
MAP_DETAIL = 2500
"""The shore is drawn to one part in so many of the map's width."""
WATER_FILL, SHORE_LINE = "#dcecf7", "#9fc3dd"
SECTOR_DEG = 20
RATE_TITLE = "Movement, km a day"


def return_map(groups: list[Group], water: Water) -> Any:
    traces = _water(water)
    for (levels, rows), colour in zip(groups, drawing.colours()):
        rows = rows[rows.distance_km.notna()]
        starts, ends = places_m(water, rows, "release_"), places_m(water, rows, "return_")
        lines = np.stack([starts, ends, np.full_like(ends, np.nan)], axis=1).reshape(-1, 2)
        name = label(described(levels)) if levels else "Returned"
        text = [
            f"{label(fish)} {km:.1f} km in {days:.0f} days"
            for fish, km, days in zip(rows.get("fish_id", [""] * len(rows)), rows.distance_km, rows.days_at_large)
        ]
        line, marker = {"color": style.tint(colour, 0.4), "width": 1}, {"color": colour, "size": 6}
        traces += [
            on_map(*lines.T, mode="lines", line=line, hoverinfo="skip", legendgroup=name),
            on_map(*ends.T, marker=marker, name=name, legendgroup=name, showlegend=True, text=text, hoverinfo="text"),
        ]
    released = np.unique(places_m(water, pd.concat([rows for _, rows in groups]), "release_"), axis=0)
    marker = {"symbol": "circle-open", "color": style.BLACK, "size": 8}
    traces.append(on_map(*released.T, marker=marker, name="Released", showlegend=True, hoverinfo="skip"))
    centre = water.projection
    x_axis, y_axis = axis(f"km east of {centre.longitude:.3f}°"), axis(f"km north of {centre.latitude:.3f}°")
    return drawing.finished(traces, MAP_PX, xaxis=x_axis, yaxis=y_axis | {"scaleanchor": "x"})


def _water(water: Water) -> list[Trace]:
    if water.shape is None:
        return []
    west, south, east, north = water.shape.bounds
    parts = shapely.get_parts(water.shape.simplify(max(east - west, north - south) / MAP_DETAIL))
    rings = [shapely.get_rings(part) for part in parts if part.geom_type == "Polygon"]
    shores, islands = [own[0] for own in rings], [ring for own in rings for ring in own[1:]]
    look = {"mode": "lines", "fill": "toself", "line": {"color": SHORE_LINE, "width": 1}, "hoverinfo": "skip"}
    traces = []
    for fill, chosen in ((WATER_FILL, shores), ("white", islands)):
        outlines = [np.vstack([shapely.get_coordinates(ring), [np.nan, np.nan]]) for ring in chosen]
        traces += [on_map(*np.vstack(outlines).T, fillcolor=fill, **look)] if outlines else []
    return traces


def rose(groups: list[Group], bands_km: Sequence[float]) -> Any:
    """The first sector is centred on north. A fish returned where it was released has no bearing, and is not drawn."""
    places, rows_of_panels = drawing.domains(len(groups))
    bands, bearings = list(pairwise([0, *bands_km, np.inf])), np.arange(0, 360, SECTOR_DEG)
    shades = plotly.colors.sample_colorscale("Blues", np.linspace(0.35, 1, len(bands)).tolist())
    traces, layout, titles = [], {}, []
    for number, ((levels, rows), place) in enumerate(zip(groups, places)):
        rows, polar = rows[rows.bearing_deg.notna()], f"polar{drawing.suffix(number)}"
        sector = ((rows.bearing_deg + SECTOR_DEG / 2) % 360 // SECTOR_DEG).astype(int)
        for (least, most), shade in zip(bands, shades):
            name = f"{least:g} to {most:g} km" if np.isfinite(most) else f"Over {least:g} km"
            counts = np.bincount(sector[rows.distance_km.between(least, most, "right")], minlength=len(bearings))
            bars = {"type": "barpolar", "r": counts.tolist(), "theta": bearings.tolist(), "subplot": polar}
            traces.append(
                bars | {"name": name, "legendgroup": name, "showlegend": not number, "marker": {"color": shade}}
            )
        compass = {"tickvals": [0, 90, 180, 270], "ticktext": list("NESW"), "direction": "clockwise", "rotation": 90}
        layout[polar] = {"domain": place, "angularaxis": compass, "radialaxis": {"nticks": 4, "showline": False}}
        title = f"{label(described(levels))}: {len(rows)} returns"
        below = {"x": np.mean(place["x"]), "y": place["y"][0], "yshift": -24, "xanchor": "center", "yanchor": "top"}
        titles.append(below | {"text": title, "xref": "paper", "yref": "paper", "showarrow": False})
    height = ROSE_PX * rows_of_panels + 60
    margin, legend = (
        {"l": 40, "r": 40, "t": 70, "b": 60},
        {"orientation": "h", "x": 0, "y": 1 + LEGEND_LIFT_PX / height, "yanchor": "bottom"},
    )
    return drawing.finished(traces, height, annotations=titles, margin=margin, legend=legend, **layout)


def rates(table: pd.DataFrame, curve: pd.DataFrame) -> Any:
    """Thin periods are open marks, with no interval."""
    middle = style.dates(table.period_start + (table.period_end + pd.Timedelta(days=1) - table.period_start) / 2)
    thin, y_axis = table.thin.to_numpy(), axis(RATE_TITLE, rangemode="tozero")
    open_marks = {"marker": {"symbol": "circle-open", "color": style.GREY}, "name": "Few fish", "showlegend": True}
    by_time = [drawing.with_bars(middle[~thin], table[~thin], style.BLUE)]
    if table.estimate[thin].notna().any():
        by_time.append(style.points(middle[thin], table.estimate[thin], **open_marks))
    panels = [Panel(by_time, axis(type="date"), y_axis)]
    if len(curve):
        name = curve.columns[0]
        periods = style.points(table[name][~thin], table.estimate[~thin], marker={"color": style.BLUE, "size": 6})
        panels.append(Panel([*drawing.with_band(curve[name], curve, style.BLACK), periods], axis(label(name)), y_axis))
    return drawing.side_by_side(panels)
