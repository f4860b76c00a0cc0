"""A chromosome's two parts: its genes, and if it is timed the earliest start of each task."""

import numpy as np

from fmsjax.kernels.codes import LATEST_TIME, TIME_WORDS


def split_chromosomes(chromosomes: np.ndarray, tasks: int) -> tuple[np.ndarray, np.ndarray]:
    """(..., tasks) genes and earliest starts in ticks. Those are 0 where it holds none."""
    genes = chromosomes[..., :tasks]
    if chromosomes.shape[-1] == tasks:
        return genes, np.zeros(genes.shape, np.int64)
    words = np.ascontiguousarray(chromosomes[..., tasks:], "<i4")
    return genes, words.view("<i8").clip(0, LATEST_TIME)


def timed_chromosomes(genes: np.ndarray, not_before: np.ndarray) -> np.ndarray:
    """
    >>> split_chromosomes(timed_chromosomes(np.array([7, 8]), np.array([0, 2**40])), 2)[1].tolist()
    [0, 1099511627776]
    """
    words = np.ascontiguousarray(not_before, "<i8").view("<i4")
    assert words.shape[-1] == TIME_WORDS * genes.shape[-1]
    return np.concatenate([genes, words], axis=-1, dtype=np.int32)
