"""The commands, the result files, and what must hold however a run is split up or cut short."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas
import pandas as pd
import pytest
from pytest import approx

import telemfate
from telemfate.output import folder as output
from telemfate.readers import cache, pieces

QUICK = {"model.draws": 50}


def snapshot(folder, *left_out):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name not in left_out
    }


def test_run_writes_the_promised_files_and_touches_no_input(example, command):
    inputs = snapshot(example)
    done = command(
        "run",
        example,
        "--set",
        "rules.probation_days=3",
        "--set",
        "model.M=constant",
        "--set",
        "model.survival_by=fish_id",
    )
    assert done.exit_code == 0 and "report.html" in done.stdout and "Warning" not in done.stdout
    assert {name: content for name, content in snapshot(example).items() if not name.startswith("results/")} == inputs
    out = example / "results"
    fates, rates, totals = (pd.read_csv(out / f"{name}.csv") for name in ("fates", "rates", "totals"))
    assert list(fates)[:9] == [
        "fish_id",
        "fate",
        "fate_time",
        "rule",
        "probability",
        "needs_review",
        "included",
        "days_at_risk",
        "evidence",
    ]
    assert list(rates)[:12] == [
        "parameter",
        "period",
        "period_start",
        "period_end",
        "estimate",
        "mean",
        "sd",
        "lower",
        "upper",
        "at_risk",
        "ess",
        "rhat",
    ]
    means = rates.pivot(index="period", columns="parameter", values="mean")
    assert means.notna().all(axis=None) and len(means) == 10 and rates.period_end[0] == "2023-04-09"
    assert means.Z.to_numpy() == approx(means.F + means.M, rel=1e-5)
    trust = rates.groupby("period").at_risk.first().clip(upper=10)
    yearly = means.F @ trust / trust.sum() * 365.25 / 7
    assert totals.query("parameter == 'F'")["mean"].tolist() == approx([means.F.sum(), yearly], rel=1e-5)
    tracks = geopandas.read_parquet(out / "tracks.parquet")
    assert tracks.geometry.y.equals(tracks.latitude.rename(None)) and tracks.crs.equals("OGC:CRS84")
    about = json.loads((out / "run.json").read_text())
    ledger = about["ledger"]["detections"]
    assert ledger["used"] == tracks.detections.sum() == ledger["rows_read"] - sum(ledger["set_aside"].values())
    assert about["settings"]["rules"]["probation_days"] == 3 and about["fit"]["log_rank"]["df"] > 5
    assert sorted(about["files"]) == sorted(path.name for path in out.iterdir())


def test_the_example_is_judged_rightly(example_results):
    truth = pd.read_csv(example_results.study.folder / "truth/fates.csv").fate
    assert (example_results.fates.fate.replace("vanished", "harvested") == truth).mean() >= 0.85


def test_demo_is_near_its_truth(tmp_path, monkeypatch, command):
    monkeypatch.setattr("telemfate.api.demonstration.DELAY_S", 900)
    _, table = telemfate.demo(tmp_path)
    rates = table.dropna()
    assert rates.quantity.tolist() == list("FME") and rates.truth.between(rates.lower, rates.upper).all()
    monkeypatch.setattr("telemfate.api.demonstration.DELAY_S", 9000)
    monkeypatch.setattr("telemfate.api.demonstration.FISH", 12)
    assert "truth" in command("demo", "--out", tmp_path).stdout  # and it can be run twice
    (tmp_path / "mine/study").mkdir(parents=True)
    (tmp_path / "mine/study/tags.csv").write_text("precious")
    assert command("demo", "--out", tmp_path / "mine").exit_code == 2


def test_init_then_check(tmp_path, command):
    (tmp_path / "searches.csv").write_text("date\n")
    assert command("init", tmp_path).exit_code == 0 and (tmp_path / "searches.csv").read_text() == "date\n"
    done = command("check", tmp_path)
    assert done.exit_code == 2 and "tags.csv: is missing or has no fish" in done.stderr and not done.stdout
    toml = tmp_path / "study.toml"
    toml.write_text(
        "\n".join(line.removeprefix("# ") if " = " in line else line for line in toml.read_text("utf-8").splitlines()),
        "utf-8",
    )
    with (tmp_path / "tags.csv").open("a") as tags, (tmp_path / "manual.csv").open("a") as manual:
        tags.write("a,1,2021-11-09\n")
        manual.write("2021-12-09,1,35,-76\n")
    done = command("check", tmp_path)
    assert done.exit_code == 0 and "there is no E" in done.stdout


def test_the_other_commands(example, command, tmp_path):
    done = command("read", *sorted(example.glob("detections/VR2W*"))[:2])
    assert done.stdout.startswith("time,receiver,transmitter") and done.stdout.splitlines()[1].split(",")[0].endswith(
        "Z"
    )
    monthly = ("--set", "model.period=month")
    assert "M by period" in command("compare", example, *monthly, "--out", tmp_path / "models").stdout
    assert "0.35" in command("sensitivity", example, "--vary", "max_speed_m_s=0.35", "--set", "model.draws=50").stdout
    assert (
        "coverage" in command("power", "--tags", 30, "--periods", 5, "--F", 0.1, "--M", 0.1, "--replicates", 3).stdout
    )
    command("export", example, "--out", tmp_path / "study.gpkg")
    assert len(geopandas.read_file(tmp_path / "study.gpkg", layer="fates")) == 20
    command("run", example, "--no-report")
    assert "over 63 days" in command("fit", example / "results/histories.csv", "--out", tmp_path / "fit").stdout
    (tmp_path / "ages.csv").write_text(
        "age,selectivity,M,catch_weight,spawning_weight,mature\n1,0.5,0.4,1,1,0\n2,1,0.3,2,2,1\n"
    )
    done = command(
        "stock", tmp_path / "ages.csv", "--results", example / "results", "--last-age", 9, "--set", "stock.weight_g=70"
    )
    assert "F_upper" in done.stdout and "Lorenzen" in done.stdout and "stretched over a year" in done.stderr


def test_help_imports_nothing_heavy():
    code = "import sys, telemfate.cli; print(sorted({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_text_like_a_formula_stays_text(example):
    tags = example / "tags.csv"
    tags.write_text(tags.read_text().replace("F001", "=cmd()"))
    (example / "recaptures.csv").unlink()
    (example / "overrides.csv").write_text("fish_id,fate\n'=cmd(),alive\n")
    telemfate.run(example, settings=QUICK, report=False)
    assert pd.read_csv(example / "results/fates.csv").loc[0, ["fish_id", "rule"]].tolist() == ["'=cmd()", "override"]


def test_a_study_in_which_no_fish_is_at_risk_still_gets_its_fates(example):
    results = telemfate.run(example, settings={"rules.probation_days": 100})
    assert not results.fates.included.any() and results.fit is None and (example / "results/report.html").exists()


def test_only_our_own_files_are_replaced(example, tmp_path):
    telemfate.run(example, settings=QUICK)
    (example / "results/notes.txt").write_text("mine")
    telemfate.run(example, settings=QUICK, report=False)
    assert (example / "results/notes.txt").read_text() == "mine" and not (example / "results/report.html").exists()
    (tmp_path / "rates.csv").write_text("mine")
    with pytest.raises(telemfate.InputError, match=r"rates\.csv"):
        telemfate.run(example, out=tmp_path)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), telemfate.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_run_leaves_the_earlier_results_whole(example, monkeypatch, fault, raised):
    telemfate.run(example, settings=QUICK)
    before = snapshot(example)

    def fail(*_):
        raise fault

    monkeypatch.setattr("telemfate.report.page.write_report", fail)
    with pytest.raises(raised):
        telemfate.run(example, settings=QUICK | {"model.seed": 2})
    assert snapshot(example) == before


KILLED = """
import os, pathlib, sys
from telemfate.output.folder import replace_results
moves, move = [], pathlib.Path.replace
def dying(self, target):
    moves.append(1)
    return os._exit(9) if len(moves) > int(sys.argv[2]) else move(self, target)
pathlib.Path.replace = dying
write = lambda path: os._exit(9) if sys.argv[2] == "-1" and path.name == "c" else path.write_text("new")
replace_results(pathlib.Path(sys.argv[1]), dict.fromkeys("abc", write), {})
"""


@pytest.mark.parametrize("moves", [-1, 0, 2])
def test_a_killed_run_leaves_a_whole_set_and_the_next_succeeds(tmp_path, moves):
    output.replace_results(tmp_path, dict.fromkeys("ab", lambda path: path.write_text("old")), {})
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(moves)]).returncode == 9
    output._commit(tmp_path)
    assert [(tmp_path / name).read_text() for name in "ab"] == ["old" if moves < 0 else "new"] * 2
    output.replace_results(tmp_path, dict.fromkeys("ac", lambda path: path.write_text("next")), {})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "c", "run.json"]


def test_the_cache_spares_parsing_and_is_never_trusted(example, example_results, tmp_path, monkeypatch):
    monkeypatch.setenv("TELEMFATE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "SMALLEST_BYTES", 0)
    parsed, parse = [], pieces.read_exports
    monkeypatch.setattr(pieces, "read_exports", lambda name, *rest: parsed.append(name) or parse(name, *rest))

    def downloads_parsed():
        parsed.clear()
        assert len(telemfate.load_study(example).store) == len(example_results.study.store)
        return sum(name.startswith("detections/") for name in parsed)

    files = sorted(example.glob("detections/*"))
    assert (downloads_parsed(), downloads_parsed()) == (len(files), 0)
    files[1].write_bytes(files[1].read_bytes() + b"\n")
    files[2].rename(files[2].with_name("renamed.csv"))
    assert downloads_parsed() == 1
    for number, entry in enumerate(cache.folder().iterdir()):
        content = entry.read_bytes()
        entry.write_bytes(content[:-100] if number % 2 else content[:-100] + b"\x01" + content[-99:])
    assert (downloads_parsed(), downloads_parsed()) == (len(files), 0)
    monkeypatch.setenv("TELEMFATE_CACHE", str(example / "tags.csv"))  # not a folder at all
    assert downloads_parsed() == len(files)


def results_of(study, out, **options):
    settings = QUICK | {"compute.cache": False} | options.pop("settings", {})
    telemfate.run(study, out=out, report=False, settings=settings, **options)
    return snapshot(out, "run.json"), json.loads((out / "run.json").read_text())["ledger"]


def test_results_are_the_same_in_parts_on_any_threads_and_in_any_file_order(example, tmp_path, monkeypatch):
    whole = results_of(example, tmp_path / "whole")
    assert telemfate.load_study(example, settings={"compute.memory_mb": 0.5}).store.part_count() > 3
    assert results_of(example, tmp_path / "parts", settings={"compute.memory_mb": 0.5}) == whole
    for number, path in enumerate(sorted(example.glob("detections/*"), reverse=True)):
        path.rename(path.with_name(f"{number}{''.join(path.suffixes[-2:])}"))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "13")  # three for each chain of the fates
    monkeypatch.setattr("telemfate.evidence.model.whole.STEPS_FOR_A_THREAD", 100)
    assert results_of(example, tmp_path / "shuffled") == whole


def test_two_runs_at_once(example, tmp_path, monkeypatch):
    monkeypatch.setenv("TELEMFATE_CACHE", str(tmp_path / "cache"))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: telemfate.run(example, settings=QUICK, report=False), range(2)))
    assert snapshot(example / "results", "run.json") == results_of(example, tmp_path / "alone")[0]


class DiesOnce:
    """A Dask worker plugin: the first worker to finish a task exits with its result."""

    def __init__(self, mark):
        self.mark = mark

    def transition(self, key, start, finish, **_):
        if finish == "memory" and not Path(self.mark).exists():
            Path(self.mark).touch()
            os._exit(1)


@pytest.mark.whole_chains
def test_results_are_the_same_on_a_cluster_that_loses_a_worker(example, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    plan = {"tags": 30, "periods": 5, "F": 0.1, "M": 0.1, "replicates": 4}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(type("Plugin", (DiesOnce, distributed.WorkerPlugin), {})(str(tmp_path / "died")))
        address = cluster.scheduler_address
        here = results_of(example, tmp_path / "here")
        with distributed.get_task_stream(client) as tasks:
            assert results_of(example, tmp_path / "cluster", scheduler=address) == here
        assert (tmp_path / "died").exists()
        assert len(tasks.data) > len(list(example.glob("detections/*"))) + 8  # four chains climb, and then sample
        client.run(exec, "import telemfate.readers.pieces as pieces; pieces.sha256 = str; del pieces._parse")
        assert results_of(example, tmp_path / "workers that see other files", scheduler=address) == here
        client.run(exec, "import importlib, telemfate.readers.pieces as pieces; importlib.reload(pieces)")
        assert telemfate.power(**plan, scheduler=address).equals(telemfate.power(**plan))
        season = {"vary": {}, "given": {"tags": 5}, "replicates": 2, "settings": QUICK}
        assert telemfate.plan_season(example, scheduler=address, **season).equals(
            telemfate.plan_season(example, **season)
        )
        options = {"vary": {"probation_days": [3]}, "settings": QUICK}
        assert telemfate.sensitivity(example, scheduler=address, **options).equals(
            telemfate.sensitivity(example, **options)
        )


def test_parts_leave_nothing_on_disk_and_a_full_one_is_explained(example, tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    study = telemfate.load_study(example, settings={"compute.memory_mb": 0.5})
    assert study.store.part_count() > 3 and not list(scratch.iterdir())

    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.TemporaryFile", full)
    with pytest.raises(telemfate.InputError, match=r"No space left.*TMPDIR"):
        telemfate.load_study(example, settings={"compute.memory_mb": 0.5})


def test_fits_that_the_data_cannot_support_say_so(example, example_results):
    settings = QUICK | {"model.period": "quarter", "model.likelihood": "multistate"}
    assert "far too low" in str(telemfate.run(example, write=False, settings=settings).warnings)
    assert "far too low" not in str(example_results.warnings)
    all_may_be_lost = pd.DataFrame({"fish_id": range(12), 1: 1, 2: 1, 3: 1, 4: 4})
    assert "no upper limit" in str(telemfate.fit(all_may_be_lost, method="ml", p="constant").warnings)


def test_friedls_prior_does_not_explain_doubtful_deaths_away(example):
    results = telemfate.run(example, write=False, settings={"model.period": "day", "model.preset": "friedl2013"})
    deaths = ((results.fates.fate == "natural_death") & results.fates.included).sum()
    daily = results.rates.query("parameter == 'M'")["mean"].iloc[0]
    assert daily == approx(deaths / results.fates.days_at_risk.sum(), rel=0.15)
