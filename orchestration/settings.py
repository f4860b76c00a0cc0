"""A run's settings on the command line: conf/config.yaml as checked records."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from fmsjax.api.reading import OPTIONS
from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.run.settings import Islands, SearchSettings
from fmsjax.search.stop import Stop
from fmsjax.shop.checks import check_number, check_whole
from fmsjax.support import system

Document = dict[str, Any]  # settings as Hydra composes them and JSON stores them: unchecked
NO_PRIVATE_RAY = "fmsjax starts no Ray on Windows, where it would contact outside addresses"
_PACKAGED = Path(__file__).parent / "conf"
CONF = _PACKAGED if (_PACKAGED / "config.yaml").exists() else Path(__file__).parent.parent / "conf"


@dataclass(frozen=True)
class Ray:
    address: str | None = None  # None follows RAY_ADDRESS, or else starts a private Ray
    actors: int | None = None  # at most
    cpus: int = 1  # per actor
    gpus: float | None = None  # per actor; None is one, if the cluster has any
    wait: float | None = None  # seconds, for a node that fits; None waits only for the first node

    def __post_init__(self) -> None:
        if self.actors is not None:
            check_whole(self.actors, "ray.actors", 1)
        check_whole(self.cpus, "ray.cpus", 1)
        for name in ("gpus", "wait"):
            if getattr(self, name) is not None:
                check_number(getattr(self, name), f"ray.{name}")

    @property
    def cluster(self) -> str | None:
        """The address to join, if any."""
        address = str(self.address or os.environ.get("RAY_ADDRESS") or "local")
        return None if address == "local" else address

    @property
    def is_available(self) -> bool:
        """On Windows Ray ignores the home folder that keeps a private one from outside requests."""
        return self.cluster is not None or not system.is_windows()


@dataclass(frozen=True)
class Settings(SearchSettings):
    reading: Mapping[str, Any] = field(default_factory=dict)  # the arguments of `fmsjax.read`
    ray: Ray = field(default_factory=Ray)
    output: str | None = None
    report: bool | None = None  # None is true for a run, and false for a sweep

    def __post_init__(self) -> None:
        super().__post_init__()
        gpus = self.ray.gpus
        if gpus is not None and ((gpus > 1 and gpus % 1) or (not gpus and self.device == "gpu")):
            raise FmsjaxError(f"ray.gpus is {gpus}; expected a share of one GPU, or whole GPUs")
        if not isinstance(self.report, bool | None):
            raise FmsjaxError(f"report is {shown(self.report)}; expected true or false")

    @property
    def uses_ray(self) -> bool:
        """For its islands, however few."""
        is_wanted = self.islands.count > 1 or self.ray.cluster is not None
        return self.islands.backend == "ray" and is_wanted and self.ray.is_available

    def document(self) -> dict[str, object]:
        """As run.json stores them, and `checked` reads them again."""
        document = {name: getattr(self, name) for name in _PLAIN}
        document |= {name: asdict(getattr(self, name)) for name in _GROUPS}
        algorithm = {"name": self.algorithm, **self.parameters}
        document |= self.optional()
        return dict.fromkeys(OPTIONS) | dict(self.reading) | document | {"algorithm": algorithm}


_PLAIN = ("objectives", "encoding", "population", "seed", "device", "output", "report")
_OPTIONAL = ("scenarios", "spread", "constraints")
_GROUPS: dict[str, Any] = {"stop": Stop, "islands": Islands, "ray": Ray}
_MEMBERS = [f"{name}.{member.name}" for name, group in _GROUPS.items() for member in fields(group)]
_FRACTIONAL = ("seconds", "target", "gpus", "wait", "spread")
NAMES = (*OPTIONS, *_PLAIN, *_OPTIONAL, "algorithm", "experiment", *_MEMBERS)
_KNOWN = frozenset(NAMES)


def checked(document: Document, changes: Document | None = None) -> Settings:
    """With defaults for what is missing. `changes` replace single keys, also within groups."""
    changes = changes or {}
    given = document | changes
    groups = {
        name: _group(document, name, example) | _group(changes, name, example)
        for name, example in zip(
            (*_GROUPS, "algorithm"), ("seconds", "count", "address", "name"), strict=True
        )
    }
    members = [f"{name}.{key}" for name in _GROUPS for key in groups[name]]
    for name in (*(key for key in given if key not in groups), *members):
        if name not in _KNOWN:
            raise FmsjaxError(unknown("setting", name, NAMES))
    lists = ((groups["islands"], "algorithms"), (given, "objectives"), (given, "constraints"))
    for group, key in lists:
        if not isinstance(group.get(key), list | None):
            group[key] = [group[key]]
    return Settings(
        algorithm=groups["algorithm"].pop("name", "memetic"),
        parameters=groups["algorithm"],
        reading={key: given[key] for key in OPTIONS if given.get(key) not in (None, {})},
        **_with_counts({name: given[name] for name in (*_PLAIN, *_OPTIONAL) if name in given}),
        **{name: record(**groups[name]) for name, record in _GROUPS.items()},
    )


def _group(document: Document, name: str, example: str) -> Document:
    if not isinstance(group := document.get(name, {}), dict):
        raise FmsjaxError(f"{name} is {shown(group)}; expected keys like {name}.{example}=")
    return _with_counts(group)


def _with_counts(given: Document) -> Document:
    """`1e4` is read as a float."""
    floats = {k: v for k, v in given.items() if isinstance(v, float) and k not in _FRACTIONAL}
    return given | {key: int(value) for key, value in floats.items() if value.is_integer()}
