"""A column without a role gets a warning if its cells could change the plan. Notes stay quiet."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from fmsjax.errors import shown
from fmsjax.formats.planner.reading import Reading
from fmsjax.formats.planner.roles import likeness
from fmsjax.formats.planner.statuses import is_status
from fmsjax.formats.text.cells import CellError, Habits, is_number, to_date
from fmsjax.formats.text.table import key_of
from fmsjax.formats.text.units import is_time, unit_in, without_basis, words_of
from fmsjax.support.system import quoted

_SAMPLE = 200  # distinct cells
_MOST_ROLES = 3
_LABELS = {
    "no",
    "nr",
    "number",
    "id",
    "code",
    "ref",
    "reference",
    "index",
    "revision",
    "rev",
    "row",
}
# In a header, these show names that may stand in no other column.
_OF_MACHINES = {"machine", "machines", "choice", "alt", "alternate", "backup", "fallback"}
_OF_PEOPLE = {"operator", "worker", "setter", "crew", "employee"}
_OF_NOTES = {"description", "desc", "text", "note", "notes", "comment", "remark", "type", "model"}
_FLAGS = {"yes", "no", "true", "false", "x", "y", "n", "ja", "nein"}
_TIMES = (
    "setup",
    "lag",
    "fixed_time",
    "time",
    "max_wait",
    "due",
    "hard_deadline",
    "release",
    "from",
    "to",
)
_COUNTS = (
    "count",
    "batch_capacity",
    "efficiency",
    "batch",
    "priority",
    "operation",
    "per_quantity",
)


class _Kind(NamedTuple):
    words: str
    fits: Callable[[Any], bool]  # a cell
    roles: Sequence[str]  # that it may have, the usual ones first
    share: float = 0.5  # more of the distinct cells than this must fit


def question_about(
    reading: Reading,
    header: str,
    cells: Sequence[Any],
    free_roles: Collection[str],
    named: Sequence[str],
) -> str | None:
    """What the column holds and the settings that would use it; or None for a plain note.
    `named` are the roles that its header names, which other columns have."""
    sample = [cell for cell in dict.fromkeys(cells) if cell is not None][:_SAMPLE]
    if not sample or set(sample) <= {0, "0", "-"}:
        return None
    rival = [_Kind(f"another `{role}`", lambda _: True, ()) for role in named]
    for kind in (*_kinds(reading, header), *rival):
        if sum(map(kind.fits, sample)) > kind.share * len(sample):
            free = [role for role in kind.roles if role in free_roles]
            likely = [*named, *sorted(free, key=lambda role: -likeness(header, role))][:_MOST_ROLES]
            settings = [quoted(f"columns.{role}={header[:60]}") for role in (*likely, "note")]
            uses = f"{', '.join(settings[:-1])} would use it; " * bool(likely)
            return (
                f"columns not used: {shown(header)}, which holds {kind.words} "
                f"({uses}{settings[-1]} keeps it a note)"
            )
    return None


def _kinds(reading: Reading, header: str) -> list[_Kind]:
    words = words_of(header)

    def naming(kinds: Sequence[str], hints: set[str]) -> Callable[[Any], bool]:
        is_hinted = bool(hints & {*words}) and not _OF_NOTES & {*words}

        def fits(cell: Any) -> bool:
            first = re.split(r"[,;|/]", str(cell).strip("[]{}'"))[0]
            is_known = any(reading.knows(kind, first) for kind in kinds)
            return not is_number(cell) and (is_known or (is_hinted and _is_a_name(cell)))

        return fits

    is_label = bool(words) and words[-1] in _LABELS
    has_unit = unit_in(header) is not None or "time" in words
    return [
        _Kind(
            "machines",
            naming(("machine", "work centre"), _OF_MACHINES),
            ("alternatives", "pinned_machine", "machine"),
            share=0.2,
        ),
        _Kind(
            "people or tools",
            naming(("resource",), _OF_PEOPLE),
            ("needs", "setup_needs", "machine"),
            share=0.2,
        ),
        _Kind(
            "dates",
            _is_date,
            ("due", "release", "hard_deadline", "pinned_start", "date", "from", "to"),
        ),
        _Kind(
            "percentages",
            lambda cell: "%" in f"{header}{cell}"[:99] and _is_amount(cell),
            ("efficiency",),
        ),
        _Kind(
            "times",
            lambda cell: is_time(without_basis(cell)) and (has_unit or not is_number(cell)),
            _TIMES,
        ),
        _Kind(
            "numbers", lambda cell: is_number(cell) and not is_label, (*_COUNTS, *_TIMES, "speed")
        ),
        _Kind("statuses", is_status, ("status",)),
        _Kind(
            "yes or no",
            lambda cell: key_of(cell) in _FLAGS,
            ("outside", "status", "blocks", "time_per"),
        ),
        _Kind(
            "hours of work", lambda cell: bool(re.search(r"\d:\d\d ?- ?\d", str(cell))), ("shifts",)
        ),
    ]


def _is_a_name(cell: Any) -> bool:
    is_value = is_time(cell) or _is_amount(cell) or _is_date(cell)
    return not (is_value or is_status(cell) or key_of(cell) in _FLAGS)


def _is_amount(cell: Any) -> bool:
    return is_number(cell.rstrip("% ") if isinstance(cell, str) else cell)


def _is_date(cell: Any) -> bool:
    try:
        found = to_date(cell, Habits())
    except CellError:
        return True  # though not a clear one
    return found is not None and found.year > 1900
