"""Messages and progress bars, on stderr."""

import errno
import io
import os
import sys
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

from fmsjax.errors import printable
from fmsjax.shop.model import Shop
from fmsjax.support import system
from fmsjax.support.system import quoted

_NO_READER = (errno.EPIPE, errno.EIO, errno.EBADF, errno.EINVAL)  # the last is Windows'


class _Forgiving(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            # Nobody reads any more. A full disk under stdout is another matter: results are lost.
            if error.errno not in _NO_READER and self.fileno() == 1:
                raise
            return len(data)


def forgiving(descriptor: int) -> TextIO:
    """stdout or stderr as a stream that outlives its reader, so that `| head` costs no result."""
    try:
        os.fstat(descriptor)
    except OSError:  # closed from the start: the next file to be opened would take its number
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    if system.is_windows() and os.isatty(descriptor):
        # Only Python's own stream writes to that console in Unicode.
        console: Any = sys.stdout if descriptor == 1 else sys.stderr
        console.reconfigure(errors="backslashreplace")
        return console
    stream = io.BufferedWriter(_Forgiving(descriptor, "w", closefd=False))
    encoding = None if os.isatty(descriptor) else "utf-8"
    return io.TextIOWrapper(stream, encoding, "backslashreplace", line_buffering=True)


def say(message: str) -> None:
    """Without tearing a progress bar."""
    tqdm.write("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def said_aloud(shop: Shop) -> Shop:
    """Says how the shop was read."""
    if shop.reading:
        counts = f"{len(shop.jobs):,} jobs, {shop.operation_count:,} operations"
        counts += f", {len(shop.machines):,} machines"
        hint = ["columns.ROLE=HEADER names another column"] * any(
            " = " in line for line in shop.reading
        )
        say("\n  ".join(map(printable, [f"read {shop.name}: {counts}", *shop.reading, *hint])))
    return shop


def progress_bar(total: int, label: str) -> tqdm:
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    every = 0.2 if sys.stderr.isatty() else 5.0  # a log file needs fewer lines
    return tqdm(total=total, desc=label, bar_format=shape, mininterval=every, miniters=0)


def resume_hint(folder: Path) -> str:
    return f"to continue: fmsjax resume {quoted(str(folder))}"
