"""Runs a traced function in every thread of a warp.

Threads that part ways in a loop or a branch go on together, and a mask keeps the idle ones from
storing. An array is updated in place if nothing that is still needed reads it, as XLA does.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend.core import Literal

from fmsjax.kernels.backends.gpu import operations
from fmsjax.kernels.backends.gpu.operations import ELEMENTWISE, REDUCTIONS, RULES, Entry
from fmsjax.kernels.backends.gpu.pallas import Buffer, Memory
from fmsjax.kernels.backends.gpu.values import (
    FEW,
    Value,
    in_buffer,
    in_registers,
    over,
    plus,
    ravel,
    register,
    unravel,
)
from fmsjax.kernels.types import Array, Int

_COSTLY = 40  # operations per entry, above which an array is stored, and not computed again
_SAME_ENTRIES = ("reshape", "squeeze", "copy", "reshard")


@dataclass
class Thread:
    memory: Memory
    mask: Array | None = None  # which threads are at work; None for all
    scopes: list[dict[Any, Value]] = field(default_factory=list)  # all that is still needed

    def run(self, closed: Any, arguments: Sequence[Value]) -> list[Value]:
        """The results of a closed jaxpr."""
        jaxpr = closed.jaxpr
        scope = dict[Any, Value]()
        last_use = {id(variable): None for variable in jaxpr.outvars}
        needed = []
        for equation in reversed(jaxpr.eqns):
            if any(id(variable) in last_use for variable in equation.outvars):
                needed.append(equation)
                last_use |= {id(v): equation for v in equation.invars if id(v) not in last_use}

        def read(variable: Any) -> Value:
            return (
                self.constant(variable.val, variable.aval)
                if isinstance(variable, Literal)
                else scope[variable]
            )

        def define(names: Sequence[Any], values: Sequence[Value]) -> None:
            scope.update(
                (v, value) for v, value in zip(names, values, strict=True) if id(v) in last_use
            )

        for name, given in zip(jaxpr.constvars, closed.consts, strict=True):
            if id(name) in last_use:
                scope[name] = self.constant(given, name.aval)
        define(jaxpr.invars, arguments)
        with self._keeping(scope):
            for equation in reversed(needed):
                operands = list(map(read, equation.invars))
                for variable in equation.invars:
                    if last_use[id(variable)] is equation and not isinstance(variable, Literal):
                        scope.pop(variable, None)
                define(equation.outvars, self._apply(equation, operands))
        return list(map(read, jaxpr.outvars))

    def constant(self, array: Any, kind: Any) -> Value:
        """An array that all threads share."""
        if (
            not isinstance(array, jax.core.Tracer)
            and len(entries := np.unique(np.asarray(array))) <= 1
        ):
            number = entries.sum(dtype=kind.dtype)
            return Value(kind.shape, kind.dtype, lambda _: register(number, kind.dtype))
        buffer = self.memory.given(array) if kind.size else Buffer(0, 0, 0, is_input=True)
        return self.settled(in_buffer(self.memory, buffer, kind.shape, kind.dtype))

    def settled(self, value: Value) -> Value:
        if value.size <= FEW:
            return in_registers(value.shape, value.dtype, value.entries())
        return self.stored(value) if value.cost > _COSTLY else value

    def stored(self, value: Value, interleaved: bool = True) -> Value:
        """Idle threads fill a new buffer too, or they would read memory that was never written."""
        buffer = self.memory.new(value.size, value.dtype, interleaved)
        self._fill(buffer, value, mask=None)
        return in_buffer(self.memory, buffer, value.shape, value.dtype)

    def _apply(self, equation: Any, operands: list[Value]) -> list[Value]:
        name = equation.primitive.name
        given = equation.params
        kinds = [variable.aval for variable in equation.outvars]
        if name in _SAME_ENTRIES:
            return [v._replace(shape=kind.shape) for v, kind in zip(operands, kinds, strict=True)]
        entries: list[Entry]
        match name:
            case "jit" | "closed_call" | "custom_jvp_call":
                return self.run(given.get("jaxpr") or given["call_jaxpr"], operands)
            case "optimization_barrier":
                return [self._opaque(operand) for operand in operands]
            case "dynamic_update_slice":
                return [self._updated(*operands)]
            case "cond":
                return self._branch(given["branches"], *operands)
            case "while":
                return self._while(operands, **given)
            case "scan":
                return self._scan(operands, kinds, given)
            case "split" | "unstack":
                sizes = given.get("sizes", [1] * len(kinds))
                entries = operations.parts(operands[0], given["axis"], sizes)
            case _ if name in ELEMENTWISE:
                operands = [
                    operations.broadcast_to(operand, kinds[0].shape) for operand in operands
                ]
                entries = [operations.elementwise(equation.primitive, operands, given)]
            case _ if name in RULES:
                entries = [RULES[name](kinds[0].shape, *operands, **given)]
            case _:
                raise NotImplementedError(f"a GPU thread cannot run {name}")
        reads = frozenset[Buffer]().union(*(operand.reads for operand in operands))
        cost = sum(operand.cost for operand in operands) + (
            _COSTLY + 1 if name in REDUCTIONS else 1
        )
        return [
            self.settled(Value(kind.shape, kind.dtype, at, reads, cost))
            for kind, at in zip(kinds, entries, strict=True)
        ]

    def _opaque(self, value: Value) -> Value:
        return value._replace(at=lambda index: self.memory.opaque(value.at(index)))

    def _updated(self, whole: Value, part: Value, *starts: Value) -> Value:
        if part.size == whole.size:
            return part
        first = operations.corner(whole.shape, part.shape, starts)

        def place(index: Int) -> Int:
            return ravel(list(map(plus, first, unravel(index, part.shape))), whole.shape)

        if whole.size <= FEW:
            entries = whole.entries()
            for index, new in enumerate(part.entries()):
                at = register(place(index))
                entries = [lax.select(at == n, new, old) for n, old in enumerate(entries)]
            return in_registers(whole.shape, whole.dtype, entries)
        with self._keeping({"part": part}):
            whole = self._owned(whole)
        home = whole.home
        assert home is not None
        over(part.size, lambda n, _: self.memory.store(home, place(n), part.at(n), self.mask))
        return whole

    def _branch(self, branches: Sequence[Any], choice: Value, *operands: Value) -> list[Value]:
        # A thread's memory is its own, so one branch cannot spoil what another has made.
        results: list[Value] = []
        for number, branch in enumerate(branches):
            with self._only(taken := choice.at(0) == number):
                branch_results = self.run(branch, operands)
            pairs = zip(branch_results, results or branch_results, strict=True)
            results = [self._either(taken, new, old) for new, old in pairs]
        return results

    def _either(self, first: Array, one: Value, other: Value) -> Value:
        if one is other or (one.home and one.home == other.home):
            return one

        def at(index: Int) -> Array:
            return lax.select(first, one.at(index), other.at(index))

        reads = one.reads | other.reads
        cost = one.cost + other.cost + 1
        return self.settled(Value(one.shape, one.dtype, at, reads, cost))

    def _while(
        self, operands: list[Value], cond_jaxpr: Any, body_jaxpr: Any, **counts: int
    ) -> list[Value]:
        tests = counts["cond_nconsts"]
        fixed = counts["cond_nconsts"] + counts["body_nconsts"]

        def goes_on(carry: list[Value]) -> Array:
            with self._keeping(dict(enumerate(carry))):
                holds = self.run(cond_jaxpr, [*operands[:tests], *carry])[0].at(0)
            return holds if self.mask is None else holds & self.mask

        def turn(state: tuple[Array, Any]) -> tuple[Array, Any]:
            active, before = state
            with self._only(active):
                results = self.run(body_jaxpr, [*operands[tests:fixed], *_with(carry, before)])
                after: list[list[Array]] = [
                    [lax.select(active, *pair) for pair in zip(new, old, strict=True)]
                    for new, old in zip(self._carried(carry, results), before, strict=True)
                ]
                return goes_on(_with(carry, after)), after

        def any_active(state: tuple[Array, Any]) -> Array:
            return state[0].astype(np.int32).max() > 0

        with self._keeping(dict(enumerate(operands[:fixed]))):
            carry = self._homes(operands[fixed:])
            start = (goes_on(carry), _registers(carry))
            return _with(carry, lax.while_loop(any_active, turn, start)[1])

    def _scan(self, operands: list[Value], kinds: list[Any], given: dict[str, Any]) -> list[Value]:
        body = given["jaxpr"]
        length = given["length"]
        fixed, carried = _scan_counts(given)
        assert not given["reverse"]
        constants = operands[:fixed]
        batches = operands[fixed + carried :]
        if length == 1:
            rows = [batch._replace(shape=batch.shape[1:]) for batch in batches]
            results = self.run(body, [*operands[: fixed + carried], *rows])
            return [v._replace(shape=kind.shape) for v, kind in zip(results, kinds, strict=True)]
        logs = [self.memory.new(max(kind.size, 1), kind.dtype) for kind in kinds[carried:]]

        def turn(index: Int, before: Any) -> Any:
            rows = [self.settled(_row(batch, index)) for batch in batches]
            results = self.run(body, [*constants, *_with(carry, before), *rows])
            for log, row in zip(logs, results[carried:], strict=True):
                self._fill(log, row, mask=None, first=index * row.size)
            return self._carried(carry, results[:carried])

        with self._keeping(dict(enumerate([*constants, *batches]))):
            carry = self._homes(operands[fixed : fixed + carried])
            carry = _with(carry, over(length, turn, _registers(carry), unrolls=False))
        return carry + [
            self.settled(in_buffer(self.memory, log, kind.shape, kind.dtype))
            for log, kind in zip(logs, kinds[carried:], strict=True)
        ]

    def _homes(self, values: list[Value]) -> list[Value]:
        """A loop's carry. What registers cannot hold gets a buffer that nothing else reads."""
        with self._keeping(others := dict(enumerate(values))):
            for number, value in enumerate(values):
                del others[number]
                others[number] = self._owned(value) if value.size > FEW else value
        return [others[number] for number in range(len(values))]

    def _carried(self, carry: list[Value], results: list[Value]) -> list[list[Array]]:
        """Writes a turn's results to the carry's buffers, and returns those for registers."""
        pairs = zip(carry, results, strict=True)
        moves = {old.home: new for old, new in pairs if old.home and old.home != new.home}
        safe = [self.stored(new) if new.reads & moves.keys() else new for new in moves.values()]
        for home, value in zip(moves, safe, strict=True):
            self._fill(home, value, self.mask)
        return _registers(results)

    def _owned(self, value: Value) -> Value:
        needed = (held for scope in self.scopes for held in scope.values())
        is_free = value.home and not any(value.home in other.reads for other in needed)
        return value if is_free else self.stored(value)

    def _fill(self, buffer: Buffer, value: Value, mask: Array | None, first: Int = 0) -> None:
        def put(index: Int, _: None) -> None:
            self.memory.store(buffer, plus(first, index), value.at(index), mask)

        over(value.size, put)

    @contextmanager
    def _keeping(self, scope: dict[Any, Value]) -> Iterator[None]:
        self.scopes.append(scope)
        yield
        self.scopes.pop()

    @contextmanager
    def _only(self, active: Array) -> Iterator[None]:
        before = self.mask
        self.mask = active if self.mask is None else active & self.mask
        yield
        self.mask = before


def _scan_counts(given: dict[str, Any]) -> tuple[int, int]:
    """Of the constants and of the carry."""
    if "num_consts" in given:  # jax 0.10
        return given["num_consts"], given["num_carry"]
    constants, carry, _ = given["ft_in"].unpack()
    return len(constants), len(carry)


def _row(batch: Value, index: Int) -> Value:
    size = batch.size // batch.shape[0]
    return batch._replace(shape=batch.shape[1:], at=lambda n: batch.at(index * size + n), home=None)


def _registers(values: list[Value]) -> list[list[Array]]:
    return [value.entries() if value.size <= FEW else [] for value in values]


def _with(carry: list[Value], registers: list[list[Array]]) -> list[Value]:
    return [
        value if value.home else in_registers(value.shape, value.dtype, entries)
        for value, entries in zip(carry, registers, strict=True)
    ]
