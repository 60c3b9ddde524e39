"""Tables of Australia's IMOS Animal Tracking Facility. All times are UTC, marked or not."""

from __future__ import annotations

import pandas as pd

from telemfate.readers import optional
from telemfate.readers.formats import Format, covariates, extras, release_position, reports, table
from telemfate.readers.readings import read_calibration
from telemfate.readers.receiver_status import trouble_in
from telemfate.readers.sheet import Header, Sheet

POSITION = tuple([f"receiver deployment {name}", f"station {name}", name] for name in ("latitude", "longitude"))
DETECTED = ("detection datetime", "detection timestamp")
DEPLOYED = ("receiver deployment datetime", "deploymentdatetime timestamp")
RECOVERED = ("receiver recovery datetime", "recoverydatetime timestamp")
TAGGED, RELEASED = ("transmitter deployment id", "release id"), ("transmitter deployment datetime", "release date")
"""The second name of each is that of the older tables, which the R package VTrack reads."""


def read_detections(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        time=sheet.time(*DETECTED, zone="UTC"),
        receiver=sheet.text("receiver name", required=True),
        transmitter=sheet.text("transmitter id", required=True),
        **extras(sheet, latitude=POSITION[0], longitude=POSITION[1]),
    )


def read_deployments(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        station=sheet.text("station name"),
        receiver=sheet.text("receiver name", required=True),
        **sheet.position(*POSITION),
        start=sheet.time(*DEPLOYED, zone="UTC"),
        end=sheet.time(*RECOVERED, zone="UTC", required=False),
        array=sheet.text("installation name"),
        status=trouble_in(optional.words(sheet, "receiver status")),
    )


def read_tags(sheet: Sheet) -> dict[str, pd.DataFrame]:
    place = "transmitter deployment" if sheet.header.any(TAGGED[0]) else "release"
    tags = table(
        sheet,
        fish_id=sheet.text(*TAGGED, required=True),
        transmitter=sheet.text("transmitter id", required=True),
        release_time=sheet.time(*RELEASED, zone="UTC"),
        tag_life_days=sheet.number("transmitter estimated battery life", "tag expected life time days", whole=True),
        **release_position(sheet, *(f"{place} {name}" for name in ("latitude", "longitude"))),
        **covariates(sheet, species=["species common name", "common name"], sex=["animal sex", "sex"]),
    )
    specs = table(sheet, transmitter=tags.transmitter, **read_calibration(sheet))
    recovered = reports(sheet, tags, ["transmitter recovery datetime"], "UTC", "")
    return {"tags": tags, "tag_specs": specs, "recaptures": recovered}


def _is_detections(header: Header) -> bool:
    is_older = header.all(DETECTED[1], "receiver name", "tag id")
    return header.any("transmitter id") and (header.any(DETECTED[0]) or is_older)


def _is_tags(header: Header) -> bool:
    is_older = header.all(TAGGED[1], RELEASED[1], "transmitter id", "tag project name")
    return header.all(TAGGED[0], RELEASED[0]) or is_older


FORMATS = [
    Format("imos", "detections", _is_detections, read_detections),
    Format("imos", "deployments", lambda h: h.any(*DEPLOYED) and h.any("receiver name"), read_deployments),
    Format("imos", "tags", _is_tags, read_tags),
]
