"""The report in a real browser, with no network."""

import numpy as np
import pandas as pd
import pytest
from creek import DAYS, Creek, roam, when

import telemfate
from telemfate import report
from telemfate.report.style import unpacked

MARKUP = "<img src=x onerror=alert(1)></script><b>"
NOTE = '=seen, "alive" <i>really</i>'


def open_report(page, study):
    page.goto((study / "results/report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    page.wait_for_selector("#fish[data-drawn]:not([data-drawn=''])")


def test_a_biologist_reviews_a_fish_and_the_next_run_honours_her_call(example, page):
    for name in ("tags.csv", "recaptures.csv"):
        (example / name).write_text((example / name).read_text().replace("F002", MARKUP))
    (example / "overrides.csv").write_text(
        "fish_id,fate,fate_time,note\nF001,emigrated,2023-06-10 01:02:03,an earlier call\n"
    )
    results = telemfate.run(example, settings={"model.draws": 100, "model.M": "~ temperature"})
    first = results.fates.set_index("fish_id")
    open_report(page, example)
    assert page.locator("[data-figure] .main-svg").count() >= 8 * 2
    flags = page.locator("#fates tbody tr").evaluate_all("rows => rows.map(row => row.classList.contains('doubtful'))")
    assert flags == sorted(first.needs_review, reverse=True)

    assert page.locator("#learnt tbody tr").count() == len(pd.read_csv(example / "results/learnt.csv"))
    assert "Chance, %" in page.text_content("#timeline")
    listed = page.locator("#fates tbody tr.doubtful td:first-child").all_inner_texts()
    assert len(listed) > 2 and first.review_order[listed].tolist() == list(range(1, len(listed) + 1))

    # The page draws a fish as a notebook does.
    drawn = page.evaluate("document.getElementById('timeline').data.map(one => [one.name, one.yaxis, one.x[0]])")
    in_python = report.plot_fish(results, listed[0]).data
    assert drawn == [[one.name, one.yaxis, unpacked(one.x)[0]] for one in in_python]

    title = page.inner_text("#fish-title")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#fish-title") != title
    page.fill("#search", "onerror")
    page.click("#fates tbody tr")
    assert page.inner_text("#fish-title").startswith(MARKUP) and page.inner_text("#evidence") == first.evidence[MARKUP]
    page.wait_for_function("name => document.getElementById('fish').dataset.drawn === name", arg=MARKUP)
    assert page.locator("#timeline .point").count() > 10
    page.select_option("#call-fate", "predation")
    page.fill("#call-time", "2023-04-20T06:30")
    page.fill("#call-note", NOTE)
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(example / "overrides.csv")

    second = telemfate.run(example, settings={"model.draws": 100}).fates.set_index("fish_id")
    assert (second.fate[MARKUP], second.rule[MARKUP], str(second.fate_time[MARKUP])) == (
        "predation",
        "override",
        "2023-04-20 06:30:00+00:00",
    )
    assert second.loc["F001", ["fate", "fate_time"]].equals(first.loc["F001", ["fate", "fate_time"]])
    open_report(page, example)
    page.fill("#search", "onerror")
    assert NOTE in page.inner_text("#evidence") and page.input_value("#call-note") == NOTE
    assert page.is_hidden("#eaten")
    assert page.locator("main img, #fates b, #evidence i").count() == 0

    page.set_viewport_size({"width": 380, "height": 700})
    open_report(page, example)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_small_study_shows_its_priors_the_chance_of_predation_and_its_hindcast(tmp_path, page):
    creek = Creek(tmp_path, others=4)
    creek.fish("eaten", roam(0, 20), sensor=lambda days: (np.where(days > 3, 37.0, 12.0), "°C"))
    creek.fish(MARKUP, roam(0, DAYS))
    creek.pings[-1] = creek.pings[-1].query("day < 20 or day > 60")
    quick = {"model.draws": 100, "model.chains": 2, "model.period": "4 weeks"}
    fates = telemfate.run(creek.write(), settings=quick).fates.set_index("fish_id")
    assert fates.fate["eaten"] == "surgery_death" and fates.probability_eaten["eaten"] > 0.99
    page.goto((tmp_path / "results/report.html").as_uri())
    assert "The priors carry" in page.inner_text("#learnt .warning")
    page.fill("#search", "eaten")
    assert page.inner_text("#eaten").endswith(("99%.", "100%."))
    page.fill("#search", "other0")
    assert page.is_hidden("#eaten")

    result = telemfate.hindcast(tmp_path, dates=[when(50)])
    page.goto((tmp_path / "hindcast/hindcast.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    assert page.inner_text("#verdict") == result.verdict
    assert page.inner_text("#refuted td") == MARKUP and page.locator("main img").count() == 0
    assert page.locator("#plot .bars .point").count() == 2 * (result.bands.calls[:-1] > 0).sum()


def test_each_figure_is_a_function(example_results):
    names = [
        "plot_rates",
        "plot_survival",
        "plot_relocations",
        "plot_map",
        "plot_coverage",
        "plot_speed_and_spread",
        "plot_exit_speeds",
        "plot_waits",
        "plot_tag_life",
    ]
    figures = [getattr(report, name)(example_results) for name in names]
    figures += [plot(example_results, "F001") for plot in (report.plot_fish, report.plot_track)]
    assert all(figure.data for figure in figures)
    with pytest.raises(telemfate.InputError, match="temperature"):
        report.plot_temperature(example_results)


def test_figures_save_as_svg_and_png(example_results, chromium, tmp_path):
    for name in ("rates.svg", "rates.png"):
        report.save(report.plot_rates(example_results), tmp_path / name)
    assert (
        "Fish at risk" in (tmp_path / "rates.svg").read_text("utf-8")
        and (tmp_path / "rates.png").read_bytes()[1:4] == b"PNG"
    )
