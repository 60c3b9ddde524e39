"""Presence or catch against smooth covariates: an additive model, with its terms chosen by AIC."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from telemfate.ecology.terms import SIZE_BOUNDS, Contest, Model, Term, forms_of, swapped
from telemfate.errors import ConfoundedWarning, Findings, InputError, Problem, emit, listing
from telemfate.models.regression.families import Binomial, Family, NegativeBinomial, Tweedie
from telemfate.models.regression.glm import Regression, rank_of
from telemfate.models.regression.intervals import Estimates
from telemfate.study.tables.samples import Names, Sample, Source, check_choice, labels, name_list, read_sample

RESPONSES = ("catch", "present")
REPEATED = ("site", "period", "fish_id")
ROWS_PER_PARAMETER = 3
"""The fewest for a form to be tried at all."""
EVENTS_PER_PARAMETER = 5
FEWEST_CLUSTERS = 10
ENTANGLED = 0.7
"""The correlation beyond which two covariates' effects are hard to tell apart (Dormann et al. 2013)."""
CURVE_POINTS = 50


@dataclass(frozen=True, repr=False)
class HabitatUse:
    """A fitted model of habitat, with its ``terms``, ``effects``, ``statistics``, ``predict`` and ``plot``.

    ``terms`` has each covariate's chosen ``form``, the rise in AIC without it, and a p-value. ``effects`` has the
    chance of presence, or the catch for a unit of effort, at each ``value`` or ``level`` of a covariate, with the
    others' effects at their mean and a 95% interval.
    """

    terms: pd.DataFrame
    effects: pd.DataFrame
    statistics: dict[str, Any]
    _kept: Model
    _estimates: Estimates
    _family: Family
    _rows: pd.DataFrame

    def __repr__(self) -> str:
        explained = f"{self.statistics['deviance_explained']:.0%} of the deviance"
        return f"<HabitatUse explaining {explained}>\n{self.terms.to_string(index=False)}"

    def predict(self, table: Source) -> pd.DataFrame:
        """For each row of covariates: the chance of presence at the usual effort, or the catch for a unit of effort."""
        findings = Findings()
        if not self._kept:
            raise InputError(Problem("no covariate was kept, so every place is alike", "Use the mean of the response."))
        sample = read_sample(table, findings, labels([term.covariate for term in self._kept], "covariate"))
        for term in self._kept:
            _check_new_values(sample, term)
        findings.raise_problems()
        columns = np.column_stack([term.columns(sample.rows[term.covariate]) for term in self._kept])
        usual = np.eye(1, len(self._estimates.values) - columns.shape[1]).repeat(len(columns), axis=0)
        found = self._estimates.linear(np.column_stack([usual, columns]), self._family.mean)
        found = pd.concat([sample.rows.reset_index(drop=True), found], axis=1)
        emit(findings.warnings)
        return found.set_axis(table.index) if isinstance(table, pd.DataFrame) and len(table) == len(found) else found

    def plot(self) -> Any:
        """A panel for the effect of each covariate that was kept, with ticks where there are data."""
        from telemfate.ecology import habitat_figures

        if not self._kept:
            raise InputError(Problem("no covariate was kept, so there is no effect to draw", "Try select=False."))
        return habitat_figures.effects(self.effects, self._rows, self.statistics["response"])


def habitat_use(
    samples: Source,
    *,
    covariates: Names,
    response: str | None = None,
    categories: Names = None,
    repeated: Names = None,
    select: bool = True,
) -> HabitatUse:
    """Presence or catch against ``covariates``, each as a smooth curve, a line or not at all, as AIC prefers.

    A row of ``samples`` has ``catch`` or ``present``, as ``response`` says if both are there, and perhaps ``effort``.
    `site_visits` makes one from a study. Covariates of text are categories, as are those named in ``categories``.
    ``repeated`` names columns whose rows are not independent: by default any of ``site``, ``period`` and ``fish_id``.
    With ``select`` off, every covariate keeps its most flexible form.
    """
    findings, categories = Findings(), name_list(categories, besides=RESPONSES)
    names = name_list([*name_list(covariates), *categories], besides=(*RESPONSES, "effort"))
    sample, response, repeated = _read(samples, names, response, repeated, findings)
    contest = _contest(sample, response, repeated)
    forms = _forms(sample, names, categories, contest)
    model: Model = tuple(own[0] for own in forms)
    contest = contest.with_scatter_of(model)
    if select:
        model = contest.select(model, list(itertools.chain(*forms)))
    final = contest.with_scatter_of(model)
    fit, kept = final.fit(model), tuple(term for term in model if term.df)
    estimates = fit.estimates(final.clusters)
    _review(sample, names, fit, repeated)
    statistics = {
        "response": response,
        "family": fit.family.name,
        "rows": len(fit.y),
        "repeated": repeated,
        "deviance_explained": 1 - fit.deviance / final.fit(()).deviance,
    }
    terms, effects = _terms(contest, model, estimates), _effects(final, model, estimates)
    emit(findings.warnings)
    return HabitatUse(terms, effects, statistics, kept, estimates, fit.family, sample.rows[names])


def _read(
    source: Source, names: list[str], response: str | None, repeated: Names, findings: Findings
) -> tuple[Sample, str, list[str]]:
    if not names:
        raise InputError(Problem("there is no covariate", "Name some columns of the table as covariates."))
    if response is not None:
        check_choice("response", response, RESPONSES)
    columns = labels(name_list(repeated), "text") | labels(names, "covariate")
    optional = labels(REPEATED, "text") | labels(["catch", "effort"], "number") | labels(["present"], "yes_no")
    sample = read_sample(source, findings, columns, optional=optional)
    given = sample.having(RESPONSES)
    if response == "present" and given == ["catch"]:
        sample.check_not_negative("catch")
        sample.rows["present"] = np.sign(sample.rows.catch)
    elif not given or (response and response not in given):
        raise sample.refusal(f"has no column {response or 'catch or present'}", "Add it, or rename yours.")
    response = response or given[0]
    sample.check_filled(response, remedy="Write 0 if there was no fish, or delete the row.")
    (sample.check_yes_no if response == "present" else sample.check_not_negative)(response)
    sample.check_positive("effort")
    if repeated is None:
        usual = [name for name in sample.having(REPEATED) if name not in names]
        repeated = [name for name in usual if 1 < sample.rows[name].nunique() < sample.rows[name].count()]
    sample = sample.complete(*dict.fromkeys([*names, *name_list(repeated), "effort"]))
    for name in dict.fromkeys([response, *names, *name_list(repeated)]):
        if sample.rows[name].nunique() < 2:
            findings.problem("is the same in every row", "Only what varies can be used.", file=sample.file, column=name)
    findings.raise_problems()
    return sample, response, name_list(repeated)


def _contest(sample: Sample, response: str, repeated: list[str]) -> Contest:
    """Catch is in proportion to effort. Presence is not, so there the log of effort has a slope of its own."""
    rows = sample.rows
    y, clusters = rows[response].to_numpy(float), [rows[name] for name in repeated]
    log_effort, ones = np.log(np.broadcast_to(rows.get("effort", 1.0), y.shape)), np.ones((len(y), 1))
    if response == "catch":
        family: Family = Tweedie() if (y % 1).any() else NegativeBinomial(SIZE_BOUNDS[1])
        return Contest(rows, y, ones, log_effort, family, clusters)
    fixed = np.column_stack([ones, log_effort - log_effort.mean()]) if np.ptp(log_effort) else ones
    return Contest(rows, y, fixed, np.zeros(len(y)), Binomial(), clusters)


def _forms(sample: Sample, names: list[str], categories: list[str], contest: Contest) -> list[list[Term]]:
    """Each covariate's, less those too flexible for these rows to carry."""
    rows = sample.rows
    is_category = {name: name in categories or not pd.api.types.is_numeric_dtype(rows[name]) for name in names}
    forms = [forms_of(rows[name], is_category=is_category[name]) for name in names]
    while True:
        fullest = tuple(own[0] for own in forms)
        parameters = contest.fixed.shape[1] + sum(term.df for term in fullest)
        is_too_wide = parameters * ROWS_PER_PARAMETER > len(rows)
        if not is_too_wide and rank_of(contest.matrix(fullest)) == parameters:
            return forms
        smooth = [own for own in forms if own[0].form == "smooth"]
        if smooth:
            max(smooth, key=lambda own: own[0].df).pop(0)
        elif is_too_wide:
            remedy = f"That takes {parameters * ROWS_PER_PARAMETER}. Use fewer covariates, or fewer levels."
            raise sample.refusal(f"has only {len(rows)} rows, for {parameters} parameters", remedy)
        else:
            counts = range(1, len(fullest) + 1)
            matrices = {names[count - 1]: contest.matrix(fullest[:count]) for count in counts}
            name = next(name for name, matrix in matrices.items() if rank_of(matrix) < matrix.shape[1])
            raise sample.refusal(f"has {name!r} fixed by effort or the covariates before it", "Leave one of them out.")


def _places(contest: Contest, model: Model) -> list[np.ndarray]:
    """Of each term's columns."""
    ends = contest.fixed.shape[1] + np.cumsum([term.df for term in model])
    return [np.arange(end - term.df, end) for term, end in zip(model, ends)]


def _terms(contest: Contest, model: Model, estimates: Estimates) -> pd.DataFrame:
    rows = []
    for term, places in zip(model, _places(contest, model)):
        row = {"covariate": term.covariate, "form": term.form, "df": term.df, "delta_AIC": np.nan, "p_value": np.nan}
        if term.df:
            without = swapped(model, Term(term.covariate, "dropped"))
            row |= {"delta_AIC": contest.aic(without) - contest.aic(model), "p_value": estimates.test(places)[1]}
        rows.append(row)
    return pd.DataFrame(rows)


def _effects(contest: Contest, model: Model, estimates: Estimates) -> pd.DataFrame:
    usual, parts = contest.matrix(model).mean(axis=0), []
    for term, places in zip(model, _places(contest, model)):
        if not term.df:
            continue
        is_category = term.form == "category"
        at = list(term.points) if is_category else np.linspace(term.points[0], term.points[-1], CURVE_POINTS)
        matrix = np.tile(usual, (len(at), 1))
        matrix[:, places] = term.columns(at)
        where = {"level": list(map(str, at))} if is_category else {"value": at}
        parts.append(estimates.linear(matrix, contest.family.mean).assign(covariate=term.covariate, **where))
    effects = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return effects.reindex(columns=["covariate", "value", "level", "estimate", "lower", "upper"])


def _review(sample: Sample, names: list[str], fit: Regression, repeated: list[str]) -> None:
    findings, correlations = sample.findings, sample.rows[names].corr(numeric_only=True)
    pairs = [(first, second, correlations[first][second]) for first, second in itertools.combinations(correlations, 2)]
    if entangled := [f"{first} and {second} (r = {r:.2f})" for first, second, r in pairs if abs(r) > ENTANGLED]:
        findings.warn(
            f"These covariates go together: {listing(entangled)}. The one that was kept may stand in for the other.",
            ConfoundedWarning,
        )
    with_fish = int((fit.y > 0).sum())
    events = min(with_fish, len(fit.y) - with_fish) if isinstance(fit.family, Binomial) else with_fish
    if events < EVENTS_PER_PARAMETER * fit.rank:
        findings.warn(
            f"{with_fish} of {len(fit.y)} rows have fish, which says little about {fit.rank} parameters. The model may "
            "be fitting noise: use fewer covariates."
        )
    if fit.is_separated:
        findings.warn(
            "Some level or range of a covariate always had fish, or never did, so the size of its effect is unknown. "
            "The estimates are Firth's. Merge rare levels, or sample them more."
        )
    few = [name for name in repeated if sample.rows[name].nunique() < FEWEST_CLUSTERS]
    message = (
        f"The rows repeat fewer than {FEWEST_CLUSTERS} values of {{}}, so the intervals and the selection are rough"
    )
    findings.warn_of(message, few, "Sample more of them.")


def _check_new_values(sample: Sample, term: Term) -> None:
    values, name = sample.rows[term.covariate], term.covariate
    sample.check_filled(name)
    if term.form == "category":
        remedy = f"It knows: {listing(term.points, 12)}."
        sample.complain(values.notna() & ~values.isin(term.points), name, "is not a level in the model", remedy)
    elif not pd.api.types.is_numeric_dtype(values):
        sample.complain(values.notna(), name, "is not a number", "Write a plain number, with no unit.")
    else:
        least, most = term.points[0], term.points[-1]
        message = f"have a {name} outside the {least:g} to {most:g} sampled, and were given the nearer end"
        sample.warn_of(values.index[~values.between(least, most)], message, "The data say nothing of such places.")
