"""A run's state as plain arrays in one .npz file. Nothing in it is pickled."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.results.result import check_format, fingerprint
from fmsjax.run.history import History
from fmsjax.run.loop import Run
from fmsjax.run.spec import RunSpec
from fmsjax.search.algorithm import Scored, State
from fmsjax.search.pacing import Island

from ..settings import Settings

FORMAT = "fmsjax-checkpoint/2"
# Version 1 has no leads and no episodes, so its local searches start from its archive.
_READ_AS_IT_IS = "fmsjax-checkpoint/1"
NAME = "checkpoint.npz"
_SCALARS = ("seconds", "compile_seconds", "migrated", "device")
_COUNTERS = ("key", "generation", "evaluations", "improved")
_ADVICE = "nothing was changed. Restore it, or remove it to run again from the start"


def packed(spec: RunSpec[Settings], run: Run) -> bytes:
    assert run.history is not None
    arrays: dict[str, Any] = {"format": FORMAT, "owner": _owner(spec), "migrations": run.migrations}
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


def unpacked(spec: RunSpec[Settings], data: bytes | None, folder: Path) -> Run:
    """The run as it was saved, or a new one if it never was."""
    if data is None:
        return Run()
    path = folder / NAME
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = dict(archive)
        check_format(path, str(arrays["format"]), _READ_AS_IT_IS, FORMAT)
        if str(arrays["owner"]) != _owner(spec):
            raise FmsjaxError(f"{path} belongs to another run; {_ADVICE}")
        return _run_from(arrays, spec.islands)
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

    return Run(
        islands=tuple(map(island, range(islands))),
        history=History(**groups["history"]),
        migrations=arrays["migrations"],
        **{name: arrays[name].item() for name in _SCALARS},
    )
