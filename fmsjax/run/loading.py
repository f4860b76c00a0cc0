"""`load`: a run folder as a result, also where the run was ended before it could write one."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fmsjax.errors import FmsjaxError, warn
from fmsjax.results.result import CHECKPOINT, Folder, Result, read_info, read_result, read_shop
from fmsjax.support.files import user_path


def load(folder: Folder) -> Result:
    """Opens a run folder. Of a run that was killed, or is still under way, it gives the front of
    the last checkpoint, and changes no file."""
    path = user_path(folder, "folder")
    if not has_newer_checkpoint(path):
        return read_result(path)

    from fmsjax.run.checkpoint import result_in  # only this needs JAX

    info = read_info(path)
    shop = replace(read_shop(path), reading=tuple(map(str, info.get("reading") or ())))
    try:
        return result_in(path, shop, info["settings"])
    except (FmsjaxError, OSError) as error:
        if not (path / "front.arrow").exists():
            raise FmsjaxError(f"{path} has no front but in its checkpoint: {error}") from None
        if read_info(path)["status"] != "finished":  # as it may have become meanwhile
            warn(f"{path} gives an earlier front than its checkpoint's: {error}")
        return read_result(path)


def has_newer_checkpoint(folder: Path) -> bool:
    """Whether the search had gone on since its tables were written, if they ever were."""
    info = read_info(folder)
    if info["status"] == "finished" or not (folder / CHECKPOINT).exists():
        return False
    if not (folder / "front.arrow").exists():
        return True
    try:
        with np.load(folder / CHECKPOINT, allow_pickle=False) as checkpoint:
            _, evaluations, *_ = checkpoint["history/rows"][-1]
    except Exception:  # a cut or garbled archive fails in many ways; `resume` will tell
        return False
    return bool(evaluations > info.get("evaluations", 0))
