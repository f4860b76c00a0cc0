"""Tables for the terminal and for CSV, in which users' text stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from fmsjax.errors import printable

_HOURS = re.compile(r"[+-]?[\d,.]+ h")


def number_text(value: float) -> str:
    """
    >>> number_text(154950.0), number_text(59288.19444), number_text(0.000123456)
    ('154950', '59288.194', '0.0001235')
    """
    return f"{value:.3f}".rstrip("0").rstrip(".") if 1 <= abs(value) < 1e16 else f"{value:.4g}"


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Columns of numbers stand to the right, and the others to the left."""
    rows = list(rows)
    lines = [[_text(cell) for cell in row] for row in (header, *rows)]
    for column in range(len(header)):
        width = max(_width(line[column]) for line in lines)
        is_number = any(_is_number(row[column]) for row in rows)
        for line in lines:
            gap = " " * (width - _width(line[column]))
            line[column] = gap + line[column] if is_number else line[column] + gap
    return "\n".join("  ".join(line).rstrip() for line in lines)


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def inert(cell: Any) -> Any:
        if isinstance(cell, datetime):
            return cell.isoformat(" ")
        is_formula = isinstance(cell, str) and re.match(r"[\t\r\n]|\s*[=+\-@]", cell)
        return f"'{cell}" if is_formula else cell

    csv.writer(stream := io.StringIO()).writerows(map(inert, row) for row in (header, *rows))
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or bool(_HOURS.fullmatch(str(cell)))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    return "" if cell is None else printable(str(cell))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
