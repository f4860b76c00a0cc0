"""JSON and YAML as plain values, within limits, and the line on which a value stands."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from fmsjax.errors import FmsjaxError, shown
from fmsjax.shop import limits
from fmsjax.shop.checks import Path, ShopError

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NO_KEY = object()
_TOO_DEEP = f"nested deeper than the limit of {limits.NESTING} levels"


class Plain(str):
    """An unquoted YAML scalar. Its place decides whether `007` or `no` is a name."""


@dataclass
class _Open:
    value: Any
    anchor: str | None
    nodes_before: int
    key: Any = _NO_KEY


def parse_json(text: str, source: str) -> Any:
    """The document, or an error that names the place. A key that stands twice is one."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            _build(text.replace("\t", " "), source)  # names the line
            raise FmsjaxError(f"{source}: a key stands twice in one object; expected it once")
        return result

    try:
        return json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        found = shown(text[error.pos : error.pos + 20]) if error.pos < len(text) else "the end"
        raise FmsjaxError(f"{place}: not valid JSON at {found}: {error.msg}") from None
    except RecursionError:
        raise FmsjaxError(f"{source}: {_TOO_DEEP}") from None
    except FmsjaxError:
        raise
    except ValueError:
        raise FmsjaxError(f"{source}: a number has too many digits") from None


def parse_yaml(text: str, source: str) -> Any:
    return _build(text, source)


def located(error: ShopError, text: str, source: str) -> FmsjaxError:
    """The error with the line of the deepest part of its path that the document has."""
    line = None
    wanted = error.path
    if len(text) < 2**23:  # above that, finding the line would delay the message by seconds
        depth = -1
        try:
            for path, number in _places(text.replace("\t", " ")):
                if path[-1:] == wanted[-1:] and path[:-1] == wanted[:-3] and "modes" in wanted:
                    line = number  # the short form of an operation
                    break
                if path == wanted[: len(path)] and len(path) > depth:
                    line = number
                    depth = len(path)
                elif path[:depth] != wanted[:depth]:
                    break
        except (yaml.YAMLError, ValueError):
            pass
    return FmsjaxError(f"{source}{f', line {line}' if line else ''}: {error}")


def _events(text: str) -> Iterator[Any]:
    return yaml.parse(text, _LOADER)


def _places(text: str) -> Iterator[tuple[Path, int]]:
    steps: list[Any] = []  # per open node, the index or key of its current child
    for event in _events(text):
        if isinstance(event, yaml.NodeEvent):
            is_key = bool(steps) and steps[-1] is _NO_KEY
            if is_key:
                steps[-1] = getattr(event, "value", "")
            yield tuple(steps), getattr(event.start_mark, "line", 0) + 1
            if len(steps) > limits.NESTING:
                return
            if isinstance(event, yaml.CollectionStartEvent):
                steps.append(0 if isinstance(event, yaml.SequenceStartEvent) else _NO_KEY)
            if is_key or isinstance(event, yaml.CollectionStartEvent):
                continue
        elif isinstance(event, yaml.CollectionEndEvent):
            steps.pop()
        if steps:
            steps[-1] = steps[-1] + 1 if isinstance(steps[-1], int) else _NO_KEY


def _build(text: str, source: str) -> Any:
    """Builds from the parser's events, so that limits hold before anything is expanded."""
    stack = [_Open([], None, 0)]
    line = 1
    anchors: dict[str, tuple[Any, int]] = {}
    nodes = 0
    aliased = 0
    try:
        for event in _events(text):
            line = event.start_mark.line + 1
            kind = type(event)
            value: Any
            if kind is yaml.ScalarEvent:
                value = event.value if event.style else _plain(event.value)
                anchor = event.anchor
                size = 1
                nodes = nodes + 1
            elif kind in (yaml.MappingStartEvent, yaml.SequenceStartEvent):
                if len(stack) > limits.NESTING:
                    raise ValueError(_TOO_DEEP)
                stack.append(
                    _Open({} if kind is yaml.MappingStartEvent else [], event.anchor, nodes)
                )
                nodes += 1
                continue
            elif kind in (yaml.MappingEndEvent, yaml.SequenceEndEvent):
                done = stack.pop()
                value = _merged(done.value)
                anchor = done.anchor
                size = nodes - done.nodes_before
            elif kind is yaml.AliasEvent:
                if event.anchor not in anchors:
                    raise ValueError(
                        f"alias {shown(event.anchor)} has no finished anchor before it"
                    )
                value, size = anchors[event.anchor]
                anchor = None
                nodes = nodes + size
                aliased = aliased + size
                if aliased > limits.ALIAS_NODES:
                    raise ValueError(
                        f"aliases expand past the limit of {limits.ALIAS_NODES:,} values"
                    )
            else:
                continue
            if anchor:
                anchors[anchor] = value, size
            _add(stack[-1], value)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        line = mark.line + 1 if mark else line
        problem = _TOO_DEEP if "nesting" in problem else problem
        raise FmsjaxError(f"{source}, line {line}: not valid YAML: {problem}") from None
    except ValueError as error:
        raise FmsjaxError(f"{source}, line {line}: {error}") from None
    documents = [document for document in stack[0].value if document is not None]
    if len(documents) != 1:
        raise FmsjaxError(f"{source} holds {len(documents)} YAML documents; expected one")
    return documents[0]


def _plain(text: str) -> Plain | None:
    return None if text in ("", "~", "null", "Null", "NULL") else Plain(text)


def _add(parent: _Open, value: Any) -> None:
    if isinstance(parent.value, list):
        parent.value.append(value)
    elif parent.key is not _NO_KEY:
        parent.value[parent.key] = value
        parent.key = _NO_KEY
    elif not isinstance(value, str):
        raise ValueError(f"a key is {shown(value)}; expected text")
    elif value in parent.value:
        raise ValueError(f"the key {shown(value)} stands twice; expected it once")
    else:
        parent.key = str(value)


def _merged(value: Any) -> Any:
    if not isinstance(value, dict) or not isinstance(value.get("<<"), dict | list):
        return value
    bases = value.pop("<<")
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            raise ValueError(f"<< merges {shown(base)}; expected a mapping")
        value = base | value
    return value
