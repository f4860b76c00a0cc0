"""The one way to read a planner's table: find its header, and take each column by its role."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import cached_property
from itertools import chain
from pathlib import PurePath
from typing import Any, TypeVar

from fmsjax.errors import FmsjaxError, listing, shown, warn
from fmsjax.formats.planner.faults import MOST_FAULTS, BadCells
from fmsjax.formats.planner.reading import Reading
from fmsjax.formats.planner.roles import ROLES, claims
from fmsjax.formats.planner.unknown import question_about
from fmsjax.formats.text.cells import (
    ZONE,
    CellError,
    Habits,
    check_no_error,
    is_bare_date,
    is_number,
    to_date,
    to_name,
    to_number,
)
from fmsjax.formats.text.fields import reader_for
from fmsjax.formats.text.table import HEAD, Row, Table, key_of
from fmsjax.formats.text.units import (
    DAY,
    HOUR,
    MINUTE,
    SECONDS,
    UNIT_NAMES,
    to_amounts,
    unit_in,
    words_of,
)
from fmsjax.shop import limits
from fmsjax.shop.dates import DUE_AT_END, date_text
from fmsjax.shop.keys import PLANT_RULES, Kind, keys_of
from fmsjax.shop.model import Job, Machine, Operation
from fmsjax.shop.ticks import exact, plain

Value = TypeVar("Value")
DASHES = ("-", "--", "\u2013", "\u2014")
TRUTHS = dict.fromkeys(("true", "yes", "y", "ja", "x", "1"), True)
TRUTHS |= dict.fromkeys(("false", "no", "n", "nein", "0", ""), False)
TOTALS = re.compile(r"(grand|sub)?(totals?|sum|summe|gesamt)")
_KEYS = [key for record in (Machine, Job, Operation) for key in keys_of(record, PLANT_RULES)]
_TIMES = (
    *("time", "fixed_time", "route", "setup", "lag", "due", "release", "pinned_start"),
    *(key.column for key in _KEYS if key.kind in (Kind.MOMENT, Kind.DURATION)),
)
_NUMBERS = (
    *_TIMES,
    *("rate", "cost", "due_days", "batch", "weight", "penalty", "from", "to", "date"),
    *(key.column for key in _KEYS if key.kind in (Kind.AMOUNT, Kind.WEIGHT)),
)
_NEVER = 2900  # ERPs write years like 9999 for it
_LIMITS = ("due", "hard_deadline", "pinned_start")
OPERATION_NOTE = "operation note: "  # before a header, where a note could be taken for its job's


@dataclass
class Form:
    reading: Reading
    table: Table
    position: int  # of the header, in the table's rows
    rivals: dict[str, list[tuple[int, int]]]  # see `claims`
    roles: Collection[str] = ()  # that a column of this table may have

    @cached_property
    def top(self) -> Row:
        """The header, with the row of units below it, if there is one."""
        top, *below = self.table.rows[self.position : self.position + 2]
        times = [column for role in _TIMES for _, column in self.rivals.get(role, ())]
        if not below or not any(_is_unit(below[0].at(column)) for column in times):
            return top
        pairs = ((cell, below[0].at(column)) for column, cell in enumerate(top.cells))
        return Row(below[0].number, [f"{a} ({b})" if a and b else a for a, b in pairs])

    @cached_property
    def columns(self) -> dict[str, int]:
        """Each role's column. Two columns that fit a role equally well are an error."""
        columns = {}
        for role, ((rank, column), *others) in self.rivals.items():
            if others and others[0][0] == rank and role != "note":
                first, second = (shown(self.top.cells[c]) for c in (column, others[0][1]))
                raise FmsjaxError(
                    f"{self.table.place(self.top)}: columns {first} and {second} could both be "
                    f"`{role}`; expected one, so set columns.{role}= to its header"
                )
            columns[role] = column
            self.reading.named |= {role} if rank < 0 else set()
        columns.pop("note", None)
        return columns

    @cached_property
    def rows(self) -> list[Row]:
        """Those below the header, but for repeats of it and for totals."""
        table = self.table
        top = self.top
        header = table.rows[self.position].cells
        rows = [
            r for r in table.rows[self.position :] if r.number > top.number and r.cells != header
        ]
        self._check_headless(rows)
        if totals := {row.number for row in rows if self._is_total(row, row is rows[-1])}:
            self.say(f"row {listing(sorted(totals))} holds totals, and is left out")
            rows = [row for row in rows if row.number not in totals]
        if hidden := [row for row in rows if row.number in table.hidden]:
            names = listing(dict.fromkeys(str(row.cells[row.filled()[0]]) for row in hidden))
            if (choice := self.reading.choice("hidden")) is None:
                warn(
                    f"{table.name}: hidden rows are read too: {names} (hidden=skip leaves them out)"
                )
            elif choice == "skip":
                self.say(f"hidden rows are left out: {names}")
                rows = [row for row in rows if row.number not in table.hidden]
        return rows

    @cached_property
    def habits(self) -> Habits:
        """How this table writes numbers and dates."""
        columns = [self.columns[role] for role in _NUMBERS if role in self.columns]
        cells = chain.from_iterable(map(self.cells, columns))
        hints = self.reading.hints
        is_wide = not self.columns.keys() & {"time", "route", "due", "from"}
        return reader_for(self.table, hints.decimal, hints.dates, None if is_wide else cells).habits

    def say(self, line: str, is_about_columns: bool = False) -> None:
        name = self.table.sheet or PurePath(self.table.source).name
        self.reading.say(f"{name}: {line}", is_about_columns)

    def drop(self, role: str) -> None:
        """Takes its role from a column, unless the user has named it."""
        if role in self.columns and role not in self.reading.named:
            del self.columns[role]
            del self.rivals[role]

    def label(self, role: str) -> Any:
        return self.top.at(self.columns.get(role))

    def first(self, *roles: str) -> str | None:
        return next((role for role in roles if role in self.rivals), None)

    def cells(self, column: int | None) -> list[Any]:
        if column is None:
            return [None] * len(self.rows)
        return [cells[column] if column < len(cells) else None for _, cells in self.rows]

    def fault(self, index: int, role: str, expected: str, what: str | None = None) -> FmsjaxError:
        return self.table.fault(self.rows[index], self.columns.get(role), what or role, expected)

    def line(self, index: int) -> str:
        return f"{'line' if self.table.sheet is None else 'row'} {self.rows[index].number}"

    def values(
        self,
        role: str,
        parse: Callable[[Any], Value],
        needed: bool = False,
        column: int | None = None,
    ) -> list[Any]:
        """A value per row. An empty cell gives None, unless a value is `needed`."""
        column = self.columns.get(role) if column is None else column
        cells = self.cells(column)
        if column is None:
            return cells
        known: dict[Any, Value | None] = {}
        faults: dict[Any, str] = {}
        for cell in dict.fromkeys(cells):
            try:
                known[cell] = None if cell is None and not needed else parse(cell)
            except CellError as expected:
                faults[cell] = str(expected)
        if faults:
            stand_in = next((cell for cell in known if cell is not None), 1)
            is_value = role in (*_NUMBERS, "machine", "center")  # it does not say whose row it is
            raise self.bad_cells(role, column, faults, stand_in if is_value else None)
        return [known[cell] for cell in cells]

    def bad_cells(
        self, what: str, column: int, expected: Mapping[Any, str], stand_in: Any = None
    ) -> BadCells:
        """`expected` says by cell what should be there. Equal cells are named once, and so are all
        that one setting would cure."""
        rows = [row for row in self.rows if row.at(column) in expected]
        causes: dict[Any, Row] = {}
        for row in rows:
            cell = row.at(column)
            cause = expected[cell] if "=" in expected[cell] else cell or row.number
            causes.setdefault(cause, row)
        named = list(causes.values())
        lines = [
            str(self.table.fault(row, column, what, expected[row.at(column)]))
            for row in named[: MOST_FAULTS + 1]
        ]
        return BadCells(lines, self.table, {row.number for row in rows}, column, stand_in)

    def name(self, cell: Any, kind: str) -> str:
        name = to_name(cell, self.table.verbatim)
        return name if self.table.verbatim else self.reading.spelled(kind, name)

    def names(self, role: str, kind: str | None = None, needed: bool = False) -> list[Any]:
        return self.values(role, lambda cell: self.name(cell, kind or role), needed)

    def numbers(self, role: str, above: bool = False) -> list[Any]:
        return self.values(role, lambda cell: to_number(cell, self.habits, above=above))

    def unit(self, role: str) -> int | None:
        given = self.reading.hints.units.get(role)
        return given or (DAY if role == "due_days" else unit_in(self.label(role) or ""))

    def duration(self, cell: Any, unit: int | None, label: Any = "", least: float = 0) -> float:
        """In the shop's unit. The cell's own unit goes before `unit`."""
        is_short = "ss" in (words := words_of(label) if label else ()) and "hh" not in words
        clock = MINUTE if is_short else 0 if unit in (1, MINUTE) and label else HOUR
        if label and unit == MINUTE and MINUTE in self.reading.hints.units.values():
            clock = MINUTE
        amounts = to_amounts(cell, self.habits, clock)
        if amounts is None:
            number = to_number(cell, self.habits, least)
            if unit is None or unit == self.reading.unit:
                return number
            amounts = [(exact(number), unit)]
        return plain(
            sum((n * self.reading.factor(its_unit) for n, its_unit in amounts), Fraction())
        )

    def durations(self, role: str) -> list[Any]:
        unit = self.unit(role)
        label = self.label(role)
        return self.values(role, lambda c: None if c in DASHES else self.duration(c, unit, label))

    def moments(self, role: str, ends_day: bool = False, beside: str = "") -> list[Any]:
        """Times since the start, from times or from dates. With `ends_day`, a date without a time
        of day means its end. A cell that shows 00:00 has none only if no cell has one, in this
        column or in that of the role `beside`."""
        unit = self.unit(role)
        if role not in self.columns:
            return self.cells(None)
        cells = {*self.cells(self.columns[role])} - {None}
        as_date = self._dates_as_numbers(role, cells) if unit is None else None
        has_clock = any(map(_shows_a_time, cells | {*self.cells(self.columns.get(beside))}))

        def moment(cell: Any) -> float | None:
            found = as_date(cell) if as_date and is_number(cell) else to_date(cell, self.habits)
            if found is None or found.year < 1901:
                least = 0 if "release" in role else -limits.NUMBER
                return None if cell in DASHES else self.duration(cell, unit, least=least)
            if found.year >= _NEVER and role in _LIMITS:
                self.say(f"a date in the year {found.year} in `{role}` means never")
                return None
            if getattr(cell, "tzinfo", None) or (isinstance(cell, str) and ZONE.search(cell)):
                self.say(f"the zones in `{role}` are dropped; the clock times count as written")
            is_day = is_bare_date(cell) or not (has_clock or isinstance(cell, str))
            if found.time() != datetime.min.time() or not is_day:
                return self.reading.time_of(found)
            if role == "due" and not self.reading.choice("due_at"):
                self.say("a due date without a time means 00:00 (due_at=end makes it 24:00)")
            elif role == "due" and ends_day:
                self.say(DUE_AT_END)
            elif role == "to" and ends_day and not is_bare_date(cell):
                self.say("all times are 00:00, so an end includes its day (23:59 ends a day too)")
            return self.reading.time_of(found) + self.reading.day * ends_day

        return self.values(role, moment)

    def notes(self) -> list[dict[str, str]]:
        """Per row, its text in the columns that have no role. It says which column became what."""
        used = {column for role, column in self.columns.items() if role != "status"}
        texts = [dict[str, str]() for _ in self.rows]
        for column in (column for column in self.top.filled() if column not in used):
            header = str(self.top.cells[column]).removeprefix("note: ")
            for row_notes, cell in zip(texts, self.cells(column), strict=True):
                if cell is not None:
                    row_notes[header] = note_text(cell)
        self.announce(copies=True)
        return texts

    def announce(self, copies: bool = False) -> None:
        """Says which column became what, and warns of unused ones that could change the plan."""

        def told(role: str) -> str:
            unit = self.unit(role) if role in _TIMES else None
            return f"{role} = {shown(self.label(role))}" + (
                f" in {UNIT_NAMES[unit]}" if unit else ""
            )

        line = ", ".join(
            map(told, sorted(self.columns.keys() & ROLES, key=self.columns.__getitem__))
        )
        others = [column for column in self.top.filled() if column not in self.columns.values()]
        if others and copies:
            line += f"; only copied to the plan: {listing(self.top.cells[c] for c in others)}"
        if line and not self.table.verbatim:
            self.say(line, is_about_columns=True)
        notes = {column for _, column in self.rivals.get("note", ())}
        free = {*self.roles} - self.columns.keys()
        given = self.reading.hints.columns
        switched_off = {role for role, header in given.items() if header.lower() == "none"}
        for column in (column for column in others if column not in notes):
            header = str(self.top.cells[column])
            is_switched_off = claims([header], switched_off, {})
            if is_switched_off or header.startswith(("note: ", OPERATION_NOTE)):
                continue
            named = [
                role for role, rivals in self.rivals.items() if any(c == column for _, c in rivals)
            ]
            if question := question_about(self.reading, header, self.cells(column), free, named):
                warn(f"{self.table.name}: {question}")

    def _is_total(self, row: Row, is_last: bool) -> bool:
        first = row.cells[0]
        if first is None:
            first = row.cells[row.filled()[0]]
        if not isinstance(first, str) or first[0] not in "GSTgst" or self.table.verbatim:
            return False
        machine = self.columns.get(self.first("machine", "center", "route") or "")
        is_bare = is_last if machine is None else row.at(machine) in (None, first)
        return is_bare and bool(TOTALS.fullmatch(key_of(first)))

    def _check_headless(self, rows: Sequence[Row]) -> None:
        table = self.table
        top = self.top
        warned = set()
        width = top.filled()[-1] + 1
        nameless = [c for c, v in enumerate(top.cells) if v is None]
        for row in rows if nameless else (row for row in rows if len(row.cells) > len(top.cells)):
            for column in (*nameless, *range(len(top.cells), len(row.cells))):
                if row.at(column) is None or column in warned:
                    continue
                if column >= width and table.sheet is None:  # a stray delimiter has shifted the row
                    raise table.fault(row, column, "a cell past the last header", "none")
                warned.add(column)
                warn(f"{table.place(row, column)}: this column has no header and is not used")

    def _dates_as_numbers(self, role: str, cells: set[Any]) -> Callable[[Any], datetime] | None:
        """A column whose numbers all read as dates, as 20260303 or a spreadsheet's 46084 do."""

        def number(cell: Any) -> float:
            return to_number(cell, self.habits, -limits.NUMBER)

        def by_digits(cell: Any) -> datetime:
            return datetime.strptime(str(number(cell)), "%Y%m%d")

        def by_days(cell: Any) -> datetime:
            return self.table.epoch + timedelta(seconds=round(number(cell) * DAY))

        start = self.reading.hints.start
        numeric = list(filter(is_number, cells))
        for convert, least, most in ((by_digits, 19900101, 21000101), (by_days, 30000, 80000)):
            try:
                fits = [c for c in numeric if least < number(c) < most and convert(c)]
            except (CellError, ValueError):
                continue
            if convert is by_days:
                fits = [c for c in fits if start and -366 < (by_days(c) - start).days < 3660]
            advice = f"units.{role}=min makes them times"
            if fits and len(fits) == len(numeric) and not self.table.verbatim:
                example = f"{fits[0]} is {convert(fits[0]):%Y-%m-%d}"
                self.say(f"the numbers in `{role}` are dates: {example} ({advice})")
                return convert
            if fits and start and not self.table.verbatim:
                warn(
                    f"{self.table.name}: some values of {role} look like dates, but count as times"
                )
        return None


def form_of(
    reading: Reading,
    table: Table,
    roles: Collection[str],
    is_complete: Callable[[set[str]], object],
) -> Form | None:
    """From the first row that names the columns needed. Rows above it are a title."""
    for position, row in enumerate(table.rows[:HEAD]):
        if is_complete(set(rivals := claims(row.cells, {*roles, "note"}, reading.hints.columns))):
            return Form(reading, table, position, rivals, roles)
    return None


def note_text(cell: Any) -> str:
    if isinstance(cell, date):
        return date_text(to_date(cell, Habits()) or datetime.min).removesuffix(" 00:00")
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def listed(cell: Any, separators: str = r"[,;|\n]") -> list[str]:
    """The names in one cell. Names that hold a separator can be given as a JSON list."""
    text = to_name(cell, verbatim=True)
    if re.fullmatch(r'\[".*"\]', text, re.S):
        try:
            return [str(name) for name in json.loads(text)]
        except (ValueError, RecursionError):
            raise CellError("names between commas") from None
    check_no_error(text)
    if is_bracketed(text):
        is_spaced = re.fullmatch(
            r"(['\"]?\w*\d['\"]? +)+['\"]?\w*\d['\"]?", text[1:-1].strip()[:2000]
        )
        names = re.split(" +" if is_spaced else "[,;|]", text[1:-1])
        return [name.strip(" '\"") for name in names if name.strip(" '\"")]
    return [name.strip() for name in re.split(separators, text) if name.strip()]


def is_bracketed(text: str) -> bool:
    """A list as programs print it: [1 2], ['M1', 'M2'] or {M1, M2}."""
    return bool(re.fullmatch(r"\[[^\[\]]*\]|\{[^{}]*\}|\([^()]*,[^()]*\)", text))


def as_one_cell(names: Sequence[str]) -> str:
    """The text from which `listed` gives the names back."""
    is_plain = all(re.fullmatch(r"\w[\w :./-]*\w|\w", name) for name in names)
    return ", ".join(names) if is_plain else json.dumps(list(names), ensure_ascii=False)


def to_truth(cell: Any) -> bool:
    if key_of(cell) not in TRUTHS:
        raise CellError("true or false")
    return TRUTHS[key_of(cell)]


def _shows_a_time(cell: Any) -> bool:
    return isinstance(cell, datetime) and cell.time() != datetime.min.time()


def _is_unit(cell: Any) -> bool:
    words = words_of(cell) if isinstance(cell, str) and not re.search(r"\d", cell) else []
    return 0 < len(words) < 5 and bool({*words} & {*SECONDS, "mm"})
