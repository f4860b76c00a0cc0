"""The driver's own time on Ray, for one installed version or several.

They join a cluster on loopback that claims `--actors` cores. Each is measured from outside, as the
CPU time of its process, and by the difference between a long and a short run, so without its start.
The second figure of a pair is the main thread's part.
"""

import argparse
import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from common import COMMAND, row

NODES = Path(__file__).parents[1] / "tests/orchestration/cluster/nodes_on_loopback.py"
SMALL = ["instance=ft06-agv", "algorithm=nsga2", "report=false"]


class Version:
    def __init__(self, path: str, address: str, folder: str) -> None:
        # Actors get their driver's working directory on their path, and so the same version.
        self.directory = path
        self.address = address
        self.folder = folder

    def start(self, *words: str) -> tuple[subprocess.Popen[bytes], Path]:
        output = Path(tempfile.mkdtemp(dir=self.folder))
        command = [*COMMAND, *words, f"ray.address={self.address}", f"output={output}"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(command, cwd=self.directory, **quiet), output

    def cpu_seconds(self, *words: str) -> np.ndarray:
        """Of the process, and of its main thread: the only one that actors wait for."""
        command = psutil.Process(self.start(*words)[0].pid)
        main = 0.0
        while command.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.Error):
                [driver, *_] = command.children() or [command]  # its parent only supervises it
                [thread] = [each for each in driver.threads() if each.id == driver.pid]
                main = max(main, thread.user_time + thread.system_time)
            time.sleep(0.02)
        _, status, usage = os.wait4(command.pid, 0)
        if status:
            raise SystemExit(f"failed in {self.directory}: {' '.join(words)}")
        return np.array([usage.ru_utime + usage.ru_stime, main])

    def each(self, words: list[str], setting: str, few: int, many: int) -> np.ndarray:
        """Milliseconds of the driver for each further unit of `setting`."""
        # The first run fills the cache.
        short = np.minimum(*(self.cpu_seconds(*words, setting.format(few)) for _ in range(2)))
        while True:
            started = time.perf_counter()
            long = self.cpu_seconds(*words, setting.format(many))
            if (long - short)[0] > 3 or time.perf_counter() - started > 60:
                return 1000 * (long - short) / (many - few)
            many *= 4  # the difference was too near the noise of a start

    def first_result(self, jobs: int) -> float:
        words = ["-m", "hydra/launcher=ray", *SMALL, "stop.generations=1", f"seed=range({jobs})"]
        started = time.perf_counter()
        process, output = self.start(*words, "ray.actors=1")
        while not (output / ("0" * len(str(jobs - 1))) / "front.arrow").exists():
            if process.poll() is not None:
                raise SystemExit(f"failed in {self.directory}")
            time.sleep(0.02)
        seconds = time.perf_counter() - started
        process.kill()
        process.wait()
        return seconds


def first_job(versions: list[Version], _: int) -> None:
    for jobs in (10, 10, 10_000):  # the first fills the cache
        row(
            f"seconds to the first result of {jobs:,}",
            *(version.first_result(jobs) for version in versions),
        )


def jobs(versions: list[Version], _: int) -> None:
    sweep = ["-m", "hydra/launcher=ray", "ray.actors=2", "algorithm=nsga2", "stop.generations=1"]
    big = Path(versions[0].folder, "big.json")
    subprocess.run([*COMMAND, "generate", "jobs=100", "machines=100", f"to={big}"], check=True)
    for shop, counts in (("ft06-agv", (20, 1020)), ("fms80", (20, 520)), (big, (4, 84))):
        costs = [
            version.each([*sweep, f"instance={shop}"], "seed=range({})", *counts)
            for version in versions
        ]
        row(f"ms per job, {Path(shop).stem}", *costs)


def islands(versions: list[Version], actors: int) -> None:
    words = ["algorithm=nsga2", "instance=fms80", "report=false", "islands.interval=1"]
    for count, topology, epochs in (
        (actors, "ring", 1000),
        (128, "ring", 150),
        (128, "full", 100),
    ):
        island_words = [*words, f"islands.count={count}", f"islands.topology={topology}"]
        costs = [
            one.each(island_words, "stop.generations={}", 5, 5 + epochs) / count for one in versions
        ]
        row(f"ms per island and epoch, {count} on {actors} actors, {topology}", *costs)


def main() -> None:
    parts = {part.__name__: part for part in (first_job, jobs, islands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("versions", nargs="+", help="folders that hold an installed fmsjax each")
    parser.add_argument("--actors", type=int, default=8)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, NODES], **pipes) as nodes,
        tempfile.TemporaryDirectory() as folder,
    ):
        print(
            json.dumps({"num_cpus": options.actors, "object_store_memory": 2**31}),
            file=nodes.stdin,
            flush=True,
        )
        address = nodes.stdout.readline().strip()
        row("", *options.versions)
        for name in options.parts:
            parts[name](
                [Version(path, address, folder) for path in options.versions], options.actors
            )


if __name__ == "__main__":
    main()
