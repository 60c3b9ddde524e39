"""Reports of fish caught or found, from the study's own sheet or from beside the tags in a network's."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.errors import Case, Findings, suggest
from telemfate.readers.codes import codes_in
from telemfate.study.files.shelf import Shelf
from telemfate.study.periods import to_days
from telemfate.study.schema import RECAPTURES

ONE_DAY = pd.Timedelta(days=1)
SAME_DAY = 1.5
"""Days between a life in whole days, counted from the hour of release, and the bare date on which it ends."""


def assemble_recaptures(shelf: Shelf, tags: pd.DataFrame, implied: bool, findings: Findings) -> pd.DataFrame:
    rows = shelf.table("recaptures")
    rows = shelf.table("implied_recaptures") if rows is None and implied else rows
    if rows is None:
        return RECAPTURES.empty()
    if (rows._format == "recaptures").any():  # the user's own sheet replaces those noted beside the tags
        rows = rows[rows._format == "recaptures"]
    rows = RECAPTURES.complete(rows).dropna(subset=["fish_id", "time", "outcome"])
    if (unsaid := rows.outcome == "").any():
        findings.warn_of(
            rows.file[unsaid].iloc[0] + " dates the recapture of {} but does not say whether the fish was kept, so it "
            "was not used",
            (Case(row.fish_id, row.file, row.row) for row in rows[unsaid].drop_duplicates("fish_id").itertuples()),
            "List these in recaptures.csv.",
        )
    renamed = rows[["file", "row"]].merge(tags[["file", "row", "fish_id"]], how="left").fish_id.to_numpy()
    rows["fish_id"] = np.where(pd.isna(renamed), rows.fish_id, renamed)
    rows = _given_to_earlier_fish(rows[~unsaid], tags, findings).drop(columns="time_column", errors="ignore")
    return rows.drop_duplicates(["fish_id", "time", "outcome"]).sort_values("time").reset_index(drop=True)


def _before_release(rows: pd.DataFrame, time: str, tags: pd.DataFrame) -> np.ndarray:
    released = rows[["fish_id"]].merge(tags[["fish_id", "release_time"]], how="left").release_time.array
    return np.asarray((rows[time].array + ONE_DAY) <= released)  # a bare date may be the day of release


def _given_to_earlier_fish(rows: pd.DataFrame, tags: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """In FACT's sheet, the row of a reused tag has the date on which the tag came out of the fish before."""
    early = rows[_before_release(rows, "time", tags) & (rows._format != "recaptures")]
    if not len(early):
        return rows
    codes = dict(zip(tags.fish_id, (set(codes_in(cell)) for cell in tags.transmitter)))
    by_release, moved, unused = tags.sort_values("release_time"), [], []
    rows = rows.copy()
    for report in early.itertuples():
        at_large = by_release.fish_id[by_release.release_time < report.time + ONE_DAY]
        carriers = [fish for fish in at_large if codes[fish] & codes[report.fish_id]]
        where = f"{report.file} row {report.row}, {report.time_column} {report.time:%Y-%m-%d}"
        case = Case(where, report.file, report.row, report.time_column, report.time)
        if carriers:
            rows.loc[report.Index, "fish_id"] = carriers[-1]
            moved.append(case._replace(text=f"{where} (from {report.fish_id} to {carriers[-1]})"))
        else:
            rows = rows.drop(report.Index)
            unused.append(case)
    findings.warn_of(
        "Harvests dated before their row's release were given to the fish that had the tag before: {}",
        moved,
        "If that is wrong, correct the date.",
    )
    findings.warn_of(
        "Harvests dated before their row's release were not used, since no earlier fish has the tag: {}",
        unused,
        "Correct the date, unless it is that of another study's fish.",
    )
    return rows


def without_lives_cut_at_harvest(tags: pd.DataFrame, recaptures: pd.DataFrame) -> pd.DataFrame:
    """OTN has the life of a recovered tag overwritten with its days at large, which says nothing of its battery."""
    ended = recaptures[recaptures.outcome != "released"].groupby("fish_id").time.min()
    at_large = to_days(ended.reindex(tags.fish_id)) - to_days(tags.release_time)
    stated = tags.tag_life_days + tags._tag_age_days
    is_cut = (abs(tags.tag_life_days - at_large) <= SAME_DAY) | (abs(stated - at_large) <= SAME_DAY)
    return tags.assign(tag_life_days=tags.tag_life_days.mask(is_cut))


def check_fish_named(rows: pd.DataFrame, times: list[str], tags: pd.DataFrame, findings: Findings) -> None:
    """Recaptures and overrides must name a tagged fish, and times after its release."""
    if not len(rows):
        return
    for row in rows[~rows.fish_id.isin(tags.fish_id) & rows.fish_id.notna()].itertuples():
        advice = suggest(row.fish_id, tags.fish_id)
        remedy = advice if advice.startswith("Did") else "Correct it, or delete the row."
        findings.problem(
            "is not a tagged fish", remedy, file=row.file, row=row.row, column="fish_id", value=row.fish_id
        )
    by_name = tags.set_index("fish_id")
    early = [(time, row) for time in times for row in rows[_before_release(rows, time, tags)].itertuples()]
    for time, row in early:
        fish = by_name.loc[row.fish_id]
        message = f"is before the fish was released, on {fish.release_time:%Y-%m-%d} ({fish.file} row {fish.row})"
        where = {"file": row.file, "row": row.row, "column": time, "value": getattr(row, time)}
        findings.problem(message, "Correct one of the two dates.", **where)
