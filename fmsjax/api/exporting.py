"""`export` and `changes`: a plan as files for the floor, and plans side by side."""

import os
from datetime import datetime
from pathlib import Path

from fmsjax.errors import FmsjaxError
from fmsjax.planning.changes import Changes, Outline, changes_of, outline_of
from fmsjax.planning.pick import check_valid, pick
from fmsjax.planning.replanning.outlines import outline_in
from fmsjax.planning.waits import account_of
from fmsjax.results.result import Result, check_result
from fmsjax.results.verify import check_schedules
from fmsjax.run.loading import load
from fmsjax.support.files import user_path
from fmsjax.views.changes import export_changes
from fmsjax.views.plan import export_lists, export_plan
from fmsjax.views.timeline import check_solution

File = str | os.PathLike[str]


def export(
    result: Result,
    to: File | None = None,
    solution: int | None = None,
    *,
    lists: File | None = None,
    since: float | str | datetime | None = None,
    days: float | None = None,
    anyway: bool = False,
) -> list[Path]:
    """Writes one schedule, by default `pick`'s, and returns the files. It is verified first.

    `to` gets the plan, as .xlsx, .csv or .json. `lists` gets a workbook to print, with a page per
    machine and per person, for so many `days` from the date `since` on.
    """
    check_result(result)
    check_valid(result, anyway)
    if lists is None and (since is not None or days is not None):
        raise FmsjaxError("since= and days= choose the days of the lists; set lists=lists.xlsx too")
    solution = pick(result, anyway=anyway) if solution is None else solution
    check_solution(result, solution)
    check_schedules(result, [solution])
    files = []
    if lists is not None:
        files.append(export_lists(result, solution, user_path(lists, "lists"), since, days))
    if to is not None:
        files += export_plan(result, solution, user_path(to, "to"))
    return files


def changes(*plans: Result | File, to: File | None = None) -> Changes:
    """Holds each later plan against the first: who became late or on time, and what moved.

    A plan is a file that `pick` wrote, or a run, which stands for its default pick. `to` gets the
    tables, as a workbook or a page.
    """
    if len(plans) < 2:
        raise FmsjaxError("changes needs two plans or more: run folders, or files that pick wrote")
    found = changes_of([_outline(plan, number) for number, plan in enumerate(plans, 1)])
    if to is not None:
        export_changes(found, user_path(to, "to"))
    return found


def _outline(plan: Result | File, number: int) -> Outline:
    if isinstance(plan, Result):
        return _of_a_run(f"plan {number}", plan)
    path = user_path(plan, "a plan")
    is_a_run = os.path.isdir(path)  # noqa: PTH112 (Path's can raise)
    return _of_a_run(str(path), load(path)) if is_a_run else outline_in(path)


def _of_a_run(name: str, result: Result) -> Outline:
    solution = pick(result, anyway=True)
    return outline_of(name, result, solution, account_of(result, solution))
