"""run.json: which command wrote a folder's results, and what each file held."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from telemfate import __version__
from telemfate.output.locks import patiently
from telemfate.readers.pieces import sha256

FORMAT_VERSION = 1
MANIFEST = "run.json"
CLOCK_SLACK_S = 2
"""Some disks keep a file's time only to this."""


@dataclass(frozen=True)
class Manifest:
    path: Path
    content: dict[str, Any]
    """Empty if there is no run.json, or it is not ours."""

    @classmethod
    def of(cls, folder: Path) -> Manifest:
        found = read_json(folder / MANIFEST)
        is_ours = isinstance(found, dict) and found.get("program") == "telemfate"
        return cls(folder / MANIFEST, found if is_ours else {})

    @property
    def files(self) -> list[str]:
        """Only plain names count, so that no list can point outside its folder."""
        names = self._entry("files", list)
        return [name for name in names if isinstance(name, str) and name == Path(name).name and name not in ("", "..")]

    @property
    def inputs(self) -> list[str]:
        return [str(one.get("file")) for one in self._entry("inputs", list) if isinstance(one, dict)]

    @property
    def is_from_later_release(self) -> bool:
        return self._entry("format_version", int) > FORMAT_VERSION

    @property
    def command(self) -> str | None:
        """Release 0.1.0 did not record it, but each of its commands left keys of its own."""
        if "command" in self.content:
            return self.content["command"]
        if "ledger" in self.content:
            return "run"
        if "models" in self.content:
            return "compare"
        if "fit" in self.content:
            return "fit-returns" if "returned" in self._entry("fit", dict) else "fit"
        return None

    def vouches_for(self, path: Path) -> bool:
        """Whether this file is as it was written."""
        if path.name not in self.files:
            return False
        if "sha256" not in self.content:  # release 0.1.0, which wrote run.json last
            return not is_newer(path, self.path)
        if path.name == MANIFEST:
            return self.content.get("checksum") == _checksum(self.content)
        return self._entry("sha256", dict).get(path.name) == digest_of(path)

    def _entry(self, key: str, kind: type) -> Any:
        value = self.content.get(key)
        return value if isinstance(value, kind) else kind()


def manifest_text(command: str | None, about: Mapping[str, Any], files: list[Path]) -> str:
    heading = {"program": "telemfate", "version": __version__, "format_version": FORMAT_VERSION, "command": command}
    written = {
        "files": [*(path.name for path in files), MANIFEST],
        "sha256": {path.name: digest_of(path) for path in files},
    }
    content = plain_data(heading | dict(about) | written)
    return json.dumps(content | {"checksum": _checksum(content)}, indent=2, ensure_ascii=False) + "\n"


def _checksum(content: dict[str, Any]) -> str:
    """run.json cannot hold its own hash, so this is of everything else in it."""
    others = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(others).encode()).hexdigest()


def read_json(path: Path) -> Any:
    """None if the file is absent or damaged. One that stays locked raises, since it may well be sound."""
    if not path.is_file():
        return None
    try:
        return json.loads(patiently(path.read_text, "utf-8-sig"))
    except (FileNotFoundError, ValueError):
        return None


def digest_of(path: Path) -> str | None:
    return patiently(sha256, path) if path.is_file() else None


def is_newer(path: Path, record: Path) -> bool:
    """The only sign of an edit where no hash was kept."""
    return path.lstat().st_mtime > record.stat().st_mtime + CLOCK_SLACK_S


def plain_data(value: Any) -> Any:
    """As strict JSON allows: no NaN, no numpy types, dates as text."""
    if isinstance(value, Mapping):
        return {str(key): plain_data(one) for key, one in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain_data(one) for one in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def describe_input(path: str | Path) -> dict[str, Any]:
    """What run.json says of it."""
    return {"file": Path(path).name, "sha256": digest_of(Path(path))}
