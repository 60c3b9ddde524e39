"""What the commands say of their results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from telemfate.cli.terminal import number, say, show

if TYPE_CHECKING:
    import pandas as pd

    from telemfate.fates.hindcast import Hindcast
    from telemfate.models.engine.estimates import Fit
    from telemfate.models.selection import Comparison
    from telemfate.output.losses import Unsplit
    from telemfate.output.results import Results

REFUTED_SHOWN, CONTRASTS_SHOWN = 10, 12


def show_totals(totals: pd.DataFrame) -> None:
    """Of all the fish, or of each group."""
    from telemfate.report.headline import spans_to_show

    rows = totals[totals.period.isin(["study", "per_year"]) & (totals.parameter != "S")]
    if not len(rows):
        return
    names = rows.parameter + (", " + rows.group if "group" in rows else "")
    if "note" in rows:
        names += (" (" + rows.note + ")").where(rows.note != "", "")
    text = [f"{number(a)} ({number(b)} to {number(c)})" for a, b, c in zip(rows.estimate, rows.lower, rows.upper)]
    days, months = rows.days.iloc[0], max(rows.get("months", [""]))
    headings = {"study": f"over {days:.0f} days", "per_year": f"per year, from {months}" if months else "per year"}
    spans = spans_to_show(days)
    headings[spans[0]] += " (95% interval)"
    wide = rows.assign(text=text, rate=names).pivot(index="rate", columns="period", values="text")
    show(wide.loc[names.unique(), spans].rename(columns=headings).fillna("").reset_index())


def show_groups(fit: Fit) -> None:
    if len(rows := fit.by_group[fit.by_group.parameter.isin(fit.contrasts.parameter)]):
        say()
        show_totals(rows.sort_values("parameter", kind="stable").assign(days=fit.totals.days.iloc[0]))
    if 0 < len(rows := fit.contrasts) <= CONTRASTS_SHOWN:
        text = [f"{number(a)} ({number(b)} to {number(c)})" for a, b, c in zip(rows.estimate, rows.lower, rows.upper)]
        say("\nContrasts, with rates per year:")
        show(rows[["parameter", "group", "against", "scale"]].assign(**{"estimate (95% interval)": text}))


def show_reaches(reaches: pd.DataFrame) -> None:
    from telemfate.report.reach_tables import footnotes, group_tables

    for group, table in group_tables(reaches).items():
        say(f"Survival by reach, with 95% intervals: {group}")
        show(table)
        say()
    for note in footnotes(reaches):
        say(note)


def show_estimates(result: Fit | Comparison) -> None:
    if hasattr(result, "reaches"):
        show_reaches(result.reaches)
    else:
        show_totals(result.totals)
        if hasattr(result, "contrasts"):
            show_groups(result)  # type: ignore[arg-type]


def _show_unsplit(unsplit: Unsplit) -> None:
    from telemfate.report.headline import spans_to_show

    spans, words = spans_to_show(unsplit.totals.days.iloc[0]), {"study": " over the study", "per_year": " a year"}
    totals = unsplit.totals[~unsplit.totals.parameter.isin(["F", "M", "M_other"])]
    show_totals(totals.sort_values("parameter", key=lambda names: names != "Z", kind="stable"))
    say("\nWith no searches, Z cannot be split. Each silent fish may have been harvested, or have died unseen:")
    for name in ("F", "M"):
        ranges = (" to ".join(map(number, unsplit.ranges(span)[name])) + words[span] for span in spans)
        say(f"  {name} is {', or '.join(ranges)}")


def show_run(results: Results) -> None:
    import pandas as pd

    from telemfate.report import headline, published

    fates = results.fates.replace({"fate": {"surgery_death": "died after release"}})
    say(
        f"{len(fates)} fish, {results.movement.ledger['detections']['used']:,} detections, "
        f"{len(results.study.fixes):,} manual fixes\n"
    )
    if rows := headline.after_release(results):
        show(pd.DataFrame(rows).set_axis(["group", "fish", "died after release", "95% interval"], axis=1))
        say()
    if results.reach_fit:
        show_reaches(results.reaches)
        say("\nFates, and rates in time:")
    counts = fates.groupby("fate").agg(
        fish=("fate", "size"), included=("included", "sum"), needs_review=("needs_review", "sum")
    )
    show(counts.sort_values("fish", ascending=False, kind="stable").reset_index())
    say()
    if results.unsplit:
        _show_unsplit(results.unsplit)
    else:
        show_totals(results.totals)
    for sentence in headline.rests_on(results):
        say(f"\n{sentence}")
    if results.fit:
        show_groups(results.fit)
    for source, fit in list(results.sources.items())[1:]:
        say(f"\nWith {source.replace('_', ' ')}:" if source != "combined" else "\nTelemetry and tag returns combined:")
        show_totals(fit.totals)
    if len(results.methods) > 1:
        say(f"\n{published.comparison(results)}")
        show(published.side_by_side(results))
    if summary := results.judged.review.summary:
        say("\n".join(["", *summary]))


def show_where(results: Results) -> None:
    assert results.folder is not None
    report = results.folder / "report.html"
    notes = f"\n{len(results.warnings)} warning{'s' * (len(results.warnings) != 1)}. " if results.warnings else "\n"
    say(notes + (f"Report: {report}" if report.exists() else f"Results: {results.folder}"))


def show_hindcast(hindcast: Hindcast, folder: Path) -> None:
    say(f"Calls of death, predation or vanished, with the study ended on {', '.join(map(str, hindcast.dates))}:\n")
    show(hindcast.bands)
    refuted = hindcast.calls[hindcast.calls.refuted].sort_values("probability", ascending=False, kind="stable")
    if len(refuted):
        say("\nThe refuted calls:" if len(refuted) <= REFUTED_SHOWN else "\nThe surest of the refuted calls:")
        surest = refuted[["date", "fish_id", "fate", "probability", "refuted_by"]].head(REFUTED_SHOWN)
        show(surest.assign(date=surest.date.dt.date))
    say("\n".join(["", hindcast.verdict, *hindcast.notes]))
    say(f"\nEvery call: {folder / 'calls.csv'}\nPlot: {folder / 'hindcast.html'}")


def show_fit(fit: Fit, folder: Path) -> None:
    show_estimates(fit)
    if len(fit.coefficients):
        say()
        show(fit.coefficients[["parameter", "term", "estimate", "lower", "upper"]].dropna(axis=1, how="all"))
    if len(fit.rates) and fit.rates.period_start.isna().all():
        say(f"\nDays and years take a period as one {fit.settings.period}. If it is not, set model.period.")
    say(f"\nResults: {folder}")
