"""Small scripted studies, in which each fish's path is written out and so its fate is known.

The creek runs north from a gate at km 0, with a receiver every kilometre. Times are days from the start.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import telemfate

START = pd.Timestamp("2021-01-04")
DAYS = 84
DELAY_S = 120


def when(day):
    return START + pd.to_timedelta(np.round(np.asarray(day, float) * 86_400), unit="s")


def day_of(time):
    return (time.tz_convert(None) - START) / pd.Timedelta(days=1)


def latitude(km):
    return 35 + np.asarray(km) / 110.94


def roam(start, end, seed=0):
    """An ordinary fish: a kilometre or so every day, well away from the gate."""
    days = np.append(np.arange(start, end - 0.5, 0.5), end)
    rng = np.random.default_rng([seed, int(start)])
    return list(zip(days, 3 + 1.2 * np.sin(days / 1.3 + seed) + rng.uniform(-0.4, 0.4, len(days))))


def then(path, *legs):
    """Go on from the end of a path. A leg is a place and the speed to it in m/s, or ("rest", days)."""
    path = list(path)
    for target, amount in legs:
        day, km = path[-1]
        path.append(
            (day + amount, km) if target == "rest" else (day + abs(target - km) * 1000 / amount / 86_400, target)
        )
    return path


class Creek:
    def __init__(self, folder, *, kms=(0, 1, 2, 3, 4, 5), others=6, **rules):
        self.folder, self.rng = folder, np.random.default_rng(1)
        self.rules = {"detection_range_m": 300, "max_speed_m_s": 0.7} | rules
        self.stations = pd.DataFrame(
            {"km": kms, "station": [f"K{km}" for km in kms], "receiver": [f"VR2W-{5000 + n}" for n in range(len(kms))]}
        )
        self.stations["role"] = np.select([self.stations.km == 0, self.stations.km < 0], ["gate", "outside"], "inside")
        self.tags, self.pings, self.paths, self.tables, self.outages = [], [], {}, {}, {}
        for number in range(others):
            self.fish(f"other{number}", roam(0, DAYS, number + 1))

    def fish(self, name, path, *, sensor=None, code=None, **tag):
        """``sensor`` maps days to values and a unit; ``code`` maps days and the tag's own code to the one sent."""
        own = f"A69-1601-{100 + len(self.tags)}"
        self.tags.append(
            {
                "fish_id": name,
                "transmitter": own,
                "release_time": when(path[0][0]),
                "tag_life_days": 400,
                "mean_delay_s": DELAY_S,
            }
            | tag
        )
        self.paths[own] = days, kms = np.array(path).T
        time = days[0] + np.cumsum(self.rng.uniform(0.5, 1.5, int((days[-1] - days[0]) * 800) + 9)) * DELAY_S / 86_400
        time = time[time < min(days[-1], DAYS)]
        apart = abs(np.interp(time, days, kms)[:, None] - self.stations.km.to_numpy())
        ping, station = np.nonzero(self.rng.random(apart.shape) < 0.9 * (apart < 0.3))
        rows = pd.DataFrame(
            {
                "day": time[ping],
                "receiver": self.stations.receiver.to_numpy()[station],
                "transmitter": code(time[ping], own) if code else own,
            }
        )
        if sensor:
            rows["sensor_value"], rows["sensor_unit"] = sensor(rows.day.to_numpy())
        self.pings.append(rows)
        return own

    def stray(self, code, km, *days):
        receiver = self.stations.receiver[self.stations.km == km].item()
        self.pings.append(pd.DataFrame({"day": days, "receiver": receiver, "transmitter": code}))

    def search(self, days):
        """Finds every tag that is inside, to within about 20 m."""
        rows = [
            (when(day + 0.5), code, latitude(np.interp(day + 0.5, *path) + self.rng.normal(0, 0.015)), -76.0)
            for day in days
            for code, path in self.paths.items()
            if path[0][0] < day + 0.5 < path[0][-1] and np.interp(day + 0.5, *path) > 0
        ]
        self.tables["manual"] = pd.DataFrame(rows, columns=["time", "transmitter", "latitude", "longitude"])
        self.tables["searches"] = pd.DataFrame({"date": when(days).date})

    def add(self, table, **columns):
        self.tables[table] = pd.concat([self.tables.get(table), pd.DataFrame([columns])])

    def write(self):
        (self.folder / "detections").mkdir(parents=True, exist_ok=True)
        deployments = []
        for row in self.stations.assign(latitude=latitude(self.stations.km), longitude=-76.0).to_dict("records"):
            edges = [0, *self.outages.get(row.pop("km"), ()), DAYS]
            deployments += [
                row | {"start": when(start), "end": when(end)}
                for start, end in zip(edges[::2], edges[1::2])
                if end > start
            ]
        pings = pd.concat(self.pings)
        tables = {
            "tags": pd.DataFrame(self.tags),
            "deployments": pd.DataFrame(deployments),
        }
        if len(pings):  # pandas would take a second to write them
            pings = pings.assign(time=when(pings.day).astype("datetime64[s]")).drop(columns="day")
            rows = pa.Table.from_pandas(pings, preserve_index=False)
            pyarrow.csv.write_csv(
                rows, self.folder / "detections/all.csv", pyarrow.csv.WriteOptions(quoting_style="none")
            )
        for name, table in (tables | self.tables).items():
            if len(table):
                table.to_csv(self.folder / f"{name}.csv", index=False)
        rules = "\n".join(
            f"{key} = {value!r}".replace("True", "true") for key, value in self.rules.items() if value is not None
        )
        (self.folder / "study.toml").write_text(
            f'timezone = "UTC"\nstart = {START.date()}\nend = {when(DAYS - 1).date()}\n[rules]\n{rules}\n'
        )
        return self.folder

    def judge(self, **settings):
        self.study = telemfate.load_study(self.write(), settings=settings)
        self.judged = telemfate.assign_fates(self.study, telemfate.summarise_movement(self.study))
        table = self.judged.table.set_index("fish_id")
        others = table[table.index.str.startswith("other")]  # one is unheard on the last day, so it may be in doubt
        assert ((others.fate == "alive") | ((others.runner_up == "alive") & (others.probability < 0.7))).all()
        return table.assign(day=table.fate_time.map(day_of, na_action="ignore"))
