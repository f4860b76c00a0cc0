"""A workbook's Settings sheet, which can hold every setting of the reading."""

import re
from typing import Any

from fmsjax.errors import FmsjaxError, unknown
from fmsjax.formats import hints
from fmsjax.formats.planner.form import to_truth
from fmsjax.formats.text.cells import CellError, is_number, to_date
from fmsjax.formats.text.fields import Reader, reader_for
from fmsjax.formats.text.table import Row, Table, key_of

# Each version only adds sheets and columns. A shop is written in the earliest that can hold it.
FORMATS = ("fmsjax-workbook/1", "fmsjax-workbook/2", "fmsjax-workbook/3")
FLEET = ("vehicles", "return_to_station", "central_buffer", "power")
_OWN = ("format", "name", "objectives", "encoding", "load_unload", "shifts", *FLEET)
_NAMES = {key_of(name): name for name in (*_OWN, *hints.NAMES) if name not in hints.GROUPS}


def read_settings(table: Table, given: hints.Hints) -> dict[str, Any]:
    """Rows of a name and a value. A third column may hold remarks."""
    reader = reader_for(table, given.decimal, given.dates)
    settings = dict[str, Any]()
    left = min(row.filled()[0] for row in table.rows)
    is_headed = any(key_of(row.at(left + 1)) == "value" for row in table.rows[:5])
    for row in table.rows:
        first, *rest = row.filled()
        label = str(row.cells[first])
        if key_of(label) in ("setting", "key") or not rest or (is_headed and rest[0] > first + 1):
            continue
        group, _, member = label.lower().partition(".")
        if group in hints.GROUPS and member:
            settings.setdefault(group, {})[member] = reader.name(row, rest[0], label)
        elif name := _NAMES.get(key_of(label)):
            settings[name] = _value(reader, row, rest[0], name)
        else:
            raise FmsjaxError(f"{table.place(row)}: {unknown('setting', label, _NAMES.values())}")
    return settings


def _value(reader: Reader, row: Row, column: int, key: str) -> Any:
    def moment(cell: Any) -> Any:
        if (found := to_date(cell, reader.habits)) is None:
            raise CellError("a date, like 2026-03-01")
        return found

    match key:
        case "format" if row.cells[column] not in FORMATS:
            raise reader.table.fault(
                row, column, key, f"{FORMATS[-1]}; a later one needs a later fmsjax"
            )
        case "day" | "power" | "speed" if key != "speed" or is_number(row.cells[column]):
            return reader.number(row, column, key, above=key != "power")
        case "vehicles" | "setters":
            return reader.whole(row, column, key, 1)
        case "start" | "return_to_station":
            return reader.read(row, column, key, moment if key == "start" else to_truth)
        case "objectives":
            return tuple(re.findall(r"[^\s,;\[\]]+", reader.name(row, column, key)))
        case _:
            name = reader.name(row, column, key)
            return name.lower() if key in hints.CHOICES else name
