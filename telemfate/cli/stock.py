"""The command for reference points and life-history M."""

from pathlib import Path
from typing import Annotated, Any

import typer

import telemfate
from telemfate.cli.options import OutTable, open_terminal, table_saver, typed_settings


def stock(
    ages: Annotated[
        Path | None,
        typer.Argument(metavar="[AGES]", help="age, selectivity, M, catch_weight, spawning_weight, mature."),
    ] = None,
    results: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take M, with its uncertainty, from these results.")
    ] = None,
    natural: Annotated[float | None, typer.Option("--M", help="Or use this annual M.  [default: the table's]")] = None,
    last_age: Annotated[
        int | None, typer.Option(help="No fish outlives this age.  [default: the last row is a plus group]")
    ] = None,
    f_before_spawning: Annotated[float, typer.Option(help="The share of a year's F that comes before spawning.")] = 0,
    m_before_spawning: Annotated[float, typer.Option(help="The same for M.")] = 0,
    f_scale: Annotated[float, typer.Option(help="The F that you report, over the fully selected F.")] = 1,
    spr: Annotated[
        list[float] | None, typer.Option(help="A spawning potential ratio.  [default: 0.2, 0.3, 0.4]")
    ] = None,
    set_: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Life history, such as stock.max_age_years=12."),
    ] = None,
    out: OutTable = None,
) -> None:
    """Per-recruit reference points, and life-history M."""
    from telemfate.errors import Problem
    from telemfate.study.settings import Stock
    from telemfate.study.settings.loading import validated

    with (terminal := open_terminal()).session(compiles=False):
        save = table_saver(out, "stock", inputs=[ages])
        traits = validated(Stock, {key.removeprefix("stock."): value for key, value in typed_settings(set_).items()})
        tables = [rows for rows in [telemfate.stock.life_history_m(**traits.model_dump())] if len(rows)]
        if (ages is None and not tables) or (results and natural is not None):
            raise telemfate.InputError(
                Problem(
                    "give a table of ages or some life history, and at most one source of M",
                    "See telemfate stock --help.",
                )
            )
        if ages is not None:
            options: dict[str, Any] = {
                "last_age": last_age,
                "f_before_spawning": f_before_spawning,
                "m_before_spawning": m_before_spawning,
                "f_scale": f_scale,
            }
            tables.append(
                telemfate.stock.reference_points(ages, M=results or natural, spr=spr or (0.2, 0.3, 0.4), **options)
            )
        save(tables[-1])
    for table in tables:
        terminal.show(table.drop(columns=table.filter(regex="recruit_(lower|upper)").columns))
        terminal.say()
