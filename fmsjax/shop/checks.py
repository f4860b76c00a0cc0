"""Checks of single values. Each error names the value, its place, and what was expected."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from fmsjax.errors import FmsjaxError, shown
from fmsjax.shop import limits
from fmsjax.shop.keys import NO_LIMIT

Path = tuple[str | int, ...]


class ShopError(FmsjaxError):
    """A fault in a shop. `path` leads to it in the native format, so a reader can add the line."""

    def __init__(self, message: str, path: Path = ()) -> None:
        super().__init__(message)
        self.path = path


def number_fault(value: Any, least: float = 0, *, above: bool = False) -> str | None:
    """What was expected, if `value` is not a number in range."""
    if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        return "a number"
    if not abs(value if type(value) is int else float(value)) <= limits.NUMBER:
        return f"a finite number, at most {limits.NUMBER:g} in size"
    if value < least or (above and value == least):
        return f"a number above {least:g}" if above else f"a number of {least:g} or more"
    return None


def check_whole(value: Any, what: str, least: int, most: float = NO_LIMIT, path: Path = ()) -> None:
    """Refuses all but a whole number from `least` to `most`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of {least} or more" if most == NO_LIMIT else f"from {least} to {most:,}"
        raise ShopError(f"{what} is {shown(value)}; expected a whole number {span}", path)


def check_number(
    value: Any, what: str, path: Path = (), least: float = 0, *, above: bool = False
) -> None:
    if expected := number_fault(value, least, above=above):
        raise ShopError(f"{what} is {shown(value)}; expected {expected}", path)


def check_name(name: object, what: str, path: Path) -> None:
    """Refuses all but text that is not blank."""
    # A lone surrogate, which JSON can spell, could not be stored as UTF-8.
    if (
        not isinstance(name, str)
        or not name.strip()
        or name.encode(errors="ignore").decode() != name
    ):
        raise ShopError(f"{what} is {shown(name)}; expected some text", path)


def check_list(items: object, kind: type, what: str, path: Path) -> None:
    """Refuses all but a list or a tuple of that `kind` of record."""
    if not isinstance(items, list | tuple):
        raise ShopError(f"{what} is {shown(items)}; expected a list", path)
    for item in items:
        if not isinstance(item, kind):
            raise ShopError(f"{what} holds {shown(item)}; expected a list of {kind.__name__}", path)


def check_mapping(table: object, what: str, path: Path, key: str = "family") -> None:
    if not isinstance(table, dict):
        raise ShopError(f"{what} is {shown(table)}; expected a mapping by {key}", path)


def distinct_names(names: Iterable[str], kind: str, path: Path) -> dict[str, int]:
    """Each name's index. A name that stands twice is an error."""
    seen: dict[str, int] = {}
    for index, name in enumerate(names):
        check_name(name, f"the name of {kind} {index + 1}", (*path, index))
        if seen.setdefault(name, index) != index:
            raise ShopError(f"two {kind}s are named {shown(name)}", (*path, index))
    return seen
