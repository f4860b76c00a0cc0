"""The command line's words, so that a path needs no second layer of quotes."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from fmsjax.api.reading import FILES
from fmsjax.errors import FmsjaxError, shown, unknown
from fmsjax.formats.hints import GROUPS

TEXT_KEYS = (
    *(*FILES, *GROUPS, "select", "start", "now", "decimal", "ray.address"),
    *(
        "output",
        "to",
        "front",
        "gantt",
        "ranks",
        "paper",
        "reference",
        "labels",
        "lists",
        "since",
        "keep",
    ),
)
_OF_TEXTS = (*GROUPS, "labels")  # mappings, whose members are text


def for_hydra(word: str, sweeps: bool) -> str:
    """Quotes the value of a key that takes text. In a sweep, commas still separate values."""
    key, equals, value = word.partition("=")
    if key == "+experiment":
        return word[1:]
    if (is_member := key.lstrip("+").partition(".")[0] in GROUPS and "." in key) and equals:
        key = f"++{key.lstrip('+')}"  # the config does not list every role
    if (
        not equals
        or value == "null"
        or not (is_member or key.lstrip("+") in {*TEXT_KEYS} - {*GROUPS})
    ):
        return key + equals + value
    if _is_quoted(value) or (sweeps and re.fullmatch(r"(range|choice)\(.*\)", value)):
        return f"{key}={value}"
    parts = value.split(",") if sweeps and key != "output" else [value]
    return f"{key}=" + ",".join(part if part == "null" else _quoted(part) for part in parts)


def forced(word: str) -> str:
    """Hydra lets any parameter of an algorithm pass, as the algorithm itself checks them."""
    return re.sub(r"^\+*algorithm\.", "++algorithm.", word)


def with_sweeper_params(words: Sequence[str]) -> list[str]:
    """`hydra.sweeper.params` holds overrides, which Hydra's grammar cannot nest.

    >>> with_sweeper_params(["a=1", "+hydra.sweeper.params={seed:range(1,3),x.y:'1,2'}"])
    ['seed=range(1,3)', 'x.y=1,2', 'a=1']
    """
    params = []
    others = []
    for word in words:
        if found := re.fullmatch(r"\+*hydra\.sweeper\.params\.([^=]+)=(.*)", word):
            params.append(found.groups())
        elif found := re.fullmatch(r"\+*hydra\.sweeper\.params=\{(.+)\}", word):
            parts = re.split(r",\s*(?=[\w./+]+\s*:)", found[1])
            params += [part.partition(":")[::2] for part in parts]
        else:
            others.append(word)
    texts = [(key.strip(), text.strip()) for key, text in params]
    return [f"{key}={text[1:-1] if _is_quoted(text) else text}" for key, text in texts] + others


def parse_word(word: str) -> Any:
    try:
        return OverridesParser.create().parse_override(word)
    except HydraException:
        raise FmsjaxError(f"cannot read {shown(word)}; expected key=value or key=[a,b]") from None


def parse_command(
    words: Sequence[str], keys: Sequence[str], texts: Sequence[str]
) -> tuple[list[Path], dict[str, Any]]:
    """A command's folders and settings. `limits.a=1` gives the same as `limits={a:1}`."""
    folders = []
    settings: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        group, _, member = key.lstrip("+").partition(".")
        if not equals or (group not in keys and (Path(word).exists() or "/" in key)):
            folders.append(Path(word).expanduser())
            continue
        if group not in keys:
            raise FmsjaxError(unknown("setting", key, keys) if keys else f"{key}= has no use here")
        if group in texts and (member or group not in _OF_TEXTS) and not _is_quoted(text):
            value: Any = None if text == "null" else text
        elif (override := parse_word(f"{group}={text}")).is_sweep_override():
            raise FmsjaxError(f"{key} is {shown(text)}; expected one value, or a list like [1,2]")
        else:
            value = override.value()
        settings[group] = {**settings.get(group, {}), member: value} if member else value
    return folders, {key: value for key, value in settings.items() if value is not None}


def _is_quoted(value: str) -> bool:
    return bool(re.fullmatch(r"""(['"]).*\1""", value)) and not Path(value).exists()


def _quoted(text: str) -> str:
    # Unescaped, "${" would be interpolated.
    literal = re.sub(r"(\\*)\$\{(?!(?:hydra|now|oc\.env):)", r"\1\1\\${", text)
    return str(QuotedString(literal, Quote.single).with_quotes())
