"""Numba's options, and the first compilation of an entry point."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from fmsjax.kernels.scalar.stored_code import Signature, StoredCode
from fmsjax.support.cache_folder import announce_compilation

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
    compiled = _numba.njit(**_OPTIONS)(function)
    stored = StoredCode(function)
    compiled._cache = stored
    first_call = threading.Lock()
    variants = set()

    def load_or_compile(signature: Signature) -> None:
        if not stored.fetch(signature):
            announce_compilation()
            stored.make(signature, lambda: _compiled_in_a_process(function, signature))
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


def _compiled_in_a_process(function: Callable[..., Any], signature: Signature) -> bytes | None:
    """See `compiler`. None if the process fails."""
    command = [sys.executable, "-P", "-m", f"{__package__}.compiler"]
    pipe = subprocess.PIPE
    try:
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
            assert child.stdin and child.stdout
            pickle.dump((function.__module__, function.__name__, signature), child.stdin)
            child.stdin.flush()  # it stays open: the child ends when it closes
            code = child.stdout.read()
            return code if child.wait() == 0 else None
    except OSError:
        return None
