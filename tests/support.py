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
from fmsjax import Calendar, Job, Machine, Mode, Operation, Pin, Resource, Shop, Transport
from fmsjax.planning.replanning.begun_setups import with_begun_setups
from fmsjax.planning.replanning.matching import with_plan
from fmsjax.shop.model import Plan, Trip, Visit
from fmsjax.shop.skills import has_skills

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "fmsjax_orchestration"]
FEATURES = ("modes", "vehicles", "returns", "setups", "inputs", "outputs", "central")
FLOOR = ("calendars", "breaks", "resources", "lags", "assemblies")
RULES = ("loads", "blocking", "max_wait", "overlap", "pins", "skills", "deadlines")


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
    shop = Shop(machines, jobs, transport, day=8)
    shop = with_floor(shop, plan, seed, features) if set(features) & set(FLOOR) else shop
    return with_rules(shop, plan, seed, features) if set(features) & set(RULES) else shop


def with_rules(shop, plan, seed, features):
    """A pinned start lies in open time, after all that its job could do before."""
    layout, rng = random.Random(plan), random.Random(seed)

    def uses(feature, share=0.5):
        return feature in features and layout.random() < share

    def skilled(needs):
        return {**(needs or {}), "weld": layout.randint(1, 2)} if uses("skills", 0.4) else needs

    def operation(job, index):
        op = job.operations[index]
        modes = [
            replace(mode, needs=skilled(mode.needs), setup_needs=skilled(mode.setup_needs))
            for mode in op.modes
        ]
        op = replace(op, modes=modes, size=rng.choice([0.5, 1, 1.5]) if ovens else 1)
        if uses("pins", 0.3):
            start = rng.choice([None, 250 + 120 * index + rng.randrange(20) / 2])
            pin = Pin(layout.choice([None, modes[-1].machine]), start)
            op = replace(op, pin=None if pin == Pin() else pin)
        near = {mode.machine for each in job.operations[index : index + 2] for mode in each.modes}
        if uses("overlap", 0.7) and not (shop.transport or near & ovens):
            return replace(op, transfer=rng.choice([1, 2, 0.5]))
        max_wait = rng.choice([0, 1.5, 10, 40]) if uses("max_wait") else None
        return replace(op, blocks=uses("blocking"), max_wait=max_wait)

    ovens = {m.name for m in shop.machines[: 1 + plan % 2]} if "loads" in features else set()
    machines = [
        replace(machine, capacity=rng.choice([2, 3.5])) if machine.name in ovens else machine
        for machine in shop.machines
    ]
    jobs = [
        replace(
            job,
            operations=[operation(job, index) for index in range(len(job.operations))],
            earliness_weight=rng.choice([0, 1, 0.25]),
            deadline=rng.choice([30, 100.25, 400]) if uses("deadlines") else None,
        )
        for job in shop.jobs
    ]
    hours = [None, None, *shop.calendars, None][:3]
    welders = [Resource(f"W{n}", 1 + n // 2, hours[n], ["weld"]) for n in range(3)]
    resources = [*shop.resources, *welders * ("skills" in features)]
    return replace(shop, machines=machines, jobs=jobs, resources=resources)


def with_floor(shop, plan, seed, features):
    """Both calendars are open from 10 to 47 in every 60, which is enough for any operation."""
    layout, rng = random.Random(plan), random.Random(seed)

    def spans(count):
        starts = [rng.randrange(-4, 200) / 2 for _ in range(count)]
        return [[start, start + rng.choice([0, 0.5, 3, 20])] for start in starts]

    def calendar():
        return layout.choice(["day", "long", None]) if "calendars" in features else None

    def needs():
        chosen = layout.sample(range(3), layout.randint(0, 2)) if "resources" in features else []
        return {f"R{n}": layout.randint(0, n + 1) if plan % 2 else 1 for n in chosen} or None

    def operation(op):
        modes = [
            replace(mode, setup=rng.choice([0, 1, 2.5]), needs=needs(), setup_needs=needs())
            for mode in op.modes
        ]
        breaks = layout.choice(["pause", "avoid", "run_on"]) if "breaks" in features else "pause"
        lag, release = (rng.choice([0, 2, 25.5]) * ("lags" in features) for _ in range(2))
        return replace(op, modes=modes, breaks=breaks, lag=lag, release=release)

    def job(index):
        later = ranks[: ranks.index(index)] if "assemblies" in features else []
        after = [shop.jobs[n].name for n in layout.sample(later, min(len(later), index % 3))]
        operations = list(map(operation, shop.jobs[index].operations))
        return replace(shop.jobs[index], operations=operations, after=after)

    ranks = layout.sample(range(len(shop.jobs)), len(shop.jobs))
    machines = [
        replace(
            machine,
            calendar=calendar(),
            down=spans(2 * ("calendars" in features)),
            power=rng.choice([1, 2.5]),
            idle_power=rng.choice([0, 0.3]),
        )
        for machine in shop.machines
    ]
    calendars = {
        "day": Calendar(60, [[2, 4.5], [10, 47], [55, 61]], spans(2), spans(2)),
        "long": Calendar(120, [[8, 50], [51, 52], [70, 107]], spans(1), spans(3)),
    }
    return replace(
        shop,
        machines=machines,
        jobs=list(map(job, range(len(shop.jobs)))),
        transport=shop.transport and replace(shop.transport, power=0.5),
        calendars=calendars,
        resources=[Resource(f"R{n}", n + 1, calendar()) for n in range(3)],
    )


def replanned(shop, seed, share=0.4):
    """The shop partway through a random schedule of its own."""
    [(visits, trips, crews)] = full_schedules_of(shop, random_genes(shop, 1, seed))
    now = round(2 * share * max(visit.end for visit in visits)) / 2 + 0.5
    plan = Plan(visits, trips, now, crews if has_skills(shop) else ())
    return with_plan(shop, with_begun_setups(shop, plan, (), None))


def random_genes(shop, size, seed):
    """In either encoding, with every rule and every named vehicle."""
    encoding = ("jobs", "operations")[seed % 2]
    genes = np.asarray(fmsjax.random_population(shop, size, seed, encoding=encoding).genes)
    codes = 3 + shop.transport.vehicles if shop.transport else 1
    return np.int32(genes | np.random.default_rng(seed).integers(codes, size=genes.shape))


def with_random_starts(shop, genes, seed):
    """The same genes, a third of them with an earliest start."""
    from fmsjax.kernels.chromosomes import with_earliest_starts
    from fmsjax.kernels.tables.build import to_arrays

    rng = np.random.default_rng(seed)
    times = rng.integers(160, size=genes.shape) / 2 * (rng.random(genes.shape) < 1 / 3)
    return with_earliest_starts(to_arrays(shop), genes, times)


def arrays_for(shop, genes):
    from fmsjax.kernels.tables.build import to_arrays

    arrays = to_arrays(shop)
    return arrays if genes.shape[1] == arrays.size.tasks else to_arrays(shop, timed=True)


def objectives_of(shop):
    from fmsjax.shop.objectives import NAMES, check_objectives

    def applies(name):
        try:
            check_objectives(shop, [name])
        except fmsjax.FmsjaxError:
            return False
        return True

    return list(filter(applies, NAMES))


def overtaking_shop():
    long = Job("Long", [Operation([Mode("M", 100)])])
    rush = Job("Rush", [Operation([Mode("M", 1)])], release=10, due=16)
    transport = Transport(["LU", "M"], [[0, 5], [5, 0]], vehicles=1)
    return Shop([Machine("M")], [long, rush], transport, objectives=["makespan", "max_tardiness"])


def full_schedules_of(shop, genes):
    """The visits, trips and crews of each chromosome."""
    from fmsjax.results.rows import crews_of, records
    from fmsjax.run.schedules import schedule_tables

    visits, trips = schedule_tables(shop, arrays_for(shop, genes), np.asarray(genes))
    return [
        (records(visits, n, Visit), records(trips, n, Trip), crews_of(visits, n))
        for n in range(len(genes))
    ]


def schedules_of(shop, genes):
    return [schedule[:2] for schedule in full_schedules_of(shop, genes)]


def checked_values(shop, genes):
    """The checker's objectives for each chromosome. It raises if a schedule is not valid."""
    from fmsjax.results.checker import checked_schedule

    resolution = float(arrays_for(shop, genes).scales.resolution)
    return [
        checked_schedule(shop, visits, trips, resolution, crews).values
        for visits, trips, crews in full_schedules_of(shop, genes)
    ]


def assert_matches_checker(shop, names, genes, rows=slice(None)):
    values = fmsjax.evaluator(shop, names)(fmsjax.Population(genes))[rows]
    expected = [[row[name] for name in names] for row in checked_values(shop, genes[rows])]
    np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-9)
    return values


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
    from fmsjax.run.settings import SearchSettings
    from fmsjax.run.spec import make_spec
    from fmsjax.search.devices import local_backend

    settings = SearchSettings(objectives, algorithm, parameters)
    return make_spec(shop, settings, backend or local_backend()).search(0)


def renamed(result, old, new):
    """The result with one job under another name."""

    def rename(table):
        if table is None:
            return None
        names = [new if name == old else name for name in table["job"].to_pylist()]
        return table.set_column(table.column_names.index("job"), "job", pa.array(names))

    jobs = [replace(job, name=new) if job.name == old else job for job in result.shop.jobs]
    shop = replace(result.shop, jobs=jobs, name=new)
    return replace(
        result, shop=shop, operations=rename(result.operations), trips=rename(result.trips)
    )


def places_in(result, solution=None):
    """By job and operation, the machine and the start in one schedule: by default `pick`'s."""
    solution = fmsjax.pick(result) if solution is None else solution
    rows = (row for row in result.operations.to_pylist() if row["solution"] == solution)
    return {(row["job"], row["operation"]): (row["machine"], row["start"]) for row in rows}
