"""A run's state as plain arrays in one .npz file. Nothing in it is pickled."""

import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError, warn
from fmsjax.kernels.genes import widened
from fmsjax.results.result import check_format, fingerprint
from fmsjax.run.collect import user_code_of
from fmsjax.run.history import History, no_snapshots
from fmsjax.run.loop import Run
from fmsjax.run.spec import RunSpec
from fmsjax.search.algorithm import Scored, State
from fmsjax.search.pacing import Island

from ..settings import Settings

FORMAT = "fmsjax-checkpoint/3"
# Version 1 has no leads and no episodes, so its local searches start from its archive.
# Neither it nor version 2 has snapshots or users' code.
_EARLIER = ("fmsjax-checkpoint/1", "fmsjax-checkpoint/2")
NAME = "checkpoint.npz"
_SCALARS = ("seconds", "compile_seconds", "migrated", "device")
_COUNTERS = ("key", "generation", "evaluations", "improved")
_ADVICE = "nothing was changed. Restore it, or remove it to run again from the start"


def packed(spec: RunSpec[Settings], run: Run) -> bytes:
    assert run.history is not None
    arrays: dict[str, Any] = {"format": FORMAT, "owner": _owner(spec), "migrations": run.migrations}
    arrays["user_code"] = json.dumps(user_code_of(spec))
    arrays |= {name: getattr(run, name) for name in _SCALARS}
    arrays |= {f"history/{name}": value for name, value in run.history._asdict().items()}
    for index, (state, _, pace) in enumerate(run.islands):
        own = {name: getattr(state, name) for name in _COUNTERS} | {"generation_seconds": pace}
        for group in ("population", "archive", "extra"):
            parts = state.extra if group == "extra" else getattr(state, group)._asdict()
            own |= {f"{group}/{name}": value for name, value in parts.items()}
        arrays |= {f"{index}/{name}": value for name, value in own.items()}
    np.savez(stream := io.BytesIO(), allow_pickle=False, **arrays)
    return stream.getvalue()


def unpacked(
    spec: RunSpec[Settings], data: bytes | None, folder: Path
) -> tuple[RunSpec[Settings], Run]:
    """The run as it was saved, or a new one if it never was. The spec gains the code it had."""
    if data is None:
        return spec, Run()
    path = folder / NAME
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = dict(archive)
        check_format(path, str(arrays["format"]), *_EARLIER, FORMAT)
        if str(arrays["owner"]) != _owner(spec):
            raise FmsjaxError(f"{path} belongs to another run; {_ADVICE}")
        earlier_code = json.loads(str(arrays.get("user_code", "{}")))
        run = _run_from(_with_earliest_starts(spec, arrays), spec.islands)
        return _after_edits(spec, earlier_code, path), run
    except FmsjaxError:
        raise
    except Exception as error:  # a cut or garbled archive fails in many ways
        reason = type(error).__name__
        raise FmsjaxError(f"the checkpoint {path} is damaged ({reason}); {_ADVICE}") from None


def pause_after(cost: float) -> float:
    """The seconds until the next checkpoint, if the last one took `cost`."""
    return max(5.0, cost / 0.02)


def _owner(spec: RunSpec[Settings]) -> str:
    return f"{fingerprint(spec.shop)} seed {spec.settings.seed} x {spec.islands}"


def _after_edits(spec: RunSpec[Settings], earlier: dict[str, Any], file: Path) -> RunSpec[Settings]:
    """A search may go on with edited code, but not with values that mean something else."""
    current = user_code_of(spec)
    traced_before = [earlier.get(key, {}) for key in ("functions", "constraints")]
    traced_now = [current.get(key, {}) for key in ("functions", "constraints")]
    searching = {plugin.path for search in spec.searches for plugin in search.user_code}
    code = dict(spec.code)
    for path, digests in earlier.get("code", {}).items():
        is_edited = not digests.endswith(spec.code.get(path, digests))
        # Another version of jax may trace the same source differently, so both must differ.
        if is_edited and path not in searching and traced_before != traced_now:
            raise FmsjaxError(
                f"{path} was edited after {file} was saved, so the values in it no longer hold. "
                "Undo the edit, or remove that file to run again from the start"
            )
        if is_edited:
            warn(f"{path} was edited since this run began; it goes on with the new code")
        code[path] = f"{digests}+{spec.code[path]}" if is_edited else digests
    return replace(spec, code=code)


def _with_earliest_starts(spec: RunSpec[Settings], arrays: dict[str, Any]) -> dict[str, Any]:
    """A replan of an earlier version has none in its chromosomes."""
    shop = spec.problem.shop
    chromosomes = ("/population/genes", "/archive/genes")
    return arrays | {
        name: widened(shop, genes)
        for name, genes in arrays.items()
        if name.endswith(chromosomes) and genes.shape[1] == shop.size.tasks
    }


def _run_from(arrays: dict[str, Any], islands: int) -> Run:
    groups: dict[str, dict[str, Any]] = {}
    for path, value in arrays.items():
        group, _, name = path.rpartition("/")
        groups.setdefault(group, {})[name] = value

    def island(index: int) -> Island:
        own = groups[str(index)]
        population, archive = (Scored(**groups[f"{index}/{n}"]) for n in ("population", "archive"))
        counters = {name: own[name] for name in _COUNTERS}
        extra = groups.get(f"{index}/extra", {})
        state = State(**counters, population=population, archive=archive, extra=extra)
        return Island(state, generation_seconds=float(own["generation_seconds"]))

    history = {"snapshots": no_snapshots(len(groups["history"]["ideal"]))} | groups["history"]
    return Run(
        islands=tuple(map(island, range(islands))),
        history=History(**history),
        migrations=arrays["migrations"],
        **{name: arrays[name].item() for name in _SCALARS},
    )
