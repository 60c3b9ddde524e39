"""Figures of the water and the receivers. Maps are drawn in the study's own projection, and need no tiles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from telemfate.report import style
from telemfate.report.style import Figure, axis, label, points

if TYPE_CHECKING:
    from telemfate.output.results import Results

ROLES = {"inside": ("Station", "cross-thin"), "gate": ("Gate", "square"), "outside": ("Outside station", "triangle-up")}
MOST_COLUMNS, MOST_CELLS = 800, 1_000_000
"""Of a chart by day."""
LONGEST_NAME, NORTH_ARROW_PX = 21, 36
MANY_STATIONS, COVERAGE_PX = 70, 900
"""With more, marks are small, and the chart of coverage has this height and names only some of its rows."""


def on_map(x: Any, y: Any, /, **more: Any) -> dict[str, Any]:
    return points(np.asarray(x, float) / 1000, np.asarray(y, float) / 1000, **more)


def base_map(results: Results, turn: complex = 1) -> Figure | None:
    """Places, as east plus north times i, are multiplied by ``turn``."""
    study, data = results.study, []

    def turned(x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        places = (np.asarray(x, float) + 1j * np.asarray(y, float)) * turn
        return places.real, places.imag

    stations = study.stations[study.stations.x.notna()]
    if not len(stations) and study.fixes.latitude.isna().all():
        return None
    if study.water.shape is not None:
        west, south, east, north = study.water.shape.bounds
        parts = shapely.get_parts(study.water.shape.simplify(max(east - west, north - south) / 2500))
        rings = [shapely.get_rings(polygon) for polygon in parts if polygon.geom_type == "Polygon"]
        for fill, chosen in (
            ("#dcecf7", [ring for some in rings for ring in some[:1]]),
            ("white", [ring for some in rings for ring in some[1:]]),
        ):
            if chosen:
                outline = np.vstack([np.vstack([shapely.get_coordinates(ring), [np.nan] * 2]) for ring in chosen])
                data.append(
                    on_map(
                        *turned(*outline.T),
                        mode="lines",
                        fill="toself",
                        fillcolor=fill,
                        line={"color": "#9fc3dd", "width": 1},
                        hoverinfo="skip",
                    )
                )
    for role, rows in stations.groupby("role"):
        name, symbol = ROLES[str(role)]
        text = [f"{label(row.station)}<br>{row.latitude:.5f}, {row.longitude:.5f}" for row in rows.itertuples()]
        size, colour = (9, style.BLACK) if len(stations) <= MANY_STATIONS else (5, style.GREY)
        marker = {"symbol": symbol, "size": size, "color": colour, "line": {"color": colour, "width": size / 6}}
        data.append(
            on_map(*turned(rows.x, rows.y), name=name, showlegend=True, marker=marker, text=text, hoverinfo="text")
        )
    if turn != 1:
        north = 1j * turn * NORTH_ARROW_PX
        arrow = {
            "text": "N",
            "xref": "paper",
            "yref": "paper",
            "x": 0.93,
            "y": 0.85,
            "ax": north.real,
            "ay": -north.imag,
        }
        arrow |= {"arrowside": "start", "startarrowhead": 2, "arrowwidth": 1.5}
        axes = {"xaxis": axis("km, turned as the arrow shows"), "yaxis": axis("km", scaleanchor="x")}
        return style.figure(data, 360, annotations=[arrow], **axes)
    centre = study.water.projection
    return style.figure(
        data,
        420,
        xaxis=axis(f"km east of {centre.longitude:.3f}°"),
        yaxis=axis(f"km north of {centre.latitude:.3f}°", scaleanchor="x"),
    )


def overview(results: Results) -> Figure | None:
    base = base_map(results)
    if base is None:
        return None
    places, marks = np.array([record.last_place for record in results.judged.records]), []
    # Tags last heard by one receiver all have its position, so they are fanned out within its range.
    repeat = results.fates.groupby(list(np.nan_to_num(places / 20).round().T)).cumcount().to_numpy()
    shift = (
        np.sqrt(repeat / max(repeat.max(), 9))
        * results.study.settings.rules.detection_range_m
        * 0.7
        * np.exp(2.4j * repeat)
    )
    places = places + np.column_stack([shift.real, shift.imag])
    for fate in style.FATES:
        rows = results.fates[(results.fates.fate == fate) & np.isfinite(places[:, 0])]
        if len(rows):
            names = {
                "text": [label(name) for name in rows.fish_id],
                "hoverinfo": "text+name",
                "customdata": rows.index.tolist(),
            }
            marks.append(on_map(*places[rows.index].T, **style.fate_marker(fate, 8), **names))
    return {"data": base["data"] + marks, "layout": base["layout"] | {"height": 600}}


def day_columns(results: Results, rows: int) -> tuple[int, int, np.ndarray]:
    """For a chart by day: the days shown, the days to a column, and each column's middle."""
    effort = results.judged.scene.effort
    days = int(effort.day_of(results.study.periods.edges[-1] + 0.5))
    width = max(days // MOST_COLUMNS, days * rows // MOST_CELLS) + 1
    return days, width, style.dates(effort.dates[:days:width]) + width * 43_200_000


def short_label(name: str) -> str:
    half = LONGEST_NAME // 2
    return label(name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}")


def names_axis(names: Any, **more: Any) -> dict[str, Any]:
    """The first name at the top."""
    ticks = {
        "tickvals": list(range(len(names))),
        "ticktext": [short_label(name) for name in names],
    }
    return axis(
        **{"range": [len(names) - 0.5, -0.5], "showgrid": False, "ticks": "", "tickfont": {"size": 10}} | ticks | more
    )


def coverage(results: Results) -> Figure | None:
    effort, stations = results.judged.scene.effort, results.study.stations
    if not len(stations):
        return None
    days, width, x = day_columns(results, len(stations))
    order = stations.sort_values(["area", "role", "station"]).index
    starts = np.arange(0, days, width)
    share = np.add.reduceat(effort.listening[order, :days], starts, axis=1) / np.diff(starts, append=days)
    names = [
        name if role == "inside" else f"{name} ({role})"
        for name, role in zip(stations.station[order], stations.role[order])
    ]
    look = {
        "colorscale": [[0, "white"], [1, style.SKY]],
        "zmin": 0,
        "zmax": 100,
        "showscale": False,
        "ygap": 2 * (len(names) <= MANY_STATIONS),
        "hovertemplate": "%{x|%Y-%m-%d}: listening %{z}%<extra></extra>",
    }
    data = [{"type": "heatmap", "x": style.numbers(x, "f8"), "z": style.numbers(np.round(share * 100), "u1")} | look]
    if len(searches := results.study.searches):
        marker = {"color": style.BLACK, "symbol": "triangle-up", "size": 8}
        data.append(
            points(
                style.dates(searches.date) + 43_200_000,
                [len(names)] * len(searches),
                marker=marker,
                hovertemplate="%{x|%Y-%m-%d}<extra>Search</extra>",
            )
        )
        names.append("Searches")
    x_axis = axis(type="date", showgrid=False, range=[x[0] - width * 43_200_000, x[-1] + width * 43_200_000])
    y_axis, every = names_axis(names), (len(names) - 1) // MANY_STATIONS + 1
    y_axis |= {key: y_axis[key][::-every] for key in ("tickvals", "ticktext")}
    return style.figure(data, 80 + min(len(names) * 18, COVERAGE_PX), xaxis=x_axis, yaxis=y_axis)
