"""The `fmsjax` command: sets up the process, finds the command, and words what goes wrong."""

import logging
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import Template
from typing import Any

from fmsjax import FmsjaxError, FmsjaxWarning, __version__
from fmsjax.imports import notice_edits

from ..machine import set_up_process
from ..outcomes import NONE_FOUND, NoneFoundError
from ..signals import catching_signals, caught_signal
from ..terminal import forgiving, say


def main() -> None:
    set_up_process()
    sys.stdout, sys.stderr = forgiving(1), forgiving(2)
    status = execute(sys.argv[1:])
    if caught_signal():
        sys.stdout.flush()
        os._exit(status)  # a compilation may still be running in its thread
    sys.exit(status)


def execute(words: Sequence[str]) -> int:
    """Runs a command line, and returns its exit status."""
    with warnings.catch_warnings(), catching_signals(), _showing_notes():
        warnings.simplefilter("default", FmsjaxWarning)
        warnings.showwarning = _show_warning
        notice_edits()  # since an earlier command in this process
        try:
            status = _dispatch(list(words))
            sys.stdout.flush()
        except NoneFoundError as error:
            say(str(error))
            return NONE_FOUND
        except FmsjaxError as error:
            say(f"error: {error}")
        except MemoryError:
            say("error: out of memory; try a smaller population")
        except OSError as error:
            say(f"error: {error}")
        except KeyboardInterrupt:
            return 128 + (caught_signal() or signal.SIGINT)
        else:
            return status
    return 1


class _Notes(logging.Filter):
    """Says each of the library's notes once, such as that it is compiling."""

    def __init__(self) -> None:
        self.said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if (note := record.getMessage()) not in self.said:
            self.said.add(note)
            say(note)
        return False


@contextmanager
def _showing_notes() -> Iterator[None]:
    logger, notes = logging.getLogger("fmsjax"), _Notes()
    logger.setLevel(logging.INFO)
    logger.addFilter(notes)
    try:
        yield
    finally:
        logger.removeFilter(notes)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def _help() -> str:
    from fmsjax.shop.objectives import NAMES

    from ..settings import CONF

    algorithms = sorted(path.stem for path in (CONF / "algorithm").glob("*.yaml"))
    lists = {"objectives": NAMES, "algorithms": algorithms}
    lines = {key: textwrap.wrap(", ".join(names), 64) for key, names in lists.items()}
    text = Template((Path(__file__).parent / "help.txt").read_text(encoding="utf-8"))
    return text.substitute({key: ("\n" + " " * 25).join(own) for key, own in lines.items()})


def _dispatch(words: list[str]) -> int:
    if "--version" in words:
        print(f"fmsjax {__version__}")
    elif words[:1] == ["help"] or {"--help", "-h"} & set(words):
        print(_help(), end="")
    elif words and "=" not in words[0] and not words[0].startswith(("-", "~")):
        from .commands import run_command

        return run_command(words[0], words[1:])
    else:
        from .hydra_app import run_app

        return run_app(words)
    return 0
