"""What an actel folder says of a migration: spatial.csv, and the optional spatial.txt and distances.csv."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pandas as pd

from telemfate.errors import Findings, InputError, listing, suggest
from telemfate.readers.source import ReadOptions, read_bytes, refuse, to_utf8
from telemfate.study.files.shelf import Shelf
from telemfate.study.migration.route import Route

CONNECTOR = re.compile(r"(--|->|<-)")
DECORATION = re.compile(r'\[[^\]]*\]|^.*\{|[}";]')
"""What a .dot file may have beside the names and their connectors."""


@dataclass(frozen=True)
class Workspace:
    stations: pd.DataFrame
    sites: pd.DataFrame
    """The rows of spatial.csv for release sites, by name. Their ``array`` is the first that their fish meet."""
    links_file: Path | None
    distances_file: Path | None

    @classmethod
    def find(cls, shelf: Shelf) -> Workspace | None:
        spatial, deployments = shelf.table("stations"), shelf.table("deployments")
        if spatial is None or deployments is None or not (deployments._format == "actel").all():
            return None
        is_site = spatial.type.astype(str).str.lower() == "release"
        links = shelf.folder.named("spatial", [".dot"]) + shelf.folder.named("spatial", [".txt"])
        distances = shelf.folder.named("distances", [".csv"])
        sites = spatial[is_site].drop_duplicates("station").set_index("station")
        return cls(spatial[~is_site], sites, next(iter(links), None), next(iter(distances), None))

    @property
    def arrays(self) -> list[str]:
        return list(self.stations["array"].dropna().unique())

    def route(self, findings: Findings) -> Route:
        """As actel has it: by spatial.txt, or else in the order in which arrays first appear in spatial.csv."""
        if self.links_file is None:
            return Route.linking(self.arrays, pairwise(self.arrays))
        name = self.links_file.name
        links = self._links(_text(self.links_file, findings), name, findings)
        if missing := [array for array in self.arrays if not any(array in link for link in links)]:
            findings.problem(f"does not connect the arrays {listing(missing)}", "Add them to it.", file=name)
        findings.raise_problems()
        one_way = {(one, other) for one, other in links if (other, one) not in links}  # both ways: side by side
        try:
            return Route.linking(self.arrays, one_way)
        except ValueError as loop:
            remedy = "Write each connection in the direction of the migration, or set migration.lines."
            raise refuse(name, f"leads round in a loop among {loop}", remedy) from None

    def exits(self, findings: Findings) -> list[str]:
        """The arrays with none after them, which actel takes as the ways out."""
        try:
            route = self.route(Findings())
        except InputError as error:
            findings.warn(f"No array is taken as a way out, so none can emigrate: set gates. {error.problems[0]}")
            return []
        last = [name for name, onward in zip(route.names, route.follows) if not onward.any()]
        source = self.links_file.name if self.links_file else f"the order of {self.stations.file.iloc[0]}"
        findings.warn(
            f"No array comes after {listing(last)}, by {source}, so fish are taken to leave there, as actel does. "
            "Set gates to confirm or change it."
        )
        return last

    def _links(self, text: str, file: str, findings: Findings) -> set[tuple[str, str]]:
        known = {_squeezed(array): array for array in self.arrays}
        links = set()
        for row, line in enumerate(text.splitlines(), 1):
            parts = CONNECTOR.split(DECORATION.sub("", line))
            names, connectors = [part.strip() for part in parts[::2]], parts[1::2]
            unknown = [name for name in names if connectors and _squeezed(name) not in known]
            for name in unknown:
                findings.problem("is not an array", suggest(name, self.arrays), file=file, row=row, value=name)
            for (left, right), connector in zip(pairwise(names), [] if unknown else connectors):
                left, right = known[_squeezed(left)], known[_squeezed(right)]
                links.add((right, left) if connector == "<-" else (left, right))
        return links

    def distances_m(self, findings: Findings) -> pd.DataFrame | None:
        """Between stations and release sites, by their own names. actel numbers the stations St.1, St.2 and so on."""
        if self.distances_file is None:
            return None
        text = _text(self.distances_file, findings)
        rows = [row for row in csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ",") if row][1:]
        own = {f"St.{number}": name for number, name in enumerate(self.stations.station, 1)}
        if not all(row[0] in own or row[0] in self.sites.index for row in rows):
            own = {}
        names = [own.get(row[0], row[0]) for row in rows]
        is_square = all(len(row) == len(rows) + 1 for row in rows) and len(set(names)) == len(names)
        if not is_square or not set(self.stations.station) <= set(names):
            findings.warn(
                f"{self.distances_file.name} does not have a row and a column for each station, so it was not used. "
                "Make it again in actel, or set migration.km."
            )
            return None
        cells = pd.DataFrame([[cell.replace(",", ".") for cell in row[1:]] for row in rows], names, names)
        return cells.apply(pd.to_numeric, errors="coerce")


def ways_out(shelf: Shelf, findings: Findings) -> list[str]:
    """None, unless it is an actel folder of several arrays that names no gates."""
    workspace = None if shelf.settings.gates else Workspace.find(shelf)
    return workspace.exits(findings) if workspace and len(workspace.arrays) > 1 else []


def _text(path: Path, findings: Findings) -> str:
    return to_utf8(path.name, read_bytes(path, path.name), ReadOptions(), findings).decode("utf-8-sig")


def _squeezed(name: str) -> str:
    """actel drops the spaces from names, or makes them underscores."""
    return re.sub(r"[\s_]", "", name)
