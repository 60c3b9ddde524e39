"""Which deployments the downloads cover, where they come one receiver to a file. Times are days."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from telemfate.readers.codes import receiver_key
from telemfate.study.periods import to_days

NAMED_DATE = r"(?<![A-Za-z0-9])(?P<serial>\d{3,})[_ ](?P<year>(?:19|20)\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)(?!\d)"
"""As the makers name a download: VR2W_109924_20110718_1, or VR2Tx-69 480026 2021-10-04 114428."""
CHANGEOVER_DAYS = 1.0
"""A deployment typed as a bare date overlaps the last download of the one before by up to a day."""
DATE_SLACK_DAYS = 2.0
"""A file's date has no hour and no zone."""
SHORTEST_ROUND_DAYS = 7
BUSY = 0.5
"""A receiver that has rows on this share of its days would hardly fall silent for just the time between two rounds."""


def uncovered(
    deployments: pd.DataFrame,
    spans: pd.DataFrame,
    files: Collection[str],
    events: pd.DataFrame | None,
    days: pd.DataFrame,
) -> pd.DataFrame:
    """``serial``, ``start`` and ``end`` of the time that no download covers, indexed as ``deployments`` are.

    ``files`` names every export of detections, the empty ones too. ``days`` has each ``serial`` and ``day`` with rows.
    """
    serials = set(deployments.serial)
    heard = spans.assign(start=to_days(spans.start), end=to_days(spans.end))
    by_file = heard.groupby("file").agg(
        serial=("serial", "first"),
        receivers=("serial", "nunique"),
        network=("network", "any"),
        start=("start", "min"),
        end=("end", "max"),
    )
    single = _is_download(by_file)
    if not single.any():
        return deployments.iloc[:0]
    combined = by_file[~single]
    empty_files = sorted(set(files) - set(by_file.index))
    empty = pd.DataFrame({"serial": [_receiver_of(file, serials, events) for file in empty_files]}, empty_files)
    downloads = _dated(pd.concat([by_file[single], empty.dropna()])[["serial", "start", "end"]], events)

    asked = deployments[~_overlaps_any(deployments, combined)]
    if len(combined):  # a receiver with no file of its own is absent from the combined table: it heard nothing
        asked = asked[asked.serial.isin(downloads.serial)]
    missing = asked[~asked.index.isin(_covered(deployments, downloads))]
    cut_short = _after_last_download(asked.drop(missing.index), downloads)
    cut_short = pd.concat([cut_short, _missed_rounds(asked.drop(missing.index), downloads, days)])
    if len(missing) <= empty.serial.isna().sum():  # empty files that name no receiver can account for them all
        return cut_short
    return pd.concat([missing, cut_short]).sort_index()


def _words_in(file: str) -> set[str]:
    return {receiver_key(word) for word in re.findall(r"[A-Za-z0-9]+|\d{3,}", file) + re.findall(r"\d{3,}", file)}


def _is_download(by_file: pd.DataFrame) -> pd.Series:
    """A lone table with one receiver in it may be a combined one, unless it is named for that receiver."""
    single = (by_file.receivers == 1) & ~by_file.network.astype(bool)
    if by_file.serial[single].nunique() > 1:
        return single
    return single & np.array([serial in _words_in(file) for file, serial in by_file.serial.items()])


def _receiver_of(file: str, serials: set[str], events: pd.DataFrame | None) -> str | None:
    """A download that heard nothing shows its receiver only by its name, or by the events in it."""
    if named := re.search(NAMED_DATE, file):
        return receiver_key(named["serial"])
    if events is not None and len(own := events.receiver[events.file == file].dropna()):
        return receiver_key(own.iloc[0])
    return max(sorted(_words_in(file) & serials), key=len, default=None)


def _dated(downloads: pd.DataFrame, events: pd.DataFrame | None) -> pd.DataFrame:
    """Adds each download's ``date`` where it is known, and stretches ``start`` and ``end`` over all that it covers."""
    named = downloads.index.to_series().str.rpartition("/")[2].str.extract(NAMED_DATE)
    stamp = pd.to_datetime(named.year + named.month + named.day, format="%Y%m%d", errors="coerce")
    is_own = named.serial.map(receiver_key, na_action="ignore") == downloads.serial
    date = pd.Series(to_days(stamp), downloads.index).where(is_own)
    if events is not None:
        uploads = events[events.event.astype(str).str.lower() == "data upload"].dropna(subset="receiver")
        last_upload = pd.Series(to_days(uploads.time)).groupby(uploads.receiver.map(receiver_key).to_numpy()).max()
        logged = downloads.serial.map(last_upload)
        # The log dates only the receiver's latest file, or one that heard nothing.
        is_latest = ~(downloads.end < downloads.groupby("serial").end.transform("max"))
        date = date.fillna(logged.where(is_latest))
    date = date.where(~(downloads.end > date + DATE_SLACK_DAYS))  # later rows were added, so the date is stale
    downloads = downloads.assign(date=date, end=np.fmax(downloads.end, date).fillna(np.inf)).sort_values("end")
    previous_end = downloads.groupby("serial").end.shift().where(np.isfinite(downloads.end))
    return downloads.assign(start=downloads.start.fillna(previous_end).fillna(-np.inf))


def _overlaps_any(deployments: pd.DataFrame, tables: pd.DataFrame) -> np.ndarray:
    tables = tables.sort_values("start")
    reach = np.append(-np.inf, tables.end.cummax())
    return reach[np.searchsorted(tables.start, deployments.end)] >= deployments.start.to_numpy()


def _covered(deployments: pd.DataFrame, downloads: pd.DataFrame) -> pd.Series:
    """The labels of the deployments that some download reaches into."""
    deployments = deployments.assign(previous_end=deployments.groupby("serial").end.shift())
    pairs = deployments.reset_index(names="deployment").merge(downloads, on="serial", suffixes=("", "_download"))
    slack = np.minimum(CHANGEOVER_DAYS, (pairs.end - pairs.start) / 2)
    reaches_in = pairs.end_download >= pairs.start + slack.where(pairs.start_download < pairs.previous_end, 0)
    return pairs.deployment[reaches_in & (pairs.start_download <= pairs.end)]


def _after_last_download(deployments: pd.DataFrame, downloads: pd.DataFrame) -> pd.DataFrame:
    last = downloads.drop_duplicates("serial", keep="last").set_index("serial")
    until = deployments.serial.map(last.end.where(last.date.notna())).astype(float)
    short = deployments.end > until + DATE_SLACK_DAYS
    return deployments.assign(start=np.fmax(until, deployments.start))[short]


def _missed_rounds(deployments: pd.DataFrame, downloads: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """Gaps between a busy receiver's downloads that a round of the other receivers' downloads fills."""
    files = downloads[np.isfinite(downloads.end)].sort_values("start")
    files = files.assign(reach=files.groupby("serial").end.cummax())
    files["previous"] = files.groupby("serial").reach.shift().fillna(-np.inf)
    covered_days = (files.end - np.maximum(files.start, files.previous)).clip(lower=0).groupby(files.serial).sum()
    days_heard = days.groupby("serial").day.nunique().reindex(covered_days.index)
    busy = days_heard.index[days_heard >= np.maximum(BUSY * covered_days, SHORTEST_ROUND_DAYS)]
    busy = busy.difference(downloads.serial[np.isinf(downloads.end)])  # an undated empty file may cover anything

    before = pd.DataFrame({"serial": files.serial, "since": files.previous, "until": files.start})
    last = files.sort_values("end").drop_duplicates("serial", keep="last")
    undated = last[last.date.isna()]  # what follows a dated download is judged by its date
    after = pd.DataFrame({"serial": undated.serial, "since": undated.end, "until": np.inf})
    gaps = deployments[deployments.serial.isin(busy)].reset_index(names="label").merge(pd.concat([before, after]))
    gaps = gaps.assign(
        is_first=gaps.since <= gaps.start,
        start=np.maximum(gaps.start, gaps.since),
        end=np.minimum(gaps.end, gaps.until),
    )
    gaps = gaps[gaps.end - gaps.start > SHORTEST_ROUND_DAYS]
    is_missed = [
        (gap.is_first or _is_round(gap.start, files, gap.serial)) and _is_round(gap.end, files, gap.serial)
        for gap in gaps.itertuples()
    ]
    return gaps[np.array(is_missed, bool)].set_index("label")[deployments.columns]


def _is_round(day: float, downloads: pd.DataFrame, serial: str) -> bool:
    """Whether most of the other receivers that were then at work have a download that ends about then."""
    start, end = downloads.start.to_numpy(), downloads.end.to_numpy()
    at_work = np.flatnonzero((start < day - DATE_SLACK_DAYS) & (end > day - DATE_SLACK_DAYS))
    serials = np.asarray(downloads.serial.array[at_work], object)
    ending = serials[end[at_work] < day + DATE_SLACK_DAYS]
    return 2 * len(set(ending) - {serial}) > len(set(serials) - {serial})
