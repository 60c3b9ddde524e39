"""Input files of the R package actel. Its detections are UTC; its other times are in the study's zone."""

from __future__ import annotations

from itertools import cycle

import pandas as pd

from telemfate.readers.codes import code_space, is_full_code, transmitter_key
from telemfate.readers.formats import Format, covariates, either, extras, table, whole_codes
from telemfate.readers.sheet import Sheet, plain


def read_detections(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        time=sheet.time("timestamp", zone="UTC"),
        receiver=sheet.text("receiver", required=True),
        transmitter=whole_codes(sheet, ["code space"], ["signal"], required=True),
        **extras(sheet),
    )


def _codes(spaces: str, signals: str) -> str:
    """A tag's signals have one code space, or one each."""
    own = [space.strip() for space in spaces.split("|")]
    keys = [transmitter_key(space) for space in own]
    own = [code_space(key).rstrip("-") if is_full_code(key) else space for space, key in zip(own, keys)]
    pairs = zip(cycle(own), signals.split("|"))
    return "|".join(f"{space}-{one.strip()}" if space else one for space, one in pairs)


def read_biometrics(sheet: Sheet) -> pd.DataFrame:
    signals = either(sheet.text("signal", required=True)).fillna("")
    spaces = either(sheet.text("code space")).fillna("")
    own = {"releasedate", "signal", "codespace", ""}
    others = {name.lower().replace(".", "_"): [name] for name in sheet.header.names if plain(name) not in own}
    return table(
        sheet,
        fish_id=[signal.split("|")[0] for signal in signals],
        transmitter=list(map(_codes, spaces, signals)),
        release_time=sheet.time("release date"),
        **covariates(sheet, **others),
    )


def read_deployments(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        station=sheet.text("station name", required=True),
        receiver=sheet.text("receiver", required=True),
        start=sheet.time("start"),
        end=sheet.time("stop"),
    )


def read_spatial(sheet: Sheet) -> pd.DataFrame:
    return table(
        sheet,
        station=sheet.text("station name", required=True),
        **sheet.position(["latitude"], ["longitude"]),
        array=sheet.text("array"),
        section=sheet.text("section"),
        type=sheet.text("type"),
    )


FORMATS = [
    Format("actel", "detections", lambda h: h.all("timestamp", "receiver", "code space", "signal"), read_detections),
    Format("actel", "tags", lambda h: h.all("release date", "signal"), read_biometrics),
    Format("actel", "deployments", lambda h: h.all("receiver", "station name", "start", "stop"), read_deployments),
    Format("actel", "stations", lambda h: h.all("station name", "array", "type"), read_spatial),
]
