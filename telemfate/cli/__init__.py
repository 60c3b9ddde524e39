"""The command line. Each command is a thin call into the public API, which is imported only when it is needed."""

import atexit
import contextlib
import gc
import os
import sys
from typing import Annotated

import typer

import telemfate
from telemfate.cli import assess, power, rates, stock, study

app = typer.Typer(
    help="Fates and mortality rates of acoustically tagged fish, from receiver downloads.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.command()(study.demo)
app.command()(study.init)
app.command()(study.check)
app.command()(study.run)
app.command()(study.read)
app.command()(rates.fit)
app.command()(rates.fit_returns)
app.command()(stock.stock)
app.command()(assess.assess)
app.command()(rates.compare)
app.command()(study.sensitivity)
app.command(context_settings={"allow_extra_args": True})(study.hindcast)
app.command()(power.power)
app.command()(rates.export)


def _version(asked: bool) -> None:
    if asked:
        print(telemfate.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):  # our matrices are small, and idle BLAS threads spin
        os.environ.setdefault(name, "1")
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    atexit.register(gc.freeze)  # nor need the objects be gone through once more at the end
    app(prog_name="telemfate")


def as_a_process() -> None:
    """`main`, where nothing follows it. Taking Python apart at the end would be a twentieth of a rerun's time."""
    status: list[int] = []

    @atexit.register  # before any library's, and so it runs after them
    def leave() -> None:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
            sys.stderr.flush()
            if status:
                os._exit(status[0])

    try:
        main()
    except SystemExit as end:
        status += [end.code or 0] if isinstance(end.code, int | None) else []
        raise
