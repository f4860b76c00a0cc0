"""What a run is asked to compute."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from fmsjax.errors import check_choice
from fmsjax.run.topology import TOPOLOGIES
from fmsjax.search.stop import Stop
from fmsjax.shop.checks import check_whole
from fmsjax.shop.scenarios import check_sampling
from fmsjax.support.cores import DEVICES
from fmsjax.support.imports import is_path, path_of

if TYPE_CHECKING:  # settings are checked before JAX is imported
    from fmsjax.kernels.custom import ObjectiveGiven


@dataclass(frozen=True)
class Islands:
    count: int = 1
    topology: str = "ring"
    interval: int | None = None  # generations between migrations; None follows the work
    migrants: int = 4
    algorithms: Sequence[str] | None = None  # which the islands take in turn
    backend: str = "ray"

    def __post_init__(self) -> None:
        check_whole(self.count, "islands.count", 1, 2**16)
        check_whole(self.migrants, "islands.migrants", 0)
        if self.interval is not None:
            check_whole(self.interval, "islands.interval", 1)
        check_choice(self.topology, "islands.topology", TOPOLOGIES)
        check_choice(self.backend, "islands.backend", ("ray", "local"))


@dataclass(frozen=True)
class SearchSettings:
    """None leaves the choice to the shop or the algorithm, which check their own settings."""

    objectives: "Sequence[ObjectiveGiven] | None" = None
    algorithm: Any = "memetic"  # a name, an import path or an `Algorithm`
    parameters: Mapping[str, object] = field(default_factory=dict)  # the algorithm's own
    encoding: str | None = None
    population: int | None = None
    seed: int = 0
    device: str = "auto"
    stop: Stop = field(default_factory=Stop)
    islands: Islands = field(default_factory=Islands)
    scenarios: int | None = None  # for objectives like `expected_makespan`
    spread: float | None = None
    constraints: "Sequence[ObjectiveGiven] | None" = None

    def __post_init__(self) -> None:
        check_sampling(self.scenarios, self.spread)
        check_whole(self.seed, "seed", -(2**63), 2**63 - 1)
        check_choice(self.device, "device", DEVICES)

    @property
    def names_user_code(self) -> bool:
        """Whether it holds an import path."""
        lists = (self.objectives, self.constraints, self.islands.algorithms)
        listed = [each for values in lists for each in values or ()]
        return any(map(is_path, [self.algorithm, *self.parameters.values(), *listed]))

    def document(self) -> dict[str, object]:
        """As run.json stores them."""
        return {
            "algorithm": {"name": self.algorithm, **self.parameters},
            "encoding": self.encoding,
            "population": self.population,
            "seed": self.seed,
            "stop": asdict(self.stop),
            "device": self.device,
            "islands": {"count": 1, "algorithms": []},
        } | self.optional()

    def optional(self) -> dict[str, object]:
        """The settings that a run stores only if they are set."""
        constraints = list(map(path_of, self.constraints or ())) or None
        settings = {"scenarios": self.scenarios, "spread": self.spread, "constraints": constraints}
        return {name: value for name, value in settings.items() if value is not None}
