"""Fish that carry two transmitters. The second gets a row of its own after the fish, so that it has its own record."""

from __future__ import annotations

import numpy as np
import pandas as pd

from telemfate.readers.codes import codes_in

SECOND = "second"
"""Its ``_reference``. Its ``_second_of`` is the name of its fish."""


def with_second_tags(tags: pd.DataFrame) -> pd.DataFrame:
    """From ``second_transmitter``, or from a second row with the same name and release, and other codes."""
    first = tags.groupby("fish_id")[["transmitter", "release_time"]].transform("first")
    is_other = [not set(codes_in(own)) & set(codes_in(its)) for own, its in zip(tags.transmitter, first.transmitter)]
    is_second = (
        (tags.groupby("fish_id").cumcount() == 1) & (tags.release_time == first.release_time) & np.array(is_other, bool)
    )
    is_second &= tags.groupby("fish_id").second_transmitter.transform("count") == 0
    listed = tags[tags.second_transmitter.notna()]
    seconds = [tags[is_second], listed.assign(transmitter=listed.second_transmitter, predation_transmitter=None)]
    seconds = [rows.assign(_second_of=rows.fish_id, fish_id=rows.fish_id + " (second tag)") for rows in seconds]
    return pd.concat([tags[~is_second].assign(_second_of=""), *filter(len, seconds)], ignore_index=True)


def second_rows(tags: pd.DataFrame) -> dict[int, int]:
    """For each fish with two tags, the row of its second."""
    row = {name: number for number, name in enumerate(tags.fish_id)}
    return {row[name]: number for number, name in enumerate(tags._second_of) if name}
