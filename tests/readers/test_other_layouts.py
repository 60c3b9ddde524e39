"""Networks' and peers' files that are easily misread."""

import numpy as np
import pandas as pd
import pytest

import telemfate
from telemfate.errors import InputError
from telemfate.readers import guess

SPAN = "2022-05-01 00:00:00,2022-06-01 00:00:00"


def study(folder, files, **settings):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text + "\n", "utf-8")
    return telemfate.load_study(folder, settings={"timezone": "UTC"} | settings)


def gates(found):
    return sorted(found.stations.station[found.stations.role == "gate"])


def test_an_actel_layouts_exits_come_from_its_graph(tmp_path):
    arrays = ["South", "North", "Fork", "Top"]
    files = {
        "spatial.csv": "Station.name,Latitude,Longitude,Array,Type\n"
        + "\n".join(f"{name} 1,44.{n},-70.1,{name},Hydrophone" for n, name in enumerate(arrays)),
        "spatial.txt": "Top -- Fork -- South\nFork -- North",
        "deployments.csv": "Receiver,Station.name,Start,Stop\n"
        + "\n".join(f"{n + 1},{name} 1,{SPAN}" for n, name in enumerate(arrays)),
        "biometrics.csv": "Release.date,Signal\n2022-05-02 12:00:00,11",
        "detections/a.csv": "Timestamp,Receiver,CodeSpace,Signal\n2022-05-03 10:00:07,4,R64K,11",
    }
    assert gates(study(tmp_path, files)) == ["North 1", "South 1"]
    assert gates(study(tmp_path, files, gates=["Fork"])) == ["Fork 1"]


OTN = {
    "tagging.csv": "ANIMAL_ID,TAG_ID_CODE,TAG_CODE_SPACE,UTC_RELEASE_DATE_TIME\n"
    "a,1303,A69-1303,2022-04-02 12:00\nb,12,A69-1303-12,2022-04-02 12:00\nc,,A69-1303-13,2022-04-02 12:00",
    "receivers.csv": "ARRAY,STATION_NO,DEPLOY_LAT,DEPLOY_LONG,INS_SERIAL_NO,DEPLOY_DATE_TIME,RECOVER_DATE_TIME\n"
    f"BAY,S1,44.0,-70.0,1,{SPAN}\nBAY,S2,44.0,-69.98,2,{SPAN}",
    "detections/a.csv": "station,receiver,tagname,datecollected,latitude,longitude\n"
    "S2,9,A69-1303-12,2022-04-03 10:00:07,44.0,-69.98\nS2,2,A69-1303-13,2022-05-03 10:00:07,44.0,-69.98",
}


@pytest.mark.parametrize("name", ["S2", "BAY-S2"])
def test_a_station_keeps_its_name_and_a_whole_code_is_that_code(tmp_path, name):
    found = study(tmp_path, OTN, gates=[name])
    assert found.tags.transmitter.tolist() == ["A69-1303-1303", "A69-1303-12", "A69-1303-13"]
    assert found.deployments.query("role == 'gate'").serial.tolist() == ["2", "9"] and gates(found) == ["BAY-S2"]


def test_a_whole_code_that_contradicts_its_id_is_refused(tmp_path):
    with pytest.raises(InputError, match="the ID beside it is 14"):
        study(tmp_path, {"tags.csv": OTN["tagging.csv"].replace("b,12", "b,14")})


OWN = {
    "tags.csv": "fish_id,transmitter,release_time\na,A69-1303-11,2022-05-01",
    "deployments.csv": "station,receiver,latitude,longitude,start,end,area\n"
    f"Up,1,44.0,-70.0,{SPAN},Lake\nDown,2,44.02,-70.0,{SPAN},Lake\ndown,3,44.02,-70.0,{SPAN},lake",
}


def test_rows_by_the_day_make_no_speeds_and_a_station_has_one_spelling(tmp_path):
    days = [f"2022-05-{day:02},{receiver},A69-1303-11" for day in range(2, 20) for receiver in (1, 2)[: 1 + day % 2]]
    files = OWN | {"detections/a.csv": "\n".join(["date,receiver,transmitter", *days])}
    found = study(tmp_path, files, timezone="America/Halifax", gates=["Down"])
    assert found.stations[["station", "area"]].to_numpy().tolist() == [["Down", "Lake"], ["Up", "Lake"]]
    trace = telemfate.summarise_movement(found).traces[0]
    assert len(trace.positions) == 18 and np.isnan(trace.positions["speed"]).all() and not len(trace.transits)


def test_named_columns_leave_a_boat_log_beside_them_alone(tmp_path):
    files = OWN | {
        "detections/mine.csv": "When,Box,Tag\n2022-05-03 10:00:07,1,A69-1303-11",
        "detections/boat.csv": "Date,Time,Code Space,ID,Signal (dB),Gain (dB),Latitude,Longitude\n"
        "2022-05-04,13:44:59.792,A69-1303,11,75,0,44.01,-70.0",
    }
    found = study(tmp_path, files, columns={"detections": {"time": "When", "receiver": "Box", "transmitter": "Tag"}})
    assert (len(found.store), len(found.fixes)) == (1, 1)


def test_a_guess_is_never_a_column_whose_values_cannot_be_the_thing(tmp_path):
    table = {"install": "Bay", "unit": "m", "rx": None, "lat_y": 144.5, "wet_from": "2022-05-01", "box_serial": "71"}
    pd.DataFrame([table]).to_parquet(tmp_path / "deployments.parquet")
    with pytest.raises(InputError) as error:
        study(tmp_path, {"tags.csv": OWN["tags.csv"]})
    assert str(error.value).split("[columns.deployments]\n")[1].split("\n")[:2] == [
        'receiver = "box_serial"',
        'start = "wet_from"',
    ]
    assert guess.other_kind({"code": ["11", "12"], "released": ["2022-05-01"] * 2, "unit": ["m"] * 2}) == "tags"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("weekly.inp", "110000 10;\n101100 9;\n101010 70;\n001010 3;", "known-fate"),
        ("smolts.csv", "Up,1,G721,2022-05-01 10:00,2022-05-02 12:00,L1,1,2022-05-03 08:10\n" * 9, "ATLAS"),
    ],
)
def test_a_file_of_another_kind_is_named_in_one_message(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words) as error:
        telemfate.fit(tmp_path / name)
    assert len(error.value.problems) == 1


def test_a_split_fathom_export_has_each_detection_once(tmp_path):
    (folder := tmp_path / "a.csv-fathom-split").mkdir()
    both = {"Device Time (UTC)": ["2022-05-03 10:00:07", "2022-05-03 10:03:07"], "Serial Number": 1}
    both = pd.DataFrame(both | {"Full ID": ["A69-9002-11", "A69-1303-5"]})
    both.assign(**{"Raw Data": [12, None]}).to_csv(folder / "DET.csv", index=False)
    both[:1].assign(**{"Sensor Value": 2.5, "Sensor Unit": "m"}).to_csv(folder / "DET_SENS.csv", index=False)
    rows = telemfate.read(folder).set_index("transmitter")
    assert rows.sensor_value.fillna(0).to_dict() == {"A69-9002-11": 2.5, "A69-1303-5": 0} and len(rows) == 2


@pytest.mark.parametrize(
    "file",
    [
        "r-itime-clock/detections.rds",
        "r-posixlt-column/detections.rds",
        "r-workspace-with-function/with_function.RData",
        "r-workspace-with-function/with_table.RData",
    ],
)
def test_rs_other_clocks_and_crowded_workspaces(shared, file):
    rows = telemfate.read(shared / "cases/outside" / file, timezone="UTC")
    assert len(rows) == 3 and rows.time[0] == pd.Timestamp("2023-06-01 12:00Z")


def test_rs_long_integers(shared):
    rows = telemfate.read(shared / "cases/outside/r-integer64/study/detections.rds")
    assert set(rows.transmitter) == {"900226000000101", "900226000000102"}


def test_vps_positions(shared):
    path = shared / "samples/vps/lamprey_positions.csv"
    rows, theirs = telemfate.read(path), pd.read_csv(path)
    assert rows.latitude.tolist() == pytest.approx(theirs.LAT.tolist()) and set(rows.transmitter) == set(
        theirs.DETECTEDID
    )
    assert rows.time.tolist() == pd.to_datetime(theirs.DATETIME, utc=True).tolist()
