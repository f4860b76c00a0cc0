"""Users' paths, and writes that either happen whole or leave the old files as they were.

A sweep's driver writes thousands of files a second, for which `Path` is too slow.
"""

import os
import secrets
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from fmsjax.errors import FmsjaxError, shown


def user_path(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise FmsjaxError(f"{what} is {shown(given)}; expected a path")
    return Path(os.path.expanduser(given))  # Path's can raise


def write_files(contents: Mapping[Path, bytes], *, overwrite: bool = True) -> None:
    """All are written under hidden names first, and then take their own in the order given."""
    token = secrets.token_hex(4)
    drafts = dict[Path, str]()
    try:
        with ExitStack() as stack:
            files = {}
            for path, data in contents.items():
                if not overwrite and path.exists():
                    raise FmsjaxError(
                        f"{path} exists already; choose another name, or remove it first"
                    )
                folder, name = os.path.split(path)
                drafts[path] = os.path.join(folder, f".{name[:50]}.{token}{len(drafts)}")
                files[path] = stack.enter_context(_created(drafts[path]))
                files[path].write(data)
                files[path].flush()
            for path in contents:  # after all the writes, the first saves the others most of theirs
                os.fsync(files[path].fileno())
        for path in contents:
            os.replace(drafts[path], path)
            del drafts[path]
    except OSError as error:
        raise FmsjaxError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                os.unlink(draft)


def _created(path: str) -> BinaryIO:
    try:
        return open(path, "wb")
    except (FileNotFoundError, NotADirectoryError):
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return open(path, "wb")
