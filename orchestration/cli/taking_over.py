"""Puts fmsjax between Hydra's sweeper and launcher, so that any pair of them fills a sweep's
folder that can be resumed."""

from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, open_dict

from fmsjax.errors import warn

_PLUGIN = "hydra_plugins.fmsjax_launcher"
OURS = (_PLUGIN, "hydra._internal.core_plugins")  # which stands for Hydra's basic plugins too
ENDING: ContextVar[ExitStack] = ContextVar("ending")  # what lasts until the command ends


class TakeOver(Callback):
    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        """Hydra calls this before it sets up its sweeper and its launcher."""
        with open_dict(hydra := config.hydra):
            hydra.callbacks.fmsjax.launcher = hydra.launcher  # until ours is set up
            hydra.launcher = {"_target_": f"{_PLUGIN}.SweepLauncher"}
            if hydra.sweeper._target_.startswith(OURS):
                hydra.sweeper._target_ = f"{_PLUGIN}.GridSweeper"


def chosen_output(output: Any, directory: str, key: str) -> Any:
    """`output`, or else Hydra's `directory` if the user has set it."""
    if output is not None and directory not in (".", output):
        warn(f"output= and {key}= both name a folder; output= holds")
    return directory if output is None and directory != "." else output
