"""A delay between pings in the wrong unit, which would make true detections look false."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings
from telemfate.readers.codes import codes_in, id_number
from telemfate.study.store.census import GAP_EDGES_S, Census

FEWEST_GAPS = 30
SHORTEST, TYPICAL = 0.05, 0.25
"""Quantiles of a tag's gaps. Missed pings only lengthen gaps, so a low one is near the true delay."""
TOO_SHORT = 10
"""Times the stated delay, which hardly any gap is under. Several sensors and collisions explain up to five or so."""
TOO_LONG = 30
"""Times the median gap. A programme's quick steps explain less."""
UNITS = {"minutes": 60, "hours": 3600, "milliseconds": 0.001}
UNIT_FITS = 2.5
"""A delay in another unit must come within this factor of the gaps."""


def check_delays(tags: pd.DataFrame, census: Census, findings: Findings) -> pd.DataFrame:
    """The tags, with delays that their own pings refute replaced by what the pings show."""
    stated = tags.mean_delay_s.to_numpy(float)
    if np.isnan(stated).all() or not len(census.gaps):
        return tags
    counts = _gaps_by_fish(tags, census)
    tested = (counts.sum(axis=1) >= FEWEST_GAPS) & ~np.isnan(stated)
    too_short, too_long = _quantile(counts, SHORTEST) > TOO_SHORT * stated, TOO_LONG * _quantile(counts, 0.5) < stated
    refuted = tested & (too_short | too_long)
    delays, cases = stated.copy(), []
    for value in np.unique(stated[refuted]):
        alike = stated == value
        # Fish that were seldom heard go with most of those that have the same delay.
        wrong = alike & (refuted | (~tested & (2 * refuted[alike].sum() > tested[alike].sum())))
        seen = float(_quantile(counts[alike & refuted].sum(axis=0, keepdims=True), TYPICAL)[0])
        unit = next((unit for unit, size in UNITS.items() if 1 / UNIT_FITS < value * size / seen < UNIT_FITS), None)
        used = value * UNITS[unit] if unit else float(f"{seen:.2g}")
        delays[wrong] = used
        reading = f"{value:g} read as {unit}, {used:g} s" if unit else f"{used:g} s used for {value:g}"
        for fish in tags[wrong].itertuples():
            text = f"{fish.fish_id} ({fish.file} row {fish.row}: {reading})"
            cases.append(Case(text, fish.file, fish.row, "mean_delay_s", value))
    findings.warn_of(
        "mean_delay_s disagrees with the shortest gaps between these tags' pings: {}",
        cases,
        "Give the delay in seconds. If the detections were thinned or binned, give the time between their rows.",
        most=3,
    )
    return tags.assign(mean_delay_s=delays)


def _gaps_by_fish(tags: pd.DataFrame, census: Census) -> np.ndarray:
    """A row for each fish and a column for each bin."""
    own = pd.DataFrame({"fish": np.arange(len(tags)), "listed": [codes_in(cell) for cell in tags.transmitter]})
    own = own.explode("listed").dropna()
    own["number"] = own.listed.map(id_number)
    pairs = own.merge(census.gaps.assign(number=census.gaps.code.map(id_number)), on="number")
    pairs = pairs[(pairs.listed == pairs.code) | (pairs.listed == pairs.number) | (pairs.code == pairs.number)]
    counts = np.zeros((len(tags), len(GAP_EDGES_S)), int)
    np.add.at(counts, (pairs.fish.to_numpy(int), pairs.bin.to_numpy(int)), pairs.gaps.to_numpy(int))
    return counts


def _quantile(counts: np.ndarray, share: float) -> np.ndarray:
    """Seconds, for each row of counts."""
    reached = counts.cumsum(axis=1) >= share * counts.sum(axis=1, keepdims=True)
    return GAP_EDGES_S[reached.argmax(axis=1)]
