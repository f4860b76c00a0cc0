"""The native instance format, as plain values and as canonical JSON."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from fmsjax.errors import shown, unknown
from fmsjax.formats.text.documents import Plain
from fmsjax.shop import limits
from fmsjax.shop.model import LOAD_UNLOAD, Job, Machine, Mode, Operation, Shop, Transport
from fmsjax.shop.ticks import exact
from fmsjax.shop.validate import Path, ShopError, check_number, check_whole, validate

FORMAT = "fmsjax-instance/1"
_DECIMAL = re.compile(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

Parse = Callable[[Any, Path], Any]


def from_native(document: Any, name: str = "shop") -> Shop:
    """A valid shop, or a ShopError whose path leads to the fault."""
    if isinstance(document, dict) and document.get("format") not in (None, FORMAT):
        raise ShopError(
            f"format is {shown(document['format'])}; expected {FORMAT} "
            "(a later format needs a later fmsjax)",
            ("format",),
        )
    fields = _record(document, (), _SHOP, ("machines", "jobs"))
    fields.pop("format", None)
    fields["machines"] = _numbered(fields["machines"], Machine, "M")
    fields["jobs"] = _numbered(fields["jobs"], Job, "J")
    if "transport" in fields:
        fields["transport"] = _transport(fields["transport"], fields["machines"])
    return validate(Shop(**{"name": name, **fields}))


def to_native(shop: Shop) -> dict[str, Any]:
    def given(**fields: Any) -> dict[str, Any]:
        return {key: _plain(value) for key, value in fields.items() if value not in (None, {}, [])}

    def operation(op: Operation) -> dict[str, Any]:
        modes = [given(machine=m.machine, time=m.time, cost=m.cost or None) for m in op.modes]
        return {"modes": modes} if op.family is None else {"family": op.family, "modes": modes}

    def fields_of(record: Any, keys: Mapping[str, Parse]) -> dict[str, Any]:
        return given(**{key: _plain(getattr(record, key)) for key in keys if key != "operations"})

    document = given(format=FORMAT, name=shop.name, day=shop.day, encoding=shop.encoding)
    document |= given(objectives=list(shop.objectives))
    document["machines"] = [fields_of(machine, _MACHINE) for machine in shop.machines]
    document["jobs"] = [
        fields_of(job, _JOB) | {"operations": [operation(op) for op in job.operations]}
        for job in shop.jobs
    ]
    if shop.transport:
        keys = {key: parse for key, parse in _TRANSPORT.items() if key not in ("distance", "speed")}
        document["transport"] = fields_of(shop.transport, keys)
    return document


def to_json(shop: Shop) -> str:
    """A line per machine, job and part of the transport."""

    def text(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    def entry(key: str, value: Any) -> str:
        if key in ("machines", "jobs"):
            return "[\n    " + ",\n    ".join(map(text, value)) + "\n  ]"
        if key == "transport":
            return (
                "{\n    " + ",\n    ".join(f'"{k}": {text(v)}' for k, v in value.items()) + "\n  }"
            )
        return text(value)

    lines = (f'  "{key}": {entry(key, value)}' for key, value in to_native(shop).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def canonical(shop: Shop) -> Shop:
    """The same shop with its modes, stations and setups in one order, and no setups of 0."""
    rank = {machine.name: index for index, machine in enumerate(shop.machines)}

    def ordered(op: Operation) -> Operation:
        if len(op.modes) == 1:
            return op
        modes = sorted(op.modes, key=lambda mode: (rank[mode.machine], mode.time, mode.cost))
        return Operation(tuple(modes), op.family)

    def nonzero(times: Mapping[str, Any]) -> dict[str, Any]:
        return {family: times[family] for family in sorted(times) if times[family]}

    def lean(machine: Machine) -> Machine:
        setup = nonzero({family: nonzero(row) for family, row in machine.setup.items()})
        return replace(machine, first_setup=nonzero(machine.first_setup), setup=setup)

    transport = shop.transport
    if transport:
        home, *names = transport.stations
        stations = (home, *rank, *sorted(name for name in names if name not in rank))
        position = {name: index for index, name in enumerate(transport.stations)}
        order = [position[name] for name in stations]
        travel = tuple(tuple(transport.travel[a][b] for b in order) for a in order)
        central = None if transport.central_buffer == home else transport.central_buffer
        transport = replace(transport, stations=stations, travel=travel, central_buffer=central)
    jobs = tuple(replace(job, operations=tuple(map(ordered, job.operations))) for job in shop.jobs)
    return replace(shop, machines=tuple(map(lean, shop.machines)), jobs=jobs, transport=transport)


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool) or type(value) is int:
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "__len__"):
        return [_plain(item) for item in value]
    return int(value) if value == int(value) else float(value)


def _where(path: Path) -> str:
    words = (f" {part + 1}" if isinstance(part, int) else f", {part}" for part in path)
    return "".join(words)[2:] or "the instance"


def _record(value: Any, path: Path, keys: Mapping[str, Parse], needed: Sequence[str] = ()) -> Any:
    if not isinstance(value, dict):
        expected = f"a mapping with keys from: {', '.join(keys)}"
        raise ShopError(f"{_where(path)} is {shown(value)}; expected {expected}", path)
    for key in value:
        if key not in keys:
            raise ShopError(f"{_where(path)}: {unknown('key', key, keys)}", (*path, key))
    for key in needed:
        if value.get(key) is None:
            raise ShopError(f"{_where(path)} has no `{key}`; expected one", path)
    return {key: keys[key](item, (*path, key)) for key, item in value.items() if item is not None}


def _list_of(parse: Parse) -> Parse:
    def parse_list(value: Any, path: Path) -> tuple[Any, ...]:
        if not isinstance(value, list):
            raise ShopError(f"{_where(path)} is {shown(value)}; expected a list", path)
        check_whole(len(value), f"the length of {path[-1]}", 0, limits.OPERATIONS, path)
        return tuple([parse(item, (*path, index)) for index, item in enumerate(value)])

    return parse_list


def _by_family(parse: Parse) -> Parse:
    def parse_table(value: Any, path: Path) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise ShopError(f"{_where(path)} is {shown(value)}; expected a mapping by family", path)
        return {family: parse(item, (*path, family)) for family, item in value.items()}

    return parse_table


def _text(value: Any, path: Path) -> str:
    if not isinstance(value, str) and type(value) is not int:
        raise ShopError(f"{_where(path)} is {shown(value)}; expected a name", path)
    return str(value)


def _number(value: Any, _: Path) -> Any:
    """What is not a number is left for `validate`, which names the job or machine."""
    if type(value) is Plain and _DECIMAL.fullmatch(value):
        value = float(value)
    return int(value) if type(value) is float and abs(value) < 2**53 and value % 1 == 0 else value


def _truth(value: Any, _: Path) -> Any:
    return _TRUTHS.get(value.lower(), value) if type(value) is Plain else value


def _mode(value: Any, path: Path) -> Mode:
    return Mode(**_record(value, path, _MODE, ("machine", "time")))


def _operation(value: Any, path: Path) -> Operation:
    is_short = not isinstance(value, dict) or "modes" not in value
    fields = _record(value, path, _OPERATION, ("machine", "time") if is_short else ("modes",))
    family = fields.pop("family", None)
    if not is_short and len(fields) > 1:
        raise ShopError(
            f"{_where(path)} has `modes` and a mode's own keys; expected one form", path
        )
    return Operation((Mode(**fields),) if is_short else fields["modes"], family)


def _machines(value: Any, path: Path) -> Any:
    if type(count := _number(value, path)) is int:
        check_whole(count, "machines", 1, limits.MACHINES, path)
        return [{}] * count

    def machine(item: Any, path: Path) -> Any:
        return _record({"name": item} if isinstance(item, str | int) else item, path, _MACHINE)

    return _list_of(machine)(value, path)


def _numbered(records: Sequence[dict[str, Any]], kind: type[Any], letter: str) -> tuple[Any, ...]:
    return tuple(kind(**{"name": f"{letter}{n}", **fields}) for n, fields in enumerate(records, 1))


def _transport(fields: dict[str, Any], machines: Sequence[Machine]) -> Transport:
    path: Path = ("transport",)
    if fields.keys() & {"travel", "distance", "speed"} not in ({"travel"}, {"distance", "speed"}):
        raise ShopError("transport: expected either `travel`, or `distance` and `speed`", path)
    if "distance" in fields:
        speed, distance = fields.pop("speed"), fields.pop("distance")
        check_number(speed, "transport: speed", (*path, "speed"), 1e-15, above=True)
        for index, row in enumerate(distance):
            for length in row:
                check_number(length, "transport: a distance", (*path, "distance", index))
        fields["travel"] = tuple(
            tuple(_plain(exact(length) / exact(speed)) for length in row) for row in distance
        )
    return Transport(**{"stations": (LOAD_UNLOAD, *(m.name for m in machines)), **fields})


_MATRIX = _list_of(_list_of(_number))
_MODE = {"machine": _text, "time": _number, "cost": _number}
_OPERATION = {**_MODE, "family": _text, "modes": _list_of(_mode)}
_JOB = {
    "name": _text,
    **dict.fromkeys(("release", "due", "weight", "batch", "penalty"), _number),
    "operations": _list_of(_operation),
}
_MACHINE = {
    "name": _text,
    **dict.fromkeys(("speed", "input_buffer", "output_buffer"), _number),
    "first_setup": _by_family(_number),
    "setup": _by_family(_by_family(_number)),
}
_TRANSPORT = {
    "vehicles": _number,
    "stations": _list_of(_text),
    "travel": _MATRIX,
    "distance": _MATRIX,
    "speed": _number,
    "return_to_station": _truth,
    "central_buffer": _text,
}
_SHOP: dict[str, Parse] = {
    "format": _text,
    "name": _text,
    "day": _number,
    "encoding": _text,
    "objectives": _list_of(_text),
    "machines": _machines,
    "jobs": _list_of(lambda value, path: _record(value, path, _JOB, ("operations",))),
    "transport": lambda value, path: _record(value, path, _TRANSPORT),
}
