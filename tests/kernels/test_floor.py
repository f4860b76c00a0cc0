"""Calendars, resources, lags, assemblies and kept work in the decoder, held to the checker."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from support import (
    FEATURES,
    FLOOR,
    assert_matches_checker,
    objectives_of,
    random_genes,
    random_shop,
    replanned,
    schedules_of,
)

import fmsjax
from fmsjax import Calendar, FmsjaxError, Job, Machine, Mode, Operation, Resource, Shop
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.results.checker import Invalid, check_schedule
from fmsjax.search.bounds import lower_bounds

pytestmark = pytest.mark.slow

DAYS = {"days": Calendar(24, [[0, 8]])}
PLAIN = (*FLOOR, "modes", "setups")


def on_days(*operations, down=(), **more):
    jobs = [Job(f"J{number}", [op]) for number, op in enumerate(operations, 1)]
    machines = [Machine("M", calendar="days", down=down, power=2, idle_power=1), Machine("N")]
    return Shop(machines, jobs, **{"calendars": DAYS, **more})


@pytest.mark.parametrize(
    ("plan", "features", "is_replanned"),
    [
        (0, PLAIN, False),
        (1, (*FLOOR, *FEATURES), True),
        (3, ("modes", "vehicles", "inputs", "outputs", "lags"), True),
    ],
)
def test_every_chromosome_is_valid_has_the_checkers_values_and_respects_the_bounds(
    plan, features, is_replanned
):
    for seed in range(18):
        shop = random_shop(plan, seed, features)
        shop = replanned(shop, seed, (0.2, 0.4, 0.7)[seed % 3]) if is_replanned else shop
        names = objectives_of(shop)
        values = assert_matches_checker(shop, names, random_genes(shop, 16, seed))
        assert (lower_bounds(to_arrays(shop), names) <= values.min(axis=0) + 1e-9).all()


def test_work_pauses_avoids_breaks_or_runs_on():
    rules = [(6, "pause"), (4, "pause"), (7, "avoid"), (20, "run_on"), (30, "run_on"), (0, "pause")]
    shop = on_days(*(Operation([Mode("M", t)], breaks=rule) for t, rule in rules), down=[[90, 91]])
    genes = fmsjax.encode(shop, range(1, 7)).genes
    [(visits, _)] = schedules_of(shop, genes)
    # The last but one would start at 75 and meet the downtime, so it waits for the next opening.
    assert [visit[6:8] for visit in visits] == [
        (0, 6),
        (6, 26),
        (48, 55),
        (55, 75),
        (96, 126),
        (126, 126),
    ]
    # The machine stands open and idle from 26 to 32, and from 75 to 80.
    values = check_schedule(shop, visits, [])
    assert (values["idle_time"], values["energy"]) == (11, 2 * 67 + 11)


@pytest.fixture(scope="module")
def staffed():
    """J2's setup waits for the one setter, and J3 for J1's lag."""
    first = Operation([Mode("M", 3, setup=2, setup_needs={"setter": 1})], lag=4)
    second = Operation([Mode("N", 1, setup=7, setup_needs={"setter": 1})])
    shop = on_days(
        first,
        second,
        Operation([Mode("N", 2)], release=1),
        resources=[Resource("setter", 1, "days")],
    )
    shop = replace(shop, jobs=[*shop.jobs[:2], replace(shop.jobs[2], after=["J1"])])
    return shop, schedules_of(shop, fmsjax.encode(shop, [3, 1, 2]).genes)[0][0]


def test_a_gene_waits_for_its_assembly_and_a_setup_for_its_setter(staffed):
    assert [(v.job, *v[4:8]) for v in staffed[1]] == [
        ("J1", 0, 2, 2, 5),
        ("J3", 9, 9, 9, 11),
        ("J2", 24, 31, 31, 32),
    ]


@pytest.mark.parametrize(
    ("row", "times", "message"),
    [
        (1, (8, 8, 8, 10), "begins before 'J1' is complete"),
        (2, (23, 31, 31, 32), "the setup starts in closed time"),
        (2, (25, 31, 31, 32), "the setup takes 6; expected 7"),
        (0, (0, 2, 6, 9), "processing takes 2; expected 3"),
        (0, (24, 26, 26, 29), "begins before 'J1'|2 of 'setter' are in use"),
    ],
)
def test_the_checker_refuses_what_breaks_a_rule(staffed, row, times, message):
    shop, visits = staffed[0], list(staffed[1])
    visits[row] = visits[row]._make([*visits[row][:4], *times, times[-1]])
    if "setter" in message:
        shop = replace(shop, jobs=[replace(job, after=()) for job in shop.jobs])
        message = message.partition("|")[2]
    with pytest.raises(Invalid, match=message):
        check_schedule(shop, visits, [])


def test_a_setup_that_needs_nobody_stands_right_before_its_operation():
    shop = on_days(Operation([Mode("M", 1, setup=3)], release=49))
    [([visit], _)] = schedules_of(shop, fmsjax.encode(shop, [1]).genes)
    assert visit[4:8] == (30, 49, 49, 50)


def test_a_bound_counts_closed_time():
    shop = on_days(*[Operation([Mode("M", 5)])] * 4)
    assert lower_bounds(to_arrays(shop), ["makespan"]) == [52]


@pytest.mark.parametrize(
    ("operation", "more", "message"),
    [
        (
            Operation([Mode("M", 9)], breaks="avoid"),
            {},
            "'J1', operation 1 on 'M'.*longest open stretch is 8",
        ),
        (
            Operation([Mode("M", 1, needs={"jig": 2})]),
            {"resources": [Resource("jig")]},
            "'J1'.*2 of 'jig', whose count is 1",
        ),
        (
            Operation([Mode("M", 1)]),
            {"calendars": {"days": Calendar(24, [])}},
            "'days' is never open again",
        ),
        (
            Operation([Mode("M", 1, needs={"owl": 1})]),
            {
                "calendars": DAYS | {"nights": Calendar(24, [[8, 24]])},
                "resources": [Resource("owl", 1, "nights")],
            },
            "'J1'.*'days' and 'nights', which are never open together",
        ),
        (Operation([Mode("M", 1e12)]), {}, "more than the limit"),
    ],
)
def test_a_shop_that_cannot_be_scheduled_names_the_place(operation, more, message):
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.evaluator(on_days(operation, **more))


def test_a_circle_of_assemblies_is_named():
    jobs = [Job(a, [Operation([Mode("M", 1)])], after=[b]) for a, b in ("AB", "BA")]
    with pytest.raises(FmsjaxError, match=r"in a circle: '.' after '.' after '.'"):
        fmsjax.evaluator(Shop([Machine("M")], jobs))


def test_a_custom_objective_sees_kept_work_too():
    def ends(schedule):
        return jnp.sum(schedule.end * (schedule.mode + 1))

    shop = replanned(random_shop(0, 0, PLAIN), 0)
    genes = random_genes(shop, 2, 0)
    expected = [sum(v.end * v.mode for v in visits) for visits, _ in schedules_of(shop, genes)]
    np.testing.assert_allclose(
        fmsjax.evaluator(shop, [ends])(fmsjax.Population(genes))[:, 0], expected
    )


@pytest.mark.parametrize(("algorithm", "encoding"), [("hga", "operations"), ("rules", "jobs")])
def test_the_dispatching_rules_know_the_floor(algorithm, encoding):
    shop = random_shop(0, 0, PLAIN)
    result = fmsjax.solve(
        shop, ["energy"], algorithm, encoding=encoding, generations=2, population=8
    )
    assert fmsjax.verify(result) == []
