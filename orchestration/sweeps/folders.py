"""Output folders: one process at a time, and never over earlier results."""

import errno
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from fmsjax.errors import FmsjaxError
from fmsjax.results.result import check_unused

from ..terminal import say

_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_DRAFT = re.compile(r"\.\w+\.(arrow|json|npz|html)\.[0-9a-f]{8}\d+")
_LEASE_SECONDS = 12.0  # all processes must agree on it


@contextmanager
def locked(folder: Path) -> Iterator[Path]:
    """Holds the folder's lock, or raises if another process does."""
    try:
        lock = _lock(folder)
    except Timeout:
        raise FmsjaxError(f"another fmsjax process is using {folder}; wait, or stop it") from None
    except OSError as error:
        raise FmsjaxError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        yield folder
    finally:
        lock.release()


@contextmanager
def claimed(output: object) -> Iterator[Path]:
    """The folder `output`, which must hold no results, or else a new one under outputs/."""
    folder = new_folder() if output is None else Path(str(output)).expanduser()
    if not (folder / ".lock").exists():  # else the lock tells first if a run is under way
        check_unused(folder)
    with locked(folder):
        check_unused(folder)
        yield folder


def drafts_in(folder: Path) -> list[Path]:
    """The files that a killed process was writing; see `write_files`."""
    return [path for path in folder.glob(".*") if _DRAFT.fullmatch(path.name)]


def remove_drafts(folder: Path) -> None:
    """The folder must be locked."""
    for path in drafts_in(folder):
        with suppress(OSError):
            path.unlink()


def _lock(folder: Path) -> BaseFileLock:
    """The system ends a `flock` with its process, even after `kill -9`. Where the file system has
    none, a lease ends when it is not renewed, which any node can see."""
    lock: BaseFileLock = FileLock(folder / ".lock", thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        lock = SoftFileLease(folder / ".lease", lease_duration=_LEASE_SECONDS, thread_local=False)
        if (folder / ".lease").exists():
            say(f"waiting up to {_LEASE_SECONDS:g} s to see if a process still uses {folder}")
        lock.acquire(timeout=_LEASE_SECONDS + 2)
    return lock


def new_folder() -> Path:
    """Makes a folder under outputs/ that is named for this moment."""
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    for number in count(1):
        folder = Path("outputs") / (stamp if number == 1 else f"{stamp}_{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise FmsjaxError(f"cannot make {folder}: {error.strerror}; set output=") from None
        break
    return folder
