"""A sweep's settings. Hydra takes longer to compose a job than a short job takes to run."""

import re
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import cast

from omegaconf import DictConfig, OmegaConf

from ..settings import Document

Compose = Callable[[DictConfig, list[str]], DictConfig]  # the sweep's config and a job's overrides

_NUMBER = re.compile(r"(?!hydra)([a-z_.]+)=(-?(?:0|[1-9]\d*)(\.\d+)?)")


def remembering(compose: Compose) -> Compose:
    """Jobs that differ only in numbers are composed once. The result has no `hydra` section."""
    known: dict[tuple[str, ...], DictConfig] = {}

    # Hydra passes the arguments by these names.
    def config_of(master_config: DictConfig, sweep_overrides: Sequence[str]) -> DictConfig:
        overrides = list(sweep_overrides)
        numbers = [_NUMBER.fullmatch(word) for word in overrides]
        kind = tuple(n[1] if n else word for n, word in zip(numbers, overrides, strict=True))
        if kind not in known:
            known[kind] = _without_hydra(compose(master_config, overrides))
        config = deepcopy(known[kind])
        for key, value, fraction in (number.groups() for number in numbers if number):
            OmegaConf.update(config, key, float(value) if fraction else int(value))
        return config

    return config_of


def document_of(config: DictConfig) -> Document:
    plain = OmegaConf.to_container(_without_hydra(config), resolve=True, throw_on_missing=True)
    return cast(Document, plain)


def _without_hydra(config: DictConfig) -> DictConfig:
    return OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
