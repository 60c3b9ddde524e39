"""What `power` shows."""

from __future__ import annotations

import pandas as pd

from telemfate.cli.terminal import number, say, show
from telemfate.planning.ranking import CHANGE, leading, name_of, shortened


def _percent(share: float) -> str:
    return f"{round(100 * share)}%" if pd.notna(share) else ""


def _by_change(table: pd.DataFrame, cells: pd.Series) -> pd.DataFrame:
    """A row for each change, with its own columns, and a column of ``cells`` for each rate."""
    rows = table.drop_duplicates(CHANGE).set_index(CHANGE)
    wide = table.assign(cell=cells).pivot(index=CHANGE, columns="parameter", values="cell")
    short = [shortened(name_of(*key)) for key in rows.index]
    wide = wide.loc[rows.index, table.parameter.unique()].fillna("")
    return pd.concat([pd.DataFrame({"name": short}, rows.index), wide, rows], axis=1)


def show_typed(table: pd.DataFrame, replicates: int | None) -> None:
    subject = "Survival by reach" if "line" in table else "Rates per period"
    say(f"{subject}, over {replicates} simulated studies in which every fate is judged rightly:\n")
    show(table)


def show_seasons(table: pd.DataFrame) -> None:
    first, changes = table[table["rank"].isna()], table[table["rank"].notna()]
    one = first.iloc[0]
    say(f"Rates per year in {one.seasons} seasons simulated from your study's fit, {one.change}:\n")
    spread = first.narrow_width.map(number) + " to " + first.wide_width.map(number)
    shown = {
        "rate": first.parameter,
        "truth": first.truth,
        "bias": first.bias,
        "95% interval's width": first.interval_width,
    }
    shown |= {"in 8 seasons of 10": spread, "in your study": first.study_width, "covers": first.coverage.map(_percent)}
    show(pd.DataFrame(shown))
    say(f"\n{_percent(one.fates_right)} of fates are right, and {_percent(one.to_review)} of fish are sent to review.")
    for row in first[first.power.notna()].itertuples() if "power" in first else ():
        say(
            f"The {row.parameter} of {number(row.truth)} is found in {_percent(row.power)} of seasons "
            f"({_percent(row.power_lower)} to {_percent(row.power_upper)}): its 95% interval shows a difference."
        )
    if len(changes):
        _show_changes(changes, leading(table))
    say("\nThe seasons follow the fitted model. Real fish depart from it, so bias and coverage are a best case.")


def _show_changes(changes: pd.DataFrame, ranked_by: list[str]) -> None:
    margin = (changes.gain_upper - changes.gain_lower) / 2
    cells = changes.gain.map(_percent) + " ±" + margin.map(_percent).str[:-1]
    if "power" in changes:
        cells += (", found in " + changes.power.map(_percent)).where(changes.power.notna(), "")
    rows = _by_change(changes, cells.where(changes.gain.notna(), ""))
    say(f"\nHow much each change narrows the intervals, with the best for {' and '.join(ranked_by)} first:\n")
    shares = {"fates right": rows.fates_right.map(_percent), "to review": rows.to_review.map(_percent)}
    show(rows[["name", *changes.parameter.unique()]].assign(**shares).rename(columns={"name": "change"}))
    say("\n± is the 95% margin of so few seasons. Four times the --replicates halves it.")


def show_stations(table: pd.DataFrame) -> None:
    table = table[table.parameter.isin([*leading(table), "E"])]
    cells = table.estimate.map(number) + " (" + table.lower.map(number) + " to " + table.upper.map(number) + ")"
    rows = _by_change(table, cells.where(table.estimate.notna(), ""))
    say("Your study with fewer stations, and its rates per year. The change that moves most fates is first:\n")
    counts = {"detections lost": rows.detections_lost.map(_percent), "fates changed": rows.fates_changed}
    counts |= {"to review": rows.to_review.map(_percent)} | {name: rows[name] for name in table.parameter.unique()}
    show(pd.DataFrame({"stations": rows.name, **counts}))
    say("\nThe second row shows how much changes by chance alone. A station that adds no more than that is spare.")
