"""JAX's primitives, entry by entry. A rule takes the result's shape, the operands and the
parameters, and returns the function that computes one entry of the result."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from jax import lax

from fmsjax.kernels.backends.gpu.values import (
    Value,
    clamped,
    over,
    plus,
    ravel,
    register,
    unravel,
)
from fmsjax.kernels.types import Array, Int

Shape = tuple[int, ...]
Entry = Callable[[Int], Array]

ELEMENTWISE = frozenset(
    """abs add and bitcast_convert_type ceil clz convert_element_type div eq exp floor ge gt
    integer_pow le log lt max min mul ne neg not or population_count pow rem select_n shift_left
    shift_right_arithmetic shift_right_logical sign sqrt square sub xor""".split()  # noqa: SIM905
)


def elementwise(primitive: Any, operands: Sequence[Value], parameters: dict[str, Any]) -> Entry:
    """The rule for a primitive that works entry by entry. An operand of one entry serves all."""

    def at(index: Int) -> Array:
        entries = (operand.at(index if operand.size > 1 else 0) for operand in operands)
        return primitive.bind(*entries, **parameters)

    return at


def moved(shape: Shape, operand: Value, source: Callable[[list[Int]], Sequence[Int]]) -> Entry:
    """Each entry is the operand's at the places that `source` makes of its own."""
    return lambda index: operand.at(ravel(source(unravel(index, shape)), operand.shape))


def _broadcast(shape: Shape, /, operand: Value, *, broadcast_dimensions: Shape, **_: Any) -> Entry:
    if operand.size == prod(shape):
        return operand.at
    return moved(shape, operand, lambda places: [places[axis] for axis in broadcast_dimensions])


def _transpose(shape: Shape, operand: Value, *, permutation: Shape) -> Entry:
    return moved(shape, operand, lambda places: [places[a] for a in np.argsort(permutation)])


def _slice(shape: Shape, operand: Value, *, start_indices: Shape, strides: Any, **_: Any) -> Entry:
    assert strides is None or set(strides) == {1}
    return moved(shape, operand, lambda places: list(map(plus, map(int, start_indices), places)))


def corner(whole: Shape, part: Shape, starts: Sequence[Value]) -> list[Int]:
    """Where a dynamic slice begins. As in XLA, it is moved to fit."""
    rooms = (size - taken for size, taken in zip(whole, part, strict=True))
    return [room and clamped(start.at(0), room) for start, room in zip(starts, rooms, strict=True)]


def _dynamic_slice(shape: Shape, operand: Value, *starts: Value, **_: Any) -> Entry:
    first = corner(operand.shape, shape, starts)
    return moved(shape, operand, lambda places: list(map(plus, first, places)))


def _gather(
    shape: Shape,
    operand: Value,
    indices: Value,
    *,
    dimension_numbers: lax.GatherDimensionNumbers,
    slice_sizes: Shape,
    **_: Any,
) -> Entry:
    axes = dimension_numbers
    assert not axes.operand_batching_dims
    kept = [axis for axis in range(len(operand.shape)) if axis not in axes.collapsed_slice_dims]

    def source(places: list[Int]) -> list[Int]:
        batch = [place for axis, place in enumerate(places) if axis not in axes.offset_dims]
        found: list[Int] = [0] * len(operand.shape)
        for axis, offset_axis in zip(kept, axes.offset_dims, strict=True):
            found[axis] = places[offset_axis]
        for number, axis in enumerate(axes.start_index_map):
            start = indices.at(ravel([*batch, number], indices.shape))
            found[axis] = plus(found[axis], clamped(start, operand.shape[axis] - slice_sizes[axis]))
        return found

    return moved(shape, operand, source)


def _concatenate(shape: Shape, *operands: Value, dimension: int) -> Entry:
    def at(index: Int) -> Array:
        places = unravel(index, shape)
        first = 0
        found = None
        for operand in (operand for operand in operands if operand.size):
            place = plus(places[dimension], -first)
            length = operand.shape[dimension]
            first += length
            if isinstance(place, int) and not 0 <= place < length:
                continue
            places_in_part = [
                *places[:dimension],
                clamped(place, length - 1),
                *places[dimension + 1 :],
            ]
            entry = operand.at(ravel(places_in_part, operand.shape))
            found = entry if found is None else lax.select(place >= 0, entry, found)
        assert found is not None
        return found

    return at


def _stack(shape: Shape, *operands: Value, axis: int) -> Entry:
    part = (*shape[:axis], 1, *shape[axis + 1 :])
    return _concatenate(
        shape, *(operand._replace(shape=part) for operand in operands), dimension=axis
    )


def _pad(shape: Shape, operand: Value, filler: Value, *, padding_config: Any) -> Entry:
    for axis, (low, high, inner) in enumerate(np.array(padding_config).tolist()):
        assert min(low, high) >= 0 and not inner

        def sized(length: int, whole: Shape = operand.shape, axis: int = axis) -> Shape:
            return (*whole[:axis], length, *whole[axis + 1 :])

        ends = [Value(sized(size), filler.dtype, lambda _: filler.at(0)) for size in (low, high)]
        at = _concatenate(sized(shape[axis]), ends[0], operand, ends[1], dimension=axis)
        operand = Value(sized(shape[axis]), operand.dtype, at)
    return operand.at


def _iota(shape: Shape, /, *, dimension: int, dtype: Any, **_: Any) -> Entry:
    return lambda index: register(unravel(index, shape)[dimension]).astype(dtype)


def _reduction(
    begin: Callable[[Array], Any],
    add: Callable[[Any, Array, Int], Any],
    end: Callable[[Any], Array],
) -> Callable[..., Entry]:
    def rule(shape: Shape, operand: Value, *, axes: Shape, **_: Any) -> Entry:
        reduced = [operand.shape[axis] for axis in axes]
        order = np.argsort([*axes, *(a for a in range(len(operand.shape)) if a not in axes)])

        def at(index: Int) -> Array:
            kept = unravel(index, shape)

            def entry(turn: Int) -> Array:
                places = [*unravel(turn, reduced), *kept]
                return operand.at(ravel([places[axis] for axis in order], operand.shape))

            first = begin(entry(0))
            return end(over(prod(reduced), lambda n, so_far: add(so_far, entry(n), n), first, 1))

        return at

    return rule


def _folding(combine: Callable[[Array, Array], Array]) -> Callable[..., Entry]:
    return _reduction(lambda x: x, lambda total, x, _: combine(total, x), lambda x: x)


def _finding(beats: Callable[[Array, Array], Array]) -> Callable[..., Entry]:
    def add(best: tuple[Array, Array], entry: Array, turn: Int) -> tuple[Array, Array]:
        wins = beats(entry, best[0])
        return lax.select(wins, entry, best[0]), lax.select(wins, register(turn), best[1])

    def rule(shape: Shape, operand: Value, *, axes: Shape, index_dtype: Any) -> Entry:
        find = _reduction(lambda x: (x, register(0)), add, lambda best: best[1].astype(index_dtype))
        return find(shape, operand, axes=axes)

    return rule


REDUCTIONS = {
    "reduce_sum": _folding(lax.add),
    "reduce_max": _folding(lax.max),
    "reduce_min": _folding(lax.min),
    "reduce_or": _folding(lax.bitwise_or),
    "reduce_and": _folding(lax.bitwise_and),
    "argmin": _finding(lax.lt),
    "argmax": _finding(lax.gt),
}
RULES: dict[str, Callable[..., Entry]] = REDUCTIONS | {
    "broadcast_in_dim": _broadcast,
    "transpose": _transpose,
    "slice": _slice,
    "dynamic_slice": _dynamic_slice,
    "gather": _gather,
    "concatenate": _concatenate,
    "stack": _stack,
    "pad": _pad,
    "iota": _iota,
}


def parts(operand: Value, axis: int, sizes: Sequence[int]) -> list[Entry]:
    """Of `split` and `unstack`, which have several results."""

    def part(first: int, size: int) -> Entry:
        shape = (*operand.shape[:axis], size, *operand.shape[axis + 1 :])
        starts = tuple(first * (other_axis == axis) for other_axis in range(len(shape)))
        return _slice(shape, operand, start_indices=starts, strides=None)

    return [part(int(sum(sizes[:number])), int(size)) for number, size in enumerate(sizes)]


def broadcast_to(operand: Value, shape: Shape) -> Value:
    """An elementwise primitive lets an operand have axes of length 1."""
    if operand.size in (1, prod(shape)):
        return operand
    at = _broadcast(shape, operand, broadcast_dimensions=tuple(range(len(shape))))
    return operand._replace(shape=shape, at=at, home=None)
