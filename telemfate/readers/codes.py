"""The many spellings of one transmitter or one receiver."""

from __future__ import annotations

import re
from functools import lru_cache

CODE_SPACES = {"R64K": "A69-1303", "S256": "A69-1105", "R04K": "A69-1206", "R256": "A69-1008"}


@lru_cache(maxsize=100_000)
def transmitter_key(code: str) -> str:
    """One spelling for each transmitter: ``r64k-04451`` is ``A69-1303-4451``."""
    code = re.sub(r"(^|-)(\d+)[.,]0+$", r"\1\2", code.strip().upper().replace("–", "-"))
    parts = re.fullmatch(r"(?:([AHR]\d+[- ]+\d+|[RS]\d+K?)[- ]+)?0*(\d+)", code)
    if not parts:
        return code
    space = re.sub(r"[- ]+", "-", parts[1] or "")
    return f"{CODE_SPACES.get(space, space)}-{parts[2]}" if space else parts[2]


@lru_cache(maxsize=100_000)
def id_number(key: str) -> str:
    """A transmitter's ID without its code space."""
    parts = re.fullmatch(r"[AHR]\d+-\d+-(\d+)", key)
    return parts[1] if parts else key


def receiver_key(name: str) -> str:
    """The serial number where there is one: ``VR2W-109924`` is ``109924``."""
    name = re.sub(r"\s*\(.*\)$|(?<=\d)[.,]0$", "", name.strip().upper())
    serial = re.fullmatch(r"(?:(?:VR\d|HR\d|NEX|TBR|WHS|SR\d|VMT|RX-?LIVE).*[-_ ])?0*(\d+)", name)
    return serial[1] if serial else name
