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
import zlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled

from fmsjax.cache_folder import announce_compilation, cache_folder, is_private
from fmsjax.errors import FmsjaxError, first_line, warn
from fmsjax.files import write_files
from fmsjax.kernels.backends.backend import Backend, backend_for
from fmsjax.kernels.backends.memory import room_of
from fmsjax.kernels.backends.native import COMPILER_OPTIONS
from fmsjax.kernels.backends.sharding import COPIED, SHARED, sharding

Value = TypeVar("Value")
_DISK_BYTES = 2**30
_KEPT = 32  # each holds many memory maps, of which a process has a limited number
_kept: dict[Hashable, Compiled] = {}
_lock = threading.Lock()


class DeviceMemoryError(MemoryError):
    def __init__(self, share: float) -> None:
        self.share = share  # of the work, which would fit


def call(
    function: Callable[..., Value],
    backend: Backend,
    static: tuple[Hashable, ...],
    *arguments: Any,
    on_disk: bool = True,
    shared: int = 0,
    turns: int = 1,
) -> Value:
    """`function(backend, *static, *arguments)` with 64-bit types, compiled once per shape.

    Each device gets a copy of the arguments, but of the last `shared` ones a share of the
    rows. Further `turns` take the result as their last argument, and are all queued at once.
    The last result comes back to the host.
    """
    leaves, tree = jax.tree.flatten(arguments)
    signature = (function, backend, static, tree, *((x.shape, x.dtype) for x in leaves))
    last = len(leaves) - len(jax.tree.leaves(arguments[-1]))
    copied = len(jax.tree.leaves(arguments[: len(arguments) - shared]))
    specs = [COPIED] * copied + [SHARED] * (len(leaves) - copied)

    def compile_for(form: Backend) -> Compiled:
        inputs = [
            jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding(form, spec))
            for leaf, spec in zip(leaves, specs, strict=True)
        ]
        flat = jax.jit(lambda *leaves: function(form, *static, *jax.tree.unflatten(tree, leaves)))
        return flat.lower(*inputs).compile(None if form.wide else COMPILER_OPTIONS)

    with jax.enable_x64(True):
        compiled = _kept.get(signature)
        if compiled is None:
            name = f"{function.__module__}.{function.__name__}"
            entry = _entry(repr((name, *signature[1:])), backend) if on_disk else None
            compiled = _load(entry, backend) or _compile(compile_for, backend, entry)
        with _lock:
            _kept[signature] = _kept.pop(signature, compiled)  # the last used comes last
            if len(_kept) > _KEPT:
                del _kept[next(iter(_kept))]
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
    return float(min(0.8 * room_of(backend) / max(needed, 1), 0.5))


def _compile(
    compile_for: Callable[[Backend], Compiled], backend: Backend, entry: Path | None
) -> Compiled:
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
        entry = _entry(key, backend, "json")
        with suppress(OSError, ValueError):
            return _answers.setdefault(key, json.loads(entry.read_bytes() if entry else ""))
        _answers[key] = answer()
        if entry and lasts(_answers[key]):
            with suppress(FmsjaxError):
                write_files({entry: json.dumps(_answers[key]).encode()})
    return _answers[key]


def forget(question: str, backend: Backend) -> None:
    key = repr((question, backend))
    _answers.pop(key, None)
    if entry := _entry(key, backend, "json"):
        with suppress(OSError):
            entry.unlink()


_answers: dict[str, Any] = {}


def _entry(signature: str, backend: Backend, suffix: str = "kernel") -> Path | None:
    folder, text = cache_folder(), signature + backend.devices[0].device_kind + _build()
    return folder and folder / f"{hashlib.sha256(text.encode()).hexdigest()}.{suffix}"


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
    try:
        if entry is None or not is_private(entry):
            return None
        code, inputs, outputs = pickle.loads(zlib.decompress(entry.read_bytes()))  # checksummed
        with suppress(OSError):  # a read-only cache still serves
            entry.touch()
        client = backend.devices[0].client
        return deserialize_and_load(code, inputs, outputs, client, backend.devices)
    except Exception:  # missing or damaged in any way: it is compiled and written anew
        return None


def _store(entry: Path | None, compiled: Compiled) -> None:
    if entry is None:
        return
    with suppress(OSError, FmsjaxError, ValueError, jax.errors.JaxRuntimeError):
        write_files({entry: zlib.compress(pickle.dumps(serialize(compiled)), 1)})
        entry.chmod(0o600)
        size = 0
        for path in sorted(entry.parent.glob("*.kernel"), key=lambda p: -p.stat().st_mtime):
            if (size := size + path.stat().st_size) > _DISK_BYTES:
                path.unlink()
