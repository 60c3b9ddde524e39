"""The fates benchmark's survey: studies whose very design is drawn at random, by the reference simulator."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import telemfate

TARGETS = (
    "right 0.90, sure 0.70 and z_covered 0.90 or more; sure_wrong 0.03, wrong_over_allowed 1.25, bad_studies 0.04, "
    "z_far 0.10, z_span 4 and z_over_truth 3 at most"
)
SURE, FEWEST_DEATHS, FAR = 0.9, 5, 1.5


def tool(reference, name):
    """A module of the reference tools, which import each other by name."""
    sys.dont_write_bytecode = True
    if str(reference / "tools") not in sys.path:
        sys.path.append(str(reference / "tools"))
    return __import__(name)


def score_seed(reference, seed, kept):
    """``kept`` is a folder in which each study is made only once, or None."""
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(kept or scratch, str(seed)), Path(scratch, "results")
        if not (study / "study.toml").exists():
            with contextlib.redirect_stdout(io.StringIO()):
                tool(reference, "field_sim").simulate("random", seed, study)
        telemfate.run(study, out=out, report=False, settings={"compute.cache": False})
        scoring = tool(reference, "field_score")
        (fish, design), z = scoring.joined(study, out), scoring.score(study, out)["rates"]["Z"]
    fish = fish[fish.days_at_risk_true > 0]
    wrong, sure = ~fish.lenient, fish.probability >= SURE
    counts = {"fish": len(fish), "wrong": wrong.sum(), "allowed": (1 - fish.probability).sum(), "sure": sure.sum()}
    counts |= {"sure_wrong": (sure & wrong).sum(), "review": fish.needs_review.sum(), "deaths": z["events"]}
    rates = {"truth": z["realised"], "z": z["estimate"], "lower": z["lower"], "upper": z["upper"]}
    return {"seed": seed, "water": design["design"]} | counts | rates | {"covers": z["covers"] or z["covers_realised"]}


def _marked(studies):
    judged = studies.deaths >= FEWEST_DEATHS
    ratio = (studies.z / studies.truth).where(judged)
    is_bad = studies.sure_wrong > np.maximum(2, 0.1 * studies.sure)
    return studies.assign(ratio=ratio, is_bad=is_bad, is_far=(abs(np.log(ratio)) > np.log(FAR)).where(judged))


def _figures(studies):
    total, judged = studies.sum(numeric_only=True), studies[studies.ratio.notna()]
    return {
        "studies": len(studies),
        "right": 1 - total.wrong / total.fish,
        "sure": total.sure / total.fish,
        "sure_wrong": total.sure_wrong / total.sure,
        "wrong_over_allowed": total.wrong / total.allowed,
        "review": total.review / total.fish,
        "bad_studies": studies.is_bad.mean(),
        "z_covered": studies.covers.mean(),
        "z_far": judged.is_far.astype(float).mean(),
        "z_span": (judged.upper / judged.lower).median(),
        "z_over_truth": judged.ratio.max(),
    }


def figures(rows):
    """For all the studies, and for each kind of water. ``z_over_truth`` is the highest."""
    studies = _marked(pd.DataFrame(rows))
    return pd.DataFrame({name: _figures(own) for name, own in [("all", studies), *studies.groupby("water")]}).round(3)


def worst(rows):
    studies = _marked(pd.DataFrame(rows))
    chosen = studies.is_bad | studies.is_far.eq(True) | ~studies.covers
    return studies[chosen].drop(columns=["review", "is_bad", "is_far"]).set_index("seed").round(2)
