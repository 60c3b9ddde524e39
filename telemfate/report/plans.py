"""The figure of a plan."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.planning.ranking import CHANGE, name_of, shortened
from telemfate.report import style
from telemfate.report.style import Figure, axis, label, points

ROW_PX, GAP = 26, 0.03


def gains(plan: pd.DataFrame) -> Figure | None:
    """A row for each change, in the table's order, and a panel for each rate."""
    rows = plan[plan.gain.notna()]
    if not len(rows):
        return None
    place = rows.groupby(CHANGE, sort=False, dropna=False).ngroup()
    names = [name_of(change, value) for change, value in rows[CHANGE].drop_duplicates().to_numpy()]
    panels, data, layout = list(rows.groupby("parameter", sort=False)), [], {}
    for number, (name, own) in enumerate(panels):
        suffix, colour = str(number + 1) * bool(number), style.RATE_COLOURS.get(str(name), style.BLACK)
        look = {"xaxis": f"x{suffix}", "marker": {"color": colour, "size": 9}, "hoverinfo": "x"}
        if "gain_lower" in own:
            arms = {"array": own.gain_upper - own.gain, "arrayminus": own.gain - own.gain_lower}
            look["error_x"] = {key: style.numbers(arm) for key, arm in arms.items()} | {"color": colour, "width": 0}
        data.append(points(own.gain, place[own.index], **look))
        domain = np.array([number, number + 1]) / len(panels) - [0, GAP]
        zero = {"zeroline": True, "zerolinecolor": style.GREY, "rangemode": "tozero", "tickformat": ".0%"}
        zero |= {"matches": "x"} if number else {}
        layout[f"xaxis{suffix}"] = axis(f"{label(name)}: narrower by", domain=domain.tolist(), **zero)
    short = [label(shortened(name)) for name in names]
    layout["yaxis"] = axis(range=[len(names) - 0.5, -0.5], tickvals=list(range(len(names))), ticktext=short)
    return style.figure(data, 110 + ROW_PX * len(names), **layout)
