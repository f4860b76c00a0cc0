"""Many jobs in one folder, run here or over Ray. A failing job does not stop the others."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fmsjax.analysis.groups import read_columns
from fmsjax.errors import FmsjaxError
from fmsjax.files import write_files
from fmsjax.reading import FILES, read
from fmsjax.results.result import check_unused, json_bytes, read_info, read_json
from fmsjax.run.loop import Run, share_done
from fmsjax.run.spec import RunSpec, make_spec
from fmsjax.shop import bundled
from fmsjax.shop.model import Shop
from fmsjax.text import printable, text_table

from ..settings import Document, Settings, checked
from ..signals import check_signals, shielded
from ..terminal import progress_bar, resume_hint, said_aloud, say
from .checkpoint import Checkpoints
from .folders import claimed, locked
from .lifecycle import Workers, add_missing_report, begin, complete, spec_in, store, suspend

FORMAT = "fmsjax-sweep/1"
NAME = "sweep.json"

Entry = dict[str, Any]  # a job's `folder`, `label` and `settings`


@dataclass
class _Sweep:
    folder: Path
    changes: Document
    workers: Workers
    bar: tqdm
    errors: dict[str, str] = field(default_factory=dict)  # by job folder

    @contextmanager
    def trying(self, entry: Entry) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # even a fault of ours must not cost the other jobs
            reason = str(error) if isinstance(error, FmsjaxError) else repr(error)
            self.errors[entry["folder"]] = reason
            say(f"job {entry['folder']} ({entry['label']}) failed: {reason}")

    def show(self, done: float) -> None:
        self.bar.set_postfix_str(f"{int(done)} of {self.bar.total} jobs", refresh=False)
        self.bar.update(done - self.bar.n)


def run_sweep(jobs: Sequence[tuple[str, Document]], on_ray: bool) -> int:
    """`jobs` holds a label and settings each. Returns the exit status."""
    outputs = {settings.get("output") for _, settings in jobs}
    if len(outputs) > 1:
        raise FmsjaxError("output differs between the jobs; expected one folder for the sweep")
    width = len(str(len(jobs) - 1))
    entries: list[Entry] = [
        {"folder": f"{number:0{width}}", "label": label, "settings": settings}
        for number, (label, settings) in enumerate(jobs)
    ]
    with claimed(outputs.pop()) as folder:
        for entry in entries:
            check_unused(folder / entry["folder"])
        document = {
            "format": FORMAT,
            "on_ray": on_ray,
            "directory": str(Path.cwd()),
            "jobs": entries,
        }
        write_files({folder / NAME: json_bytes(document)})
        return _run(folder, document, {})


def resume_sweep(folder: Path, changes: Document) -> int:
    document = read_json(folder / NAME, FORMAT)
    if not {"on_ray", "directory", "jobs"} <= document.keys():
        raise FmsjaxError(f"{folder / NAME} is damaged; expected its list of jobs")
    with locked(folder):
        return _run(folder, document, changes)


def _run(folder: Path, document: dict[str, Any], changes: Document) -> int:
    entries = document["jobs"]
    is_finished = [_info(folder, entry).get("status") == "finished" for entry in entries]
    finished = [entry for entry, done in zip(entries, is_finished, strict=True) if done]
    todo = [entry for entry, done in zip(entries, is_finished, strict=True) if not done]
    try:
        with Workers() as workers, progress_bar(len(todo), "sweep") as bar:
            sweep = _Sweep(folder, changes, workers, bar)
            for entry in todo:
                if not (folder / entry["folder"] / "run.json").exists():
                    with sweep.trying(entry):
                        _begin(folder / entry["folder"], entry["settings"], document["directory"])
            for entry in finished:
                with sweep.trying(entry):
                    add_missing_report(folder / entry["folder"], changes)
            ready = [entry for entry in todo if entry["folder"] not in sweep.errors]
            (_run_on_ray if document["on_ray"] else _run_here)(sweep, ready, len(todo) - len(ready))
            sweep.show(len(todo))
    except KeyboardInterrupt:
        say(f"interrupted; {resume_hint(folder)}")
        raise
    finally:
        _read.cache_clear()
    _print_summary(folder, entries, sweep.errors)
    if sweep.errors:
        say(f"error: {len(sweep.errors)} of {len(entries)} jobs failed; {resume_hint(folder)}")
    return int(bool(sweep.errors))


def _begin(folder: Path, given: Document, directory: str) -> None:
    settings = checked(given)
    options = dict(settings.reading)
    if Path(directory) != Path.cwd():  # resumed from elsewhere
        for key in options.keys() & FILES:
            path = directory / Path(options[key]).expanduser()
            if options[key] not in (*bundled.SHOPS, *bundled.LAYOUTS) and path.exists():
                options[key] = str(path)
    begin(folder, make_spec(_read(json.dumps(options)), settings))


@lru_cache(maxsize=16)
def _read(options: str) -> Shop:
    return said_aloud(read(**json.loads(options)))


def _run_here(sweep: _Sweep, entries: Sequence[Entry], done: int) -> None:
    for entry in entries:  # Ray forks, so it starts before any job has started JAX
        if (settings := _settings(sweep, entry)).uses_ray:
            sweep.workers.connect(settings)
            break
    for number, entry in enumerate(entries, done):
        check_signals()
        with sweep.trying(entry), locked(sweep.folder / entry["folder"]) as folder:
            spec, stepper = sweep.workers.equip(spec_in(folder, sweep.changes))

            def watch(run: Run, spec: RunSpec[Settings] = spec, number: int = number) -> None:
                sweep.show(number + 0.99 * share_done(spec, run))

            complete(folder, spec, stepper, watch)
        sweep.show(number + 1)


def _run_on_ray(sweep: _Sweep, entries: Sequence[Entry], done: int) -> None:
    if not entries:
        return
    pool = sweep.workers.pool_for(_settings(sweep, entries[0]), len(entries))
    waiting = list(reversed(entries))
    active: dict[Any, tuple[Entry, Checkpoints, Run, ExitStack]] = {}
    try:
        while waiting or active:
            if waiting and len(active) < pool.needs.actors:
                with sweep.trying(entry := waiting.pop()), ExitStack() as lock:
                    folder = lock.enter_context(locked(sweep.folder / entry["folder"]))
                    checkpoints = Checkpoints(folder, spec_in(folder, sweep.changes))
                    pool.submit(
                        entry["folder"], checkpoints.spec, "run_job", run := checkpoints.load()
                    )
                    active[entry["folder"]] = entry, checkpoints, run, lock.pop_all()
                continue
            tag, outcome = pool.next_result()
            entry, checkpoints, _, held = active.pop(tag)
            with shielded(), sweep.trying(entry), held:
                if isinstance(outcome, FmsjaxError):
                    raise outcome
                run, result = outcome
                if result is not None:
                    store(checkpoints, result)
                else:
                    checkpoints.save_if_due(run)
                    pool.submit(tag, checkpoints.spec, "run_job", run)
                    active[tag] = entry, checkpoints, run, held.pop_all()
            shares = sum(0.99 * share_done(kept.spec, run) for _, kept, run, _ in active.values())
            sweep.show(done + len(entries) - len(waiting) - len(active) + shares)
    finally:
        for entry, checkpoints, run, held in active.values():
            with sweep.trying(entry), held:
                suspend(checkpoints, run)


def _settings(sweep: _Sweep, entry: Entry) -> Settings:
    return checked(entry["settings"], sweep.changes)


def _info(folder: Path, entry: Entry) -> dict[str, Any]:
    try:
        return read_info(folder / entry["folder"])
    except FmsjaxError:
        return {}


def _print_summary(folder: Path, entries: Sequence[Entry], errors: dict[str, str]) -> None:
    infos = {folder / entry["folder"]: _info(folder, entry) for entry in entries}
    names = list(dict.fromkeys(n for info in infos.values() for n in info.get("objectives", ())))
    finished = [path for path, info in infos.items() if info.get("status") == "finished"]
    fronts, rows = read_columns(finished, "front", names), []
    for entry, (path, info) in zip(entries, infos.items(), strict=True):
        figures: list[Any] = [None] * (len(names) + 3)
        if path in fronts:
            bests = zip(names, fronts[path].min(axis=0).tolist(), strict=True)
            figures = [
                len(fronts[path]),
                *(v if n in info["objectives"] else None for n, v in bests),
            ]
            figures += [info["evaluations"], round(info["search_seconds"], 2)]
        status = "failed" if entry["folder"] in errors else info.get("status")
        rows.append([entry["folder"], entry["label"], status, *figures])
    header = ["job", "settings", "status", "points", *(f"best {name}" for name in names)]
    print(text_table([*header, "evaluations", "seconds"], rows))
    print(f"\nresults: {printable(str(folder))}")
