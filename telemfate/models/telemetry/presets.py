"""The published models, and the defaults that fill in what a user left unset."""

from __future__ import annotations

from telemfate.study.settings import Model

PRESETS = {
    "ellis2014": {"likelihood": "multistate", "F": "period", "M": "period", "E": "period", "p": "period"},
    "ellis2017": {"likelihood": "multistate", "F": "period", "M": "period", "E": "period", "p": "period"},
    "ellis_temperature": {"likelihood": "known_fate", "F": "period", "M": "~ temperature"},
    "friedl2013": {"likelihood": "known_fate", "F": "constant", "M": "constant", "E": "constant"},
    "hightower2001": {"likelihood": "hightower", "F": "~ quarter", "M": "constant", "p": "period"},
}


def resolve(model: Model, *, dated: bool = True, judged: bool = False) -> Model:
    """The settings with nothing left unset that has a default."""
    usual = dict.fromkeys("FMEp", "hierarchical" if model.method == "bayes" else "period") | {
        "likelihood": "evidence" if judged else "multistate"
    }
    if model.likelihood == "evidence" and not judged:  # plain histories hold no more evidence than that
        model = model.model_copy(update={"likelihood": "multistate"})
    usual |= PRESETS.get(model.preset or "", {})
    if model.preset == "hightower2001" and not dated:
        usual["F"] = "period"
    if model.preset == "ellis_temperature" and model.method == "ml":
        usual["F"] = "constant"
    return model.model_copy(update={name: value for name, value in usual.items() if getattr(model, name) is None})


def priors_of(model: Model) -> str | None:
    return None if model.preset == "hightower2001" else model.preset
