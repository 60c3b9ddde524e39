"""The command that plans a study: from one that was done, or from typed rates."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import telemfate
from telemfate.cli.options import OutTable, Scheduler, Set, open_terminal, table_saver, typed_settings

TYPED_REPLICATES = 200
NOTHING = "nothing"
FIGURES = (".svg", ".png", ".pdf")


def _listed(text: str | None) -> Any:
    return text and [word.strip() for word in text.split(",")]


def _refuse(options: dict[str, Any], why: str, remedy: str) -> None:
    """Those that were given."""
    from telemfate.errors import InputError, Problem, listing

    if given := [name for name, value in options.items() if value is not None and value is not False and value != []]:
        raise InputError(Problem(f"{listing(given)} {why}", remedy))


def _varied(texts: list[str] | None) -> dict[str, list[Any]] | None:
    varied: dict[str, list[Any]] = {}
    for text in (text for text in texts or [] if text != NOTHING):
        (name, _), values = *typed_settings([text]).items(), text.partition("=")[2]
        varied.setdefault(name, []).extend(typed_settings([f"{name}={one}"])[name] for one in values.split(","))
    return varied if texts else None


def _figure_saver(path: Path | None, study: Path | None) -> Callable[[Any], None]:
    """Checks ``path`` before the work starts."""
    if path is None:
        return lambda table: None
    from telemfate.output.single import OutputFile

    _refuse({"--figure": path.suffix not in FIGURES}, f"cannot be {path.name}", "End it in .svg, .png or .pdf.")
    OutputFile(path, "report.save", study=study)
    return lambda table: telemfate.report.save(telemfate.report.plot_plan(table), path)


def power(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="A study to plan from. Without one, type the rates.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B",
            help="A choice and the values to try: tags, releases, days, searches, tag_life_days, reward_share, "
            "depth_sensor, dead_controls or second_line. Or: nothing.  [default: each that could help]",
        ),
    ] = None,
    given: Annotated[
        list[str] | None, typer.Option("--with", metavar="KEY=VALUE", help="A choice that holds in every season.")
    ] = None,
    detect: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A difference between two groups: M=2, or post_release=0.1,0.3."),
    ] = None,
    stations: Annotated[bool, typer.Option("--stations", help="What is lost without each of its stations.")] = False,
    figure: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw it, as .svg, .png or .pdf.")] = None,
    tags: Annotated[int | None, typer.Option(help="Fish to tag. With typed rates, those past probation.")] = None,
    periods: Annotated[int | None, typer.Option(help="The study's length, in weeks or other periods.")] = None,
    fishing: Annotated[float | None, typer.Option("--F", help="Fishing mortality per period.")] = None,
    natural: Annotated[float | None, typer.Option("--M", help="Natural mortality per period.")] = None,
    emigration: Annotated[float | None, typer.Option("--E", help="Emigration per period.  [default: 0]")] = None,
    detection: Annotated[
        float | None, typer.Option("--p", help="The chance of detecting a live fish in a period.  [default: 0.9]")
    ] = None,
    reported: Annotated[float | None, typer.Option(help="The share of harvests reported.  [default: 0]")] = None,
    release_periods: Annotated[
        int | None, typer.Option(help="Tags go in evenly over this many periods.  [default: 1]")
    ] = None,
    lines: Annotated[int | None, typer.Option(help="For a migration, in place of periods: how many lines.")] = None,
    survival: Annotated[str | None, typer.Option(metavar="S,...", help="Over every reach, or over each.")] = None,
    efficiency: Annotated[str | None, typer.Option(metavar="P,...", help="Of every line, or of each.")] = None,
    doubled: Annotated[bool, typer.Option("--doubled", help="The last line has two rows.")] = False,
    replicates: Annotated[
        int | None, typer.Option(help="Seasons to simulate.  [default: 10 to 60 of each choice; 200 of typed rates]")
    ] = None,
    out: OutTable = None,
    set_: Set = None,
    scheduler: Scheduler = None,
) -> None:
    """Plan a study: what it could show, and what would help most."""
    typed: dict[str, Any] = {"periods": periods, "F": fishing, "M": natural, "E": emigration, "p": detection}
    typed |= {"reported": reported, "release_periods": release_periods, "lines": lines, "doubled": doubled}
    typed |= {"survival": _listed(survival), "efficiency": _listed(efficiency)}
    of_seasons = {"--vary": vary, "--with": given, "--detect": detect}
    with (terminal := open_terminal()).session(samples=study is not None):
        save, draw = table_saver(out, "power", study=study), _figure_saver(figure, study)
        shared: dict[str, Any] = {"settings": typed_settings(set_), "scheduler": scheduler}
        flags = {f"--{name.replace('_', '-')}": value for name, value in typed.items()}
        if study is None:
            _refuse(of_seasons | {"--stations": stations, "--figure": figure}, "needs a study", "Name its folder.")
            _refuse({"--tags": tags is None}, "is missing", "Give it with the rates, or name a study to plan from.")
            replicates = TYPED_REPLICATES if replicates is None else replicates
            typed = {name: one for name, one in (typed | {"tags": tags}).items() if one is not None}
            table = telemfate.power(**typed, replicates=replicates, **shared)
        elif stations:
            others = flags | of_seasons | {"--tags": tags, "--replicates": replicates}
            _refuse(others, "does not go with --stations, which uses the real detections", "Leave it out.")
            table = telemfate.plan_stations(study, **shared)
        else:
            _refuse(flags, "is for typed rates, and a study has its own", "Leave it out, or use --vary or --with.")
            choices = typed_settings(given) | ({} if tags is None else {"tags": tags})
            table = telemfate.plan_season(
                study, vary=_varied(vary), given=choices, detect=typed_settings(detect), replicates=replicates, **shared
            )
        save(table)
    from telemfate.cli import plans

    if study is None:
        plans.show_typed(table, replicates)
    else:
        (plans.show_stations if stations else plans.show_seasons)(table)
    with terminal.session(compiles=False):  # after the table, which a missing browser must not cost
        draw(table)
