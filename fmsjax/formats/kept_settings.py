"""The settings of a reading as a small YAML file, with which the next export is read alike."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from fmsjax.errors import FmsjaxError, printable, shown
from fmsjax.formats.hints import GROUPS
from fmsjax.formats.text.documents import parse_yaml
from fmsjax.formats.text.encoding import decode, read_bytes
from fmsjax.support.files import user_path

FORMAT = "fmsjax-reading/1"
_OF_ONE_WEEK = ("instance", "previous", "now", "settings")


def settings_text(options: Mapping[str, Any], lines: Sequence[str]) -> str:
    """`lines` say how the file was read, and become comments."""
    options = with_kept_settings(options) if "settings" in options else options
    kept = {key: value for key, value in options.items() if key not in _OF_ONE_WEEK}
    document = yaml.safe_dump({"version": FORMAT} | kept, allow_unicode=True, sort_keys=False)
    return "".join(f"# {printable(line)}\n" for line in lines) + document


def with_kept_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """The other options go before those in the file that `settings` names."""
    path: Path = user_path(options["settings"], "settings")
    kept = parse_yaml(decode(read_bytes(path, str(path)), str(path), None), str(path))
    version = kept.get("version") if isinstance(kept, dict) else None
    if version != FORMAT:
        fault = f"has the version {shown(version)}" if version else "holds no settings of a reading"
        raise FmsjaxError(f"{path} {fault}; expected {FORMAT}, as `convert keep=` writes it")
    merged = {key: value for key, value in kept.items() if value is not None} | dict(options)
    for name in GROUPS:
        if isinstance(kept.get(name), Mapping) and isinstance(options.get(name), Mapping):
            merged[name] = {**kept[name], **options[name]}
    return {key: value for key, value in merged.items() if key not in ("version", "settings")}
