"""The evaluator and NSGA-II beside compiled peers."""

import statistics
from functools import partial
from typing import Any

import numpy as np
import peers
from common import THREE, row, run_parts, side_by_side

import fmsjax
from fmsjax.kernels.codes import VEHICLE_BITS


def evaluator(_: Any) -> None:
    row("shop", "population", "ns per operation", "x parallel Numba", "x branch-free C")
    for jobs, machines, size in ((15, 10, 4096), (100, 20, 1024)):
        shop = fmsjax.generate(jobs, machines, vehicles=2)
        population = fmsjax.random_population(shop, size)
        tables = peers.tables_of(shop)
        sequences = peers.sequences_of(tables, np.asarray(population.genes) >> VEHICLE_BITS)
        works = {
            "fmsjax": partial(fmsjax.evaluator(shop, THREE), population),
            "numba": partial(peers.numba_vehicles, sequences, *tables),
            "c": partial(peers.c_decoder(tables), sequences),
        }
        for work in works.values():
            np.testing.assert_allclose(work(), works["fmsjax"](), rtol=1e-12)
        ours, *others = side_by_side(works, 60).values()
        each = 1e9 * ours / sequences.size
        row(f"{jobs} x {machines}", size, f"{each:.1f}", *(f"{t / ours:.2f}" for t in others))


def nsga2(_: Any) -> None:
    styles = (f"x pymoo on {style}" for style in peers.PYMOO_STYLES)
    row("population", "evaluations per second", *styles, "share of decoding")
    shop = fmsjax.generate(15, 10, vehicles=2)
    evaluate = partial(fmsjax.evaluator(shop, THREE), fmsjax.random_population(shop, 16_384))

    def rates(size: int) -> list[float]:
        info = fmsjax.solve(shop, THREE, "nsga2", population=size, seconds=2).info
        found = [info["evaluations"] / info["search_seconds"]]
        for style in peers.PYMOO_STYLES:
            result = peers.pymoo_nsga2(shop, style, size, ("n_eval", 5000))
            found.append(result.algorithm.evaluator.n_eval / result.exec_time)
        return [*found, 16_384 / side_by_side({"": evaluate}, 3)[""]]

    for size in (200, 1000):
        rounds = [rates(size) for _ in range(4)][1:]  # the first compiles
        ours, *others, decoding = map(statistics.median, zip(*rounds, strict=True))
        row(size, round(ours), *(f"{ours / rate:.1f}" for rate in others), f"{ours / decoding:.0%}")


if __name__ == "__main__":
    run_parts(__doc__, [evaluator, nsga2])
