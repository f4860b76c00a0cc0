"""Compiles for an A100 and an H100 without having one, and counts what XLA would launch.

`make gpu-counts` installs the CUDA compiler, and runs this. A count above its limit fails it.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

DUMP = tempfile.TemporaryDirectory()
os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["XLA_FLAGS"] = (
    f"--xla_dump_to={DUMP.name} --xla_dump_hlo_module_re=counted --xla_gpu_autotune_level=0"
)

import jax  # noqa: E402
import numpy as np  # noqa: E402
from jax.experimental import topologies  # noqa: E402
from jax.sharding import AbstractDevice, AbstractMesh, use_abstract_mesh  # noqa: E402

import fmsjax  # noqa: E402
from fmsjax.kernels.arrays import for_backend  # noqa: E402
from fmsjax.kernels.backends.backend import Backend, backend_for  # noqa: E402
from fmsjax.kernels.backends.sharding import COPIED, sharding  # noqa: E402
from fmsjax.kernels.choices import arrays_for  # noqa: E402
from fmsjax.kernels.custom import Robust  # noqa: E402
from fmsjax.kernels.evaluate import scenario_values_on_devices, values_on_devices  # noqa: E402
from fmsjax.kernels.priorities import dispatched_on_devices  # noqa: E402
from fmsjax.run.settings import SearchSettings  # noqa: E402
from fmsjax.run.spec import make_spec  # noqa: E402
from fmsjax.search.engine import Member, kernel_arguments, kernel_key  # noqa: E402
from fmsjax.search.generations import Limits, batch_generation  # noqa: E402
from fmsjax.search.setup import first_state  # noqa: E402

# Compute capability, multiprocessors, and shared memory per multiprocessor in KiB.
GPUS = {"A100": (8, 108, 164), "H100": (9, 132, 228)}
SHOPS = {
    "15x10": partial(fmsjax.generate, 15, 10, vehicles=2),
    "100x20": partial(fmsjax.generate, 100, 20, kind="flexible", vehicles=8),
    "floor": partial(fmsjax.generate, 30, 8, kind="cell", shifts=2, setters=2, operators=4),
}
OBJECTIVES = ["makespan", "mean_flow_time", "mean_tardiness"]
_TARGET = """
gpu_device_info {{
  cuda_compute_capability {{ major: {0} }} core_count: {1} shared_memory_per_core: {2}
  shared_memory_per_block_optin: {3} shared_memory_per_block: 49152 threads_per_warp: 32
  threads_per_block_limit: 1024 threads_per_core_limit: 2048 fpus_per_core: 64
  registers_per_core_limit: 65536 registers_per_block_limit: 65536 block_dim_limit_x: 2147483647
  block_dim_limit_y: 65535 block_dim_limit_z: 65535 memory_bandwidth: 2000000000000
  l2_cache_size: 41943040 clock_rate_ghz: 1.4 device_memory_size: 85000000000
}}
platform_name: "CUDA" device_description_str: "NVIDIA {4}"
"""


def backend_of(gpu: str) -> Backend:
    major, cores, shared = GPUS[gpu]
    target = _TARGET.format(major, cores, shared * 1024, (shared - 1) * 1024, gpu)
    topology = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    return backend_for(topology.devices, wide=True, kernels="compiled")


def compile_for(backend: Backend, function: Callable[..., Any], *arguments: Any) -> Any:
    def counted(*arguments: Any) -> Any:
        return function(*arguments)

    def kind(leaf: Any) -> Any:
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding(backend, COPIED))

    for path in Path(DUMP.name).iterdir():
        path.unlink()
    gpu = AbstractDevice(backend.devices[0].device_kind, None, "gpu")  # Pallas asks for it
    with jax.enable_x64(True), use_abstract_mesh(AbstractMesh((), (), abstract_device=gpu)):
        return jax.jit(counted).lower(*jax.tree.map(kind, arguments)).compile()


def members(shop: fmsjax.Shop, backend: Backend, algorithm: str, count: int, **given: Any) -> Any:
    search = make_spec(shop, SearchSettings(OBJECTIVES, algorithm, given)).search(0)
    search = replace(search, problem=replace(search.problem, backend=backend))
    return [Member(search, first_state(search, 0), Limits(1))] * count


def population(shop: fmsjax.Shop, backend: Backend) -> Any:
    problem, _, state = kernel_arguments(members(shop, backend, "nsga2", 1, population=4096))
    score = partial(values_on_devices, backend, problem.objectives, False)
    return compile_for(backend, score, problem.shop, state.population.genes[0])


def scenarios(shop: fmsjax.Shop, backend: Backend) -> Any:
    arrays = for_backend(
        arrays_for(shop, [Robust("expected", "makespan")], scenarios=1024), backend
    )
    score = partial(scenario_values_on_devices, backend, tuple(OBJECTIVES), False, False)
    return compile_for(backend, score, arrays, np.zeros((16, arrays.shape.width), np.int32))


def dispatching(shop: fmsjax.Shop, backend: Backend) -> Any:
    arrays = for_backend(arrays_for(shop, []), backend)
    priorities = np.zeros((4096, arrays.shape.tasks))
    return compile_for(backend, partial(dispatched_on_devices, backend), arrays, priorities)


def generation(algorithm: str, count: int, shop: fmsjax.Shop, backend: Backend) -> Any:
    batch = members(shop, backend, algorithm, count)
    step = partial(batch_generation, backend, *kernel_key(batch[0].search))
    return compile_for(backend, step, *kernel_arguments(batch))


class Counts(NamedTuple):
    launches: int  # copies included
    waits: int  # branches, and loops whose bounds the host must fetch


def counts() -> Counts:
    """Of the last compilation, which must have no loop."""
    [thunks], [module] = (
        [path.read_text() for path in Path(DUMP.name).glob(pattern)]
        for pattern in ("*thunk_sequence.txt", "*gpu_after_optimizations.txt")
    )
    loops = [line for line in module.splitlines() if " while(" in line]
    waits = sum("known_trip_count" not in line for line in loops)
    waits += len(re.findall(r" conditional\(|callback|copy-start", module))
    if loops:
        return Counts(sys.maxsize, waits)
    return Counts(len(re.findall(r"^ *\d+: k", thunks, re.M)), waits)


def registers() -> dict[str, str]:
    """Per thread, as ptxas assigns them to our own kernels; in brackets the bytes it spills."""
    found = {}
    for path in Path(DUMP.name).glob("*.ptx"):
        text = path.read_text()
        if name := re.search(r"\.entry (decode|scenarios|dispatch|breed|rank|thin)\(", text):
            target = re.findall(r"\.target (\w+)", text)[0]
            command = [
                shutil.which("ptxas") or "ptxas",
                "-v",
                f"-arch={target}",
                "-o",
                os.devnull,
                path,
            ]
            log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
            used, spilled = (
                re.findall(rf"(\d+) {w}", log)[0] for w in ("registers", "bytes spill s")
            )
            found[name[1]] = used + f" ({spilled})" * (spilled != "0")
    return found


# Each has its most launches.
WORKS = {
    "4,096 schedules": (population, 5),
    "16 schedules in 1,024 scenarios": (scenarios, 5),
    "dispatching 4,096": (dispatching, 5),
    "a generation of nsga2": (partial(generation, "nsga2", 1), 60),
    "the same on 32 islands": (partial(generation, "nsga2", 32), 60),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", nargs="+", choices=SHOPS, default=list(SHOPS))
    parser.add_argument("--gpus", nargs="+", choices=GPUS, default=list(GPUS))
    options = parser.parse_args()
    is_over = False
    print(f"jax {jax.__version__}\nGPU | shop | work | launches | waits | MiB | registers")
    for gpu, shop, (work, (compiled, most)) in product(options.gpus, options.shops, WORKS.items()):
        sizes = compiled(SHOPS[shop](), backend_of(gpu)).memory_analysis()
        size = sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
        launches, waits = counts()
        used = ", ".join(f"{name} {count}" for name, count in sorted(registers().items()))
        print(gpu, shop, work, launches, waits, f"{size / 2**20:.1f}", used, sep=" | ", flush=True)
        is_over |= not 0 < launches <= most or waits > 0 or "(" in used
    return is_over


if __name__ == "__main__":
    sys.exit(main())
