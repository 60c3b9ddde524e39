"""Guesses which of a user's columns are ours, from their names and values, for a [columns] block to paste."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

DATE = r"\d{1,4}[-/. ](\d\d?|[a-z]{3,9})[-/. ]\d{1,4}.*|[a-z]{3,9} \d\d?,? \d{4}.*"
CLOCK = r"\d\d?:\d\d(:[\d.]+)? ?([ap]m)?"
FULL_CODE = r"([ahr]\d+-\d+|[rs]\d+k?)-\d+.*"
NUMBER = r"\d+([.,]\d+)?"
DEGREES = r"[-+]?\d{1,3}[.,]\d+"
NAME = rf"(?!{DATE}|{CLOCK}$|{DEGREES}$).+"
CODED = rf"(?=.*\d){NAME}|[0-9a-f]{{4}}"
"""A transmitter or a receiver has a digit, unless its code is in hex."""
LATITUDE, LONGITUDE = r"[-+]?0?([0-8]?\d)[.,]\d+", r"[-+]?([0-2]?\d?\d|3[0-5]\d)[.,]\d+"
MOST_CELLS = 0.8
"""Of a column must look right: a few slips should not hide it."""


class Look(NamedTuple):
    """What one of our columns looks like in other hands. All are patterns in lower case."""

    words: str
    """In a name that says so."""
    values: str
    """That every cell must fit."""
    hints: str = "$^"
    """In a name that suggests it."""
    telling: str = "$^"
    """Cells that give it away under any name."""


MOMENT = "date|time|day|stamp|when"
LOOKS = {
    "transmitter": Look("transmit|acoustic|code|signal|ping", CODED, r"tag|\bid\b", FULL_CODE),
    "receiver": Look(
        r"receiver|rcvr|\brec\b|\brx\b|vr2|hydrophone",
        CODED,
        r"^(?!.*(tag|transmit|sensor)).*(serial|\bsn\b|unit|instr)",
        r"vr\d.*\d+",
    ),
    "fish_id": Look("fish|animal|individ|specimen", NAME, r"\bid\b|name|number|\bno\b|signal|code|tag"),
    "station": Look("station|site|locat|mooring", NAME, "place|name"),
    "release_time": Look("releas|let go|tagg|surgery", DATE, MOMENT, DATE),
    "start": Look(r"start|deploy|begin|install|\bin\b|from|\bset\b", DATE),
    "end": Look(r"\bend|stop|recover|retriev|remov|\bout\b|\bto\b|until|pull|lift", DATE),
    "time": Look("detect|recap|caught|utc", DATE, MOMENT, DATE),
    "date": Look("date|day", DATE, MOMENT, DATE),
    "latitude": Look(r"\blat", LATITUDE, r"\by\b|north"),
    "longitude": Look(r"\blon|\blng", LONGITUDE, r"\bx\b|east"),
    "outcome": Look("outcome|fate|result|dispos", "[a-z _]+", "status", "harvested|released|found.dead"),
    "fate": Look("fate|outcome|call", "[a-z _]+", "status"),
    "tag_life_days": Look("life|battery", NUMBER),
    "mean_delay_s": Look("(mean|nominal|av).*(delay|interval)|^delay", NUMBER),
    "role": Look("role", "inside|gate|outside", telling="inside|gate|outside"),
    "temperature_c": Look("temp", rf"-?{NUMBER}"),
    "catch": Look("catch|caught", NUMBER, "count|number"),
}
CLOCK_OF = {"release_time": ("release_date", "release_time"), "time": ("date", "time")}
"""Our names for a date and its time of day, where a sheet has them apart."""
NAMED, TELLING, HINTED = 4, 2, 1
"""A name that says so outweighs the values, and they outweigh a hint."""


def header_row(top: Sequence[Sequence[str]]) -> int:
    """The first of the rows that have the most words."""
    words = [sum(bool(re.match(r"\s*[^\W\d]\D*\d?$", cell)) for cell in row) for row in top]
    return words.index(max(words)) if words else 0


def guess_columns(wanted: Sequence[str], columns: dict[str, list[str]], *, by_name: bool = False) -> dict[str, str]:
    """Our name and the user's, for those that can be told. ``columns`` has the first cells under each free name."""
    scores = [
        (_score(LOOKS[ours], theirs, cells), ours, theirs)
        for ours in wanted
        if ours in LOOKS
        for theirs, cells in columns.items()
    ]
    guesses: dict[str, str] = {}
    for score, ours, theirs in sorted(scores, key=lambda scored: -scored[0]):
        if score >= (NAMED if by_name else HINTED) and ours not in guesses and theirs not in guesses.values():
            guesses[ours] = theirs
    ordered = {ours: guesses[ours] for ours in wanted if ours in guesses}
    clocks = [theirs for theirs, cells in columns.items() if _fits(CLOCK, cells)]
    for ours in set(ordered) & set(CLOCK_OF):
        if len(clocks) == 1 and not any(":" in cell for cell in columns[ordered[ours]]):
            ordered |= dict(zip(CLOCK_OF[ours], (ordered[ours], clocks[0])))
    return ordered


def other_kind(columns: dict[str, list[str]]) -> str | None:
    """The sheet that a table seems to be, if it cannot be one of detections."""
    named = guess_columns(["transmitter", "receiver", "release_time", "start", "end"], columns, by_name=True)
    if {"transmitter", "release_time"} <= set(named) and "receiver" not in named:
        codes = columns[named["transmitter"]]
        return "tags" if len(set(codes)) >= MOST_CELLS * len(codes) else None
    return "deployments" if {"receiver", "start", "end"} <= set(named) and "transmitter" not in named else None


def _fits(pattern: str, cells: list[str]) -> bool:
    filled = [cell.strip().lower() for cell in cells if cell.strip() not in ("", "NA")]
    return bool(filled) and sum(bool(re.fullmatch(pattern, cell)) for cell in filled) >= MOST_CELLS * len(filled)


def _score(look: Look, name: str, cells: list[str]) -> int:
    is_blank = all(cell.strip() in ("", "NA") for cell in cells)
    if not _fits(look.values, cells) and not (is_blank and (not cells or look is LOOKS["end"])):
        return 0
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower()
    said, hinted = bool(re.search(look.words, words)), bool(re.search(look.hints, words))
    return NAMED * said + TELLING * _fits(look.telling, cells) + HINTED * hinted


def columns_in(top: Sequence[Sequence[str]], header: int) -> dict[str, list[str]]:
    names = {" ".join(name.split()): place for place, name in enumerate(top[header]) if name.strip()}
    return {name: [row[place] for row in top[header + 1 :] if place < len(row)] for name, place in names.items()}


def block_advice(table: str, guesses: dict[str, str]) -> str:
    """A sentence and then lines of TOML."""
    lines = (f"{ours} = {json.dumps(theirs, ensure_ascii=False)}" for ours, theirs in guesses.items())
    return "\n".join(["If these guesses are right, put them in study.toml:", f"[columns.{table}]", *lines])
