"""The commands for a planner's questions: promise, changes and board."""

from pathlib import Path
from typing import Any

from fmsjax.api.reading import read
from fmsjax.errors import FmsjaxError, listing, printable, unknown
from fmsjax.results.breaches import none_found
from fmsjax.results.result import check_unused
from fmsjax.run.loading import load
from fmsjax.support.text import text_table

from ..outcomes import NoneFoundError
from ..sweeps.folders import claimed, new_folder
from ..sweeps.reporting import REPORT
from ..terminal import said_aloud

_MOST_ROWS = 10  # of a table in the terminal
_STOPS = ("seconds", "generations")


def promise(
    output: str | None = None, stop: Any = None, seed: int = 0, report: bool = True, **options: Any
) -> None:
    """Prints the promise dates of new orders, and stores each way's plan if there is an
    `output`."""
    from fmsjax.api import promising
    from fmsjax.views.promises import HEADER, promise_rows
    from fmsjax.views.report import write_report

    shop = said_aloud(read(**options))
    for way in promising.WAYS if output else ():
        check_unused(Path(str(output)).expanduser() / way)
    found = promising.promise(shop, seed=seed, **_limits(stop, _STOPS))
    with claimed(output) as folder:
        for way in promising.WAYS:
            getattr(found, way).save(folder / way)
            if report:
                write_report(getattr(found, way), folder / way / REPORT)
    print(text_table(HEADER, promise_rows(shop, found.dates)))
    print(f"\nresults: {printable(str(folder))}, with a run folder for each way")
    for way in promising.WAYS:
        if not (result := getattr(found, way)).is_valid:
            raise NoneFoundError(f"{way}: " + "\n".join(none_found(shop, result.info)))


def changes(*plans: Path, to: str | None = None) -> None:
    """Prints what differs between plans."""
    from fmsjax.api import exporting
    from fmsjax.views.changes import as_text, tables_of

    found = exporting.changes(*plans, to=to)
    tables = tables_of(found)
    header, *rows = as_text(tables["Summary"])
    print(text_table(header, rows))
    for plan, difference in zip(found.plans[1:], found.differences, strict=True):
        for words, names in (
            ("became late", difference.became_late),
            ("now on time", difference.now_on_time),
        ):
            if names:
                print(printable(f"{plan.name}: {words}: {listing(names, most=50)}"))
    header, *rows = as_text(tables["Moves"], _MOST_ROWS)
    if rows:
        print("\nThe largest moves:\n" + text_table(header, rows))
    if to is not None:
        print(f"wrote {printable(to)}")


def board(
    folder: Path | None = None,
    output: str | None = None,
    port: int = 0,
    stop: Any = None,
    **options: Any,
) -> None:
    """Serves the board for a run, an earlier board, or a shop."""
    from fmsjax.planning_board.serving import board as serve
    from fmsjax.planning_board.store import INDEX

    if (folder is None) == ("instance" not in options) or (folder and options):
        raise FmsjaxError("board needs instance=, or else a run's folder or a board's alone")
    limits = _limits(stop, _STOPS[:1])
    if folder is not None and (folder / INDEX).exists():
        if output is not None:
            raise FmsjaxError(
                f"{folder} is a board, which goes on in its folder; leave out output="
            )
        serve(None, folder, port=port, **limits)
    else:
        source = said_aloud(read(**options)) if folder is None else load(folder)
        serve(source, new_folder() if output is None else output, port=port, **limits)


def _limits(stop: Any, known: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(stop, dict | None):
        raise FmsjaxError("stop needs a key, like stop.seconds=10")
    for key in stop or ():
        if key not in known:
            raise FmsjaxError(unknown("setting", f"stop.{key}", [f"stop.{k}" for k in known]))
    return stop or {}
