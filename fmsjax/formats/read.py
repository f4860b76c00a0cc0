"""Reads a shop from any file or table that fmsjax knows, and tells the formats apart."""

import csv
import gc
import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, check_choice, shown, unknown
from fmsjax.formats import hints
from fmsjax.formats.benchmarks import assemblies, libraries, numeric
from fmsjax.formats.canonical import canonical
from fmsjax.formats.kept_settings import with_kept_settings
from fmsjax.formats.native import check_text_size, from_native
from fmsjax.formats.planner import workbook
from fmsjax.formats.planner.faults import Tables, with_all_faults
from fmsjax.formats.planner.form import form_of
from fmsjax.formats.planner.hidden import visible
from fmsjax.formats.planner.plant import Plant
from fmsjax.formats.planner.reading import Reading
from fmsjax.formats.planner.roles import ROLES, claims
from fmsjax.formats.planner.settings import read_settings
from fmsjax.formats.text.documents import located, parse_json, parse_yaml
from fmsjax.formats.text.encoding import decode, read_bytes
from fmsjax.formats.text.fields import select_one
from fmsjax.formats.text.frames import from_frame, from_parquet, is_frame
from fmsjax.formats.text.table import Table, from_text
from fmsjax.formats.text.workbooks import is_workbook, read_sheets
from fmsjax.shop import bundled, limits
from fmsjax.shop.checks import ShopError, check_number, check_whole
from fmsjax.shop.detach import detached
from fmsjax.shop.model import Shop
from fmsjax.shop.ticks import exact
from fmsjax.shop.validate import checked_shop

FORMATS = ("json", "yaml", "csv", "tsv", "xlsx", "orlib", "taillard", "assembly", *numeric.READINGS)
_WITH_ORDERS = ("routings", "machines", "resources")
TABLES = ("layout", "setups", "shifts", "holidays", "overtime", "downtime", *_WITH_ORDERS)
OPTIONS = ("format", "select", "vehicles", "due_step", "settings", *TABLES, *hints.NAMES)
_YAML = re.compile(r"""^[ \t{]*["']?(machines|jobs)["']?[ \t]*:(\s|$)|^---\s""", re.M)


class _Input(NamedTuple):
    source: str  # what to call it in messages
    name: str
    tables: list[Table] | None = None  # of a workbook or a frame
    text: str = ""  # of any other file


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Reading makes many records and no cycles. Python would search them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def read_shop(instance: Any, options: Mapping[str, Any], fallback: Mapping[str, Any] = {}) -> Shop:
    """`options` go before a workbook's own settings, and those before `fallback`."""
    options = {key: value for key, value in options.items() if value is not None}
    if "settings" in options:
        options = with_kept_settings(options)
    for key in options.keys() - {*OPTIONS}:
        raise FmsjaxError(unknown("setting", key, OPTIONS))
    options |= {key: detached(options[key]) for key in options.keys() & hints.NAMES}
    if "format" in options:
        check_choice(options["format"], "format", FORMATS)
    select: Any = options.get("select")
    if select is not None and not (isinstance(select, str) or hasattr(select, "__index__")):
        raise FmsjaxError(f"select is {shown(select)}; expected text")
    given = hints.hints_of(options)
    opened = _open(instance, "instance", bundled.SHOPS, given, options.get("format") == "xlsx")
    sheets = opened.tables or []
    found = [sheet for sheet in sheets if workbook.kind_of(sheet) == "settings"]
    settings = read_settings(found[0], given) if found and len(sheets) > 1 else {}
    merged = {**fallback, **settings, **options}
    merged |= {name: {**settings.get(name, {}), **options.get(name, {})} for name in hints.GROUPS}
    reading = Reading(hints.hints_of(merged))
    for role in reading.hints.columns:
        check_choice(role, "member of columns", ROLES)

    files = {kind: options[kind] for kind in TABLES if kind in options}
    if isinstance(shifts := files.get("shifts"), str) and not _existing(shifts):  # but hours
        settings["shifts"] = files.pop("shifts")
    tables = {kind: _tables(file, kind, reading) for kind, file in files.items()}
    format = options.get("format") or (None if opened.tables else _detect(opened, reading))
    if opened.tables or format in ("csv", "tsv"):
        sheets = sheets or [_orders_table(opened, reading)]

        def attempt(given: Tables) -> tuple[Shop, Reading]:
            fresh = Reading(reading.hints)
            shown_tables = {kind: visible(fresh, group) for kind, group in given.items()}
            orders = shown_tables.pop("instance")
            return workbook.read_shop(fresh, orders, shown_tables, settings, select), fresh

        shop, reading = with_all_faults(attempt, {"instance": sheets, **tables})
        shop = replace(shop, name=settings.get("name", opened.name))
        if sheets[0].sheet is None:
            select_one([shop.name], select, opened.source)
    else:
        for kind in tables.keys() & {*_WITH_ORDERS} | {"setters"} & options.keys():
            raise FmsjaxError(f"{kind}= joins a table of orders, which {opened.source} is not")
        shop = _read_text(opened, format, select, reading)
        start = given.start or shop.start or reading.hints.start
        reading.hints = replace(reading.hints, start=start, day=reading.hints.day or shop.day)
        shop = workbook.with_tables(shop, reading, tables, settings, Plant())
    for role, header in reading.hints.columns.items():
        if role not in reading.named and header.lower() != "none":
            raise FmsjaxError(f"columns.{role} is {shown(header)}, but no table has such a column")
    shop = _with_options(shop, options, opened.source)
    try:
        shop = replace(shop, day=reading.hints.day or shop.day, start=reading.hints.start)
        return replace(canonical(checked_shop(shop)), reading=reading.lines)
    except ShopError as error:
        raise FmsjaxError(f"{opened.source}: {error}") from None


def read_tables(given: Any, kind: str, given_hints: hints.Hints) -> _Input:
    return _open(given, kind, {}, given_hints)


def _with_options(shop: Shop, options: Mapping[str, Any], source: str) -> Shop:
    if (vehicles := options.get("vehicles")) is not None:
        check_whole(vehicles, "vehicles", 1, limits.VEHICLES)
        if shop.transport is None:
            raise FmsjaxError(f"vehicles is set, but {source} has no travel times; set layout= too")
        shop = replace(shop, transport=replace(shop.transport, vehicles=int(vehicles)))
    if (due_step := options.get("due_step")) is not None:
        check_number(due_step, "due_step")
        jobs = (replace(job, due=float(n * exact(due_step))) for n, job in enumerate(shop.jobs, 1))
        shop = replace(shop, jobs=tuple(jobs))
    return shop


def _open(
    given: Any, kind: str, names: Mapping[str, str], given_hints: hints.Hints, is_xlsx: bool = False
) -> _Input:
    if is_frame(given):
        return _Input(f"the {kind} table", "shop", [from_frame(given, f"the {kind} table")])
    if isinstance(given, Mapping) and given and all(map(is_frame, given.values())):
        sheets = [from_frame(frame, "the tables", str(title)) for title, frame in given.items()]
        return _Input("the tables", "shop", [sheet for sheet in sheets if sheet.rows])
    if hasattr(given, "read"):
        file = given
        source = str(getattr(given, "name", None) or f"the {kind} file")
    else:
        file, source = _find(given, kind, names)
    data = read_bytes(file, source)
    name = Path(source).stem.encode(errors="replace").decode()
    name = (name.strip() if hasattr(file, "name") else "") or "shop"
    if data.startswith(b"PAR1"):
        return _Input(source, name, [from_parquet(data, source)])
    if not (is_xlsx or is_workbook(data)):
        return _Input(source, name, None, decode(data, source, given_hints.codepage))
    if not (sheets := read_sheets(data, source)):
        raise FmsjaxError(f"{source} is empty")
    return _Input(source, name, sheets)


def _existing(name: str) -> Path | None:
    """Path's own methods can raise here."""
    found = filter(os.path.exists, (name, os.path.expanduser(name)))  # noqa: PTH111
    return next(map(Path, found), None)


def _find(given: Any, kind: str, names: Mapping[str, str]) -> tuple[Path, str]:
    """The file, and what to call it in messages."""
    if not isinstance(given, str | os.PathLike):
        raise FmsjaxError(f"{kind} is {shown(given)}; expected a file or a bundled name")
    if isinstance(given, str) and given in names:
        return bundled.path_of(given), given
    source = os.fspath(given)
    if path := _existing(source):
        return path, source
    hint = f", and not one of the bundled {', '.join(names)}" if names else ""
    raise FmsjaxError(f"{kind} {source}: no such file{hint}")


def _read_text(opened: _Input, format: str | None, select: Any, reading: Reading) -> Shop:
    source, name, _, text = opened
    if format in ("orlib", "taillard"):
        reader = libraries.read_or_library if format == "orlib" else libraries.read_taillard
        return reader(numeric.split_numbers(text, source), reading.hints, select)
    if format in ("json", "yaml"):
        check_text_size(text, source)
        try:
            shop = from_native((parse_json if format == "json" else parse_yaml)(text, source), name)
        except ShopError as error:
            raise located(error, text, source) from None
    else:
        numeric.check_text_size(text, source)
        if not (table := numeric.without_title(numeric.split_numbers(text, source))):
            raise FmsjaxError(f"{source}: expected a line with the numbers of jobs and machines")
        if format == "assembly" or (format is None and assemblies.has_arcs(table)):
            shop = replace(assemblies.read_assemblies(table, reading.hints), name=name)
        else:
            shop = replace(
                numeric.read_numbers(table, reading.hints, format, reading.say), name=name
            )
    select_one([shop.name], select, source)
    return shop


def _split(text: str, source: str, reading: Reading) -> Table:
    return from_text(text, source, lambda cells: len(claims(cells, ROLES, reading.hints.columns)))


def _orders_table(opened: _Input, reading: Reading) -> Table:
    """A file with very many lines has its operations counted first, in one quick pass."""
    if opened.text.count("\n") > limits.OPERATIONS:
        head = _split(opened.text[: opened.text.find("\n", 2**16)], opened.source, reading)
        roles = ("job", "part", "operation")
        if form := form_of(reading, head, roles, lambda found: found & {"job", "part"}):
            columns = [c for rivals in form.rivals.values() for _, c in rivals[:1]]
            seen = set()
            lines = csv.reader(io.StringIO(opened.text), delimiter=head.delimiter or ",")
            limits.check_size(opened.source, 0, opened.text.count("\n") - form.top.number)
            with suppress(csv.Error):  # which the full reading names
                for number, cells in enumerate(lines):
                    if number >= form.top.number and len(cells) > max(columns) and any(cells):
                        seen.add(
                            itemgetter(*columns)(cells) if "operation" in form.rivals else number
                        )
                        if len(seen) > limits.OPERATIONS:
                            limits.check_size(opened.source, len(seen))
    return _split(opened.text, opened.source, reading)


def _detect(opened: _Input, reading: Reading) -> str | None:
    """None stands for bare numbers, whose readings are tried in turn."""
    head = opened.text[: 2**16]
    source = opened.source
    suffix = Path(source).suffix.lower()
    is_yaml = suffix in (".yaml", ".yml")
    if re.match(r'\s*(\{\s*["}]|\[[\s\[{"\d])', head) and not is_yaml:
        return "json"
    try:
        sample = _split(head, source, reading)
    except FmsjaxError:
        sample = Table(source, [])
    if workbook.looks_like_orders(reading, sample):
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
    has_labels = any(
        len(claims(r.cells, ROLES, reading.hints.columns)) > 1 for r in sample.rows[:20]
    )
    has_labels |= any(
        r.cells[1:] and claims(r.cells[:1], ("job", "part"), {}) for r in sample.rows[:1]
    )
    return None if numbers and not (has_labels or _has_a_header(sample)) else "csv"


def _has_a_header(table: Table) -> bool:
    """A row of words, above rows with as many delimited cells."""
    if len(table.rows) < 2:
        return False
    top, *below = table.rows[:5]
    is_text = not any(re.match(r"[\d#]", cell) for cell in top.cells if cell)
    return (
        is_text and len(top.filled()) > 1 and {len(row.cells) for row in below} == {len(top.cells)}
    )


def _tables(given: Any, kind: str, reading: Reading) -> list[Table]:
    """The tables of that kind in a file of their own."""
    source, _, sheets, text = _open(
        given, kind, bundled.LAYOUTS if kind == "layout" else {}, reading.hints
    )
    if sheets:
        titled = [sheet for sheet in sheets if workbook.kind_of(sheet) == kind]
        if not titled and len(sheets) > 1 and kind != "routings":
            wanted = "Travel" if kind == "layout" else kind.title()
            raise FmsjaxError(
                f"{source} has {len(sheets)} sheets; expected one, or one named {wanted}"
            )
        return titled or sheets
    text = re.sub(r"(?m)^[ \t]*#( .*)?$", "", text)
    last = text.rstrip().rpartition("\n")[2]
    is_spaced = re.search(r"\d +\d+(?![\d\s]*[;\t|])", last) or not re.search(r"[\t;,|]", text)
    if is_spaced and kind in ("layout", "setups"):
        return [numeric.split_numbers(text, source)]
    return [_split(text, source, reading)]
