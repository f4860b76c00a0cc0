"""The algorithms by name, and their parameters checked."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError, check_choice, shown, unknown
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
from fmsjax.shop.checks import check_whole, number_fault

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


def rate_names(name: str) -> list[str]:
    """The parameters that are traced, so that searches may differ in them and share their code."""
    known = fields(ALGORITHMS[name].parameters) if name in ALGORITHMS else ()
    return [field.name for field in known if field.type is float]


def parameters_for(name: str, given: Mapping[str, Any]) -> Parameters:
    """The algorithm's parameters, with `given` over its defaults."""
    check_choice(name, "algorithm", ALGORITHMS)
    record = ALGORITHMS[name].parameters
    known = {field.name: field for field in fields(record)}
    values: dict[str, Any] = {}
    for key, value in given.items():
        if key not in known:
            raise FmsjaxError(unknown(f"parameter of {name}", key, known))
        field, what = known[key], key if key == "population" else f"algorithm.{key}"
        if value is None:
            continue
        if "range" in field.metadata:
            least, most = field.metadata["range"]
            if field.type is not float:
                check_whole(value, what, least, most)
            elif number_fault(value, least) or value > most:
                raise FmsjaxError(
                    f"{what} is {shown(value)}; expected a number from {least:g} to {most:g}"
                )
            value = float(value) if field.type is float else int(value)
        elif field.type is not str:
            value = tuple(value) if isinstance(value, list | tuple | np.ndarray) else (value,)
        values[key] = value
    return record(**values)
