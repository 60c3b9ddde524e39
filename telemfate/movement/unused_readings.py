"""The account of every sensor reading: used, or set aside for a named reason."""

from __future__ import annotations

from collections import Counter
from typing import Any

from telemfate.errors import Findings, listing
from telemfate.movement.sensors import ReadingCounts
from telemfate.readers.units import RAW_COUNT
from telemfate.study.load import Study

WITH_ITS_ROW = "its detection was set aside"


def account_for_readings(study: Study, counts: ReadingCounts, findings: Findings) -> dict[str, Any]:
    """As an entry of the ledger. Warns of the readings of the study's own tags that could not be understood."""
    units, fish = [*study.store.units, ""], study.tags.fish_id.to_numpy()
    set_aside = study.set_aside["readings"] + Counter({WITH_ITS_ROW: study.store.readings - counts.total()})
    whose: dict[str, set[int]] = {}
    for (own, unit), count in counts.items():
        if unit is not None:
            is_raw = units[unit].upper() in ("", RAW_COUNT)
            reason = "no unit or calibration" if is_raw else f"unit {units[unit]!r} is not known"
            set_aside[reason] += count
            whose.setdefault(reason, set()).add(own)
    for reason, theirs in sorted(whose.items()):
        findings.warn(
            f"{set_aside[reason]:,} sensor readings of {listing(sorted(fish[list(theirs)]), 4)} were not used "
            f"({reason}), so they cannot show a death or a predator. In tags.csv give sensor_unit (m, °C or m/s2), "
            "with sensor_slope and sensor_intercept for raw counts. For a predation sensor, set rules.predation_sensor."
        )
    used = sum(count for (_, unit), count in counts.items() if unit is None)
    read = study.rows_read["readings"]
    used += read - study.set_aside["readings"].total()
    return {"rows_read": study.store.readings + read, "used": used, "set_aside": dict(sorted(set_aside.items()))}
