"""Commands that start, check and run a study."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import telemfate
from telemfate.cli.options import (
    DateOrder,
    OutFolder,
    OutTable,
    Scheduler,
    Set,
    Study,
    open_terminal,
    summaries,
    table_saver,
    typed_settings,
)
from telemfate.runtime.imports import uncollected


def demo(out: OutFolder = Path("telemfate-demo")) -> None:
    """Simulate a study, run it, and compare with the truth."""
    with (terminal := open_terminal()).session(samples=True) as in_report:
        results, beside_truth = telemfate.demo(out)
        in_report += results.warnings
    summaries().show_run(results)
    terminal.say("\nThis study is simulated, so its truth is known:")
    terminal.show(beside_truth)
    summaries().show_where(results)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented study.toml and empty sheets."""
    with (terminal := open_terminal()).session(compiles=False):
        written = telemfate.init(folder)
    terminal.say(
        f"Wrote {', '.join(path.name for path in written)} in {folder}."
        if written
        else f"{folder} already has every file."
    )
    terminal.say(f"Fill in tags.csv and deployments.csv, put exports in detections/, then: telemfate check {folder}")


@contextmanager
def _listing_problems(save: Callable[[Any], None]) -> Iterator[None]:
    """Saves the errors and warnings of the work within, and then lets them go on their way."""
    from telemfate.errors import InputError, TelemfateWarning, problem_table

    errors = []
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield
        except InputError as error:
            errors.append(error)
    for one in caught:
        warnings.warn(one.message, stacklevel=1)
    save(problem_table(*errors, *(one.message for one in caught if isinstance(one.message, TelemfateWarning))))
    if errors:
        raise errors[0]


def check(
    study: Study,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every problem and warning, row by row.")
    ] = None,
    set_: Set = None,
) -> None:
    """List every problem, and what the design can estimate."""
    with (terminal := open_terminal()).session(), _listing_problems(table_saver(out, "check", study=study)):
        limits = telemfate.check(study, settings=typed_settings(set_))
    terminal.say("No problems that would stop a run.\n")
    terminal.show(limits.assign(available=limits.available.map({True: "yes", False: "no"})))


def run(
    study: Study,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write the results.  [default: STUDY/results]")
    ] = None,
    set_: Set = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    scheduler: Scheduler = None,
) -> None:
    """From downloads to fates and rates."""
    with open_terminal().session(samples=True) as in_report:
        with uncollected():
            run_study = telemfate.run
        results = run_study(study, out=out, settings=typed_settings(set_), report=report, scheduler=scheduler)
        in_report += results.warnings if report else []
    summaries().show_run(results)
    summaries().show_where(results)


def read(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", readable=False)],
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="For files that do not state theirs.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="CSV or Parquet.  [default: standard output]")
    ] = None,
    date_order: DateOrder = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="For text that is not UTF-8.")] = None,
    kind: Annotated[
        str | None, typer.Option(metavar="NAME", help="Another table in the files, such as events or track.")
    ] = None,
) -> None:
    """Any export as one tidy table, with nothing cleaned."""
    from telemfate.output.tables import write_csv

    with open_terminal().session(compiles=False):
        save = table_saver(out, "read", inputs=files)
        table = telemfate.read(files, timezone=timezone, date_order=date_order, encoding=encoding, kind=kind)
        save(table)
        if out is None:
            write_csv(table, sys.stdout, digits=10)
            sys.stdout.flush()


def _listed(values: list[object] | str) -> list[object]:
    return values if isinstance(values, list) else [word.strip() for word in values.strip("[]").split(",")]


def sensitivity(
    study: Study,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="A threshold and the values to try. May be repeated.")
    ] = None,
    out: OutTable = None,
    set_: Set = None,
    scheduler: Scheduler = None,
) -> None:
    """How fates and rates move with each rule's threshold."""
    with (terminal := open_terminal()).session():
        save = table_saver(out, "sensitivity", study=study)
        moves = typed_settings([text.replace("=", "=[", 1) + "]" for text in vary or []])
        moves = {key: _listed(values) for key, values in moves.items()}
        table = telemfate.sensitivity(study, vary=moves, settings=typed_settings(set_), scheduler=scheduler)
        save(table)
    shown = table.assign(changed=table.changed.str.replace(r"^((?:[^,]*,){4}).+", r"\1 ...", regex=True))
    terminal.show(shown.filter(["setting", "value", "F", "M", "E", "Z", "fates_changed", "changed"]))
    terminal.say(
        "\nRates are totals over the study. Under the Bayesian method they also wobble by 1 or 2% from sampling."
    )


def hindcast(
    context: typer.Context,
    study: Study,
    dates: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE...", help="Last days, such as 2021-09-01.  [default: five, spread over the study]"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write the results.  [default: STUDY/hindcast]")
    ] = None,
    set_: Set = None,
) -> None:
    """End the study early, and count the fates later refuted."""
    if context.args and not dates:  # an option takes one word, so the dates after the first arrive as extras
        context.fail(f"Got unexpected extra argument ({context.args[0]}). Dates go after --dates.")
    with open_terminal().session():
        result = telemfate.hindcast(
            study, dates=[*(dates or []), *context.args], settings=typed_settings(set_), out=out
        )
    summaries().show_hindcast(result, out or study / "hindcast")
