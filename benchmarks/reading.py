"""Reading large tables, refusing those that are too large, and opening a large report."""

import csv
import resource
import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from common import COMMAND, row, run_parts, side_by_side

import fmsjax
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.views.report import write_report


def tables(_: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [path for count in (10_000, 100_000) for path in _orders(Path(folder), count)]
        seconds = side_by_side({path.name: partial(fmsjax.read, path) for path in paths}, 1)
    row("file", "seconds")
    for name, taken in seconds.items():
        row(name, f"{taken:.2f}")


def refusals(_: Any) -> None:
    count = 1_100_000
    operation = '{"machine":"M1","time":1},'
    texts = {
        "operations.csv": lambda: (
            "job,op,machine,time\n" + "".join(f"{n},1,M,1\n" for n in range(count))
        ),
        "modes.csv": lambda: "job,op,machine,time\n" + "J,1,M,1\n" * 4 * count,
        "operations.json": lambda: (
            '{"machines":1,"jobs":[{"operations":[' + operation * count + "]}]}"
        ),
        "operations.txt": lambda: "1100 1\n" + ("0 11 " * 1000 + "\n") * 1100,
        "modes.fjs": lambda: "1100 2\n" + ("500" + (" 8" + " 1 12" * 8) * 500 + "\n") * 1100,
    }
    row("file", "seconds", "most MiB so far", "message")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            Path(folder, name).write_text(text())
            started = time.perf_counter()
            words = [*COMMAND, "convert", f"instance={name}"]
            done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
            memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024
            row(name, f"{time.perf_counter() - started:.1f}", memory, done.stderr.strip()[-60:])


def report(_: Any) -> None:
    from playwright.sync_api import sync_playwright

    shop = fmsjax.generate(500, 20, shifts=2, setters=6)
    result = fmsjax.decode(shop, fmsjax.random_population(shop, 256))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = write_report(result, Path(folder, "report.html"))
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        row("operations", "points", "MiB", "seconds to the schedule", "to the front")
        for _ in range(3):
            page = browser.new_page()
            started = time.perf_counter()
            times = []
            page.goto(path.as_uri(), wait_until="commit")
            for selector in ("#orders td", "#front .point"):
                page.wait_for_selector(selector)
                times.append(f"{time.perf_counter() - started:.2f}")
            row(shop.operation_count, len(result.values), path.stat().st_size // 2**20, *times)


def _orders(folder: Path, count: int) -> list[Path]:
    header = ["Order", "Op", "Machine", "Time", "Qty", "Due"]
    rows = [header] + [
        [
            f"WO-{n // 10}",
            n % 10 * 10 + 10,
            f"M{n * 7 % 50}",
            n % 97 + 0.5,
            n // 10 % 9 + 1,
            n // 10,
        ]
        for n in range(count)
    ]
    with (text := folder / f"{count}.csv").open("w") as file:
        csv.writer(file).writerows(rows)
    text.with_suffix(".xlsx").write_bytes(write_sheets({"Orders": rows}))
    return [text, text.with_suffix(".xlsx")]


if __name__ == "__main__":
    run_parts(__doc__, [tables, refusals, report])
