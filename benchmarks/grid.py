"""A seeded grid of kinds, algorithms and sizes. Every result is verified, and no run may fail or
fall back to plain XLA. Run it under each jax version that fmsjax supports."""

import time
import warnings
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from common import row, run_parts, solved

import fmsjax
from fmsjax.search.algorithms.catalogue import ALGORITHMS
from fmsjax.shop.generate import KINDS

OPERATIONS = (10, 100, 1000, 10_000, 100_000)
VEHICLES = (0, 1, 2, 8, 40, 250)
POPULATIONS = (2, 15, 200, 2000, 20_000)
_MOST_GENES = 2_000_000  # of a population, which keeps a case to seconds


def cases(seed: int) -> Iterator[tuple[fmsjax.Shop, dict[str, Any]]]:
    """Each algorithm meets each kind and each size once; fleets and populations take turns."""
    rng = np.random.default_rng(seed)
    kinds = rng.permutation(KINDS).tolist()
    fleets = cycle(rng.permutation(VEHICLES).tolist())
    for number, algorithm in enumerate(ALGORITHMS):
        for step, operations in enumerate(OPERATIONS):
            kind = kinds[(number + step) % len(kinds)]
            vehicles = next(fleets)
            machines = (
                2 if operations == 10 else 4 if kind == "parallel" else int(rng.choice([5, 20, 50]))
            )
            jobs = operations if kind == "parallel" else operations // machines
            shop = fmsjax.generate(jobs, machines, seed, kind=kind, vehicles=vehicles or None)
            fitting = [size for size in POPULATIONS if size * operations <= _MOST_GENES]
            population = fitting[(number + 2 * step) % len(fitting)]
            yield shop, {"algorithm": algorithm, "population": population}


def grid(options: Any) -> None:
    warnings.simplefilter("error", fmsjax.FmsjaxWarning)  # which a fallback gives
    row("shop", "vehicles", "algorithm", "population", "seconds", "outcome")
    outcomes = []
    for seed in range(options.seeds or 1):
        for shop, settings in cases(seed):
            started = time.perf_counter()
            try:
                solved(shop, generations=1, archive=2, **settings)
                outcomes.append("verified")
            except (Exception, SystemExit) as error:
                outcomes.append(repr(error)[:200])
            vehicles = shop.transport and shop.transport.vehicles
            seconds = time.perf_counter() - started
            row(shop.name, vehicles or 0, *settings.values(), round(seconds), outcomes[-1])
    row(f"{outcomes.count('verified')} of {len(outcomes)} verified")
    if set(outcomes) != {"verified"}:
        raise SystemExit(1)


if __name__ == "__main__":
    run_parts(__doc__, [grid])
