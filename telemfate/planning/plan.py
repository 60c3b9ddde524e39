"""From a study's fates to the table of its plan, with the reasons to doubt it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from telemfate.errors import Findings, InputError, PoorFitWarning, Problem, TelemfateWarning, by_stake
from telemfate.fates.assign import Fates
from telemfate.fates.histories import capture_histories
from telemfate.models.telemetry.fitting import fit_histories
from telemfate.output.losses import silent_share
from telemfate.planning.choices import Choices, Difference, check_possible, in_words, usual_changes
from telemfate.planning.design import design_of
from telemfate.planning.season import season_of
from telemfate.planning.seasons import compare_designs, per_year
from telemfate.study.design import warn_of_limits
from telemfate.study.load import Study
from telemfate.study.settings.loading import validated

SEASONS_IN_ALL, FEWEST_SEASONS, MOST_SEASONS = 80, 10, 60
"""By default the changes share so many seasons, within these limits for each."""
WEIGHTY = 0.5
"""The stake from which a warning about the study is one about its plan too."""
UNLIKE = 1.5
"""A real interval this many times wider or narrower than the usual season's shows that the seasons are unlike it."""


@dataclass(frozen=True)
class Asked:
    given: Choices
    vary: Mapping[str, Sequence[Any]] | None
    difference: Difference
    replicates: int | None

    @classmethod
    def checked(
        cls,
        vary: Mapping[str, Any] | None,
        given: Mapping[str, Any] | None,
        detect: Mapping[str, Any] | None,
        replicates: int | None,
    ) -> Asked:
        """Before any work is done."""
        if replicates is not None and replicates < 2:
            raise InputError(Problem("replicates are too few", "Give two or more.", value=replicates))
        lists = vary and {key: one if isinstance(one, list | tuple | range) else [one] for key, one in vary.items()}
        asked = cls(validated(Choices, given or {}), lists, validated(Difference, detect or {}), replicates)
        asked.changes(lists or {})
        return asked

    def changes(self, vary: Mapping[str, Sequence[Any]]) -> dict[tuple[str, str], Choices]:
        """By the name and the value of what each changes. The first changes nothing."""
        given = self.given.model_dump(exclude_unset=True)
        found = {("as given" if given else "as it was", ""): self.given}
        for name, value in ((name, value) for name, values in vary.items() for value in values):
            choices = validated(Choices, given | {name: value})
            found[name, in_words(getattr(choices, name))] = choices
        return found


def plan_from(
    study: Study, fates: Fates, asked: Asked, scheduler: str | None
) -> tuple[pd.DataFrame, list[TelemfateWarning]]:
    if study.settings.rules.method != "model":
        raise InputError(Problem("a plan needs the model of the fates", "Add --set rules.method=model."))
    histories = capture_histories(study, fates)
    if not histories.has_time_at_risk:
        remedy = "Plan from typed rates: telemfate power --tags ... --periods ... --F ... --M ..."
        raise InputError(Problem("has no fish that got through probation", remedy, str(study.folder)))
    fit = fit_histories(histories, study.settings.model)
    season, vary = season_of(study, fates, histories, fit), asked.vary
    if vary is None:
        usual = {} if asked.difference.asked else usual_changes(season)
        vary = {name: values for name, values in usual.items() if name not in asked.given.model_fields_set}
    designs = []
    for (name, value), choices in asked.changes(vary).items():
        check_possible(season, choices, asked.difference)
        designs.append((name, value, design_of(season, choices, asked.difference)))
    replicates = asked.replicates or min(max(SEASONS_IN_ALL // len(designs), FEWEST_SEASONS), MOST_SEASONS)
    table, real = compare_designs(designs, replicates, scheduler), per_year(fit)
    table.insert(table.columns.get_loc("coverage"), "study_width", table.parameter.map(real.upper - real.lower))

    findings = Findings()
    warn_of_limits(study, findings, silent_share(fit))
    doubts = [one for one in (*fates.warnings, *fit.warnings, *findings.warnings) if one.stake >= WEIGHTY]
    is_like_study = not asked.given.model_fields_set and not asked.difference.asked
    return table, by_stake(doubts + (_unlike_the_study(table[table["rank"].isna()]) if is_like_study else []))


def _unlike_the_study(rows: pd.DataFrame) -> list[TelemfateWarning]:
    is_wider = (rows.study_width > UNLIKE * rows.interval_width) & (rows.study_width > rows.wide_width)
    is_narrower = (UNLIKE * rows.study_width < rows.interval_width) & (rows.study_width < rows.narrow_width)
    return [
        PoorFitWarning(
            f"This study's interval for {row.parameter} is {row.study_width:.2g} wide, but that of a season simulated "
            f"like it is {row.interval_width:.2g}. The model misses something of this study, so go by the gains in "
            "this plan, and not by its widths."
        )
        for row in rows[is_wider | is_narrower].itertuples()
    ]
