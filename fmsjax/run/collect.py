"""From the state of a run to its result."""

import hashlib
import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pyarrow as pa

from fmsjax import __version__
from fmsjax.errors import warn
from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends.backend import device_name, host_backend, on_one_device
from fmsjax.kernels.chromosomes import tasks_of, to_lists
from fmsjax.kernels.custom import INFINITE, Objective, excess_of, name_of, needs_decoder
from fmsjax.kernels.programs import Custom
from fmsjax.kernels.scalar.chromosomes import split_chromosomes
from fmsjax.kernels.scalar.decoding import objective_values
from fmsjax.kernels.scoring import scores
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.results.gaps import gap_of
from fmsjax.results.result import FORMAT, Result, fingerprint, json_bytes
from fmsjax.results.verify import checked
from fmsjax.run.fresh import fresh_values
from fmsjax.run.history import history_table, record, snapshot_table
from fmsjax.run.loop import Run, counts, is_done
from fmsjax.run.migration import LOG_COLUMNS
from fmsjax.run.schedules import schedule_tables
from fmsjax.run.spec import AnySpec
from fmsjax.search.algorithm import Problem, Scored, State
from fmsjax.search.arrivals import selected, stacked
from fmsjax.search.pacing import Island
from fmsjax.search.rankings import schedules_of
from fmsjax.shop.objectives import names_objectives
from fmsjax.support.fronts import front_rows
from fmsjax.support.imports import DIGEST_LENGTH
from fmsjax.support.memo import for_last
from fmsjax.support.violations import BROKEN

_fingerprint = for_last(fingerprint)


def info_of(spec: AnySpec) -> dict[str, Any]:
    """What run.json says before the search starts."""
    problem = spec.problem
    versions = {"fmsjax": __version__, "python": platform.python_version()}
    return {
        "format": FORMAT,
        "status": "interrupted",
        "instance": spec.shop.name,
        "fingerprint": _fingerprint(spec.shop),
        "objectives": [name_of(objective) for objective in problem.objectives],
        "custom_objectives": [name_of(o) for o in problem.objectives if isinstance(o, Custom)],
        "default_objectives": spec.settings.objectives is None and not names_objectives(spec.shop),
        "generations": 0,
        "evaluations": 0,
        "search_seconds": 0.0,
        "compile_seconds": 0.0,
        "resolution": float(problem.shop.scales.resolution),
        "settings": spec.settings.document(),
        "reading": list(spec.shop.reading),
        "device": device_name(problem.backend) if problem.backend.devices else None,
        "versions": versions | {name: version(name) for name in ("jax", "numpy", "pyarrow")},
    } | user_code_of(spec)


def user_code_of(spec: AnySpec) -> dict[str, Any]:
    """What run.json says of users' code: digests of its sources, and of its traced functions."""
    problem = spec.problem
    custom = [objective for objective in problem.objectives if isinstance(objective, Custom)]
    traced = {"functions": custom, "constraints": problem.shop.constraints}
    record = {"code": spec.code} | {
        key: {function.name: function.digest[:DIGEST_LENGTH] for function in functions}
        for key, functions in traced.items()
    }
    return {key: digests for key, digests in record.items() if digests}


def front_of(spec: AnySpec, run: Run) -> Scored:
    """The non-dominated points of all islands' archives, in order of their values."""
    archives = stacked([island.state.archive for island in run.islands])
    genes, values = selected(archives, front_rows(archives.values))
    return Scored(schedules_of(spec.problem, np.asarray(genes)), values)


def run_of(spec: AnySpec, scored: Scored, evaluations: int, seconds: float) -> Run:
    """A run whose archive is given."""
    zero = np.array(0)
    state = State(zero, zero, np.array(evaluations), zero, scored, scored, {})
    values = spec.shown(scored.values)
    history = record(None, (0, evaluations, seconds), values, values, spec.bounds)
    return Run((Island(state),), seconds, device=device_name(spec.problem.backend), history=history)


def result_of(spec: AnySpec, run: Run) -> Result:
    """The run's front with its decoded schedules, bounds and history, as a folder stores them."""
    assert run.history is not None
    genes, values = front_of(spec, run)
    info = info_of(spec)
    shop = spec.shop
    settings = spec.settings
    names = info["objectives"]
    identity = json_bytes([info["fingerprint"], info["settings"]]) + genes.tobytes()
    labels = {
        "run": hashlib.sha256(identity).hexdigest()[:16],
        "instance": shop.name,
        "algorithm": "+".join(settings.islands.algorithms or [settings.algorithm]),
        "seed": int(settings.seed),
    }
    arrays = spec.problem.shop
    is_broken = bool(np.isinf(spec.shown(values)).any())
    if arrays.can_break and values.max() >= BROKEN / 2:
        values = _plain_values(spec.problem, np.asarray(genes))
    front = pa.table(
        {"solution": np.arange(len(genes), dtype=np.int64)}
        | dict(zip(names, values.T, strict=True))
        | fresh_values(spec, np.asarray(genes))
        | _lists(arrays, np.asarray(genes))
        | {name: [label] * len(genes) for name, label in labels.items()}
    )
    best = values.min(axis=0).tolist()
    bounds = list(map(_checked_bound, names, best, spec.bounds))
    gaps = list(map(gap_of, best, bounds))
    info |= dict(zip(("generations", "evaluations"), counts(run.islands), strict=True))
    info |= {
        "status": "finished" if is_done(spec, run) else "interrupted",
        "search_seconds": run.seconds,
        "compile_seconds": run.compile_seconds,
        "device": run.device,
        "run": labels["run"],
        "bounds": dict(zip(names, bounds, strict=True)),
        "gaps": dict(zip(names, gaps, strict=True)),
        "optimal": gaps == [0] and not is_broken,
        "valid": not is_broken and bool((values < INFINITE).all(axis=1).any()),
        "history_scale": {
            name: getattr(run.history, name).tolist() for name in ("ideal", "reference")
        },
    }
    tables = schedule_tables(shop, arrays, genes)
    log = pa.table(list(run.migrations.T), LOG_COLUMNS) if spec.islands > 1 else None
    snapshots = snapshot_table(run.history, names)
    result = Result(shop, front, *tables, history_table(run.history, names), info, log, snapshots)
    if is_broken:
        breaches = checked(result, 0).breaches
        info["violation"] = sum(breach.amount for breach in breaches)
        info["broken"] = [breach._asdict() for breach in breaches]
    if is_broken and arrays.constraints:
        [excesses] = excess_of(_decoded_values(spec.problem, arrays.constraints, np.asarray(genes)))
        amounts = dict(zip(info["constraints"], excesses.tolist(), strict=True))
        info["violation"] += sum(amounts.values())
        info["broken_constraints"] = {name: amount for name, amount in amounts.items() if amount}
    return result


def _lists(arrays: ShopArrays, chromosomes: np.ndarray) -> dict[str, pa.ListArray]:
    """The columns from which `encode` makes the chromosomes again."""
    genes, not_before = split_chromosomes(chromosomes, arrays.size.tasks)
    lists = {
        name: rows.astype(np.int32) for name, rows in to_lists(arrays, genes)._asdict().items()
    }
    if arrays.shape.timed:
        tasks = tasks_of(arrays, genes)
        lists["not_before"] = np.take_along_axis(not_before, tasks, axis=1) / arrays.scales.time
    offsets = np.arange(len(genes) + 1, dtype=np.int32) * np.int32(genes.shape[1])
    return {name: pa.ListArray.from_arrays(offsets, rows.ravel()) for name, rows in lists.items()}


def _plain_values(problem: Problem, chromosomes: np.ndarray) -> np.ndarray:
    """The objectives as they are, whatever the violation."""
    if needs_decoder(problem.shop, problem.objectives):
        return _decoded_values(problem, problem.objectives, chromosomes)
    scalar = scalar_shop(problem.shop)
    names = list(map(str, problem.objectives))
    return np.array([objective_values(scalar, names, each) for each in chromosomes])


def _decoded_values(
    problem: Problem, objectives: tuple[Objective, ...], chromosomes: np.ndarray
) -> np.ndarray:
    backend = on_one_device(host_backend(problem.backend))
    shop = for_backend(problem.shop, backend)
    return scores(shop, backend, objectives, chromosomes)


def _checked_bound(name: str, best: float, bound: float | None) -> float | None:
    """A schedule below a bound shows that the bound is wrong. The schedule itself still holds."""
    if bound is None or gap_of(best, bound) is not None:
        return bound
    warn(
        f"{name} reached {best:.15g}, below its lower bound of {bound:.15g}. That is a fault in "
        "fmsjax; the bound is dropped, and may have ended the search too early"
    )
    return None
