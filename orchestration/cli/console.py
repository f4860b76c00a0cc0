"""What the terminal shows of a run: progress on stderr, results on stdout."""

from pathlib import Path

import numpy as np
from tqdm import tqdm

from fmsjax.errors import printable
from fmsjax.kernels.custom import name_of
from fmsjax.planning.pick import pick
from fmsjax.results.gaps import is_proved_optimal
from fmsjax.results.result import Result
from fmsjax.run.loop import Run, share_done
from fmsjax.run.spec import RunSpec
from fmsjax.support.text import number_text, text_table
from fmsjax.views.gaps import bound_rows
from fmsjax.views.points import is_for_planners, point_table
from fmsjax.views.risk import fresh_rows

from ..settings import Settings

_MOST_ROWS = 12


def show_progress(bar: tqdm, spec: RunSpec[Settings], run: Run) -> None:
    """Moves the bar on, with the count of schedules and the first objective's best."""
    assert run.history is not None
    _, evaluations, _, _, best = run.history.rows[-1, :5]
    name = name_of(spec.problem.objectives[0])
    standing = f"{name} {number_text(best)}" if best < np.inf else "none valid yet"
    bar.set_postfix_str(f"{evaluations:,.0f} schedules, {standing}", refresh=False)
    if bar.desc != "searching":
        bar.set_description_str("searching")
    bar.update(share_done(spec, run) - bar.n)


def print_result(result: Result, folder: Path) -> None:
    """A short table: each objective's best, and points spread between them."""
    values = result.values
    info = result.info
    spread = np.linspace(0, len(values) - 1, min(len(values), _MOST_ROWS)).round().astype(int)
    chosen = [pick(result, anyway=True)] if is_for_planners(result) else []
    wanted = dict.fromkeys([*chosen, *values.argmin(axis=0).tolist(), *spread.tolist()])
    rows = sorted(list(wanted)[: max(_MOST_ROWS, values.shape[1])])
    header, *points = point_table(result)
    table = [points[row] for row in rows] + bound_rows(result)
    print(text_table(header, [row + [None] * (len(header) - len(row)) for row in table]))
    if fresh := fresh_rows(result, rows):
        print("\n" + text_table(fresh[0], fresh[1:]))
    shown = f"{len(rows)} of " if len(rows) < len(values) else ""
    print(
        f"\n{shown}{len(values)} point{'s' * (len(values) > 1)} on the front, from "
        f"{info['evaluations']:,} schedules in {info['search_seconds']:.1f} s"
    )
    for solution in chosen:
        print(f"`fmsjax pick` takes solution {solution}")
    if is_proved_optimal(result):
        print("proved optimal: it meets its lower bound")
    if info["resolution"]:
        print(f"times are rounded to {info['resolution']:g} time units, as no exact scale fits")
    print(f"results: {printable(str(folder))}")
