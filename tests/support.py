"""Shops and helpers that several test files use."""

import os
import random
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

import fmsjax
from fmsjax import Job, Machine, Mode, Operation, Shop, Transport

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "fmsjax_orchestration"]
FEATURES = ("modes", "vehicles", "returns", "setups", "inputs", "outputs", "central")


def random_shop(plan, seed=0, features=FEATURES):
    """Shops of one `plan` share their kernels; `seed` draws their times. Zeros are common."""
    layout, rng = random.Random(plan), random.Random(seed)
    names = [f"M{number}" for number in range(1, layout.randint(2, 3) + 1)]

    def length():
        return rng.choice([0, 0, 0.5, 1, 2, 3, 5.25, 9])

    def machine(name):
        setups = {a: {b: length() for b in "ABZ"} for a in "ABZ"} if "setups" in features else {}
        return Machine(
            name,
            speed=rng.choice([1, 2, 0.75]),
            input_buffer=layout.choice([0, 0, 1, 2, None]) if "inputs" in features else None,
            output_buffer=layout.choice([0, 0, 1, 2, None]) if "outputs" in features else None,
            first_setup={"A": 1 + length(), "B": length()} if setups else {},
            setup=setups,
        )

    def operation():
        eligible = layout.choices(names, k=layout.randint(1, 2) if "modes" in features else 1)
        modes = [Mode(name, length(), rng.choice([0.1, 1, 7])) for name in eligible]
        return Operation(modes, layout.choice(["A", "B", None]))

    machines = [machine(name) for name in names]
    jobs = [
        Job(
            f"J{number}",
            [operation() for _ in range(layout.randint(1, 4))],
            release=length(),
            due=None if number == 2 else 4 * length(),
            weight=rng.choice([0, 1, 2.5]),
            batch=rng.choice([1, 3]),
            penalty=rng.choice([0.3, 2]),
        )
        for number in range(1, layout.randint(4, 7))
    ]
    transport = None
    if "vehicles" in features:
        stations = ["LU", *names[::-1], *(["CB"] if "central" in features else [])]
        travel = [[length() for _ in stations] for _ in stations]
        central = "CB" if "central" in features else None
        transport = Transport(
            stations, travel, layout.randint(1, 3), "returns" in features, central
        )
    return Shop(machines, jobs, transport, day=8)


def overtaking_shop():
    long = Job("Long", [Operation([Mode("M", 100)])])
    rush = Job("Rush", [Operation([Mode("M", 1)])], release=10, due=16)
    transport = Transport(["LU", "M"], [[0, 5], [5, 0]], vehicles=1)
    return Shop([Machine("M")], [long, rush], transport, objectives=["makespan", "max_tardiness"])


def checked_values(shop, genes):
    """The checker's objectives for each chromosome. It raises if a schedule is not valid."""
    from fmsjax.kernels.backends.backend import local_backend
    from fmsjax.kernels.tables import to_arrays
    from fmsjax.results.checker import Trip, Visit, check_schedule
    from fmsjax.results.verify import records
    from fmsjax.run.schedules import schedule_tables

    arrays = to_arrays(shop)
    visits, trips = schedule_tables(shop, arrays, local_backend(), np.asarray(genes))
    resolution = float(arrays.scales.resolution)
    return [
        check_schedule(shop, records(visits, n, Visit), records(trips, n, Trip), resolution)
        for n in range(len(genes))
    ]


def edited(table, column, change, row=0):
    values = table[column].to_pylist()
    values[row] = change(values[row])
    return table.set_column(table.column_names.index(column), column, pa.array(values))


def same_front(one, other):
    fronts = [fmsjax.load(folder).front.drop_columns("run") for folder in (one, other)]
    return fronts[0].equals(fronts[1])


def start(*words, command=COMMAND, **environment):
    """The command line in a new process."""
    return subprocess.Popen(
        [*command, *map(str, words)],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out + err


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def search_for(shop, objectives, algorithm, parameters, backend=None):
    from fmsjax.kernels.backends.backend import local_backend
    from fmsjax.run.settings import SearchSettings
    from fmsjax.run.spec import make_spec

    settings = SearchSettings(objectives, algorithm, parameters)
    return make_spec(shop, settings, backend or local_backend()).search(0)


def renamed(result, old, new):
    """The result with one job under another name."""

    def rename(table):
        names = [new if name == old else name for name in table["job"].to_pylist()]
        return table.set_column(table.column_names.index("job"), "job", pa.array(names))

    jobs = [replace(job, name=new) if job.name == old else job for job in result.shop.jobs]
    shop = replace(result.shop, jobs=jobs, name=new)
    return replace(
        result, shop=shop, operations=rename(result.operations), trips=rename(result.trips)
    )
