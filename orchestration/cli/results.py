"""The commands that lead from fronts to decisions: report, pick and compare."""

from pathlib import Path
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.files import write_files
from fmsjax.text import printable, text_table

from ..terminal import say


def report(
    folder: Path, solution: int | None = None, front: str | None = None, gantt: str | None = None
) -> None:
    from fmsjax.results.result import load
    from fmsjax.views.report import write_report
    from fmsjax.views.timeline import check_solution

    result = load(folder)
    if solution is not None:
        check_solution(result, solution)
    figures = [Path(name) for name in (front, gantt) if name is not None]
    if figures:
        from fmsjax.views import plots

        for path in figures:
            plots.check_suffix(path)
        if front is not None:
            plots.plot_front(result, front)
        if gantt is not None:
            plots.plot_gantt(result, solution, gantt)
    for path in (write_report(result, folder / "report.html", solution), *figures):
        print(f"wrote {printable(str(path))}")


def pick(
    folder: Path,
    weights: Any = None,
    limits: Any = None,
    solution: Any = None,
    to: str | None = None,
) -> None:
    from fmsjax.analysis import pick as picking
    from fmsjax.results.result import load
    from fmsjax.views.plan import export_plan
    from fmsjax.views.timeline import check_solution

    result, rule = load(folder), "its number"
    if solution is None:
        solution = picking.pick(result, weights, limits)
        rule = "the average fitness factor" if weights is None else f"the weights {weights}"
        rule += ", within the limits" if limits else ""
    elif weights is not None or limits is not None:
        raise FmsjaxError("solution= names the point itself; leave out weights= and limits=")
    chosen = result.values[check_solution(result, solution)].tolist()
    files = [] if to is None else export_plan(result, solution, Path(to).expanduser())

    numbers, rows = result.front["solution"].to_pylist(), []
    for name, value, others in zip(result.objectives, chosen, result.values.T, strict=True):
        best = float(others.min())
        share = f"(+{(value - best) / abs(best):.1%})" if best and value > best else ""
        rows.append([name, value, best, numbers[others.argmin()], value - best, share])
    print(f"Chose solution {solution} of {len(numbers)}, by {rule}.\n")
    print(text_table(["objective", "chosen", "best", "in solution", "gives up", ""], rows))
    for path in files:
        print(f"wrote {printable(str(path))}")


def compare(*folders: Path, to: str | None = None) -> None:
    from fmsjax.analysis.compare import as_table, load_problems, summarise
    from fmsjax.views.compare_page import page, readable, table_bytes

    problems, left_out = load_problems(folders)
    summaries = [(problem, summarise(problem)) for problem in problems]
    table = as_table([row for _, rows in summaries for row in rows])
    path = folders[0] / "compare.parquet" if to is None else Path(to).expanduser()
    files = {folders[0] / "compare.html": page(summaries, left_out), path: table_bytes(table, path)}
    for problem, rows in summaries:
        print(printable(f"{problem.name}: {', '.join(problem.objectives)}"))
        print(text_table(*readable(problem, rows)), end="\n\n")
    print("Medians over seeds, ± half the interquartile range.")
    print("p: Mann-Whitney test of the hypervolumes against the best group, Holm-corrected.")
    for folder, why in left_out.items():
        print(printable(f"left out as unfinished: {folder} ({why})"))
    write_files(files)
    say("wrote " + " and ".join(map(str, files)))
