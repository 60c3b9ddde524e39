"""What the pages share. Each is one file, with everything that it needs inside it."""

from __future__ import annotations

import importlib.util
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from jinja2.bccache import Bucket
from markupsafe import Markup

from telemfate import __version__
from telemfate.readers import cache
from telemfate.report import words
from telemfate.study.load import Study

ASSETS = Path(__file__).parent / "assets"


class _Compiled(jinja2.BytecodeCache):
    """Compiling the page's template takes as long as filling it in."""

    def load_bytecode(self, bucket: Bucket) -> None:
        if stored := cache.read_entry(self._key(bucket)):
            bucket.bytecode_from_string(bytes(stored))

    def dump_bytecode(self, bucket: Bucket) -> None:
        cache.write_entry(self._key(bucket), lambda file: file.write(bucket.bytecode_to_string()))

    def _key(self, bucket: Bucket) -> str:
        return f"template-{bucket.checksum}-{jinja2.__version__}-{__version__}"


def _embedded(value: Any) -> Markup:
    """JSON that no text in it can break out of."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=lambda number: number.item())
    return Markup(text.replace("<", "\\u003c"))


def _plotly_js() -> Markup:
    """Found without importing plotly, which would double the time that the report takes."""
    spec = importlib.util.find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return Markup((Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8"))


def asset(name: str) -> Markup:
    return Markup((ASSETS / name).read_text("utf-8"))


def render(template: str, path: Path, study: Study, **values: Any) -> None:
    """A page about a study, which takes its folder's name."""
    folder = study.folder.resolve()
    title = next(place.name for place in (folder, *folder.parents) if place.name != "study")
    zone = study.settings.timezone or "UTC"
    write_page(template, path, use_cache=study.settings.compute.cache, title=title, zone=zone, **values)


def write_page(
    template: str, path: Path, *, filters: Mapping[str, Any] | None = None, use_cache: bool = False, **values: Any
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        bytecode_cache=_Compiled() if use_cache else None,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "rate": words.rate,
        "with_interval": words.with_interval,
        "digits": words.figure_of,
        "commas": "{:,}".format,
        "embedded": _embedded,
        **(filters or {}),
    }
    shared = {"version": __version__, "plotly": _plotly_js(), "css": asset("report.css")}
    environment.get_template(template).stream(**shared, **values).dump(str(path), "utf-8")
