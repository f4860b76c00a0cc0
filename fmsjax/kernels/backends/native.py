"""Loops that a CPU runs as one native routine, not as a kernel per operation.

This rests on an attribute that XLA does not document: its own mark for small loops. So
pyproject.toml bounds the jax versions, and `cache.call` goes on in plain XLA if it is refused.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.types import Array

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# A routine can neither start threads nor call XLA's libraries, which large arrays would invite.
COMPILER_OPTIONS: dict[str, Any] = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
}


class Optimising(IntEnum):
    """How much a CPU's kernel is optimised. Its results are the same. These are LLVM's levels."""

    NONE = 0  # it compiles several times as fast, and runs several times as slowly
    LIGHT = 1  # it compiles in three fifths of the time, and runs within about 6% of FULL
    FULL = 2


def compiler_options(optimising: Optimising, has_user_code: bool) -> dict[str, Any]:
    """XLA's options for a CPU's kernel."""
    options = dict(COMPILER_OPTIONS)
    if optimising == Optimising.FULL:
        return options
    options["xla_backend_optimization_level"] = int(optimising)
    options["xla_cpu_parallel_codegen_split_count"] = 1  # other kernels keep the cores busy
    if not has_user_code:  # whose sums of floats would be rounded in another order
        options["xla_disable_hlo_passes"] += ",tree_reduction_rewriter"
    if jax.__version_info__ < (0, 11):  # later releases have only the newer emitters
        options["xla_cpu_use_fusion_emitters"] = False
    return options


def as_native_routine(
    backend: Backend, function: Callable[Arguments, Value]
) -> Callable[Arguments, Value]:
    """`function` compiled whole on a CPU. It may hold no sort, scatter or collective."""
    if backend.wide:
        return function

    def call(*arguments: Arguments.args, **_: Arguments.kwargs) -> Value:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        values = [*traced.consts, *jax.tree.leaves(arguments)]
        count = len(traced.consts)
        operands = {n: v for n, v in enumerate(values) if isinstance(v, jax.core.Tracer) and v.size}
        constants = [v if np.size(v) else np.zeros(v.shape, v.dtype) for v in values]

        def routine(operands: dict[int, Array]) -> Any:
            arguments = [operands.get(n, constant) for n, constant in enumerate(constants)]
            # XLA in jax 0.10 aborts on a routine with an unused operand, so each is read once,
            # and the barrier below keeps constants from being folded into these reads.
            reads = [jnp.ravel(operand)[:1] for operand in operands.values()]
            return jax.core.eval_jaxpr(traced.jaxpr, arguments[:count], *arguments[count:]), reads

        results = jax.jit(routine)(lax.optimization_barrier(operands))
        marked = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(jax.tree.structure(shapes), lax.optimization_barrier(marked)[0])

    return call


def computed_once(
    backend: Backend, function: Callable[Arguments, Array]
) -> Callable[Arguments, Array]:
    """On a CPU, keeps XLA from computing `function` again for each use of its result."""
    if backend.wide:
        return function
    return lambda *arguments, **_: set_xla_metadata(
        jax.jit(function)(*arguments), inlineable="false"
    )
