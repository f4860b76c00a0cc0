"""Keeps an entry point's machine code on disk, in place of Numba's own cache.

That one has no checksum, so a damaged file crashes the process. Where it cannot write it turns to
other folders, and it notices an edit only in the function's own file.
"""

import hashlib
import inspect
import os
import pickle
import platform
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from filelock import FileLock
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.registry import cpu_target

from fmsjax.support.cache_folder import (
    NUMBA_SUFFIX,
    cache_folder,
    read_entry,
    trusted_folder,
    usual_cache,
    write_entry,
)

Signature = tuple[Any, ...]  # Numba's types of the arguments
_LONGEST_WAIT_SECONDS = 180


class StoredCode(NullCache):
    """Numba asks this before it compiles `function`, and tells it what it has compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.at_hand: dict[Signature, bytes] = {}  # read or made, and not loaded yet

    def fetch(self, signature: Signature) -> bool:
        """Says whether sound code was there."""
        if code := read_entry(self._entry(signature)):
            self.at_hand[signature] = code
        return code is not None

    def make(self, signature: Signature, compile_code: Callable[[], bytes | None]) -> None:
        """Of the processes that share the cache, one compiles, and the others wait for it."""
        entry = self._entry(signature)
        with ExitStack() as stack:
            if entry is not None:
                lock = FileLock(entry.with_suffix(".lock"), fallback_to_soft=False)
                with suppress(OSError):  # which a time-out is too
                    stack.enter_context(lock.acquire(timeout=_LONGEST_WAIT_SECONDS))
            if not self.fetch(signature) and (code := compile_code()):
                self.at_hand[signature] = code
                write_entry(entry, code)

    def load_overload(self, signature: Signature, target_context: Any) -> Any:
        """Numba's compile result for the signature, if sound code is there."""
        if signature not in self.at_hand and not self.fetch(signature):
            return None
        target_context.refresh()
        try:
            parts = pickle.loads(self.at_hand.pop(signature))
            return CompileResultCacheImpl.rebuild(None, target_context, parts)  # type: ignore[arg-type]
        except Exception:  # Numba then compiles it, which replaces the entry
            return None

    def save_overload(self, signature: Signature, compiled: Any) -> None:
        write_entry(self._entry(signature), packed(compiled))

    def _entry(self, signature: Signature) -> Path | None:
        folder = _folder()
        if folder is None:
            return None
        source = _source_digest(Path(inspect.getfile(self.function)).parent)
        key = (self.function.__module__, self.function.__name__, signature, source, _build())
        return folder / (hashlib.sha256(repr(key).encode()).hexdigest() + NUMBA_SUFFIX)


def packed(compiled: Any) -> bytes:
    """One of Numba's compile results."""
    return serialize.dumps(CompileResultCacheImpl.reduce(None, compiled))  # type: ignore[arg-type]


def _folder() -> Path | None:
    """Without FMSJAX_CACHE, beside the source; or in the user's cache, if that is read-only."""
    if "FMSJAX_CACHE" in os.environ:
        return cache_folder()
    source = Path(__file__).parent
    return source / "__pycache__" if os.access(source, os.W_OK) else trusted_folder(usual_cache())


@cache
def _build() -> tuple[object, ...]:
    """All else that the machine code depends on."""
    processor = cpu_target.target_context.codegen().magic_tuple()  # its name and its features
    versions = (numba.__version__, llvmlite.__version__, platform.python_version())
    options = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return processor, versions, options


@cache
def _source_digest(folder: Path) -> str:
    """The code of `folder` calls its own, this folder's, and that of the folders above the two."""
    folders = {folder, folder.parent, Path(__file__).parent, Path(__file__).parents[1]}
    paths = sorted(path for each in folders for path in each.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
