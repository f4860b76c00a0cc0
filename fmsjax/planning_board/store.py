"""A board's folder: a run folder per step, and `board.json`, which links the steps as a tree."""

import shutil
from dataclasses import asdict, dataclass
from functools import lru_cache
from itertools import count
from pathlib import Path

from fmsjax.errors import FmsjaxError
from fmsjax.results.result import Result, json_bytes, read_json
from fmsjax.run.loading import load
from fmsjax.support.files import write_files

FORMAT = "fmsjax-board/1"
INDEX = "board.json"
STEPS = "steps"
_MOST_LOADED = 8


@dataclass(frozen=True)
class Step:
    label: str
    parent: int | None
    run: int  # the number of its folder


class Store:
    """A step is on the disk before it is shown, and the index changes last."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.steps: list[Step] = []
        self.current = 0
        self._newest: dict[int, Result] = {}
        self._loaded = lru_cache(_MOST_LOADED)(self._load)
        if (folder / INDEX).exists():
            self._open()

    def result(self, step: int) -> Result:
        return self._loaded(self.steps[step].run)

    def add(self, label: str, parent: int | None, result: Result) -> None:
        self._commit([*self.steps, Step(label, parent, self._saved(result))], len(self.steps))

    def improve(self, result: Result) -> None:
        """The current step gets a better plan."""
        steps = list(self.steps)
        old = steps[self.current]
        steps[self.current] = Step(old.label, old.parent, self._saved(result))
        self._commit(steps, self.current)
        shutil.rmtree(self._path(old.run), ignore_errors=True)

    def go_to(self, step: int) -> None:
        self._commit(self.steps, step)

    def _path(self, run: int) -> Path:
        return self.folder / STEPS / str(run)

    def _load(self, run: int) -> Result:
        return self._newest.get(run) or load(self._path(run))

    def _saved(self, result: Result) -> int:
        first = max((step.run for step in self.steps), default=0) + 1
        run = next(number for number in count(first) if not self._path(number).exists())
        result.save(self._path(run))
        self._newest = {run: result}
        return run

    def _commit(self, steps: list[Step], current: int) -> None:
        document = {"format": FORMAT, "current": current, "steps": list(map(asdict, steps))}
        write_files({self.folder / INDEX: json_bytes(document)})
        self.steps = steps
        self.current = current

    def _open(self) -> None:
        document = read_json(self.folder / INDEX, FORMAT)
        try:
            self.steps = [
                Step(str(step["label"]), step["parent"], int(step["run"]))
                for step in document["steps"]
            ]
            self.current = range(len(self.steps)).index(document["current"])
            has_parents = all(step.parent in (None, *range(n)) for n, step in enumerate(self.steps))
        except (KeyError, TypeError, ValueError):
            has_parents = False
        if not has_parents:
            raise FmsjaxError(
                f"{self.folder / INDEX} is damaged; start a new board from a run under {STEPS}"
            )
