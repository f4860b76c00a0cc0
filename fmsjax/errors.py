"""The one error and the one warning that fmsjax raises over a user's input."""

import difflib
import re
import warnings
from collections.abc import Iterable

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class FmsjaxError(ValueError):
    """Something the user can put right. The message names the cause and the place."""

    def __str__(self) -> str:
        return "\n".join(map(printable, super().__str__().split("\n")))


class FmsjaxWarning(UserWarning):
    """Input that was accepted, though perhaps not as the user meant it."""


def warn(message: str) -> None:
    warnings.warn(printable(message), FmsjaxWarning, stacklevel=3)


def shown(value: object) -> str:
    """A user's value for a message: short, with control characters escaped."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def first_line(error: BaseException) -> str:
    """Of a library's error, for a message."""
    return (str(error).strip() or type(error).__name__).splitlines()[0][:200]


def listing(values: Iterable[object], most: int = 8) -> str:
    items = list(values)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(shown, items[:most])) + more


def check_choice(value: object, kind: str, known: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise FmsjaxError(unknown(kind, value, known))


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`."""
    names = list(known)
    close = difflib.get_close_matches(str(name)[:100], names[:1000], n=1)
    hint = f" (did you mean {shown(close[0])}?)" if close else ""
    listed = printable(", ".join(names[:24])) + (", ..." if len(names) > 24 else "")
    return f"unknown {kind} {shown(name)}{hint}; expected one of: {listed}"


def printable(text: str) -> str:
    """With control characters as escapes, so that a user's text cannot steer a terminal.

    >>> print(printable("J\\x1b[2J"))
    J\\x1b[2J
    """
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
