"""Numba's options, the cache of compiled code on disk, and the first compilation."""

import hashlib
import inspect
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from fmsjax.cache_folder import announce_compilation, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_numba: Any = numba  # its own annotations lack these options
# Python allocates every array, so compiled code counts no references, which would slow each call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Numba makes a float of a signed and an unsigned number, and checks a signed index for a wrap.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)
narrow = cast(Callable[[Any], int], np.int32)  # twice as many fit in a vector
single = cast(Callable[[Any], float], np.float32)


def native(function: Function) -> Function:
    """A function for compiled code to call."""
    return cast(
        Function, _numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)
    )


def apart(function: Function) -> Function:
    """A `native` function that does much per call. It stays out of its callers, as the time to
    compile one function grows faster than its length."""
    return cast(Function, _numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """A `native` function that is tiny or has one caller. Numba pastes it in, which is quicker."""
    return cast(Function, _numba.njit(**_OPTIONS, inline="always")(function))


def entry_point(function: Function) -> Function:
    """A function for Python to call. It frees the GIL, and serves all shops of a variant."""
    compiled, is_cached = _numba.njit(**_OPTIONS)(function), False
    if folder := _cache_for(function):
        before, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, str(folder)
        with suppress(OSError, RuntimeError):  # no folder can be written to
            with suppress(OSError):
                folder.mkdir(0o700, parents=True, exist_ok=True)  # so nobody else reaches its files
            compiled.enable_caching()
            is_cached = True
        _numba.config.CACHE_DIR = before

    index = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-*.nbi"

    first_call = threading.Lock()
    variants = set()

    def load_or_compile(signature: tuple[Any, ...]) -> None:
        is_stored = folder and is_cached and any(folder.glob(f"*/{index}"))
        if not (is_stored and _loads(compiled, signature)):
            announce_compilation()
            if is_cached:
                _compile_in_a_process(function, signature)
            with global_compiler_lock, suppress(OSError):  # a full disk only keeps no copy
                compiled.compile(signature)

    def call(*arguments: Any) -> Any:
        variant = getattr(arguments[0], "variant", ())  # of a model; see its `has_rules`
        if variant not in variants:
            with first_call:
                if variant not in variants:
                    load_or_compile(tuple(map(_numba.typeof, arguments)))
                    variants.add(variant)
        return compiled(*arguments)

    call.__dict__["compiled"] = compiled
    return cast(Function, call)


class _Missing(Exception):
    pass


class _Refuser(event.Listener):
    def __init__(self, compiled: Any) -> None:
        self.compiled = compiled

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.compiled:
            raise _Missing

    def on_end(self, _: object) -> None:
        pass


def _loads(compiled: Any, signature: tuple[Any, ...]) -> bool:
    with global_compiler_lock, event.install_listener("numba:compile", _Refuser(compiled)):
        try:
            compiled.compile(signature)
        except _Missing:
            return False
        except Exception:  # the entry is damaged
            with suppress(OSError):
                compiled.recompile()  # which empties its cache
            return False
    return True


def _compile_in_a_process(function: Callable[..., Any], signature: tuple[Any, ...]) -> None:
    """See `compiler`. If the process fails, the caller compiles."""
    command = [sys.executable, "-P", "-m", f"{__package__}.compiler"]
    quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with suppress(OSError), subprocess.Popen(command, stdin=subprocess.PIPE, **quiet) as process:
        process.communicate(pickle.dumps((function.__module__, function.__name__, signature)))


@cache
def _source_digest(folder: Path) -> str:
    """Numba notices a change only in a function's own file. The code of `folder` calls its own,
    this folder's, and that of the folder above it."""
    folders = {folder, folder.parent, Path(__file__).parent, Path(__file__).parents[1]}
    paths = sorted(path for each in folders for path in each.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]


def _cache_for(function: Callable[..., Any]) -> Path | None:
    base = cache_folder() if "FMSJAX_CACHE" in os.environ else Path(__file__).parent / "__pycache__"
    return base and base / f"numba-{_source_digest(Path(inspect.getfile(function)).parent)}"
