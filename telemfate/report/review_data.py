"""What the page's review needs: each fish's call, and the rows of overrides.csv as she would type them."""

from __future__ import annotations

import datetime as dt
import hashlib
from typing import TYPE_CHECKING, Any

import pandas as pd

from telemfate.report import style
from telemfate.study.periods import local_date
from telemfate.study.sheets.overrides import TIMES

if TYPE_CHECKING:
    from telemfate.fates.assign import Fates
    from telemfate.output.results import Results


def as_typed(time: pd.Timestamp, zone: dt.tzinfo) -> str:
    """With no more of the clock than it needs, and with its offset in the hour that the clocks repeat."""
    if pd.isna(time):
        return ""
    local = time.to_pydatetime().astimezone(zone)
    if local.replace(fold=1 - local.fold).utcoffset() != local.utcoffset():
        return local.isoformat(" ", "seconds")
    return f"{local:%Y-%m-%d %H:%M:%S}".removesuffix(":00").removesuffix(" 00:00")


def _rows(fates: Fates, zone: dt.tzinfo) -> list[dict[str, Any]]:
    table = fates.table.drop(columns=["last_heard", "note"])
    table = table.assign(fate_time=table.fate_time.dt.tz_convert(zone).dt.strftime("%Y-%m-%d %H:%M"))
    table = table.fillna(dict.fromkeys(["fate_time", "runner_up", "runner_up_evidence"], ""))
    return table.astype(object).where(table.notna(), None).to_dict("records")


def review_data(results: Results) -> dict[str, Any]:
    study, judged, zone = results.study, results.judged, results.study.settings.zone
    fish = _rows(judged, zone)
    for row, record, codes in zip(fish, judged.records, study.tags.transmitter):
        row |= {"release": record.date(record.release), "codes": codes}
    called = [number for number, call in judged.review.calls.items() if call.says_anything or call.dispute]
    unaided = _rows(judged.without_calls(), zone) if called else []
    for number in called:
        fish[number]["unaided"] = unaided[number]
    overrides = study.overrides.drop(columns=["file", "row"])
    overrides = overrides.assign(**{name: [as_typed(time, zone) for time in overrides[name]] for name in TIMES})
    last_days = [study.periods.edges[-1], *judged.scene.horizon, *judged.scene.each("last_sign")]
    return {
        "fish": fish,
        "overrides": overrides.astype(object).fillna("").to_dict("records"),
        "fates": {fate: {"name": name, "colour": colour} for fate, (name, colour, _) in style.FATES.items()},
        "study": hashlib.sha256(bytes(study.folder.resolve())).hexdigest()[:16],
        "last_day": str(local_date(max(last_days), zone)),
    }
