"""Labels that differ only in letter case, spacing or how an accent is stored are one label."""

from __future__ import annotations

import unicodedata
from collections import defaultdict

import pandas as pd

from telemfate.errors import SLIGHT, Findings


def label_key(label: str) -> str:
    """Spaces between digits count, since 1 12 is not 11 2."""
    words = unicodedata.normalize("NFKC", label).casefold().split()
    return "".join(" " * (word[0].isdigit() and last[-1:].isdigit()) + word for last, word in zip(["", *words], words))


def respellings(cells: pd.Series, where: str, findings: Findings) -> dict[str, str]:
    """For each rarer spelling of a label, the commonest. ``where`` names the file and the column, for the warning."""
    alike = defaultdict(list)
    for label, count in cells.dropna().value_counts().items():
        if isinstance(label, str) and count:
            alike[label_key(label)].append((-count, label))
    found = {label: min(own)[1] for own in alike.values() for _, label in sorted(own)[1:]}
    findings.warn_of(
        f"{where}: labels that differ only in letter case, spacing or accents were taken as one: {{}}",
        (
            f"{rare!a} as {usual!a}" if _looks_alike(rare, usual) else f"{rare!r} as {usual!r}"
            for rare, usual in found.items()
        ),
        "If they are different things, rename one.",
        stake=SLIGHT,
    )
    return found


def _looks_alike(one: str, other: str) -> bool:
    return unicodedata.normalize("NFKC", one) == unicodedata.normalize("NFKC", other)


def respelled(cells: pd.Series, spelling: dict[str, str]) -> pd.Series:
    return cells.astype(object).map(lambda label: spelling.get(label, label)) if spelling else cells
