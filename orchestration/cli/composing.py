"""Lists a sweep's jobs. Hydra takes longer to compose a job than a short job takes to run, so it
composes one of each kind: those that choose the same groups, and set the same keys."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import cast

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig, OmegaConf

from fmsjax.errors import FmsjaxError
from fmsjax.search.algorithms.catalogue import ALGORITHMS, algorithm_for
from fmsjax.support.imports import is_path

from ..settings import Document
from ..sweeps.listing import Entry, mapped
from .arguments import forced

_SETS_A_VALUE = re.compile(r"\+*[\w.-]+=(?!\{)")  # unless its key names a group
_OF_THE_MOMENT = re.compile(r"(?<!\\)\$\{(?:now|oc\.env):[^${}]*\}")  # which `resume` must not redo


@dataclass
class Composer:
    """Each config has a `hydra` part: the words it was made with, and what may be interpolated."""

    loader: ConfigLoader
    master: DictConfig
    configs: list[Document] = field(default_factory=list)
    kinds: dict[tuple[str, ...], tuple[int, list[int]]] = field(default_factory=dict)
    gists: dict[str, str] = field(default_factory=dict)  # what of a word tells the kind
    is_group: dict[str, bool] = field(default_factory=dict)
    moments: dict[str, str] = field(default_factory=dict)  # resolved once for all jobs
    used: set[str] = field(default_factory=set)  # parameters, by some job's algorithm
    dropped: set[str] = field(default_factory=set)  # from some job whose algorithm lacks them

    def entry(self, words: Sequence[str]) -> Entry:
        """The listing's entry for the job with these overrides. Each kind of job is composed
        once."""
        if (
            kind := tuple(self.gists.get(word) or self._gist(word) for word in words)
        ) not in self.kinds:
            self.kinds[kind] = self._compose(words)
        config, kept = self.kinds[kind]
        return {"config": config, "overrides": [words[place] for place in kept]}

    def check_parameters(self, is_whole: bool) -> None:
        """Of a sweep that is not whole yet, a later job may have any algorithm."""
        possible = [] if is_whole else ALGORITHMS
        known = self.used.union(*map(_parameters, possible))
        for name in sorted(self.dropped - known):
            raise FmsjaxError(
                f"no algorithm of this sweep has the setting algorithm.{name}; "
                "`fmsjax algorithm=NAME --cfg job` lists those of one"
            )

    def _gist(self, word: str) -> str:
        if (key := _key(word)) not in self.is_group:
            self.is_group[key] = key == "algorithm.name" or bool(self.loader.get_group_options(key))
        return self.gists.setdefault(
            word, key if _SETS_A_VALUE.match(word) and not self.is_group[key] else word
        )

    def _compose(self, words: Sequence[str]) -> tuple[int, list[int]]:
        """Returns the config's number, and the places of the words that apply to it."""
        config = self.loader.load_sweep_config(self.master, [forced(word) for word in words])
        document = cast(Document, OmegaConf.to_container(config))
        hydra = document.pop("hydra")
        lacking = set[str]()
        algorithm = document.get("algorithm")
        name = str(algorithm.get("name")) if isinstance(algorithm, dict) else ""
        if name in ALGORITHMS or is_path(name):
            known = {"name", *_parameters(name)}
            given = document["algorithm"]
            lacking = given.keys() - known
            self.used |= known
            self.dropped |= lacking
            document["algorithm"] = {key: value for key, value in given.items() if key in known}
        kept = [
            n
            for n, word in enumerate(words)
            if _key(word).removeprefix("algorithm.") not in lacking or "." not in _key(word)
        ]
        document["hydra"] = {
            "words": {_key(words[n]): words[n] for n in kept},
            "job": {key: hydra["job"][key] for key in ("name", "config_name", "config")},
            "runtime": {key: hydra["runtime"][key] for key in ("cwd", "choices")},
        }
        self.configs.append(mapped(self.of_this_moment, document))
        return len(self.configs) - 1, kept

    def of_this_moment(self, text: str) -> str:
        """The text with what depends on the moment resolved, once for the whole sweep."""

        def resolved(found: re.Match[str]) -> str:
            if found[0] not in self.moments:
                self.moments[found[0]] = str(OmegaConf.create({"text": found[0]}).text)
            return self.moments[found[0]].replace("${", "\\${")

        return _OF_THE_MOMENT.sub(resolved, text)


def _key(word: str) -> str:
    return word.lstrip("+").partition("=")[0]


def _parameters(name: str) -> list[str]:
    return [parameter.name for parameter in fields(algorithm_for(name).value.parameters)]
