"""Small studies that are easy to misjudge, and real ones whose fates are known by other means."""

import shutil

import pandas as pd
from pytest import approx

import telemfate


def judge(folder):
    """The fates by fish, and the text of every warning."""
    study = telemfate.load_study(folder, settings={"compute.cache": False})
    movement = telemfate.summarise_movement(study)
    fates = telemfate.assign_fates(study, movement)
    warned = "\n".join(map(str, study.warnings + movement.warnings + fates.warnings))
    return fates.table.astype({"fish_id": str}).set_index("fish_id"), warned


def fish(first, after):
    return [f"F{number}" for number in range(first, after)]


def called(fates, fate):
    return set(fates.index[fates.fate == fate])


def days_after(times, date):
    return ((times - pd.Timestamp(date, tz="UTC")) / pd.Timedelta(days=1)).to_numpy()


def truth_of(folder):
    truth = pd.read_csv(folder / "truth/fates.csv", dtype={"fish_id": str}, index_col="fish_id")
    return truth.assign(fate_time=pd.to_datetime(truth.fate_time, utc=True, format="ISO8601"))


def test_fish_are_censored_when_their_array_is_lifted(shared):
    fates, _ = judge(shared / "cases/fates/array-lifted")
    assert called(fates, "vanished") == set(fish(0, 3)) and called(fates, "alive") == set(fish(3, 10))
    assert days_after(fates.fate_time[fish(3, 10)], "2022-01-01") == approx(100, abs=1)
    assert fates.days_at_risk.max() <= 101


def test_a_far_gate_that_no_fish_used_changes_nothing(shared):
    control, _ = judge(shared / "cases/fates/far-gate-control")
    assert control.fate.value_counts().to_dict() == {"emigrated": 20, "vanished": 10, "alive": 6}
    fates, _ = judge(shared / "cases/fates/far-gate")
    assert fates.fate.to_dict() == control.fate.to_dict()
    apart = abs(fates.probability - control.probability)
    assert apart.mean() < 0.02 and apart.max() < 0.1  # the sampler's own error
    assert fates.days_at_risk.to_numpy() == approx(control.days_at_risk.to_numpy(), abs=0.5)


def test_one_early_emigrant_does_not_explain_later_losses(shared):
    fates, _ = judge(shared / "cases/fates/first-fish-decides")
    assert called(fates, "emigrated") == {"F0"} and called(fates, "vanished") == set(fish(1, 21))


def test_a_misplaced_receiver_is_named_and_makes_no_predator(shared):
    fates, warned = judge(shared / "cases/fates/misplaced-receiver")
    assert set(fates.fate) == {"alive"} and fates.probability_eaten.max() < 0.05
    assert all(words in warned for words in ("typo", "row 5", "30 km", "S2"))


def test_a_mistyped_latitude_is_named_and_makes_no_predator(shared):
    fates, warned = judge(shared / "cases/slips/latitude-typo/study")
    assert not called(fates, "predation") and fates.probability_eaten.max() < 0.5
    assert "C02 in deployments.csv row 9" in warned


def test_fates_and_rates_agree_when_no_searches_are_listed(shared):
    settings = {"model.draws": 200, "model.F": "constant"}
    results = telemfate.run(shared / "cases/fates/no-searches", write=False, settings=settings)
    fates = results.fates.set_index("fish_id")
    assert called(fates, "vanished") == set(fish(0, 15)) and called(fates, "alive") == set(fish(15, 40))
    annual = results.totals.query("period == 'per_year'").set_index("parameter").estimate
    assert annual["F"] == approx(15 / fates.days_at_risk.sum() * 365.25, rel=0.15)


def test_dead_tags_are_found_from_scattered_fixes_alone(shared, tmp_path):
    source = shared / "cases/fates/scattered-dead-tags"
    for name in ("study.toml", "tags.csv", "searches.csv"):
        shutil.copyfile(source / name, tmp_path / name)
    pd.read_csv(source / "manual.csv").drop(columns="mortality_signal").to_csv(tmp_path / "manual.csv", index=False)
    fates, _ = judge(tmp_path)
    assert called(fates, "natural_death") == set(fish(0, 10)) and called(fates, "alive") == set(fish(10, 30))
    assert days_after(fates.fate_time[fish(0, 10)], "2022-01-01") == approx(100, abs=14)  # one gap between searches


def test_one_read_beyond_the_study_area_is_an_emigration(shared):
    fates, _ = judge(shared / "cases/fates/single-pit-read")
    assert called(fates, "emigrated") == {"F0"} and called(fates, "alive") == set(fish(1, 8))


def test_live_salmon_in_strong_tides_are_not_eaten(shared):
    fates, _ = judge(shared / "studies/passamaquoddy_salmon/live_only")
    assert len(fates) > 20 and len(called(fates, "predation")) <= 1


def test_salmon_that_read_warm_were_eaten(shared):
    folder = shared / "studies/passamaquoddy_salmon/study"
    rows = pd.read_csv(folder / "detections.csv.gz", usecols=["transmitter", "sensor_value", "sensor_unit"])
    codes = pd.read_csv(folder / "tags.csv", dtype=str, index_col="fish_id").transmitter.str.split("|").explode()
    warm = set(codes.index[codes.isin(rows.transmitter[(rows.sensor_unit == "°C") & (rows.sensor_value >= 30)])])
    (fates, _), truth = judge(folder), truth_of(folder)
    eaten, uneaten = called(fates, "predation"), called(truth, "not_eaten")
    assert len(warm) == 22 and len(warm & eaten) >= 21
    assert uneaten and not eaten & uneaten
    last_ambient = truth.fate_time[truth.index.isin(eaten)].dropna()
    assert len(last_ambient) >= 21 and (fates.fate_time[last_ambient.index] >= last_ambient).all()


def test_burbot_deaths_from_aerial_fixes_alone(shared):
    folder = shared / "studies/tanana_burbot/study"
    (fates, _), truth = judge(folder), truth_of(folder).query("fate in ['alive', 'natural_death']")
    called_dead = fates.fate[truth.index].isin(["natural_death", "predation", "surgery_death"])
    assert (called_dead == (truth.fate == "natural_death")).mean() >= 0.88


def test_mackerel_that_passed_the_gate_unheard_are_not_surely_lost(shared):
    folder = shared / "studies/halifax_mackerel/study"
    left = judge(folder)[0].loc[sorted(called(truth_of(folder), "emigrated"))]
    assert len(left) >= 7 and not ((left.fate == "vanished") & (left.probability >= 0.9)).any()


def test_demer_catfish_with_a_lifted_array_and_two_faulty_rows(shared):
    fates, warned = judge(shared / "studies/demer_river/study")
    assert (fates.fate["385"], f"{fates.fate_time['385']:%Y-%m}") == ("alive", "2015-02")
    assert fates.fate["386"] != "predation" and fates.probability_eaten["386"] < 0.5
    assert "de-12" in warned and "122322" in warned


def test_a_death_is_not_dated_before_a_move_between_the_first_two_hearings(shared):
    """This smolt is first heard on 30 April, and on 4 May at a station 8 km further on, where it stays."""
    study = telemfate.load_study(shared / "studies/actel_smolts")
    fates = telemfate.assign_fates(study, telemfate.summarise_movement(study))
    chances = fates.probabilities("4522").set_index("time").natural_death
    assert chances[:"2018-04-30"].max() < 0.6 * chances.max()  # a carcass in a river can drift so far
