import json
import os
import shutil

import jax
import pytest
from fmsjax_orchestration.machine import set_up_process
from fmsjax_orchestration.sweeps.folders import locked
from support import EXAMPLES, ROOT

import fmsjax
from fmsjax.kernels.backends import cache

QUICK = ["instance=ft06-agv", "algorithm=nsga2", "stop.generations=60"]


def test_a_run_prints_its_front_and_fills_its_folder(cli, here, ft06):
    out = cli(*QUICK)
    [folder] = (here / "outputs").iterdir()
    assert out.startswith("solution  makespan") and folder.name in out and "100%" in cli.err
    assert "\n   bound " in out and "\n     gap " in out
    names = {path.name for path in folder.glob("[!.]*")}
    tables = {f"{name}.arrow" for name in ("front", "operations", "trips", "history", "snapshots")}
    assert names == tables | {"instance.json", "run.json", "report.html"}
    assert fmsjax.load(folder).operations.equals(ft06.operations)
    assert "valid" in cli("verify", folder)

    before = (folder / "run.json").read_bytes()
    assert "holds results already" in cli(*QUICK, f"output={folder}", fails=True)
    assert "holds results already" in cli("-m", *QUICK, "seed=1,2", f"output={folder}", fails=True)
    assert (folder / "run.json").read_bytes() == before
    with locked(folder):
        assert "another fmsjax process" in cli("resume", folder, fails=True)
    path = folder / "instance.json"
    path.write_text(path.read_text().replace('"time": 7', '"time": 8'))
    assert "processing takes 7; expected 8" in cli("verify", folder, fails=True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sede=1", "unknown setting 'sede' (did you mean 'seed'?)"),
        ("+stop.secs=1", "unknown setting 'stop.secs'"),
        ("+algorithm.rate=1", "unknown parameter of memetic 'rate'"),
        ("algorithm=nsga4", "unknown algorithm 'nsga4'"),
        ("objectives=[makespam]", "did you mean 'makespan'"),
        ("objectives=[makespan", "cannot read"),
        ("objectives=[travel_time]", "set layout="),
        ("seed=1,2", "add -m"),
        ("seed=abc", "seed is 'abc'"),
        ("stop=5", "stop is 5"),
        ("population=0", "population is 0"),
        ("instance=missing.csv", "missing.csv: no such file"),
        ("layout=ttm1", "expected a 17 x 17"),
        ("islands.topology=mesh", "unknown islands.topology"),
        ("islands.count=2 islands.algorithms=[x]", "unknown algorithm 'x'"),
        ("islands.count=2 ray.address=127.0.0.1:9", "no Ray cluster answers"),
        ("-m algorithm=rules,memetic algorithm.mutation=1", "no algorithm of this sweep has"),
        ("-m seed=0,1 hydra.sweep.subdir=same", "several jobs get one folder"),
        ("-m seed=0,1 hydra.sweep.subdir=../up", "expected one within"),
        ("-m seed=0,1 hydra.sweeper.max_batch_size=0", "max_batch_size is 0"),
        ("-m sede=0,1", "unknown setting 'sede'"),
        ("stop.evaluations=1.5", "stop.evaluations is 1.5"),
        ("solve", "unknown command 'solve'"),
        ("verify", "needs a folder"),
        ("verify nowhere", "nowhere has no run.json"),
        ("evaluate instance=fms43 sequence=[1,1]", "lists job 1 2 times"),
        ("generate jobs=0 machines=1", "jobs is 0"),
    ],
)
def test_a_mistake_gets_a_short_message_before_anything_is_compiled(
    cli, here, monkeypatch, words, message
):
    monkeypatch.setattr(cache, "call", None)
    error = cli(*words.split(), fails=True)
    assert message in error and error.count("\n") <= 3
    assert not list(here.iterdir())


def test_device_gpu_without_one(cli):
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    assert "finds no GPU" in cli("device=gpu", fails=True)


def test_a_platform_of_the_users_choice_leaves_the_cpu_to_the_driver(monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cuda")
    set_up_process()
    assert os.environ["JAX_PLATFORMS"] == "cuda,cpu"


def test_small_commands(cli, here):
    assert fmsjax.__version__ in cli("--version")
    assert "pick FOLDER" in cli("--help") and "moead" in cli.out and "travel_time" in cli.out
    assert "generated" in cli("instances") and "ttm5" in cli.out
    assert "crossover: 0.6" in cli("algorithm=nsga2_cof", "--cfg", "job")
    (here / "g.json").write_text(cli("generate", "jobs=3", "machines=2", "kind=cell"))
    cli("convert", "instance=g.json", "to=g.xlsx")
    assert cli("convert", "instance=g.xlsx") == (here / "g.json").read_text()


@pytest.mark.parametrize("name", ["a b, [c]=(d)~é.csv", "it's ${x} #1 \\.csv", "123"])
def test_paths_need_no_second_layer_of_quotes(cli, here, name):
    shutil.copy(ROOT / "fmsjax/shop/data/ft06-agv.json", here / name)
    cli(*QUICK[1:], f"instance={name}", f"output={name} out", "report=false")
    assert "valid" in cli("verify", f"{name} out")
    assert json.loads(cli("convert", f"instance={name}"))["name"] == "ft06-agv"


def test_an_unused_column_is_a_warning_on_stderr(cli, here):
    (here / "a.csv").write_text(
        (EXAMPLES / "orders.csv").read_text().replace("batch", "\x1b[2Jnote")
    )
    assert json.loads(cli("convert", "instance=a.csv"))["jobs"]
    assert "warning: a.csv: columns not used" in cli.err and "\x1b" not in cli.err
