"""Short names for groups of runs, as a paper's tables and legends need them."""

from collections.abc import Mapping, Sequence
from typing import Any

from fmsjax.analysis.groups import ComparableRuns
from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.support.imports import is_path

_SEPARATOR = ", "


def labels_of(
    problems: Sequence[ComparableRuns], given: Mapping[str, str] | None
) -> dict[str, str]:
    """By the groups' settings. `given` replaces a short name, or a part between its commas."""
    given = {} if given is None else given
    is_text = isinstance(given, Mapping) and all(isinstance(text, str) for text in given.values())
    if not is_text:
        raise FmsjaxError(f"labels is {shown(given)}; expected texts like labels.nsga2=NSGA-II")
    parts: dict[str, list[str]] = {}
    for problem in problems:
        for group, runs in problem.groups.items():
            settings = runs[0].settings
            keys = [key for key in problem.varied or ["algorithm"] if key in settings]
            parts[group] = [_part(key, settings[key]) for key in keys] or ["default"]
    wholes = {group: _SEPARATOR.join(words) for group, words in parts.items()}
    known = dict.fromkeys([*wholes.values(), *(word for words in parts.values() for word in words)])
    for name in given:
        if name not in known:
            raise FmsjaxError(unknown("label", name, known))
    labels = {
        group: given.get(wholes[group]) or _SEPARATOR.join(given.get(word, word) for word in words)
        for group, words in parts.items()
    }
    # Two paths may end alike. Their settings then tell them apart.
    texts = list(labels.values())
    return {group: text if texts.count(text) == 1 else group for group, text in labels.items()}


def _part(key: str, value: Any) -> str:
    """
    >>> _part("algorithm", "mylab.search.ibea"), _part("algorithm.mutation", 0.1)
    ('ibea', 'mutation 0.1')
    """
    if is_path(value):
        return str(value).rpartition(".")[2]
    if key == "algorithm":
        return str(value)
    name = key.removeprefix("algorithm.").removeprefix("stop.")
    return name if value is True else f"{name} {value}"
