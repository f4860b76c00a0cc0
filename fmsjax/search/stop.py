"""When a search ends."""

from dataclasses import dataclass

from fmsjax.shop import limits
from fmsjax.shop.checks import check_number, check_whole

DEFAULT_SECONDS = 10.0


@dataclass(frozen=True)
class Stop:
    """The first limit that is reached ends the search, at the end of a generation."""

    seconds: float | None = None  # of search, without compilation
    generations: int | None = None  # after generation 0, which scores the first population
    evaluations: int | None = None
    stagnation: int | None = None  # generations in a row without a new point on the front
    target: float | None = None  # a value of the first objective

    def __post_init__(self) -> None:
        if self.seconds is not None:
            check_number(self.seconds, "stop.seconds", above=True)
        for name, least in (("generations", 0), ("evaluations", 1), ("stagnation", 1)):
            if getattr(self, name) is not None:
                check_whole(getattr(self, name), f"stop.{name}", least)
        if self.target is not None:
            check_number(self.target, "stop.target", least=-limits.NUMBER)

    @property
    def is_counted(self) -> bool:
        """Whether the result is the same however fast the machine is."""
        return self.seconds is None and self != Stop()


def with_default(stop: Stop) -> Stop:
    return Stop(DEFAULT_SECONDS) if stop == Stop() else stop


def share_spent(stop: Stop, seconds: float, generation: int, evaluations: int) -> float:
    """From 0 to 1, by the limit that is nearest; 0 if no limit is a budget."""
    pairs = (
        (seconds, stop.seconds),
        (generation, stop.generations),
        (evaluations, stop.evaluations),
    )
    return min(1.0, max([0.0, *(used / limit for used, limit in pairs if limit)]))
