"""How one plan fares when its times vary."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa


class Risk(NamedTuple):
    """What `fmsjax.risk` returns. Times are in the shop's units."""

    solution: int
    spread: float
    scenarios: int
    jobs: pa.Table  # job, on_time (a chance, or null without a due time), median, p90
    values: dict[str, np.ndarray]  # per objective, its value in each scenario
    valid: float  # the share of the scenarios in which no rule is broken
