"""The objectives of one given order of jobs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fmsjax.errors import FmsjaxError, shown
from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.choices import resolve_objectives
from fmsjax.kernels.custom import has_robust
from fmsjax.kernels.dispatcher.dispatch import dispatch
from fmsjax.kernels.dispatcher.rules import in_order
from fmsjax.kernels.scalar.decoding import objective_values
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.shop.checks import check_whole
from fmsjax.shop.model import Shop


def evaluate_sequence(
    shop: Shop,
    sequence: Sequence[int],
    objectives: Sequence[str] | None,
) -> dict[str, float]:
    """`sequence` lists each job, from 1, either once or once per operation. Every operation takes
    the mode that ends first, and every trip the vehicle that can pick up first."""
    chosen = resolve_objectives(shop, objectives)
    if has_robust(chosen):
        raise FmsjaxError("evaluate takes no objectives over scenarios; see fmsjax risk")
    if not all(isinstance(objective, str) for objective in chosen):
        raise FmsjaxError("evaluate takes only built-in objectives; see fmsjax.evaluator")
    names = tuple(map(str, chosen))
    arrays = to_arrays(shop)
    scalar = scalar_shop(arrays)
    genes = dispatch(scalar, in_order(np.array(_tasks(shop, arrays, sequence))), all_open=True)
    return dict(zip(names, objective_values(scalar, names, genes).tolist(), strict=True))


def _tasks(shop: Shop, arrays: ShopArrays, sequence: Sequence[int]) -> list[int]:
    if not isinstance(sequence, list | tuple):
        raise FmsjaxError(f"sequence is {shown(sequence)}; expected job numbers like [3,1,2]")
    for number in sequence:
        check_whole(number, "a job in sequence", 1, len(shop.jobs))
    lengths = [len(job.operations) for job in shop.jobs]
    by_operation = len(sequence) == sum(lengths)
    counts = Counter(sequence)
    for number, length in enumerate(lengths, 1):
        if counts[number] != (length if by_operation else 1):
            raise FmsjaxError(
                f"sequence lists job {number} {counts[number]} times; expected each of the "
                f"{len(lengths)} jobs once, or each once per operation"
            )
    tasks: list[int] = []
    upcoming = arrays.first_task.tolist()
    for number in sequence:
        counts[number] -= 1
        stop = upcoming[number - 1] + 1 if counts[number] else int(arrays.first_task[number])
        tasks += range(upcoming[number - 1], stop)
        upcoming[number - 1] = stop
    return tasks
