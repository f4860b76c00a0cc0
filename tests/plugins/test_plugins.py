"""A researcher's algorithm, operators, objective and constraint."""

import ast
import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import EXAMPLES, finish, start, wait_for

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning, plugins

pytestmark = pytest.mark.slow

FT06 = fmsjax.read("ft06-agv")
IBEA = "mylab.search.ibea"
TINY = ("stop.evaluations=1200", "population=20")


def edit(file, old, new):
    assert old in file.read_text("utf-8")
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")


def info_in(folder):
    return json.loads(Path(folder, "run.json").read_text())


def peak_of(result, solution):
    rows = [row for row in result.operations.to_pylist() if row["solution"] == solution]
    return max(sum(a["start"] <= b["start"] < a["end"] for a in rows) for b in rows)


def test_the_example_is_short_and_uses_public_names():
    source = (EXAMPLES / "lab/mylab/search.py").read_text("utf-8")
    assert len(source.splitlines()) < 60
    nodes = list(ast.walk(ast.parse(source)))
    imports = [(n.module, a.name) for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names]
    assert [pair for pair in imports if "fmsjax" in pair[0]] == [("fmsjax", "plugins")]
    used = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "plugins"
    }
    assert used and used <= set(plugins.__all__)


def check_paper(folder, instances):
    table = (folder / "hypervolume.tex").read_text()
    assert "Instance & IBEA & IBEA, insert & NSGA-II & NSGA-II, insert & memetic" in table
    assert table.count(r"\textbf") >= instances
    assert len(list(folder.glob("*-*.pdf"))) == 4 * instances
    if not shutil.which("pdflatex"):
        assert not os.environ.get("CI")
        pytest.skip("pdflatex is absent")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


PAPER = ("compare", "study", "paper=paper", "labels.ibea=IBEA", "labels.nsga2=NSGA-II")


def test_the_study_in_two_commands(lab, here, cli):
    cli("-cd", ".", "-cn", "study", *TINY)
    assert cli("verify", "study").count("constraints cannot be checked: peak") == 75
    assert peak_of(fmsjax.load("study/00"), 0) <= 4  # of six machines
    shutil.rmtree(lab)  # reading needs no code
    finish(start(*PAPER))
    check_paper(here / "paper", instances=3)


def test_the_study_on_ray(lab, here, cli):
    words = ("-cd", ".", "-cn", "study", *TINY, "instance=cell", "seed=0,1")
    finish(start(*words, "hydra/launcher=ray"))
    cli(*words, "output=local")
    for job in range(10):
        ours, theirs = (fmsjax.load(f"{name}/{job}") for name in ("local", "study"))
        assert ours.front["order"] == theirs.front["order"]
        assert ours.info["code"] == theirs.info["code"]
    cli(*PAPER)
    check_paper(here / "paper", instances=1)


def test_islands_on_ray_and_the_emulated_gpu_give_the_local_front(lab, cli):
    words = ["instance=cell", f"islands.algorithms=[{IBEA},nsga2]", f"algorithm={IBEA}"]
    words += ["algorithm.mutate=mylab.search.insert", "constraints=[mylab.costs.peak]"]
    words += ["islands.count=2", "islands.interval=5", *TINY, "report=false"]
    cli(*words, "islands.backend=local", "output=local")
    cli(*words, "islands.backend=local", "device=gpu-emulated", "output=gpu")
    finish(start(*words, "output=ray"))
    fronts = [fmsjax.load(name).front["order"] for name in ("local", "gpu", "ray")]
    assert fronts[0] == fronts[1] == fronts[2]


def test_an_edit_takes_effect_and_is_recorded(lab):
    """Also in a module that the plug-in imports, and with the first kernel on disk."""
    (lab / "rates.py").write_text("SHARPNESS = 1.0\n")
    edit(lab / "search.py", "import plugins\n", "import plugins\nfrom .rates import SHARPNESS\n")
    edit(lab / "search.py", "-epsilon / scale", "-SHARPNESS * epsilon / scale")
    words = ("-m", "instance=ft06-agv", f"algorithm={IBEA}", *TINY)
    finish(start(*words, "output=runs/before"))
    assert "compiling" not in finish(start(*words, "output=again"))
    edit(lab / "rates.py", "1.0", "-1.0")  # which keeps the worst
    finish(start(*words, "output=runs/after"))
    before, after = (fmsjax.load(f"runs/{name}/0") for name in ("before", "after"))
    assert before.values[:, 0].min() < after.values[:, 0].min()
    assert before.info["code"][IBEA] != after.info["code"][IBEA] != "unknown"
    assert before.info["code"] == info_in("again/0")["code"]
    assert fmsjax.compare("runs")["runs"].to_pylist() == [1, 1]


def test_an_edit_takes_effect_within_one_process(lab):
    population = fmsjax.random_population(FT06, 1)
    values = []
    for old, new in (("3.0", "1.0"), ("1.0  #", "2.0  #")):
        edit(lab / "costs.py", f"DEAR_PRICE = {old}", f"DEAR_PRICE = {new}")
        values += fmsjax.evaluator(FT06, ["mylab.costs.tariff"])(population)[0].tolist()
    assert values[0] == 197 < values[1]  # at one price, the sum of ft06's times


def test_a_resumed_run_notices_edits(lab, cli):
    words = ["instance=ft06-agv", f"algorithm={IBEA}", "objectives=[makespan,mylab.costs.tariff]"]
    process = start(*words, "stop.seconds=2.5", "output=run", "report=false")
    wait_for(Path("run/checkpoint.npz").exists, process)
    process.kill()
    process.communicate()
    first = info_in("run")["code"][IBEA]
    edit(lab / "costs.py", "DEAR_PRICE = 3.0", "DEAR_PRICE = 4.0")
    assert "mylab.costs.tariff was edited" in cli("resume", "run", fails=True)
    edit(lab / "costs.py", "DEAR_PRICE = 4.0", "DEAR_PRICE = 3.0")
    edit(lab / "search.py", "ibea = ", "# A remark.\nibea = ")
    cli("resume", "run")
    assert f"{IBEA} was edited" in cli.err
    assert info_in("run")["code"][IBEA].startswith(f"{first}+")
    assert fmsjax.verify(fmsjax.load("run")) == []


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("algorithm=nolab.search.ibea", "it has no module 'nolab'"),
        ("objectives=[mylab.nothing.tariff]", "it has no module 'mylab.nothing'"),
        ("algorithm=mylab.search.ibae", "did you mean 'ibea'"),
        ("algorithm=mylab.search.insert", "expected an fmsjax.plugins.Algorithm"),
        ("objectives=[mylab.costs.DAY]", "expected a function of a Schedule"),
        ("objectives=[mylab.search.insert]", "mylab.search.insert raised TypeError"),
        ("constraints=[makespan]", "expected a function, or its import path"),
        (f"algorithm={IBEA} algorithm.kappa=high", "algorithm.kappa is 'high'"),
        (f"algorithm={IBEA} algorithm.kapa=1", "did you mean 'kappa'"),
        ("algorithm=nsga2 algorithm.mutate=insert", "its import path"),
    ],
)
def test_a_wrong_path_is_named(word, message, lab, cli):
    error = cli("instance=ft06-agv", *word.split(), fails=True)
    assert message in error and "Traceback" not in error


def reverse(key, order):
    return order[::-1]


def splice(key, first, second):
    """The places of a random half of the jobs stay, and the other parent orders the rest."""
    is_kept = jax.random.bernoulli(key, shape=(len(first),))
    places = jnp.argsort(is_kept[first], stable=True)
    others = second[jnp.argsort(is_kept[second], stable=True)]
    return jnp.where(is_kept[first], first, first.at[places].set(others))


@pytest.mark.parametrize(
    ("algorithm", "encoding"), [("moead", "operations"), ("nsga2_cof", "dispatch")]
)
def test_operators_serve_every_encoding(algorithm, encoding):
    shop = fmsjax.generate(20, 4, kind="flexible", vehicles=2)
    settings = {"encoding": encoding, "population": 20, "generations": 30}
    result = fmsjax.solve(shop, ["makespan"], algorithm, cross=splice, mutate=reverse, **settings)
    assert fmsjax.verify(result) == []
    assert result.history["makespan"][-1].as_py() < result.history["makespan"][0].as_py()
    assert result.info["settings"]["algorithm"]["cross"].endswith(".splice")


@dataclass(frozen=True)
class Walk(plugins.Parameters):
    population: int = 8
    share: "float" = 0.5
    is_wrong: bool = False


def walk_init(problem, parameters, size, rng):
    return plugins.random_start(problem, parameters, size, rng)[0], {"steps": 0}


def walk_step(problem, parameters, state, key, budget):
    def shuffled(key, genes):
        order = jax.random.permutation(key, plugins.order_of(problem, genes))
        return plugins.with_order(problem, genes, order * (not parameters.is_wrong))

    keys = jax.random.split(key, parameters.population)
    children = plugins.score(problem, jax.vmap(shuffled)(keys, state.population.genes))
    population = plugins.pick(children, plugins.fronts(problem, children.values).argsort())
    return plugins.Generation(population, children, len(keys), {"steps": state.extra["steps"] + 1})


WALK = plugins.Algorithm(Walk, walk_step, walk_init)


def test_an_algorithm_may_make_its_own_orders_and_wrong_ones_are_refused():
    result = fmsjax.solve(FT06, algorithm=WALK, generations=20, share=1)
    assert fmsjax.verify(result) == [] and result.info["evaluations"] == 8 * 21
    assert result.info["settings"]["algorithm"]["share"] == 1.0
    with pytest.raises(FmsjaxError, match="made a child that is no schedule"):
        fmsjax.solve(FT06, algorithm=WALK, generations=20, is_wrong=True)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda *_: 1 / 0, r"raised ZeroDivisionError.*test_plugins.py, line"),
        (lambda *_: None, "must return Generation"),
        (lambda _, __, s, *___: plugins.Generation(s.archive, s.archive, 1, {}), "of shape"),
        (lambda _, __, s, *___: plugins.Generation(s.archive, s.archive, 1, {"a": 1}), "its init"),
    ],
)
def test_a_step_that_breaks_the_contract_is_told_so(step, message):
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.solve(FT06, algorithm=plugins.Algorithm(Walk, step), generations=1)


def test_scaled_values_are_not_squeezed_by_broken_rows():
    with jax.enable_x64(True):
        values = plugins.scaled(jnp.array([[10.0], [20], [15], [2.0**65], [2.0**66]]))
    assert values.ravel().tolist() == [0, 1, 0.5, 2, 3]


def first_job_last(schedule):
    return schedule.completion.max() - schedule.completion[0]


def impossible(schedule):
    return schedule.completion[0] - 0.5


@pytest.mark.parametrize("algorithm", ["nsga2", "memetic"])
def test_a_constraint_goes_before_the_objectives(algorithm):
    solve = partial(fmsjax.solve, FT06, ["mean_flow_time"], algorithm, evaluations=4000)
    result = solve(constraints=[first_job_last])
    last = max(result.operations.to_pylist(), key=lambda row: row["end"])
    assert last["job"] == FT06.jobs[0].name and fmsjax.verify(result) == []


def test_a_constraint_that_cannot_hold_is_reported_with_its_amount():
    population = fmsjax.random_population(FT06, 8)
    evaluate = fmsjax.evaluator(FT06, ["makespan", "violation"], constraints=[impossible])
    amount = evaluate(population)[:, 1].min()
    with pytest.warns(FmsjaxWarning, match=f"constraint impossible: by {amount:g}"):
        result = fmsjax.decode(FT06, population, ["makespan"], constraints=[impossible])
    assert amount % 1 == 0.5 and result.info["violation"] == amount and not result.is_valid
    assert fmsjax.verify(result) == [f"constraint impossible: by {amount:g}"]
    assert np.isinf(
        fmsjax.evaluator(FT06, ["makespan"], constraints=[impossible])(population)
    ).all()
