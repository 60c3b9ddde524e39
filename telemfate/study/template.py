"""The files that ``init`` writes, drawn from the settings and the schema."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path

from telemfate.errors import InputError, Problem
from telemfate.study import schema
from telemfate.study.files.shelf import TABLE_ENDINGS
from telemfate.study.settings import Model, Rules, Section, Settings

SHOWN: dict[str, tuple[type[Section], dict[str, object]]] = {
    "": (Settings, {"timezone": "America/New_York", "start": "2021-11-08", "end": "2022-04-24"}),
    "rules": (
        Rules,
        {
            "probation_days": 7,
            "detection_range_m": 300,
            "max_speed_m_s": 0.7,
            "cold_removal_c": 7.0,
            "gut_retention_days": 11,
        },
    ),
    "model": (
        Model,
        {
            "period": "week",
            "F": "hierarchical",
            "M": "~ temperature",
            "method": "bayes",
            "unseen_loss": "fishing",
            "reporting_rate": 0.5,
        },
    ),
}
HEADERS = {
    "tags": [column.name for column in schema.TAGS.columns[:5]],
    "deployments": [column.name for column in schema.DEPLOYMENTS.columns],
    "temperature": ["time", "temperature_c"],
    **{
        table.name: [column.name for column in table.columns]
        for table in (schema.MANUAL, schema.SEARCHES, schema.RECAPTURES, schema.OVERRIDES)
    },
}


def _settings_text() -> str:
    lines = ["# Settings for telemfate. Remove the # before a key to set it. The manual lists them all."]
    for title, (section, examples) in SHOWN.items():
        lines += ["", f"[{title}]"] if title else []
        meanings = section.meanings()
        for key, example in examples.items():
            meaning = textwrap.wrap(meanings.get(key, ""), 100)
            lines += [
                "",
                *(f"# {line}" for line in meaning),
                f"# {key} = {example if key in ('start', 'end') else json.dumps(example)}",
            ]
    lines += [
        "",
        "# For fish that migrate past lines of receivers, add [migration]: see Survival by reach in the manual.",
    ]
    return "\n".join(lines) + "\n"


def init(folder: str | Path) -> list[Path]:
    """Start a study folder with a commented study.toml and empty sheets. Returns the new files; none is replaced."""
    folder, written = Path(folder), []
    try:
        (folder / "detections").mkdir(parents=True, exist_ok=True)
        present = {path.name.lower() for path in folder.iterdir()}
        files = {
            f"{name}.csv": ",".join(columns) + "\n"
            for name, columns in HEADERS.items()
            if not present & {name + end for end in TABLE_ENDINGS}
        }
        for name, text in ({"study.toml": _settings_text()} | files).items():
            if name not in present:
                (folder / name).write_text(text, "utf-8")
                written.append(folder / name)
    except OSError as error:
        raise InputError(
            Problem(f"cannot be written to ({error.strerror})", "Choose another folder.", str(folder))
        ) from None
    return written
