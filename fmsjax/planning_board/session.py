"""A board at work: it answers one question at a time, and refines its answer until the next."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from operator import is_not
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmsjax.api.exporting import export
from fmsjax.api.populations import population_of
from fmsjax.api.promising import WAYS, dates_of
from fmsjax.errors import FmsjaxError, check_choice, first_line, shown
from fmsjax.kernels.choices import seeded
from fmsjax.planning.pick import pick
from fmsjax.planning.quick_replans import only, replan_of, result_with
from fmsjax.planning_board.edits import Fields, edited
from fmsjax.planning_board.refining import better_plans, picked
from fmsjax.planning_board.store import Store
from fmsjax.planning_board.viewing import View, chances_of, page_state, view_of
from fmsjax.results.breaches import none_found
from fmsjax.results.result import Result
from fmsjax.run.loop import Run, slices
from fmsjax.run.settings import SearchSettings
from fmsjax.run.spec import AnySpec, make_spec, on_devices
from fmsjax.search.dispatching import shop_of
from fmsjax.search.replans.drafts import Draft
from fmsjax.search.replans.promising import Ways, better_ways
from fmsjax.search.stop import Stop
from fmsjax.shop.checks import check_whole
from fmsjax.shop.model import Shop
from fmsjax.views.promises import HEADER, promise_rows
from fmsjax.views.report import write_report

SAVED = "saved"
_FOLDER_NAME = re.compile(r"\w[\w .-]{0,59}(?<![ .])")
_HEAD_START = 0.3  # seconds for an answer to reach the page, before the search takes all cores
_PROMISE_WORK = 6e7  # of a round, in about a nanosecond each


class _Enquiry(NamedTuple):
    job: str
    spec: AnySpec
    ways: Ways


class _Found(NamedTuple):
    """What a short stretch of refining has to show, if anything."""

    plan: Result | None
    enquiry: _Enquiry | None = None


class Session:
    def __init__(self, store: Store, seconds: float) -> None:
        self.store = store
        self.seconds = seconds  # of refining after each edit
        self.version = 0  # of what the page shows
        self._asking = threading.Lock()  # one question at a time
        self._showing = threading.Lock()  # around all that the page shows
        self._view = lru_cache(4)(self._view_of)
        self._baseline: int | None = None  # None is the step before
        self._enquiry: _Enquiry | None = None
        self._chances: dict[int, list[str]] = {}  # by the number of a step's folder
        self._note = ""
        self._interrupted = threading.Event()
        self._refiner = threading.Thread()
        self._assessor = threading.Thread()

    def begin(self, source: Shop | Result) -> None:
        """Makes the first step."""
        if isinstance(source, Result):
            self.store.add("The run's plan", None, only(source, pick(source, anyway=True)))
            return
        spec = on_devices(make_spec(source, SearchSettings(stop=Stop(generations=0))))
        *_, run = slices(spec, Run())
        result = picked(spec, run)
        self.store.add("The first plan", None, result)
        front = result.front.drop_columns(result.objectives)
        self._refine(self._improving(spec, np.asarray(population_of(source, front).genes)[0]))

    def state(self, known_version: int | None = None) -> dict[str, Any]:
        """What the page shows. If it has that already, only whether work is going on."""
        status: dict[str, Any] = {
            "searching": self._refiner.is_alive(),
            "assessing": self._assessor.is_alive(),
        }
        with self._showing:
            status |= {"version": self.version, "note": self._note}
            if known_version == self.version:
                return status
            store = self.store
            step = store.steps[store.current]
            baseline = step.parent if self._baseline is None else self._baseline
            earlier = None if baseline is None else self._view(baseline, store.steps[baseline].run)
            return (
                status
                | page_state(self._view(store.current, step.run), earlier)
                | {
                    "steps": [[each.label, each.parent] for each in store.steps],
                    "current": store.current,
                    "baseline": baseline,
                    "promise": self._promise_table(),
                    "chances": self._chances.get(step.run),
                }
            )

    def ask(self, fields: Fields) -> dict[str, Any]:
        """A question that fails changes nothing."""
        questions: dict[Any, Callable[[Fields], None]] = {
            "go": self._go,
            "compare": self._compare,
            "take": self._take,
            "risk": self._assess,
            "save": self._save,
        }
        kind = fields.get("kind")
        with self._asking:
            self._note = ""
            questions.get(kind if isinstance(kind, str) else None, self._edit)(fields)
            return self.state()

    def stop_refining(self) -> None:
        """From here on the search changes nothing, though it may take a moment to end."""
        with self._showing:
            self._interrupted.set()

    def close(self) -> None:
        self.stop_refining()
        if self._refiner.is_alive():
            self._refiner.join()

    def _edit(self, fields: Fields) -> None:
        self.stop_refining()
        parent = self.store.current
        label, shop = edited(self.store.result(parent), fields)
        spec, draft = replan_of(shop)
        if fields["kind"] != "order":
            self._add(label, parent, _holding(spec, draft))
            self._refine(self._improving(spec, draft.chromosome))
            return
        rounds = better_ways(shop_of(spec.problem), draft, _PROMISE_WORK, seeded(0))
        enquiry = _Enquiry(fields["name"], spec, next(rounds))
        self._add(f"{label}, in the gaps", parent, _holding(spec, enquiry.ways.gaps), enquiry)
        self._refine(self._promising(enquiry, rounds))

    def _take(self, fields: Fields) -> None:
        """Accepts one of the dates that are on offer."""
        check_choice(fields.get("way"), "way", WAYS)
        self.stop_refining()
        if self._enquiry is None:
            raise FmsjaxError("no dates are on offer; add an order first")
        job, spec, ways = self._enquiry
        draft = getattr(ways, fields["way"])
        due = float(draft.completions[-1] / spec.problem.shop.scales.time)
        label, shop = edited(_holding(spec, draft), {"kind": "promised", "job": job, "due": due})
        parent = self.store.steps[self.store.current].parent
        self._add(f"{label} ({fields['way']})", parent, _holding(*replan_of(shop)))

    def _go(self, fields: Fields) -> None:
        step = self._step_in(fields)
        self.stop_refining()
        with self._showing:
            self.store.result(step)  # it may be damaged
            self.store.go_to(step)
            self._enquiry = None
            self._baseline = None
            self.version += 1

    def _compare(self, fields: Fields) -> None:
        step = self._step_in(fields)
        with self._showing:
            self.store.result(step)
            self._baseline = step
            self.version += 1

    def _assess(self, _: Fields) -> None:
        """The scenarios' kernel may have to compile, so no question waits for it."""
        with self._showing:
            run = self.store.steps[self.store.current].run
            result = self.store.result(self.store.current)

        def assess() -> None:
            chances = chances_of(result)
            with self._showing:
                self._chances = {run: chances}
                self.version += 1

        if not self._assessor.is_alive():
            self.stop_refining()
            self._assessor = self._started(assess)

    def _save(self, fields: Fields) -> None:
        name = fields.get("name")
        if not (isinstance(name, str) and _FOLDER_NAME.fullmatch(name)):
            raise FmsjaxError(
                f"the name is {shown(name)}; expected letters, digits, spaces or dashes"
            )
        self.stop_refining()
        result = self.store.result(self.store.current)
        folder: Path = result.save(self.store.folder / SAVED / name)
        export(result, folder / "plan.xlsx", anyway=True)
        export(result, lists=folder / "lists.xlsx", anyway=True)
        write_report(result, folder / "report.html")
        self._note = f"Saved in {folder}: the run, plan.xlsx, lists.xlsx and report.html."

    def _step_in(self, fields: Fields) -> int:
        check_whole(fields.get("step"), "the step", 0, len(self.store.steps) - 1)
        return int(fields["step"])

    def _add(
        self, label: str, parent: int | None, result: Result, enquiry: _Enquiry | None = None
    ) -> None:
        with self._showing:
            self.store.add(label, parent, result)
            self._enquiry = enquiry
            self._baseline = None
            self.version += 1

    def _view_of(self, step: int, run: int) -> View:
        """`run` only tells the cache when the step has another plan."""
        return view_of(f"step {step + 1}", self.store.result(step))

    def _promise_table(self) -> list[list[Any]] | None:
        if self._enquiry is None:
            return None
        _, spec, ways = self._enquiry
        return [list(HEADER), *promise_rows(spec.shop, dates_of(spec, ways))]

    def _improving(self, spec: AnySpec, chromosome: np.ndarray) -> Iterator[_Found]:
        return (_Found(plan) for plan in better_plans(spec, chromosome, self.seconds))

    def _promising(self, enquiry: _Enquiry, rounds: Iterator[Ways]) -> Iterator[_Found]:
        end = time.perf_counter() + self.seconds
        while time.perf_counter() < end:
            old = enquiry.ways
            enquiry = enquiry._replace(ways=next(rounds))
            gaps = enquiry.ways.gaps
            plan = None if gaps is old.gaps else _holding(enquiry.spec, gaps)
            yield _Found(plan, enquiry if any(map(is_not, enquiry.ways, old)) else None)

    def _refine(self, search: Iterator[_Found]) -> None:
        interrupted = threading.Event()
        self._interrupted = interrupted

        def refine() -> None:
            if interrupted.wait(_HEAD_START):
                return
            for found in search:
                with self._showing:
                    if interrupted.is_set():
                        return
                    self._show(found)

        self._refiner = self._started(refine)

    def _show(self, found: _Found) -> None:
        shown_values = self.store.result(self.store.current).values
        if found.plan and not np.array_equal(found.plan.values, shown_values):
            self.store.improve(found.plan)
            self.version += 1
        if found.enquiry:
            self._enquiry = found.enquiry
            self.version += 1

    def _started(self, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except (FmsjaxError, MemoryError) as error:
                self._note = first_line(error)

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread


def _holding(spec: AnySpec, draft: Draft) -> Result:
    """The draft as a result, if it keeps all rules."""
    result = result_with(spec, [draft.chromosome], "repair")
    if not result.is_valid:
        _, *broken = none_found(result.shop, result.info)
        raise FmsjaxError("\n".join(["no plan was found that keeps these rules:", *broken]))
    return result
