"""sweep.json: a sweep's jobs, each as a few overrides on one of a few composed configs.

A job's settings are made only when it is due, so the first starts as soon in a sweep of any size.
"""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmsjax.errors import FmsjaxError, first_line
from fmsjax.results.result import read_json
from fmsjax.support.files import write_files

from ..settings import Document

FORMAT = "fmsjax-sweep/2"
_READ_AS_IT_IS = "fmsjax-sweep/1"  # each job has its `label` and its `settings` in full
NAME = "sweep.json"

Entry = dict[str, Any]  # a job's `folder`, the number of its `config`, and its `overrides`


@dataclass
class Listing:
    on_ray: bool
    directory: str  # which relative paths start from
    jobs: list[Entry]
    configs: list[Document] = field(default_factory=list)  # see `Composer`
    launcher: Document | None = None  # another of Hydra's launchers, which runs the jobs
    most_at_once: int | None = None

    def save(self, folder: Path) -> None:
        write_files({folder / NAME: json.dumps({"format": FORMAT, **vars(self)}).encode()})

    def document(self, number: int, **more: Any) -> Document:
        """The job's settings. `more` is interpolated with them."""
        if "settings" in (entry := self.jobs[number]):
            return dict(entry["settings"])
        document: Document = self.configs[entry["config"]] | more
        for word in entry["overrides"]:
            key, _, text = word.lstrip("+").partition("=")
            if document["hydra"]["words"].get(key, word) != word:
                document = _with(document, key.split("."), _value(text))
        context = document.pop("hydra")
        if "${" not in (text := json.dumps(document)):
            return document
        of_job = {"num": number, "id": str(number), "override_dirname": _dirname(entry, context)}
        context = {"job": context["job"] | of_job, "runtime": context["runtime"]}
        # Wrapping every setting would take OmegaConf milliseconds.
        texts = " ".join(re.findall(r"\$\{[^\"]*", text))
        needed = {k: v for k, v in document.items() if k in texts or "${" in json.dumps(v)}
        needed = mapped(lambda setting: setting.replace("${hydra:", "${hydra."), needed)
        try:
            plain: Any = OmegaConf.to_container(
                OmegaConf.create(needed | {"hydra": context}), resolve=True
            )
        except OmegaConfBaseException as error:
            raise FmsjaxError(first_line(error)) from None
        return document | {key: plain[key] for key in needed}

    def words_on(self, group: str, number: int) -> object:
        """Equal for jobs whose settings in `group` are."""
        if "settings" in (entry := self.jobs[number]):
            return entry["settings"].get(group)
        return entry["config"], [word for word in entry["overrides"] if group in word]

    def labels(self) -> Iterator[str]:
        """By the overrides that differ between the jobs."""
        words = [entry.get("overrides", []) for entry in self.jobs]
        shared = set(words[0]).intersection(*words)
        for entry, overrides in zip(self.jobs, words, strict=True):
            yield entry.get("label") or " ".join(
                _bare(word) for word in overrides if word not in shared
            )


def read_listing(folder: Path) -> Listing:
    """The listing in a sweep's folder, of any released version."""
    document = read_json(folder / NAME, _READ_AS_IT_IS, FORMAT)
    try:
        listing = Listing(**{key: value for key, value in document.items() if key != "format"})
        if listing.jobs and all(
            "settings" in entry or listing.configs[entry["config"]] for entry in listing.jobs
        ):
            return listing
    except (TypeError, KeyError, IndexError):
        pass
    raise FmsjaxError(f"{folder / NAME} is damaged; expected its list of jobs")


def mapped(change: Callable[[str], str], value: Any) -> Any:
    """With `change` applied to every text within."""
    if isinstance(value, dict):
        return {key: mapped(change, item) for key, item in value.items()}
    if isinstance(value, list):
        return [mapped(change, item) for item in value]
    return change(value) if isinstance(value, str) else value


def _with(document: Document, path: list[str], value: Any) -> Document:
    return document | {path[0]: _with(document[path[0]], path[1:], value) if path[1:] else value}


@lru_cache(maxsize=4096)
def _value(text: str) -> Any:
    if re.fullmatch(r"0|[1-9][0-9]*", text):  # each seed is new, and Hydra's parser is slow
        return int(text)
    return OverridesParser.create().parse_override(f"key={text}").value()


def _bare(word: str) -> str:
    return word.removeprefix("++").replace("'", "")


def _dirname(entry: Entry, context: Document) -> str:
    style = context["job"]["config"]["override_dirname"]
    words = [
        w
        for w in map(_bare, entry["overrides"])
        if w.partition("=")[0] not in ("output", *style["exclude_keys"])
    ]
    return str(
        style["item_sep"].join(word.replace("=", style["kv_sep"], 1) for word in sorted(words))
    )
