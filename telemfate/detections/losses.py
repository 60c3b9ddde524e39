"""A net under all the readers: which file, receiver, deployment or fish lost most of its rows or has none, and why."""

from __future__ import annotations

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from telemfate.detections import _kernels as kernels
from telemfate.detections.tally import USED, Tally
from telemfate.errors import Case, Findings, listing
from telemfate.readers.codes import id_number
from telemfate.study.load import Study
from telemfate.study.periods import local_date, to_days
from telemfate.study.sheets.tags import all_codes

NOTABLE_SHARE = 0.01
FEWEST_ROWS = 20
"""Fewer are lost to tests on the bench and to false detections in any study."""
MOSTLY_OTHERS, OTHERS_ROWS = 0.9, 200
"""Other people's tags are common, so they must be nearly all of many rows."""
EARLY_DAYS = 4
"""A tag that is tested before release is heard on fewer days."""
BUSY, SHORTEST_DAYS = 0.5, 7
"""A station that has rows on this share of its days does not go a whole deployment of a week or more without."""
CAUSES = {
    kernels.OTHER_TAG: "are not of the study's tags",
    kernels.NOT_DEPLOYED: "fall outside any deployment",
    kernels.BEFORE_RELEASE: "come before the release",
    kernels.LONE: "are lone pings, taken as false",
}


def review_losses(study: Study, tally: Tally, findings: Findings) -> None:
    if not tally.by_fish[:, USED].any() and not len(study.fixes):
        _refuse(study, tally, findings)
    unplaced = _review_unplaced(study, tally, findings)
    _review_receivers(study, tally, unplaced, findings)
    _review_empty_deployments(study, findings)
    early = _review_early(study, tally, findings)
    _review_fish(study, tally, early, findings)


def _refuse(study: Study, tally: Tally, findings: Findings) -> None:
    reasons = listing(f"{count:,} {reason}" for reason, count in tally.set_aside.most_common())
    remedy = "Check that the codes in the tags, the receivers in the deployments and all the dates match the exports."
    if len(study.store):
        receivers, codes = listing(sorted(study.store.receivers), 4), listing(_commonest(study), 4)
        remedy += f" These have receivers {receivers}, and codes {codes}."
    findings.problem(f"no detection could be used ({reasons or 'none is of a tagged fish'})", remedy)


def _commonest(study: Study) -> list[str]:
    return study.census.codes.rows.sort_values(ascending=False, kind="stable").index.tolist()


def _days_by_owner(counts: Counter[tuple[int, int]]) -> dict[int, pd.Series]:
    grouped: dict[int, dict[int, int]] = defaultdict(dict)
    for (owner, day), rows in sorted(counts.items()):
        grouped[owner][day] = rows
    return {owner: pd.Series(days) for owner, days in grouped.items()}


def _dates(days: pd.Series) -> str:
    return " to ".join(dict.fromkeys(str(local_date(day, dt.UTC)) for day in days.index[[0, -1]]))


def _review_unplaced(study: Study, tally: Tally, findings: Findings) -> set[str]:
    """Returns the receivers that it names."""
    serials, deployed = list(study.store.receivers), study.deployments.groupby("serial").indices
    lost = {number: days for number, days in _days_by_owner(tally.unplaced).items() if serials[number] in deployed}
    used = tally.by_receiver[:, USED].sum(axis=1)
    is_notable = sum(days.sum() for days in lost.values()) > NOTABLE_SHARE * used.sum()
    cases = []
    for number, days in sorted(lost.items(), key=lambda item: (-item[1].sum(), serials[item[0]])):
        own = study.deployments.iloc[deployed[serials[number]]]
        if is_notable or days.sum() >= max(FEWEST_ROWS, used[number] / len(own)):
            middle = np.average(days.index, weights=days)
            nearest = own.iloc[np.maximum(to_days(own.start) - middle, middle - to_days(own.end)).argmin()]
            typed = f"{nearest.file} row {nearest.row} has {nearest.start:%Y-%m-%d} to {nearest.end:%Y-%m-%d}"
            text = f"{days.sum():,} on {nearest.serial} ({_dates(days)}; {typed})"
            cases.append(Case(text, nearest.file, int(nearest.row) or None, "receiver", nearest.serial))
    findings.warn_of(
        "Many rows of your tags fall outside any deployment of their receiver and were set aside: {}",
        cases,
        "Check the deployment's dates, their zone and the serial number.",
        most=3,
    )
    return {str(case.value) for case in cases}


def _main_loss(counts: np.ndarray) -> tuple[int, str] | None:
    """The outcome that took most rows, and a clause that says so. Repeats and beacons are no loss."""
    used, lost = counts[USED].sum(), counts[list(CAUSES)].sum()
    cause = max(CAUSES, key=lambda outcome: counts[outcome])
    if cause == kernels.OTHER_TAG and used:
        is_most = lost >= max(OTHERS_ROWS, MOSTLY_OTHERS * (used + lost))
    else:
        is_most = lost >= FEWEST_ROWS and lost > used
    return (cause, f"{counts[cause]:,} of {used + lost:,} rows {CAUSES[cause]}") if is_most else None


def _losses(names: Iterable[str], counts: np.ndarray) -> list[tuple[str, tuple[int, str]]]:
    enough = counts[:, list(CAUSES)].sum(axis=1) >= FEWEST_ROWS
    return sorted((name, loss) for name, own, ask in zip(names, counts, enough) if ask and (loss := _main_loss(own)))


def _review_receivers(study: Study, tally: Tally, explained: set[str], findings: Findings) -> None:
    """Receivers, and then files that are not wholly of a receiver already named."""
    days, cases = study.census.days, []
    named = explained | (set(study.store.receivers) - set(study.deployments.serial))
    for serial, (cause, clause) in _losses(study.store.receivers, tally.by_receiver):
        if serial not in named and cause != kernels.NOT_DEPLOYED:
            files = days.file[days.serial == serial].unique()
            text = f"receiver {serial} ({listing(files, 2)}): {clause}{_example(study, cause, files[0])}"
            cases.append(Case(text, files[0], value=serial))
            named.add(serial)
    for file, (cause, clause) in _losses(study.store.sources, tally.by_source):
        if not days.serial[days.file == file].isin(named).all():
            cases.append(Case(f"{file}: {clause}{_example(study, cause, file)}", file))
    findings.warn_of(
        "Most rows of these were set aside: {}",
        cases,
        "If your fish were there, check how their codes are spelled, the dates and mean_delay_s.",
        most=3,
    )


def _example(study: Study, cause: int, file: str) -> str:
    code = study.census.commonest_codes[file]
    number = study.store.codes[code]
    is_nobodys = study.owners.offsets[number] == study.owners.offsets[number + 1]
    return f", such as {code}" if cause == kernels.OTHER_TAG and is_nobodys else ""


def _review_empty_deployments(study: Study, findings: Findings) -> None:
    """Those at a station that is otherwise busy, while the other stations went on hearing tags."""
    days = study.census.days[["serial", "day"]].drop_duplicates()
    rows = study.deployments.assign(start=to_days(study.deployments.start), end=to_days(study.deployments.end))
    number = {serial: place for place, serial in enumerate(rows.serial.unique())}
    days = days[days.serial.isin(number)]
    keys = np.sort(days.serial.map(number).to_numpy(float) * 1e6 + days.day.to_numpy())
    own, anywhere = rows.serial.map(number).to_numpy(float) * 1e6, np.unique(days.day)
    first, last = np.floor(rows.start) + 1, np.floor(rows.end)  # the days at its ends are shared with the next
    rows["days"] = np.maximum(last - first, 0)
    rows["heard"] = np.maximum(np.searchsorted(keys, own + last) - np.searchsorted(keys, own + first), 0)
    heard_anywhere = np.searchsorted(anywhere, last) - np.searchsorted(anywhere, first)
    totals = rows[["days", "heard"]].where(rows.heard > 0, 0).groupby(study.station_of_deployment).transform("sum")
    is_busy = totals.heard >= np.maximum(BUSY * totals.days, SHORTEST_DAYS)
    empty = rows[(rows.heard == 0) & (rows.days >= SHORTEST_DAYS) & is_busy & (heard_anywhere >= BUSY * rows.days)]
    out = defaultdict(list)
    for serial, start, end, _ in study.logs.outages:
        out[serial].append((start, end))
    unexplained = [
        row for row in empty.itertuples() if not any(a < row.end and b > row.start for a, b in out[row.serial])
    ]
    findings.warn_of(
        "Deployments have no rows, although their station is busy at other times and others went on hearing tags: {}. "
        "They count as listening and hearing nothing",
        (Case(f"{row.serial} at {row.station} ({row.file} row {row.row})", row.file, row.row) for row in unexplained),
        "If a download is missing, add it, or set that row's status to not downloaded.",
    )


def _review_early(study: Study, tally: Tally, findings: Findings) -> set[int]:
    """Returns the fish that it names."""
    cases = {}
    for number, days in _days_by_owner(tally.early).items():
        fish, used = study.tags.iloc[number], tally.by_fish[number, USED].sum()
        if days.sum() >= FEWEST_ROWS and (days.sum() > used or (days >= EARLY_DAYS).sum() >= EARLY_DAYS):
            typed = f"{fish.file} row {fish.row} has {fish.release_time:%Y-%m-%d}"
            text = f"{fish.fish_id} ({days.sum():,} rows, {_dates(days)}; {typed})"
            cases[number] = Case(text, fish.file, int(fish.row), "release_time", fish.release_time)
    findings.warn_of(
        "Many rows of these fish come before the release and were set aside: {}",
        cases.values(),
        "Check release_time, unless the tags were being tested.",
        most=3,
    )
    return set(cases)


def _review_fish(study: Study, tally: Tally, explained: set[int], findings: Findings) -> None:
    fish, found_by_hand = study.tags[: study.fish_count], set(study.fixes.fish)
    rows = study.census.codes.rows
    claimed = {code for own in all_codes(study.tags) for code in own}
    numbers = {id_number(code) for code in claimed}
    strangers = {id_number(code): code for code in rows.index[rows > FEWEST_ROWS / 2] if code not in claimed}
    nobodys = [code for code in rows.index[rows > 5 * FEWEST_ROWS] if id_number(code) not in numbers]
    other_space, slips, lost, unheard = [], [], [], []
    for number, (one, own) in enumerate(zip(fish.itertuples(), all_codes(fish))):
        counts, case = tally.by_fish[number], Case(f"{one.fish_id} (row {one.row})", one.file, one.row, "transmitter")
        if number in explained:
            continue
        if loss := _main_loss(counts):
            lost.append(case._replace(text=f"{one.fish_id} (row {one.row}: {loss[1]})", column=None))
        elif counts[USED].any():
            continue
        elif same_id := [strangers[id_number(code)] for code in own if id_number(code) in strangers]:
            other_space.append(case._replace(text=f"{one.fish_id} (row {one.row}, {same_id[0]})"))
        elif like := [(code, other) for code in own for other in nobodys if _one_slip_apart(code, other)]:
            text = f"{one.fish_id} (row {one.row}: {like[0][0]} is listed, {like[0][1]} was heard)"
            slips.append(case._replace(text=text))
        elif number not in found_by_hand:
            lone = counts[kernels.LONE].sum()
            pings = f"only {lone} lone ping{'s' * int(lone > 1)}"
            unheard.append(case._replace(text=f"{one.fish_id} (row {one.row}: {pings})") if lone else case)
    findings.warn_of(
        "These fish were never heard, but their ID was, in another code space: {}", other_space, "Check their codes."
    )
    findings.warn_of(
        "These fish were never heard, but a like code that is nobody's often was: {}", slips, "Check for a typing slip."
    )
    findings.warn_of(
        "Most rows of these fish were set aside: {}", lost, "Check their mean_delay_s, and the deployments.", most=3
    )
    spare = sorted(nobodys, key=lambda code: -rows[code])
    findings.warn_of(
        f"{len(unheard)} of {len(fish)} fish have no usable row and no fix: {{}}",
        unheard,
        f"Check their codes against those that were often heard and are nobody's: {listing(spare, 3)}."
        if len(spare) >= len(unheard)
        else "Most likely they never came well within range, or their tags failed. Check their codes all the same.",
        stake=len(unheard) / len(fish),
    )


def _one_slip_apart(listed: str, heard: str) -> bool:
    """One wrong digit in the ID, or two swapped."""
    first, second = id_number(listed), id_number(heard)
    wrong = [(a, b) for a, b in zip(first, second) if a != b]
    return len(first) == len(second) and (len(wrong) == 1 or (len(wrong) == 2 and wrong[0] == wrong[1][::-1]))
