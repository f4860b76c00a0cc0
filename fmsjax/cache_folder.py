"""The folder that keeps compiled code between processes."""

import logging
import os
import stat
from functools import cache
from pathlib import Path

from fmsjax.errors import warn


def cache_folder() -> Path | None:
    """The folder that FMSJAX_CACHE names, if it can be trusted: loading from it runs code."""
    name = os.environ.get("FMSJAX_CACHE")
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


def is_private(path: Path) -> bool:
    status = path.stat()
    return status.st_uid in (_user(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _fault(folder: Path) -> str | None:
    if not is_private(folder):
        return "others may write to it"
    for parent in folder.parents:
        # Whoever may write to a parent can put another folder in its place, unless it is sticky.
        status = parent.stat()
        is_shared = status.st_mode & stat.S_IWOTH or (
            status.st_mode & stat.S_IWGRP and status.st_gid != _user()  # not the user's own group
        )
        if is_shared and not status.st_mode & stat.S_ISVTX:
            return f"others may write to {parent}"
    return None


def _user() -> int:
    return int(getattr(os, "getuid", int)())


_warn_once = cache(warn)
