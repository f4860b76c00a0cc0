"""An algorithm's parameters: checked against its dataclass, and as a run stores them."""

from collections.abc import Mapping
from dataclasses import Field, fields
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.search.algorithm import Algorithm, Operator, Parameters
from fmsjax.shop import limits
from fmsjax.shop.checks import check_number, check_whole, number_fault
from fmsjax.support.imports import Plugin, blaming, is_path, plugin_of


def rate_names(record: type[Parameters]) -> list[str]:
    """The parameters that are traced, so that searches may differ in them and share their code."""
    return [field.name for field in fields(record) if _is_of(field, float)]


def parameters_for(algorithm: Plugin[Algorithm[Any]], given: Mapping[str, Any]) -> Parameters:
    """The algorithm's parameters, with `given` over its defaults."""
    record = algorithm.value.parameters
    known = {field.name: field for field in fields(record)}
    values: dict[str, Any] = {}
    for key, value in given.items():
        if key not in known:
            raise FmsjaxError(unknown(f"parameter of {algorithm.path}", key, known))
        if value is not None:
            values[key] = _checked(record, known[key], value)
    with blaming(algorithm.path):
        parameters = record(**values)
        # A user's dataclass may name an operator as its default.
        defaults = {name: getattr(parameters, name) for name in _operator_names(record)}
        values |= {name: _operator(name, value) for name, value in defaults.items() if value}
        parameters = record(**values)
        hash(parameters)  # they are part of a kernel's key
    return parameters


def operators_in(parameters: Parameters) -> list[Operator]:
    return [value for value in vars(parameters).values() if isinstance(value, Plugin)]


def stored_parameters(parameters: Parameters) -> dict[str, object]:
    """Without the encoding and the population, which are the run's, or operators that are unset."""
    stored: dict[str, object] = {}
    unset = [name for name in _operator_names(type(parameters)) if not getattr(parameters, name)]
    for name, value in vars(parameters).items():
        if isinstance(value, Plugin):
            stored[name] = value.path
        elif name not in ("encoding", "population", *unset):
            stored[name] = list(value) if isinstance(value, tuple) else value
    return stored


def _checked(record: type[Parameters], field: Field[Any], value: Any) -> Any:
    what = field.name if field.name == "population" else f"algorithm.{field.name}"
    if field.name in _operator_names(record):
        return _operator(field.name, value)
    if bounds := _metadata(record, field.name, "range"):
        least, most = bounds
        if not _is_of(field, float):
            check_whole(value, what, least, most)
            return int(value)
        if number_fault(value, least) or value > most:
            raise FmsjaxError(
                f"{what} is {shown(value)}; expected a number from {least:g} to {most:g}"
            )
    if _is_of(field, float):
        check_number(value, what, least=-limits.NUMBER)
        return float(value)
    if _is_of(field, int):
        check_whole(value, what, -(2**63), 2**63 - 1)
        return int(value)
    if _is_of(field, bool) and not isinstance(value, bool):
        raise FmsjaxError(f"{what} is {shown(value)}; expected true or false")
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(value)
    return (value,) if "tuple" in str(field.type) else value


def _operator(name: str, given: object) -> Operator:
    if callable(given) or is_path(given) or isinstance(given, Plugin):
        plugin = plugin_of(given)
        if callable(plugin.value):
            return plugin
    raise FmsjaxError(
        f"algorithm.{name} is {shown(given)}; expected a function, or its import path like "
        "mylab.search.insert"
    )


def _operator_names(record: type[Parameters]) -> list[str]:
    return [field.name for field in fields(record) if _metadata(record, field.name, "operator")]


def _metadata(record: type[Parameters], name: str, key: str) -> Any:
    """A field that only gets a new default keeps what its base class says of it."""
    for base in record.__mro__:
        field = vars(base).get("__dataclass_fields__", {}).get(name)
        if field and key in field.metadata:
            return field.metadata[key]
    return None


def _is_of(field: Field[Any], kind: type) -> bool:
    return field.type in (kind, kind.__name__)  # annotations may be postponed
