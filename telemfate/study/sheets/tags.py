"""The fish: their tags, which code is whose and when, and the sheets that name them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings, listing
from telemfate.readers import times
from telemfate.readers.codes import NAMED, codes_in, id_number, transmitter_key
from telemfate.study.checks.numbers import mend_numbers
from telemfate.study.files.shelf import Shelf
from telemfate.study.schema import TAGS
from telemfate.study.sheets.reference_tags import with_reference_kinds
from telemfate.study.sheets.second_tags import SECOND, with_second_tags
from telemfate.study.sheets.tag_life import count_from_activation

FROM_SPECS = ["tag_life_days", "activation_time", "mean_delay_s", "silent_days"]
INTERNAL = ("_format", "_reference", "_tag_age_days", "_second_of")
SILENCE = r"(\d+(?:\.\d+)?) *- *(\d+(?:\.\d+)?)"


def all_codes(tags: pd.DataFrame) -> list[list[str]]:
    return [codes_in(own) + codes_in(eaten) for own, eaten in zip(tags.transmitter, tags.predation_transmitter)]


def silences(cell: object) -> list[tuple[float, float]]:
    return [(float(start), float(end)) for start, end in re.findall(SILENCE, cell)] if isinstance(cell, str) else []


def fault(findings: Findings, rows: pd.DataFrame, column: str, message: str, remedy: str) -> None:
    """Record a fault in each of these rows of a sheet."""
    for file, some in rows.groupby("file"):
        findings.rows(some.row, some[column], message, remedy, file=str(file), column=column)


def assemble_tags(shelf: Shelf, kind: str, findings: Findings, codes: pd.DataFrame | None = None) -> pd.DataFrame:
    """One row a fish and then one a reference tag, with blanks filled from the tag specifications.

    ``codes`` has columns to use in place of the sheet's, row for row with an earlier result.
    """
    rows = shelf.table(kind)
    if rows is None:
        return TAGS.empty().assign(_format="", _reference="", _second_of="", _tag_age_days=0.0)
    tags = TAGS.complete(rows).dropna(subset=["fish_id", "transmitter", "release_time"])
    has_sensors = tags.groupby(["fish_id", "release_time"]).sensor_unit.transform("nunique") > 1
    foreign = (tags._format != "tags") | has_sensors
    if foreign.any():  # other people's sheets have a row for each code, and a tag may have one for each sensor
        same = tags[foreign].groupby(["fish_id", "release_time"], sort=False)
        tags.loc[foreign, "transmitter"] = same.transmitter.transform(lambda codes: "|".join(dict.fromkeys(codes)))
        tags = tags[~(foreign & tags.duplicated(["fish_id", "release_time"]))].copy()
        again = (tags._format != "tags") & tags.duplicated("fish_id", keep=False)
        tags.loc[again, "fish_id"] += tags.release_time[again].dt.strftime("_%Y%m%d").astype(object)
    tags = with_second_tags(tags)
    remedy = "Give each fish one row, or one for each of two transmitters with the same release_time."
    fault(findings, tags[tags.duplicated("fish_id")], "fish_id", "is there twice", remedy)
    unclear = tags.silent_days.notna() & ~tags.silent_days.astype(str).str.fullmatch(rf"{SILENCE}( *\| *{SILENCE})*")
    fault(findings, tags[unclear], "silent_days", "is not a span of days", "Write it like 100-200|300-400.")
    tags = with_reference_kinds(tags.drop_duplicates("fish_id"), findings)
    tags = tags if codes is None else tags.assign(**codes)
    maker = _match_specs(tags, shelf.table("tag_specs"))
    tags = count_from_activation(tags, [codes_in(cell) for cell in tags.transmitter], maker, findings)
    tags["mean_delay_s"] = tags.mean_delay_s.fillna(maker.mean_delay_s)
    programmed = [_from_release(cell, age) for cell, age in zip(maker.silent_days, tags._tag_age_days)]
    tags["silent_days"] = tags.silent_days.where(tags.silent_days.notna(), pd.Series(programmed, dtype=object))
    tags = mend_numbers(tags, covariate_names(tags), findings)
    for name in covariate_names(tags):
        tags[name] = as_numbers(tags[name])
    return tags


def covariate_names(tags: pd.DataFrame) -> list[str]:
    ours = {*TAGS.names, *INTERNAL}
    if not tags.reference.equals(
        tags._reference.replace(SECOND, "")
    ):  # the sheet uses that name for something of its own
        ours.remove("reference")
    return [name for name in tags if name not in ours]


def as_numbers(column: pd.Series) -> pd.Series:
    """A covariate is a number if every value is one."""
    text = column.dropna().astype(str)
    grouped = text.str.fullmatch(r"[1-9]\d{0,2},\d{3}") & ~text.str.contains(r",\d\d?$").any()
    numbers = pd.to_numeric(text.where(~grouped, text.str.replace(",", "")).str.replace(",", "."), errors="coerce")
    return numbers.reindex(column.index).astype(float) if np.isfinite(numbers).all() else column


def _from_release(silent_days: object, age_days: float) -> str | None:
    """A programme runs from activation, so an older tag is part of the way through it."""
    spans = [(max(start - age_days, 0), end - age_days) for start, end in silences(silent_days) if end > age_days]
    return "|".join(f"{round(start, 3):g}-{round(end, 3):g}" for start, end in spans) or None


def _match_specs(tags: pd.DataFrame, specs: pd.DataFrame | None) -> pd.DataFrame:
    """What the specifications say of each fish's tag. The tag's other codes are added to ``tags``."""
    maker = TAGS.empty()[FROM_SPECS].reindex(tags.index)
    if specs is None:
        return maker
    specs = specs.dropna(subset="transmitter").reindex(columns=["serial", "transmitter", *FROM_SPECS])
    specs["key"] = specs.transmitter.map(transmitter_key)
    specs["serial"] = specs.serial.astype(object).where(specs.serial.notna(), specs.key)
    serials = defaultdict(set)
    for key, serial in zip(specs.key, specs.serial):
        serials[key].add(serial)
        serials[id_number(key)].add(serial)
    by_serial = dict(list(specs.groupby("serial")))
    for fish, cell in tags.transmitter.items():
        own = codes_in(cell)
        for found in (serials[code] for code in own if len(serials[code]) == 1):
            tag = by_serial[next(iter(found))]
            own = [code for code in own if code not in set(tag.key.map(id_number))] + list(tag.key)
            tags.loc[fish, "transmitter"] = "|".join(dict.fromkeys(own))
            for name in FROM_SPECS:
                if pd.isna(maker.loc[fish, name]) and tag[name].notna().any():
                    maker.loc[fish, name] = tag[name].dropna().iloc[0]
    return maker


@dataclass(frozen=True)
class Owners:
    """For each code heard, the fish that carried it, in order of release."""

    offsets: np.ndarray
    fish: np.ndarray
    since_us: np.ndarray
    eaten: np.ndarray
    """The code is that fish's predation code."""


def match_codes(tags: pd.DataFrame, heard: Iterable[str], findings: Findings) -> Owners:
    """A bare ID matches a full code, on either side, unless two code spaces could be meant."""
    carriers: dict[str, list[tuple[int, bool]]] = defaultdict(list)
    for column, eaten in (("transmitter", False), ("predation_transmitter", True)):
        for fish, cell in enumerate(tags[column]):
            for code in codes_in(cell):
                carriers[code].append((fish, eaten))
    listed_with = defaultdict(list)
    for code in carriers:
        listed_with[id_number(code)].append(code)
    released = times.microseconds(tags.release_time)
    heard, owners = list(heard), []
    passed_over = _check_bare_ids(tags, carriers, heard, findings)
    for code in heard:
        number = id_number(code)
        listed = listed_with[number] if code == number else [one for one in (code, number) if one in carriers][:1]
        if len({frozenset(carriers[one]) for one in listed}) > 1:
            rows = tags.iloc[[carriers[one][0][0] for one in listed]]
            message = f"could be the tag that is heard as plain {code}"
            fault(findings, rows, "transmitter", message, "Use detections that keep their code space.")
        turns = {(released[fish], fish, eaten) for one in listed for fish, eaten in carriers[one]}
        owners.append([] if code in passed_over else sorted(turns))
    flat = np.array([owner for some in owners for owner in some], np.int64).reshape(-1, 3)
    offsets = np.cumsum([0, *map(len, owners)])
    return Owners(offsets, flat[:, 1].astype(np.int32), flat[:, 0].copy(), flat[:, 2].astype(bool))


def _check_bare_ids(
    tags: pd.DataFrame, carriers: dict[str, list[tuple[int, bool]]], heard: list[str], findings: Findings
) -> set[str]:
    """Returns the codes that a bare ID is not taken to mean: a numbered code space goes before a named one."""
    fits = defaultdict(list)
    for code in heard:
        if code not in carriers and id_number(code) in carriers:
            fits[id_number(code)].append(code)
    remedy = "Write the code with its code space. If one tag sends both, join them with a bar, as in {}."
    passed_over, cases = set(), []
    for number, codes in ((number, sorted(codes)) for number, codes in fits.items() if len(codes) > 1):
        rows = tags.iloc[[fish for fish, _ in carriers[number]]]
        numbered = [code for code in codes if not re.match(rf"(?:{NAMED})-|.*KHZ", code)]
        if len(numbered) != 1:
            fault(findings, rows, "transmitter", f"fits {listing(codes)}", remedy.format("|".join(codes[:2])))
            continue
        others = [code for code in codes if code not in numbered]
        passed_over |= set(others)
        text = f"{number} as {numbered[0]} and not {' or '.join(others)}"
        cases += [Case(text, row.file, row.row, "transmitter", number) for row in rows.itertuples()]
    findings.warn_of(
        "Bare IDs fit several codes, and were read like this: {}", cases, "Write each with its code space."
    )
    return passed_over


def handovers(tags: pd.DataFrame, recaptures: pd.DataFrame, findings: Findings) -> pd.Series:
    """When each fish's code went into another fish, if it did."""
    uses = tags.assign(code=[list(dict.fromkeys(codes)) for codes in all_codes(tags)]).explode("code")
    if uses.code.is_unique:
        return pd.Series(index=tags.index, dtype=tags.release_time.dtype)
    uses = uses.reset_index(names="fish").sort_values("release_time", kind="stable")
    following = uses.groupby("code")[["release_time", "fish_id"]].shift(-1)
    uses = uses.assign(until=following.release_time, next_fish=following.fish_id).dropna(subset="until")
    days = (uses.until - uses.release_time) / pd.Timedelta(days=1)
    for use in uses[days < 1].itertuples():
        message = f"is also in fish {use.next_fish}, released within a day of {use.fish_id}"
        remedy = "A tag can be in only one fish at a time: correct one of the codes."
        findings.problem(message, remedy, file=use.file, row=use.row, column="transmitter", value=use.code)
    dead = recaptures[recaptures.outcome != "released"].groupby("fish_id").time.min()
    recovered = pd.to_datetime(dead.reindex(uses.fish_id).to_numpy(), utc=True) <= uses.until.array + pd.Timedelta(
        days=1
    )
    unexplained = uses[~recovered & ~(days >= uses.tag_life_days) & (days >= 1)].drop_duplicates("fish_id")
    findings.warn_of(
        "Tags went into a second fish with no recapture of the first: {}. The first fish is followed only until then",
        (
            Case(f"{use.code} from {use.fish_id} to {use.next_fish}", use.file, use.row, "transmitter", use.code)
            for use in unexplained.itertuples()
        ),
        "If a tag was in two fish at once, correct the code; else add the recapture.",
    )
    return uses.groupby("fish").until.min().reindex(tags.index)
