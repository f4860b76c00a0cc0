"""A plan's columns `check` and `as_written`, which tell a later reader what was edited."""

import re
import zlib
from collections.abc import Sequence
from typing import NamedTuple

AS_WRITTEN = "as_written"
_CHECK = re.compile(r"(c[0-9a-f]{8})(?:/(-?[\d.]+(?:e[+-]\d+)?)/([0-9a-f]{8}))?")


class Written(NamedTuple):
    """A row as it was written. From its `check` alone, only the `times` are known."""

    times: str  # their checksum
    start: float | None
    machine: str | None  # its checksum

    def is_machine(self, *spellings: str) -> bool:
        return self.machine in (None, *map(_crc, spellings))


def checksum(times: Sequence[float]) -> str:
    return "c" + _crc(" ".join(f"{time:.3f}" for time in times))


def check_of(times: Sequence[float], start: float, machine: str) -> str:
    """
    >>> written_of(check_of([0, 2.5, 9], 2.5, "Mill")).start
    2.5
    """
    return f"{checksum(times)}/{start!r}/{_crc(machine)}"


def written_of(check: str | None) -> Written | None:
    """What a row's check says of it as it was written; None if the cell holds no check."""
    if not (found := _CHECK.fullmatch(check or "")):
        return None
    try:
        return Written(found[1], float(found[2]) if found[2] else None, found[3])
    except ValueError:
        return None


def _crc(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"
