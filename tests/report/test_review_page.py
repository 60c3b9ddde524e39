"""The page never loses or invents a call, and its plot tells the truth."""

import io
import os
import shutil
import time

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, roam, then, when

import telemfate
from telemfate.report import packing, rendering
from telemfate.report import page as whole_page
from telemfate.report.portraits import Portraits

QUICK = {"model.draws": 20, "model.chains": 1, "model.period": "4 weeks"}
FILED = "fish_id,fate,fate_time,note,boat\nsat,alive,,a diver saw it,Skiff\n"
DRAWS_NOTHING = b"""Plotly = {
    Icons: {},
    react: async (plot) => Object.assign(plot, {layout: {xaxis: {range: [0, 0]}}, on() {}, removeAllListeners() {}}),
}"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The pages of one study, without overrides.csv and with `FILED`. And the results of the first."""
    creek = Creek(tmp_path_factory.mktemp("creek"), others=3)
    creek.fish("sat", then(roam(0, 50), (2.1, 0.1), ("rest", DAYS)))
    creek.fish("quiet", roam(0, DAYS - 5))
    folder, pages = creek.write(), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(whole_page, "FIGURES", {})  # they take most of the time that a page needs to load
        results = telemfate.run(folder, settings=QUICK)
        pages["plain"] = (folder / "results/report.html").read_bytes()
        (folder / "overrides.csv").write_text(FILED)
        telemfate.run(folder, settings=QUICK)
        pages["filed"] = (folder / "results/report.html").read_bytes()
    return pages, results


class Review:
    def __init__(self, page, pages, path):
        self.page, self.pages, self.path = page, pages, path

    def run(self, name="plain", *, draws=False):
        """Puts that run's page in place of the last, as a run does, and opens it. Plotly takes seconds."""
        stamp = max(time.time(), self.path.stat().st_mtime) + 2 if self.path.exists() else time.time() - 60
        plotly = rendering._plotly_js().encode()
        self.path.write_bytes(self.pages[name].replace(plotly, plotly if draws else DRAWS_NOTHING))
        os.utime(self.path, (stamp, stamp))
        self.page.goto(self.path.as_uri())
        return self

    def tab(self):
        other = Review(self.page.context.new_page(), self.pages, self.path)
        other.page.goto(self.path.as_uri())
        return other

    def choose(self, fish):
        self.page.click(f"#fates td[title='{fish}']")

    def call(self, fish, fate):
        self.choose(fish)
        self.page.select_option("#call-fate", fate)

    def type(self, field, text):
        self.page.fill(f"#call-{field}", "")
        self.page.locator(f"#call-{field}").press_sequentially(text)
        self.page.keyboard.press("Tab")

    def row(self, fish):
        return self.page.locator(f"#fates tr:has(td[title='{fish}']) td").all_text_contents()[1:4]

    def download(self):
        """The file is read as it leaves the page, since Firefox's driver reports no downloads."""
        self.page.evaluate("() => { URL.createObjectURL = (file) => ((window.file = file), 'javascript:') }")
        self.page.evaluate("() => { HTMLAnchorElement.prototype.click = () => {} }")
        self.page.click("#download")
        self.text = self.page.evaluate("window.file.text()")
        rows = pd.read_csv(io.StringIO(self.text), dtype=str).to_dict("records")
        return [{name: cell for name, cell in row.items() if isinstance(cell, str)} for row in rows]


@pytest.fixture
def review(page, runs, tmp_path):
    return Review(page, runs[0], tmp_path / "report.html")


def test_a_bare_date_is_kept_and_a_refused_one_changes_nothing(review, runs, tmp_path):
    review.run().choose("sat")
    review.type("time", "2021-02-20")
    for wrong in ("202309-02-21", "2031-02-21", "2021-02-30", "2021-02-21 7", "2020-12-01"):
        review.type("time", wrong)
        assert f"sat: “{wrong}” was not kept" in review.page.inner_text("#call-problem")
        assert review.page.input_value("#call-time") == "2021-02-20"
    review.type("alive-until", "2021-03-01")
    assert "was not kept" in review.page.inner_text("#call-problem")
    assert review.download() == [{"fish_id": "sat", "fate": "natural_death", "fate_time": "2021-02-20"}]

    study = shutil.copytree(runs[1].study.folder, tmp_path / "study")
    (study / "overrides.csv").write_text(review.text)
    fates = telemfate.run(study, write=False, settings=QUICK).fates.set_index("fish_id")
    assert fates.fate_time["sat"] == pd.Timestamp("2021-02-20", tz="UTC")


def test_the_arrow_keys_step_on_from_a_fate_or_a_filter(review):
    page = review.run().page
    page.focus("#call-fate")
    page.select_option("#call-fate", "emigrated")
    first = page.inner_text("#fish-title").split(":")[0]
    page.keyboard.press("ArrowRight")
    assert not page.inner_text("#fish-title").startswith(first)
    page.focus("#filter")
    page.select_option("#filter", "alive")
    second = page.inner_text("#fish-title")
    page.keyboard.press("ArrowRight")
    assert page.input_value("#filter") == "alive" and page.inner_text("#fish-title") != second
    assert review.download() == [{"fish_id": first, "fate": "emigrated"}]


def test_a_note_or_a_bound_fixes_no_fate(review):
    review.run().choose("sat")
    before = review.row("sat")
    review.page.locator("#call-note").press_sequentially("x")
    review.page.keyboard.press("Backspace")
    assert review.download() == []
    review.type("note", "ask the café")
    review.choose("quiet")
    review.type("alive-until", "2021-03-01 14:05")
    assert review.row("sat") == before and before[2].endswith("%")
    assert sorted(review.download(), key=str) == [
        {"fish_id": "quiet", "alive_until": "2021-03-01 14:05"},
        {"fish_id": "sat", "note": "ask the café"},
    ]


def test_a_call_made_after_a_download_outlives_the_rerun(review):
    review.run().call("sat", "alive")
    review.type("note", "a diver saw it")
    review.download()
    review.call("quiet", "harvested")
    review.run("filed")
    assert "1 change not yet downloaded" in review.page.inner_text("#status") and review.page.is_hidden("#set-aside")
    assert review.download() == [
        {"fish_id": "sat", "fate": "alive", "note": "a diver saw it", "boat": "Skiff"},
        {"fish_id": "quiet", "fate": "harvested"},
    ]


def test_two_tabs_share_their_calls_even_if_one_is_of_an_older_run(review):
    older = review.run().tab()
    review.run("filed").call("quiet", "harvested")
    older.call("other0", "emigrated")
    review.call("other1", "predation")
    for tab in (review, older):
        assert sorted(row["fish_id"] for row in tab.download()) == ["other0", "other1", "quiet", "sat"]


def test_the_calls_of_a_deleted_file_come_back_only_if_she_asks(review):
    review.run("filed").call("quiet", "harvested")
    review.download()
    review.run("plain")
    assert review.download() == [] and "quiet" in review.page.inner_text("#set-aside")
    review.page.click("#restore")
    assert review.download() == [{"fish_id": "quiet", "fate": "harvested"}]


def test_a_removed_call_gives_way_to_the_models(review):
    unaided = review.run().row("sat")
    review.run("filed").choose("sat")
    assert review.row("sat")[::2] == ["Alive at the end", "yours"] and "Your call" in review.page.inner_text(
        "#evidence"
    )
    review.page.click("#undo")
    for _ in ("at once", "after a reload"):
        assert review.row("sat") == unaided and "overrides.csv" not in review.page.inner_text("#fish")
        review.page.reload()
        review.choose("sat")
    assert review.download() == []


def test_a_confirmed_fish_leaves_the_list(review):
    page = review.run().page
    page.select_option("#filter", "doubtful")
    listed = page.locator("#fates tbody td:first-child").all_inner_texts()
    page.click("#confirm")
    page.select_option("#filter", "")
    page.select_option("#filter", "doubtful")
    assert listed and page.locator("#fates tbody td:first-child").all_inner_texts() == listed[1:]


def test_a_second_reader_can_read_blind(review):
    page = review.run("filed", draws=True).page
    page.fill("#reader", "B")
    page.check("#blind")
    page.reload()
    review.choose("sat")
    page.wait_for_selector("#fish[data-drawn=sat]")
    seen = page.inner_text("#fates tbody") + page.inner_text("#fish-title") + page.inner_text(".evidence")
    seen += page.text_content("#timeline") + page.text_content("#track")
    assert not [word for word in ("Alive", "eath", "Chance", "diver", "call", "Last position") if word in seen]
    assert page.is_hidden("#summary") and page.is_hidden("#your-calls") and page.is_disabled("#confirm")
    review.call("sat", "natural_death")
    assert [(row.get("reader"), row["fate"]) for row in review.download()] == [(None, "alive"), ("B", "natural_death")]


def test_the_map_follows_the_zoom(review):
    page = review.run(draws=True).page
    review.choose("sat")
    page.wait_for_selector("#fish[data-drawn=sat]")
    path = "document.getElementById('track').data.find(trace => trace.marker?.colorbar)"
    assert page.evaluate(f"{path}.x.length") > 20
    page.evaluate("Plotly.relayout('timeline', {'xaxis.range': ['2021-03-01', '2021-03-10 12:30']}).then(() => 0)")
    page.wait_for_function(f"() => {path}.x.length === 1")
    assert page.evaluate(f"{path}.marker.colorbar.ticktext") == ["2021-03-01", "2021-03-10"]


def test_a_thinned_record_says_so_and_keeps_every_hour_round_the_call(runs):
    results, fish = runs[1], runs[1].fates.fish_id.tolist().index("sat")
    whole, thin = (Portraits(results).of(fish, most) for most in (10_000, 60))
    near = abs(whole["hour_time"] - results.fates.fate_time[fish].timestamp()) < 13 * 86_400
    assert near.sum() > 400 and set(whole["hour_time"][near]) <= set(thin["hour_time"])
    left_out, marked = np.setdiff1d(whole["hour_time"], thin["hour_time"]), thin["thin_time"].reshape(-1, 3)
    assert (
        len(left_out) and ((left_out[:, None] >= marked[:, 0]) & (left_out[:, None] <= marked[:, 1])).any(axis=1).all()
    )
    assert "thinned" in thin["thinned"] and not whole["thinned"] and "thin_time" not in whole


def test_the_shares_and_hours_are_those_of_the_detections(runs):
    results = runs[1]
    data = Portraits(results).of(results.fates.fish_id.tolist().index("quiet"))
    pings = telemfate.clean_detections(results.study).query("fish_id == 'quiet'")
    days = (pings.time.dt.tz_convert(None) - when(0)).dt.days
    day = pings.groupby(days).station.nunique().idxmax()
    pings = pings[days == day]
    assert set(np.flatnonzero(data["clock"][:, day])) == set(pings.time.dt.hour)
    column = np.searchsorted(data["share_time"], when(day).timestamp(), "right") - 1
    drawn = [data[name][column] for name in data if name.startswith("share") and name != "share_time"]
    shares = 100 * pings.station.astype(str).value_counts(normalize=True).sort_index()
    assert len(shares) > 1 and [share for share in drawn if share] == pytest.approx(shares.tolist(), abs=1)


def test_short_records_leave_their_points_to_long_and_doubtful_ones():
    hours, doubtful = np.repeat([10, 50_000], 500), np.arange(1000) >= 990
    allowed = packing.allowances(hours, doubtful)
    assert 0.8 * packing.POINTS < np.minimum(hours, allowed).sum() <= packing.POINTS
    assert allowed[-1] == pytest.approx(packing.DOUBTFUL_WEIGHT * allowed[500], abs=4)
