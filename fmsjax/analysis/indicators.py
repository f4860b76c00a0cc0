"""Hypervolume and IGD+ of one problem's fronts, on a scale that they all share."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather

from fmsjax.analysis.groups import ComparableRuns, StoredRun, read_columns
from fmsjax.errors import FmsjaxError, first_line, shown
from fmsjax.support.files import user_path
from fmsjax.support.fronts import front_rows, hypervolume

REFERENCE = 1.1  # the hypervolume's corner, in units of each objective's range
CLOCKS = {"evaluations": "evaluations", "seconds": "search_seconds"}  # and their keys in run.json


class Scale(NamedTuple):
    least: np.ndarray  # (objectives,) counts as 0
    span: np.ndarray  # (objectives,) counts as 1
    best_front: np.ndarray  # (points, objectives), unscaled; what IGD+ measures against
    is_given: bool  # by the user, and not the best of the runs

    def hypervolume(self, front: np.ndarray) -> float:
        return hypervolume((front - self.least) / self.span, REFERENCE)

    def igd_plus(self, front: np.ndarray) -> float:
        """The front's IGD+ (Ishibuchi and others, 2015) against the best front, on this scale."""
        points = (front - self.least) / self.span
        best = (self.best_front - self.least) / self.span
        if front.shape[1] == 1:
            return max(float(points.min() - best.min()), 0.0)
        return float(moocore.igd_plus(points, ref=best))


def scale_of(problem: ComparableRuns, reference: np.ndarray | None) -> Scale:
    """From a `reference` front alone, as far as that has any width, and else from all fronts."""
    points = np.concatenate([run.front for runs in problem.groups.values() for run in runs])
    best = points if reference is None else reference
    best = best[front_rows(best)]
    scaling = points if reference is None else best
    span = np.ptp(scaling, axis=0)
    span = np.where(span > 0, span, np.ptp(np.concatenate([points, best]), axis=0))
    return Scale(scaling.min(axis=0), np.where(span > 0, span, 1), best, reference is not None)


def read_reference(given: object) -> pa.Table:
    """A table with a column per objective, or the front of a run folder."""
    if isinstance(given, pa.Table):
        return given
    path = user_path(given, "reference")
    file = path / "front.arrow" if path.is_dir() else path
    try:
        if file.suffix.lower() == ".arrow":
            return pyarrow.feather.read_table(file)
        as_text = pyarrow.csv.ConvertOptions(column_types={"instance": pa.string()})
        parsing = pyarrow.csv.ParseOptions(delimiter=_delimiter_of(file))
        table = pyarrow.csv.read_csv(file, parse_options=parsing, convert_options=as_text)
        return table.rename_columns([name.strip().lower() for name in table.column_names])
    except (OSError, UnicodeError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or first_line(error)
        raise FmsjaxError(f"cannot read the reference front {path}: {reason}") from None


def reference_points(table: pa.Table, problem: ComparableRuns) -> np.ndarray | None:
    """The table's (points, objectives) for the problem; None if it has none."""
    names = [name if name in table.column_names else name.lower() for name in problem.objectives]
    if any(table.column_names.count(name) != 1 for name in names):
        return None
    instance = next(iter(problem.groups.values()))[0].info["instance"].casefold()
    rows = table.to_pylist()
    rows = [
        row for row in rows if str(row.get("instance", instance)).strip().casefold() == instance
    ]
    points = [[row[name] for name in names] for row in rows]
    for value in (value for point in points for value in point):
        if not isinstance(value, int | float) or not np.isfinite(value):
            found = "an empty cell" if value is None else shown(value)
            raise FmsjaxError(f"the reference front holds {found}; expected only numbers")
    return np.array(points, float) if points else None


def budget_of(run: StoredRun, clock: str) -> float | None:
    """The evaluations or seconds that a run took. None if an outside run does not say."""
    is_decoded = run.settings.get("algorithm") == "decode"
    is_known = run.info.get("budget_known", {}).get(clock, not is_decoded)
    return run.info[CLOCKS[clock]] if is_known else None


def progress_of(runs: Sequence[StoredRun], objectives: list[str], scale: Scale) -> list[np.ndarray]:
    """Per run, rows of evaluations, seconds and the hypervolume by then; NaN where unknown.
    A run without snapshots has only its end."""
    folders = [run.folder for run in runs if (run.folder / "snapshots.arrow").exists()]
    snapshots = read_columns(folders, "snapshots", [*CLOCKS, *objectives]) if folders else {}
    curves = []
    for run in runs:
        points = snapshots.get(run.folder, np.zeros((0, len(CLOCKS) + len(objectives))))
        clocks, values = np.hsplit(points, [len(CLOCKS)])
        moments, moment_of = np.unique(clocks, axis=0, return_inverse=True)
        volumes = [scale.hypervolume(values[moment_of == n]) for n in range(len(moments))]
        end = np.array([budget_of(run, clock) for clock in CLOCKS], float)
        earlier = np.column_stack([moments, volumes])[(moments < end).any(axis=1)]
        curves.append(np.vstack([earlier, [*end, scale.hypervolume(run.front)]]))
    return curves


def attainment(runs: Sequence[StoredRun], pair: Sequence[int], percent: float) -> np.ndarray:
    """The (points, 2) border of what so many per cent of the runs reach, in two objectives."""
    fronts = [run.front[:, pair][front_rows(run.front[:, pair])] for run in runs]
    sets = np.repeat(np.arange(1, len(runs) + 1), [len(front) for front in fronts])
    points = moocore.eaf(np.concatenate(fronts), sets=sets, percentiles=[percent])[:, :2]
    return np.asarray(points[np.argsort(points[:, 0])])


def _delimiter_of(file: Path) -> str:
    with file.open("rb") as stream:
        header = stream.readline()
    return max(",;\t", key=lambda delimiter: header.count(delimiter.encode()))
