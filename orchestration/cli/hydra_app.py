"""The Hydra application: a run, or with -m a sweep."""

import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from hydra_plugins.fmsjax_launcher import SweepLauncher
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from fmsjax.errors import FmsjaxError, unknown

from ..machine import environment
from ..settings import CONF, NAMES, checked
from .arguments import for_hydra, parse_word
from .composing import document_of
from .launch import SweepFailed

_FLAGS_WITH_VALUES = (
    *("--cfg", "--package", "--info", "--config-dir", "--config-name", "--config-path"),
    *("-c", "-p", "-i", "-cd", "-cn", "-cp"),
)


def run_app(words: Sequence[str]) -> int:
    sweeps = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(words))
    sweeps |= any(word.lstrip("+").startswith("experiment=") for word in words)
    flags, overrides = [], []
    for before, word in zip(["", *words], words, strict=False):
        if word.startswith("-") or before in _FLAGS_WITH_VALUES:
            flags.append(word)
        else:
            overrides.append(for_hydra(word, sweeps))
            if parse_word(overrides[-1]).is_sweep_override() and not sweeps:
                raise FmsjaxError(
                    f"{word} has several values; add -m to sweep, or write a list [a,b]"
                )
    Plugins.instance().register(SweepLauncher)
    # Hydra writes a file of its own before a sweep is checked, so it gets a folder of its own.
    with (
        tempfile.TemporaryDirectory() as scratch,
        environment({"HYDRA_FULL_ERROR": "1", "FMSJAX_HYDRA_SCRATCH": scratch}),
        _command_line([*overrides, *flags]),
    ):
        try:
            hydra.main(str(CONF.resolve()), "config", version_base="1.3")(_task)()
        except SweepFailed:
            return 1
        except (HydraException, OmegaConfBaseException) as error:
            raise FmsjaxError(_reworded(error)) from None
    return 0


@contextmanager
def _command_line(words: Sequence[str]) -> Iterator[None]:
    """Hydra reads sys.argv, and nothing else."""
    before, sys.argv = sys.argv, ["fmsjax", *words]
    try:
        yield
    finally:
        sys.argv = before


def _task(config: DictConfig) -> None:
    settings, context = checked(document_of(config)), HydraConfig.get()
    if context.mode == RunMode.MULTIRUN and settings.output is not None:  # another launcher
        settings = replace(settings, output=str(Path(settings.output) / str(context.job.num)))
    from .search import run_single

    run_single(settings)


def _reworded(error: Exception) -> str:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return unknown(group, name, error.options)
    if found := re.match(r"Could not override '([^']*)'", text):
        if found[1].startswith("algorithm."):
            return f"this algorithm has no setting {found[1]}; `--cfg job` lists those that it has"
        return unknown("setting", found[1], NAMES)
    return "\n".join(text.split("\n")[:3])
