"""How the commands show progress, warnings, problems and tables."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from telemfate.errors import InputError, TelemfateWarning
from telemfate.runtime import compile_ahead, imports, progress

if TYPE_CHECKING:
    import pandas as pd


PIPED_WIDTH = 160
FEW, WORTH_SHOWING, GRAVE = 3, 0.05, 0.6
"""Of the warnings in a report, the first few are shown if they have the lesser stake, and all that have the greater."""
SHORT_LETTERS = 240
COMPILING = "Compiling code that this command needs and no earlier one did. That takes up to a minute, and it is kept."


def _console(file: Any) -> Console:
    return Console(file=file, markup=False, highlight=False, emoji=False, width=None if file.isatty() else PIPED_WIDTH)


def say(text: str = "") -> None:
    print(text)


def complain(label: str, text: str, colour: str) -> None:
    printable = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    _console(sys.stderr).print(Text.assemble((label, colour), printable), soft_wrap=True)


@contextlib.contextmanager
def session(*, compiles: bool = True, samples: bool = False) -> Iterator[list[TelemfateWarning]]:
    """Around a command's work: progress as it goes, then its warnings, or its problems and exit status 2.

    ``samples`` says that it will need the sampler only after other kernels. Add to the yielded list the warnings that
    a report has in full: only the weightiest of those are shown, and in short.
    """
    caught: list[warnings.WarningMessage] = []
    in_report: list[TelemfateWarning] = []
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            _progress() as bars,
            _first_compile(bars, samples) if compiles else contextlib.nullcontext(),
        ):
            warnings.simplefilter("always", TelemfateWarning)
            yield in_report
    except InputError as error:
        for problem in error.problems:
            complain("error: ", str(problem), "bold red")
        raise SystemExit(2) from None
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        complain(
            "error: ",
            f"{error}. Check the disk's free space and permissions. Earlier results are untouched.",
            "bold red",
        )
        raise SystemExit(2) from None
    _show_weightiest(in_report)
    for warning in (one for one in caught if one.message not in in_report):
        if issubclass(warning.category, TelemfateWarning):
            complain(f"{warning.category.__name__}: ", str(warning.message).replace("\n", " "), "yellow")
        else:
            warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)


def _show_weightiest(found: list[TelemfateWarning]) -> None:
    """They come in order of their stakes."""
    shown = [one for place, one in enumerate(found) if one.stake >= (GRAVE if place >= FEW else WORTH_SHOWING)]
    for warning in shown:
        complain(f"{type(warning).__name__}: ", in_short(str(warning).replace("\n", " ")), "yellow")
    if more := len(found) - len(shown):
        words = "1 lesser warning is" if more == 1 else f"{more} lesser warnings are"
        complain("", f"{words} in the report.", "yellow")


def in_short(text: str) -> str:
    """Whole sentences. The first says what is wrong, and the last what to do, so those between go first."""
    first, *others = re.split(r"(?<=[^A-Z]\.) (?=[A-Z0-9])", text)
    while len(others) > 1 and len(" ".join([first, *others])) > SHORT_LETTERS:
        del others[-2]
    short = " ".join([first, *others])
    return short if short == text else f"{short} The report says more."


@contextlib.contextmanager
def _progress() -> Iterator[Progress]:
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    bars = Progress(
        *columns, console=_console(sys.stderr), transient=True, disable=not sys.stderr.isatty(), redirect_stdout=False
    )

    @contextlib.contextmanager
    def show(name: str, steps: int | None) -> Iterator[progress.Advance]:
        task = bars.add_task(name, total=steps, visible=not bars.tasks)  # a stage within a stage would only flicker
        try:
            yield lambda: bars.advance(task)
        finally:
            bars.remove_task(task)

    token = progress.listener.set(show)
    try:
        with contextlib.nullcontext() if bars.disable else bars:
            yield bars
    finally:
        progress.listener.reset(token)


@contextlib.contextmanager
def _first_compile(bars: Progress, samples: bool) -> Iterator[None]:
    with imports.uncollected():
        imports.put_off_numpys_tools()
        from numba.core import event

    class Notice(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                bars.console.print(COMPILING)
                if samples:
                    compile_ahead.start()

        def on_end(self, _: Any) -> None:
            pass

    try:
        with event.install_listener("numba:run_pass", Notice()):
            yield
    finally:
        compile_ahead.stop()


def number(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return "" if value != value else f"{value:.0f}" if value.is_integer() or abs(value) >= 1000 else f"{value:.3g}"


def show(rows: pd.DataFrame) -> None:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for name, column in rows.items():
        table.add_column(str(name), justify="right" if column.dtype.kind in "fi" else "left", overflow="fold")
    for row in rows.itertuples(index=False):
        table.add_row(*map(number, row))
    console = _console(sys.stdout)
    with console.capture() as captured:
        console.print(table)
    say("\n".join(line.rstrip() for line in captured.get().splitlines()))
