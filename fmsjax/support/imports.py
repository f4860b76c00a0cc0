"""A user's own code, given as an object or by its import path, and a digest of its source."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import platform
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from fmsjax.errors import FmsjaxError, first_line, unknown

Value = TypeVar("Value", covariant=True)
_PATH = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)+")
DIGEST_LENGTH = 12


@dataclass(frozen=True, eq=False)
class Plugin(Generic[Value]):
    """Code under its name. Two records are never equal, so a new one is traced anew."""

    path: str
    value: Value = field(repr=False)
    digest: str | None = field(default=None, repr=False)  # of its source; None for our own


_imported: dict[str, Plugin[Any]] = {}
_sources: dict[str, bytes] = {}  # by module, as they were at the import


def is_path(given: object) -> bool:
    """
    >>> is_path("mylab.search.ibea"), is_path("nsga2"), is_path("a.b c")
    (True, False, False)
    """
    return isinstance(given, str) and bool(_PATH.fullmatch(given))


def path_of(given: Any) -> str:
    """What stands for `given` in a run's settings. An algorithm goes by its `step`."""
    if isinstance(given, str | Plugin):
        return given if isinstance(given, str) else given.path
    function = _function_of(given)
    name = getattr(function, "__name__", type(function).__name__)
    module = sys.modules.get(getattr(function, "__module__", ""))
    members = vars(module) if module else {}
    name = next((key for key, value in members.items() if value is given), name)
    return f"{module.__name__}.{name}" if module else name


def plugin_of(given: Any) -> Plugin[Any]:
    """A path is imported once per process, so a sweep keeps the code that it began with."""
    if isinstance(given, Plugin):
        return given
    if not isinstance(given, str):
        return Plugin(path_of(given), given, _object_digest(_function_of(given)))
    if given not in _imported:
        _imported[given] = _import(given)
    return _imported[given]


def notice_edits() -> None:
    """Makes the next use of a path trace its code again, and import it again if it was edited."""
    _imported.clear()
    if any(_read(sys.modules.get(name)) != source for name, source in _sources.items()):
        for name in _sources:
            module = sys.modules.pop(name, None)
            package, _, member = name.rpartition(".")
            with suppress(KeyError):  # or `from package import member` would find the old one
                del vars(sys.modules[package])[member]
            # Python takes compiled code for current if the size and the second are the same.
            with suppress(OSError):
                Path(getattr(module, "__cached__", None) or "").unlink()
        _sources.clear()


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Turns an exception from a user's code into a short error, with the user's last line."""
    try:
        yield
    except FmsjaxError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if not _is_library(frame.filename)]
        place = f" ({Path(ours[-1].filename).name}, line {ours[-1].lineno})" if ours else ""
        message = f"{path} raised {type(error).__name__}: {first_line(error)}{place}"
        raise FmsjaxError(message) from error


def _import(path: str) -> Plugin[Any]:
    module_name, _, name = path.rpartition(".")
    importlib.invalidate_caches()
    if importlib.util.find_spec(path.partition(".")[0]) is None:
        sys.path.append(str(Path.cwd()))  # last, so that it hides nothing
    with blaming(f"importing {module_name}"):
        try:
            module = importlib.import_module(module_name)
        except ModuleNotFoundError as error:
            raise FmsjaxError(
                f"cannot import {path} on {platform.node()}: it has no module {error.name!r}; "
                "install that there, or put its folder on PYTHONPATH"
            ) from None
    if not hasattr(module, name):
        known = [key for key in vars(module) if not key.startswith("_")]
        raise FmsjaxError(unknown(f"name in {module_name}", name, known))
    return Plugin(path, getattr(module, name), _module_digest(module))


def _function_of(given: Any) -> Any:
    function = getattr(given, "step", given)
    return getattr(function, "func", function)  # sees into partial


def _object_digest(function: Any) -> str:
    """Of its whole file, or in a notebook of the function alone."""
    source = _read(inspect.getmodule(function))
    with suppress(OSError, TypeError):
        source = source or inspect.getsource(function).encode()
    return hashlib.sha256(source).hexdigest()[:DIGEST_LENGTH] if source else "unknown"


def _module_digest(module: ModuleType) -> str:
    """Of the module, and of all that it imports from its package or from the user's files."""
    package = module.__name__.partition(".")[0]
    found: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        current = waiting.pop()
        file = getattr(current, "__file__", None)
        is_in_package = current.__name__.partition(".")[0] == package != "fmsjax"
        if file and current.__name__ not in found and (is_in_package or not _is_library(file)):
            found[current.__name__] = _sources.setdefault(current.__name__, _read(current))
            waiting += _imports_of(current, found[current.__name__])
    sources = b"".join(found[name] for name in sorted(found))
    return hashlib.sha256(sources).hexdigest()[:DIGEST_LENGTH]


def _imports_of(module: ModuleType, source: bytes) -> list[ModuleType]:
    names: list[str] = []
    with suppress(SyntaxError, ValueError, ImportError):  # an extension has no source
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                origin = importlib.util.resolve_name(relative, module.__package__)
                names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return [sys.modules[name] for name in names if name in sys.modules]


def _read(module: ModuleType | None) -> bytes:
    try:
        return Path(getattr(module, "__file__", None) or "").read_bytes()
    except OSError:
        return b""


def _is_library(file: str) -> bool:
    """Whether it belongs to Python, to an installed package or to fmsjax."""
    path = Path(file)
    homes = (Path(inspect.__file__).parent, Path(__file__).parents[1])
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts))
    return file.startswith("<") or is_installed or any(map(path.is_relative_to, homes))
