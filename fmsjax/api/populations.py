"""Populations to evaluate or to start from: random, from lists of jobs, or from random keys."""

from collections.abc import Sized
from typing import Any

import jax
import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fmsjax.errors import FmsjaxError, shown
from fmsjax.kernels.backends.backend import NO_DEVICE, host_backend
from fmsjax.kernels.backends.memory import check_fits
from fmsjax.kernels.choices import resolve_encoding, seeded
from fmsjax.kernels.chromosomes import Lists, from_lists, with_earliest_starts
from fmsjax.kernels.codes import TIME_WORDS
from fmsjax.kernels.genes import Population, random_genes
from fmsjax.kernels.keys import genes_from_keys, key_blocks
from fmsjax.kernels.priorities import dispatched_genes
from fmsjax.kernels.tables.recent import tabled
from fmsjax.kernels.types import Array
from fmsjax.shop.checks import check_whole
from fmsjax.shop.model import Shop


def random_population(
    shop: Shop, size: int, seed: int = 0, *, encoding: str | None = None
) -> Population:
    """`size` random chromosomes: uniform orders and modes, with vehicles chosen by rule."""
    check_whole(size, "size", 1)
    arrays = tabled(shop).arrays
    check_fits(size, 3 * 4 * arrays.size.tasks, NO_DEVICE)
    encoding = resolve_encoding(shop, encoding)
    if encoding == "dispatch":
        lengths = np.diff(arrays.first_task[: len(shop.jobs) + 1])
        priorities = seeded(seed).random((size, len(lengths))).repeat(lengths, axis=1)
        genes = dispatched_genes(arrays, host_backend(), priorities)
    else:
        genes = random_genes(arrays, int(size), encoding, seeded(seed))
    return Population(jax.device_put(genes))


def encode(
    shop: Shop,
    order: ArrayLike,
    modes: ArrayLike | None = None,
    vehicles: ArrayLike | None = None,
    not_before: ArrayLike | None = None,
) -> Population:
    """Chromosomes from lists as front.arrow holds them, with a row per individual.

    `order` names a job, from 1, for each of its operations, and once more if it goes home. The
    others have an entry for each of those: its mode from 1 (default: the first), its vehicle
    from 1 or its rule (default: 0, the earliest pickup), and the time before which its processing
    does not start (default: none).
    """
    arrays = tabled(shop).arrays
    jobs = _whole_rows(order, "order", arrays.size.tasks)
    given = [
        np.full_like(jobs, default) if rows is None else _whole_rows(rows, name, jobs.shape[1])
        for name, rows, default in (("modes", modes, 1), ("vehicles", vehicles, 0))
    ]
    times = None if not_before is None else _rows(not_before, "not_before", jobs.shape[1], "times")
    for name, rows in zip(("modes", "vehicles", "not_before"), [*given, times], strict=True):
        if rows is not None and len(rows) != len(jobs):
            raise FmsjaxError(f"{name} has {len(rows)} rows; expected {len(jobs)}, as order has")
    genes = from_lists(arrays, Lists(jobs, *given))
    if times is not None:
        genes = with_earliest_starts(arrays, genes, times.astype(np.float64))
    return Population(jax.device_put(genes))


def population_of(shop: Shop, front: pa.Table) -> Population:
    """The chromosomes in the columns of a front, which must lack those of its objectives."""
    names = {"order", "modes", "vehicles", "not_before"} & {*front.column_names}
    return encode(shop, **{name: front[name] for name in names})


def key_count(shop: Shop) -> int:
    """How many keys `from_keys` takes for one chromosome."""
    arrays = tabled(shop).arrays
    return key_blocks(arrays) * arrays.size.tasks


def from_keys(shop: Shop, keys: ArrayLike) -> Population:
    """Chromosomes from (size, key_count(shop)) numbers from 0 to 1. Any keys are valid."""
    arrays = tabled(shop).arrays
    count = key_blocks(arrays) * arrays.size.tasks
    numbers = number_array(keys, "keys", "biuf", "numbers")
    if not numbers.size or numbers.shape[-1:] != (count,):
        raise FmsjaxError(f"keys has shape {numbers.shape}; this shop needs (size, {count})")
    return Population(genes_from_keys(arrays, numbers))


def genes_of(population: Population, tasks: int, may_be_traced: bool = True) -> Array:
    """The population's genes, if they have the type and the shape of chromosomes, timed or not."""
    if not hasattr(population, "genes"):
        raise FmsjaxError(
            f"expected a Population, not {shown(population)}; fmsjax.encode makes one from orders"
        )
    genes = number_array(population.genes, "genes", "iu", "whole numbers")
    if isinstance(genes, jax.core.Tracer) and not may_be_traced:
        raise FmsjaxError("a Result cannot be made under a JAX transformation")
    if genes.ndim != 2 or genes.shape[1] not in (tasks, tasks * (1 + TIME_WORDS)) or not len(genes):
        raise FmsjaxError(
            f"the population's genes have shape {genes.shape}; this shop needs (size, {tasks})"
        )
    return genes


def number_array(given: Any, name: str, kinds: str, expected: str) -> Array:
    """`given` as an array, traced or not, if its dtype is of one of NumPy's `kinds`."""
    try:
        array = given if isinstance(given, jax.Array) else np.asarray(given)
    except (ValueError, TypeError):
        raise FmsjaxError(f"{name} is not a table; expected rows of {expected}") from None
    if array.dtype.kind not in kinds:
        raise FmsjaxError(f"{name} holds {array.dtype.name} values; expected {expected}")
    return array


def _whole_rows(given: Any, name: str, width: int) -> np.ndarray:
    array = _rows(given, name, width, "whole numbers")
    if not (np.abs(array) < 2**53).all() or (array % 1).any():
        raise FmsjaxError(f"{name} holds other values than whole numbers")
    return array.astype(np.int64)


def _rows(given: Any, name: str, width: int, expected: str) -> np.ndarray:
    """(size, width) numbers of nested lists, an array, or a column of Arrow, pandas or polars."""
    if isinstance(given, jax.core.Tracer):
        raise FmsjaxError("encode checks its lists, so it cannot be traced; use from_keys there")
    for method in ("to_pylist", "to_list"):
        given = getattr(given, method)() if hasattr(given, method) else given
    if not (isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0):
        raise FmsjaxError(f"{name} is {shown(given)}; expected rows of {expected}")
    given = np.asarray(given) if hasattr(given, "ndim") else given
    rows = given if len(given) and np.iterable(given[0]) else [given]
    for index, row in enumerate(rows):
        if (length := len(row) if isinstance(row, Sized) else 1) != width:
            raise FmsjaxError(
                f"{name}, row {index}: found {length} entries; expected {width}, one per operation "
                "and trip home"
            )
    array = np.asarray(number_array(list(rows), name, "iuf", expected))
    if array.ndim != 2:
        raise FmsjaxError(f"{name} holds other values than {expected}")
    return array
