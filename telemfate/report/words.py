"""The report's prose: rates as text, and a methods paragraph from the settings that were used."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from telemfate import __version__
from telemfate.study.schema import REFERENCE_KINDS

if TYPE_CHECKING:
    from telemfate.output.results import Results

STRUCTURES = {
    "hierarchical": "varied by period about a mean (for rates, a smooth seasonal curve with Student-t period effects)",
    "period": "was free in each period",
    "constant": "was constant",
}
LIKELIHOODS = {
    "evidence": "a competing-risks model that sums over each fish's possible fates (after Pradel 2005)",
    "multistate": "a multistate capture-recapture model (Ellis et al. 2017)",
    "hightower": "the relocation model of Hightower et al. (2001)",
    "known_fate": "a known-fate model (Friedl et al. 2013)",
}
UNSEEN = {
    "fishing": "Unexplained losses were attributed to fishing",
    "natural": "Unexplained losses were attributed to natural mortality",
    "unknown": "The cause of unexplained losses was left unknown, so only total mortality was estimated",
}


def rate(value: float) -> str:
    return (
        "–"
        if np.isnan(value)
        else f"{value:.0f}"
        if value >= 100
        else f"{value:.2f}"
        if value >= 0.095
        else f"{value:.3f}"
        if value >= 0.00095 or not value
        else "<0.001"
    )


def figure_of(value: float) -> str:
    """To three significant figures."""
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:#.3g}" if rounded else "0"


def with_interval(row: Any) -> str:
    return f"{rate(row.estimate)} ({rate(row.lower)} to {rate(row.upper)})"


def _joined(parts: list[str]) -> str:
    return " and ".join(parts) if len(parts) < 3 else ", ".join(parts[:-1]) + ", and " + parts[-1]


def methods(results: Results) -> str:
    text = [*_data(results), *_evidence(results), *_terms(results)]
    return " ".join(text + (_model(results) if results.fit else []))


def _data(results: Results) -> list[str]:
    study, rules = results.study, results.study.settings.rules
    ledger, periods = results.movement.ledger["detections"], study.periods.table()
    first, last = periods.period_start.iloc[0], periods.period_end.iloc[-1]
    effort = []
    if len(study.stations):
        effort.append(f"{study.stations.station.nunique()} receiver stations")
    if len(study.positions):
        effort = [f"{len(study.positions):,} positions solved from receivers"]
    if len(study.fixes):
        effort.append(f"{len(study.fixes):,} manual relocations")
    text = [
        f"We followed {len(results.fates)} tagged fish from {first.day} {first:%B %Y} to {last.day} {last:%B %Y} "
        f"with {_joined(effort)}, and analysed the data with telemfate {__version__}."
    ]
    if known := study.tags._reference.isin(REFERENCE_KINDS).sum():
        tags = "One reference tag" if known == 1 else f"Another {known} reference tags"
        text.append(f"{tags} of known state informed the fates and counted in no rate.")
    if ledger["rows_read"]:
        text.append(
            f"Of {ledger['rows_read']:,} receiver records, {ledger['used']:,} were kept. A detection was discarded as "
            f"false when no other of that code on that receiver lay within {rules.false_lag_delays:g} mean "
            "transmission delays, unless a neighbouring receiver confirmed it or it recurred in the same place."
        )
    if study.stations.x.notna().any():
        path = "in straight lines" if study.water.shape is None else "along the shortest path through the water"
        hearing = results.judged.scene.hearing
        text.append(
            f"Positions were detection-weighted means over {rules.position_minutes} minutes (Simpfendorfer et al. "
            f"2002), and speeds were measured {path}, allowing for a detection range of {hearing.range_m:.0f} m "
            f"(fitted, from a prior centred on {rules.detection_range_m:g} m)."
        )
    return text


def _evidence(results: Results) -> list[str]:
    """How fates were inferred, naming only the parts that this study has."""
    posterior, rules = results.judged.posterior, results.study.settings.rules
    steps = posterior.steps
    if rules.method == "published":
        return _published_rules(results)
    parts = {
        "whether the receivers heard the tag, given their local effort": (steps["heard"] >= 0).any(),
        "whether its counts shifted among them": (steps["move"] >= 0).any(),
        "its visits to a gate": len(posterior.observed.routes.gates) > 0,
        "whether each search found it": (steps["found"] >= 0).any(),
        "the steps between its manual fixes": np.isfinite(steps["step_m"]).any(),
        "its mortality signal": (steps["signal"] >= 0).any(),
        "the variation in its depth": (steps["depth"] >= 0).any(),
        "its acceleration": (steps["acceleration"] >= 0).any(),
        "how far its solved positions wandered": (steps["wandering"] >= 0).any(),
        "reports of its capture": (steps["report"] > 0).any(),
    }
    text = [
        "Fates were those of Hightower et al. (2001), inferred with a hidden Markov model of each fish's days. Live "
        "fish differed in temperament, and could rest, pass out of earshot or go away for a season. Competing hazards "
        f"led to death, {'predation, ' * bool(steps['listening'].any())}harvest, emigration, or the failure of the tag."
    ]
    if observed := [part for part, is_there in parts.items() if is_there]:
        text.append(f"The observations were {_joined(observed)}.")
    text.append(
        f"We fitted the model by Gibbs sampling from {len(posterior.fit.starts)} unlike starts, and called the fate "
        "with the highest posterior probability."
    )
    text.append(f"Stillness alone was not called a death until {rules.stationary_days:g} days had passed.")
    return text + _predation(results)


def _published_rules(results: Results) -> list[str]:
    rules = results.study.settings.rules
    limits = {"holding": rules.max_speed_m_s, "leaving at": rules.predator_speed_m_s or rules.max_speed_m_s}
    signs = [f"{how} over {limit:g} m/s" for how, limit in limits.items() if limit]
    return [
        "Fates were assigned by the rules of Hightower et al. (2001), Friedl et al. (2013) and Ellis et al. (2017), "
        f"and taken as certain. A tag that stayed in one place for its last {rules.stationary_days:g} days or more was "
        "a natural death, and one that fell silent inside the study area an unconfirmed harvest. Predation was shown "
        f"by {_joined([*signs, 'a sensor', 'a change of behaviour that ended in a stop'])}."
    ]


def _predation(results: Results) -> list[str]:
    observed, ignored = results.judged.posterior.observed, results.study.settings.rules.ignore_predation
    marks, has_places = observed.marks, results.study.stations.x.notna().any()
    lines = {
        "speed": (f"speed (above {marks.speed_bar_m_s:.2g} m/s between receivers)", has_places),
        "roaming": ("roaming", has_places),
        "depth": ("diving", marks.behaviour.dived_m.any()),
    }
    used = [words for line, (words, is_there) in lines.items() if is_there and line not in ignored]
    signs = []
    if used:
        signs.append(
            f"{_joined(used)} beyond that of the fish's own past and of the other fish, for no longer than a gut "
            "holds a tag"
        )
    if observed.triggers.of_fish:
        signs.append("tag sensors")
    return [f"The evidence for predation was {', and '.join(signs)}."] if signs else []


def _terms(results: Results) -> list[str]:
    """The study's own terms: what the user's settings and calls made of the evidence."""
    fates, rules = results.fates, results.study.settings.rules
    text = []
    if rules.gut_retention_days and rules.back_date_all:
        text.append(
            f"Stationary tags were taken as dropped by a predator, and back-dated {rules.gut_retention_days:g} days "
            "(Friedl et al. 2013)."
        )
    if results.judged.posterior.steps["cold"].any():
        text.append(
            f"Silences that began on days at or below {rules.cold_removal_c:g} °C had a further hazard, which counted "
            "as natural death (Ellis et al. 2017)."
        )
    if results.judged.posterior.observed.routes.gates:
        text.append(
            f"Fish beyond a gate for {rules.away_hours:g} h or more had emigrated, and re-entered once back for "
            f"{rules.back_hours:g} h."
        )
    if overridden := (fates.rule == "override").sum():
        text.append(f"The fate of {overridden} fish was set by the analyst.")
    if (called := results.judged.review.figures["fish_called"]) and rules.method == "model":
        text.append(f"The analyst's calls or bounds for {called} fish entered the model as observations.")
    entered = f"contributed neither time at risk nor events for {rules.probation_days:g} days after release"
    if spec := results.study.settings.model.post_release:
        entered = "were at risk from their release"
        share = "one share" if spec == "constant" else f"a share, logit-linear in {spec.lstrip('~ ')},"
        text.append(
            f"In a mixture model (after Benoît et al. 2012), {share} of the fish died of capture and release after a "
            "Weibull delay, on top of constant background hazards. Those deaths were censored in the other rates."
        )
    if (shedding := results.judged.shedding) and shedding.per_year[0]:
        text.append(f"Still tags were censored as shed in proportion to a rate of {rate(shedding.per_year[0])} a year.")
    text.append(
        f"Fish {entered}, and were "
        "censored at the end of the study, of their tag's stated life, or of the effort that could have detected them; "
        f"{fates.included.sum()} entered the analysis."
    )
    return text


def _model(results: Results) -> list[str]:
    assert results.fit is not None
    model, statistics, present = results.fit.settings, results.fit.statistics, set(results.rates.parameter)
    by_structure: dict[str, list[str]] = {}
    for name in (name for name in "FMEp" if name in present or (name == "M" and "Z" in present)):
        by_structure.setdefault(getattr(model, name), []).append(name if name in present else "Z")
    parts = [
        f"{'each of ' * (len(names) > 1)}{_joined(names)} {STRUCTURES.get(spec, f'followed the formula {spec}')}"
        for spec, names in by_structure.items()
    ]
    text = [
        (
            f"Instantaneous rates per {model.period} were estimated with {LIKELIHOODS[str(model.likelihood)]}, in "
            f"which {'; '.join(parts)}."
        )
    ]
    text += [f"The model and its priors followed the preset {model.preset}."] * bool(model.preset)
    estimated = "reporting_rate" in set(results.fit.coefficients.parameter)
    reporting = (
        ", and the harvest reporting rate was estimated"
        if estimated
        else f", with a harvest reporting rate of {model.known_reporting:g}"
        if model.known_reporting
        else ""
    )
    text.append(f"{UNSEEN[model.unseen_loss]}{reporting}.")
    text += [f"For {statistics['doubtful_fish']} fish the likelihood was averaged over the plausible fates."] * bool(
        statistics["doubtful_fish"]
    )
    if model.method == "ml":
        inflated = f", inflated for a c-hat of {model.c_hat:g}" * (model.c_hat > 1)
        return [*text, f"We report maximum-likelihood estimates with 95% profile-likelihood intervals{inflated}."]
    return [
        *text,
        f"We report posterior medians and 95% credible intervals from {model.chains} chains of {model.draws:,} "
        "draws by Hamiltonian Monte Carlo "
        f"(largest R-hat {statistics['max_rhat']:.3f}, smallest effective sample size {statistics['min_ess']:,.0f}).",
    ]
