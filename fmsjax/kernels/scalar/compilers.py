"""Has entry points compiled by child processes; see `compiler`."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from fmsjax.kernels.scalar.stored_code import Signature

Compiler = subprocess.Popen[bytes]
_lock = threading.Lock()
_idle: list[Compiler] = []
_keepers: list[object] = []  # one for each open `kept_compilers`


def compiled_in_a_process(function: Callable[..., Any], signature: Signature) -> bytes | None:
    """The entry point's machine code, or None if the process fails."""
    with kept_compilers():
        try:
            compiler = _idle_or_new()
        except OSError:
            return None
        assert compiler.stdin and compiler.stdout
        try:
            pickle.dump((function.__module__, function.__name__, signature), compiler.stdin)
            compiler.stdin.flush()
            code: bytes = pickle.load(compiler.stdout)
        except BaseException as error:
            _end(compiler)
            if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
                return None
            raise
        _idle.append(compiler)
        return code


@contextmanager
def kept_compilers() -> Iterator[None]:
    """Within this a process serves one entry point after another, so that the functions which
    they share are compiled once."""
    with _lock:
        _keepers.append(object())
    try:
        yield
    finally:
        with _lock:
            _keepers.pop()
            while _idle and not _keepers:
                _end(_idle.pop())


def _idle_or_new() -> Compiler:
    with _lock:
        if _idle:
            return _idle.pop()
    command = [sys.executable, "-P", "-m", f"{__package__}.compiler"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)


def _end(compiler: Compiler) -> None:
    with suppress(OSError), compiler:  # which closes its pipes, and waits
        compiler.kill()
