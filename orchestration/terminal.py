"""Messages and progress bars, on stderr."""

import shlex
import sys
from pathlib import Path

from tqdm import tqdm

from fmsjax.text import printable


def say(message: str) -> None:
    """Without tearing a progress bar."""
    tqdm.write("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def progress_bar(total: int, label: str) -> tqdm:
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    every = 0.2 if sys.stderr.isatty() else 5.0  # a log file needs fewer lines
    return tqdm(total=total, desc=label, bar_format=shape, mininterval=every, miniters=0)


def resume_hint(folder: Path) -> str:
    return f"to continue: fmsjax resume {shlex.quote(str(folder))}"
