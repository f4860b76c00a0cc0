"""What runs `fmsjax -m`. Hydra takes plugins only from its `hydra_plugins` namespace.

Every Hydra application imports this module, so it imports the rest of fmsjax late.
"""

from collections.abc import Sequence
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobReturn
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper


class SweepLauncher(Launcher):
    """Another sweeper's jobs come here first, whichever launcher the user has asked for."""

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        from fmsjax_orchestration.cli.launch import Launch

        self.sweep = Launch(hydra_context.config_loader, config)

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        return self.sweep.trials(job_overrides)


class GridSweeper(Sweeper):
    """Hydra's basic sweeper, which would compose every job before it starts one."""

    def __init__(self, max_batch_size: int | None, params: dict[str, str] | None = None) -> None:
        self.most_at_once = max_batch_size
        self.words = [f"{key}={values}" for key, values in (params or {}).items()]

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.loader = hydra_context.config_loader
        self.config = config

    def sweep(self, arguments: list[str]) -> None:
        """Hydra calls this with the command line's overrides."""
        from fmsjax_orchestration.cli.launch import Launch

        overrides = OverridesParser.create(self.loader).parse_overrides(self.words + arguments)
        [jobs] = BasicSweeper.split_arguments(overrides, None)
        Launch(self.loader, self.config).grid(jobs, self.most_at_once)
