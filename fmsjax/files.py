"""Users' paths, and writes that either happen whole or leave the old files as they were."""

import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from fmsjax.errors import FmsjaxError, shown


def user_path(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise FmsjaxError(f"{what} is {shown(given)}; expected a path")
    return Path(os.path.expanduser(given))  # noqa: PTH111 (Path's can raise)


def write_files(contents: Mapping[Path, bytes], *, overwrite: bool = True) -> None:
    """All are written under hidden names first, and then take their own in the order given."""
    drafts = {path: path.parent / f".{path.name[:50]}.{secrets.token_hex(4)}" for path in contents}
    try:
        for path, data in contents.items():
            if not overwrite and path.exists():
                raise FmsjaxError(f"{path} exists already; choose another name, or remove it first")
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise FmsjaxError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
