"""Makes every import path an option of Hydra's group `algorithm`, with its dataclass's defaults."""

from dataclasses import fields
from typing import Any

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from fmsjax.support.imports import is_path

_SCHEME = "fmsjax"
_GROUP = "algorithm/"


class ImportedAlgorithms(ConfigSource):
    @staticmethod
    def scheme() -> str:
        return _SCHEME

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return False

    def is_config(self, config_path: str) -> bool:
        return config_path.startswith(_GROUP) and is_path(_import_path(config_path))

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return []

    def load_config(self, config_path: str) -> ConfigResult:
        """The config of the algorithm at an import path: its name, and its parameters' defaults."""
        from fmsjax.search.algorithms.catalogue import algorithm_for

        algorithm = algorithm_for(_import_path(config_path))
        config: dict[str, Any] = {"name": algorithm.path}
        for field in fields(algorithm.value.parameters):
            is_plain = isinstance(field.default, int | float | str)
            config[field.name] = field.default if is_plain else None  # None keeps the default
        return ConfigResult(
            self.provider, self.full_path(), OmegaConf.create(config), {"package": None}
        )


class LastOnSearchPath(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        search_path.append(_SCHEME, f"{_SCHEME}://")


def _import_path(config_path: str) -> str:
    return config_path.removeprefix(_GROUP).removesuffix(".yaml")
