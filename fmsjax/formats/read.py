"""Reads a shop from any file that fmsjax knows, and tells the formats apart."""

import os
import re
from dataclasses import replace
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

from fmsjax.errors import FmsjaxError, check_choice, shown
from fmsjax.formats.benchmarks import libraries, numeric
from fmsjax.formats.canonical import canonical
from fmsjax.formats.native import from_native
from fmsjax.formats.planner import orders, workbook
from fmsjax.formats.planner.matrices import with_setups, with_travel
from fmsjax.formats.text.cells import CellError, Habits, to_date
from fmsjax.formats.text.documents import located, parse_json, parse_yaml
from fmsjax.formats.text.encoding import decode, read_bytes
from fmsjax.formats.text.fields import Hints, select_one
from fmsjax.formats.text.sheets import is_workbook, read_sheets
from fmsjax.formats.text.table import Table, from_text, labels_in
from fmsjax.shop import bundled, limits
from fmsjax.shop.checks import ShopError, check_number, check_whole
from fmsjax.shop.model import Shop
from fmsjax.shop.ticks import exact
from fmsjax.shop.validate import validate

FORMATS = ("json", "yaml", "csv", "tsv", "xlsx", "orlib", "taillard", *numeric.READINGS)
OPTIONS = (
    *("instance", "format", "select", "layout", "vehicles", "due_step", "setups"),
    *("start", "day", "decimal", "dates", "codepage"),
)
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_YAML = re.compile(r"""^[ \t{]*["']?(machines|jobs)["']?[ \t]*:(\s|$)|^---\s""", re.M)

Source = str | os.PathLike[str]


def read(
    instance: Source,
    *,
    format: str | None = None,
    select: str | int | None = None,
    layout: Source | None = None,
    vehicles: int | None = None,
    due_step: float | None = None,
    setups: Source | None = None,
    start: str | date | None = None,
    day: float | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    codepage: str | None = None,
) -> Shop:
    """Reads a bundled shop or a file. docs/formats.md describes the formats and the options.

    >>> shop = read("ft06-agv", vehicles=3)
    >>> len(shop.jobs), shop.transport.vehicles
    (6, 3)
    """
    if format is not None:
        check_choice(format, "format", FORMATS)
    for name, value in {
        "select": select,
        "decimal": decimal,
        "dates": dates,
        "codepage": codepage,
    }.items():
        if not isinstance(value, str | Integral | None):
            raise FmsjaxError(f"{name} is {shown(value)}; expected text")
    hints = _hints(decimal, dates, codepage, start, day)
    path, source = _find(instance, "instance", bundled.SHOPS)
    shop = _read_shop(path, source, format, select, hints)
    if layout is not None:
        sheets = _matrix_tables(*_find(layout, "layout", bundled.LAYOUTS), hints)
        shop = with_travel(shop, workbook.travel_sheet(sheets) or _only(sheets, "Travel"), hints)
    if setups is not None:
        sheets = _matrix_tables(*_find(setups, "setups", {}), hints)
        named = [sheet for sheet in sheets if workbook.is_setup_sheet(sheet)]
        shop = workbook.with_setup_sheets(shop, named, hints)
        shop = shop if named else with_setups(shop, _only(sheets, "Setups"), hints)
    if vehicles is not None:
        check_whole(vehicles, "vehicles", 1, limits.VEHICLES)
        if shop.transport is None:
            raise FmsjaxError(f"vehicles is set, but {source} has no travel times; set layout= too")
        shop = replace(shop, transport=replace(shop.transport, vehicles=int(vehicles)))
    if due_step is not None:
        check_number(due_step, "due_step")
        jobs = (replace(job, due=float(n * exact(due_step))) for n, job in enumerate(shop.jobs, 1))
        shop = replace(shop, jobs=tuple(jobs))
    try:
        return canonical(validate(replace(shop, day=day or shop.day)))
    except ShopError as error:
        raise FmsjaxError(f"{source}: {error}") from None


def _hints(decimal: Any, dates: Any, codepage: Any, start: Any, day: Any) -> Hints:
    if decimal is not None and decimal not in tuple(_DECIMALS):
        raise FmsjaxError(f"decimal is {shown(decimal)}; expected point or comma")
    if dates not in (None, "dmy", "mdy"):
        raise FmsjaxError(f"dates is {shown(dates)}; expected dmy or mdy")
    if day is not None:
        check_number(day, "day", above=True)
    try:
        moment = None if start is None else to_date(start, Habits(dates=dates))
        if start is not None and moment is None:
            raise CellError("a date, like 2026-03-01 or 2026-03-01T06:00")
    except CellError as expected:
        raise FmsjaxError(f"start is {shown(start)}; expected {expected}") from None
    return Hints(_DECIMALS.get(decimal), dates, codepage and str(codepage), moment, day)


def _find(given: Source, kind: str, names: dict[str, str]) -> tuple[Path, str]:
    """The file, and what to call it in messages."""
    if not isinstance(given, str | os.PathLike):
        raise FmsjaxError(f"{kind} is {shown(given)}; expected a file or a bundled name")
    if isinstance(given, str) and given in names:
        return bundled.path_of(given), given
    source = os.fspath(given)
    for candidate in (source, os.path.expanduser(source)):  # noqa: PTH111 (Path's can raise)
        if os.path.exists(candidate):  # noqa: PTH110
            return Path(candidate), source
    hint = f", and not one of the bundled {', '.join(names)}" if names else ""
    raise FmsjaxError(f"{kind} {source}: no such file{hint}")


def _read_shop(path: Path, source: str, format: str | None, select: Any, hints: Hints) -> Shop:
    data = read_bytes(path)
    name = path.stem.encode(errors="replace").decode().strip() or "shop"
    if format == "xlsx" or is_workbook(data, source):
        return workbook.read_workbook(data, source, name, hints, select)
    text = decode(data, source, hints.codepage)
    format = format or _detect(text, source)
    if format in ("orlib", "taillard"):
        reader = libraries.read_or_library if format == "orlib" else libraries.read_taillard
        return reader(numeric.split_numbers(text, source), hints, select)
    if format in ("json", "yaml"):
        try:
            shop = from_native((parse_json if format == "json" else parse_yaml)(text, source), name)
        except ShopError as error:
            raise located(error, text, source) from None
    elif format in ("csv", "tsv"):
        shop = replace(
            orders.read_orders(from_text(text, source, orders.COLUMNS), hints), name=name
        )
    elif table := numeric.without_title(numeric.split_numbers(text, source)):
        shop = replace(numeric.read_numbers(table, hints, format), name=name)
    else:
        raise FmsjaxError(f"{source}: expected a line with the numbers of jobs and machines")
    select_one([shop.name], select, source)
    return shop


def _detect(text: str, source: str) -> str | None:
    """None stands for bare numbers, whose readings are tried in turn."""
    head, suffix = text[: 2**16], Path(source).suffix.lower()
    is_yaml = suffix in (".yaml", ".yml")
    if re.match(r'\s*(\{\s*["}]|\[[\s\[{"\d])', head) and not is_yaml:
        return "json"
    try:
        sample = from_text(head, source, orders.COLUMNS)
    except FmsjaxError:
        sample = Table(source, [])
    if orders.header_of(sample) is not None:
        return "csv"
    if libraries.OR_LIBRARY.search(head):
        return "orlib"
    if libraries.TAILLARD.search(head):
        return "taillard"
    if _YAML.search(head) or is_yaml:
        return "yaml"
    if suffix == ".json":
        return "json"
    numbers = numeric.without_title(numeric.split_numbers(head, source))
    has_labels = any(len(labels_in(r.cells, orders.COLUMNS)) > 1 for r in sample.rows[:20])
    return None if numbers and not has_labels else "csv"


def _matrix_tables(path: Path, source: str, hints: Hints) -> list[Table]:
    data = read_bytes(path)
    if is_workbook(data, source):
        return read_sheets(data, source)
    text = re.sub(r"(?m)^[ \t]*#( .*)?$", "", decode(data, source, hints.codepage))
    last = text.rstrip().rpartition("\n")[2]
    if re.search(r"\d +\d+(?![\d\s]*[;\t|])", last) or not re.search(r"[\t;,|]", text):
        return [numeric.split_numbers(text, source)]
    return [from_text(text, source)]


def _only(sheets: list[Table], wanted: str) -> Table:
    if len(sheets) != 1:
        place = sheets[0].source if sheets else "the workbook"
        raise FmsjaxError(f"{place} has {len(sheets)} sheets; expected one, or one named {wanted}")
    return sheets[0]
