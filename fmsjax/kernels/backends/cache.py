"""Compiles kernels, and keeps them for the process and, if there is a cache folder, on disk.

JAX's own cache still traces and lowers, which takes seconds here, and it neither locks its
entries nor replaces a damaged one.
"""

import hashlib
import json
import os
import pickle
import platform
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from weakref import WeakValueDictionary

import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled, Lowered

from fmsjax.errors import FmsjaxError, first_line, warn
from fmsjax.kernels.backends.backend import Backend, backend_for
from fmsjax.kernels.backends.memory import USABLE_SHARE, room_of
from fmsjax.kernels.backends.native import Optimising, compiler_options
from fmsjax.kernels.backends.sharding import COPIED, SHARED, sharding
from fmsjax.support.cache_folder import (
    XLA_SUFFIX,
    announce_compilation,
    cache_folder,
    read_entry,
    write_entry,
)
from fmsjax.support.files import write_files

Value = TypeVar("Value")
_KEPT = 32  # each holds many memory maps, of which a process has a limited number
_kept: dict[Hashable, Compiled] = {}
_making: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()  # a lock per kernel
_lock = threading.Lock()


class _Request(NamedTuple):
    """A kernel that is to be loaded or compiled."""

    lower_for: Callable[[Backend], Lowered]
    backend: Backend
    optimising: Optimising
    has_user_code: bool


class DeviceMemoryError(MemoryError):
    def __init__(self, share: float) -> None:
        self.share = share  # of the work, which would fit


def call(
    function: Callable[..., Value],
    backend: Backend,
    static: tuple[Hashable, ...],
    *arguments: Any,
    has_user_code: bool = False,
    optimising: Optimising = Optimising.FULL,
    shared: int = 0,
    turns: int = 1,
) -> Value:
    """`function(backend, *static, *arguments)` with 64-bit types, compiled once per shape.

    Each device gets a copy of the arguments, but of the last `shared` ones a share of the
    rows. Further `turns` take the result as their last argument, and are all queued at once.
    The last result comes back to the host.

    A kernel that `has_user_code` is kept under its traced program, which shows every edit.
    """
    leaves, tree = jax.tree.flatten(arguments)
    signature = (function, backend, static, tree, *((x.shape, x.dtype) for x in leaves))
    last = len(leaves) - len(jax.tree.leaves(arguments[-1]))
    copied = len(jax.tree.leaves(arguments[: len(arguments) - shared]))
    specs = [COPIED] * copied + [SHARED] * (len(leaves) - copied)

    def lower_for(form: Backend) -> Lowered:
        inputs = [
            jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding(form, spec))
            for leaf, spec in zip(leaves, specs, strict=True)
        ]
        flat = jax.jit(lambda *leaves: function(form, *static, *jax.tree.unflatten(tree, leaves)))
        return flat.lower(*inputs)

    def make() -> Compiled:
        request = _Request(cache(lower_for), backend, optimising, has_user_code)
        if has_user_code:
            return _by_program(request)
        name = f"{function.__module__}.{function.__name__}"
        return _loaded_or_compiled(request, repr((name, *signature[1:])))

    with jax.enable_x64(True):
        compiled = _kept_or_made((signature, optimising), make)
        try:
            if turns > 1:
                leaves = jax.device_put(leaves, [sharding(backend, spec) for spec in specs])
            result = compiled(*leaves)
            for _ in range(turns - 1):
                result = compiled(*leaves[:last], *jax.tree.leaves(result))
            return jax.device_get(result)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" in str(error):
                raise DeviceMemoryError(_share_that_fits(compiled, backend)) from None
            raise


def _share_that_fits(compiled: Compiled, backend: Backend) -> float:
    """At most half, since others may hold memory that JAX counts as free."""
    sizes: Any = compiled.memory_analysis()
    needed = sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes
    return float(min(USABLE_SHARE * room_of(backend) / max(needed, 1), 0.5))


def _kept_or_made(key: Hashable, make: Callable[[], Compiled]) -> Compiled:
    """A thread that asks for a kernel waits for the one that is making it."""
    with _lock:
        making = _making.setdefault(key, threading.Lock())
    with making:
        compiled = _kept.get(key) or make()
        with _lock:
            _kept[key] = _kept.pop(key, compiled)  # the last used comes last
            if len(_kept) > _KEPT:
                del _kept[next(iter(_kept))]
    return compiled


def _by_program(request: _Request) -> Compiled:
    try:
        lowered = request.lower_for(request.backend)
    except FmsjaxError:
        raise
    except Exception:  # `_compile` tells whether plain XLA may stand in
        return _compile(request, None)
    if "callback" in (text := lowered.as_text()):  # the text does not show what a callback does
        return _compile(request, None)
    program = repr((hashlib.sha256(text.encode()).hexdigest(), request.backend, lowered.out_tree))
    make = partial(_loaded_or_compiled, request, program)
    return _kept_or_made((program, request.optimising), make)


def _loaded_or_compiled(request: _Request, name: str) -> Compiled:
    """Work that asks for less takes the fully optimised kernel too, if that is there."""
    backend = request.backend
    entry = _entry(name, backend)
    compiled = _load(entry, backend)
    if request.optimising < Optimising.FULL and not compiled:
        entry = _entry(f"{name} {request.optimising.name}", backend)
        compiled = _load(entry, backend)
    return compiled or _compile(request, entry)


def _compile(request: _Request, entry: Path | None) -> Compiled:
    backend = request.backend
    options = compiler_options(request.optimising, request.has_user_code)

    def compile_for(form: Backend) -> Compiled:
        return request.lower_for(form).compile(None if form.wide else options)

    announce_compilation()
    try:
        compiled = compile_for(backend)
    except Exception as error:  # Pallas fails in many ways, and XLA in one
        is_refusal = backend.kernels or isinstance(error, jax.errors.JaxRuntimeError)
        if backend.is_plain or _strict.get() or isinstance(error, FmsjaxError) or not is_refusal:
            raise
        compiled = compile_for(backend_for(backend.devices, wide=True))
        _refusals.append(error)
        if len(_refusals) == 1:
            warn_of_plain_xla(f"XLA refused a tuned routine ({first_line(error)})")
    else:
        _store(entry, compiled)
    return compiled


_refusals: list[Exception] = []
_strict = ContextVar("strict", default=False)


@contextmanager
def without_fallback() -> Iterator[None]:
    """Within this, a routine that XLA refuses raises, and plain XLA does not stand in."""
    token = _strict.set(True)
    try:
        yield
    finally:
        _strict.reset(token)


def warn_of_plain_xla(reason: str) -> None:
    warn(f"{reason}; going on with plain XLA, which is slower and gives the same results")


def remembered(
    question: str,
    backend: Backend,
    answer: Callable[[], Any],
    lasts: Callable[[Any], bool] = lambda _: True,
) -> Any:
    """A finding about the devices, as JSON. If it `lasts`, it holds until they or the code change,
    and else for this process."""
    key = repr((question, backend))
    if key not in _answers:
        entry = _entry(key, backend, ".json")
        with suppress(OSError, ValueError):
            return _answers.setdefault(key, json.loads(entry.read_bytes() if entry else ""))
        _answers[key] = answer()
        if entry and lasts(_answers[key]):
            with suppress(FmsjaxError):
                write_files({entry: json.dumps(_answers[key]).encode()})
    return _answers[key]


def forget(question: str, backend: Backend) -> None:
    """Drops a `remembered` finding, so that it is made anew."""
    key = repr((question, backend))
    _answers.pop(key, None)
    if entry := _entry(key, backend, ".json"):
        with suppress(OSError):
            entry.unlink()


_answers: dict[str, Any] = {}


def _entry(signature: str, backend: Backend, suffix: str = XLA_SUFFIX) -> Path | None:
    folder = cache_folder()
    text = signature + backend.devices[0].device_kind + _build()
    return folder and folder / f"{hashlib.sha256(text.encode()).hexdigest()}{suffix}"


@cache
def _build() -> str:
    """All else that the machine code depends on."""
    package = Path(__file__).parents[2]
    sources = sorted([*package.glob("kernels/**/*.py"), *package.glob("search/**/*.py")])
    parts = [path.read_text(encoding="utf-8") for path in sources]
    parts += [jax.__version__, version("jaxlib"), platform.python_version(), platform.machine()]
    parts += [os.environ.get("XLA_FLAGS", ""), str(jax.device_count())]
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        parts += [line for line in lines if line.startswith(("flags", "Features"))][:1]
    except OSError:
        parts.append(platform.node())
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def _load(entry: Path | None, backend: Backend) -> Compiled | None:
    data = read_entry(entry)
    if data is None:
        return None
    try:
        code, inputs, outputs = pickle.loads(data)
        client = backend.devices[0].client
        return deserialize_and_load(code, inputs, outputs, client, backend.devices)
    except Exception:  # XLA refuses it: it is compiled and written anew
        return None


def _store(entry: Path | None, compiled: Compiled) -> None:
    if entry is not None:
        with suppress(ValueError, jax.errors.JaxRuntimeError):
            write_entry(entry, pickle.dumps(serialize(compiled)))
