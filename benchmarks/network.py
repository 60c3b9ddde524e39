"""A simulated network study: few detections, but many fish, deployments and weeks.

    python benchmarks/network.py FOLDER [TIMES [LONGER]]

It has the shape of a real coastal network: 700 fish, 2,500 deployments, 280 weeks and about 154,000 rows. ``TIMES``
multiplies the coast, and with it the fish, stations, gates and rows. ``LONGER`` multiplies the days: of the study, of
each tag and of each fish.
"""

import sys
from ast import literal_eval
from pathlib import Path

import numpy as np
import pandas as pd

START, DAYS = pd.Timestamp("2015-01-05"), 280 * 7
FISH, STATIONS, DEPLOYMENTS_EACH = 700, 417, 6
SPACING_KM, STATIONS_A_GATE, STATIONS_BETWEEN_GATES = 1.5, 3, 14
RELEASE_DAYS, TAG_LIVES = 1500, (400, 700, 1100)
DAILY_HAZARD = 1 / 900
ENDINGS = {"silent": 0.45, "dead": 0.15, "left": 0.4}
MEDIAN_SILENCE_DAYS, MEAN_PINGS, DELAY_S = 6.5, 5.25, 120
DEAD_TAG_VISITS = 25
EARLIER_SHARE = 0.7
"""Of the days that a longer study adds, which go before `START`."""


def stations_along_a_coast(count, rng):
    """A zigzag coast, with a gate across an inlet every so often."""
    number = np.arange(count)
    in_cycle = number % (STATIONS_A_GATE + STATIONS_BETWEEN_GATES)
    is_gate = in_cycle >= STATIONS_BETWEEN_GATES
    along_km = np.cumsum(np.where(in_cycle > STATIONS_BETWEEN_GATES, 0, SPACING_KM))
    offshore_km = np.where(is_gate, 3 + 0.5 * (in_cycle - STATIONS_BETWEEN_GATES), rng.uniform(0, 1, count))
    gate = [f"G{n // (STATIONS_A_GATE + STATIONS_BETWEEN_GATES)}" for n in number]
    return pd.DataFrame(
        {
            "station": [f"S{n:04}" for n in number],
            "latitude": 40 + (along_km / 4 + offshore_km) / 111,
            "longitude": -70 + abs(along_km % 1200 - 600) / 85,
            "role": np.where(is_gate, "gate", "inside"),
            "gate": np.where(is_gate, gate, ""),
        }
    )


def deployments_of(stations, rng, longer):
    """Each station is serviced about yearly, and left empty for up to three weeks."""
    days, each = DAYS * longer, round(DEPLOYMENTS_EACH * longer)
    edges = np.linspace(0, days, each + 1) + rng.uniform(-40, 40, (len(stations), each + 1))
    edges[:, 0], edges[:, -1] = 0, days
    rows = stations.loc[stations.index.repeat(each)]
    empty_days = rng.uniform(0, 21, edges[:, 1:].shape) * (edges[:, 1:] < days)
    return rows.assign(
        receiver=100_000 + np.arange(len(rows)), start=edges[:, :-1].ravel(), end=(edges[:, 1:] - empty_days).ravel()
    )


def visits_of_one_fish(release, life, is_gate, rng, longer):
    """The days and stations of its visits."""
    lives = rng.exponential(longer / DAILY_HAZARD)
    waits = 0.3 + rng.lognormal(np.log(MEDIAN_SILENCE_DAYS * rng.lognormal(0, 0.5)), 1.2, round(400 * longer))
    days = np.append(0.1, np.cumsum(waits))
    days = days[(days < min(lives, life)) | (days == days[0])]
    steps = np.round(rng.normal(0, 1.5, len(days)) * np.sqrt(np.diff(days, prepend=0) / MEDIAN_SILENCE_DAYS))
    at = np.clip(rng.integers(len(is_gate)) + np.cumsum(steps), 0, len(is_gate) - 1).astype(int)
    ending = rng.choice(list(ENDINGS), p=list(ENDINGS.values())) if lives < life else "alive"
    if ending == "left":
        gates = np.flatnonzero(is_gate)
        days, at = np.append(days, days[-1] + 1), np.append(at, gates[abs(gates - at[-1]).argmin()])
    if ending == "dead":
        lying = days[-1] + np.cumsum(rng.uniform(1, 4, DEAD_TAG_VISITS))
        days, at = np.append(days, lying), np.append(at, [at[-1]] * DEAD_TAG_VISITS)
    return release + days, at


def stamps(days, longer):
    start = START - pd.Timedelta(weeks=round((longer - 1) * DAYS / 7 * EARLIER_SHARE))
    return (start + pd.to_timedelta(np.round(np.asarray(days) * 86_400), unit="s")).strftime("%Y-%m-%d %H:%M:%S")


def write_network(folder, times=1, longer=1, seed=1):
    rng, folder = np.random.default_rng(seed), Path(folder)
    stations = stations_along_a_coast(STATIONS * times, rng)
    deployments = deployments_of(stations, rng, longer)
    count, is_gate = FISH * times, (stations.role == "gate").to_numpy()
    release, life = np.sort(rng.uniform(0, RELEASE_DAYS * longer, count)), rng.choice(TAG_LIVES, count) * longer
    codes = np.array([f"A69-9001-{1000 + fish}" for fish in range(count)])
    visits = [visits_of_one_fish(*one, is_gate, rng, longer) for one in zip(release, life)]
    day, station = map(np.concatenate, zip(*visits))
    fish = np.repeat(np.arange(count), [len(days) for days, _ in visits])

    pings = 2 + rng.poisson(MEAN_PINGS - 2, len(day))
    nth = np.arange(pings.sum()) - np.repeat(np.cumsum(pings) - pings, pings)
    day = np.repeat(day, pings) + (nth + rng.uniform(0, 0.6, len(nth))) * DELAY_S / 86_400
    rows = pd.DataFrame({"day": day, "at": np.repeat(station, pings), "transmitter": codes[np.repeat(fish, pings)]})
    placed = deployments.rename_axis("at").reset_index().sort_values("start")
    rows = pd.merge_asof(rows.sort_values("day"), placed, left_on="day", right_on="start", by="at").query("day < end")

    folder.mkdir(parents=True, exist_ok=True)
    rows.assign(time=stamps(rows.day, longer))[["time", "receiver", "transmitter"]].to_csv(
        folder / "detections.csv", index=False
    )
    deployments = deployments.assign(start=stamps(deployments.start, longer), end=stamps(deployments.end, longer))
    deployments.to_csv(folder / "deployments.csv", index=False)
    tags = {
        "fish_id": [f"F{n:04}" for n in range(count)],
        "transmitter": codes,
        "release_time": stamps(release, longer),
    }
    pd.DataFrame(tags | {"tag_life_days": life, "mean_delay_s": DELAY_S}).to_csv(folder / "tags.csv", index=False)
    (folder / "study.toml").write_text('timezone = "UTC"\n')
    return len(rows)


if __name__ == "__main__":
    print(f"{write_network(sys.argv[1], *map(literal_eval, sys.argv[2:])):,} rows")
