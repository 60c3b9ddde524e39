"""The maker's tag specification sheet: a row for each ID, grouped into tags by serial number."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.readers.formats import Format, either, renamed, table
from telemfate.readers.readings import read_calibration
from telemfate.readers.sheet import Sheet
from telemfate.readers.times import DAY_S

STEPS = (1, 2, 3, 4)


def _step_days(sheet: Sheet, step: int) -> np.ndarray:
    name = f"step {step} time"
    cells = either(sheet.text(name)).astype("string")
    parts = cells.str.extract(r"^(\d+) +(\d+):(\d+):(\d+)$").astype(float).to_numpy()
    bad = np.isnan(parts[:, 0]) & cells.notna().to_numpy()
    sheet.complain(bad, [name], "is not a step length", "Write it like 101 00:00:00.")
    return np.nan_to_num(parts @ [1, 1 / 24, 1 / 1440, 1 / DAY_S])


def _silences(days: np.ndarray, on: np.ndarray, loop_to: float, life_days: float) -> str:
    """Days after activation on which the programme keeps the tag quiet, as ``from-to`` pairs joined by bars."""
    steps = [step for step in range(len(days)) if days[step] > 0]
    loop = [step for step in steps if step + 1 >= loop_to]
    spans: list[list[float]] = []
    now = 0.0
    for step in steps + loop * 500:
        if now >= (life_days if life_days > 0 else 3650):
            break
        if not on[step]:
            if spans and spans[-1][1] == now:
                spans[-1][1] += days[step]
            else:
                spans.append([now, now + days[step]])
        now += days[step]
    return "|".join(f"{start:g}-{end:g}" for start, end in spans if end - start >= 1)


def read(sheet: Sheet) -> pd.DataFrame:
    sheet.drop(sheet.blank("vue tag id"), "no acoustic tag")
    days = np.column_stack([_step_days(sheet, step) for step in STEPS])
    on = np.column_stack([renamed(sheet.text(f"step {step} status"), str.upper) == "ON" for step in STEPS])
    delays = np.column_stack(
        [(sheet.number(f"step {step} min delay") + sheet.number(f"step {step} max delay")) / 2 for step in STEPS]
    )
    life = sheet.number("est tag life", whole=True)
    return table(
        sheet,
        serial=sheet.text("serial no"),
        transmitter=sheet.text("vue tag id"),
        tag_life_days=life,
        mean_delay_s=pd.DataFrame(np.where(on & (days > 0), delays, np.nan)).max(axis=1),
        silent_days=[_silences(*row) or None for row in zip(days, on, sheet.number("loop to"), life)],
        **read_calibration(sheet),
    )


FORMATS = [Format("tag_specs", "tag_specs", lambda h: h.any("vue tag id"), read, ragged=True)]
