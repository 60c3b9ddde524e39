"""Distances, bearings, exchange and rates, on waters whose answers are known from geometry."""

import itertools
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from scipy.sparse.csgraph import shortest_path

from telemfate import InputError, ecology
from telemfate.ecology.swims import Shore
from telemfate.errors import DataWarning, Findings
from telemfate.study.tables.samples import read_sample
from telemfate.study.water import Projection, Water

PLANE = Projection([35.0], [-76.0])
SOUND = shapely.box(0, 0, 10_000, 10_000) - shapely.box(4990, -1, 5010, 8000)
"""A square of water, with a spit 20 m wide that runs 8 km north from the middle of its south shore."""
POND = shapely.box(12_000, 0, 13_000, 1000)


@pytest.fixture(autouse=True)
def no_stray_warnings():
    """After the example study has run, which has warnings of its own."""
    with warnings.catch_warnings(action="error", category=DataWarning):
        yield


def layer(path, shapes, **fields):
    geopandas.GeoDataFrame(fields, geometry=list(map(PLANE.shape_to_degrees, shapes)), crs=4326).to_file(path)
    return path


@pytest.fixture(scope="module")
def area(tmp_path_factory):
    return layer(tmp_path_factory.mktemp("map") / "area.geojson", [SOUND, POND])


def returns(*ends_km, start_km=(2, 4), **more):
    release, back = (PLANE.to_degrees(*1000 * np.array(points, float).T) for points in ([start_km], ends_km))
    columns = {"release_time": "2020-05-01 14:00", "return_time": "2020-05-11 14:00"}
    columns |= {"release_latitude": release[0][0], "release_longitude": release[1][0]}
    return pd.DataFrame(columns | {"return_latitude": back[0], "return_longitude": back[1]} | more)


def test_a_swim_goes_round_the_spit(area):
    table = ecology.displacements(returns((8, 4), (2, 9), (2, 4), (2, -0.5)), area=area).table
    assert table.distance_km.tolist() == approx([10, 5, 0, 4.5], abs=0.02) and table.through_water.all()
    assert table.straight_km.tolist() == approx([6, 5, 0, 4.5], abs=0.001)
    assert table.rate_km_day.tolist() == approx([1, 0.5, 0, 0.45], abs=0.002)
    assert table.bearing_deg.tolist() == approx([90, 0, np.nan, 180], abs=0.1, nan_ok=True)


def test_swims_are_those_of_a_naive_search_among_islands():
    random = np.random.default_rng(0)
    islands = shapely.buffer(shapely.linestrings(random.uniform(0, 9000, (5, 2, 2))), 200, quad_segs=1)
    water = shapely.box(-2000, -2000, 11_000, 11_000) - shapely.union_all(islands)
    water = max(shapely.get_parts(water), key=shapely.area)
    points = random.uniform(0, 9000, (30, 2))
    points = points[shapely.contains_xy(water, *points.T)]
    nodes, clear = np.vstack([points, np.unique(shapely.get_coordinates(water), axis=0)]), water.buffer(0.01)
    shapely.prepare(clear)
    lines = shapely.linestrings(list(itertools.product(nodes, nodes))).reshape(len(nodes), -1)
    naive = shortest_path(shapely.length(lines) * shapely.covers(clear, lines))
    first, second = np.triu_indices(len(points), 1)
    swims = Shore(Water(PLANE, water)).swims_m(points[first], points[second])
    assert swims == approx(naive[first, second], abs=10)
    assert (swims > 1.2 * shapely.length(lines)[first, second]).mean() > 0.2


def test_a_thousand_islets_are_no_obstacle_and_two_ponds_are_not_joined():
    islets = shapely.buffer(shapely.points(np.mgrid[100:9900:300, 100:9900:300].reshape(2, -1).T), 3, quad_segs=1)
    west, east = np.array([[2000.0, 4000]]), np.array([[8000.0, 4000]])
    assert Shore(Water(PLANE, SOUND - shapely.multipolygons(islets))).swims_m(west, east) == approx([10_000], abs=20)
    ponds = shapely.multipolygons([shapely.box(0, 0, 3000, 5000), shapely.box(7000, 0, 9000, 5000)])
    assert np.isnan(Shore(Water(PLANE, ponds)).swims_m(west, east)).all()


def test_a_straight_line_is_never_used_quietly(area):
    with pytest.warns(DataWarning, match="rows 2, 3 have an end over 1000 m from the water, or ends that no water"):
        table = ecology.displacements(returns((12.5, 0.5), (2, -6), (8, 4)), area=area).table
    assert table.through_water.tolist() == [False, False, True] and table.distance_km[1] == approx(10)
    across = returns((0, 0)).assign(release_latitude=0, return_latitude=0, release_longitude=179.5)
    with pytest.warns(DataWarning, match="With no area"):
        table = ecology.displacements(across.assign(return_longitude=-179.5)).table
    assert [table.distance_km[0], table.bearing_deg[0]] == approx([111.319, 90], abs=0.001)


def test_short_and_long_times_at_large(area):
    rows = returns((2, 5), (2, 6), (2, 7), return_time=["2020-05-01", "2020-05-05 14:00", "2021-01-01"])
    table = ecology.displacements(rows, area=area, most_days=60).table
    assert table.days_at_large.tolist() == [0, 4]
    assert table.rate_km_day.tolist() == approx([np.nan, 0.5], nan_ok=True, abs=1e-3)


def test_exchange_summary_and_figures(area, tmp_path):
    halves = [shapely.box(0, 0, 5000, 10_000), shapely.box(5000, 0, 10_000, 10_000)]
    regions = layer(tmp_path / "regions.geojson", halves, name=["<b>west", "east"])
    rows = pd.concat([returns(*[(1, 9), (3, 9)] * 3, (8, 4), (8, 4)), returns((8, 3), (9, 4), start_km=(8, 4))])
    moves = ecology.displacements(rows, area=area, regions=regions)
    assert moves.exchange.returns.tolist() == [6, 2, 0, 2] and moves.exchange.estimate.tolist() == [0.75, 0.25, 0, 1]
    summary = moves.summary(by="release_region", local_km=6).set_index(["release_region", "quantity"]).estimate
    west = [10, (6 * 26**0.5 + 20) / 8, 0.75, np.degrees(np.arctan2(2, 30 / 26**0.5))]
    assert summary["<b>west"][["days_at_large", "distance_km", "share_local", "bearing_deg"]].tolist() == approx(
        west, abs=0.03
    )
    assert np.isnan(summary["east", "bearing_deg"])
    near, far = moves.plot_rose(bands_km=[6]).data
    assert {bearing: n for bearing, n in zip(near.theta, near.r) if n} == {20: 3, 340: 3, 100: 1, 180: 1}
    assert sum(far.r) == 2
    assert "release_region &lt;b&gt;west" in [trace.name for trace in moves.plot_map(by="release_region").data]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"return_time": "2019-01-01"}, "row 2, column return_time: .* is before the release"),
        ({"return_time": "spring"}, "'spring' is not a date"),
        ({"return_latitude": 3500}, "'3500' is not a latitude"),
        ({"return_longitude": 76}, "west is negative"),
        ({"return_latitude": None}, "no row with both positions"),
    ],
)
def test_bad_returns_are_refused(area, changes, words):
    with pytest.raises(InputError, match=words):
        ecology.displacements(returns((8, 4)).assign(**changes), area=area)


DAYS = pd.date_range("2020-01-06", periods=7 * 12 + 1)


def tracks(seed, log_effect=0.1):
    """Twelve fish wander for twelve weeks. Each has its own pace, and each week its own weather."""
    random = np.random.default_rng(seed)
    salinity = np.append(random.uniform(5, 15, 12).repeat(7), np.nan)
    pace = np.exp(log_effect * salinity[:-1] + random.normal(0, 0.15, 12).repeat(7) + random.normal(0, 0.3, (12, 1)))
    steps = 10 * pace * random.exponential(size=pace.shape) * np.exp(2j * np.pi * random.random(pace.shape))
    places = 2500 + 5000j + np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1).ravel()
    latitude, longitude = PLANE.to_degrees(places.real, places.imag)
    fixes = {"fish_id": np.arange(12).repeat(len(DAYS)), "time": np.tile(DAYS, 12)}
    table = pd.DataFrame(fixes | {"latitude": latitude, "longitude": longitude})
    return table, pd.DataFrame({"date": DAYS, "salinity": salinity}), abs(steps) / 1000


def test_rates_by_period_and_the_effect_of_a_covariate(area):
    fixes, water, steps_km = tracks(0)
    found = ecology.movement_rates(fixes, period="week", covariates=water, against="salinity", area=area)
    assert found.rates.estimate[:12].tolist() == approx(steps_km.reshape(12, 12, 7).mean(axis=(0, 2)), rel=1e-4)
    effect = found.effect.iloc[0]
    assert 1.03 < effect.lower < np.exp(0.1) < effect.upper < 1.19 and effect.p_value < 0.01
    assert found.curve.estimate.iloc[-1] / found.curve.estimate[0] == approx(
        effect.estimate ** np.ptp(water.salinity[:-1])
    )
    assert found.plot().layout.xaxis2.title.text == "salinity"
    with pytest.raises(InputError, match="Did you mean 'salinity'"):
        ecology.movement_rates(fixes[:9], covariates=water, against="salinty", area=area)


def test_fish_that_move_alike_do_not_narrow_the_effect(area):
    fixes, water, _ = tracks(1)
    copies = pd.concat([fixes.assign(fish_id=fixes.fish_id + 100 * copy) for copy in range(4)])
    options = {"period": "week", "covariates": water, "against": "salinity", "area": area}
    once, copied = (ecology.movement_rates(rows, **options).effect.iloc[0] for rows in (fixes, copies))
    assert copied.upper - copied.lower > 0.7 * (once.upper - once.lower)  # independent fish would halve it


def test_a_step_is_shared_between_periods_and_a_long_gap_left_out(area):
    latitude, longitude = PLANE.to_degrees([2000, 8000, 8000, 8000], [4000, 4000, 6000, 1000])
    times = ["2020-01-28", "2020-02-07", "2020-02-11", "2020-06-01"]
    fixes = pd.DataFrame({"fish_id": "a", "time": times, "latitude": latitude, "longitude": longitude})
    with pytest.warns(DataWarning, match="89% of the time"):
        by_fish = ecology.movement_rates(fixes, area=area).by_fish
    assert by_fish.days.tolist() == [4, 10] and by_fish.distance_km.tolist() == approx([4, 8], abs=0.02)
    with pytest.raises(InputError, match="same fish in two places"):
        ecology.movement_rates(fixes.assign(time="2020-01-28"))
    with pytest.raises(InputError, match="'moon' is not a period"):
        ecology.movement_rates(fixes, period="moon")


@pytest.mark.parametrize("source", ["receivers", "manual"])
def test_only_live_fish_give_fixes(example_results, source):
    fixes, spells = ecology.live_fixes(example_results, source=source), example_results.judged.spells
    paired = fixes.reset_index().merge(spells, on="fish_id").query("start <= time <= end")
    assert len(fixes) > 3 and paired["index"].nunique() == len(fixes)
    dead = example_results.fates.query("fate == 'natural_death'")
    assert (dead.last_heard > dead.fate_time + pd.Timedelta(days=7)).any()
    assert source == "manual" or not fixes.assign(time=fixes.time.dt.date).duplicated(["fish_id", "time"]).any()


def test_a_studys_rates_are_those_of_its_live_fixes(example_results):
    study = example_results.study
    warnings.simplefilter("ignore", DataWarning)
    own = ecology.movement_rates(example_results, against="temperature", longest_gap_days=1.9)
    typed = ecology.movement_rates(
        ecology.live_fixes(example_results), area=study.folder / "area.geojson", longest_gap_days=1.9
    )
    assert own.by_fish.distance_km.sum() == approx(typed.by_fish.distance_km.sum(), rel=0.01)
    assert own.by_fish.distance_km.sum() > 10 and len(own.rates) == len(study.periods)
    assert own.rates.temperature[1] == approx(study.temperature[""]["2023-04-10":"2023-04-16"].mean())


def test_a_region_has_one_spelling_at_release_and_at_return():
    table = {"release_region": "upper", "return_region": ["Upper", "Upper", "lower", "lower"], "site": "Upper"}
    rows = read_sample(pd.DataFrame(table), Findings(), dict.fromkeys(table, "label")).rows
    assert rows.return_region.tolist() == ["upper", "upper", "lower", "lower"] and set(rows.site) == {"Upper"}
