"""A user's function of a schedule, once it is traced."""

from dataclasses import dataclass, field

from jax.extend.core import ClosedJaxpr


@dataclass(frozen=True)
class Custom:
    """A user's function as it stood when it was traced. Equal programs share a compilation."""

    name: str
    digest: str  # of the program, with its constants
    operations: int
    jobs: int
    program: ClosedJaxpr = field(compare=False, repr=False)
