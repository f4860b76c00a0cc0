"""The launcher behind `fmsjax -m`. Hydra takes plugins only from its `hydra_plugins` namespace.

Every Hydra application imports this module, so it imports the rest of fmsjax late.
"""

from collections.abc import Sequence
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher


class SweepLauncher(Launcher):
    def __init__(self, on_ray: bool) -> None:
        self.on_ray = on_ray

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        from fmsjax_orchestration.cli.composing import remembering

        # The sweeper composes every job too, to check it, so it gets the short cut as well.
        self.loader, self.config = hydra_context.config_loader, config
        self.loader.load_sweep_config = remembering(self.loader.load_sweep_config)

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        from fmsjax_orchestration.cli.launch import launch

        configs = (self.loader.load_sweep_config(self.config, list(own)) for own in job_overrides)
        launch(job_overrides, configs, self.on_ray)
        return [JobReturn(overrides=own, status=JobStatus.COMPLETED) for own in job_overrides]
