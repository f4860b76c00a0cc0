"""Multi-objective scheduling of jobs, machines and vehicles, on JAX.

The names below are the public interface. Each is imported when it is first used, so that
reading or checking a shop does not wait for JAX.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fmsjax.errors import FmsjaxError, FmsjaxWarning
from fmsjax.shop.model import (
    Calendar,
    Job,
    Machine,
    Mode,
    Operation,
    Pin,
    Resource,
    Shop,
    Transport,
)

if TYPE_CHECKING:
    from fmsjax import plugins
    from fmsjax.api.comparing import compare
    from fmsjax.api.dispatching import from_priorities
    from fmsjax.api.evaluating import evaluator
    from fmsjax.api.exporting import changes, export
    from fmsjax.api.populations import encode, from_keys, key_count, random_population
    from fmsjax.api.promising import promise
    from fmsjax.api.reading import read
    from fmsjax.api.risks import risk
    from fmsjax.api.solving import Progress, decode, solve
    from fmsjax.kernels.custom import Schedule
    from fmsjax.kernels.genes import Population
    from fmsjax.planning.pick import pick
    from fmsjax.planning_board.serving import board
    from fmsjax.results.result import Result
    from fmsjax.results.verify import verify
    from fmsjax.run.loading import load
    from fmsjax.shop.generate import generate
    from fmsjax.shop.scenarios import scenarios
    from fmsjax.views.plots import plot_front, plot_gantt

# JAX would take three quarters of a GPU when it starts, which leaves none to other processes.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

__version__ = "0.3.0"
__all__ = [
    "Calendar",
    "FmsjaxError",
    "FmsjaxWarning",
    "Job",
    "Machine",
    "Mode",
    "Operation",
    "Pin",
    "Population",
    "Progress",
    "Resource",
    "Result",
    "Schedule",
    "Shop",
    "Transport",
    "board",
    "changes",
    "compare",
    "decode",
    "encode",
    "evaluator",
    "export",
    "from_keys",
    "from_priorities",
    "generate",
    "key_count",
    "load",
    "pick",
    "plot_front",
    "plot_gantt",
    "plugins",
    "promise",
    "random_population",
    "read",
    "risk",
    "scenarios",
    "solve",
    "verify",
]
_HOMES = {
    "api.comparing": ("compare",),
    "api.dispatching": ("from_priorities",),
    "api.evaluating": ("evaluator",),
    "api.exporting": ("changes", "export"),
    "api.populations": ("encode", "from_keys", "key_count", "random_population"),
    "api.promising": ("promise",),
    "api.reading": ("read",),
    "api.risks": ("risk",),
    "api.solving": ("Progress", "decode", "solve"),
    "kernels.custom": ("Schedule",),
    "kernels.genes": ("Population",),
    "planning.pick": ("pick",),
    "planning_board.serving": ("board",),
    "results.result": ("Result",),
    "results.verify": ("verify",),
    "run.loading": ("load",),
    "shop.generate": ("generate",),
    "shop.scenarios": ("scenarios",),
    "views.plots": ("plot_front", "plot_gantt"),
}


def __getattr__(name: str) -> Any:
    if name == "plugins":
        return import_module("fmsjax.plugins")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fmsjax.{module}"), name)
    raise AttributeError(f"module 'fmsjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
