"""Numba's options, and the first compilation of an entry point."""

import threading
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba.extending
import numpy as np

from fmsjax.kernels.scalar.compilers import compiled_in_a_process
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
    return _for_compiled_code(function, forceinline=True)


def apart(function: Function) -> Function:
    """A `native` function that does much per call. It stays out of its callers, as the time to
    compile one function grows faster than its length."""
    return _for_compiled_code(function)


def for_rules(otherwise: Any = None, is_apart: bool = False) -> Callable[[Function], Function]:
    """A `native` function of a model, for its `rules`. For a model without any it is not
    compiled at all, and a call gives `otherwise`."""
    return partial(
        _for_compiled_code, needs_rules=True, otherwise=otherwise, forceinline=not is_apart
    )


def _for_compiled_code(
    function: Function, needs_rules: bool = False, otherwise: Any = None, **options: bool
) -> Function:
    """Numba would compile a function anew for each constant and each width of integer that it is
    called with. So those are all passed as int64."""
    compiled = _numba.njit(**_OPTIONS, **options, no_cpython_wrapper=True)(function)

    @_numba.extending.type_callable(function)
    def typer_for(context: Any) -> Any:
        @wraps(function)
        def signature_for(*given: Any) -> Any:
            if needs_rules and not _type_has_rules(given[0]):
                return _numba.typeof(otherwise)
            return _numba.typeof(compiled).get_call_type(context, tuple(map(_widened, given)), {})

        return signature_for

    @_numba.extending.lower_builtin(function, _numba.types.VarArg(_numba.types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if needs_rules and not _type_has_rules(signature.args[0]):
            return context.get_constant_generic(builder, signature.return_type, otherwise)
        return context.get_function(_numba.typeof(compiled), signature)(builder, arguments)

    return function


def _type_has_rules(model_type: Any) -> bool:
    """What `has_rules` will give for a model of this type, known before anything is compiled."""
    return len(model_type[model_type.fields.index("variant")]) > 0


def _widened(kind: Any) -> Any:
    kind = _numba.types.unliteral(kind)
    return _numba.int64 if kind in (_numba.int32, _numba.uint32) else kind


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
            stored.make(signature, lambda: compiled_in_a_process(function, signature))
        compiled.compile(signature)

    def call(*arguments: Any) -> Any:
        variant = getattr(arguments[0], "variant", ())  # of a model; see its `has_rules`
        if variant not in variants:
            with first_call:
                if variant not in variants:
                    load_or_compile(tuple(map(_numba.typeof, arguments)))
                    variants.add(variant)
        return compiled(*arguments)

    vars(call).update(compiled=compiled, without_cache=_numba.njit(**_OPTIONS)(function))
    return cast(Function, call)
