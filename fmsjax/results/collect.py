"""From the end of a search to its result."""

import hashlib
import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import pyarrow as pa

from fmsjax import __version__
from fmsjax.kernels.layout import Layout
from fmsjax.kernels.objectives import name_of
from fmsjax.results.indicators import History, front_rows, history_table
from fmsjax.results.result import FORMAT, Result, fingerprint, json_bytes
from fmsjax.results.schedules import chromosome_columns, schedule_tables
from fmsjax.search.algorithm import Problem, State
from fmsjax.shop.model import Shop


def describe(shop: Shop, problem: Problem, settings: dict[str, Any]) -> dict[str, Any]:
    """What run.json says before the search starts."""
    versions = {"fmsjax": __version__, "python": platform.python_version()}
    return {
        "format": FORMAT,
        "status": "interrupted",
        "instance": shop.name,
        "fingerprint": fingerprint(shop),
        "objectives": [name_of(objective) for objective in problem.objectives],
        "generations": 0,
        "evaluations": 0,
        "search_seconds": 0.0,
        "compile_seconds": 0.0,
        "resolution": float(problem.shop.resolution),
        "settings": settings,
        "device": device_name(problem.layout) if problem.layout.devices else None,
        "versions": versions | {name: version(name) for name in ("jax", "numpy", "pyarrow")},
    }


def device_name(layout: Layout) -> str:
    return f"{len(layout.devices)} x {layout.devices[0].device_kind}"


def collect(
    shop: Shop, problem: Problem, states: Sequence[State], history: History, info: dict[str, Any]
) -> Result:
    """The front of the states' archives, with its schedules."""
    values = np.concatenate([state.archive.values for state in states])
    rows = front_rows(values)
    values, genes = values[rows], np.concatenate([state.archive.genes for state in states])[rows]
    settings, names = info["settings"], info["objectives"]
    identity = json_bytes([info["fingerprint"], settings]) + genes.tobytes()
    labels = {
        "run": hashlib.sha256(identity).hexdigest()[:16],
        "instance": shop.name,
        "algorithm": "+".join(settings["islands"]["algorithms"] or [settings["algorithm"]["name"]]),
        "seed": int(settings["seed"]),
    }
    front = pa.table(
        {"solution": np.arange(len(rows), dtype=np.int64)}
        | dict(zip(names, values.T, strict=True))
        | chromosome_columns(problem.shop, genes)
        | {name: [label] * len(rows) for name, label in labels.items()}
    )
    info = info | {
        "run": labels["run"],
        "generations": max(int(state.generation) for state in states),
        "evaluations": sum(int(state.evaluations) for state in states),
        "history_scale": {"ideal": history.ideal.tolist(), "reference": history.reference.tolist()},
    }
    operations, trips = schedule_tables(shop, problem.shop, problem.layout, genes)
    return Result(shop, front, operations, trips, history_table(history, names), info)
