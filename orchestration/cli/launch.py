"""From the jobs that one of Hydra's sweepers asks for to a sweep in a folder."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path, PurePath
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, OmegaConf

from fmsjax.errors import FmsjaxError, printable, shown
from fmsjax.results.result import check_unused
from fmsjax.shop.checks import check_whole

from ..sweeps.folders import claimed
from ..sweeps.listing import Listing
from ..sweeps.running import run_jobs, sweeping
from ..sweeps.summary import score_of
from ..sweeps.sweep import Sweep
from .composing import Composer
from .taking_over import ENDING, OURS, chosen_output

_NUMBERED = "${hydra.job.num}"


class Launch:
    """A sweeper may ask several times. The sweep ends with the command."""

    def __init__(self, loader: ConfigLoader, config: DictConfig) -> None:
        config.hydra.launcher = config.hydra.callbacks.fmsjax.launcher
        self.hydra = config.hydra
        self.composer = Composer(loader, config)
        self.listing = Listing(
            bool(self.hydra.launcher.get("on_ray")), str(Path.cwd()), [], self.composer.configs
        )
        self.sweep: Sweep | None = None
        unresolved: Any = OmegaConf.to_container(self.hydra.sweep)
        self.subdir = self.composer.of_this_moment(str(unresolved["subdir"]))

    def grid(self, jobs: Sequence[Sequence[str]], most_at_once: int | None) -> None:
        """Runs all the jobs of a plain sweep."""
        if most_at_once is not None:
            check_whole(most_at_once, "hydra.sweeper.max_batch_size", 1)
        self.listing.most_at_once = most_at_once
        entries = list(map(self.composer.entry, jobs))
        self.composer.check_parameters(is_whole=True)
        if self.composer.dropped:  # jobs may have differed only in what their algorithm lacks
            entries = list({tuple(entry["overrides"]): entry for entry in entries}.values())
        self._run(entries)

    def trials(self, jobs: Sequence[Sequence[str]]) -> list[JobReturn]:
        """For a sweeper that learns: each job returns its front's score."""
        first = len(self.listing.jobs)
        entries = list(map(self.composer.entry, jobs))
        self.composer.check_parameters(is_whole=False)
        sweep = self._run(entries)
        returns = []
        for number, words in enumerate(jobs, first):
            returns.append(end := JobReturn(overrides=words, status=JobStatus.COMPLETED))
            if number in sweep.errors:
                end.status = JobStatus.FAILED
                end.return_value = FmsjaxError(sweep.errors[number])
            else:
                end.return_value = score_of(sweep, number)
        return returns

    def _run(self, entries: list[dict[str, Any]]) -> Sweep:
        listing = self.listing
        numbers = range(len(listing.jobs), len(listing.jobs) + len(entries))
        listing.jobs += entries
        output = None if self.sweep else self._output()
        self._name_folders(numbers)
        sweep = self.sweep or self._open(ENDING.get(), output)
        self.sweep = sweep
        taken = {path.name for path in sweep.folder.iterdir()}
        for number in numbers:
            if listing.jobs[number]["folder"].partition("/")[0] in taken:
                check_unused(sweep.path(number))
        listing.save(sweep.folder)
        sweep.bar.total = max(len(listing.jobs), self.hydra.sweeper.get("n_trials", 0))
        vars(sweep).pop("labels", None)
        run_jobs(sweep, numbers)
        return sweep

    def _output(self) -> str | None:
        """Where `output` depends on the job, that part of it names the jobs' folders."""
        asked = {
            word
            for entry in self.listing.jobs
            for word in entry["overrides"]
            if "output=" in word[:9]
        }
        given = {config.get("output") for config in self.listing.configs}
        if len(given) > 1 or len(asked) > 1:
            raise FmsjaxError("output differs between the jobs; expected one folder for the sweep")
        text = given.pop()
        if isinstance(text, str) and (
            found := re.fullmatch(r"(.*?)/([^/]*\$\{hydra[:.]job\..*)", text)
        ):
            text, self.subdir = found.groups()
        return chosen_output(
            self.listing.document(0, asked=text)["asked"], self.hydra.sweep.dir, "hydra.sweep.dir"
        )

    def _name_folders(self, numbers: range) -> None:
        jobs = self.listing.jobs
        width = len(str(self.hydra.sweeper.get("n_trials", len(jobs)) - 1))
        for number in numbers:
            jobs[number]["folder"] = f"{number:0{width}}"
            if self.subdir != _NUMBERED:
                path = PurePath(str(self.listing.document(number, asked=self.subdir)["asked"]))
                if path.is_absolute() or ".." in path.parts or not path.parts:
                    raise FmsjaxError(
                        f"a job's folder is {shown(str(path))}; expected one within the sweep's"
                    )
                jobs[number]["folder"] = str(path)
        if len({entry["folder"] for entry in jobs}) < len(jobs):
            raise FmsjaxError(
                f"several jobs get one folder from {shown(self.subdir)}; add {_NUMBERED}"
            )

    def _open(self, ending: ExitStack, output: str | None) -> Sweep:
        folder = ending.enter_context(claimed(output))
        # Hydra's plugins put their own files there.
        self.hydra.sweep.dir = str(folder.absolute()).replace("${", "\\${")
        if not self.hydra.launcher._target_.startswith(OURS):
            launcher: Any = OmegaConf.to_container(self.hydra.launcher, resolve=True)
            self.listing.launcher = launcher
        ending.callback(_print_findings, folder / "optimization_results.yaml")
        return ending.enter_context(sweeping(folder, self.listing, {}))


def _print_findings(path: Path) -> None:
    if path.exists():
        print(*map(printable, path.read_text(encoding="utf-8").splitlines()), sep="\n")
