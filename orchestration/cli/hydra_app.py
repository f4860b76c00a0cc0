"""The Hydra application: a run, or with -m a sweep."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra_plugins.fmsjax_launcher import GridSweeper, SweepLauncher
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmsjax.errors import FmsjaxError, unknown

from ..machine import environment
from ..settings import CONF, NAMES, checked
from .arguments import for_hydra, forced, parse_word, with_sweeper_params
from .taking_over import ENDING, TakeOver, chosen_output
from .user_algorithms import ImportedAlgorithms, LastOnSearchPath

_FLAGS_WITH_VALUES = (
    *("--cfg", "--package", "--info", "--config-dir", "--config-name", "--config-path"),
    *("-c", "-p", "-i", "-cd", "-cn", "-cp"),
)


def run_app(words: Sequence[str]) -> int:
    """Runs one search or a sweep through Hydra, and returns the exit status."""
    sweeps = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(words))
    sweeps |= any(word.lstrip("+").startswith("experiment=") for word in words)
    has_own_config = any(word.startswith(("-cn", "--config-name")) for word in words)
    flags = list[str]()
    plain = list[str]()
    for before, word in zip(["", *words], words, strict=False):
        (flags if word.startswith("-") or before in _FLAGS_WITH_VALUES else plain).append(word)
    overrides = []
    for word in with_sweeper_params(plain):
        overrides.append(override := for_hydra(word, sweeps))
        if not parse_word(override).is_sweep_override():
            overrides[-1] = forced(override)
        elif not (sweeps or has_own_config):
            raise FmsjaxError(f"{word} has several values; add -m to sweep, or write a list [a,b]")
    overrides.append(f"++hydra.callbacks.fmsjax._target_={TakeOver.__module__}.TakeOver")
    for plugin in (SweepLauncher, GridSweeper, ImportedAlgorithms, LastOnSearchPath):
        Plugins.instance().register(plugin)
    with (
        environment({"HYDRA_FULL_ERROR": "1"}),
        _command_line([*overrides, *flags]),
        ExitStack() as ending,
    ):
        ENDING.set(ending)
        try:
            hydra.main(str(CONF.resolve()), "config", version_base="1.3")(_task)()
        except (HydraException, OmegaConfBaseException) as error:
            raise FmsjaxError(_reworded(error)) from None
    return 0


@contextmanager
def _command_line(words: Sequence[str]) -> Iterator[None]:
    """Hydra reads sys.argv, and nothing else."""
    before = sys.argv
    sys.argv = ["fmsjax", *words]
    try:
        yield
    finally:
        sys.argv = before


def _task(config: DictConfig) -> None:
    document: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    settings = checked(document)
    context = HydraConfig.get()
    directory = context.runtime.output_dir if context.job.chdir else context.run.dir
    settings = replace(settings, output=chosen_output(settings.output, directory, "hydra.run.dir"))
    from .search import run_single

    run_single(settings)


def _reworded(error: Exception) -> str:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if extra := next(
            (known for known in ("submitit", "optuna") if name.startswith(known)), None
        ):
            return f"{group}={name} needs an extra: pip install '.[{extra}]' in fmsjax's folder"
        return unknown(group, name, error.options)
    if found := re.match(r"Could not override '([^']*)'", text):
        return unknown("setting", found[1], NAMES)
    return "\n".join(text.split("\n")[:3])
