"""Travel and setup matrices, as labelled tables or as bare numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from fmsjax.errors import FmsjaxError, shown, unknown, warn
from fmsjax.formats.planner.orders import are_numbered, in_natural_order
from fmsjax.formats.text.cells import is_number
from fmsjax.formats.text.fields import Hints, Reader, reader_for
from fmsjax.formats.text.table import Row, Table, body, find_header, key_of, read_header, synonyms
from fmsjax.shop import limits
from fmsjax.shop.model import LOAD_UNLOAD, Shop, Transport

_HOME = {"lu", "loadunload", "loadunloadstation", "lustation", "depot", "station", "io", "0"}
_CENTRAL = {"cb", "central", "centralbuffer"}
_FIRST = {"first", "firstsetup", "start", "initial", "none"}
_LISTED = synonyms(
    machine="", previous="from from_family", next="to to_family", time="setup setup_time"
)
_DASHES = (None, "-", "\u2013", "\u2014", "x")


class _Setup(NamedTuple):
    machine: str | None  # None is every machine
    previous: str | None  # None is the first setup
    next: str
    time: float
    row: Row


def with_travel(shop: Shop, table: Table, hints: Hints, home: str | None = None) -> Shop:
    """The shop with this layout, and otherwise the transport that it had."""
    reader, rows = reader_for(table, hints), _without_title(table)
    machines = [machine.name for machine in shop.machines]
    if len(rows) > 2 * limits.MACHINES:
        raise FmsjaxError(f"{table.name} has {len(rows):,} rows; expected a row per station")
    if _is_bare(rows):
        if LOAD_UNLOAD in machines:
            raise FmsjaxError(f"{table.name}: a machine is named {LOAD_UNLOAD}; label the matrix")
        stations = [LOAD_UNLOAD, *machines]
        travel = _bare(reader, rows, stations, len(stations), "travel time", are_numbered(machines))
    else:
        stations, travel = _labelled_travel(reader, rows, machines, home)
    transport = shop.transport or Transport((), ())
    central = next((s for s in stations[1:] if key_of(s) in _CENTRAL and s not in machines), None)
    if transport.central_buffer in stations:
        central = transport.central_buffer
    transport = replace(transport, stations=tuple(stations), travel=travel, central_buffer=central)
    return replace(shop, transport=transport)


def with_setups(shop: Shop, table: Table, hints: Hints, machine: str | None = None) -> Shop:
    """The shop with these setups over its own. They hold for `machine`, else for those that the
    table names, else for all."""
    reader = reader_for(table, hints)
    names = [record.name for record in shop.machines]
    given: dict[tuple[str, str | None], dict[str, float]] = {}
    for setup in _setups(reader, shop, machine):
        if setup.machine is not None and setup.machine not in names:
            raise FmsjaxError(
                f"{table.place(setup.row)}: {unknown('machine', setup.machine, names)}"
            )
        for name in names if setup.machine is None else [setup.machine]:
            earlier = given.setdefault((name, setup.previous), {}).setdefault(
                setup.next, setup.time
            )
            if earlier != setup.time:
                raise FmsjaxError(
                    f"{table.place(setup.row)}: the setup to {shown(setup.next)} is "
                    f"{setup.time}; expected {earlier}, as an earlier row gives"
                )
    machines = {record.name: record for record in shop.machines}
    for (name, previous), times in given.items():
        old = machines[name]
        if previous is None:
            machines[name] = replace(old, first_setup={**old.first_setup, **times})
        else:
            row = {**old.setup.get(previous, {}), **times}
            machines[name] = replace(old, setup={**old.setup, previous: row})
    known = {None, *_families(shop)}
    if given and not any(
        before in known and known & set(row) for (_, before), row in given.items()
    ):
        warn(f"{table.name}: no operation has one of these families, so no setup applies")
    return replace(shop, machines=tuple(machines.values()))


def matching(label: str, names: Sequence[str]) -> str:
    """The one name that `label` spells in another case, or with or without an M, else `label`."""

    def loose(name: str) -> str:
        return re.sub(r"^(m|machine)0*(?=\d)", "", key_of(name)) or name

    if label in names:
        return label
    alike = [name for name in names if loose(name) == loose(label)]
    return alike[0] if len(alike) == 1 else label


def _families(shop: Shop) -> list[str]:
    return in_natural_order(op.family for job in shop.jobs for op in job.operations if op.family)


def _without_remarks(table: Table) -> Table:
    """Drops the columns of text to the right of a labelled matrix."""
    ends = [
        next((c for c in reversed(row.filled()) if is_number(row.cells[c])), 0)
        for row in table.rows
    ]
    rows, last = (
        [row for row, end in zip(table.rows, ends, strict=True) if end],
        max(ends, default=0),
    )
    remarks = {c for row in rows for c in row.filled() if c > last and row.cells[c] not in _DASHES}
    if not remarks or is_number(rows[-1].cells[rows[-1].filled()[0]]):
        return table
    warn(f"{table.place(rows[0], min(remarks))}: the columns from here on are not used")
    kept = (Row(row.number, row.cells[: min(remarks)]) for row in table.rows)
    return replace(table, rows=[row for row in kept if row.filled()])


def _without_title(table: Table) -> Sequence[Row]:
    """From the labels, or from the first row of numbers if none stand above it."""
    table = _without_remarks(table)
    for index, row in enumerate(table.rows):
        cells = [row.cells[column] for column in row.filled()]
        if is_number(cells[-1]) or (len(cells) > 1 and all(map(is_number, cells[1:2]))):
            above = table.rows[index - 1] if index else None
            has_labels = above and len(above.filled()) >= len(cells) - 1 and not is_number(cells[0])
            numbers_below = above and len(above.filled()) >= max(2, len(cells) - 1)
            return table.rows[index - bool(has_labels or numbers_below) :]
        if len(cells) > 2 and table.rows[index + 1 :] and table.delimiter is not None:
            below = table.rows[index + 1].filled()
            if abs(len(below) - len(cells)) < 2 and is_number(
                table.rows[index + 1].cells[below[-1]]
            ):
                return table.rows[index:]
    raise FmsjaxError(f"{table.name} holds no numbers; expected a matrix")


def _is_bare(rows: Sequence[Row]) -> bool:
    """Labels may be numbers too, but then the corner is empty or holds text."""
    top, left = rows[0], min(row.filled()[0] for row in rows)
    return is_number(top.at(left)) and all(is_number(row.at(left)) for row in rows[1:2])


def _bare(
    reader: Reader, rows: Sequence[Row], names: Sequence[str], height: int, what: str, plain: bool
) -> tuple[tuple[float, ...], ...]:
    table, size = reader.table, len(names)
    order = ", ".join(names[:12]) + (", ..." if size > 12 else "")
    wanted = f"expected a {size} x {size} matrix of {what}s, for {order}"
    if len(rows) != height:
        raise FmsjaxError(f"{table.name} has {len(rows)} rows; {wanted}")
    for row in rows:
        if len(row.filled()) != size:
            raise FmsjaxError(f"{table.place(row)}: has {len(row.filled())} values; {wanted}")
    if not plain:
        warn(f"{table.name} has no labels, so its rows and columns are taken as: {order}")
    return tuple(tuple(reader.number(row, c, f"a {what}") for c in row.filled()) for row in rows)


def _labels(reader: Reader, rows: Sequence[Row], left: int, what: str) -> dict[int, str]:
    """The label of each column of values. A header without a corner cell stands one to the left."""
    top = rows[0]
    last = max(row.filled()[-1] for row in rows[1:] or rows)
    shift = int(top.filled()[-1] == last - 1 and top.at(left) is not None)
    labels = {c + shift: reader.name(top, c, what) for c in top.filled() if c + shift > left}
    if len(set(labels.values())) < len(labels):
        twice = next(n for n in labels.values() if list(labels.values()).count(n) > 1)
        raise FmsjaxError(
            f"{reader.table.place(top)}: {shown(twice)} stands twice; expected it once"
        )
    for row in rows[1:]:
        for column in row.filled():
            if column > left and column not in labels:
                raise reader.table.fault(row, column, "a value under no label", "none")
    return labels


def _labelled_travel(
    reader: Reader, rows: Sequence[Row], machines: Sequence[str], home: str | None
) -> tuple[list[str], tuple[tuple[float, ...], ...]]:
    table, left = reader.table, min(row.filled()[0] for row in rows)
    column_of = {
        matching(n, machines): c for c, n in _labels(reader, rows, left, "a station").items()
    }
    row_of: dict[str, Row] = {}
    for row in rows[1:]:
        name = matching(matching(reader.name(row, left, "a station"), machines), list(column_of))
        if name not in column_of or row_of.setdefault(name, row) is not row:
            raise table.fault(row, left, "a station", f"each of {', '.join(column_of)[:200]} once")
    for name in (*machines, *column_of):
        if name not in row_of:
            raise FmsjaxError(
                f"{table.name} has no row for {shown(name)}; expected one per station"
            )
    others = [name for name in column_of if name not in machines]
    homes = [name for name in others if name == home] or [n for n in others if key_of(n) in _HOME]
    homes = homes or [name for name in others if key_of(name) not in _CENTRAL]
    if len(homes) != 1:
        raise FmsjaxError(
            f"{table.place(rows[0])}: the stations that are not machines are {others[:10]}; "
            f"expected one load/unload station, labelled {LOAD_UNLOAD}"
        )

    def time(origin: str, destination: str) -> float:
        row, column = row_of[origin], column_of[destination]
        if origin == destination and row.at(column) in _DASHES:
            return 0
        return reader.number(row, column, f"travel from {shown(origin)} to {shown(destination)}")

    stations = [*homes, *(name for name in column_of if name != homes[0])]
    travel = tuple(tuple(time(a, b) for b in stations) for a in stations)
    if key_of(homes[0]) == "lu" and not table.verbatim and LOAD_UNLOAD not in stations:
        stations[0] = LOAD_UNLOAD
    return stations, travel


def _setups(reader: Reader, shop: Shop, machine: str | None) -> Iterator[_Setup]:
    table, names, families = reader.table, [m.name for m in shop.machines], _families(shop)
    index = find_header(table, _LISTED, lambda found: {"previous", "next", "time"} <= found)
    if index is not None:
        header = read_header(table, index, _LISTED)
        for row in body(table, header):
            own, previous = (
                None if row.at(column) is None else reader.name(row, column, "a name")
                for column in (header.columns.get("machine"), header.columns["previous"])
            )
            following = reader.name(row, header.columns["next"], "the next family")
            time = reader.number(row, header.columns["time"], "a setup time")
            yield _Setup(matching(own, names) if own else machine, previous, following, time, row)
    elif _is_bare(rows := _without_title(table)):
        if not families:
            raise FmsjaxError(
                f"{table.name}: no operation has a family; expected a `family` column"
            )
        stacked = machine is None and len(rows) == len(names) * len(families)
        owners = list(names) if stacked else [machine]
        height, plain = len(owners) * len(families), are_numbered(families)
        for number, times in enumerate(_bare(reader, rows, families, height, "setup time", plain)):
            owner, previous = owners[number // len(families)], families[number % len(families)]
            for family, time in zip(families, times, strict=True):
                yield _Setup(owner, previous, family, time, rows[number])
    else:
        yield from _labelled_setups(reader, rows, names, families, machine)


def _labelled_setups(
    reader: Reader, rows: Sequence[Row], names: list[str], families: list[str], machine: str | None
) -> Iterator[_Setup]:
    """The corner may name a machine, or a `machine` column may stand before the rows' labels."""
    left = min(row.filled()[0] for row in rows)
    corner = rows[0].at(left)
    by_column = key_of(corner) == "machine"
    if isinstance(corner, str) and matching(corner, names) in names and corner not in families:
        machine = matching(corner, names)
    labels = _labels(reader, rows, left + by_column, "a family")
    for row in rows[1:]:
        if by_column:
            machine = matching(reader.name(row, left, "a machine"), names)
        previous = reader.name(row, left + by_column, "a family")
        is_first = key_of(previous) in _FIRST and previous not in (*families, *labels.values())
        for column, family in labels.items():
            if row.at(column) not in _DASHES:
                time = reader.number(
                    row, column, f"the setup from {shown(previous)} to {shown(family)}"
                )
                yield _Setup(machine, None if is_first else previous, family, time, row)
