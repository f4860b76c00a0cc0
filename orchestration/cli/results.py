"""The commands that lead from fronts to decisions: report, pick and risk."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmsjax.errors import FmsjaxError, listing, printable, shown, warn
from fmsjax.support.files import user_path
from fmsjax.support.text import text_table

if TYPE_CHECKING:
    from fmsjax.results.result import Result

_MOST_JOBS = 20  # in the terminal


def report(
    folder: Path, solution: int | None = None, front: str | None = None, gantt: str | None = None
) -> None:
    """Writes a run's report.html again, and the figures that are asked for."""
    from fmsjax.results.verify import check_schedules
    from fmsjax.run.loading import load
    from fmsjax.views.figures import check_suffix
    from fmsjax.views.report import shown_solutions, write_report
    from fmsjax.views.timeline import check_solution

    from ..sweeps.reporting import REPORT, risk_to_show

    result = load(folder)
    if solution is not None:
        check_solution(result, solution)
    check_schedules(result, shown_solutions(result, solution))
    figures = [Path(name) for name in (front, gantt) if name is not None]
    if figures:
        from fmsjax.views import plots

        for path in figures:
            check_suffix(path)
        if front is not None:
            plots.plot_front(result, front)
        if gantt is not None:
            plots.plot_gantt(result, solution, gantt)
    write_report(result, folder / REPORT, solution, risk_to_show(result, solution))
    for path in (folder / REPORT, *figures):
        print(f"wrote {printable(str(path))}")


def pick(
    folder: Path,
    weights: Any = None,
    limits: Any = None,
    solution: Any = None,
    rule: Any = None,
    anyway: Any = False,
    **files: Any,
) -> None:
    """Chooses one point of a run's front, prints its values, and exports its plan."""
    from fmsjax.api.exporting import export
    from fmsjax.planning import pick as picking
    from fmsjax.run.loading import load
    from fmsjax.views.points import value_cell
    from fmsjax.views.timeline import check_solution

    result = load(folder)
    reason = "its number"
    picking.check_valid(result, anyway)
    _check_one_choice(solution, weights, limits, rule)
    if solution is None:
        solution = picking.pick(result, weights, limits, anyway, rule)
        reason = "the average fitness factor" if weights is None else f"the weights {weights}"
        if picking.rule_for(result, weights, rule) == "due_dates":
            reason = "due dates" + ", then steadiness" * ("start_shift" in result.objectives)
        reason += ", within the limits" if limits else ""
    chosen = result.values[check_solution(result, solution)].tolist()
    written = export(result, solution=solution, anyway=anyway, **files)

    numbers = result.front["solution"].to_pylist()
    rows = []
    for name, value, others in zip(result.objectives, chosen, result.values.T, strict=True):
        best = float(others.min())
        share = f"(+{(value - best) / abs(best):.1%})" if best and value > best else ""
        values = [value_cell(result, name, each) for each in (value, best)]
        loss = value_cell(result, name, value - best, is_difference=True)
        rows.append([name, *values, numbers[others.argmin()], loss, share])
    print(f"Chose solution {solution} of {len(numbers)}, by {reason}.\n")
    print(text_table(["objective", "chosen", "best", "in solution", "gives up", ""], rows))
    _print_outlook(result, solution)
    if not result.is_valid:
        warn("this plan breaks rules, which `fmsjax verify` lists")
    for path in written:
        print(f"wrote {printable(str(path))}")


def _check_one_choice(solution: Any, *choices: Any) -> None:
    if solution is not None and any(choice is not None for choice in choices):
        raise FmsjaxError("solution= names the point itself; leave out weights=, limits= and rule=")


def _print_outlook(result: "Result", solution: int) -> None:
    from fmsjax.planning.waits import account_of
    from fmsjax.shop.dates import date_at, date_text

    shop = result.shop
    account = account_of(result, solution)
    if (last := date_at(shop, max(account.completion))) is not None:
        ends = zip(shop.jobs, account.completion, strict=True)
        late = [job.name for job, end in ends if job.due is not None and end > job.due]
        print(f"\nThe plan ends on {date_text(last)}. Bottleneck: {shown(account.uses[0].name)}.")
        print(f"{len(late)} of {len(shop.jobs)} jobs are late{': ' * bool(late)}{listing(late)}.")


def risk(
    folder: Path,
    weights: Any = None,
    limits: Any = None,
    solution: Any = None,
    to: str | None = None,
    **options: Any,
) -> None:
    """Prints each order's chance to be on time under one schedule, and adds it to the report."""
    from fmsjax.api import risks
    from fmsjax.planning import pick as picking
    from fmsjax.results.verify import check_schedules
    from fmsjax.run.loading import load
    from fmsjax.views import risk as views
    from fmsjax.views.report import shown_solutions, write_report
    from fmsjax.views.timeline import check_solution

    from ..sweeps.reporting import REPORT

    result = load(folder)
    _check_one_choice(solution, weights, limits)
    if solution is None:
        solution = picking.pick(result, weights, limits, anyway=True)
    check_solution(result, solution)
    check_schedules(result, shown_solutions(result, solution))
    found = risks.risk(result, solution, **options)
    written = [] if to is None else [user_path(to, "to")]
    for path in written:
        views.export_risk(result.shop, found, path)

    rows = views.job_rows(result.shop, found)
    print(views.summary(found) + "\n")
    print(text_table(views.JOB_HEADER, rows[:_MOST_JOBS]))
    if len(rows) > _MOST_JOBS:
        print(f"and {len(rows) - _MOST_JOBS:,} more, which are no less likely to be on time")
    print("\n" + text_table(views.VALUE_HEADER, views.value_rows(found)))
    try:
        written.append(write_report(result, folder / REPORT, solution, found))
    except FmsjaxError as error:  # the run may be somebody else's
        warn(str(error))
    for path in written:
        print(f"wrote {printable(str(path))}")
