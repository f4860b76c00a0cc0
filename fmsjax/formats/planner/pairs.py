"""Times from one thing to another, as a list, as a labelled matrix or as bare numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.formats.planner.form import DASHES, TOTALS, Form, form_of
from fmsjax.formats.planner.reading import Reading, are_numbered
from fmsjax.formats.planner.roles import claims
from fmsjax.formats.text.cells import CellError, is_number, to_name
from fmsjax.formats.text.fields import Reader, reader_for
from fmsjax.formats.text.table import HEAD, Row, Table, key_of
from fmsjax.formats.text.units import MINUTE, UNIT_NAMES, is_time, unit_in, words_of
from fmsjax.shop import bundled

_LISTED = ("machine", "center", "from", "to", "time", "setup", "distance", "unit")
_BLANKS = (None, *DASHES, "x", "X")


class Pair(NamedTuple):
    owner: str | None  # a machine
    origin: str | None
    destination: str
    row: Row
    column: int  # of its time


class Pairs(NamedTuple):
    form: Form  # for the table's habits and units
    pairs: list[Pair]
    caption: str  # the text that may name the unit
    corner: Any = None

    def time(self, pair: Pair, what: str, unit: int | None) -> float:
        """The pair's time in the shop's units. A unit in its row goes before `unit`."""
        form = self.form
        unit = unit_in(pair.row.at(form.columns.get("unit")) or "") or unit
        try:
            return form.duration(pair.row.at(pair.column), unit)
        except CellError as expected:
            raise form.table.fault(pair.row, pair.column, what, str(expected)) from None

    def unit(self, kind: str) -> int | None:
        """The seconds in this table's unit of time, by a setting or its caption; else None."""
        reading = self.form.reading
        if (unit := reading.hints.units.get(kind)) is None:
            unit = unit_in(re.sub(r"(?i)\b[dhms]\b(?![)\]])", "", self.caption))
            if unit not in (None, MINUTE) and not (reading.unit or reading.hints.start):
                warn(
                    f"{self.form.table.name} is in {UNIT_NAMES[unit or 1]}, and the other times, "
                    "which name no unit, are taken so too (units.time=min makes them minutes)"
                )
                return None
        told = f"in {UNIT_NAMES[unit]}" if unit else "in the unit of the operations' times"
        if not self.form.table.verbatim and self.form.table.source not in bundled.LAYOUTS:
            self.form.say(
                f"{'travel' if kind == 'layout' else kind} {told} (units.{kind}= changes that)"
            )
        return unit


def read_pairs(
    reading: Reading, table: Table, names: Sequence[str], owners: Sequence[str], what: str
) -> Pairs:
    """Bare numbers stand for `names` in their order, in one matrix or in one per owner."""
    form = form_of(reading, table, _LISTED, lambda found: {"from", "to"} <= found)
    if form is not None:
        return _listed(form)
    form = Form(reading, table, 0, {})
    rows = _without_title(_without_totals(form, names))
    reader = reader_for(table, reading.hints.decimal)
    form.habits = reader.habits
    titles = [
        str(cell) for row in table.rows if row.number < rows[0].number for cell in row.cells if cell
    ]
    caption = " ".join([table.sheet or PurePath(table.source).stem, *titles])
    if _is_bare(rows):
        return Pairs(form, list(_bare(table, rows, names, owners, what)), caption)
    left = min(row.filled()[0] for row in rows)
    corner = rows[0].at(left)
    has_owners = bool(owners) and bool(
        claims([corner], ("machine", "center"), reading.hints.columns)
    )
    labels = _labels(reader, rows, left + has_owners, "a label")
    pairs = []
    words = words_of(rows[0].at(left + has_owners) or "")
    is_turned = "to" in words and "from" not in words[: words.index("to")] and "from" in words
    if is_turned:
        form.say("its corner says that rows are `to`, and columns `from`")
    for row in rows[1:]:
        owner = reader.name(row, left, "a machine") if has_owners else None
        label_given = reader.name(row, left + has_owners, "a label")
        for column, label in labels.items():
            pairs.append(
                Pair(
                    owner,
                    *((label, label_given) if is_turned else (label_given, label)),
                    row,
                    column,
                )
            )
    return Pairs(form, pairs, f"{corner or ''} {caption}", corner)


def _listed(form: Form) -> Pairs:
    others = {*form.top.filled()} - {c for rivals in form.rivals.values() for _, c in rivals}
    role = form.first("time", "setup", "distance")
    if role is None and len(others) != 1:
        raise FmsjaxError(f"{form.table.place(form.top)} has no `time` column; expected one")
    column = form.columns.setdefault(role or "time", min(others, default=0))

    def names(role: str, needed: bool = False) -> list[Any]:
        return form.values(role, lambda cell: to_name(cell, form.table.verbatim), needed)

    columns = (names(form.first("machine", "center") or ""), names("from"), names("to", True))
    form.values("time", lambda cell: to_name(cell) if cell is None else cell, True, column)
    form.announce()
    pairs = [Pair(*cells, column) for cells in zip(*columns, form.rows, strict=True)]
    return Pairs(form, pairs, str(form.top.cells[column]))


def _bare(
    table: Table, rows: Sequence[Row], names: Sequence[str], owners: Sequence[str], what: str
) -> Iterator[Pair]:
    size = len(names)
    if not size:
        raise FmsjaxError(f"{table.name}: no operation has a family; expected a `family` column")
    order = ", ".join(names[:12]) + (", ..." if size > 12 else "")
    wanted = f"expected a {size} x {size} matrix of {what}s, for {order}"
    is_stacked = len(rows) == len(owners) * size
    if len(rows) != size and not is_stacked:
        raise FmsjaxError(f"{table.name} has {len(rows)} rows; {wanted}")
    if not are_numbered(names if what == "setup time" else names[1:]):
        warn(f"{table.name} has no labels, so its rows and columns are taken as: {order}")
    for number, row in enumerate(rows):
        if len(row.filled()) != size:
            raise FmsjaxError(f"{table.place(row)}: has {len(row.filled())} values; {wanted}")
        owner = owners[number // size] if is_stacked else None
        for name, column in zip(names, row.filled(), strict=True):
            yield Pair(owner, names[number % size], name, row, column)


def _without_totals(form: Form, names: Sequence[str]) -> Table:
    table = form.table

    def is_total(cell: Any) -> bool:
        return isinstance(cell, str) and cell not in names and bool(TOTALS.fullmatch(key_of(cell)))

    if table.verbatim:
        return table
    rows = [row for row in table.rows if not is_total(row.cells[row.filled()[0]])]
    lasts = ((row, row.filled()[-1]) for row in rows[:HEAD])
    stop = next((column for row, column in lasts if is_total(row.cells[column])), None)
    if stop or len(rows) < len(table.rows):
        form.say("its totals are left out")
    cut = (Row(row.number, row.cells[:stop]) for row in rows)
    return replace(table, rows=[row for row in cut if row.filled()])


def _without_remarks(table: Table) -> Table:
    """Drops the columns of text to the right of a labelled matrix."""
    ends = [
        next((c for c in reversed(row.filled()) if is_time(row.cells[c])), 0) for row in table.rows
    ]
    rows = [row for row, end in zip(table.rows, ends, strict=True) if end]
    last = max(ends, default=0)
    remarks = {c for row in rows for c in row.filled() if c > last and row.cells[c] not in _BLANKS}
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
        is_value = is_time(cells[-1]) or (len(cells) > 1 and cells[-1] in _BLANKS)
        if is_value or (len(cells) > 1 and all(map(is_number, cells[1:2]))):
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
    top = rows[0]
    left = min(row.filled()[0] for row in rows)
    return is_number(top.at(left)) and all(is_number(row.at(left)) for row in rows[1:2])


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
