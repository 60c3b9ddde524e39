"""A study that cannot tell harvest from unseen death leads with Z, unless the user has said which it is."""

import pytest
from creek import DAYS, Creek, roam, when
from pytest import approx

import telemfate

QUICK = {"model.method": "ml", "model.F": "constant", "model.M": "constant", "model.E": "constant"}


@pytest.fixture
def creek(tmp_path):
    creek = Creek(tmp_path)
    for number, day in enumerate((20, 24, 28, 32)):
        creek.fish(f"lost{number}", roam(0, day))
    creek.add("recaptures", fish_id="lost0", time=when(20), outcome="harvested")
    return creek


def test_f_runs_from_reported_harvest_to_every_loss(creek, command):
    results = telemfate.run(creek.write(), settings=QUICK)
    totals = results.totals.query("period == 'study'").set_index("parameter")
    ranges = results.unsplit.ranges("study")
    last = [results.judged.probabilities(fish).iloc[-1] for fish in results.fates.fish_id]
    losses = sum(chances.vanished + chances.harvested for chances in last)
    assert losses > 2 and ranges["F"] == approx((totals.estimate["F"] / losses, totals.estimate["F"]), rel=0.05)
    assert ranges["F"][0] + ranges["M"][1] == approx(totals.estimate["Z"])
    assert totals.note[["F", "M", "Z"]].tolist() == ["assumed", "assumed", ""]
    page = (results.folder / "report.html").read_text("utf-8")
    assert page.index("mortality, Z") < page.index("Z cannot be split")
    said = command("run", creek.folder, "--no-report", "--set", "model.draws=100").stdout
    assert "\nZ " in said and "\nF " not in said and "Z cannot be split" in said


def test_a_setting_or_searches_split_it(creek):
    said = telemfate.run(creek.write(), write=False, settings=QUICK | {"model.unseen_loss": "fishing"})
    creek.search(range(0, DAYS, 14))
    searched = telemfate.run(creek.write(), write=False, settings=QUICK)
    for results in (said, searched):
        assert results.unsplit is None and set(results.rates.note) == {""}
