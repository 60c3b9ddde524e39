"""Loading a study: cross-checks, settings, other people's metadata, logs and loggers."""

import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from creek import DAYS, Creek, day_of, roam, when
from damage import DAMAGE, damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import telemfate
from telemfate.readers.units import scale_of
from telemfate.study.periods import Periods


def edit(path, change):
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)


def cell(row, column, value):
    def change(table):
        table.loc[row, column] = value(table) if callable(value) else value
        return table

    return change


def problems(folder, **settings):
    with pytest.raises(telemfate.InputError) as caught:
        telemfate.check(folder, settings=settings)
    return caught.value.problems


def warned(folder, **settings):
    with pytest.warns() as caught:
        telemfate.check(folder, settings=settings)
    return " ".join(str(warning.message) for warning in caught)


def fates(folder, **settings):
    study = telemfate.load_study(folder, settings=settings)
    return telemfate.assign_fates(study, telemfate.summarise_movement(study)).table


def test_every_problem_comes_at_once(example):
    edit(example / "tags.csv", cell(1, "release_time", "last spring"))
    edit(example / "deployments.csv", cell(2, "role", "gaet"))
    edit(example / "manual.csv", cell(0, "latitude", "95"))
    (example / "overrides.csv").write_text("fish_id,fate\nF001,eaten\n")
    (example / "detections/junk.csv").write_text("a,b\n1,2\n")
    found = problems(example, **{"rules.probaton_days": 3, "model.period": "weekly"})
    assert {(problem.file, problem.row) for problem in found} == {
        ("tags.csv", 3),
        ("deployments.csv", 4),
        ("manual.csv", 2),
        ("overrides.csv", 2),
        ("detections/junk.csv", None),
        ("study.toml", None),
    }
    assert all(
        hint in str(telemfate.InputError(*found))
        for hint in ("Did you mean 'gate'", "Did you mean 'rules.probation_days'", "'last spring'", "'weekly'")
    )


@pytest.mark.parametrize(
    ("file", "change", "complaint"),
    [
        ("tags.csv", cell(1, "fish_id", "F001"), "is there twice"),
        ("tags.csv", cell(1, "transmitter", lambda rows: rows.transmitter[0]), "only one fish at a time"),
        ("tags.csv", cell(1, "tag_life_days", "-4"), "not above zero"),
        ("tags.csv", lambda rows: rows.drop(columns="transmitter"), "no column 'transmitter'"),
        (
            "tags.csv",
            lambda rows: rows.assign(transmitter=rows.transmitter.str.replace("1303", "1601")),
            "no detection could be used",
        ),
        ("deployments.csv", cell(2, "receiver", lambda rows: rows.receiver[0]), "at another station"),
        ("deployments.csv", cell(2, "end", "2020-01-01"), "before the start"),
        ("deployments.csv", cell(2, "longitude", lambda rows: rows.longitude[2][1:]), "sign of the longitude"),
        (
            "deployments.csv",
            lambda rows: rows.rename(columns={"latitude": "longitude", "longitude": "latitude"}),
            "Swap latitude and longitude",
        ),
        ("recaptures.csv", cell(0, "fish_id", "F0001"), "not a tagged fish. Did you mean 'F001'"),
        ("recaptures.csv", cell(0, "time", "2020-01-01"), "before the fish was released"),
    ],
)
def test_cross_checks_that_stop_a_run(example, file, change, complaint):
    edit(example / file, change)
    assert complaint in str(problems(example)[0])


@pytest.mark.parametrize(
    ("file", "change", "warning"),
    [
        ("deployments.csv", cell([4, 5], "longitude", "-76.65"), "on land"),
        ("deployments.csv", lambda rows: rows[rows.station != "C02"], "downloads but no deployment"),
        ("deployments.csv", cell(4, "end", "2023-04-10"), "outside any deployment"),
        ("tags.csv", lambda rows: rows.rename(columns={"tag_life_days": "tag_life"}), "not used as 'tag_life_days'"),
        ("tags.csv", cell(0, "transmitter", "A69-1601-10001"), "another code space"),
    ],
)
def test_cross_checks_that_warn(example, file, change, warning):
    edit(example / file, change)
    assert warning in warned(example)


def test_spellings_of_codes_and_mapped_columns_change_nothing(example, example_results):
    edit(
        example / "tags.csv",
        lambda rows: rows.assign(
            transmitter=np.where(
                rows.index % 2, rows.transmitter.str[9:], rows.transmitter.str.replace("A69-1303", "r64k")
            )
        ),
    )
    edit(example / "tags.csv", lambda rows: rows.rename(columns={"fish_id": "Animal", "release_time": "Let go"}))
    edit(
        example / "deployments.csv",
        lambda rows: rows.assign(receiver=rows.receiver.str[5:], role=rows.role.str.upper()),
    )
    (example / "notes.csv").write_text("anything,at all\n")
    pd.testing.assert_frame_equal(
        fates(example, **{"columns.tags": {"fish_id": "Animal", "release_time": "Let go"}}), example_results.fates
    )


def test_a_bare_number_that_fits_two_code_spaces(example):
    edit(example / "tags.csv", cell(0, "transmitter", "10001"))
    (example / "detections/more.csv").write_text(
        "time,receiver,transmitter\n2023-04-20 10:00:01,120100,A69-9001-10001\n"
    )
    assert "A69-1303-10001, A69-9001-10001" in str(problems(example)[0])


def test_unset_clocks_and_per_file_settings(example):
    (example / "detections/old.csv").write_text(
        "time,receiver,transmitter\n1970-01-02 10:00:01,120100,A69-1303-10001\n"
    )
    assert "clock was not set" in warned(example)
    study = telemfate.load_study(
        example,
        settings={"files": {"old.csv": {"clock_offset_s": 1_681_000_000}, "manual.csv": {"timezone": "UTC-05:00"}}},
    )
    assert not study.set_aside["detections"]
    assert study.fixes.time.max() - telemfate.load_study(example).fixes.time.max() == pd.Timedelta(hours=5)
    assert "matches no file" in str(problems(example, files={"nothing*": {"timezone": "UTC"}})[0])


def test_a_boat_log_gives_its_closest_ping_and_its_track_is_effort(example):
    (example / "searches.csv").unlink()
    study = telemfate.load_study(example)
    log = telemfate.read(next(example.glob("detections/VR100*")), timezone="UTC")
    assert set(study.fixes[study.fixes.file.str.contains("VR100")].row) == set(log.row[log.gain_db == 0])
    assert set(study.searches.date.dt.date) == set(log.time.dt.date) and study.searches.coverage.between(0.2, 1).all()


def test_a_tag_specification_sheet_fills_the_blanks(shared, tmp_path):
    shutil.copyfile(shared / "samples/tag_specs/lamprey_tag_specs.xls", tmp_path / "specs.xls")
    (tmp_path / "tags.csv").write_text("fish_id,transmitter,release_time\na,1362,2011-05-01\n")
    (tmp_path / "manual.csv").write_text("time,transmitter,latitude,longitude\n2011-05-20,1362,45,-84\n")
    study = telemfate.load_study(tmp_path)
    assert study.tags.loc[0, ["transmitter", "tag_life_days", "mean_delay_s"]].tolist() == ["A69-1601-1362", 101, 60]
    (tmp_path / "detections.csv").write_text("time,receiver,transmitter\n2011-05-21 10:00:07,1,A69-9002-7189\n")
    assert [scale_of(one.unit).unit for one in telemfate.load_study(tmp_path).calibrations.values()] == ["m"]


def test_event_logs_give_listening_time_and_drift(tmp_path):
    creek = Creek(tmp_path, others=1)
    events = [(when(day), "VR2W-5002", "Battery", 3.5) for day in (*range(30), *range(50, DAYS))]
    events += [(when(day), "VR2W-5004", "Memory Capacity", min(day * 2, 100)) for day in range(DAYS)]
    events += [
        (when(day), "VR2W-5003", "PC Time", f"{when(day - day / DAYS / 144 - 4 / 24)} UTC-04:00") for day in (0, DAYS)
    ]
    creek.tables["detections/events"] = pd.DataFrame(
        events, columns=["Date and Time (UTC)", "Receiver", "Description", "Data"]
    )
    assert "clocks of receivers 5003 (600 s)" in warned(creek.write())
    creek.judge()
    listening = creek.judged.scene.effort.listening[:, :DAYS].sum(axis=1)
    assert listening == approx([DAYS, DAYS, DAYS - 20, DAYS, 50, DAYS])
    raw, fixed = (
        telemfate.clean_detections(telemfate.load_study(tmp_path, settings={"correct_clocks": fix}))
        .query("station == 'K3'")
        .time
        for fix in (False, True)
    )
    assert (raw.max() - fixed.max()).total_seconds() == approx(600 * day_of(raw.max()) / DAYS, abs=1)


def test_a_busy_station_that_falls_silent_is_taken_as_deaf(tmp_path):
    creek = Creek(tmp_path, others=0)
    for number in range(4):
        creek.fish(f"resident{number}", [*[(day, 2 + day % 2) for day in range(37)], (40, 2)])
    creek.fish("other", [(day, 4.5 + (km - 3) / 3) for day, km in roam(0, DAYS)])
    assert set(creek.judge().fate) == {"alive"}
    assert "K2 from 2021-02-13" in str(creek.judged.warnings[0])


def test_a_logger_in_air_is_left_out(example):
    time = pd.date_range("2023-04-01", "2023-06-20", freq="h")
    in_air = (time < "2023-04-02 15:00") | (time > "2023-06-18 09:00")
    fahrenheit = np.where(in_air, 75, 50 + np.sin(time.hour / 24 * 2 * np.pi))
    rows = pd.DataFrame(
        {
            "#": range(len(time)),
            "Date Time, GMT-05:00": time.strftime("%m/%d/%y %I:%M:%S %p"),
            "Temp, °F (LGR S/N: 1)": fahrenheit,
        }
    )
    (example / "temperature.csv").unlink()
    (example / "temperature").mkdir()
    (example / "temperature/logger.csv").write_text('"Plot Title: creek"\n' + rows.to_csv(index=False), "utf-8")
    study = telemfate.load_study(example)
    assert study.set_aside["temperature"]["taken in air"] == in_air.sum()
    assert study.temperature[""].to_numpy() == approx(10, abs=0.6)


def test_an_area_in_another_projection(example):
    import geopandas

    before = telemfate.load_study(example).water.shape.area
    geopandas.read_file(example / "area.geojson").to_crs(32618).to_file(example / "area.gpkg")
    (example / "area.geojson").unlink()
    assert telemfate.load_study(example).water.shape.area == approx(before)


def test_periods_follow_the_local_calendar():
    periods = Periods.between(
        pd.Timestamp("2021-02-10").date(),
        pd.Timestamp("2021-04-05").date(),
        "month",
        pd.Timestamp("2021", tz="America/New_York").tz,
    )
    assert periods.table().days.tolist() == [19, 31, 5]
    assert np.diff(periods.edges)[1] == approx(31 - 1 / 24)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"end": "2100-01-01", "model.period": "day"}, "limit of 5,000"),
        ({"end": "2020-01-01"}, "before start"),
        ({"timezone": "America/New_Yrok"}, "New_York"),
    ],
)
def test_impossible_settings(example, settings, complaint):
    assert complaint in str(problems(example, **settings)[0])


@given(
    st.sampled_from(
        [
            "tags.csv",
            "deployments.csv",
            "recaptures.csv",
            "manual.csv",
            "searches.csv",
            "temperature.csv",
            "study.toml",
            "area.geojson",
        ]
    ),
    DAMAGE,
)
@settings(max_examples=16)
def test_a_damaged_study_gives_fates_or_a_clear_error(tmp_path_factory, name, damage):
    folder = shutil.copytree(ROOT / "receivers", tmp_path_factory.mktemp("damaged") / "study")
    (folder / name).write_bytes(damaged((folder / name).read_bytes(), damage))
    try:
        assert fates(folder).probability.between(0, 1).all()
    except telemfate.InputError as error:
        assert all(problem.remedy for problem in error.problems)


def test_settings_pasted_from_a_web_page(example):
    (example / "study.toml").write_text('timezone\xa0=\xa0"UTC"\n[rules]\nprobation_days =\xa03\n', "utf-8")
    assert telemfate.load_study(example).settings.rules.probation_days == 3


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (cell(3, "release_time", "2022-04-03 12:00"), "long after their stated life.*F004"),
        (cell(3, "tag_life_days", "12"), r"F004 \(\d+ days, not 12\)"),
        (cell(2, "transmitter", "A69-1303-10070"), "F003.*A69-1303-10007 was heard"),
    ],
)
def test_typing_slips_in_the_tags_are_noticed(example, change, warning):
    edit(example / "tags.csv", change)
    with pytest.warns(telemfate.errors.TelemfateWarning, match=warning):
        telemfate.run(example, write=False, settings={"model.draws": 50})


@pytest.mark.parametrize("name", ["recapture.csv", "recaptures (1).csv"])
def test_a_misnamed_sheet_is_mentioned(example, name):
    (example / "recaptures.csv").rename(example / name)
    assert any("name it recaptures.csv" in str(warning) for warning in telemfate.load_study(example).warnings)


def test_an_override_dated_after_the_study_is_flagged(example):
    (example / "overrides.csv").write_text("fish_id,fate,fate_time\nF003,harvested,2024-05-29\n")
    fish = telemfate.run(example, write=False, settings={"model.draws": 50}).fates.set_index("fish_id").loc["F003"]
    assert fish.needs_review and "no rate counts it" in fish.evidence
