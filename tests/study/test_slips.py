"""One slip of typing is named by its row, and kept from doing damage. The study runs from 1 May to 9 June 2022."""

import numpy as np
import pytest
from small_study import ORIGIN, load, pings, said

import telemfate

SEARCHED = ["2022-05-10", "2022-05-24"]
CLEAN = {
    "tags.csv": "fish_id,transmitter,release_time\na,1,2022-05-01\nb,2,2022-05-02\nc,3,2022-05-03\n",
    "deployments.csv": "station,receiver,latitude,longitude,start,end\n"
    "A,101,44.00,-70,2022-05-01,2022-05-21\nA,101,44.000,-70,2022-05-21,2022-06-10\n"
    "B,102,44.01,-70,2022-05-01,2022-06-10\nC,103,44.02,-70,2022-05-01,2022-06-10\n"
    "D,104,44.03,-70,2022-05-01,2022-06-10\n",
    "detections/all.csv": pings(*((serial, day) for serial in range(101, 105) for day in (3.0001, 39.5))),
    "manual.csv": "time,transmitter,latitude,longitude\n"
    + "".join(f"{day},{code},44,-70\n" for day in SEARCHED for code in (1, 2, 3)),
    "searches.csv": "date\n" + "\n".join(SEARCHED) + "\n",
    "temperature.csv": "time,temperature_c\n2022-05-01,9\n2022-05-02,9\n2022-05-03,9\n2022-05-04,9\n",
}


def slipped(folder, name, right, wrong, **more):
    assert right in CLEAN[name]
    return load(folder, CLEAN | {name: CLEAN[name].replace(right, wrong)} | more)


def span(study):
    return (study.periods.edges[[0, -1]] - ORIGIN).tolist()


def test_the_clean_study(tmp_path):
    study = load(tmp_path, CLEAN)
    assert span(study) == [0, 40] and not study.warnings and not study.deployments._misplaced.any()


@pytest.mark.parametrize(
    ("name", "right", "wrong", "named"),
    [
        ("deployments.csv", "2022-06-10\nC", "2023-06-10\nC", "row 4, end 2023-06-10"),
        ("deployments.csv", "2022-06-10\nC", "2022-10-06\nC", "row 4, end 2022-10-06"),
        ("deployments.csv", "2022-05-21\nA", "2032-05-21\nA", "taken as 2022-05-21"),
        ("deployments.csv", "2022-06-10", "2023-06-10", "row 6, end 2023-06-10"),
        ("deployments.csv", "2022-05-21,2022-06-10", "2023-05-21,2023-06-10", "the row was not used"),
        ("deployments.csv", "44.01,-70,2022", "44.01,-70,2021", "row 4, start 2021-05-01"),
        ("tags.csv", "2022-05-02", "2022-04-02", "row 3, release_time 2022-04-02"),
        ("manual.csv", "2022-05-10,2", "2023-05-10,2", "row 3, time 2023-05-10 (manual.csv row 2 has 2022-05-10)"),
        ("manual.csv", "2022-05-24,3", "2022-06-24,3", "row 7, time 2022-06-24"),
        ("manual.csv", "2022-05-24", "2023-05-24", "row 5, time 2023-05-24 (searches.csv row 3 has 2022-05-24)"),
        ("manual.csv", "2022-05-10,2", "2021-05-10,2", "b was released on 2022-05-02, in tags.csv row 3"),
        ("searches.csv", "2022-05-24", "2023-05-24", "row 3, date 2023-05-24 (manual.csv row 5 has 2022-05-24)"),
        ("temperature.csv", "2022-05-02", "2023-05-02", "row 3, time 2023-05-02"),
        ("temperature.csv", "2022", "2021", "No row of these tables"),
    ],
)
def test_no_stray_date_stretches_the_study(tmp_path, name, right, wrong, named):
    study = slipped(tmp_path, name, right, wrong)
    assert named in said(study) and span(study) == [0, 40] and study.horizon - ORIGIN == 40


@pytest.mark.parametrize(
    ("name", "right", "late", "settings", "last_day"),
    [
        ("deployments.csv", "2022-06-10\nC", "2024-05-05\nC", "", 735),
        ("deployments.csv", "2022-06-10\nC", "2023-06-10\nC", "end = 2023-06-09", 405),
        ("manual.csv", "2022-05-24,3", "2022-08-02 12:00,3", "", 94),
    ],
)
def test_late_dates_that_are_no_slips(tmp_path, name, right, late, settings, last_day):
    study = slipped(tmp_path, name, right, late, **{"study.toml": f'timezone = "UTC"\n{settings}'})
    assert span(study) == [0, last_day] and not study.warnings


def test_a_stray_detection_closes_no_open_deployment(tmp_path):
    rows = pings(*((101, day + 0.0001) for day in range(30)), (101, 385))
    study = load(tmp_path, {"detections/a.csv": rows, "manual.csv": CLEAN["manual.csv"]})
    assert span(study) == [0, 30] and "a.csv row 32 (2023-05-21)" in said(study)


@pytest.mark.parametrize(
    ("right", "wrong", "rows", "named"),
    [
        ("44.000", "44.100", [3], "row 3 (44.1, -70.0) is 11.1 km from its position in row 2"),
        ("44.000", "44.015", [2, 3], "row 2"),
        ("44.02", "44.52", [5], "C in deployments.csv row 5 (44.52, -70.0) is 54 km from D, in row 6"),
        ("44.000", "44.002", [], ""),
    ],
)
def test_a_misplaced_station(tmp_path, right, wrong, rows, named):
    study = slipped(tmp_path, "deployments.csv", right, wrong)
    assert sorted(study.deployments.row[study.deployments._misplaced]) == rows
    assert named in said(study) and len(study.warnings) == bool(rows)


def test_a_receiver_in_two_places_names_both_rows(tmp_path):
    with pytest.raises(telemfate.InputError, match=r"row 7.*at Dock ends: at B from 2022-05-01, in row 4"):
        load(
            tmp_path, CLEAN | {"deployments.csv": CLEAN["deployments.csv"] + "Dock,102,44,-70,2022-04-20,2022-05-30\n"}
        )
    study = load(tmp_path, CLEAN | {"deployments.csv": CLEAN["deployments.csv"] + "Dock,102,44,-70,2022-04-20,\n"})
    assert "row 7 (Dock, until row 4)" in said(study)


def test_exports_that_name_each_others_station(tmp_path):
    rows = "time,receiver,transmitter,station\n2022-05-03 10:00:01,102,1,C\n2022-05-03 11:00:01,103,1,B\n"
    assert "102 at B and 103 at C (deployments.csv rows 4 and 5)" in said(
        load(tmp_path, CLEAN | {"detections/all.csv": rows})
    )


@pytest.mark.parametrize(("cell", "first"), [("468mm", 468), ("46.8 cm", 0)])
def test_text_among_numbers(tmp_path, cell, first):
    rows = "".join(f"f{n},{n},2022-05-01,{400 + n},{n % 2}+\n" for n in range(2, 9))
    tags = f"fish_id,transmitter,release_time,length_mm,age\na,1,2022-05-01,{cell},2\n{rows}"
    study = load(tmp_path, {"tags.csv": tags})
    assert study.tags.length_mm.fillna(0).tolist() == [first, *range(402, 409)] and study.tags.age[1] == "0+"
    assert (f"row 2 ({cell!r})" in said(study)) == (not first) and len(study.warnings) == (not first)


@pytest.mark.parametrize(("typed", "used"), [(2, 120), (120_000, 120), (45, 45)])
def test_a_delay_in_the_wrong_unit(tmp_path, typed, used):
    days = 2 + np.random.default_rng(0).uniform(60, 180, 60).cumsum() / 86_400
    files = {
        "tags.csv": f"fish_id,transmitter,release_time,mean_delay_s\na,1,2022-05-01,{typed}\nb,2,2022-05-01,{typed}\n",
        "detections/all.csv": pings(*((serial, day) for day in days for serial in range(101, 105))),
    }
    study = load(tmp_path, CLEAN | files)
    assert study.tags.mean_delay_s.tolist() == [used, used] and ("a (tags.csv row 2" in said(study)) == (typed != used)


def test_times_without_seconds(tmp_path):
    rows = pings(*((serial, 2 + step / 24) for step in range(5) for serial in range(101, 105)))
    assert "all.csv have no seconds" in said(load(tmp_path, CLEAN | {"detections/all.csv": rows}))


@pytest.mark.parametrize(
    ("dated", "missing", "outage"), [(False, None, []), (True, 0, [0, 15]), (True, 1, [15, 30]), (False, 2, [30, 45])]
)
def test_a_download_missing_from_within_a_deployment(tmp_path, dated, missing, outage):
    files = {"deployments.csv": "station,receiver,start,end\n"}
    for serial in (101, 102, 103):
        files["deployments.csv"] += f"S{serial},{serial},2022-05-01,2022-06-15\n"
        for trip, date in enumerate(["20220516", "20220531", "20220615"]):
            if (serial, trip) != (101, missing):
                days = 15 * trip + np.arange(0.1001, 15, 0.2)
                files[f"detections/{serial}_{date if dated else trip}.csv"] = pings(*((serial, day) for day in days))
    found = [round(day - ORIGIN) for _, *days, _ in load(tmp_path, files).logs.outages for day in days]
    assert found == outage
