"""Compiled kernels, kept for the process and, if FMSJAX_CACHE names a folder, on disk.

JAX's own cache still traces and lowers, which takes seconds here, and it neither locks its
entries nor replaces a damaged one.
"""

import hashlib
import os
import pickle
import platform
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from fmsjax.errors import FmsjaxError
from fmsjax.files import write_files
from fmsjax.kernels.layout import Layout, copied

_DISK_BYTES = 2**30
_KEPT = 32  # each holds many memory maps, of which a process has a limited number
_kept: dict[Any, Any] = {}


def call(
    function: Callable[..., Any],
    static: tuple[Any, ...],
    layout: Layout,
    *arguments: Any,
    keep: bool = True,
) -> Any:
    """`function(*static, *arguments)` with 64-bit types, compiled once per shape. The arguments
    are copied to each of the layout's devices, and the results come back to the host.
    Without `keep`, nothing goes to disk."""
    leaves, tree = jax.tree.flatten(arguments)
    signature = (function.__name__, static, layout, tree, *((x.shape, x.dtype) for x in leaves))
    with jax.enable_x64(True):
        entry = _entry(signature) if keep and signature not in _kept else None
        compiled = _kept.pop(signature, None) or _load(entry, layout)
        if compiled is None:
            flat = jax.jit(lambda *leaves: function(*static, *jax.tree.unflatten(tree, leaves)))
            compiled = flat.lower(*copied(layout, leaves)).compile()
            _store(entry, compiled)
        _kept[signature] = compiled
        if len(_kept) > _KEPT:
            del _kept[next(iter(_kept))]
        return jax.device_get(compiled(*leaves))


def _entry(signature: tuple[Any, ...]) -> Path | None:
    folder, text = os.environ.get("FMSJAX_CACHE"), repr(signature)
    if not folder:
        return None
    path = Path(folder)
    with suppress(OSError):
        path.mkdir(0o700, parents=True, exist_ok=True)
        status = path.stat()
        # Entries are code, so only a folder that nobody else can write to is trusted.
        if status.st_uid == getattr(os, "getuid", int)() and not status.st_mode & 0o002:
            kind = signature[2].devices[0].device_kind
            return path / f"{hashlib.sha256((text + kind + _build()).encode()).hexdigest()}.kernel"
    return None


@cache
def _build() -> str:
    """All else that the machine code depends on."""
    package = Path(__file__).parent.parent
    sources = sorted([*package.glob("kernels/*.py"), *package.glob("search/*.py")])
    parts = [path.read_text(encoding="utf-8") for path in sources]
    parts += [jax.__version__, version("jaxlib"), platform.python_version(), platform.machine()]
    parts += [os.environ.get("XLA_FLAGS", ""), str(jax.device_count())]
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        parts += [line for line in lines if line.startswith(("flags", "Features"))][:1]
    except OSError:
        parts.append(platform.node())
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def _load(entry: Path | None, layout: Layout) -> Any:
    if entry is None:
        return None
    try:
        code, inputs, outputs = pickle.loads(zlib.decompress(entry.read_bytes()))  # checksummed
        entry.touch()
        client = layout.devices[0].client
        return deserialize_and_load(code, inputs, outputs, client, layout.devices)
    except Exception:  # missing or damaged in any way: it is compiled and written anew
        return None


def _store(entry: Path | None, compiled: Any) -> None:
    if entry is None:
        return
    with suppress(OSError, FmsjaxError, ValueError, jax.errors.JaxRuntimeError):
        write_files({entry: zlib.compress(pickle.dumps(serialize(compiled)), 1)})
        size = 0
        for path in sorted(entry.parent.glob("*.kernel"), key=lambda p: -p.stat().st_mtime):
            if (size := size + path.stat().st_size) > _DISK_BYTES:
                path.unlink()
