"""What all figures share. They are plain plotly dictionaries, which are far quicker to make than plotly's objects."""

from __future__ import annotations

import base64
import datetime as dt
import html
from typing import Any

import numpy as np

from telemfate.readers.times import DAY_S
from telemfate.study.periods import to_stamps

Figure = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart. Fates also differ in shape.
BLACK, ORANGE, SKY, GREEN, BLUE, RED, PINK, GREY = (
    "#222222",
    "#E69F00",
    "#56B4E9",
    "#009E73",
    "#0072B2",
    "#D55E00",
    "#CC79A7",
    "#8a8a8a",
)
RATE_COLOURS = {"F": RED, "M": BLUE, "E": GREEN, "Z": BLACK, "C": ORANGE}
SERIES = (BLUE, RED, GREEN, PINK, ORANGE, SKY, GREY)
RATE_NAMES = {
    "F": "Fishing mortality",
    "M": "Natural mortality",
    "E": "Emigration",
    "Z": "Total mortality",
    "C": "Catch-and-release mortality",
}
FATES = {
    "alive": ("Alive at the end", BLACK, "circle-open"),
    "tag_expired": ("Tag expired", GREY, "square-open"),
    "emigrated": ("Emigrated", GREEN, "triangle-right"),
    "natural_death": ("Natural death", BLUE, "x"),
    "predation": ("Predation", PINK, "star"),
    "harvested": ("Harvested", RED, "diamond"),
    "vanished": ("Vanished", ORANGE, "diamond-open"),
    "surgery_death": ("Died after release", GREY, "cross"),
    "never_heard": ("Never heard", GREY, "hourglass"),
}
PANEL_GAP, RIM_PX = 0.13, 90
"""Between stacked panels, as a share of one; and the room for the legend and the axis around them all."""
AXIS = {
    "gridcolor": "#ececec",
    "linecolor": "#bbbbbb",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "ticks": "outside",
    "tickcolor": "#bbbbbb",
}


def tint(colour: str, opacity: float) -> str:
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:], 16)},{opacity})"


def label(text: object) -> str:
    """Plotly reads tags in text, and users' names must stay as they typed them."""
    return html.escape(str(text), quote=False)


def numbers(values: Any, kind: str = "f4") -> dict[str, str]:
    array = np.ascontiguousarray(values, "<" + kind)
    packed = {"dtype": kind, "bdata": base64.b64encode(array.tobytes()).decode()}
    return packed | ({"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {})


def unpacked(packed: dict[str, str]) -> np.ndarray:
    return np.frombuffer(base64.b64decode(packed["bdata"]), "<" + packed["dtype"])


class WallClock:
    """`clock` for many small arrays: the zone's offset is looked up once, for each hour of so many days."""

    def __init__(self, zone: dt.tzinfo, first_day: float, days: int) -> None:
        self._hours = np.arange(np.floor(first_day * 24), (first_day + days) * 24) / 24
        self._ahead_s = clock(self._hours, zone) / 1000 - np.round(self._hours * DAY_S)

    def seconds(self, days: Any) -> np.ndarray:
        return np.round(np.multiply(days, DAY_S)) + self._ahead_s[self._hours[1:].searchsorted(days, "right")]

    def dates(self, days: np.ndarray) -> list[str]:
        return np.datetime_as_string(self.seconds(days).astype("datetime64[s]"), "D").tolist()


def clock(days: Any, zone: dt.tzinfo) -> np.ndarray:
    """Times as the study's wall clock shows them, in the milliseconds that a date axis takes."""
    days, fixed = np.atleast_1d(np.asarray(days, float)), zone.utcoffset(None)
    if fixed is not None:
        return np.round(days * DAY_S + fixed.total_seconds()) * 1000
    return np.where(np.isfinite(days), to_stamps(days).tz_convert(zone).tz_localize(None).asi8 / 1000, np.nan)


def dates(stamps: Any) -> np.ndarray:
    return np.asarray(stamps, "datetime64[ms]").astype(float)


def points(x: Any, y: Any, /, **more: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "x": numbers(x, "f8" if (abs(np.asarray(x, float)) > 1e6).any() else "f4"),
        "y": numbers(y),
        "mode": "markers",
        "showlegend": False,
    } | more


def band(x: Any, lower: Any, upper: Any, colour: str, **more: Any) -> dict[str, Any]:
    known = np.isfinite(np.asarray(lower, float) + np.asarray(upper, float))
    x, lower, upper = (np.asarray(column, float)[known] for column in (x, lower, upper))
    outline = {
        "mode": "lines",
        "fill": "toself",
        "fillcolor": tint(colour, 0.18),
        "line": {"width": 0},
        "hoverinfo": "skip",
    }
    return points(np.append(x, x[::-1]), np.append(lower, upper[::-1]), **outline | more)


def fate_marker(fate: str, size: float = 9) -> dict[str, Any]:
    name, colour, symbol = FATES[fate]
    return {
        "name": name,
        "showlegend": True,
        "marker": {
            "color": colour,
            "symbol": symbol,
            "size": size,
            "line": {"width": 1.5 * ("open" in symbol), "color": colour},
        },
    }


def stripe(start: float, end: float, colour: str, /, **more: Any) -> dict[str, Any]:
    box = {"type": "rect", "xref": "x", "yref": "paper", "x0": float(start), "x1": float(end), "y0": 0, "y1": 1}
    return box | {"fillcolor": colour, "line": {"width": 0}, "layer": "below"} | more


def axis(title: str = "", /, **more: Any) -> dict[str, Any]:
    return AXIS | {"title": {"text": title, "standoff": 6, "font": {"size": 12}}} | more


def figure(data: list[dict[str, Any]], height: int, **layout: Any) -> Figure:
    common = {
        "height": height,
        "margin": {"l": 50, "r": 14, "t": 30, "b": 36},
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": BLACK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
    }
    return {"data": data, "layout": common | layout}


def stacked(panels: list[tuple[float, dict[str, Any], list[dict[str, Any]]]], unit_px: int, **layout: Any) -> Figure:
    """Panels from the top down on one date axis. Each is its relative height, its y axis and its traces."""
    total, top, data = sum(height for height, _, _ in panels), 0.0, []
    for number, (height, y_axis, traces) in enumerate(panels, 1):
        suffix = str(number) if number > 1 else ""
        layout[f"yaxis{suffix}"] = y_axis | {
            "domain": [max(1 - (top + height) / total, 0), 1 - (top + PANEL_GAP * (number > 1)) / total],
            "fixedrange": True,
        }
        data += [trace | {"yaxis": f"y{suffix}"} for trace in traces]
        top += height
    layout["xaxis"] = axis(type="date", anchor=f"y{suffix}") | layout.get("xaxis", {})
    return figure(data, int(total * unit_px) + RIM_PX, **layout)
