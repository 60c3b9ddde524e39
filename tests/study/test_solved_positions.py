"""A study of solved positions alone."""

import numpy as np
import pandas as pd
from creek import day_of, when
from pytest import approx
from scipy.signal import lfilter

import telemfate

FISH, DAYS, A_DAY, DIED = 8, 40, 48, 20


def test_every_position_is_used_and_a_tag_that_stops_is_dead(tmp_path):
    rng, days = np.random.default_rng(0), np.arange(DAYS * A_DAY) / A_DAY
    metres = lfilter([1], [1, -0.95], rng.normal(0, 60, (2, FISH, len(days))), axis=2)  # over many squares
    metres[:, 0, days >= DIED] = metres[:, 0, [DIED * A_DAY]]
    north, east = (metres + rng.normal(0, 3, metres.shape)).reshape(2, -1)
    codes = [f"A69-1601-{100 + number}" for number in range(FISH)]
    rows = {"DETECTEDID": np.repeat(codes, len(days)), "DATETIME": when(np.tile(days, FISH)), "HPE": 5}
    (tmp_path / "detections").mkdir()
    pd.DataFrame(rows | {"LAT": 46 + north / 111e3, "LON": -84 + east / 77e3}).to_csv(
        tmp_path / "detections/vps.csv", index=False
    )
    tags = pd.DataFrame({"fish_id": codes, "transmitter": codes, "release_time": when(0), "tag_life_days": 400})
    tags.to_csv(tmp_path / "tags.csv", index=False)

    study = telemfate.load_study(tmp_path, settings={"timezone": "UTC"})
    movement = telemfate.summarise_movement(study)
    assert len(study.stations) > 9 and movement.ledger["detections"]["used"] == FISH * len(days)
    fates = telemfate.assign_fates(study, movement).table
    assert fates.fate.tolist() == ["natural_death"] + ["alive"] * (FISH - 1)
    assert day_of(fates.fate_time[0]) == approx(DIED, abs=1)
