"""The default search's parameters."""

from dataclasses import dataclass

from fmsjax.search.algorithm import Parameters, within


@dataclass(frozen=True)
class Memetic(Parameters):
    population: int = within(32, 2, 2**19)
    walkers: int | None = within(None, 1, 2**14)  # None follows the objectives and the device
    neighbours: int = within(8, 2, 256)  # per walker and step
    steps: int | None = within(None, 2, 2**20)  # per generation; None follows the shop's size
