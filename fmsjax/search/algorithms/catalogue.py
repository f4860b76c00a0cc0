"""The algorithms: ours by name, and users' by import path."""

from typing import Any

from fmsjax.errors import FmsjaxError, check_choice, shown
from fmsjax.search.algorithm import Algorithm, Parameters
from fmsjax.search.algorithms import (
    hga,
    moead,
    nsga2,
    nsga2_agv,
    nsga2_cof,
    nsga2_division,
    nsga3,
    rules,
)
from fmsjax.search.algorithms.memetic import algorithm as memetic
from fmsjax.support.imports import Plugin, is_path, plugin_of

ALGORITHMS: dict[str, Algorithm[Any]] = {
    "memetic": memetic.ALGORITHM,
    "nsga2": nsga2.ALGORITHM,
    "nsga3": nsga3.ALGORITHM,
    "moead": moead.ALGORITHM,
    "nsga2_cof": nsga2_cof.ALGORITHM,
    "nsga2_division": nsga2_division.ALGORITHM,
    "nsga2_agv": nsga2_agv.ALGORITHM,
    "hga": hga.ALGORITHM,
    "rules": rules.ALGORITHM,
}
_BUILT_IN = {name: Plugin(name, algorithm) for name, algorithm in ALGORITHMS.items()}


def algorithm_for(given: object) -> Plugin[Algorithm[Any]]:
    """One of ours by its name, or a user's as an object or by its path."""
    if not (isinstance(given, Algorithm | Plugin) or is_path(given)):
        check_choice(given, "algorithm", ALGORITHMS)
        return _BUILT_IN[str(given)]
    plugin = plugin_of(given)
    if not isinstance(plugin.value, Algorithm):
        raise FmsjaxError(
            f"algorithm {plugin.path} is a {type(plugin.value).__name__}; "
            "expected an fmsjax.plugins.Algorithm"
        )
    record = plugin.value.parameters
    is_record = isinstance(record, type) and issubclass(record, Parameters)
    if not (is_record and "__dataclass_fields__" in vars(record)):
        raise FmsjaxError(
            f"the parameters of {plugin.path} are {shown(record)}; expected a frozen dataclass "
            "that extends fmsjax.plugins.Parameters or Breeding"
        )
    return plugin
