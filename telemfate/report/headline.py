"""What heads the report and the terminal: the rates, the share that died after release, and what they rest on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from telemfate.fates.calls import DEATHS
from telemfate.models.post_release.fitting import EVERYONE
from telemfate.report import style
from telemfate.report.words import rate, with_interval
from telemfate.study.periods import YEAR_DAYS

if TYPE_CHECKING:
    from telemfate.output.losses import Unsplit
    from telemfate.output.results import Results

FEWEST_DAYS_FOR_A_YEAR = 90
"""A shorter study's rates per year are left to the tables."""
YEARS_FOR_A_YEARLY_LEAD = 1.5
MATERIAL = 0.1
"""Of the deaths. If fewer were only a silence, no assumption about them is worth a line."""
RANGES = {
    "F": "From reported harvest alone to every fish that fell silent. The figures below assume the second.",
    "M": "From the deaths that were seen to every fish that fell silent too. The figures below assume the first.",
}
WORDS = {
    "harvested": "were reported harvested",
    "vanished": "vanished",
    "natural_death": "died naturally",
    "predation": "were eaten",
    "emigrated": "left for good",
}


def spans_to_show(days: float) -> list[str]:
    """Periods of the totals, the leading one first."""
    if days > YEARS_FOR_A_YEARLY_LEAD * YEAR_DAYS:
        return ["per_year", "study"]
    return ["study", "per_year"] if days >= FEWEST_DAYS_FOR_A_YEAR else ["study"]


def _spans(results: Results) -> dict[str, str]:
    days = results.totals.days[results.totals.period == "study"].iloc[0]
    return {span: "per year" if span == "per_year" else f"over {days:,.0f} days" for span in spans_to_show(days)}


def cards(results: Results) -> list[dict[str, Any]]:
    if not len(results.totals):
        return []
    totals, spans = results.totals.set_index(["parameter", "period"]), _spans(results)
    names = [name for name in "FME" if (name, "study") in totals.index]
    names = ["Z", *(name for name in names if name == "E")] if results.unsplit or "M" not in names else names
    (lead, *others), found = spans, []
    for name in names + ["C"] * (("C", "study") in totals.index):
        row = totals.loc[name, lead]
        other = [f"{spans[span].capitalize()}: {with_interval(totals.loc[name, span])}" for span in others]
        interval = f"95% interval {rate(row.lower)} to {rate(row.upper)}"
        found.append(_card(name, rate(row.estimate), spans[lead], interval, other, _of_100_fish(results, name)))
    if results.unsplit:
        found[1:1] = _range_cards(results.unsplit, spans)
    return found


def _card(name: str, estimate: str, span: str, interval: str, other: list[str], words: str) -> dict[str, Any]:
    look = {"name": name, "title": style.RATE_NAMES[name], "colour": style.RATE_COLOURS[name]}
    return look | {"estimate": estimate, "span": span, "interval": interval, "other": "".join(other), "words": words}


def _of_100_fish(results: Results, name: str) -> str:
    """By the calls of the fish in the model, so that it agrees with the table of fates."""
    if name == "C":
        return "Deaths after a reported catch and release. They are no part of F, M or Z."
    if results.statistics["events"].get(name, 1) < 0.5:
        return "None was seen, so only the upper limit means much."
    fates, silent_in = results.fates.fate[results.fates.included], "F" if _is_fished(results) else "M"
    counted = {"F": ["harvested"], "M": ["natural_death", "predation"], "E": ["emigrated"]}
    counted[silent_in].append("vanished")
    own = counted.get(name, counted["F"] + counted["M"])
    parts = [f"{100 * (fates == fate).mean():.0f} {WORDS[fate]}" for fate in own if (fates == fate).any()]
    if not parts:
        return "No fish is called so, but some doubtful ones may be."
    told = " and ".join([", ".join(parts[:-1]), parts[-1]] if parts[1:] else parts)
    return f"Of 100 fish in the model, {told} while they were followed."


def _is_fished(results: Results) -> bool:
    return results.study.settings.model.unseen_loss == "fishing"


def _range_cards(unsplit: Unsplit, spans: dict[str, str]) -> list[dict[str, Any]]:
    def text(name: str, span: str) -> str:
        return " to ".join(map(rate, unsplit.ranges(span)[name]))

    (lead, *others), interval = spans, "A range: with no searches, Z cannot be split"
    return [
        _card(
            name,
            text(name, lead),
            spans[lead],
            interval,
            [f"{spans[one].capitalize()}: {text(name, one)}" for one in others],
            words,
        )
        for name, words in RANGES.items()
    ]


def after_release(results: Results) -> list[dict[str, str]]:
    """A row for each group."""
    table = results.post_release
    return [
        {
            "group": "all fish" if row.group == EVERYONE else row.group,
            "fish": str(row.fish),
            "share": f"{row.estimate:.0%}",
            "interval": f"{row.lower:.0%} to {row.upper:.0%}",
        }
        for row in (table[table.quantity == "share"].itertuples() if len(table) else ())
    ]


def rests_on(results: Results) -> list[str]:
    """Sentences on the assumptions that the headline owes most to."""
    return [*_delay(results), *_silences(results), *_shedding(results), *_probation(results)] if results.fit else []


def _delay(results: Results) -> list[str]:
    if not len(table := results.post_release):
        return []
    row = table[table.quantity == "median_days"].iloc[0]
    return [
        f"Half the deaths after release came within {row.estimate:.1f} days ({row.lower:.1f} to {row.upper:.1f}). "
        "They are no part of M, which is the background alone."
    ]


def _silences(results: Results) -> list[str]:
    """The other assumption shares out the same Z by the events: with every silent fish moved to the other rate."""
    events, silent = results.statistics["events"], results.statistics["silent"]
    deaths = events.get("F", 0) + events["M"]
    if "F" not in events or results.unsplit or silent < max(MATERIAL * deaths, 1):
        return []
    span, when = next(iter(_spans(results).items()))
    estimate = results.totals[results.totals.period == span].set_index("parameter").estimate
    fished = events["F"] + (-silent if _is_fished(results) else silent)
    other_f, other_m = (estimate["Z"] * share / deaths for share in (fished, deaths - fished))
    own, how, other = (
        ("F", "unreported harvests", "If they died naturally")
        if _is_fished(results)
        else ("M", "natural deaths, but for the harvests that go unreported", "If they were all harvested")
    )
    return [
        f"{own} is {rate(estimate[own])} {when} because about {silent:.0f} fish that vanished count as {how} "
        f'(unseen_loss = "{results.study.settings.model.unseen_loss}"). {other}, F would be about {rate(other_f)} and '
        f"M {rate(other_m)}. Z is {rate(estimate['Z'])} either way."
    ]


def _shedding(results: Results) -> list[str]:
    if (found := results.judged.shedding) is None:
        return []
    estimate, lower, upper = found.per_year
    if not estimate:
        return [
            f"None of {found.double_tagged} fish with two tags shed one, so shedding is taken as none "
            f"(at most {rate(upper)} a year)."
        ]
    source = (
        "as you gave"
        if results.study.settings.model.transmitter_shedding_per_year
        else f"{rate(lower)} to {rate(upper)}; {found.shed:.0f} seen in {found.double_tagged} fish with two"
    )
    return [
        f"Tags are shed at {rate(estimate)} a year ({source}), "
        f"so about {found.taken_from_m:.0f} still tags are kept out of M."
    ]


def _probation(results: Results) -> list[str]:
    fates = results.fates
    early, later = ((fates.fate.isin(DEATHS) & (fates.included == wanted)).sum() for wanted in (False, True))
    if len(results.post_release) or early < max(MATERIAL * len(fates), later / 2):
        return []
    return [
        f"{early} of {len(fates)} fish died in probation, and count in no rate. To estimate the share that dies after "
        'release, set model.post_release = "constant".'
    ]
