"""`evaluator`: objective values for populations of one's own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap
from numpy.typing import ArrayLike

from fmsjax.api.populations import genes_of, number_array
from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.sharding import COPIED, sharding, under_trace
from fmsjax.kernels.choices import arrays_for, resolve_constraints, resolve_objectives
from fmsjax.kernels.custom import NOT_A_NUMBER, Objective, ObjectiveGiven, check_numbers, has_robust
from fmsjax.kernels.evaluate import scenario_values_on_devices, values_on_devices
from fmsjax.kernels.genes import Population
from fmsjax.kernels.scoring import scenario_scores, scores
from fmsjax.kernels.tables.scenarios import factor_table, with_scenarios
from fmsjax.kernels.types import Array
from fmsjax.search.devices import local_backend
from fmsjax.shop.model import Shop
from fmsjax.shop.scenarios import MOST_FACTOR, check_sampling
from fmsjax.shop.validate import validate
from fmsjax.support.imports import notice_edits

_CHECKING = ("makespan",)  # the cheapest way to learn whether genes are a chromosome


class Evaluator(Protocol):
    def __call__(self, population: Population, factors: ArrayLike | None = None) -> Array: ...


def evaluator(
    shop: Shop,
    objectives: Sequence[ObjectiveGiven] | None = None,
    *,
    device: str = "auto",
    scenarios: int | None = None,
    spread: float | None = None,
    constraints: Sequence[ObjectiveGiven] | None = None,
) -> Evaluator:
    """Returns a function from a population to its (size, objectives) values.

    An objective is a name, or a JAX function from a `Schedule` to one number. Called directly,
    the function returns exact float64 values in a NumPy array, and refuses invalid genes. Under
    `jit`, `vmap` or `scan` it returns JAX's default float type, and NaN for an invalid row.
    A row that breaks a rule or one of the `constraints` has infinite values, unless `violation`
    is among the objectives.

    Given (count, operations) `factors` on the times too, it returns (size, count, objectives)
    values. `scenarios` and `spread` are for objectives like `expected_makespan`, as in `solve`.
    """
    shop = validate(shop)
    check_sampling(scenarios, spread)
    notice_edits()
    chosen = resolve_objectives(shop, objectives)
    conditions = resolve_constraints(shop, constraints)
    backend = local_backend(device)

    @cache
    def kernel_for(timed: bool) -> _Kernel:
        arrays = arrays_for(shop, chosen, timed, scenarios, spread, conditions)
        return _Kernel(shop, arrays, backend, chosen)

    tasks = kernel_for(False).arrays.size.tasks

    def evaluate(population: Population, factors: ArrayLike | None = None) -> Array:
        row = getattr(population, "genes", None)
        if isinstance(row, jax.core.Tracer) and row.ndim == 1:  # `vmap` over a population's rows
            return evaluate(Population(row[None]), factors)[0]
        genes = genes_of(population, tasks)
        kernel = kernel_for(genes.shape[1] > tasks)
        if factors is None:
            return kernel.shown(kernel.values(genes))
        if has_robust(chosen):
            raise FmsjaxError("with factors, name the plain objectives: no expected_ or cvar_")
        if conditions:
            raise FmsjaxError("with factors, give a constraint's function as one more objective")
        table = _checked_factors(factors, shop.operation_count)
        values = kernel.shown(kernel.scenario_values(genes, table.reshape(-1, table.shape[-1])))
        return values[:, 0] if table.ndim == 1 else values

    return evaluate


class _Kernel:
    """The evaluator for chromosomes with earliest starts, or for those without."""

    def __init__(
        self, shop: Shop, arrays: ShopArrays, backend: Backend, objectives: tuple[Objective, ...]
    ) -> None:
        self.shop = shop
        self.backend = backend
        self.arrays = for_backend(arrays, backend)
        self.hides_violation = arrays.can_break and "violation" not in objectives
        self.objectives = (*objectives, "violation") if self.hides_violation else objectives
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            self.tables = jax.device_put(self.arrays, sharding(backend, COPIED))
        self.traced = _traceable(self.tables, backend, self.objectives, arrays.size.tasks)

    @cached_property
    def varying(self) -> ShopArrays:
        nominal = np.ones((1, self.shop.operation_count))
        return for_backend(with_scenarios(self.shop, self.arrays, nominal), self.backend)

    def values(self, genes: Array) -> Array:
        if isinstance(genes, jax.core.Tracer):
            return self.traced(genes)
        call = (self.arrays, self.backend, self.objectives, np.asarray(genes))
        values = scores(*call, tables=self.tables)
        check_numbers(self.objectives, values, " for row {}")
        return values

    def scenario_values(self, genes: Array, factors: Array) -> Array:
        if not isinstance(genes, jax.core.Tracer):
            genes = np.asarray(genes)
            scores(self.arrays, self.backend, _CHECKING, genes, tables=self.tables)
        if isinstance(genes, jax.core.Tracer) or isinstance(factors, jax.core.Tracer):
            traced = _traceable_scenarios(self.varying, self.backend, self.objectives)
            return traced(genes, lax.stop_gradient(factors))
        call = (self.varying, self.backend, self.objectives)
        values = scenario_scores(*call, np.asarray(genes), np.asarray(factors))
        check_numbers(self.objectives, values, " for row {}")
        return values

    def shown(self, values: Array) -> Array:
        if not self.hides_violation:
            return values
        return values.__array_namespace__().where(values[..., -1:] > 0, np.inf, values[..., :-1])


def _checked_factors(given: ArrayLike, operations: int) -> Array:
    factors = number_array(given, "factors", "iuf", "numbers")
    if factors.ndim not in (1, 2) or factors.shape[-1] != operations or not factors.size:
        raise FmsjaxError(
            f"factors has shape {factors.shape}; this shop needs (count, {operations})"
        )
    if isinstance(factors, jax.core.Tracer):
        return factors
    factors = np.asarray(factors, np.float64)
    if not (factors.min() >= 0 and factors.max() <= MOST_FACTOR):
        wrong = factors[~_are_in_range(factors)][0]
        raise FmsjaxError(f"factors holds {wrong:g}; expected numbers from 0 to {MOST_FACTOR}")
    return factors


def _are_in_range(factors: Array) -> Array:
    return (factors >= 0) & (factors <= MOST_FACTOR)


def _padded(shop: ShopArrays, genes: Array, tasks: int, devices: int) -> Array:
    """Traced chromosomes, as wide as the kernel wants them, and in equal shares for the devices."""
    rows = (0, -len(genes) % devices)
    words = jnp.asarray(genes).astype(np.int32)
    padded = jnp.pad(words[:, :tasks], (rows, (0, shop.shape.tasks - tasks)))
    if not shop.shape.timed:
        return padded
    room = shop.shape.width - shop.shape.tasks - (words.shape[1] - tasks)
    return jnp.hstack([padded, jnp.pad(words[:, tasks:], (rows, (0, room)))])


def _traceable(
    tables: ShopArrays, backend: Backend, objectives: tuple[Objective, ...], tasks: int
) -> Callable[[Array], Array]:
    """The evaluator for traced genes. `vmap` makes one larger population, so that no
    transformation ever rewrites the kernel, which has 64-bit types that the caller may not."""

    @custom_vmap
    def values_of(genes: Array) -> Array:
        usable = under_trace(backend)
        default_float = jnp.result_type(float)
        with jax.enable_x64(True):
            padded = _padded(tables, genes, tasks, len(usable.devices))
            values = _kernel(usable, objectives, True, tables, padded)[: len(genes)]
            return jnp.where(values == NOT_A_NUMBER, jnp.nan, values).astype(default_float)

    @values_of.def_vmap
    def _(count: int, __: object, genes: Array) -> tuple[Array, bool]:
        values = values_of(genes.reshape(-1, genes.shape[-1]))
        return values.reshape(count, genes.shape[1], -1), True

    return values_of


def _traceable_scenarios(
    shop: ShopArrays, backend: Backend, objectives: tuple[Objective, ...]
) -> Callable[[Array, Array], Array]:
    """The same with factors. A scenario with a factor out of range has NaN."""
    scenarios = shop.scenarios
    assert scenarios is not None

    @custom_vmap
    def values_of(genes: Array, factors: Array) -> Array:
        usable = under_trace(backend)
        default_float = jnp.result_type(float)
        with jax.enable_x64(True):
            padded = _padded(shop, genes, shop.size.tasks, len(usable.devices))
            checked = jnp.asarray(_kernel(usable, _CHECKING, True, shop, padded))
            is_valid = ~jnp.isnan(checked[: len(genes), None])
            is_in_range = _are_in_range(factors)
            safe = jnp.where(is_in_range, factors, 1).astype(np.float32)
            table = factor_table(scenarios.operation, safe)
            tables = replace(shop, scenarios=scenarios._replace(factors=table))
            values = _scenario_kernel(usable, objectives, True, False, tables, padded)[: len(genes)]
            is_number = is_valid & jnp.all(is_in_range, axis=1)[:, None] & (values != NOT_A_NUMBER)
            return jnp.where(is_number, values, jnp.nan).astype(default_float)

    @values_of.def_vmap
    def _(count: int, is_batched: list[bool], genes: Array, factors: Array) -> tuple[Array, bool]:
        if all(is_batched):
            return lax.map(lambda pair: values_of(*pair), (genes, factors)), True
        values = values_of(*(each.reshape(-1, each.shape[-1]) for each in (genes, factors)))
        if is_batched[0]:
            return values.reshape(count, -1, *values.shape[1:]), True
        return values.reshape(len(genes), count, -1, values.shape[-1]).swapaxes(0, 1), True

    return values_of


_kernel = jax.jit(values_on_devices, static_argnums=(0, 1, 2))
_scenario_kernel = jax.jit(scenario_values_on_devices, static_argnums=(0, 1, 2, 3))
