"""From the configs that Hydra composes to a sweep."""

from collections.abc import Iterable, Sequence

from omegaconf import DictConfig

from .composing import document_of


class SweepFailed(Exception):
    """The sweep has said which jobs failed; only the exit status is left to give."""


def launch(overrides: Sequence[Sequence[str]], configs: Iterable[DictConfig], on_ray: bool) -> None:
    """Each job is labelled by the overrides that differ between the jobs."""
    from ..runs.sweep import run_sweep

    shared = set(overrides[0]).intersection(*overrides)
    labels = (" ".join(w.replace("'", "") for w in own if w not in shared) for own in overrides)
    if run_sweep(list(zip(labels, map(document_of, configs), strict=True)), on_ray):
        raise SweepFailed
