"""How one fish is drawn: a design that all fish share, and `fill`, which puts one fish's data into it.

In the design, "@name" stands for that entry of the data. A trace that needs an entry which the fish lacks is left out,
and so is a panel that loses its first trace. The page holds the design once, and `portrait.js` fills it in alike.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from telemfate.movement import sensors
from telemfate.report import style
from telemfate.report.style import Figure, axis

PANEL_PX = 150
SENSORS = {
    sensors.DEPTH: "Depth, m",
    sensors.TEMPERATURE: "Tag, °C",
    sensors.ACCELERATION: "Acceleration, m/s²",
    sensors.RAW: "Sensor value",
    sensors.PREDATION_CODE: "Predation code",
}
OPACITY = {"tag_expired": 0.4, "never_heard": 0.25}
"""These share their grey with a death in probation."""
STATION_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.BLACK, style.SKY, style.RED)
"""A fish's stations take these in turn along the water, so that neighbours differ."""
ALIVE_FILL = "#e4f0f7"
KM = "%{x|%Y-%m-%d %H:%M}: %{y:.2f} km<extra></extra>"
M_S = "%{x|%Y-%m-%d %H:%M}: %{y:.2f} m/s<extra></extra>"


def _trace(x: Any, y: Any, name: str = "", /, **look: Any) -> dict[str, Any]:
    return {"type": "scatter", "x": x, "y": y, "mode": "markers", "name": name, "showlegend": bool(name)} | look


def _panel(height: Any, y_axis: dict[str, Any], *traces: dict[str, Any]) -> dict[str, Any]:
    return {"height": height, "axis": y_axis, "traces": list(traces)}


def _chance(fate: str) -> dict[str, Any]:
    name, colour, _ = style.FATES[fate]
    fill = ALIVE_FILL if fate == "alive" else style.tint(colour, OPACITY.get(fate, 0.75))
    look = {"line": {"width": 0, "shape": "hv", "color": fill}, "fillcolor": fill, "hoverinfo": "x+y+name"}
    name = "Alive" if fate == "alive" else name
    return _trace("@chance_time", f"@chance_{fate}", name, stackgroup="fates", mode="lines", **look)


def _share(number: int) -> dict[str, Any]:
    colour = STATION_COLOURS[number]
    look = {"line": {"width": 0, "shape": "hv"}, "fillcolor": colour, "hoverinfo": "skip"}
    return _trace("@share_time", f"@share{number}", stackgroup="stations", mode="lines", **look)


def timeline_design(speed_limit_m_s: float | None) -> dict[str, Any]:
    dotted, dashed = {"color": style.GREY, "dash": "dot", "width": 1}, {"color": style.PINK, "dash": "dash"}
    path = {"line": {"color": style.tint(style.BLUE, 0.3), "width": 1}, "marker": {"color": style.BLUE, "size": 3}}
    fix = {"color": style.RED, "size": 8, "line": {"color": "white", "width": 1}}
    thin = {"color": style.tint(style.ORANGE, 0.7), "width": 6}
    dash = {"color": style.BLACK, "size": 5, "symbol": "triangle-up"}
    heard: dict[str, Any] = {"color": "@heard_colour", "size": "@heard_size", "line": {"width": 0}}
    heard |= {"cmin": 0, "cmax": len(STATION_COLOURS) - 1}
    heard["colorscale"] = [[at / (len(STATION_COLOURS) - 1), colour] for at, colour in enumerate(STATION_COLOURS)]
    by_hour = {"type": "heatmap", "z": "@clock", "zmin": 0, "zmax": 100, "showscale": False, "hoverinfo": "skip"}
    by_hour["colorscale"] = [[0, "rgba(255,255,255,0)"], [0.01, "#b9c9d4"], [1, style.BLACK]]
    names = {"tickvals": "@station_rows", "ticktext": "@station_names", "tickfont": {"size": 9}, "ticks": ""}
    limit = _trace("@span_time", [speed_limit_m_s] * 2, "Species limit", mode="lines", line=dashed, hoverinfo="skip")
    deaths = [fate for fate in style.FATES if fate != "alive"]
    panels = [
        _panel(0.5, axis("Chance, %", range=[0, 100], tickvals=[0, 50, 100]), *map(_chance, ["alive", *deaths])),
        _panel(
            1.2,
            axis("km along the water"),
            _trace("@hour_time", "@hour_along", mode="lines+markers", hovertemplate=KM, **path),
            _trace("@thin_time", "@thin_along", "Thinned", mode="lines", line=thin, hoverinfo="name"),
            _trace("@gate_time", "@gate_along", "Gate", mode="lines", line=dotted, hoverinfo="skip"),
            _trace("@fix_time", "@fix_along", "Manual fix", marker=fix, hovertemplate=KM),
        ),
        _panel(
            0.7,
            axis("Speed, m/s", rangemode="tozero"),
            _trace("@hour_time", "@hour_speed", marker={"color": style.GREY, "size": 3}, hovertemplate=M_S),
            _trace("@dash_time", "@dash_speed", "Between receivers", marker=dash, hovertemplate=M_S),
            *[limit] * bool(speed_limit_m_s),
        ),
        _panel(
            "@stations_height",
            axis(range="@station_range", **names),
            _trace("@heard_time", "@heard_row", marker=heard, hoverinfo="x+y"),
        ),
        _panel(0.6, axis("Shares, %", range=[0, 100], tickvals=[0, 100]), *map(_share, range(len(STATION_COLOURS)))),
        _panel(
            0.7,
            axis("Hour of day", range=[0, 24], tickvals=[0, 6, 12, 18, 24]),
            {"x": "@clock_time", "y": list(range(25)), "name": ""} | by_hour,
        ),
        _panel(
            0.5,
            axis("Found", showticklabels=False),
            _trace("@found_time", "@found", marker={"color": style.RED}, hoverinfo="x"),
        ),
    ]
    for kind, title in SENSORS.items():
        readings = _trace(f"@sensor{kind}_time", f"@sensor{kind}", marker={"color": style.BLACK, "size": 3})
        panels.append(_panel(0.6, axis(title, autorange="reversed" if kind == sensors.DEPTH else True), readings))
    x_axis = axis(type="date", range="@span")
    layout = style.figure([], 0, shapes="@marks", showlegend=True, xaxis=x_axis)["layout"]
    return {"panels": panels, "layout": layout, "panel_px": PANEL_PX, "gap": style.PANEL_GAP, "rim_px": style.RIM_PX}


def track_design(base_map: Figure) -> Figure:
    line, fix = (
        {"color": style.tint(style.GREY, 0.6), "width": 1},
        {"color": style.RED, "size": 13, "symbol": "circle-open"},
    )
    dates = {"tickvals": "@ends", "ticktext": "@end_dates", "thickness": 10, "outlinewidth": 0}
    arrows = {"symbol": "arrow", "angleref": "previous", "size": 10, "colorscale": "Viridis", "colorbar": dates}
    arrows |= {"color": "@path_time", "cmin": "@first_end", "cmax": "@last_end"}
    traces = [
        _trace("@path_x", "@path_y", mode="lines+markers", line=line, marker=arrows, hoverinfo="skip"),
        _trace("@fix_x", "@fix_y", "Manual fix", marker=fix, text="@fix_dates", hoverinfo="text"),
        _trace("@last_x", "@last_y", "Last position", marker="@last_marker", hoverinfo="name"),
    ]
    ranges = {name: base_map["layout"][name] | {"range": f"@{name}"} for name in ("xaxis", "yaxis")}
    return {"base": base_map["data"], "traces": traces, "layout": base_map["layout"] | ranges}


def fill(design: Any, data: dict[str, Any]) -> Any:
    """Raises KeyError if the data lack an entry. Times come as seconds, and a date axis takes milliseconds."""
    if isinstance(design, dict):
        return {key: fill(value, data) for key, value in design.items()}
    if isinstance(design, list):
        return [fill(value, data) for value in design]
    if not (isinstance(design, str) and design.startswith("@")):
        return design
    entry = data[design[1:]]
    return _for_plotly(entry * 1000.0 if design.endswith("_time") else entry)


def _for_plotly(entry: Any) -> Any:
    return style.numbers(entry, entry.dtype.str[1:]) if isinstance(entry, np.ndarray) else entry


def _filled_traces(traces: list[dict[str, Any]], data: dict[str, Any]) -> list[dict[str, Any] | None]:
    def attempt(trace: dict[str, Any]) -> dict[str, Any] | None:
        try:
            return dict(fill(trace, data))
        except KeyError:
            return None

    return [attempt(trace) for trace in traces]


def draw_timeline(design: dict[str, Any], data: dict[str, Any]) -> Figure:
    panels = []
    for panel in design["panels"]:
        if (traces := _filled_traces(panel["traces"], data))[0]:
            panels.append((fill(panel["height"], data), fill(panel["axis"], data), [one for one in traces if one]))
    layout = fill(design["layout"], data)
    return style.stacked(panels, design["panel_px"], **{key: layout[key] for key in ("shapes", "showlegend", "xaxis")})


def draw_track(design: Figure, data: dict[str, Any]) -> Figure:
    own = [trace for trace in _filled_traces(design["traces"], data) if trace]
    return {"data": design["base"] + own, "layout": fill(design["layout"], data)}
