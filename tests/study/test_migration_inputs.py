"""Routes, actel's files, release sites and MARK's histories."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import telemfate
from telemfate.errors import Findings, InputError
from telemfate.fates.arrivals import Arrivals, true_lone_pings
from telemfate.study.migration.inp import read_inp
from telemfate.study.migration.route import Route
from telemfate.study.settings import Settings
from telemfate.study.settings.loading import load_settings
from telemfate.study.settings.migration import Migration

SPATIAL = """Station.name,Latitude,Longitude,Array,Section,Type
s1,56.0,9,Weir,River,Hydrophone
Top,56.01,9,Left arm|Right,,Release
s2,55.9,9.01,Left arm,River,Hydrophone
s3,55.9,8.99,Right,River,Hydrophone
s4,55.8,9,Mouth,Sea,Hydrophone
s5,56.0,9.001,Weir,River,Hydrophone
"""


def links(route):
    return {route.names[one] + ">" + route.names[other] for one, other in route.links}


def test_nested_lists_alternate_between_order_and_choice():
    route = Route.nested(["A", [["B", ["C", "D"]], "E"], "F"])
    assert links(route) == {"A>B", "B>C", "B>D", "C>F", "D>F", "A>E", "E>F"}
    assert links(route.without([route.names.index("B")])) == {"A>C", "A>D", "C>F", "D>F", "A>E", "E>F"}
    assert "A>F" not in links(route.without([route.names.index("E")]))


@given(st.lists(st.booleans(), min_size=15, max_size=15))
def test_places_that_must_be_passed_are_on_every_way(present):
    follows = np.zeros((6, 6), bool)
    follows[np.triu_indices(6, 1)] = present
    route = Route(list("abcdef"), follows)

    def ways(start, end):
        return [[end]] if start == end else [[start, *rest] for on in route.after(start) for rest in ways(on, end)]

    for start, end in np.argwhere(route.leads):
        on_all = set.intersection(*map(set, ways(start, end)))
        assert route.must_pass(start, end) == sorted(on_all)
        assert {line for line in range(6) if route.forced_through(line)[start, end]} == on_all - {start, end}


@pytest.fixture
def actel(tmp_path):
    (tmp_path / "spatial.csv").write_text(SPATIAL)
    deployed = "".join(f"10{n},s{n},2020-01-01 00:00:00,2020-03-01 00:00:00\n" for n in range(1, 6))
    (tmp_path / "deployments.csv").write_text("Receiver,Station.name,Start,Stop\n" + deployed)
    (tmp_path / "biometrics.csv").write_text("Release.date,Release.site,Signal,Group\n2020-01-05 10:00:00,Top,7,2019\n")
    (tmp_path / "detections.csv").write_text("Timestamp,Receiver,CodeSpace,Signal\n2020-01-06 10:00:00,102,R64K,7\n")
    return tmp_path


def test_actels_order_is_that_of_its_sheet_unless_it_has_connections(actel):
    course = telemfate.load_study(actel).course
    assert links(course.route) == {"Weir>Left arm", "Left arm>Right", "Right>Mouth"}
    assert course.fish[course.by].tolist() == ["2019"] and course.first_lines == {"Top": [1, 2]}
    (actel / "spatial.txt").write_text(
        "Weir -- Left_arm -> Mouth\nMouth <- Right\nWeir -- Right -- Left arm -- Right\n"
    )
    study = telemfate.load_study(actel)
    assert links(study.course.route) == {"Weir>Left arm", "Left arm>Mouth", "Weir>Right", "Right>Mouth"}
    assert "spatial.txt" in [one["file"] for one in study.inputs]
    assert telemfate.load_study(actel, settings={"migration.lines": []}).course is None


def test_a_loop_stops_only_those_who_asked_for_reaches(actel):
    (actel / "spatial.txt").write_text("Weir -- Left arm -- Right -- Mouth -- Weir\n")
    study = telemfate.load_study(actel)
    assert study.course is None and any("loop" in str(warning) for warning in study.warnings)
    with pytest.raises(InputError, match=r"spatial\.txt: leads round in a loop"):
        telemfate.load_study(actel, settings={"migration.by": "Group"})


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"lines": ["Weir", "Muoth"]}, ["'Muoth' in migration.lines", "Did you mean 'Mouth'"]),
        ({"lines": ["Weir", "Mouth", "Weir"]}, ["'Weir' is in migration.lines twice"]),
        ({"by": "grup"}, ["'grup' in migration.by", "Did you mean 'group'"]),
        (
            {
                "lines": ["Weir", "s5", "Mouth"],
                "ends": {"2018": "Weir"},
                "releases": {"Top": "Sea"},
                "doubled": {"Mouth": "s4"},
                "km": {"Wier": 3},
            },
            [
                "deployments.csv, row 6, column station: 's5' is in two lines",
                "'2018' in migration.ends is not a group",
                "'Sea' in migration.releases is not a line",
                "'Mouth' has a row with no stations",
                "Did you mean 'Weir'",
            ],
        ),
    ],
)
def test_faults_in_the_settings_are_named(actel, settings, words):
    with pytest.raises(InputError) as error:
        telemfate.load_study(actel, settings={"migration": settings})
    assert not [one for one in words if one not in str(error.value)]


def test_settings_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match=r"(?s)is not a list of lines.*is not a formula"):
        load_settings(None, {"migration.lines": ["Weir", []], "migration.survival": "line"})


def test_lines_turn_probation_off_unless_it_is_set():
    assert load_settings(None, {"migration.lines": "A, B"}).rules.probation_days == 0
    assert load_settings(None, {"migration.lines": "A, B", "rules.probation_days": 3}).rules.probation_days == 3
    assert not Settings(**Settings().model_dump()).migration.is_set


def test_lone_pings_count_only_where_most_are_in_order():
    def arrivals(*rows):
        times = np.array(rows, float)
        return Arrivals((np.isfinite(times) & (np.arange(4) > 0)).astype(np.int8), times, times, times)

    no, route = np.nan, Route.straight("top", "ABC")
    sure = arrivals([0, 1, 2, 3], [0, 1, no, 3], [0, 1, no, no], [0, 1, no, no], [0, 1, no, 3])
    lone = [[no] * 4, [no, no, 2, no], [no, no, 2.5, no], [no, no, 30, no], [no] * 4]
    assert np.argwhere(true_lone_pings(route, sure, arrivals(*lone))).tolist() == [[1, 2], [2, 2]]
    assert not true_lone_pings(route, sure, arrivals(*lone[:-1], [no, no, 9, no])).any()


def read(tmp_path, text, **settings):
    (tmp_path / "a.inp").write_text(text)
    findings = Findings()
    return read_inp(tmp_path / "a.inp", Migration(**settings), findings), findings.warnings


def test_marks_groups_removals_dots_and_comments(tmp_path):
    found, warnings = read(
        tmp_path, "glabel(1)=wild;\nGLABEL(2) = reared; /* a; b\n*/ 1101 2 1;\n01.0\n 0 -1; 1000 0 0;"
    )
    assert found.fish.group.tolist() == ["wild", "wild", "reared", "reared"] and not warnings
    assert found.removed.tolist() == [False, False, False, True]
    assert found.heard[-1].tolist() == [0, 1, 0, 0] and found.unwatched[-1].tolist() == [0, 0, 1, 0]


def test_whole_covariates_are_not_taken_for_counts(tmp_path):
    text = "110 1 0 154;\n101 0 1 161;\n"
    found, warnings = read(tmp_path, text)
    assert found.fish.x1.tolist() == [154, 161] and "first 2 were taken as counts" in str(warnings[0])
    found, warnings = read(tmp_path, text, inp_covariates="length")
    pd.testing.assert_series_equal(found.fish.length, pd.Series([154.0, 161], name="length"))
    assert not warnings


@pytest.mark.parametrize(
    "text, words",
    [
        ("110 1;\n/* x */\n1A0 1;", "row 3: '1A0' is not a history"),
        ("110 1;\n101 1;\n1100 1;", "row 3: '1100' does not have 3 occasions"),
        ("110 1\n101 1;\n100 4;", "row 1.*missing semicolon"),
        ("110 1;\n101 1", "with no semicolon"),
        ("110 1;\n000 1;", "row 2: '000' has no release"),
        ("110 1.5;", "row 1: '1.5' is not a count"),
        ("110 x;", "not a number"),
        ("110 99999999999;", "counts 99,999,999,999 fish"),
        ("/* nothing */", "has no histories"),
    ],
)
def test_faults_in_an_inp_file_are_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
