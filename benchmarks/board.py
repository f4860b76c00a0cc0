"""A planner's week: how steady replans are, how soon the board answers, and how smooth it is."""

import json
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
from common import row, run_parts, solved

import fmsjax
from fmsjax.planning.quick_replans import only
from fmsjax.planning_board.serving import serving
from fmsjax.results.completions import late_counts
from fmsjax.shop.changing import with_downtime

TRIES = 10
FRAMES = """async (isPanning) => {
  const times = [];
  view(chart.horizon * 0.1, chart.horizon * (isPanning ? 0.3 : 0.99));
  for (let frame = 0; frame < 40; frame++) {
    const started = performance.now();
    view(chart.from + perPixel(), chart.to + perPixel());
    await new Promise(requestAnimationFrame);
    times.push(performance.now() - started);
  }
  return times;
}"""


def asked(address: str, **fields: Any) -> tuple[float, dict[str, Any]]:
    """The seconds until the whole answer is there, and that answer."""
    headers = {"Content-Type": "application/json"}
    request = Request(address.replace("/?", "/ask?"), json.dumps(fields).encode(), headers)
    started = time.perf_counter()
    try:
        answer = json.load(build_opener(ProxyHandler({})).open(request))
    except HTTPError as refusal:
        answer = json.load(refusal)
    return time.perf_counter() - started, answer


@contextmanager
def board_of(shop: fmsjax.Shop) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, serving(fmsjax.solve(shop), folder) as address:
        yield address


def questions(state: dict[str, Any], rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    """A drag to the start of another operation on its machine, six hours' downtime, an order."""
    chart = state["chart"]
    bars = {name: np.array(field) for name, field in state["schedule"]["bars"].items()}
    is_open = (bars["kind"] == 0) & (bars["kept"] == 0) & (bars["lane"] < len(chart["machines"]))
    bar = rng.choice(np.flatnonzero(is_open))
    machine = chart["lanes"][bars["lane"][bar]]
    job = chart["jobs"][bars["job"][bar]]
    start = float(bars["start"][bar])
    others = bars["start"][is_open & (bars["lane"] == bars["lane"][bar])]
    target = float(rng.choice(others[np.abs(others - start).argsort()[:10]]))
    operation = int(bars["operation"][bar])
    return {
        "pin": {"job": job, "operation": operation, "machine": machine, "start": target},
        "breakdown": {"machine": machine, "from": start, "to": start + chart["day"] / 4},
        "order": {"name": "enquiry", "like": job, "quantity": 40},
    }


def time_answers(address: str, tries: int) -> None:
    """Each question comes while the search after the one before is running."""
    state = asked(address, kind="now", now=2040)[1]
    rng = np.random.default_rng(0)
    seconds: dict[str, list[float]] = {}
    refused = dict.fromkeys(questions(state, rng), 0)
    for _ in range(tries):
        for kind, fields in questions(state, rng).items():
            asked(address, kind="go", step=state["current"])
            asked(address, kind="search")
            time.sleep(rng.uniform(0.5, 3))
            taken, answer = asked(address, kind=kind, **fields)
            seconds.setdefault(kind, []).append(taken)
            refused[kind] += "error" in answer
    row("question", "median s", "slowest s", "refused")
    for kind, times in seconds.items():
        row(kind, round(statistics.median(times), 2), round(max(times), 2), refused[kind])


def planners_shops(options: Any) -> Iterator[fmsjax.Shop]:
    for path in options.shops or [options.data.parent / "inputs/machining/erp_export.xlsx"]:
        yield fmsjax.read(path, due_at="end")


def replans(options: Any) -> None:
    """From Tuesday at 10:00, with nothing changed, and with each of six machines down for six hours
    on Friday."""
    for shop in planners_shops(options):
        monday = solved(shop)
        row("late on Monday", late_counts(monday)[fmsjax.pick(monday)])
        row("down", "point", "late", "moved", "to another machine", "mean shift")
        for machine in (None, *shop.machines[:: len(shop.machines) // 6][:6]):
            changed = with_downtime(shop, machine.name, 6240, 6600) if machine else shop
            result = solved(changed, previous=monday, now=2040)
            for name, weights in (("steadiest", {"start_shift": 1}), ("pick", None)):
                solution = fmsjax.pick(result, weights)
                [difference] = fmsjax.changes(monday, only(result, solution)).differences
                moves = difference.moves
                others = sum(move.before.machine != move.after.machine for move in moves)
                figures = (late_counts(result)[solution], len(moves), others)
                row(machine and machine.name, name, *figures, round(result.values[solution, -1]))


def answers(options: Any) -> None:
    for shop in planners_shops(options):
        with board_of(shop) as address:
            time_answers(address, TRIES)


def large(options: Any) -> None:
    from playwright.sync_api import sync_playwright

    shop = fmsjax.generate(1700, 60, kind="plant")
    row("operations", shop.operation_count)
    with board_of(shop) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        started = time.perf_counter()
        page.goto(address)
        page.wait_for_function("() => chart.bars.length > 0")
        row("page shown, s", round(time.perf_counter() - started, 2))
        for name, is_panning in (("a fifth", True), ("nearly all", False)):
            row(
                f"frame with {name}, ms",
                round(statistics.median(page.evaluate(FRAMES, is_panning))),
            )
        browser.close()
        time_answers(address, 2)


if __name__ == "__main__":
    run_parts(__doc__, [replans, answers, large], data=True)
