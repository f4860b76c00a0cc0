"""Many run folders as one Arrow dataset, grouped by problem and by settings."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds

from fmsjax.errors import FmsjaxError
from fmsjax.formats.read import OPTIONS
from fmsjax.results.result import Folder, Result, read_info
from fmsjax.shop.objectives import nominal_name
from fmsjax.support.files import user_path

NOT_VALID = "it found no valid schedule"
_IGNORED = ("seed", "objectives", "output", "report", "ray", "constraints")
_OF_THE_ALGORITHM = ("algorithm.", "population", "encoding", "code")
_OUTSIDE = "algorithm.outside"  # set by `decode`, for a named algorithm
_SHOWN_DIGITS = 6  # of a digest


class StoredRun(NamedTuple):
    folder: Path
    info: dict[str, Any]
    settings: dict[str, Any]  # flat, under the command line's names
    front: np.ndarray  # (points, objectives)


class ComparableRuns(NamedTuple):
    """Runs that may be compared: one shop, with one set of objectives and constraints."""

    name: str
    objectives: list[str]
    groups: dict[str, list[StoredRun]]  # by the settings that differ
    varied: list[str]  # those settings


def find_runs(
    folders: Sequence[Folder], unfinished: bool | None, load: Callable[[Path], Result]
) -> tuple[list[StoredRun], dict[Path, str]]:
    """The runs below `folders`, and why each other run is left out. The `unfinished` ones are
    opened by `load`; with None, only where no run has finished."""
    found: dict[Path, Path] = {}
    for folder in (user_path(name, "a folder") for name in folders):
        if not folder.is_dir():
            raise FmsjaxError(f"{folder}: no such folder")
        found |= {file.parent.resolve(): file.parent for file in sorted(folder.rglob("run.json"))}
    infos = {}
    left_out = {}
    for path in found.values():
        try:
            infos[path] = read_info(path)
        except FmsjaxError as error:
            left_out[path] = str(error)
    cut_short = [path for path, info in infos.items() if info["status"] != "finished"]
    takes_them = len(cut_short) == len(infos) if unfinished is None else unfinished
    results = {}
    for path in cut_short:
        info = infos.pop(path)
        try:
            if not takes_them:
                raise FmsjaxError(info.get("error") or info["status"])
            results[path] = load(path)
            infos[path] = results[path].info
        except FmsjaxError as error:
            left_out[path] = str(error)
    for path in [path for path, info in infos.items() if not info.get("valid", True)]:
        left_out[path] = NOT_VALID
        del infos[path]
    names = list(dict.fromkeys(name for info in infos.values() for name in info["objectives"]))
    fronts = read_columns([path for path in infos if path not in results], "front", names)
    runs = []
    edited = _edited_paths(infos.values())
    for path, info in infos.items():
        columns = [names.index(name) for name in info["objectives"]]
        stored = fronts.get(path, np.zeros((0, len(names))))[:, columns]
        front = results[path].values if path in results else stored
        if len(front) and np.isfinite(front).all():
            runs.append(StoredRun(path, info, _settings_of(info, edited), front))
        else:
            left_out[path] = "its front.arrow is missing or damaged"
    return runs, left_out


def _settings_of(info: dict[str, Any], edited: set[str]) -> dict[str, Any]:
    """With a digest as `code`, if its algorithm or an operator is among the `edited` paths."""
    settings = flatten(info["settings"])
    if _OUTSIDE in settings:  # its other settings are only those of `decode`
        kept = ("algorithm", _OUTSIDE, "seed", "scenarios", "spread")
        return {key: value for key, value in settings.items() if key in kept}
    named = [*settings.values(), *settings.get("islands.algorithms", ())]
    digests = [
        code for path, code in info.get("code", {}).items() if path in edited and path in named
    ]
    versions = (version[:_SHOWN_DIGITS] for digest in digests for version in digest.split("+"))
    return settings | ({"code": "+".join(dict.fromkeys(versions))} if digests else {})


def _edited_paths(infos: Iterable[dict[str, Any]]) -> set[str]:
    """Those whose code differs between the runs."""
    versions = {pair for info in infos for pair in info.get("code", {}).items()}
    return {path for path, count in Counter(path for path, _ in versions).items() if count > 1}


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
    """Nested settings under their names on the command line, without those that are unset."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        elif value not in (None, []):
            flat[f"{prefix}{key}".removesuffix(".name")] = value
    return flat


def problems_of(runs: Sequence[StoredRun]) -> list[ComparableRuns]:
    """Functions that share a name but not their code make different problems."""
    sets: dict[Any, list[StoredRun]] = {}
    for run in runs:
        objectives = tuple(sorted(run.info["objectives"]))
        functions = tuple(_functions_of(run).items())
        key = (run.info["fingerprint"], _sample_of(run), objectives, functions)
        sets.setdefault(key, []).append(run)
    firsts = [members[0] for members in sets.values()]
    return [_problem(_name_of(members[0], firsts), members) for members in sets.values()]


def _name_of(run: StoredRun, others: Sequence[StoredRun]) -> str:
    """Of the run's problem, with what tells it from those of the `others`."""
    fingerprint = run.info["fingerprint"]
    namesakes = [other for other in others if other.info["instance"] == run.info["instance"]]
    parts = [run.info["instance"], _label(run, _differing(namesakes, OPTIONS)), _sample_of(run)]
    alike = [other for other in namesakes if _label(other, OPTIONS) == _label(run, OPTIONS)]
    if any(other.info["fingerprint"] != fingerprint for other in alike):
        parts.append(f"({fingerprint[:_SHOWN_DIGITS]})")
    if constraints := run.info.get("constraints"):
        parts.append(f"under {', '.join(constraints)}")
    same_shop = [other for other in namesakes if other.info["fingerprint"] == fingerprint]
    for name, digest in _functions_of(run).items():
        if any(_functions_of(other).get(name, digest) != digest for other in same_shop):
            parts.append(f"({name} {digest[:_SHOWN_DIGITS]})")
    return " ".join(filter(None, parts))


def _functions_of(run: StoredRun) -> dict[str, str]:
    """The digests of its custom objectives and constraints. Earlier releases stored none."""
    objectives = sorted(run.info.get("functions", {}).items())
    constraints = sorted(run.info.get("constraints", {}).items())
    return dict(objectives) | {f"constraint {name}": digest for name, digest in constraints}


def _sample_of(run: StoredRun) -> str:
    """Values over scenarios compare only on the same ones."""
    is_robust = any(nominal_name(name) != name for name in run.info["objectives"])
    return _label(run, ("scenarios", "spread")) if is_robust else ""


def _problem(name: str, runs: Sequence[StoredRun]) -> ComparableRuns:
    objectives = runs[0].info["objectives"]
    keys = dict.fromkeys(key for run in runs for key in run.settings)
    # The settings of reading show in the fingerprint.
    relevant = [key for key in keys if key.split(".")[0] not in (*OPTIONS, *_IGNORED)]
    by_algorithm: dict[Any, list[StoredRun]] = {}
    for run in runs:
        algorithm = (run.settings.get("algorithm"), _OUTSIDE in run.settings)
        by_algorithm.setdefault(algorithm, []).append(run)
    # What differs only from one algorithm to the next is told by the algorithm's name.
    ours = [run for run in runs if _OUTSIDE not in run.settings]
    within = {key for same in by_algorithm.values() for key in _differing(same, relevant)}
    shared = [key for key in _differing(ours, relevant) if not key.startswith(_OF_THE_ALGORITHM)]
    told = {"algorithm", *within, *shared}
    if len({name for name, _ in by_algorithm}) < len(by_algorithm):  # one has the name of ours
        told.add(_OUTSIDE)
    varied = [key for key in _differing(runs, relevant) if key in told]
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
