"""Remembers a study as it was read, tracked and weighed, so that a rerun does only what its changes call for.

| What changed | What is done again |
| An override, or a setting of the model | Learning from the overrides, the calls and the rates |
| A rule that only judges, or the seed | Those, and the weighing of the evidence |
| Any other setting or file | Everything, though only new files are parsed |

An entry is keyed by the content of the study's files, its settings and this program's code, and has a checksum.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from telemfate.errors import Findings, InputError, Problem
from telemfate.fates.assign import Weighed
from telemfate.movement.summary import RULES_OF_TRACKING, Movement
from telemfate.readers import cache as entries
from telemfate.readers.pieces import sha256
from telemfate.readers.strays import BINARY_ENDINGS
from telemfate.runtime.threads import in_threads
from telemfate.study.files.folder import SUBFOLDERS, Folder
from telemfate.study.load import SETTINGS_FILE, Study, load_study
from telemfate.study.settings import Settings
from telemfate.study.settings.loading import load_settings
from telemfate.study.sheets.overrides import Overrides, read_overrides
from telemfate.study.store.rows import Store

AFTER_READING = ("model", "stock", "compute", "rules")
"""Sections of the settings that reading and tracking do not depend on, but for `RULES_OF_TRACKING`."""
LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "pyproj", "scipy", "shapely")
MOST_TRACE_BYTES, MOST_STEPS = 300_000_000, 500_000
"""Of what is remembered. A step of the posterior takes about 400 bytes."""


@dataclass(frozen=True)
class Remembered:
    study: Study
    """Without its overrides."""
    movement: Movement
    weighed: Weighed | None


class Memory:
    """What an earlier run of these files left that still holds. Each stage is None if it has to be done again."""

    def __init__(self, folder: Path, settings: Mapping[str, Any] | None) -> None:
        wanted, self._digests, self._key = _look_at(folder, settings)
        earlier = _recall(self._key, folder, wanted, self._digests, settings) if self._key and wanted else None
        self.loaded: tuple[Study, Overrides] | None = None
        self.movement: Movement | None = earlier.movement if earlier else None
        self.weighed: Weighed | None = earlier.weighed if earlier else None
        if earlier:
            overrides = read_overrides(folder, earlier.study.settings, earlier.study.tags)
            overrides.findings.raise_problems()
            self.loaded = earlier.study, overrides

    def keep(self, study: Study, movement: Movement, weighed: Weighed) -> None:
        """A file that changed while it was being read is not what the key stands for, so nothing is kept then."""
        is_as_keyed = all(self._digests.get(one["file"]) == one["sha256"] for one in study.inputs)
        if self._key and is_as_keyed and self.weighed is None:
            _remember(self._key, study, movement, weighed)


def _look_at(folder: Path, changes: Mapping[str, Any] | None) -> tuple[Settings | None, dict[str, str], str | None]:
    """The settings, each file's digest and the key. Any trouble is left for the loader to explain."""
    try:
        settings = load_settings(folder / SETTINGS_FILE, changes)
        if not settings.compute.cache:
            return None, {}, None
        findings = Findings()
        files = Folder(folder, findings)
        paths = [path for path in files.top if path.is_file()]
        paths += [path for name in SUBFOLDERS for path in files.below(name)]
        paths = [path for path in paths if path not in files.sheets("overrides")]
        digests = dict(zip(map(files.name_of, paths), in_threads(_digest, paths)))
        files.warn_of_unread(["overrides"], [])
    except (InputError, OSError):
        return None, {}, None
    read_by = settings.model_dump(exclude_unset=True, exclude=set(AFTER_READING))
    read_by |= settings.rules.model_dump(include=set(RULES_OF_TRACKING))
    others = [path.name for path in files.top if not path.is_file() and not path.is_dir()] + files.placeholders
    contents = {name: digest for name, digest in digests.items() if name != SETTINGS_FILE}
    about = (_program(), read_by, contents, others, list(map(str, findings.warnings)))
    return settings, digests, hashlib.sha256(repr(about).encode()).hexdigest()


def _digest(path: Path) -> str:
    """Binary downloads count only by their names."""
    return "" if path.suffix.lower() in BINARY_ENDINGS else sha256(path)


@cache
def _program() -> tuple[str, ...]:
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))))
    return (code.hexdigest(), sys.version, *(__import__(name).__version__ for name in LIBRARIES))


def _remember(key: str, study: Study, movement: Movement, weighed: Weighed) -> None:
    if sum(table.nbytes for trace in movement.traces for table in trace) > MOST_TRACE_BYTES:
        return
    light = study.changed(store=study.store.without_rows())
    entry = Remembered(light, movement, weighed if len(weighed.posterior.steps) <= MOST_STEPS else None)
    entries.write_entry(key, partial(pickle.dump, entry, protocol=pickle.HIGHEST_PROTOCOL))


def _recall(
    key: str, folder: Path, wanted: Settings, digests: dict[str, str], changes: Mapping[str, Any] | None
) -> Remembered | None:
    try:
        earlier = pickle.loads(entries.read_entry(key) or b"")
    except Exception:  # absent, or not loadable, in which case unpickling can raise anything
        return None
    if not isinstance(earlier, Remembered):
        return None
    study, had = earlier.study, earlier.study.settings
    if study.tag_returns is not None and had.model != wanted.model:  # they are counted by the model's periods
        return None
    inputs = [one for one in study.inputs if one["file"] != SETTINGS_FILE]
    inputs += [{"file": SETTINGS_FILE, "sha256": digests[SETTINGS_FILE]}] if SETTINGS_FILE in digests else []
    settings = had.model_copy(update={name: getattr(wanted, name) for name in AFTER_READING})
    study.store.fetch_rows = partial(_read_again, folder.absolute(), changes, study.inputs)
    study = study.changed(folder=folder, settings=settings, inputs=inputs)
    judged_alike = had.rules.model_copy(update={"method": wanted.rules.method}) == wanted.rules
    judged_alike &= had.model.seed == wanted.model.seed and bool(had.model.post_release) == bool(
        wanted.model.post_release
    )
    return replace(earlier, study=study, weighed=earlier.weighed if judged_alike else None)


def _read_again(folder: Path, changes: Mapping[str, Any] | None, inputs: list[dict[str, Any]]) -> Store:
    """For a caller who asks a remembered study for its detections."""
    study = load_study(folder, settings=changes)
    if any(one not in study.inputs for one in inputs if one["file"] != SETTINGS_FILE):
        raise InputError(Problem("has changed since it was run", "Run or load it again.", str(folder)))
    return study.store
