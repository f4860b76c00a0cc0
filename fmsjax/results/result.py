"""A run's result, and the folder that stores it. docs/formats.md describes the files."""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmsjax.errors import FmsjaxError, shown
from fmsjax.formats import native
from fmsjax.formats.canonical import to_json
from fmsjax.shop.checks import ShopError
from fmsjax.shop.model import Shop
from fmsjax.support.files import user_path, write_files

FORMAT = "fmsjax-run/1"
CHECKPOINT = "checkpoint.npz"
_COLUMNS = {
    "front": ("solution",),
    "operations": (
        "solution",
        "job",
        "operation",
        "machine",
        "mode",
        "setup_start",
        "start",
        "end",
        "leave",
    ),
    "trips": (
        "solution",
        "vehicle",
        "job",
        "operation",
        "origin",
        "destination",
        "depart",
        "pickup",
        "drop",
    ),
    "history": ("generation", "evaluations", "seconds", "hypervolume"),
    "migrations": ("generation", "source", "destination"),
    "snapshots": ("evaluations", "seconds"),
}
_FILES = ("run.json", "instance.json", "sweep.json", "board.json", "report.html", CHECKPOINT)

Folder = str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Result:
    """The tables of a run folder. `info` holds what run.json does."""

    shop: Shop
    front: pa.Table
    operations: pa.Table
    trips: pa.Table | None
    history: pa.Table
    info: dict[str, Any]
    migrations: pa.Table | None = None
    snapshots: pa.Table | None = None

    @property
    def objectives(self) -> list[str]:
        return list(self.info["objectives"])

    @property
    def values(self) -> np.ndarray:
        """The front as a (points, objectives) array."""
        return np.column_stack([self.front[name].to_numpy() for name in self.objectives])

    @property
    def is_valid(self) -> bool:
        """False if the run found no schedule that keeps all rules; `verify` lists the broken."""
        return bool(self.info.get("valid", True))

    def save(self, folder: Folder) -> Path:
        """Writes a run folder. Earlier results are never overwritten."""
        path = user_path(folder, "folder")
        check_unused(path)
        write_files(contents_of(self, path))
        return path

    def __repr__(self) -> str:
        objectives = ", ".join(self.objectives)
        return f"<Result: {self.front.num_rows} points of {objectives} on {self.shop.name!r}>"


def read_result(path: Path) -> Result:
    """The tables that a run folder holds."""
    info = read_info(path)
    shop = read_shop(path)
    if info["status"] != "finished" and not (path / "front.arrow").exists():
        raise FmsjaxError(f"{path} has no front yet; `fmsjax resume` continues the run")
    optional = {
        "trips": shop.transport is not None,
        "migrations": (path / "migrations.arrow").exists(),
        "snapshots": (path / "snapshots.arrow").exists(),
    }
    tables: dict[str, Any] = {
        name: _read_table(path, name, info) if optional.get(name, True) else None
        for name in _COLUMNS
    }
    if "setup_end" not in (operations := tables["operations"]).column_names:
        tables["operations"] = operations.append_column("setup_end", operations["start"])
    shop = replace(shop, reading=tuple(map(str, info.get("reading") or ())))
    return Result(shop=shop, info=info, **tables)


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        raise FmsjaxError(f"expected a Result, not {shown(result)}; fmsjax.load opens a run folder")


def rows_of(table: pa.Table, solution: int) -> pa.Table:
    return table.filter(pc.equal(table["solution"], solution))


def fingerprint(shop: Shop) -> str:
    """Equal for equal shops, whatever their names and default settings."""
    text = to_json(replace(shop, name="shop", objectives=(), encoding=None), labels=False)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def check_unused(folder: Path) -> None:
    """Refuses an output folder that holds results, so that none is overwritten."""
    try:
        if folder.exists() and not folder.is_dir():
            raise FmsjaxError(f"the output {folder} is a file; expected a folder")
        names = [*_FILES, *(f"{table}.arrow" for table in _COLUMNS)]
        if taken := [name for name in names if (folder / name).exists()]:
            raise FmsjaxError(
                f"the output folder {folder} holds results already ({taken[0]}); choose another"
            )
    except OSError as error:
        raise FmsjaxError(f"cannot use the output folder {folder}: {error.strerror}") from None


def contents_of(result: Result, folder: Path) -> dict[Path, bytes]:
    """run.json comes last, so that it never says `finished` before the tables are there."""
    contents = {}
    for name in _COLUMNS:
        if (table := getattr(result, name)) is not None:
            contents[folder / f"{name}.arrow"] = arrow_bytes(table, FORMAT)
    return contents | description_of(result.shop, result.info, folder)


def arrow_bytes(table: pa.Table, format_name: str) -> bytes:
    """The table as an Arrow IPC file that names its format."""
    table = table.replace_schema_metadata({"format": format_name})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue().to_pybytes())


def description_of(shop: Shop, info: dict[str, Any], folder: Path) -> dict[Path, bytes]:
    return {
        folder / "instance.json": to_json(shop).encode(),
        folder / "run.json": json_bytes({"format": FORMAT, **info}),
    }


def json_bytes(document: Any) -> bytes:
    return (json.dumps(document, indent=2, default=lambda number: number.item()) + "\n").encode()


def read_json(path: Path, *formats: str) -> dict[str, Any]:
    """A stored document, which must have one of these formats."""
    try:
        document = json.loads(path.read_bytes())
        found = document["format"]
    except FileNotFoundError:
        raise FmsjaxError(f"{path.parent} has no {path.name}; expected a run's folder") from None
    except OSError as error:
        raise FmsjaxError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise FmsjaxError(f"{path} is damaged; expected JSON of the format {formats[-1]}") from None
    check_format(path, found, *formats)
    return dict(document)


def check_format(path: Path, found: object, *formats: str) -> None:
    if found not in formats:
        raise FmsjaxError(
            f"{path} has the format {shown(found)}; this fmsjax reads {formats[-1]}, so upgrade it"
        )


def read_info(folder: Path) -> dict[str, Any]:
    """A folder's run.json, with the keys that every reader needs."""
    info = read_json(folder / "run.json", FORMAT)
    for key, kind in (("objectives", list), ("status", str), ("settings", dict)):
        if not isinstance(info.get(key), kind):
            raise FmsjaxError(f"{folder / 'run.json'} is damaged; expected `{key}` in it")
    return info


def read_shop(folder: Path) -> Shop:
    try:
        return native.from_native(read_json(folder / "instance.json", *native.FORMATS))
    except ShopError as error:
        raise FmsjaxError(f"{folder / 'instance.json'}: {error}") from None


def _read_table(folder: Path, name: str, info: dict[str, Any]) -> pa.Table:
    path = folder / f"{name}.arrow"
    try:
        table = pa.ipc.open_file(pa.BufferReader(path.read_bytes())).read_all()
        table.validate(full=True)
    except (OSError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or "it is damaged"
        raise FmsjaxError(f"cannot read {path}: {reason}") from None
    found = (table.schema.metadata or {}).get(b"format", FORMAT.encode())  # pandas drops it
    check_format(path, found.decode(errors="replace"), FORMAT)
    for column in (*_COLUMNS[name], *(info["objectives"] if name == "front" else ())):
        if column not in table.column_names or table[column].null_count:
            raise FmsjaxError(f"{path} is damaged; expected a full column {shown(column)}")
    return table
