"""A parent process that outlives Ray's driver.

Ray ends a driver without a word when the head or the driver's own node is gone, and Slurm takes
both away just as it signals the job. So the command runs in a child, and what must follow such a
loss is left to the parent, which never starts Ray.
"""

import os
import select
import signal
import threading
import time
from contextlib import suppress
from math import inf
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from .signals import SIGNALS

_GRACE_SECONDS = 12.0  # after a signal, for a cluster's driver. Slurm kills the parent at 30
_LOOK_SECONDS = 0.05
_child = SimpleNamespace(to_parent=None)


class Ending(NamedTuple):
    """How the child ended."""

    status: int
    is_sudden: bool  # it did not reach its end
    signal: int  # that was passed on to it, or 0
    folder: Path | None  # in which it had work on Ray


class _Facts(NamedTuple):
    """What the child has told."""

    folder: Path | None = None  # of its run or sweep
    is_on_ray: bool = False
    is_on_a_cluster: bool = False
    has_ended: bool = False


def supervised_child() -> Ending | None:
    """Forks, so no thread may have started yet. The child gets None, as does a process that cannot
    fork. The parent passes signals on, and returns when the child has ended."""
    if not hasattr(os, "fork"):
        return None
    to_child, to_parent = Pipe()
    signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)  # until each has its handlers
    child = os.fork()
    if child:
        to_parent.close()
        return _watch(child, to_child)
    to_child.close()
    _child.to_parent = to_parent
    threading.Thread(target=_end_with_parent, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    return None


def tell_supervisor(**facts: Any) -> None:
    """Takes fields of `_Facts`. Without a supervisor it does nothing."""
    if _child.to_parent is not None:
        _child.to_parent.send(facts)


def _end_with_parent() -> None:
    """So `kill -9` of the command leaves nothing running."""
    select.select([_child.to_parent], [], [])  # the parent sends nothing
    os.kill(os.getpid(), signal.SIGKILL)


def _watch(child: int, to_child: Connection) -> Ending:
    state = SimpleNamespace(signal=0, deadline=inf, has_exited=False)

    def pass_on(number: int, _: object) -> None:
        state.signal = number
        state.deadline = min(state.deadline, time.monotonic() + _GRACE_SECONDS)
        if not state.has_exited:
            with suppress(ProcessLookupError):
                os.kill(child, number)

    for number in SIGNALS:
        signal.signal(number, pass_on)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    facts = _Facts()
    while not state.has_exited:
        if facts.is_on_a_cluster and time.monotonic() > state.deadline:
            os.kill(child, signal.SIGKILL)  # it waits for a head that is gone
        time.sleep(_LOOK_SECONDS)
        state.has_exited, wait_status = os.waitpid(child, os.WNOHANG)
        with suppress(EOFError):
            while to_child.poll():
                facts = facts._replace(**to_child.recv())

    code = os.waitstatus_to_exitcode(wait_status)
    status = 128 - code if code < 0 else code
    if not facts.has_ended:
        status = 128 + state.signal if state.signal else status or 1
    folder = facts.folder if facts.is_on_ray else None
    return Ending(status, not facts.has_ended, state.signal, folder)
