"""Output folders: one process at a time, and never over earlier results."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from fmsjax.errors import FmsjaxError
from fmsjax.results.result import check_unused


@contextmanager
def locked(folder: Path) -> Iterator[Path]:
    """The system releases the lock with the process, even after `kill -9`."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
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
    folder = _new_folder() if output is None else Path(str(output)).expanduser()
    if not (folder / ".lock").exists():  # else the lock tells first if a run is under way
        check_unused(folder)
    with locked(folder):
        check_unused(folder)
        yield folder


def _new_folder() -> Path:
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
