"""Many run folders as one Arrow dataset, grouped by problem and by settings."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds

from fmsjax.errors import FmsjaxError
from fmsjax.files import user_path
from fmsjax.formats.read import OPTIONS
from fmsjax.results.result import Folder, read_info
from fmsjax.shop.objectives import nominal_name

NOT_VALID = "it found no valid schedule"
_IGNORED = ("seed", "objectives", "output", "report", "ray")  # OPTIONS show in the fingerprint


class StoredRun(NamedTuple):
    folder: Path
    info: dict[str, Any]
    settings: dict[str, Any]  # flat, under the command line's names
    front: np.ndarray  # (points, objectives)


class ComparableRuns(NamedTuple):
    """Runs that may be compared: one shop, and one set of objectives."""

    name: str
    objectives: list[str]
    groups: dict[str, list[StoredRun]]  # by the settings that differ
    varied: list[str]  # those settings


def find_runs(folders: Sequence[Folder]) -> tuple[list[StoredRun], dict[Path, str]]:
    """The finished runs below `folders`, and why each other run is left out."""
    found: dict[Path, Path] = {}
    for folder in (user_path(name, "a folder") for name in folders):
        if not folder.is_dir():
            raise FmsjaxError(f"{folder}: no such folder")
        found |= {file.parent.resolve(): file.parent for file in sorted(folder.rglob("run.json"))}
    infos, left_out = {}, {}
    for path in found.values():
        try:
            if (info := read_info(path))["status"] != "finished":
                left_out[path] = info.get("error") or info["status"]
            elif not info.get("valid", True):
                left_out[path] = NOT_VALID
            else:
                infos[path] = info
        except FmsjaxError as error:
            left_out[path] = str(error)
    names = list(dict.fromkeys(name for info in infos.values() for name in info["objectives"]))
    fronts, runs = read_columns(list(infos), "front", names), []
    for path, info in infos.items():
        front = fronts.get(path, np.zeros((0, len(names))))[
            :, [*map(names.index, info["objectives"])]
        ]
        if len(front) and np.isfinite(front).all():
            runs.append(StoredRun(path, info, flatten(info["settings"]), front))
        else:
            left_out[path] = "its front.arrow is missing or damaged"
    return runs, left_out


def read_columns(folders: Sequence[Path], table: str, names: list[str]) -> dict[Path, np.ndarray]:
    """Columns of one table of each folder. A file that cannot be read is left out."""
    files = {str(folder.absolute() / f"{table}.arrow"): folder for folder in folders}
    schema = pa.schema([(name, pa.float64()) for name in names])  # else the first file's would rule
    try:
        dataset = ds.dataset(list(files), schema, format="arrow")
        rows = dataset.to_table(columns=[*names, "__filename"])
    except (OSError, pa.ArrowException):
        if len(folders) == 1:
            return {}
        halves = (folders[: len(folders) // 2], folders[len(folders) // 2 :])
        return read_columns(halves[0], table, names) | read_columns(halves[1], table, names)
    if not rows.num_rows:
        return {}
    values = np.column_stack([rows[name].to_numpy() for name in names])
    sources = rows["__filename"].combine_chunks().dictionary_encode()
    codes = sources.indices.to_numpy()
    parts = np.split(values[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
    return {
        files[name]: part for name, part in zip(sources.dictionary.to_pylist(), parts, strict=True)
    }


def flatten(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        elif value not in (None, []):
            flat[f"{prefix}{key}".removesuffix(".name")] = value
    return flat


def problems_of(runs: Sequence[StoredRun]) -> list[ComparableRuns]:
    sets: dict[Any, list[StoredRun]] = {}
    for run in runs:
        key = (run.info["fingerprint"], _sample_of(run), *sorted(run.info["objectives"]))
        sets.setdefault(key, []).append(run)
    problems = []
    for members in sets.values():
        first = members[0]
        namesakes = [s[0] for s in sets.values() if s[0].info["instance"] == first.info["instance"]]
        name = " ".join(
            [first.info["instance"], _label(first, _differing(namesakes, OPTIONS))]
        ).strip()
        name = f"{name} {_sample_of(first)}".strip()
        twins = {
            run.info["fingerprint"]
            for run in namesakes
            if _label(run, OPTIONS) == _label(first, OPTIONS)
        }
        name += f" ({first.info['fingerprint'][:6]})" if len(twins) > 1 else ""
        problems.append(_problem(name, members))
    return problems


def _sample_of(run: StoredRun) -> str:
    """Values over scenarios compare only on the same ones."""
    is_robust = any(nominal_name(name) != name for name in run.info["objectives"])
    return _label(run, ("scenarios", "spread")) if is_robust else ""


def _problem(name: str, runs: Sequence[StoredRun]) -> ComparableRuns:
    objectives = runs[0].info["objectives"]
    keys = dict.fromkeys(key for run in runs for key in run.settings)
    relevant = [key for key in keys if key.split(".")[0] not in (*OPTIONS, *_IGNORED)]
    by_algorithm: dict[Any, list[StoredRun]] = {}
    for run in runs:
        by_algorithm.setdefault(run.settings.get("algorithm"), []).append(run)
    # What differs only from one algorithm to the next is told by the algorithm's name.
    within = {key for same in by_algorithm.values() for key in _differing(same, relevant)}
    own = ("algorithm.", "population", "encoding")
    varied = [key for key in _differing(runs, relevant) if key in within or not key.startswith(own)]
    groups: dict[str, list[StoredRun]] = {}
    for run in runs:
        front = run.front[:, [*map(run.info["objectives"].index, objectives)]]
        groups.setdefault(_label(run, varied or ["algorithm"]), []).append(
            run._replace(front=front)
        )
    return ComparableRuns(name, objectives, groups, varied)


def _differing(runs: Sequence[StoredRun], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if len({json.dumps(run.settings.get(key)) for run in runs}) > 1]


def _label(run: StoredRun, keys: Iterable[str]) -> str:
    return " ".join(f"{key}={run.settings[key]}" for key in keys if key in run.settings)
