"""Which files a study folder has, and a word about those that seem meant to be read and are not."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from telemfate.errors import Findings
from telemfate.readers import r_files
from telemfate.readers.source import is_clutter
from telemfate.readers.strays import BINARY_ENDINGS, TABLE_ENDINGS

UNREAD_TABLE_ENDINGS = ("", ".txt", ".tab", ".numbers", ".gsheet", ".xlsb", ".dbf", ".feather", ".lnk", ".url")
"""Tables, and links to tables, that are not read as a study's sheets."""
PLACEHOLDER = r"\.(.+)\.icloud"
"""What iCloud leaves in place of a file that it has moved off the disk."""
SUBFOLDERS = ("detections", "metadata", "temperature")
"""The only ones that are read."""
LIKENESS = 0.8
"""Of a file's name to a sheet's: enough for a letter gone astray."""


class Folder:
    def __init__(self, path: Path, findings: Findings) -> None:
        self.path, self.findings = path, findings
        everything = sorted(path.iterdir())
        self.top = [entry for entry in everything if not is_clutter(entry.name)]
        self.placeholders = [name for entry in everything if (name := _stands_for(entry.name))]

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()

    def named(self, stem: str, endings: Sequence[str] = TABLE_ENDINGS) -> list[Path]:
        return [path for path in self.top if path.is_file() and path.name.lower() in [stem + end for end in endings]]

    def sheets(self, stem: str) -> list[Path]:
        """People keep an R copy beside a sheet, so it counts only where it is alone."""
        return self.named(stem) or self.named(stem, r_files.ENDINGS)

    def below(self, name: str) -> list[Path]:
        """Every file under a subfolder."""
        found: list[Path] = []
        seen: set[str] = set()
        closed: list[OSError] = []
        for top in (path for path in self.top if path.name.lower() == name and path.is_dir()):
            for root, folders, files in os.walk(top, onerror=closed.append, followlinks=True):
                if os.path.realpath(root) in seen:
                    folders.clear()
                    continue
                seen.add(os.path.realpath(root))
                found += [Path(root, file) for file in files]
        unopened = {self.name_of(Path(error.filename)): error.strerror for error in closed}
        self.findings.warn_of(
            "These folders could not be opened, so nothing in them was read: {}",
            (f"{folder} ({why})" for folder, why in sorted(unopened.items()) if not is_clutter(folder)),
            "Check their permissions, and that their disk is connected.",
        )
        absent = [path.with_name(own) for path in sorted(found) if (own := _stands_for(path.name))]
        self._warn_of_placeholders([self.name_of(path) for path in absent if not path.exists()])
        return sorted(path for path in found if not is_clutter(self.name_of(path)))

    def exports(self, name: str) -> list[Path]:
        """People keep each binary download beside its export."""
        paths = self.below(name)
        binary = {path for path in paths if path.suffix.lower() in BINARY_ENDINGS}
        exported = {path.name.partition(".")[0] for path in paths if path not in binary}
        left = {path for path in binary if path.name.partition(".")[0].replace("-RLD", "") not in exported}
        self.findings.warn_of(
            name + "/ has binary downloads with no export of the same name: {}. They were not read",
            sorted(path.name for path in left if exported),
            "Unless another file holds their rows, export them as CSV, in UTC.",
        )
        return [path for path in paths if path not in binary or not exported]

    def tables(self, endings: tuple[str, ...] = TABLE_ENDINGS) -> list[Path]:
        """Where metadata may be."""
        paths = [path for path in self.top if path.is_file()] + self.below("metadata")
        return [path for path in paths if path.name.lower().endswith(endings)]

    def misnamed(self, sheets: Sequence[str], read: Collection[str]) -> dict[str, str]:
        """Advice for each unread file that is named like a sheet, as 'overrides (1).csv' is by a browser."""
        advice = {}
        for path in self.top:
            sheet = _sheet_like(path.name, sheets)
            if sheet is None or path.is_dir() or path.name in read or path in self.named(sheet):
                continue
            if not path.exists():
                advice[path.name] = "It is a link that leads nowhere: mend it."
            elif path.name.lower().endswith(TABLE_ENDINGS):
                advice[path.name] = f"If it should be, name it {sheet}{path.suffix}."
            elif path.suffix.lower() in UNREAD_TABLE_ENDINGS + r_files.ENDINGS and not self.sheets(sheet):
                advice[path.name] = f"If it should be, save it as {sheet}.csv."
        return advice

    def warn_of_unread(self, sheets: Sequence[str], read: Collection[str]) -> None:
        for name, advice in self.misnamed(sheets, read).items():
            self.findings.warn(f"{name} was not read. {advice}")
        wanted = [*sheets, "detections", "area", "study"]
        absent = [name for name in self.placeholders if not (self.path / name).exists()]
        self._warn_of_placeholders([name for name in absent if _sheet_like(name, wanted)])

    def _warn_of_placeholders(self, names: list[str]) -> None:
        self.findings.warn_of(
            "What is only an iCloud placeholder was not read: {}", names, "Download it to this computer."
        )


def _stands_for(name: str) -> str | None:
    placeholder = re.fullmatch(PLACEHOLDER, name)
    return placeholder[1] if placeholder else None


def _sheet_like(name: str, sheets: Sequence[str]) -> str | None:
    stem = name.lower().partition(".")[0]
    like = [sheet for sheet in sheets if stem.startswith(sheet)] or difflib.get_close_matches(stem, sheets, 1, LIKENESS)
    return like[0] if like else None
