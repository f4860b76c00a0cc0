"""The default search's parameters."""

from dataclasses import dataclass

from fmsjax.search.algorithm import Parameters, within

COUNTED_WORKERS = 4  # whatever the cores, so that a seed gives one front everywhere


@dataclass(frozen=True)
class Memetic(Parameters):
    population: int = within(32, 2, 2**19)
    walkers: int | None = within(None, 1, 2**14)  # workers; None follows the cores
    neighbours: int = within(8, 2, 256)  # moves per step
    steps: int | None = within(None, 2, 2**20)  # per worker and generation; None goes by work
