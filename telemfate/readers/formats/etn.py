"""Tables of the European Tracking Network."""

from __future__ import annotations

import pandas as pd

from telemfate.readers import optional
from telemfate.readers.formats import (
    Format,
    covariates,
    either,
    extras,
    joined,
    release_position,
    renamed,
    reports,
    table,
)
from telemfate.readers.readings import read_calibration
from telemfate.readers.receiver_status import NOT_DOWNLOADED, trouble_in
from telemfate.readers.sheet import Sheet

POSITION = ["deploy latitude"], ["deploy longitude"]
KEPT_UP = 0.8
"""If this share of recovered receivers have a date of download, a blank means that there was none."""


def read_detections(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        time=sheet.time("date time", zone="UTC"),
        receiver=sheet.text("receiver id", required=True),
        transmitter=sheet.text("acoustic tag id", required=True),
        **extras(sheet, latitude=POSITION[0], longitude=POSITION[1]),
    )


def read_animals(sheet: Sheet) -> dict[str, pd.DataFrame]:
    sheet.drop(sheet.blank("acoustic tag id"), "no acoustic tag")
    codes = joined(sheet.text("acoustic tag id"), sheet.text("acoustic tag id alternative"), ",")
    codes = pd.Categorical(either(codes, sheet.text("acoustic tag id")))
    tags = table(
        sheet,
        fish_id=sheet.text("animal id", required=True),
        transmitter=renamed(codes, lambda cell: cell.replace(",", "|")),
        release_time=sheet.time("release date time", zone="UTC"),
        **release_position(sheet),
        **covariates(sheet, species=["scientific name"], length=["length1"], weight=["weight"], sex=["sex"]),
    )
    # ETN does not say whether a recaptured fish was kept.
    return {"tags": tags, "recaptures": reports(sheet, tags, ["recapture date time"], "UTC", "")}


def read_tags(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        serial=sheet.text("tag serial number"),
        transmitter=sheet.text("acoustic tag id"),
        activation_time=sheet.time("activation date", zone="UTC", required=False),
        tag_life_days=sheet.number("battery estimated life", whole=True),
        mean_delay_s=(sheet.number("step1 min delay") + sheet.number("step1 max delay")) / 2,
        **read_calibration(sheet),
    )


def read_deployments(sheet: Sheet) -> pd.DataFrame:
    ends = ("valid data until date time", "recover date time", "download date time")
    end = either(*(sheet.time(name, zone="UTC", required=False) for name in ends))
    deployed = sheet.time("deploy date time", zone="UTC")
    activated = optional.time(sheet, "activation date time", zone="UTC")
    switched_on_later = (activated > deployed) & (activated < end.array)
    recovered = ~sheet.blank("recover date time")
    downloaded = ~sheet.blank("download date time") | ~sheet.blank("valid data until date time")
    downloaded |= ~optional.words(sheet, "download file name").isin(optional.NO | optional.UNSAID).to_numpy()
    is_kept_up = (recovered & downloaded).sum() >= KEPT_UP * recovered.sum()
    return table(
        sheet,
        station=sheet.text("station name"),
        receiver=sheet.text("receiver id", required=True),
        **sheet.position(*POSITION),
        start=deployed.where(~switched_on_later, activated),
        end=end,
        array=sheet.text("acoustic project code"),
        status=[NOT_DOWNLOADED if is_kept_up and lacking else None for lacking in recovered & ~downloaded],
        downloaded=downloaded,
    )


def read_receivers(sheet: Sheet) -> pd.DataFrame:
    """``status`` is the instrument's today, so it speaks only of its last deployment."""
    return table(
        sheet,
        receiver=sheet.text("receiver id"),
        status=trouble_in(optional.words(sheet, "status")),
        beacon=sheet.text("built in acoustic tag id"),
    )


FORMATS = [
    Format("etn", "detections", lambda h: h.all("date time", "acoustic tag id", "receiver id"), read_detections),
    Format("etn", "tags", lambda h: h.all("animal id", "acoustic tag id", "release date time"), read_animals),
    Format("etn", "tag_specs", lambda h: h.all("acoustic tag id", "battery estimated life"), read_tags),
    Format("etn", "deployments", lambda h: h.all("deployment id", "receiver id", "deploy date time"), read_deployments),
    Format("etn", "receivers", lambda h: h.all("receiver id", "receiver serial number", "status"), read_receivers),
]
