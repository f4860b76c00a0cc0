"""Checks that a shop makes sense, wherever it came from."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.shop import limits
from fmsjax.shop.detach import detached
from fmsjax.shop.model import ENCODINGS, Job, Machine, Mode, Operation, Shop, Transport
from fmsjax.shop.objectives import check_names

Path = tuple[str | int, ...]


class ShopError(FmsjaxError):
    """A fault in a shop. `path` leads to it in the native format, so a reader can add the line."""

    def __init__(self, message: str, path: Path = ()) -> None:
        super().__init__(message)
        self.path = path


def number_fault(value: Any, least: float = 0, *, above: bool = False) -> str | None:
    """What was expected, if `value` is not a number in range."""
    if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        return "a number"
    if not abs(value if type(value) is int else float(value)) <= limits.NUMBER:
        return f"a finite number, at most {limits.NUMBER:g} in size"
    if value < least or (above and value == least):
        return f"a number above {least:g}" if above else f"a number of {least:g} or more"
    return None


def check_whole(value: Any, what: str, least: int, most: float = 2**62, path: Path = ()) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of {least} or more" if most == 2**62 else f"from {least} to {most:,}"
        raise ShopError(f"{what} is {shown(value)}; expected a whole number {span}", path)


def check_number(
    value: Any, what: str, path: Path = (), least: float = 0, *, above: bool = False
) -> None:
    if expected := number_fault(value, least, above=above):
        raise ShopError(f"{what} is {shown(value)}; expected {expected}", path)


def validate(shop: Shop) -> Shop:
    """A copy of `shop` that shares nothing mutable with it, and holds Python's own numbers.
    Raises an error that names its first fault."""
    if not isinstance(shop, Shop):
        raise FmsjaxError(f"expected a Shop, not {shown(shop)}; fmsjax.read makes one from a file")
    shop = detached(shop)
    _check_list(shop.machines, Machine, "machines", ("machines",))
    _check_list(shop.jobs, Job, "jobs", ("jobs",))
    _check_list(shop.objectives or (), object, "objectives", ("objectives",))
    _check_name(shop.name, "the shop's name", ("name",))
    check_number(shop.day, "day", ("day",), above=True)
    check_whole(len(shop.machines), "the number of machines", 1, limits.MACHINES, ("machines",))
    check_whole(len(shop.jobs), "the number of jobs", 1, limits.OPERATIONS, ("jobs",))
    machines = _distinct((machine.name for machine in shop.machines), "machine", ("machines",))
    _distinct((job.name for job in shop.jobs), "job", ("jobs",))
    for index, machine in enumerate(shop.machines):
        _check_machine(machine, shop.transport is not None, ("machines", index))
    for index, job in enumerate(shop.jobs):
        _check_list(
            job.operations, Operation, f"job {shown(job.name)}: operations", ("jobs", index)
        )
    check_whole(shop.operation_count, "the number of operations", 0, limits.OPERATIONS)
    modes = sum(_check_job(job, machines, ("jobs", index)) for index, job in enumerate(shop.jobs))
    check_whole(modes, "the number of modes", 1, limits.MODES)
    if shop.transport is not None:
        _check_transport(shop.transport, machines)
    try:
        check_names(shop.objectives or ())
    except FmsjaxError as error:
        raise ShopError(str(error), ("objectives",)) from None
    if shop.encoding not in (None, *ENCODINGS):
        raise ShopError(unknown("encoding", shop.encoding, ENCODINGS), ("encoding",))
    return shop


def _check_name(name: object, what: str, path: Path) -> None:
    # A lone surrogate, which JSON can spell, could not be stored as UTF-8.
    if (
        not isinstance(name, str)
        or not name.strip()
        or name.encode(errors="ignore").decode() != name
    ):
        raise ShopError(f"{what} is {shown(name)}; expected some text", path)


def _check_list(items: object, kind: type, what: str, path: Path) -> None:
    if not isinstance(items, list | tuple):
        raise ShopError(f"{what} is {shown(items)}; expected a list", path)
    for item in items:
        if not isinstance(item, kind):
            raise ShopError(f"{what} holds {shown(item)}; expected a list of {kind.__name__}", path)


def _check_mapping(table: object, what: str, path: Path) -> None:
    if not isinstance(table, dict):
        raise ShopError(f"{what} is {shown(table)}; expected a mapping by family", path)


def _distinct(names: Iterable[str], kind: str, path: Path) -> dict[str, int]:
    seen: dict[str, int] = {}
    for index, name in enumerate(names):
        _check_name(name, f"the name of {kind} {index + 1}", (*path, index))
        if seen.setdefault(name, index) != index:
            raise ShopError(f"two {kind}s are named {shown(name)}", (*path, index))
    return seen


def _check_machine(machine: Machine, has_transport: bool, path: Path) -> None:
    place = f"machine {shown(machine.name)}"
    check_number(machine.speed, f"{place}: speed", (*path, "speed"), above=True)
    for key in ("input_buffer", "output_buffer"):
        if (capacity := getattr(machine, key)) is not None:
            check_whole(capacity, f"{place}: {key}", 0, path=(*path, key))
            if not has_transport:
                raise ShopError(
                    f"{place}: a limited {key} needs transport; add `transport`, or set layout=",
                    (*path, key),
                )
    _check_setups(machine.first_setup, f"{place}: first_setup", (*path, "first_setup"))
    _check_mapping(machine.setup, f"{place}: setup", (*path, "setup"))
    for previous, row in machine.setup.items():
        _check_name(previous, f"{place}: a setup family", (*path, "setup"))
        _check_setups(row, f"{place}: setup from {shown(previous)} to", (*path, "setup", previous))


def _check_setups(row: Mapping[str, float], place: str, path: Path) -> None:
    _check_mapping(row, place, path)
    for family, time in row.items():
        if not isinstance(family, str) or number_fault(time):
            _check_name(family, f"{place} a family", path)
            check_number(time, f"{place} {shown(family)}", (*path, family))


def _check_job(job: Job, machines: Mapping[str, int], path: Path) -> int:
    """Returns the number of the job's modes."""
    place = f"job {shown(job.name)}"
    for key in ("release", "weight", "penalty", "batch"):
        check_number(getattr(job, key), f"{place}: {key}", (*path, key), above=key == "batch")
    if job.due is not None:
        check_number(job.due, f"{place}: due", (*path, "due"), -limits.NUMBER)
    if not job.operations:
        raise ShopError(f"{place} has no operations; expected at least one", path)
    for index, operation in enumerate(job.operations):
        where = f"{place}, operation {index + 1}"
        _check_operation(operation, machines, where, (*path, "operations", index))
    return sum(len(operation.modes) for operation in job.operations)


def _check_operation(op: Operation, machines: Mapping[str, int], place: str, path: Path) -> None:
    if not isinstance(op.modes, list | tuple) or not op.modes:
        raise ShopError(f"{place}: expected an operation with a list of one or more modes", path)
    if op.family is not None:
        _check_name(op.family, f"{place}: family", (*path, "family"))
    for index, mode in enumerate(op.modes):
        here = (*path, "modes", index)
        if not isinstance(mode, Mode):
            _check_list(op.modes, Mode, f"{place}: modes", path)
        if not isinstance(mode.machine, str) or mode.machine not in machines:
            raise ShopError(f"{place}: {unknown('machine', mode.machine, machines)}", here)
        check_number(mode.time, f"{place}: time", (*here, "time"))
        check_number(mode.cost, f"{place}: cost", (*here, "cost"))


def _check_transport(transport: Transport, machines: Mapping[str, int]) -> None:
    path: Path = ("transport",)
    if not isinstance(transport, Transport):
        raise ShopError(f"transport is {shown(transport)}; expected a Transport", path)
    _check_list(transport.stations, object, "stations", (*path, "stations"))
    check_whole(transport.vehicles, "vehicles", 1, limits.VEHICLES, (*path, "vehicles"))
    stations = _distinct(transport.stations, "station", (*path, "stations"))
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
    if not isinstance(transport.return_to_station, bool):
        raise ShopError(
            f"transport: return_to_station is {shown(transport.return_to_station)}; "
            "expected true or false",
            (*path, "return_to_station"),
        )
    _check_travel(transport, (*path, "travel"))


def _check_travel(transport: Transport, path: Path) -> None:
    size = len(transport.stations)
    wanted = f"expected {size} x {size}, a row and a column for each station"
    _check_list(transport.travel, object, "the travel matrix", path)
    if len(transport.travel) != size:
        raise ShopError(f"the travel matrix has {len(transport.travel)} rows; {wanted}", path)
    for index, (origin, row) in enumerate(zip(transport.stations, transport.travel, strict=True)):
        _check_list(row, object, f"row {index + 1} of the travel matrix", (*path, index))
        if len(row) != size:
            message = f"row {index + 1} of the travel matrix has {len(row)} values; {wanted}"
            raise ShopError(message, (*path, index))
        for destination, time in zip(transport.stations, row, strict=True):
            if number_fault(time):
                what = f"travel from {shown(origin)} to {shown(destination)}"
                check_number(time, what, (*path, index))
