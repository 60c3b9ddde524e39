"""The Ocean Tracking Network family (OTN, ACT, FACT, MATOS), and GLATOS workbooks, which grew from the same sheets."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from telemfate.readers import optional
from telemfate.readers.formats import (
    Format,
    covariates,
    either,
    extras,
    joined,
    release_position,
    reports,
    table,
    whole_codes,
)
from telemfate.readers.receiver_status import network_status, trouble_in
from telemfate.readers.sheet import Sheet

COLLECTED = ("date collected utc", "date collected")
TAG = ("tag name", "field number")
RECEIVER = ("receiver", "receiver serial", "collector number")
ARRAY = ("glatos array", "otn array", "array")
LATITUDE, LONGITUDE = ("decimal latitude", "latitude"), ("decimal longitude", "longitude")
GLATOS_ZONES = {"eastern": "America/Detroit", "central": "America/Chicago"}
DAYS_IN = {"": 1.0, "d": 1.0, "w": 7.0, "m": 30.44, "y": 365.25}


def read_extract(sheet: Sheet) -> dict[str, pd.DataFrame]:
    is_release = np.asarray(sheet.text(*RECEIVER) == "release")
    released = sheet.where(is_release)
    sheet.drop(is_release, "a release, not a detection")
    detections = table(
        sheet,
        time=sheet.time(*COLLECTED, zone="UTC"),
        receiver=pd.Categorical(either(sheet.text(*RECEIVER), sheet.text("station"))),
        transmitter=sheet.text(*TAG, required=True),
        **extras(sheet, latitude=LATITUDE, longitude=LONGITUDE),
    )
    position = released.position(LATITUDE, LONGITUDE)
    tags = table(
        released,
        fish_id=released.text("catalog number"),
        transmitter=released.text(*TAG),
        release_time=released.time(*COLLECTED, zone="UTC"),
        **{f"release_{name}": values for name, values in position.items()},
        **covariates(released, species=["common name"]),
    )
    return {"detections": detections, "tags": tags} if len(tags) else {"detections": detections}


def _either_clock(sheet: Sheet, utc: str, local: str, *, required: bool = False) -> pd.DatetimeIndex:
    """GLATOS keeps each time either in UTC or in a local twin column, whose zone is given row by row."""
    time = pd.Series(sheet.time(utc, zone="UTC", required=required and not sheet.header.any(local)))
    if sheet.header.any(local):
        zones = either(sheet.text("glatos timezone")).astype(str).str.lower()
        wanted = time.isna().to_numpy() & ~sheet.blank(local)
        remedy = "Write Eastern or Central."
        sheet.complain(
            wanted & ~zones.isin(GLATOS_ZONES).to_numpy(), ["glatos timezone"], "is not a GLATOS zone", remedy
        )
        for name, zone in GLATOS_ZONES.items():
            if (rows := wanted & (zones == name).to_numpy()).any():
                time[rows] = sheet.where(rows).time(local, zone=zone)
        if required:
            sheet.complain(sheet.blank(utc) & sheet.blank(local), [local], "is empty", "Fill it in, or delete the row.")
    return pd.DatetimeIndex(time)


def _life_days(sheet: Sheet) -> np.ndarray:
    """People add the unit: ``653 days``, ``3 years``."""
    cells = either(sheet.text("est tag life")).astype("string").str.lower()
    parts = cells.str.extract(r"^(\d+(?:\.\d+)?) ?(?:([dwmy])[a-z]*)?$")
    days = (parts[0].astype(float) * parts[1].fillna("").map(DAYS_IN).astype(float)).to_numpy()
    sheet.complain(np.isnan(days) & cells.notna().to_numpy(), ["est tag life"], "is not a tag life", "Give it in days.")
    return days


def _without_examples(sheet: Sheet, column: str) -> None:
    """Templates come with a row of hints, and with rows that hold nothing but a default."""
    cells = either(sheet.text(column)).fillna("").astype(str)
    sheet.drop(cells.str.contains("yyyy|format", flags=re.IGNORECASE).to_numpy(), "a template's hint")


def read_tagging(sheet: Sheet) -> dict[str, pd.DataFrame]:
    _without_examples(sheet, "utc release date time")
    transmitter = whole_codes(sheet, ["tag code space"], ["tag id code"])
    sheet.drop(np.asarray(transmitter.isna()), "no acoustic tag")
    transmitter = transmitter.dropna()
    released = _either_clock(sheet, "utc release date time", "glatos release date time", required=True)
    serial = either(sheet.text("tag serial number"), transmitter)
    tags = table(
        sheet,
        fish_id=either(sheet.text("animal id"), serial.astype(str) + released.strftime("_%Y%m%d").fillna("")),
        transmitter=transmitter,
        release_time=released,
        tag_life_days=_life_days(sheet),
        activation_time=optional.time(sheet, "tag activation date", zone="UTC"),
        **release_position(sheet),
        **covariates(sheet, species=["common name e"], length_m=["length"], weight_kg=["weight"], sex=["sex"]),
    )
    caught = reports(sheet, tags, ["glatos caught date", "harvest date"], sheet.options.timezone or "UTC", "harvested")
    return {"tags": tags, "recaptures": caught}


def _station(sheet: Sheet) -> pd.Series:
    number = either(sheet.text("station no"))
    if sheet.header.any("glatos array"):
        number = number.astype("string").str.zfill(3)
    return either(sheet.text("station"), joined(sheet.text(*ARRAY), pd.Categorical(number.astype(object))))


def _deployment_key(sheet: Sheet) -> pd.Series:
    return _station(sheet).astype(str) + " " + either(sheet.text("consecutive deploy no")).astype(str)


def read_deployments(sheet: Sheet) -> pd.DataFrame:
    _without_examples(sheet, "deploy date time")
    sheet.drop(sheet.blank("ins serial no"), "no receiver")
    recovered = sheet.time("recover date time", zone="UTC", required=False)
    return table(
        sheet,
        station=_station(sheet),
        receiver=sheet.text("ins serial no"),
        **sheet.position(["deploy lat"], ["deploy long"]),
        start=_either_clock(sheet, "deploy date time", "glatos deploy date time", required=True),
        end=either(recovered, sheet.time("download date time", zone="UTC", required=False)),
        array=sheet.text(*ARRAY),
        station_alias=sheet.text("station no"),
        beacon=sheet.text("transmitter"),
        status=network_status(sheet),
        key=_deployment_key(sheet),
    )


def read_moorings(sheet: Sheet) -> pd.DataFrame:
    """The table of receivers that a node gives out, as against the sheet that its members fill in."""
    sheet.drop(sheet.blank("rcvr serial") | sheet.blank("deploy date"), "no receiver")
    recovered, downloaded = (
        sheet.time(name, zone="UTC", required=False) for name in ("recovery date", "download date")
    )
    return table(
        sheet,
        station=sheet.text("station name", "station"),
        receiver=sheet.text("rcvr serial"),
        **sheet.position(["deploy lat", "stn lat"], ["deploy long", "stn long"]),
        start=sheet.time("deploy date", zone="UTC"),
        end=either(recovered, downloaded),
        array=sheet.text("collection code"),
        status=trouble_in(optional.words(sheet, "rcvr status")),
    )


def read_recoveries(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        station=_station(sheet),
        receiver=sheet.text("ins serial number", "ins serial no"),
        end=_either_clock(sheet, "recover date time", "glatos recover date time"),
        status=network_status(sheet),
        key=_deployment_key(sheet),
    )


FORMATS = [
    Format("otn_detections", "detections", lambda h: h.any(*COLLECTED) and h.any(*TAG), read_extract),
    Format("otn_tagging", "tags", lambda h: h.all("tag id code", "utc release date time"), read_tagging, True),
    Format(
        "otn_deployments", "deployments", lambda h: h.all("ins serial no", "deploy date time"), read_deployments, True
    ),
    Format("otn_moorings", "deployments", lambda h: h.all("rcvr serial", "deploy date"), read_moorings),
    Format("glatos_recoveries", "recoveries", lambda h: h.all("glatos array", "recover date time"), read_recoveries),
]
