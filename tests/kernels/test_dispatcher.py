from dataclasses import replace

import numpy as np
import pytest
from support import FEATURES, FLOOR, checked_values, random_shop, replanned

import fmsjax
from fmsjax import Calendar, Job, Machine, Mode, Operation, Resource, Shop, Transport
from fmsjax.kernels.chromosomes import check_genes
from fmsjax.kernels.codes import RULES
from fmsjax.kernels.dispatcher import dispatch, rules
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scalar import scalar_shop


def starts(shop, rule):
    result = fmsjax.solve(shop, ["makespan"], "rules", rules=[rule])
    assert fmsjax.verify(result) == []
    return {(row["job"], row["operation"]): row["start"] for row in result.operations.to_pylist()}


def one_machine(*jobs):
    """Each job is a name, a time, a due time and a weight."""
    records = [
        Job(name, [Operation([Mode("M", time)])], due=due, weight=weight)
        for name, time, due, weight in jobs
    ]
    return Shop([Machine("M")], records)


def test_every_rule_has_its_name():
    assert tuple(rules.NAMED) == RULES


@pytest.mark.parametrize(
    ("rule", "order"),
    [
        ("spt", "BCAD"),
        ("mwkr", "DACB"),
        ("edd", "CADB"),
        ("slack", "ACDB"),
        ("wspt", "DBCA"),
        ("fifo", None),
        ("atc", "DCAB"),
        ("wmdd", "DCAB"),
    ],
)
def test_a_rule_orders_one_machine_by_its_priority(rule, order):
    shop = one_machine(("A", 8, 6, 1), ("B", 2, 90, 1), ("C", 4, 5, 1), ("D", 10, 12, 9))
    if rule == "fifo":
        jobs = [replace(job, release=3 - n) for n, job in enumerate(shop.jobs)]
        shop = replace(shop, jobs=jobs)
    times = starts(shop, rule)
    assert "".join(job for job, _ in sorted(times, key=times.get)) == (order or "DCBA")


def test_an_urgent_job_that_comes_late_books_no_setter_and_no_vehicle_ahead():
    def job(name, machine, **terms):
        return Job(name, [Operation([Mode(machine, 10, setup=5, setup_needs={"S": 1})])], **terms)

    jobs = [job("Urgent", "A", release=1000, due=0), job("Calm", "B", due=5000)]
    transport = Transport(["LU", "A", "B"], (1 - np.eye(3)).tolist(), 1)
    shop = Shop([Machine("A"), Machine("B")], jobs, transport, resources=[Resource("S")])
    assert starts(shop, "edd") == {("Calm", 1): 5, ("Urgent", 1): 1001}


def test_it_chooses_the_setter_who_can_finish_in_the_shift():
    modes = [Mode("M", 10, setup=30, setup_needs={name: 1}) for name in ("Early", "Late")]
    shop = Shop(
        [Machine("M")],
        [Job("J", [Operation(modes)])],
        calendars={"early": Calendar(1440, [[0, 20]]), "late": Calendar(1440, [[20, 500]])},
        resources=[Resource("Early", 1, "early"), Resource("Late", 1, "late")],
    )
    assert starts(shop, "edd") == {("J", 1): 50}


@pytest.mark.parametrize("whole_jobs", [False, True])
@pytest.mark.parametrize("previews", [10**6, 1])
def test_it_gives_a_chromosome_under_every_rule_of_the_model(monkeypatch, whole_jobs, previews):
    monkeypatch.setattr(dispatch, "_PREVIEWS", previews)
    monkeypatch.setattr(dispatch, "_LEAST_OPEN", 1)
    for seed in range(24):
        shop = random_shop(seed, seed, FEATURES + FLOOR)
        shop = replanned(shop, seed) if seed % 2 else shop
        arrays = to_arrays(shop)
        scalar = scalar_shop(arrays)
        facts = rules.facts_of(scalar, scalar.model.jobs["weight"])
        genes = np.array(
            [dispatch.dispatch(scalar, rule(facts), whole_jobs) for rule in rules.NAMED.values()]
        )
        check_genes(arrays, genes.astype(np.int64), 0)
        assert len(checked_values(shop, genes)) == len(RULES)
        if whole_jobs:
            jobs = scalar.model.rows["job"][genes >> 8]
            assert ((np.diff(jobs) != 0).sum(axis=1) == len(shop.jobs) - 1).all()
