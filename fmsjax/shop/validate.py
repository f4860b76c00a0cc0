"""Checks that a shop makes sense, wherever it came from."""

from collections.abc import Mapping
from datetime import datetime

from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.shop import limits
from fmsjax.shop.checks import (
    Path,
    ShopError,
    check_list,
    check_name,
    check_number,
    check_whole,
    distinct_names,
    number_fault,
)
from fmsjax.shop.detach import detached
from fmsjax.shop.model import BREAKS, ENCODINGS, Job, Machine, Mode, Operation, Shop, Transport
from fmsjax.shop.objectives import check_names
from fmsjax.shop.validate_floor import check_assemblies, check_needs, check_plant, check_previous
from fmsjax.shop.validate_keys import check_keys
from fmsjax.shop.validate_rules import check_transfers, skill_counts


def validate(shop: Shop) -> Shop:
    """A copy of `shop` that shares nothing mutable with it, and holds Python's own numbers.
    Raises an error that names its first fault."""
    if not isinstance(shop, Shop):
        raise FmsjaxError(f"expected a Shop, not {shown(shop)}; fmsjax.read makes one from a file")
    return checked_shop(detached(shop))


def checked_shop(shop: Shop) -> Shop:
    """`validate` for a shop whose parts nobody else holds, which needs no copy."""
    check_list(shop.machines, Machine, "machines", ("machines",))
    check_list(shop.jobs, Job, "jobs", ("jobs",))
    check_list(shop.objectives or (), object, "objectives", ("objectives",))
    check_name(shop.name, "the shop's name", ("name",))
    check_number(shop.day, "day", ("day",), above=True)
    check_whole(len(shop.machines), "the number of machines", 1, limits.MACHINES, ("machines",))
    check_whole(len(shop.jobs), "the number of jobs", 1, limits.OPERATIONS, ("jobs",))
    machines = distinct_names((machine.name for machine in shop.machines), "machine", ("machines",))
    distinct_names((job.name for job in shop.jobs), "job", ("jobs",))
    for index, machine in enumerate(shop.machines):
        _check_machine(machine, shop.transport is not None, ("machines", index))
    for index, job in enumerate(shop.jobs):
        check_list(job.operations, Operation, f"job {shown(job.name)}: operations", ("jobs", index))
    check_whole(shop.operation_count, "the number of operations", 0, limits.OPERATIONS)
    operations = (op for job in shop.jobs for op in job.operations)
    modes = sum(len(op.modes) for op in operations if isinstance(op.modes, list | tuple))
    check_whole(modes, "the number of modes", 0, limits.MODES)
    counts = check_plant(shop) | skill_counts(shop)
    for index, job in enumerate(shop.jobs):
        _check_job(job, machines, counts, ("jobs", index))
    check_assemblies(shop)
    check_transfers(shop)
    if shop.transport is not None:
        _check_transport(shop.transport, machines)
    if shop.previous is not None:
        check_previous(shop, shop.previous)
    if shop.start is not None and (not isinstance(shop.start, datetime) or shop.start.tzinfo):
        raise ShopError(f"start is {shown(shop.start)}; expected a date without a zone", ("start",))
    try:
        check_names(shop.objectives or ())
    except FmsjaxError as error:
        raise ShopError(str(error), ("objectives",)) from None
    if shop.encoding not in (None, *ENCODINGS):
        raise ShopError(unknown("encoding", shop.encoding, ENCODINGS), ("encoding",))
    return shop


def _check_machine(machine: Machine, has_transport: bool, path: Path) -> None:
    place = f"machine {shown(machine.name)}"
    check_keys(machine, place, path)
    for key in ("input_buffer", "output_buffer"):
        if getattr(machine, key) is not None and not has_transport:
            raise ShopError(
                f"{place}: a limited {key} needs transport; add `transport`, or set layout=",
                (*path, key),
            )


def _check_job(
    job: Job, machines: Mapping[str, int], counts: Mapping[str, int], path: Path
) -> None:
    place = f"job {shown(job.name)}"
    check_keys(job, place, path)
    if not job.operations:
        raise ShopError(f"{place} has no operations; expected at least one", path)
    for index, operation in enumerate(job.operations):
        where = f"{place}, operation {index + 1}"
        _check_operation(operation, machines, counts, where, (*path, "operations", index))
    labels = [op.label or str(number) for number, op in enumerate(job.operations, 1)]
    if len(set(labels)) < len(labels):
        raise ShopError(f"{place}: two operations have one label; expected each once", path)


def _check_operation(
    op: Operation, machines: Mapping[str, int], counts: Mapping[str, int], place: str, path: Path
) -> None:
    if not isinstance(op.modes, list | tuple) or not op.modes:
        raise ShopError(f"{place}: expected an operation with a list of one or more modes", path)
    check_keys(op, place, path)
    if op.breaks not in BREAKS:
        raise ShopError(f"{place}: {unknown('breaks', op.breaks, BREAKS)}", (*path, "breaks"))
    for index, mode in enumerate(op.modes):
        here = (*path, "modes", index)
        if not isinstance(mode, Mode):
            check_list(op.modes, Mode, f"{place}: modes", path)
        if not isinstance(mode.machine, str) or mode.machine not in machines:
            raise ShopError(f"{place}: {unknown('machine', mode.machine, machines)}", here)
        check_keys(mode, place, here)
        if mode.needs or mode.setup_needs:
            check_needs(mode, counts, place, here)
    if op.pin and op.pin.machine is not None:
        eligible = list(dict.fromkeys(mode.machine for mode in op.modes))
        if op.pin.machine not in eligible:
            fault = unknown("machine for this operation", op.pin.machine, eligible)
            raise ShopError(f"{place}: pin: {fault}", (*path, "pin", "machine"))


def _check_transport(transport: Transport, machines: Mapping[str, int]) -> None:
    path: Path = ("transport",)
    if not isinstance(transport, Transport):
        raise ShopError(f"transport is {shown(transport)}; expected a Transport", path)
    check_keys(transport, "transport", path)
    stations = distinct_names(transport.stations, "station", (*path, "stations"))
    for name in machines:
        if name not in stations:
            raise ShopError(f"transport: machine {shown(name)} is not among the stations", path)
    if transport.stations[0] in machines:
        raise ShopError(
            f"transport: the first station is the machine {shown(transport.stations[0])}; "
            "expected the load/unload station",
            (*path, "stations"),
        )
    others = [name for name in stations if name not in machines]
    if transport.central_buffer is not None and transport.central_buffer not in others:
        raise ShopError(
            f"transport: central_buffer is {shown(transport.central_buffer)}; "
            f"expected a station that is not a machine: {', '.join(others)}",
            (*path, "central_buffer"),
        )
    _check_travel(transport, (*path, "travel"))


def _check_travel(transport: Transport, path: Path) -> None:
    size = len(transport.stations)
    wanted = f"expected {size} x {size}, a row and a column for each station"
    check_list(transport.travel, object, "the travel matrix", path)
    if len(transport.travel) != size:
        raise ShopError(f"the travel matrix has {len(transport.travel)} rows; {wanted}", path)
    for index, (origin, row) in enumerate(zip(transport.stations, transport.travel, strict=True)):
        check_list(row, object, f"row {index + 1} of the travel matrix", (*path, index))
        if len(row) != size:
            message = f"row {index + 1} of the travel matrix has {len(row)} values; {wanted}"
            raise ShopError(message, (*path, index))
        for destination, time in zip(transport.stations, row, strict=True):
            if number_fault(time):
                what = f"travel from {shown(origin)} to {shown(destination)}"
                check_number(time, what, (*path, index))
