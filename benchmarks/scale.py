"""Big populations and big shops: memory, time limits, and the cost per operation."""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from common import THREE, command, row, run_parts, side_by_side, solved

import fmsjax
from fmsjax.formats.canonical import to_json
from fmsjax.formats.planner.writing import to_workbook


def _evaluate_many() -> None:
    shop = fmsjax.generate(100, 20, vehicles=2)
    population = fmsjax.random_population(shop, 100_000)
    evaluate = fmsjax.evaluator(shop, THREE)
    assert (evaluate(population)[-2:] == evaluate(fmsjax.Population(population.genes[-2:]))).all()


def _search_wide() -> None:
    solved(fmsjax.generate(15, 10, vehicles=2), THREE, "nsga2", population=20_000, generations=3)


def _peak(work: Callable[[], None]) -> float:
    work()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def memory(_: Any) -> None:
    works = {
        "100,000 schedules of 100 x 20": _evaluate_many,
        "NSGA-II, 20,000 on 15 x 10": _search_wide,
    }
    for name, work in works.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            row(name, f"{pool.apply(_peak, [work]):.2f} GiB at the peak")
    sizes: list[float] = []

    def watch(progress: fmsjax.Progress) -> None:
        if progress.seconds > 2:
            sizes.append(psutil.Process().memory_info().rss / 2**20)

    fmsjax.solve(fmsjax.read("ft06-agv"), seconds=20, callback=watch)
    row("a search from 2 s to 20 s", f"{sizes[0]:.0f} MiB to {sizes[-1]:.0f} MiB")


def growth(_: Any) -> None:
    row("jobs x machines x population", "ns per operation")
    cases = [(15, 10, 4096), (150, 10, 4096), (15, 10, 40_960), (100, 20, 1024), (1000, 20, 1024)]
    works = {}
    for jobs, machines, size in cases:
        shop = fmsjax.generate(jobs, machines, vehicles=2)
        work = partial(fmsjax.evaluator(shop, THREE), fmsjax.random_population(shop, size))
        works[f"{jobs} x {machines} x {size}"] = work
    for case, (name, seconds) in zip(cases, side_by_side(works, 5).items(), strict=True):
        row(name, f"{1e9 * seconds / (case[0] * case[1] * case[2]):.1f}")


def big_shops(options: Any) -> None:
    row("shop", "search for stop.seconds=10", "whole run", "verify", "best makespan")
    with tempfile.TemporaryDirectory() as name:
        made = Path(name) / "generated.json"
        made.write_text(to_json(fmsjax.generate(2000, 50, vehicles=8)))
        for path in (options.data / "jobshop" / "tai_100_100_1.txt", made):
            folder = Path(name) / path.stem
            times = [command(f"instance={path}", f"output={folder}"), command("verify", folder)]
            result = fmsjax.load(folder)
            times.insert(0, result.info["search_seconds"])
            row(path.stem, *(f"{seconds:.1f} s" for seconds in times), result.values[0, 0])


def reading(_: Any) -> None:
    row("format", "seconds for 10,000 operations", "for 100,000")

    def table(shop: fmsjax.Shop) -> bytes:
        steps = ((job.name, op.modes[0]) for job in shop.jobs for op in job.operations)
        return "\n".join(
            ["job,machine,time", *(f"{j},{m.machine},{m.time}" for j, m in steps)]
        ).encode()

    def native(shop: fmsjax.Shop) -> bytes:
        return to_json(shop).encode()

    shops = [fmsjax.generate(jobs, 50) for jobs in (200, 2000)]
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in {
            "csv": table,
            "json": native,
            "yaml": native,
            "xlsx": to_workbook,
        }.items():
            times = []
            for shop in shops:
                (path := Path(folder) / f"shop.{suffix}").write_bytes(write(shop))
                started = time.perf_counter()
                fmsjax.read(path)
                times.append(f"{time.perf_counter() - started:.2f}")
            row(suffix, *times)


def comparing(_: Any) -> None:
    result = solved(fmsjax.read("ft06-agv"), algorithm="nsga2", generations=100)
    with tempfile.TemporaryDirectory() as folder:
        for number in range(1000):
            result.info["settings"] |= {"seed": number % 10, "population": number // 10}
            result.save(Path(folder) / str(number))
        row("fmsjax compare on 1,000 runs", f"{command('compare', folder):.1f} s")


if __name__ == "__main__":
    run_parts(__doc__, [memory, growth, big_shops, reading, comparing], data=True)
