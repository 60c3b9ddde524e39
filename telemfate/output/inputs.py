"""Places that output must stay out of, because a command reads them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from telemfate.errors import InputError, Problem
from telemfate.study.files.shelf import LOOSE, TABLE_ENDINGS
from telemfate.study.schema import SHEETS
from telemfate.study.water import AREA_ENDINGS

READ_FOLDERS = ("detections", "metadata", "temperature")
SHEET_FILES = {stem + ending for stem in (*SHEETS, *LOOSE, "detections") for ending in TABLE_ENDINGS}
READ_FILES = SHEET_FILES | {"study.toml"} | {"area" + ending for ending in AREA_ENDINGS}
SIGNS_OF_A_STUDY = ("study.toml", *("tags" + ending for ending in TABLE_ENDINGS))
ELSEWHERE = "Choose another place with --out."


def check_not_input(path: Path, inputs: Iterable[object]) -> None:
    """Refuse a path that is one of ``inputs``, or is in a folder among them. Tables in memory are passed over."""
    for source in (Path(one) for one in inputs if isinstance(one, str | Path)):
        if _is_same(path, source):
            raise InputError(Problem("is one of the files to read", ELSEWHERE, str(path)))
        if source.is_dir() and _is_within(path, source):
            raise InputError(Problem(f"is in {source}, all of which is read as input", ELSEWHERE, str(path)))


def check_not_in_study(path: Path, study: str | Path | None) -> None:
    """Refuse a path that ``study``, or any study around the path, reads now or would read once it exists."""
    if any(_is_within(path, place) for place in _places_read(study)) or _is_named_as_input(path, study):
        raise InputError(Problem("would be one of the study's inputs", ELSEWHERE, str(path)))


def _places_read(study: str | Path | None) -> Iterator[Path]:
    """With the links among them, which may lead anywhere."""
    if study is None or not Path(study).is_dir():
        return
    for place in Path(study).iterdir():
        if place.name.lower() in READ_FILES:
            yield place
        elif place.name.lower() in READ_FOLDERS:
            yield place
            yield from (below for below in place.rglob("*") if below.is_symlink())


def _is_named_as_input(path: Path, study: str | Path | None) -> bool:
    def is_study(folder: Path) -> bool:
        is_given = study is not None and _is_same(folder, Path(study))
        return is_given or any(os.path.isfile(folder / name) for name in SIGNS_OF_A_STUDY)

    for spelling in (Path(os.path.abspath(path)), real(path)):
        named = [folder for folder in (spelling, *spelling.parents) if folder.name.lower() in READ_FOLDERS]
        if spelling.name.lower() in READ_FILES:
            named.append(spelling)
        if any(is_study(place.parent) for place in named):
            return True
    return False


def real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_same(one: Path, other: Path) -> bool:
    """However each is spelt: through links, or in another case on a disk that ignores case."""
    try:
        return one.samefile(other)
    except OSError:
        return real(one) == real(other)


def _is_within(path: Path, place: Path) -> bool:
    return any(_is_same(one, place) for one in (real(path), *real(path).parents))
