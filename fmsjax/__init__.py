"""Multi-objective scheduling of jobs, machines and vehicles, on JAX.

The names below are the public interface. Each is imported when it is first used, so that
reading or checking a shop does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fmsjax.errors import FmsjaxError, FmsjaxWarning
from fmsjax.shop.model import Job, Machine, Mode, Operation, Shop, Transport

if TYPE_CHECKING:
    from fmsjax.formats.read import read
    from fmsjax.kernels.evaluator import evaluator, random_population
    from fmsjax.kernels.genes import Population
    from fmsjax.kernels.objectives import Schedule
    from fmsjax.results.compare import compare
    from fmsjax.results.pick import pick
    from fmsjax.results.plots import plot_front, plot_gantt
    from fmsjax.results.result import Result, load
    from fmsjax.results.verify import verify
    from fmsjax.shop.generate import generate
    from fmsjax.solving import solve

__version__ = "0.1.0"
__all__ = [
    "FmsjaxError",
    "FmsjaxWarning",
    "Job",
    "Machine",
    "Mode",
    "Operation",
    "Population",
    "Result",
    "Schedule",
    "Shop",
    "Transport",
    "compare",
    "evaluator",
    "generate",
    "load",
    "pick",
    "plot_front",
    "plot_gantt",
    "random_population",
    "read",
    "solve",
    "verify",
]
_HOMES = {
    "formats.read": ("read",),
    "kernels.evaluator": ("evaluator", "random_population"),
    "kernels.genes": ("Population",),
    "kernels.objectives": ("Schedule",),
    "results.compare": ("compare",),
    "results.pick": ("pick",),
    "results.plots": ("plot_front", "plot_gantt"),
    "results.result": ("Result", "load"),
    "results.verify": ("verify",),
    "shop.generate": ("generate",),
    "solving": ("solve",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fmsjax.{module}"), name)
    raise AttributeError(f"module 'fmsjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
