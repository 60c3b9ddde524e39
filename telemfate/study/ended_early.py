"""A loaded study as it stood at the end of an earlier day, with no file read again."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from telemfate.study.load import Study
from telemfate.study.periods import SECOND, midnights, to_days, to_stamps
from telemfate.study.sheets.tags import Owners


def end_of_day(study: Study, day: dt.date) -> float:
    return float(midnights([day + dt.timedelta(days=1)], study.settings.zone)[0])


def without_overrides(study: Study) -> Study:
    return study.changed(overrides=study.overrides[:0])


def ended_on(study: Study, last_day: dt.date) -> Study:
    """Without the later deployments, fixes, searches, recaptures and releases, and with no overrides.

    Later detections stay in the store. No deployment covers them, so cleaning sets them aside. Receivers are
    lifted a second before midnight, so that the next day's first bin is not theirs.
    """
    cut = end_of_day(study, last_day)
    released = to_days(study.tags.release_time) < cut
    tags, fish_number = study.tags[released].reset_index(drop=True), np.cumsum(released) - 1

    def known_then(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[(to_days(rows.time) < cut) & released[rows.fish.to_numpy(int)]]
        return rows.assign(fish=fish_number[rows.fish.to_numpy(int)]).reset_index(drop=True)

    deployed = to_days(study.deployments.start) < cut - SECOND
    lifted = study.deployments.assign(end=study.deployments.end.clip(upper=to_stamps(cut - SECOND)[0]))

    fixes, recaptures = known_then(study.fixes), study.recaptures
    later_fixes = Counter({"after the end": len(study.fixes) - len(fixes)})
    return study.with_deployments(
        deployed,
        settings=study.settings.model_copy(update={"end": last_day}),
        tags=tags,
        deployments=lifted,
        recaptures=recaptures[(to_days(recaptures.time) < cut) & recaptures.fish_id.isin(tags.fish_id).to_numpy()],
        overrides=study.overrides[:0],
        fixes=fixes,
        positions=known_then(study.positions),
        misses=known_then(study.misses),
        searches=study.searches[study.searches.date <= pd.Timestamp(last_day)],
        handed_over=np.where(study.handed_over < cut, study.handed_over, np.nan)[released],
        owners=_owners_among(study.owners, released, fish_number),
        set_aside=study.set_aside | {"manual": study.set_aside["manual"] + later_fixes},
        tag_returns=None,
    )


def _owners_among(owners: Owners, released: np.ndarray, fish_number: np.ndarray) -> Owners:
    kept = released[owners.fish]
    kept_before = np.append(0, np.cumsum(kept))
    return replace(
        owners,
        offsets=kept_before[owners.offsets].astype(owners.offsets.dtype),
        fish=fish_number[owners.fish[kept]].astype(owners.fish.dtype),
        since_us=owners.since_us[kept],
        eaten=owners.eaten[kept],
    )
