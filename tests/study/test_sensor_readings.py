"""Every layout of sensor readings reaches the same values, and the ledger counts each reading."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import telemfate
from telemfate.movement import sensors

CODE, OTHER = "A69-9002-11", "A69-9002-12"
TIMES = [f"2022-05-03 10:0{minute}:07" for minute in range(4)]
COUNTS = np.array([10, 20, 30, 40])
METRES = 0.5 * COUNTS - 1
PLAIN = {"time": TIMES, "receiver": 1, "transmitter": CODE}
OTN = {"datecollected": TIMES, "receiver": 1, "tagname": CODE}
IMOS = {"detection_datetime": TIMES, "receiver_name": 1, "transmitter_id": CODE}
OLD_VUE = {"Date/Time": TIMES, "Code Space": "A69-9002", "ID": 11, "Receiver S/N": 1}
RAW = {"sensor_value": COUNTS, "sensor_unit": "ADC"}
SLOPE = {"sensor_slope": 0.5, "sensor_intercept": -1, "sensor_unit": "m"}


def tracked(folder, detections, tags=None, **tables):
    (folder / "detections").mkdir()
    for number, rows in enumerate(detections if isinstance(detections, list) else [detections]):
        pd.DataFrame(rows).to_csv(folder / f"detections/{number}.csv", index=False)
    own = {"fish_id": "F1", "transmitter": CODE, "release_time": "2022-05-02"}
    tables["tags"] = [own | one for one in (tags if isinstance(tags, list) else [tags or {}])]
    tables["deployments"] = [{"station": "S", "receiver": 1, "start": "2022-05-01", "end": "2022-06-01"}]
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    study = telemfate.load_study(folder, settings={"timezone": "UTC"})
    return study, telemfate.summarise_movement(study)


def ranges(movement):
    return {hour["kind"]: approx([hour["low"], hour["high"]], abs=1e-3) for hour in movement.traces[0].readings}


@pytest.mark.parametrize(
    ("detections", "tags"),
    [
        (PLAIN | {"sensor_value": METRES, "sensor_unit": "Meters"}, {}),
        (PLAIN | {"sensor_value": METRES / 0.3048, "sensor_unit": "ft"}, {}),
        (PLAIN | {"Sensor Value (m)": METRES}, {}),
        (PLAIN | {"sensor_value": METRES}, {"sensor_unit": "Depth"}),
        (PLAIN | RAW, SLOPE | {"transmitter": "11"}),
        (OTN | {"sensorraw": COUNTS, "sensorvalue": "NA", "sensorunit": "ADC"}, SLOPE),
        (OTN | {"sensorraw": COUNTS, "sensorvalue": METRES, "sensortype": "pressure", "sensorunit": "ADC"}, {}),
        (
            IMOS
            | {f"transmitter_{name}": value for name, value in (SLOPE | RAW | {"sensor_type": "PRESSURE"}).items()},
            {},
        ),
        (OLD_VUE | {"Sensor 2": METRES, "Units 2": "m"}, {}),
        ([PLAIN | {"sensor_value": COUNTS / 10, "sensor_unit": "ADC"}, PLAIN | {"Sensor Value (m)": METRES}], {}),
    ],
)
def test_each_layout_gives_the_same_depths(tmp_path, detections, tags):
    movement = tracked(tmp_path, detections, tags)[1]
    assert ranges(movement) == {sensors.DEPTH: [4, 19]}
    assert movement.ledger["readings"]["used"] == 4 and not any("sensor" in str(one) for one in movement.warnings)


TWO_CODES = [PLAIN | RAW, PLAIN | RAW | {"transmitter": OTHER}]
JOINED = {"sensor_slope": "0.5|0.02", "sensor_intercept": "-1|", "sensor_unit": "m|m/s2"}
SPECS = {"Serial No.": 7, "VUE Tag ID": [OTHER, CODE], "Sensor type": ["A", "P"], "Slope": [0.02, 0.5]}


@pytest.mark.parametrize(
    ("detections", "tags", "tables"),
    [
        (TWO_CODES, JOINED | {"transmitter": f"{CODE}|{OTHER}"}, {}),
        (TWO_CODES, [SLOPE, {"transmitter": OTHER, "sensor_slope": 0.02, "sensor_unit": "m/s²"}], {}),
        (TWO_CODES, {}, {"specs": SPECS | {"Intercept": [0, -1]}}),
        (OLD_VUE | {"Sensor 1": COUNTS, "Units 1": "ADC", "Sensor 2": COUNTS, "Units 2": "ADC"}, JOINED, {}),
    ],
)
def test_one_tag_has_depth_and_acceleration(tmp_path, detections, tags, tables):
    study, movement = tracked(tmp_path, detections, tags, **tables)
    assert ranges(movement) == {sensors.DEPTH: [4, 19], sensors.ACCELERATION: [0.2, 0.8]} and len(study.tags) == 1


def test_the_ledger_names_why_each_reading_went_unused(tmp_path):
    units = {"sensor_value": COUNTS, "sensor_unit": ["°F", "ADC", "ADC", "furlongs"]}
    movement = tracked(tmp_path, [PLAIN | units, PLAIN | RAW | {"transmitter": "A69-9002-99"}])[1]
    aside = {"its detection was set aside": 4, "no unit or calibration": 2, "unit 'furlongs' is not known": 1}
    assert movement.ledger["readings"] == {"rows_read": 8, "used": 1, "set_aside": aside}
    assert ranges(movement)[sensors.TEMPERATURE] == [-12.222, -12.222]
    assert any("2 sensor readings of F1" in str(one) for one in movement.warnings)


def test_a_column_that_may_be_a_sensors_is_named_and_read_when_asked(tmp_path):
    study, movement = tracked(tmp_path, PLAIN | {"Depth (m)": METRES})
    assert not ranges(movement) and any('sensor_value = "Depth (m)"' in str(one) for one in study.warnings)
    study = telemfate.load_study(tmp_path, settings={"columns.detections.sensor_value": "Depth (m)"})
    assert ranges(telemfate.summarise_movement(study)) == {sensors.DEPTH: [4, 19]}
