"""Ctrl-C and SIGTERM, both as KeyboardInterrupt, but never while results are being stored."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from math import inf
from types import SimpleNamespace
from typing import TypeVar

Value = TypeVar("Value")
SIGNALS = (signal.SIGINT, signal.SIGTERM)
_state = SimpleNamespace(caught=0, shields=0, has_left_a_call=False)


def caught_signal() -> int:
    return int(_state.caught)


def check_signals() -> None:
    """Raises for a signal that was put off, or whose exception some library swallowed."""
    if _state.caught:
        raise KeyboardInterrupt


@contextmanager
def catching_signals() -> Iterator[None]:
    """Within this, the first SIGINT or SIGTERM is noted, and raised as KeyboardInterrupt."""
    _state.caught = 0
    with keeping_handlers():
        for number in SIGNALS:
            signal.signal(number, _handle)
        yield


@contextmanager
def keeping_handlers() -> Iterator[None]:
    """Puts the signals' handlers back at the end, whoever has replaced them."""
    handlers = {number: signal.getsignal(number) for number in SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def shielded() -> Iterator[None]:
    """Within this, a signal is only noted. `check_signals` raises for it later."""
    _state.shields += 1
    try:
        yield
    finally:
        _state.shields -= 1


def in_thread(function: Callable[[], Value]) -> Future[Value]:
    """Unlike an executor's, this thread does not keep an interrupted process alive."""
    future: Future[Value] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def interruptibly(function: Callable[[], Value], seconds: float = inf) -> Value:
    """Python handles no signal during a long native call, so the call gets a thread.
    After `seconds` it is left to itself, with a TimeoutError."""
    future = in_thread(function)
    deadline = time.monotonic() + seconds
    while not future.done():
        if time.monotonic() > deadline:
            _state.has_left_a_call = True
            raise TimeoutError
        wait([future], 0.1)
        check_signals()
    return future.result()


def may_have_calls_running() -> bool:
    """If so, an orderly exit could wait for them, or crash in them."""
    return bool(_state.caught or _state.has_left_a_call)


def _handle(number: int, _: object) -> None:
    is_first = not _state.caught
    _state.caught = number
    if is_first and not _state.shields:
        raise KeyboardInterrupt
