"""Replaces a folder's results only once the new set is whole, and touches nothing else in it.

New files are written to a draft subfolder. Renaming that to ``READY`` is the moment of commitment. They are then moved
into place, and if the process dies meanwhile the next run finishes the move.
"""

from __future__ import annotations

import contextlib
import errno
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from telemfate import __version__
from telemfate.errors import InputError, Problem, listing

FORMAT_VERSION = 1
MANIFEST, DRAFT, READY = "run.json", ".telemfate-draft", ".telemfate-ready"
Writer = Callable[[Path], object]


@contextlib.contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space" in str(error)
        remedy = (
            "Free some disk space"
            if full
            else "Close any result that is open in a spreadsheet, or choose another place with --out"
        )
        raise InputError(
            Problem(f"cannot be written ({error.strerror or error})", f"{remedy}. Nothing there was lost.", str(target))
        ) from None


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        found = json.loads((folder / MANIFEST).read_text("utf-8"))
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) and found.get("program") == "telemfate" else {}


def _owned(folder: Path) -> set[str]:
    listed = [name for place in (folder, folder / READY) for name in _manifest(place).get("files", [])]
    return {name for name in listed if name == Path(name).name}


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Fails early, so that a long run is not wasted."""
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            Problem("is not a folder that can be written to", "Choose another place with --out.", str(folder))
        )
    if _manifest(folder).get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            Problem("holds results of a later telemfate", "Upgrade, or choose another place with --out.", str(folder))
        )
    present = [name for name in (*names, MANIFEST) if os.path.lexists(folder / name)]
    if foreign := sorted(set(present) - _owned(folder)):
        message = f"has {listing(foreign)}, which its run.json does not list as written by telemfate"
        raise InputError(Problem(message, "Move them, or choose another place with --out.", str(folder)))


def replace_results(folder: Path, writers: Mapping[str, Writer], about: Mapping[str, Any]) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _turn(folder):
            _commit(folder)
            check_writable(folder, writers)
            draft = folder / DRAFT
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            try:
                for name, write in writers.items():
                    write(draft / name)
                manifest = {
                    "program": "telemfate",
                    "version": __version__,
                    "format_version": FORMAT_VERSION,
                    **about,
                    "files": [*writers, MANIFEST],
                }
                (draft / MANIFEST).write_text(
                    json.dumps(plain_data(manifest), indent=2, ensure_ascii=False) + "\n", "utf-8"
                )
                for path in draft.iterdir():
                    with path.open("rb+") as file:
                        os.fsync(file.fileno())
                    if (folder / path.name).exists() and os.name == "nt":
                        (folder / path.name).open("ab").close()  # fails now, not halfway, if Excel has it open
                with _uninterrupted():
                    draft.rename(folder / READY)
                    _commit(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)


def _commit(folder: Path) -> None:
    ready = folder / READY
    if (ready / MANIFEST).exists():
        for stale in _owned(folder) - set(_manifest(ready)["files"]):
            (folder / stale).unlink(missing_ok=True)
        for path in sorted(ready.iterdir(), key=lambda path: path.name == MANIFEST):
            path.replace(folder / path.name)
    if ready.exists():
        ready.rmdir()


@contextlib.contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Two runs into one folder take turns. The system frees the lock of a run that dies."""
    if os.name == "nt":
        from filelock import FileLock

        with FileLock(folder / ".telemfate-lock"):
            yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some network drives have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)


def replace_file(path: Path, write: Writer) -> None:
    """One file, whole or not at all."""
    with writing(path):
        if path.exists() and not path.is_file():  # a device or a pipe
            write(path)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=DRAFT, dir=path.parent) as draft:
            write(Path(draft, path.name))
            Path(draft, path.name).replace(path)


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
