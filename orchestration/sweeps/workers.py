"""Where a job runs: on this process's devices, or on Ray's actors."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from fmsjax.errors import FmsjaxError, warn
from fmsjax.run.loop import slices_together
from fmsjax.run.spec import RunSpec, on_devices

from ..cluster.connection import connected
from ..settings import NO_PRIVATE_RAY, Settings
from ..signals import interruptibly
from .lifecycle import Steps

if TYPE_CHECKING:
    from ..cluster.pool import Pool


class Workers(ExitStack):
    """One connection to Ray, made when first needed, and actors that last from job to job."""

    address: str | None = None
    pool: "Pool | None" = None

    def pool_for(self, settings: Settings) -> "Pool":
        """The pool of actors. The first call starts Ray, or joins the cluster."""
        if self.pool is None:
            self.address = settings.ray.cluster
            self.enter_context(connected(self.address))
            from ..cluster.pool import Pool

            self.pool = Pool(may_grow=self.address is not None)
        if self.address != settings.ray.cluster:
            raise FmsjaxError("ray.address differs between the jobs; expected one for the sweep")
        return self.pool

    def start_before_user_code(self, settings: Settings) -> None:
        """Tracing that code starts JAX, and Ray forks, so Ray must come first."""
        if settings.uses_ray and settings.names_user_code:
            self.pool_for(settings)

    @contextmanager
    def equipped(
        self, specs: Sequence[RunSpec[Settings]]
    ) -> Iterator[tuple[list[RunSpec[Settings]], Steps]]:
        """A batch as it will run, and what runs it. A job that uses Ray comes alone."""
        settings = specs[0].settings
        if not settings.uses_ray:
            if settings.islands.backend == "ray" and settings.islands.count > 1:
                warn(f"{NO_PRIVATE_RAY}; the islands run in this process")
            specs = [on_devices(spec, len(specs)) for spec in specs]
            yield specs, partial(slices_together, specs, wait=interruptibly)
            return
        pool = self.pool_for(settings)
        from ..cluster.islands import IslandActors

        actors = IslandActors(pool, specs[0])
        for needs in [other for other in pool.actors if other != actors.needs]:
            pool.clear(needs)
        try:
            yield [actors.settle()], lambda runs: ([run] for run in actors.slices(runs[0]))
        finally:
            actors.give_back()
