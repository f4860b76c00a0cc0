from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
import yaml
from fmsjax_orchestration.cli import launch
from fmsjax_orchestration.sweeps.listing import read_listing
from fmsjax_orchestration.sweeps.summary import front_score
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from support import EXAMPLES, same_front

import fmsjax

QUICK = ["instance=ft06-agv", "algorithm=nsga2", "stop.generations=60"]


@pytest.fixture
def listed(cli, here, monkeypatch):
    """The settings of a sweep's jobs, which are not run."""
    monkeypatch.setattr(launch, "run_jobs", lambda *_: None)

    def jobs(*words):
        cli(*words)
        listing = read_listing(next(here.rglob("sweep.json")).parent)
        return [listing.document(n) | entry for n, entry in enumerate(listing.jobs)]

    return jobs


def test_a_sweep_goes_on_past_a_failure_and_resumes_only_that(cli, here, ft06):
    words = ["-m", *QUICK[1:], "instance=ft06-agv,late (1).json", "seed=range(2)", "output=s"]
    assert "2 of 4 jobs failed" in cli(*words, fails=True)
    assert "job 2 (instance=late (1).json seed=0) failed" in cli.err
    assert cli.out.count("finished") == cli.out.count("failed") == 2
    assert fmsjax.load("s/0").operations.equals(ft06.operations)
    assert not (here / "s/0/report.html").exists()

    stamp = (here / "s/0/run.json").stat().st_mtime_ns
    cli("convert", "instance=ft06-agv", "to=late (1).json")
    assert cli("resume", "s").count("finished") == 4
    assert same_front("s/1", "s/3") and (here / "s/0/run.json").stat().st_mtime_ns == stamp


def test_a_study_in_a_users_config_gives_one_table_of_all_fronts(cli):
    cli("-cd", EXAMPLES / "study", "-cn", "rates", "hydra.sweeper.max_batch_size=2")
    table = pd.read_feather("study/fronts.arrow")
    jobs = table.groupby("job").first()
    assert jobs["algorithm"].tolist() == ["nsga2", "nsga2", "rules"]
    assert jobs["algorithm.crossover"].fillna(0).tolist() == [0.6, 0.9, 0]
    assert jobs["seed"].tolist() == [0, 1, 2] and set(jobs["stop.evaluations"]) == {10_000}
    for job, rows in table.groupby("job"):
        result = fmsjax.load(f"study/{job}")
        assert rows[result.objectives].to_numpy().tolist() == result.values.tolist()
    assert pl.read_ipc("study/fronts.arrow").shape == table.shape


def test_hydras_directories_hold_the_results(cli):
    cli(*QUICK, "report=false", "hydra.run.dir=one")
    cli(
        "-m",
        *QUICK,
        "seed=0,1",
        "hydra.sweep.dir=a",
        "hydra.sweep.subdir=${algorithm.name}/${seed}",
    )
    cli("-m", *QUICK, "seed=1,0", "output=b/job_${hydra:job.num}")
    assert same_front("one", "a/nsga2/0") and same_front("one", "b/job_1")
    assert cli("verify", "a").count("valid") == 2


@pytest.mark.parametrize("name", ["nidhiry", "reddy", "tavakkoli"])
def test_experiments_compose(listed, name):
    jobs = listed(f"experiment={name}", "seed=0", *["instance=fms43"] * (name == "nidhiry"))
    assert len({settings["algorithm"]["name"] for settings in jobs}) == len(jobs) == 2


def test_each_job_gets_its_own_numbers(listed):
    jobs = listed(
        "-m", "algorithm=hga,nsga2", "algorithm.mutation=0.25,1", "seed=-1,7", "due_step=${seed}"
    )
    found = [(s["algorithm"]["name"], s["algorithm"]["mutation"], s["seed"]) for s in jobs]
    assert found == list(product(["hga", "nsga2"], [0.25, 1], [-1, 7]))
    assert [settings["due_step"] for settings in jobs] == [-1, 7] * 4


@pytest.mark.parametrize(
    "params",
    [
        "+hydra.sweeper.params.seed=3,4",
        "hydra.sweeper.params={seed:range(3,5)}",
        "+hydra.sweeper.params={seed:'3,4'}",
    ],
)
def test_the_sweepers_params_on_the_command_line(listed, params):
    assert [settings["seed"] for settings in listed("-m", params)] == [3, 4]


def test_hydra_composes_one_job_of_each_kind(listed, monkeypatch):
    calls, compose = [], ConfigLoaderImpl.load_sweep_config
    monkeypatch.setattr(
        ConfigLoaderImpl, "load_sweep_config", lambda *given: calls.append(1) or compose(*given)
    )
    jobs = listed("-m", "algorithm=hga,nsga2", "instance=a,b", "seed=range(500)")
    assert len(calls) == 2 and len(jobs) == 2000
    assert (jobs[-1]["folder"], jobs[-1]["instance"], jobs[-1]["seed"]) == ("1999", "b", 499)


@pytest.mark.slow
def test_bandyopadhyays_grid(cli):
    cli("+experiment=bandyopadhyay", "seed=0", "stop.generations=10", "output=grid")
    assert len(fmsjax.compare("grid")) == 9


@pytest.mark.slow
def test_optuna_finds_the_trial_with_the_best_front(cli, here):
    words = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=5", "algorithm.mutation=interval(0,1)"]
    assert "best_params" in cli("-m", *QUICK, *words, "output=s")
    results = [fmsjax.load(f"s/{number}") for number in range(5)]
    best = min(results, key=lambda result: front_score(result.values))
    found = yaml.safe_load((here / "s/optimization_results.yaml").read_text())
    assert found["best_value"] == front_score(best.values)
    assert [*found["best_params"].values()] == [best.info["settings"]["algorithm"]["mutation"]]


def test_a_front_scores_better_for_any_point_that_it_gains():
    front = np.array([[100.0, 0], [50, 20]])
    for better in (np.vstack([front, [10, 90]]), front - [1, 0]):
        assert front_score(better) < front_score(front)
    assert front_score(np.vstack([front, [100, 30]])) == front_score(front)
