"""Ctrl-C and SIGTERM, both as KeyboardInterrupt, but never while results are being stored."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TypeVar

Value = TypeVar("Value")
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_state = SimpleNamespace(caught=0, shields=0)


def caught_signal() -> int:
    return int(_state.caught)


def check_signals() -> None:
    """Raises for a signal that was put off, or whose exception some library swallowed."""
    if _state.caught:
        raise KeyboardInterrupt


@contextmanager
def catching_signals() -> Iterator[None]:
    _state.caught = 0
    with keeping_handlers():
        for number in _SIGNALS:
            signal.signal(number, _handle)
        yield


@contextmanager
def keeping_handlers() -> Iterator[None]:
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def shielded() -> Iterator[None]:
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


def interruptibly(function: Callable[[], Value]) -> Value:
    """Python handles no signal during a long native call, so the call gets a thread."""
    future = in_thread(function)
    while not future.done():
        wait([future], 0.1)
        check_signals()
    return future.result()


def _handle(number: int, _: object) -> None:
    is_first, _state.caught = not _state.caught, number
    if is_first and not _state.shields:
        raise KeyboardInterrupt
