"""The report's figures, for notebooks.

Each takes the `telemfate.Results` of a run, a `telemfate.Hindcast` or a plan, and returns a plotly figure, which
`save` writes as SVG or PNG.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from telemfate.errors import InputError, Problem, suggest
from telemfate.output.single import OutputFile
from telemfate.report import fish, groups, learnt, places, plans, rates, reaches
from telemfate.report.hindcast import by_band
from telemfate.report.portrait_design import draw_timeline, draw_track, timeline_design, track_design
from telemfate.report.portraits import Portraits

if TYPE_CHECKING:
    import pandas as pd

    from telemfate.fates.hindcast import Hindcast
    from telemfate.models.engine.estimates import Fit
    from telemfate.output.results import Results

__all__ = [
    "plot_coverage",
    "plot_effect",
    "plot_exit_speeds",
    "plot_fish",
    "plot_groups",
    "plot_hindcast",
    "plot_map",
    "plot_plan",
    "plot_rates",
    "plot_reaches",
    "plot_relocations",
    "plot_sources",
    "plot_speed_and_spread",
    "plot_survival",
    "plot_tag_life",
    "plot_temperature",
    "plot_track",
    "plot_waits",
    "save",
]
PNG_SCALE = 2


def _figure(drawn: dict[str, Any] | None, needs: str) -> Any:
    import plotly.graph_objects

    if drawn is None:
        raise InputError(Problem("this study has nothing to draw in that figure", f"It needs {needs}."))
    return plotly.graph_objects.Figure(drawn, layout_template="none")


def _number_of(results: Results, fish_id: str) -> int:
    return results.judged.timelines.number_of(fish_id)


def plot_rates(results: Results) -> Any:
    """Rates by period with their intervals, fish at risk and water temperature, on one time axis."""
    return _figure(rates.by_period(results), "fish at risk")


def plot_groups(results: Results | Fit) -> Any:
    """Each group's rates, and its share that dies after release, with their intervals."""
    return _figure(groups.by_group(_fit_of(results)), "a formula with a covariate that sorts the fish into groups")


def plot_effect(results: Results | Fit, covariate: str, *, parameter: str | None = None, by: str | None = None) -> Any:
    """A rate, or ``post_release``, against one covariate of its formula, with a line for each class of ``by``."""
    fit = _fit_of(results)
    effects = [one for one in groups.effects_of(fit) if parameter in (None, one[0])]
    names = {name: of for of, name in reversed(effects)}
    for name in (name for name in (covariate, by) if name and name not in names):
        remedy = suggest(name, sorted(names)) if names else "Give a rate a formula, and fit again."
        raise InputError(Problem("is in no formula of this fit", remedy, value=name))
    return _figure(groups.effect(fit, names[covariate], covariate, by) if fit else None, "a fit")


def _fit_of(results: Any) -> Fit | None:
    return getattr(results, "fit", results)


def plot_reaches(results: Results) -> Any:
    """Survival from release to each line of a migration, by group."""
    return _figure(reaches.survival(results), "[migration] in study.toml")


def plot_survival(results: Results) -> Any:
    """Kaplan-Meier survival, and the cumulative incidence of each cause."""
    return _figure(rates.survival(results), "fish at risk")


def plot_temperature(results: Results) -> Any:
    """The fitted curve of M against water temperature."""
    return _figure(rates.against_temperature(results), 'M = "~ temperature"')


def plot_sources(results: Results) -> Any:
    """F and M from telemetry, from tag returns and from both."""
    return _figure(rates.by_source(results), "tag_releases.csv and tag_returns.csv")


def plot_relocations(results: Results) -> Any:
    """A row for each fish and a mark for each day, with probation, manual fixes, absences and fates."""
    return _figure(fish.relocations(results), "fish")


def plot_map(results: Results) -> Any:
    """The water, the stations and gates, and where each tag was last."""
    return _figure(places.overview(results), "coordinates")


def plot_coverage(results: Results) -> Any:
    """When each station was listening, and the days of manual searches."""
    return _figure(places.coverage(results), "receivers")


def plot_speed_and_spread(results: Results) -> Any:
    """Each tag's top speed against its greatest spread in a day."""
    return _figure(fish.speed_and_spread(results), "stations with coordinates")


def plot_exit_speeds(results: Results) -> Any:
    """The speeds at which tags left, against those of dolphins."""
    return _figure(fish.exit_speeds(results), "tags that left past two or more stations")


def plot_waits(results: Results) -> Any:
    """How many fish went unheard, or stayed put, for so long and then proved alive."""
    return _figure(learnt.waits(results), "live fish that went unheard or stayed put for over a day")


def plot_tag_life(results: Results) -> Any:
    """The share of tags still working against their stated life, as fitted and as first assumed."""
    return _figure(learnt.tag_life(results), "tag_life_days")


def plot_hindcast(hindcast: Hindcast) -> Any:
    """The calls that later data refuted, beside those that their probabilities allow."""
    return _figure(by_band(hindcast), "calls of death, predation or vanished")


def plot_plan(plan: pd.DataFrame) -> Any:
    """How much each change narrows each interval, from the table of `plan_season` or `plan_stations`."""
    return _figure(plans.gains(plan), "a plan in which something is varied")


def plot_fish(results: Results, fish_id: str) -> Any:
    """One tag's position along the water, speed, stations and sensor values, under the probability of each fate."""
    data = Portraits(results).of(_number_of(results, fish_id))
    design = timeline_design(results.study.settings.rules.max_speed_m_s)
    return _figure(data and draw_timeline(design, data), "a fish that was heard")


def plot_track(results: Results, fish_id: str) -> Any:
    """One tag's track on the map, coloured by time. Long, thin water is turned to lie across it."""
    portraits = Portraits(results)
    data, base = portraits.of(_number_of(results, fish_id)), places.base_map(results, portraits.turn)
    return _figure(base and (draw_track(track_design(base), data) if data else base), "coordinates")


def save(figure: Any, path: str | Path, *, width: int = 1000) -> None:
    """Write a figure as .svg, .png or .pdf. This draws it in Chrome or Chromium, one of which must be installed."""
    scale = PNG_SCALE if str(path).endswith(".png") else 1
    draw = partial(figure.write_image, width=width, height=figure.layout.height, scale=scale)
    OutputFile(Path(path), "report.save").write(draw)
