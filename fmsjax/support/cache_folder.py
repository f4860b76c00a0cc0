"""The folder that keeps compiled code between processes."""

import logging
import os
import stat
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from fmsjax.errors import FmsjaxError, warn
from fmsjax.support import system
from fmsjax.support.files import write_files

XLA_SUFFIX = ".kernel"
NUMBA_SUFFIX = ".native"
_DISK_BYTES = 2**30


def cache_folder() -> Path | None:
    """The folder that FMSJAX_CACHE names, if it can be trusted: loading from it runs code."""
    return trusted_folder(os.environ.get("FMSJAX_CACHE"))


def usual_cache() -> str | None:
    """The name of the user's own cache folder; None for a user without a home."""
    try:
        return str(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fmsjax"))
    except RuntimeError:
        return None


def trusted_folder(name: str | None) -> Path | None:
    """Makes the folder. None, with a warning, if others could put code there."""
    if not name:
        return None
    try:
        folder = Path(name).expanduser()
        folder.mkdir(0o700, parents=True, exist_ok=True)
        folder = folder.resolve()
        fault = _fault(folder)
    except (OSError, RuntimeError) as error:
        fault = getattr(error, "strerror", None) or str(error)
    if fault:
        _warn_once(f"the cache {name} is not used: {fault}; set FMSJAX_CACHE to a private folder")
    return None if fault else folder


def announce_compilation() -> None:
    logging.getLogger("fmsjax").info("compiling; later runs on shops of about this size need not")


def read_entry(entry: Path | None) -> bytes | None:
    """None if it is missing, fails its checksum, or may have been written by somebody else."""
    try:
        if entry is None or not _is_private(entry):
            return None
        data = zlib.decompress(entry.read_bytes())
    except (OSError, zlib.error):
        return None
    with suppress(OSError):  # a read-only cache still serves
        entry.touch()
    return data


def write_entry(entry: Path | None, data: bytes) -> None:
    """Stores it if it can, and removes the longest unused entries of a full cache."""
    if entry is None:
        return
    with suppress(OSError, FmsjaxError):
        write_files({entry: zlib.compress(data, 1)})
        entry.chmod(0o600)
        stored = (
            path for path in entry.parent.iterdir() if path.suffix in (XLA_SUFFIX, NUMBA_SUFFIX)
        )
        size = 0
        for path in sorted(stored, key=lambda path: -path.stat().st_mtime):
            size += path.stat().st_size
            if size > _DISK_BYTES:
                path.unlink()


def _is_private(path: Path) -> bool:
    if system.is_windows():  # where modes mean nothing, and `_fault` has checked the folder
        return True
    status = path.stat()
    return status.st_uid in (os.getuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _fault(folder: Path) -> str | None:
    if system.is_windows():
        is_in_profile = folder.is_relative_to(Path.home().resolve())
        return None if is_in_profile else "on Windows, only your profile is known to be private"
    if not _is_private(folder):
        return "others may write to it"
    for parent in folder.parents:
        # Whoever may write to a parent can put another folder in its place, unless it is sticky.
        status = parent.stat()
        is_shared = status.st_mode & stat.S_IWOTH or (
            status.st_mode & stat.S_IWGRP
            and status.st_gid != os.getuid()  # not the user's own group
        )
        if is_shared and not status.st_mode & stat.S_ISVTX:
            return f"others may write to {parent}"
    return None


_warn_once = cache(warn)
