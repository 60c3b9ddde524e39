"""Every column of the steps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from telemfate.evidence.reading import calls, gates, receivers, searches, tags
from telemfate.evidence.reading.grid import Grid, cut_steps
from telemfate.evidence.records.observed import Observed


def read_steps(observed: Observed, known: Mapping[int, calls.Known] = {}) -> Grid:
    grid = cut_steps(observed, calls.known_times(known))
    station, is_pinging = receivers.last_station(grid), receivers.pinging(grid)
    columns = gates.visit_columns(grid, observed)
    columns |= gates.exit_columns(grid, observed, station, is_pinging, columns["day_ends"])
    columns |= receivers.hearing_columns(grid, station, is_pinging)
    columns |= receivers.day_columns(grid, observed) | receivers.sensor_columns(grid, observed)
    columns |= searches.search_columns(grid, columns["day_ends"]) | searches.fix_columns(grid)
    columns |= tags.tag_columns(grid) | calls.call_columns(grid, known)
    small = {name: one.astype(np.int16) if one.dtype == np.int64 else one for name, one in columns.items()}
    return replace(grid, steps=grid.steps.changed(**small))
