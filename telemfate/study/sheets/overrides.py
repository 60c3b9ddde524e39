"""The biologist's own calls. They are read apart from all else, so that a new call needs no other file read again."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from telemfate.errors import Findings, listing
from telemfate.readers.codes import codes_in, id_number, transmitter_key
from telemfate.study import schema
from telemfate.study.files.shelf import Shelf
from telemfate.study.settings import Settings
from telemfate.study.sheets.recaptures import ONE_DAY, check_fish_named
from telemfate.study.sheets.tags import fault

TIMES = ["fate_time", "alive_until", "dead_by"]
NOT_FATAL = ("alive", "tag_expired", "emigrated", "never_heard")


@dataclass(frozen=True)
class Overrides:
    table: pd.DataFrame
    findings: Findings
    inputs: list[dict[str, Any]]


def read_overrides(folder: Path, settings: Settings, fish: pd.DataFrame | None) -> Overrides:
    """``fish`` is the tagging sheet, or None if that could not be read."""
    findings = Findings()
    shelf = Shelf(folder, settings, findings)
    shelf.read_sheet(schema.OVERRIDES.name)
    table = shelf.sheet(schema.OVERRIDES)
    _check_columns(table, findings)
    if fish is not None:
        table = _named_by_fish(table, fish, findings)
        check_fish_named(table, TIMES, fish, findings)
    table = _one_spelling_of_each_reader(table)
    twice = table[table.duplicated(["fish_id", "reader"])]
    fault(findings, twice, "fish_id", "is there twice", "Keep one call for each fish, or name each call's reader.")
    _check_dates(table, findings)
    return Overrides(table, findings, [] if findings.problems else shelf.inputs([]))


def _check_columns(table: pd.DataFrame, findings: Findings) -> None:
    """A sheet whose calls stand under another name must not pass for one with no calls."""
    others = [name for name in table if name not in schema.OVERRIDES.names and table[name].notna().any()]
    if others and not findings.problems and table[["fate", "alive_until", "dead_by"]].isna().all(axis=None):
        remedy = f"Put your calls in a column named fate, alive_until or dead_by. Not read: {listing(others)}."
        findings.problem("has no call and no bound", remedy, file=table.file.iloc[0])


def _named_by_fish(table: pd.DataFrame, fish: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A code that served several fish in turn belongs to the one that had it on the row's first date."""
    by_code = table[~table.fish_id.isin(fish.fish_id)]
    if not len(by_code):
        return table
    fish, table = fish.sort_values("release_time"), table.copy()
    codes = [codes_in(own) + codes_in(eaten) for own, eaten in zip(fish.transmitter, fish.predation_transmitter)]
    for row in by_code.itertuples():
        key, time = transmitter_key(row.fish_id), by_code.loc[row.Index, TIMES].dropna().min()
        carriers = fish[[key in own for own in codes]]
        in_turn = len(carriers) > 0
        if not in_turn:
            carriers = fish[[key in map(id_number, own) or id_number(key) in own for own in codes]]
            in_turn = carriers.transmitter.nunique() == 1
        if in_turn and pd.notna(time) and (released := carriers.release_time < time + ONE_DAY).any():
            carriers = carriers[released][-1:]
        if len(carriers) > 1:
            remedy = f"Name one of {listing(carriers.fish_id)}."
            fault(findings, by_code.loc[[row.Index]], "fish_id", "is a code of several fish", remedy)
            table = table.drop(row.Index)
        elif len(carriers):
            table.loc[row.Index, "fish_id"] = carriers.fish_id.iloc[0]
    return table


def _one_spelling_of_each_reader(table: pd.DataFrame) -> pd.DataFrame:
    def plain(name: str) -> str:
        return " ".join(name.casefold().split())

    spelling = {plain(name): name for name in sorted(table.reader.dropna(), reverse=True)}
    return table.assign(reader=table.reader.map(lambda name: spelling[plain(name)], na_action="ignore").astype(object))


def _check_dates(table: pd.DataFrame, findings: Findings) -> None:
    is_fatal, undated = table.fate.notna() & ~table.fate.isin(NOT_FATAL), table.fate_time.isna()
    either = "Correct one of the two dates."
    faults = (
        (table.fate.isna() & ~undated, "fate_time", "has no fate", "Give one, or move it to alive_until or dead_by."),
        (table.alive_until > table.dead_by + ONE_DAY / 2, "alive_until", "is after dead_by", either),
        (is_fatal & (table.fate_time + ONE_DAY <= table.alive_until), "fate_time", "is before alive_until", either),
        (table.fate_time >= table.dead_by + ONE_DAY, "fate_time", "is after dead_by", either),
        (
            (table.fate == "alive") & undated & table.dead_by.notna(),
            "dead_by",
            "is given for a fish that you call alive",
            "Leave the fate blank, or give the fate_time at which to censor it.",
        ),
    )
    for is_wrong, column, message, remedy in faults if not findings.problems else ():
        fault(findings, table[is_wrong], column, message, remedy)
