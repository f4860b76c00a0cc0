"""The Hydra application: a run, or with -m a sweep."""

import os
import re
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from hydra_plugins.fmsjax_launcher import SweepLauncher
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmsjax.errors import FmsjaxError, unknown

from .arguments import for_hydra, parse_word
from .composing import without_hydra
from .settings import CONF, Settings, checked, setting_names

_FLAGS_WITH_VALUES = (
    *("--cfg", "--package", "--info", "--config-dir", "--config-name", "--config-path"),
    *("-c", "-p", "-i", "-cd", "-cn", "-cp"),
)


class _SweepFailed(Exception):
    """The sweep has said which jobs failed; only the exit status is left to give."""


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
        patch.dict(os.environ, HYDRA_FULL_ERROR="1", FMSJAX_HYDRA_SCRATCH=scratch),
        patch.object(sys, "argv", ["fmsjax", *overrides, *flags]),
    ):
        try:
            hydra.main(str(CONF.resolve()), "config", version_base="1.3")(_task)()
        except _SweepFailed:
            return 1
        except (HydraException, OmegaConfBaseException) as error:
            raise FmsjaxError(_reworded(error)) from None
    return 0


def launch(overrides: Sequence[Sequence[str]], configs: Iterable[Any], on_ray: bool) -> None:
    """Each job is labelled by the overrides that differ between the jobs."""
    from .sweep import run_sweep

    shared = set(overrides[0]).intersection(*overrides)
    labels = (" ".join(w.replace("'", "") for w in own if w not in shared) for own in overrides)
    if run_sweep(list(zip(labels, map(_plain, configs), strict=True)), on_ray):
        raise _SweepFailed


def _task(config: Any) -> None:
    settings, context = checked(_plain(config)), HydraConfig.get()
    if context.mode == RunMode.MULTIRUN and settings["output"] is not None:  # another launcher
        settings["output"] = str(Path(settings["output"]) / str(context.job.num))
    from .single import run_single

    run_single(settings)


def _plain(config: Any) -> Settings:
    own = without_hydra(config)
    settings: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    return dict(settings)


def _reworded(error: Exception) -> str:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return unknown(group, name, error.options)
    if found := re.match(r"Could not override '([^']*)'", text):
        if found[1].startswith("algorithm."):
            return f"this algorithm has no setting {found[1]}; `--cfg job` lists those that it has"
        return unknown("setting", found[1], setting_names())
    return "\n".join(text.split("\n")[:3])
