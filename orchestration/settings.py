"""A run's settings: conf/config.yaml as a plain mapping, checked."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.formats.read import OPTIONS
from fmsjax.shop.validate import check_number, check_whole

from .topology import TOPOLOGIES

Settings = dict[str, Any]
BACKENDS = ("ray", "local")
_PACKAGED = Path(__file__).parent / "conf"
CONF = _PACKAGED if (_PACKAGED / "config.yaml").exists() else Path(__file__).parent.parent / "conf"


@cache
def defaults() -> Settings:
    document = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    own = {key: value for key, value in document.items() if key not in ("defaults", "hydra")}
    return own | {"algorithm": {"name": "memetic"}}


def setting_names() -> list[str]:
    groups = {key: value for key, value in defaults().items() if key in ("stop", "islands", "ray")}
    names = [key for key in defaults() if key not in groups]
    return [
        *names,
        "experiment",
        *(f"{key}.{own}" for key, group in groups.items() for own in group),
    ]


def checked(given: Settings) -> Settings:
    """With defaults for what is missing. The shop and the search check their own settings."""
    settings = _filled(given, defaults(), "")
    islands, ray = settings["islands"], settings["ray"]
    check_whole(settings["seed"], "seed", -(2**63), 2**63 - 1)
    check_whole(islands["count"], "islands.count", 1, 2**16)
    check_whole(islands["migrants"], "islands.migrants", 0)
    for name, value in (("islands.interval", islands["interval"]), ("ray.actors", ray["actors"])):
        if value is not None:
            check_whole(value, name, 1)
    check_whole(ray["cpus"], "ray.cpus", 1)
    if ray["gpus"] is not None:
        check_number(ray["gpus"], "ray.gpus")
        if (ray["gpus"] > 1 and ray["gpus"] % 1) or (
            not ray["gpus"] and settings["device"] == "gpu"
        ):
            raise FmsjaxError(
                f"ray.gpus is {ray['gpus']}; expected a share of one GPU, or whole GPUs"
            )
    for name, value, choices in (
        ("islands.topology", islands["topology"], TOPOLOGIES),
        ("islands.backend", islands["backend"], BACKENDS),
        ("device", settings["device"], ("auto", "cpu", "gpu")),
    ):
        if value not in choices:
            raise FmsjaxError(unknown(name, value, choices))
    if not isinstance(settings["report"], bool | None):
        raise FmsjaxError(f"report is {shown(settings['report'])}; expected true or false")
    for group, key in ((islands, "algorithms"), (settings, "objectives")):
        if not isinstance(group[key], list | None):
            group[key] = [group[key]]
    return settings


def changed(settings: Settings, changes: Settings) -> Settings:
    """Checked settings, with single keys of their groups replaced."""
    groups = {
        k: settings.get(k, {}) | group for k, group in changes.items() if isinstance(group, dict)
    }
    return checked(settings | changes | groups)


def reading_options(settings: Settings) -> Settings:
    """The arguments of `fmsjax.read`."""
    return {key: settings[key] for key in OPTIONS if settings.get(key) is not None}


def uses_ray(settings: Settings) -> bool:
    return bool(settings["islands"]["count"] > 1 and settings["islands"]["backend"] == "ray")


def _filled(given: Any, known: Settings, prefix: str) -> Settings:
    if not isinstance(given, dict):
        raise FmsjaxError(
            f"{prefix[:-1]} is {shown(given)}; expected keys like {prefix}{min(known)}="
        )
    for key in given:
        if key not in known and prefix != "algorithm.":
            raise FmsjaxError(unknown("setting", f"{prefix}{key}", setting_names()))
    groups = {key: group for key, group in known.items() if isinstance(group, dict)}
    return (
        known
        | given
        | {k: _filled(given.get(k, {}), group, f"{k}.") for k, group in groups.items()}
    )
