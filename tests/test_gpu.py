"""The GPU's kernels in Pallas's interpreter, held to the CPU. `make gpu-counts` compiles them."""

import re
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from jax.sharding import AbstractDevice, AbstractMesh, use_abstract_mesh
from support import (
    FEATURES,
    FLOOR,
    finish,
    objectives_of,
    random_genes,
    random_shop,
    replanned,
    same_front,
    search_for,
    start,
)

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning, Population
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.backend import backend_for
from fmsjax.kernels.backends.gpu.pallas import Memory
from fmsjax.run import share
from fmsjax.search import devices
from fmsjax.search.algorithms.catalogue import ALGORITHMS
from fmsjax.search.engine import Member, kernel_arguments, kernel_key
from fmsjax.search.generations import Limits, batch_generation
from fmsjax.search.setup import first_state

pytestmark = pytest.mark.slow

EMULATED = "gpu-emulated"
SMALL = ["instance=ft06-agv", "algorithm=nsga2", "stop.generations=6", "report=false"]


@pytest.fixture
def forgetful(monkeypatch):
    monkeypatch.setenv("FMSJAX_CACHE", "")
    for name in ("_kept", "_answers"):
        monkeypatch.setattr(cache, name, {})


@pytest.mark.parametrize(
    ("plan", "features", "is_replanned"),
    [(0, FEATURES, False), (1, (*FLOOR, *FEATURES), True)],
)
def test_the_evaluator_equals_the_cpus(plan, features, is_replanned):
    for seed in range(3 if is_replanned else 8):  # each past has its own compilation
        shop = random_shop(plan, seed, features)
        shop = replanned(shop, seed, (0.2, 0.4, 0.7)[seed % 3]) if is_replanned else shop
        population = Population(random_genes(shop, 16, seed))
        cpu, gpu = (
            fmsjax.evaluator(shop, objectives_of(shop), device=name) for name in ("cpu", EMULATED)
        )
        assert (cpu(population) == gpu(population)).all()


@pytest.mark.parametrize("algorithm", list(ALGORITHMS))
def test_every_algorithm_gives_the_cpus_front_and_lowers_for_cuda(algorithm):
    shop, names = random_shop(0), ["makespan", "weighted_tardiness", "setup_time"]
    cpu, gpu = (
        fmsjax.solve(shop, names, algorithm, population=15, generations=3, device=device)
        for device in ("cpu", EMULATED)
    )
    assert "emulating" in gpu.info["device"] and cpu.info["evaluations"] == gpu.info["evaluations"]
    assert cpu.front.drop("run").equals(gpu.front.drop("run"))

    if ALGORITHMS[algorithm].on_host:  # it has no kernel
        return
    backend = backend_for(jax.devices()[:1], wide=True, kernels="compiled")
    search = search_for(fmsjax.read("ft06-agv"), None, algorithm, {}, backend)
    leaves, tree = jax.tree.flatten(
        kernel_arguments([Member(search, first_state(search, 0), Limits(1))])
    )

    def step(*leaves):
        arguments = jax.tree.unflatten(tree, leaves)
        return jax.tree.leaves(batch_generation(backend, *kernel_key(search), *arguments))

    mesh = AbstractMesh((), (), abstract_device=AbstractDevice("NVIDIA A100", None, "gpu"))
    with jax.enable_x64(True), use_abstract_mesh(mesh):
        text = jax.jit(step).trace(*leaves).lower(lowering_platforms=("cuda",)).as_text()
    assert "triton" in text and not re.findall(r"callback|stablehlo\.(?:case|if)\b", text)


def test_islands_and_a_sweeps_jobs_run_as_one_batch_and_end_as_they_would_alone(cli, monkeypatch):
    sizes, paced_calls = set(), share.paced_calls
    monkeypatch.setattr(
        share, "paced_calls", lambda runners: sizes.add(len(runners)) or paced_calls(runners)
    )
    words = ["-m", *SMALL, "islands.count=2", "islands.backend=local", "islands.interval=2"]
    words += ["seed=0,1", "algorithm.mutation=0.3,0.9"]
    cli(*words, f"device={EMULATED}", "output=gpu")
    assert sizes == {8}
    cli(*words, "device=cpu", "output=cpu")
    assert all(same_front(f"gpu/{number}", f"cpu/{number}") for number in range(4))


def test_several_devices_share_a_batch(cli):
    words = [*SMALL, "islands.count=3", "islands.backend=local", "islands.interval=2"]
    finish(start(*words, f"device={EMULATED}", "output=gpu", JAX_NUM_CPU_DEVICES="2"))
    cli(*words, "output=cpu")
    assert same_front("gpu", "cpu") and fmsjax.load("gpu").info["device"].startswith("2 x")


def test_the_devices_command_runs_the_check(cli):
    assert "check against plain XLA: passed" in cli("devices", f"device={EMULATED}")
    assert len(re.findall(r"^1 x cpu.* [\d,]+$", cli.out, re.M)) == 3


@pytest.mark.parametrize("fault", ["raises", "differs"])
def test_a_kernel_that_fails_its_check_gives_way_to_plain_xla(forgetful, monkeypatch, fault):
    def faulty(self, buffer, index, value, mask, store=Memory.store):
        if fault == "raises":
            raise NotImplementedError("no such instruction")
        store(self, buffer, index, value + 1 if value.dtype == np.float64 else value, mask)

    monkeypatch.setattr(Memory, "store", faulty)
    with pytest.warns(
        FmsjaxWarning, match="no such instruction" if fault == "raises" else "differ"
    ):
        assert devices.trusted(devices.local_backend(EMULATED)).is_plain


def test_only_a_check_that_passes_is_stored(tmp_path, forgetful, monkeypatch):
    monkeypatch.setenv("FMSJAX_CACHE", str(tmp_path))
    gpu = devices.local_backend(EMULATED)
    findings = ["the memory is full", None, "a wrong result", None]
    monkeypatch.setattr(devices, "kernel_fault", lambda _: findings.pop(0))

    def in_a_new_process(**options):
        cache._answers.clear()
        return devices.known_fault(gpu, **options)

    assert [in_a_new_process() for _ in range(3)] == ["the memory is full", None, None]
    assert in_a_new_process(anew=True) == "a wrong result"  # as `fmsjax devices` asks
    assert in_a_new_process() is None and not findings


def test_a_gpu_that_is_too_old_is_named():
    old = SimpleNamespace(compute_capability="7.5", device_kind="Tesla T4")
    assert "the Tesla T4 has 7.5" in devices.kernel_fault(backend_for([old], True, "compiled"))


def test_the_library_preallocates_no_memory(here, monkeypatch):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    monkeypatch.delenv(name, raising=False)
    program = [sys.executable, "-c", f"import os, fmsjax; print(os.environ['{name}'])"]
    assert subprocess.check_output(program, text=True) == "false\n"


def test_auto_takes_the_faster_device_and_remembers(tmp_path, forgetful, monkeypatch):
    monkeypatch.setenv("FMSJAX_CACHE", str(tmp_path))
    cpu, gpu = map(devices.local_backend, ("cpu", EMULATED))
    monkeypatch.setattr(devices, "rate_of", lambda backend, _, size: size if backend.wide else 1000)
    assert [devices.faster(gpu, cpu, width) for width in (100, 5000)] == [cpu, gpu]
    monkeypatch.setattr(devices, "rate_of", None)
    cache._answers.clear()
    assert devices.faster(gpu, cpu, 5000) == gpu


def test_a_gpu_that_jax_lacks_is_explained(cli, monkeypatch):
    monkeypatch.setattr(devices, "local_gpus", list)
    monkeypatch.setattr(devices, "driver_gpus", lambda: 2)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    assert "reports 2, but JAX_PLATFORMS is cpu" in cli("device=gpu", fails=True)
    monkeypatch.delenv("JAX_PLATFORMS")
    monkeypatch.setattr(devices, "distributions", list)
    assert "no CUDA plugin; install the extra" in cli("device=gpu", fails=True)


def test_a_platform_that_cannot_start_gets_a_message(here):
    assert "error: JAX cannot start" in finish(start(*SMALL, JAX_PLATFORMS="tpu"), 1)


def test_a_full_memory_gives_the_size_that_fits(monkeypatch):
    def exhausted(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

    monkeypatch.setattr(jax.stages.Compiled, "__call__", exhausted)
    with pytest.raises(FmsjaxError, match="memory is full; about population=50 fits"):
        fmsjax.solve(fmsjax.read("ft06-agv"), algorithm="nsga2", generations=1)
