"""The built-in objectives, from the decoder's final state. docs/model.md gives the formulas.

Sums run over whole numbers of ticks and are divided once, so that equal values stay equal.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.decoder.calendars import open_until
from fmsjax.kernels.decoder.state import Decoder, DecoderState, time_of
from fmsjax.kernels.types import Array, Float, Int


class Outcome(NamedTuple):
    """A decoded tile, as a formula reads it. Every method returns (lanes,) float64 ticks."""

    decoder: Decoder
    state: DecoderState

    @property
    def shop(self) -> ShopArrays:
        return self.decoder.shop

    def total(self, name: str) -> Array:
        return self.state.totals[name].astype(np.float64)

    def over_jobs(
        self, term: Callable[..., Array], *columns: Array, largest: bool = False
    ) -> Array:
        """The sum, or the largest, of `term(completion, *the job's entries of columns)`."""

        def of_cell(cell: Array, *entries: Array) -> Array:
            return term(time_of(self.shop.shape, cell).astype(np.float64), *entries)

        span = (0, self.shop.count.jobs, self.shop.shape.jobs)
        return self._reduce(span, of_cell, columns, largest)

    def over_machines(self, block: int, largest: bool = False) -> Array:
        span = (block, self.shop.count.machines, self.shop.shape.stations)
        return self._reduce(span, jnp.float64, (), largest)

    def open_time(self, until: Array | None = None) -> Array:
        """Of all machines, `until` a time per lane, or else until each one's last end."""

        def term(end: Array, machine: Array) -> Array:
            time = end if until is None else jnp.broadcast_to(until, end.shape).astype(end.dtype)
            machine = jnp.broadcast_to(machine, end.shape)
            return open_until(self.decoder, machine, time).astype(np.float64)

        stations = self.shop.shape.stations
        span = (self.decoder.blocks.machine_end, self.shop.count.machines, stations)
        return self._reduce(span, term, (iota(stations),), largest=False)

    def _reduce(
        self,
        span: tuple[int, Int, int],  # the first row, and the real and the padded count
        term: Callable[..., Array],
        columns: tuple[Array, ...],
        largest: bool,
    ) -> Array:
        first, count, size = span
        table = self.state.memory.reshape(self.decoder.blocks.total, -1)
        if self.decoder.backend.wide:
            terms = term(table[first : first + size], *(column[:, None] for column in columns))
            terms = jnp.where(iota(size)[:, None] < count, terms, 0.0)
            return terms.max(axis=0) if largest else terms.sum(axis=0)

        # XLA reduces a leading axis one lane at a time; this loop takes all lanes at once.
        def add(index: Array, total: Array) -> Array:
            value = term(take(table, first + index), *(take(column, index) for column in columns))
            return jnp.where(value > total, value, total) if largest else total + value

        return repeat(0, count, add, jnp.zeros(table.shape[1]))


class Formula(NamedTuple):
    value: Callable[[Outcome], Array]  # in ticks
    divisor: Callable[[ShopArrays], Float] = lambda shop: shop.scales.time
    reads: str | None = None  # one of `Decoder.totals`, or `loads`


def _makespan(outcome: Outcome) -> Array:
    return outcome.over_jobs(lambda end: end, largest=True)


def _flow_time(outcome: Outcome) -> Array:
    return outcome.over_jobs(jnp.subtract, outcome.shop.jobs.release)


def _tardiness(weight: str | None = None, largest: bool = False) -> Callable[[Outcome], Array]:
    def term(end: Array, due: Array, weight: Float = 1.0) -> Array:
        return jnp.where(end > due, (end - due) * weight, 0.0)

    def value(outcome: Outcome) -> Array:
        jobs = outcome.shop.jobs
        weights = [getattr(jobs, weight)] if weight else []
        return outcome.over_jobs(term, jobs.due, *weights, largest=largest)

    return value


def _earliness(outcome: Outcome) -> Array:
    def term(end: Array, due: Array, weight: Array) -> Array:
        return jnp.where((end < due) & (due < np.inf), (due - end) * weight, 0.0)

    return outcome.over_jobs(term, outcome.shop.jobs.due, outcome.shop.jobs.earliness_weight)


def _earliness_tardiness(outcome: Outcome) -> Array:
    return _earliness(outcome) + _tardiness("weight")(outcome)


def _tardy_jobs(outcome: Outcome) -> Array:
    return outcome.over_jobs(lambda end, due: (end > due).astype(np.float64), outcome.shop.jobs.due)


def _idle_time(outcome: Outcome) -> Array:
    return outcome.open_time() - outcome.total("busy")


def _horizon_idle_time(outcome: Outcome) -> Array:
    return outcome.open_time(_makespan(outcome)) - outcome.total("busy")


def _max_workload(outcome: Outcome) -> Array:
    return outcome.over_machines(outcome.decoder.blocks.machine_load, largest=True)


def _total(name: str) -> Formula:
    return Formula(lambda outcome: outcome.total(name), reads=name)


def _per_job(shop: ShopArrays) -> Array:
    return shop.scales.time * shop.count.jobs


def _weight_scale(shop: ShopArrays) -> Array:
    return shop.scales.time * shop.scales.weight


def _energy_scale(shop: ShopArrays) -> Array:
    assert shop.power is not None
    return shop.scales.time * shop.power.scale


def _per_planned(shop: ShopArrays) -> Array:
    assert shop.previous is not None
    return shop.scales.time * shop.previous.shared


FORMULAS = {
    "makespan": Formula(_makespan),
    "mean_flow_time": Formula(_flow_time, _per_job),
    "mean_tardiness": Formula(_tardiness(), _per_job),
    "max_tardiness": Formula(_tardiness(largest=True)),
    "weighted_tardiness": Formula(_tardiness("weight"), _weight_scale),
    "tardy_jobs": Formula(_tardy_jobs, lambda _: 1.0),
    "penalty_cost": Formula(_tardiness("penalty"), lambda s: s.scales.time * s.scales.penalty),
    "idle_time": Formula(_idle_time, reads="busy"),
    "horizon_idle_time": Formula(_horizon_idle_time, reads="busy"),
    "deterioration_cost": _total("cost")._replace(divisor=lambda shop: shop.scales.cost),
    "total_workload": _total("work"),
    "max_workload": Formula(_max_workload, reads="loads"),
    "setup_time": _total("setup"),
    "travel_time": _total("travel"),
    "energy": _total("energy")._replace(divisor=_energy_scale),
    "start_shift": _total("shift")._replace(divisor=_per_planned),
    "machine_changes": _total("moves")._replace(divisor=lambda _: 1.0),
    "weighted_earliness": Formula(_earliness, _weight_scale),
    "earliness_tardiness": Formula(_earliness_tardiness, _weight_scale),
    "violation": _total("violation"),
}


def decoder_for(
    shop: ShopArrays, backend: Backend, objectives: Iterable[object], *totals: str
) -> Decoder:
    """A decoder that keeps `totals`, and the sums that the built-in `objectives` read."""
    reads = {FORMULAS[name].reads for name in objectives if isinstance(name, str)}
    kept = frozenset(name for name in (*reads, *totals) if name and name != "loads")
    return Decoder(shop, backend, kept, loads="loads" in reads)


def builtin_value(decoder: Decoder, state: DecoderState, name: str) -> Array:
    """(lanes,) float64 values of a named objective, in the shop's own units."""
    formula = FORMULAS[name]
    return quotient(formula.value(Outcome(decoder, state)), formula.divisor(decoder.shop))


def completions_of(decoder: Decoder, state: DecoderState) -> Array:
    """(jobs, lanes) float64 completions, in the shop's own units. The jobs are padded."""
    shop = decoder.shop
    cells = state.memory.reshape(decoder.blocks.total, -1)[: shop.shape.jobs]
    return quotient(time_of(shop.shape, cells).astype(np.float64), shop.scales.time)


def quotient(values: Array, divisor: Float) -> Array:
    """XLA would multiply by the reciprocal of a scalar, and make 3 / 10 a little more than 0.3."""
    return values / lax.optimization_barrier(jnp.broadcast_to(divisor, values.shape))
