"""Runs a command line: finds the command, and words what goes wrong."""

import logging
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import Template
from typing import Any

from fmsjax import FmsjaxError, FmsjaxWarning, __version__
from fmsjax.support.imports import notice_edits

from ..outcomes import NONE_FOUND, NoneFoundError
from ..signals import catching_signals, caught_signal, shielded
from ..supervisor import Ending, supervised_child, tell_supervisor
from ..terminal import resume_hint, say


def execute(words: Sequence[str]) -> int:
    """Runs a command line, and returns its exit status."""
    return _status_of(lambda: _dispatch(list(words)))


def execute_supervised(words: Sequence[str]) -> int:
    """`execute` in a child process, which Ray may end at any moment. This one then makes the fronts
    that are missing. It returns in both."""
    ending = supervised_child()
    if ending is None:
        status = execute(words)
        tell_supervisor(has_ended=True)
        return status
    if ending.folder is not None and ending.status != 0:
        with shielded():  # Slurm's signal may come only now
            return _status_of(lambda: _after_the_driver(ending))
    if ending.is_sudden and not ending.signal:
        say(f"error: the command ended suddenly, with the status {ending.status}")
    return ending.status


def _after_the_driver(ending: Ending) -> int:
    from ..sweeps.salvaging import store_missing_fronts

    assert ending.folder is not None
    if ending.is_sudden:
        say("")  # its progress bar was left open
    store_missing_fronts(ending.folder)
    number = ending.signal or caught_signal()
    if ending.is_sudden:
        lost = "error: the driver was ended, as Ray does when its head or this host's node is lost"
        say(f"{'interrupted' if number else lost}; {resume_hint(ending.folder)}")
    return 128 + number if number else ending.status


def _status_of(command: Callable[[], int]) -> int:
    with warnings.catch_warnings(), catching_signals(), _showing_notes():
        warnings.simplefilter("default", FmsjaxWarning)
        warnings.showwarning = _show_warning
        notice_edits()  # since an earlier command in this process
        try:
            status = command()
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
    logger = logging.getLogger("fmsjax")
    notes = _Notes()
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
    return text.substitute({key: ("\n" + " " * 25).join(wrapped) for key, wrapped in lines.items()})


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
