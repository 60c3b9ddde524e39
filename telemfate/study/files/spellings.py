"""One tag under two spellings is one tag: fits the codes in the tagging sheet to those that were heard."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from telemfate.errors import SLIGHT, Case, Findings
from telemfate.readers.codes import code_space, codes_in, id_number, is_full_code, transmitter_key, ungrouped
from telemfate.readers.sheet import plain
from telemfate.study.store.census import Census, serial_key

CODE_COLUMNS = ("transmitter", "predation_transmitter")
SEPARATOR = r" *(?:[,;/&+\n]|\bAND\b| ) *"
MOST_CODES = 4
"""Of one tag. More codes than this under one serial number share a placeholder."""
SERIAL_COLUMN = r"(acoustic|tag|transmitter)?(serial(number|no|nr)?|sn)"
HIGH_RESIDENCE = {"A180", "H170"}
"""The two bands on which one high-residence tag sends one ID."""
HEX_DIGITS = 4
FEWEST_ROWS, TOGETHER_DAYS = 20, 0.25
"""Two codes with this many rows, that come and go within this time of each other, travel in one fish."""


class HexOrDecimal:
    """Spells a JSATS tag as the tagging sheet does, whichever maker's receiver heard it."""

    def __init__(self, codes: Iterable[list[str]]) -> None:
        self.listed = {piece for own in codes for code in own for piece in re.split(SEPARATOR, code)}
        self._in_hex = {code.zfill(HEX_DIGITS): code for code in self.listed if re.fullmatch("[0-9A-F]{1,4}", code)}
        self._sheet_is_hex = any(not code.isdecimal() for code in self._in_hex)

    def spelled(self, in_hex: str, *, maker_writes_hex: bool) -> str:
        """Four digits may be either, so they are taken in the maker's way unless the sheet has letters too."""
        if not re.fullmatch("[0-9A-F]+", in_hex):
            return in_hex
        decimal = str(int(in_hex, 16))
        if decimal in self.listed and (not maker_writes_hex or len(decimal) > HEX_DIGITS):
            return decimal
        if in_hex in self._in_hex and (maker_writes_hex or self._sheet_is_hex):
            return self._in_hex[in_hex]
        return in_hex if self._sheet_is_hex else decimal


def respell(tags: pd.DataFrame, census: Census, by_hand: Collection[str], findings: Findings) -> pd.DataFrame:
    """The code columns with every spelling that was heard. ``by_hand`` has the codes of manual tracking."""
    heard = {*census.codes.index, *by_hand}
    by_number = defaultdict(list)
    for code in sorted(heard):
        by_number[id_number(code)].append(code)
    codes = {name: [codes_in(cell) for cell in tags[name]] for name in CODE_COLUMNS}
    before = {name: [list(own) for own in column] for name, column in codes.items()}
    for name in CODE_COLUMNS:
        whole = [[_as_one_number(code, heard, by_number) for code in own] for own in codes[name]]
        codes[name] = _split_cells(whole, heard, by_number)
        _add_twins(tags, name, codes[name], heard, by_number, findings)
    claimed = {code for column in codes.values() for own in column for code in own}
    nobodys = {code for code in census.codes.index if code not in claimed and id_number(code) not in claimed}
    nobodys -= {id_number(code) for code in claimed}
    nobodys -= _add_by_serial(tags, codes["transmitter"], nobodys, by_number, census, findings)
    _warn_of_companions(tags, codes["transmitter"], nobodys, by_number, census, findings)
    cells = {
        name: ["|".join(new) if new != old else cell for cell, old, new in zip(tags[name], before[name], codes[name])]
        for name in CODE_COLUMNS
    }
    return pd.DataFrame(cells, tags.index, dtype=object)


def _as_one_number(code: str, heard: set[str], by_number: dict[str, list[str]]) -> str:
    """2,001 is one ID if 2001 was heard."""
    return ungrouped(code) if code not in heard and ungrouped(code) in by_number else code


def _pieces(code: str) -> list[str]:
    """The IDs in "A69-9002-4002, 4003", "4002/03" or "4002-4003"."""
    pair = re.fullmatch(r"(.*?(\d{3,}))-(\d{3,})", code)
    is_run = pair and not is_full_code(code) and 0 < int(pair[3]) - int(pair[2]) < MOST_CODES
    if pair and is_run:
        first = transmitter_key(pair[1])
        return [f"{code_space(first)}{number}" for number in range(int(pair[2]), int(pair[3]) + 1)]
    first, *others = re.split(SEPARATOR, re.sub(r"\b([AH]\d+) (\d{4}) ", r"\1-\2-", code))
    first = transmitter_key(first)
    number, pieces = id_number(first), [first]
    for other in filter(None, others):
        ending = number[: -len(other)] + other
        if other.isdecimal() and number.isdecimal() and len(other) <= 2 < len(number):
            if not 0 < int(ending) - int(number) < MOST_CODES:
                return [code]
            other = ending
        pieces.append(transmitter_key(code_space(first) + other if other.isdecimal() else other))
    return pieces


def _split_cells(column: list[list[str]], heard: set[str], by_number: dict[str, list[str]]) -> list[list[str]]:
    """Radio codes have slashes and spaces too, so cells are split only if their pieces were heard and they were not."""
    pieces = {code: _pieces(code) for own in column for code in own if code not in heard}
    pieces = {code: some for code, some in pieces.items() if len(some) > 1}
    uses = Counter(piece for some in {frozenset(some) for some in pieces.values()} for piece in some)
    pieces = {code: some for code, some in pieces.items() if all(uses[piece] == 1 for piece in some)}
    if not any(id_number(piece) in by_number for some in pieces.values() for piece in some):
        return column
    return [[piece for code in own for piece in pieces.get(code, [code])] for own in column]


def _twins(code: str, heard: set[str], by_number: dict[str, list[str]]) -> list[str]:
    """The codes heard that this one is short for, or that the same tag sends on its other band."""
    if cut := re.fullmatch(r"\d{4}-(\d+)", code):  # 1303-2001
        fits = [other for other in by_number.get(cut[1], []) if other.endswith(f"-{code}")]
        return fits if len(fits) == 1 and code not in heard else []
    fits = [other for other in by_number.get(id_number(code), []) if is_full_code(other)]
    bands = [other.partition("-")[0] for other in {code, *fits} if is_full_code(other)]
    if sorted(bands) == sorted(HIGH_RESIDENCE):
        return fits
    retuned = [other for other in fits if re.sub(r"-\d+KHZ", "", other) == code]
    return retuned if len(retuned) == 1 and code not in heard else []


def _add_twins(
    tags: pd.DataFrame,
    name: str,
    column: list[list[str]],
    heard: set[str],
    by_number: dict[str, list[str]],
    findings: Findings,
) -> None:
    listed, cases = {code for own in column for code in own}, []
    for fish, own in enumerate(column):
        twins = [twin for code in own for twin in _twins(code, heard, by_number) if twin not in listed]
        if twins:
            column[fish] = [code for code in own if code in heard or code not in map(id_number, twins)] + twins
            cases.append(_case(tags, fish, name, "|".join(column[fish])))
    findings.warn_of(
        "Codes that differ only in their band or frequency were taken as one tag: {}",
        cases,
        "To confirm that, write each tag's codes in full, joined with a bar (|).",
        stake=SLIGHT,
    )


def _case(tags: pd.DataFrame, fish: int, column: str, text: str) -> Case:
    row = tags.iloc[fish]
    return Case(f"{row.fish_id} ({text})", row.file, int(row.row), column, row[column])


def _as_heard(own: list[str], by_number: dict[str, list[str]], census: Census) -> list[str]:
    """Those of the downloads' codes that are these."""
    like = ((code, other) for code in own for other in by_number.get(id_number(code), []))
    same = (other for code, other in like if code == other or id_number(code) in (code, other))
    return [code for code in same if code in census.codes.index]


def _add_by_serial(
    tags: pd.DataFrame,
    column: list[list[str]],
    nobodys: set[str],
    by_number: dict[str, list[str]],
    census: Census,
    findings: Findings,
) -> set[str]:
    """Adds the codes that the exports give the serial number of a fish's tag, and returns all that have one."""
    if not census.serials:
        return set()
    codes_of, serials_of = defaultdict(set), defaultdict(set)
    for code, serial in census.serials:
        codes_of[serial].add(code)
        serials_of[code].add(serial)
    typed = tags[[name for name in tags if re.fullmatch(SERIAL_COLUMN, plain(name))]].to_numpy(object)
    added: list[Case] = []
    switched: list[Case] = []
    found = set()
    for fish, own in enumerate(column):
        known = _as_heard(own, by_number, census)
        serials = {serial for code in known for serial in serials_of[code]} | set(map(serial_key, typed[fish]))
        tag = {
            code for serial in serials if serial and len(codes_of[serial]) <= MOST_CODES for code in codes_of[serial]
        }
        if not (others := sorted(tag & nobodys)) or tag - nobodys - set(known):
            continue
        found |= set(others)
        takes_over = census.codes["first"][others].min() > census.codes["last"][known].max()
        (switched if takes_over else added).append(_case(tags, fish, "transmitter", ", ".join(others)))
        column[fish] = own if takes_over else own + others
    findings.warn_of(
        "Codes that are not listed share a serial number with a fish's tag, and were used as that fish's: {}",
        added,
        "Add them to its transmitter with a bar (|), or give one as predation_transmitter if it is that.",
        stake=SLIGHT,
    )
    findings.warn_of(
        "Codes that are not listed share a serial number with a fish's tag, but begin only once its own has stopped, "
        "and were set aside: {}",
        switched,
        "Give each as predation_transmitter if it is that, or else add it to the transmitter with a bar (|).",
    )
    return found


def _warn_of_companions(
    tags: pd.DataFrame,
    column: list[list[str]],
    nobodys: set[str],
    by_number: dict[str, list[str]],
    census: Census,
    findings: Findings,
) -> None:
    """A second sensor has the next ID. Without a serial number to prove it, it is only pointed out."""
    spans = census.codes.loc[census.codes.rows >= FEWEST_ROWS, ["first", "last"]]
    often, cases = nobodys & set(spans.index), []
    for fish, own in enumerate(column if often else []):
        for code in (code for code in _as_heard(own, by_number, census) if id_number(code).isdecimal()):
            next_ids = {f"{code_space(code)}{int(id_number(code)) + step}" for step in (-1, 1)}
            for other in sorted(next_ids & often) if code in spans.index else []:
                if np.all(abs(spans.loc[other] - spans.loc[code]) < TOGETHER_DAYS):
                    cases.append(_case(tags, fish, "transmitter", f"{other} beside {code}"))
    findings.warn_of(
        "Codes that are not listed come and go with the ID next to them, as a second sensor's would, and were set "
        "aside: {}",
        cases,
        "If they are the same tags, add them to the transmitter with a bar (|).",
    )
