"""Options that several commands share, and what turns their words into arguments."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study folder.", show_default=False)]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting, such as model.M=constant. May be repeated."),
]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")]
OutTable = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the table, as CSV.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates such as 03/04/2021.")]
Covariates = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A row for each period, with columns for formulas.")
]


def open_terminal() -> Any:
    from telemfate.cli import terminal

    return terminal


def summaries() -> Any:
    from telemfate.cli import summaries

    return summaries


def typed_settings(assignments: list[str] | None) -> dict[str, Any]:
    from telemfate.study.settings.loading import parse_assignments

    return parse_assignments(assignments or [])


def typed_model(assignments: list[str] | None) -> dict[str, Any]:
    from telemfate.study.settings.loading import model_settings

    return model_settings(typed_settings(assignments)).model_dump(exclude_unset=True)


def table_saver(out: Path | None, command: str, **reads: Any) -> Callable[[Any], None]:
    """Checks ``out`` before the work starts, and returns what writes a table there."""
    if out is None:
        return lambda table: None
    from telemfate.output.single import OutputFile
    from telemfate.output.tables import write_parts

    target = OutputFile(out, command, **reads)
    return lambda table: target.write(lambda path: write_parts([table], path, out.name))
