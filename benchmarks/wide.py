"""Wide work: scenarios, robust plans, the dispatch encoding and random keys."""

import statistics
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from common import known, public_shop, row, run_parts, side_by_side, solved

import fmsjax

TARDINESS = "weighted_tardiness"
_SPREAD = 0.3
_TILE = 256  # scenarios; the peer's fastest


@numba.njit(parallel=True, fastmath=True)
def _peer(order, machine, times, jobs, machines):
    """Makespans of (size, tasks) orders under (tiles, tasks, scenarios) float32 times. The loop
    over the scenarios is vectorised."""
    size, tasks = order.shape
    makespans = np.zeros((size, len(times), _TILE), np.float32)
    for individual in numba.prange(size):
        for tile in range(len(times)):
            ready = np.zeros((jobs, _TILE), np.float32)
            free = np.zeros((machines, _TILE), np.float32)
            upcoming = np.arange(jobs) * (tasks // jobs)
            for job in order[individual]:
                task = upcoming[job]
                upcoming[job] += 1
                station = machine[task]
                for lane in range(_TILE):
                    end = max(ready[job, lane], free[station, lane]) + times[tile, task, lane]
                    ready[job, lane] = end
                    free[station, lane] = end
            for job in range(jobs):
                makespans[individual, tile] = np.maximum(makespans[individual, tile], ready[job])
    return makespans.reshape(size, -1)


def scenarios(options: Any) -> None:
    shop = public_shop(options.data, "jobshop", "ta41")
    names = [machine.name for machine in shop.machines]
    modes = [op.modes[0] for job in shop.jobs for op in job.operations]
    jobs = np.arange(len(shop.jobs)).repeat(len(names))
    order = np.random.default_rng(0).permuted(np.tile(jobs, (256, 1)), axis=1)
    factors = fmsjax.scenarios(shop, 1024, _SPREAD)
    machine = np.array([names.index(mode.machine) for mode in modes])
    times = (factors * [mode.time for mode in modes]).astype(np.float32)
    times = np.ascontiguousarray(times.reshape(-1, _TILE, len(modes)).swapaxes(1, 2))
    evaluate = fmsjax.evaluator(shop, ["makespan"])
    few = fmsjax.encode(shop, order + 1)
    many = fmsjax.random_population(shop, 16_384)
    works = {
        "a population": lambda: evaluate(many),
        "scenarios": lambda: evaluate(few, factors),
        "Numba, in float32": lambda: _peer(order, machine, times, len(shop.jobs), len(names)),
    }
    np.testing.assert_allclose(works["scenarios"]()[..., 0], works["Numba, in float32"](), 1e-4)
    row("work", "ns per operation")
    for name, seconds in side_by_side(works, 7).items():
        row(name, seconds / works[name]().size / len(modes) * 1e9)


def _with_due_times(shop: fmsjax.Shop, makespan: float) -> fmsjax.Shop:
    """A job is due at 85% of the way from its work to the makespan. A fifth weigh 4, a fifth 1."""
    jobs = []
    for number, job in enumerate(shop.jobs):
        work = sum(op.modes[0].time for op in job.operations)
        share = number / len(shop.jobs)
        weight = 4 if share < 0.2 else 2 if share < 0.8 else 1
        jobs.append(replace(job, due=int(work + 0.85 * (makespan - work)), weight=weight))
    return replace(shop, jobs=jobs)


def robust(options: Any) -> None:
    row("shop", "nominal plan", "under noise", "robust plan, as searched", "under noise", "gain")
    best = {each["instance"]: float(each["best_known"]) for each in known(options.data, "jobshop")}
    for name in ("la21", "la31", "ft20"):
        shop = _with_due_times(public_shop(options.data, "jobshop", name), best[name])
        figures = []
        for seed in range(options.seeds or 3):
            figures.append([])
            for objective in (TARDINESS, f"expected_{TARDINESS}"):
                run = solved(shop, [objective], seconds=10, seed=seed, spread=_SPREAD)
                fresh = fmsjax.risk(run, scenarios=4000, seed=1).values[TARDINESS].mean()
                figures[-1] += [run.values[0, 0], fresh]
        medians = np.median(figures, axis=0).tolist()
        row(name, *medians, f"{1 - medians[3] / medians[1]:.0%}")


def dispatch(options: Any) -> None:
    shops = [
        fmsjax.generate(150, 20, seed=1, kind="plant"),
        public_shop(options.data, "rich", "tardy_100_50_70"),
        public_shop(options.data, "rich", "tardy_200_20_70"),
    ]
    row("shop", "operations", "encoding", "first population", "1,500 evaluations", "seconds")
    for shop in shops:
        for encoding in ("operations", "dispatch"):
            runs = [
                solved(
                    shop, [TARDINESS], "nsga2", encoding=encoding, generations=each, population=50
                )
                for each in (0, 29)
            ]
            values = (float(run.values[0, 0]) for run in runs)
            row(shop.name, shop.operation_count, encoding, *values, runs[1].info["search_seconds"])
    for shop in map(fmsjax.read, options.shops or ()):
        settings = {"encoding": "dispatch", "seconds": 10}
        seeds = range(options.seeds or 3)
        runs = [solved(shop, [TARDINESS], "nsga2", seed=seed, **settings) for seed in seeds]
        row(shop.name, "10 s", statistics.median(float(run.values[0, 0]) for run in runs))


def keys(options: Any) -> None:
    import jax

    shop = public_shop(options.data, "jobshop", "ta41")
    drawn = jax.random.uniform(jax.random.key(0), (4096, fmsjax.key_count(shop)))
    convert = jax.jit(lambda keys: fmsjax.from_keys(shop, keys))
    evaluate = jax.jit(fmsjax.evaluator(shop, ["makespan"]))
    population = convert(drawn)
    works = {
        "keys": lambda: jax.block_until_ready(convert(drawn)),
        "scoring": lambda: evaluate(population).block_until_ready(),
    }
    seconds = side_by_side(works, 15)
    row(
        f"from_keys over scoring, on {jax.device_count()} devices",
        seconds["keys"] / seconds["scoring"],
    )

    shops = [fmsjax.generate(15, 10, seed=seed) for seed in range(8)]
    pairs = [(each, fmsjax.evaluator(each)) for each in shops]
    small = np.random.default_rng(0).random((256, 150))

    def in_turn(pairs: list[Any]) -> None:
        for each, evaluate in pairs:
            evaluate(fmsjax.from_keys(each, small))

    seconds = side_by_side(
        {"many": lambda: in_turn(pairs), "one": lambda: in_turn(pairs[:1] * 8)}, 15
    )
    row("eight shops in turn, over one shop eight times", seconds["many"] / seconds["one"])


if __name__ == "__main__":
    run_parts(__doc__, [scenarios, robust, dispatch, keys], data=True)
