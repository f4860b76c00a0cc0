"""A binary heap of jobs, the least key first, in an array of records."""

import numpy as np

from fmsjax.kernels.scalar.compiling import native
from fmsjax.kernels.scalar.model import record

ENTRY = record(indices="job", reals="key")


@native
def push(heap: np.ndarray, size: int, key: float, job: int) -> int:
    """Returns the new size."""
    index = size
    while index > 0:
        parent = (index - 1) // 2
        if not heap[parent].key > key:
            break
        heap[index] = heap[parent]
        index = parent
    heap[index].key = key
    heap[index].job = job
    return size + 1


@native
def drop_first(heap: np.ndarray, size: int) -> int:
    """Returns the new size."""
    last = size - 1
    index = 0
    while 2 * index + 1 < last:
        child = 2 * index + 1
        has_smaller_sibling = child + 1 < last and heap[child + 1].key < heap[child].key
        child += has_smaller_sibling
        if heap[child].key >= heap[last].key:
            break
        heap[index] = heap[child]
        index = child
    heap[index] = heap[last]
    return last
