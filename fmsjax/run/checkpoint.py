"""A run's state as plain arrays in one .npz file. Nothing in it is pickled."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError, warn
from fmsjax.kernels.genes import widened
from fmsjax.results.result import CHECKPOINT, Result, check_format, fingerprint
from fmsjax.run.collect import result_of, user_code_of
from fmsjax.run.history import History, no_snapshots
from fmsjax.run.loop import Run
from fmsjax.run.settings import Islands, SearchSettings
from fmsjax.run.spec import Given, RunSpec, make_spec
from fmsjax.search.algorithm import Scored, State
from fmsjax.search.pacing import Island
from fmsjax.search.stop import Stop
from fmsjax.shop.model import Shop

FORMAT = "fmsjax-checkpoint/3"
# Version 1 has no leads and no episodes, so its local searches start from its archive.
# Neither it nor version 2 has snapshots or users' code.
_EARLIER = ("fmsjax-checkpoint/1", "fmsjax-checkpoint/2")
_SCALARS = ("seconds", "compile_seconds", "migrated", "device")
_COUNTERS = ("key", "generation", "evaluations", "improved")
_ADVICE = "nothing was changed. Restore it, or remove it to run again from the start"


def packed(spec: RunSpec[Given], run: Run) -> bytes:
    """The contents of checkpoint.npz: every island's state, the history and the migrations."""
    assert run.history is not None
    arrays: dict[str, Any] = {"format": FORMAT, "owner": _owner(spec), "migrations": run.migrations}
    arrays["user_code"] = json.dumps(user_code_of(spec))
    arrays |= {name: getattr(run, name) for name in _SCALARS}
    arrays |= {f"history/{name}": value for name, value in run.history._asdict().items()}
    for index, (state, _, pace) in enumerate(run.islands):
        of_island = {name: getattr(state, name) for name in _COUNTERS} | {
            "generation_seconds": pace
        }
        for group in ("population", "archive", "extra"):
            parts = state.extra if group == "extra" else getattr(state, group)._asdict()
            of_island |= {f"{group}/{name}": value for name, value in parts.items()}
        arrays |= {f"{index}/{name}": value for name, value in of_island.items()}
    np.savez(stream := io.BytesIO(), allow_pickle=False, **arrays)
    return stream.getvalue()


def unpacked(spec: RunSpec[Given], data: bytes | None, folder: Path) -> tuple[RunSpec[Given], Run]:
    """The run as it was saved, or a new one if it never was. The spec gains the code it had."""
    if data is None:
        return spec, Run()
    path = folder / CHECKPOINT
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


def _owner(spec: RunSpec[Given]) -> str:
    return f"{fingerprint(spec.shop)} seed {spec.settings.seed} x {spec.islands}"


def _after_edits(spec: RunSpec[Given], earlier: dict[str, Any], file: Path) -> RunSpec[Given]:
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


def _with_earliest_starts(spec: RunSpec[Given], arrays: dict[str, Any]) -> dict[str, Any]:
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
        scalars = groups[str(index)]
        population, archive = (Scored(**groups[f"{index}/{n}"]) for n in ("population", "archive"))
        counters = {name: scalars[name] for name in _COUNTERS}
        extra = groups.get(f"{index}/extra", {})
        state = State(**counters, population=population, archive=archive, extra=extra)
        return Island(state, generation_seconds=float(scalars["generation_seconds"]))

    history = {"snapshots": no_snapshots(len(groups["history"]["ideal"]))} | groups["history"]
    return Run(
        islands=tuple(map(island, range(islands))),
        history=History(**history),
        migrations=arrays["migrations"],
        **{name: arrays[name].item() for name in _SCALARS},
    )


@dataclass(frozen=True)
class _StoredSettings(SearchSettings):
    """What a result needs of a run's settings, and all of them as they were stored."""

    stored: Mapping[str, object] = field(default_factory=dict)

    def document(self) -> dict[str, object]:
        return dict(self.stored)


def result_in(folder: Path, shop: Shop, document: dict[str, Any]) -> Result:
    """The result that a folder's checkpoint stands for. `document` holds the run's settings."""
    plain = ("objectives", "encoding", "population", "seed", "scenarios", "spread", "constraints")
    try:
        parameters = dict(document["algorithm"])
        settings = _StoredSettings(
            algorithm=parameters.pop("name"),
            parameters=parameters,
            stop=Stop(**document["stop"]),
            islands=Islands(**document["islands"]),
            stored=document,
            **{name: document[name] for name in plain if name in document},
        )
    except (KeyError, TypeError, ValueError):
        raise FmsjaxError(f"{folder / 'run.json'} is damaged; expected a run's settings") from None
    if settings.names_user_code:  # opening a folder must not run code that it names
        raise FmsjaxError("it needs your own code, which only `fmsjax resume` imports")
    data = (folder / CHECKPOINT).read_bytes()
    return result_of(*unpacked(make_spec(shop, settings), data, folder))
