from collections import Counter

import pytest

import fmsjax


@pytest.mark.parametrize("orders", [300, 1200])
def test_a_longer_book_is_a_longer_horizon_at_the_same_load(orders):
    shop = fmsjax.generate(orders, 20, kind="plant")
    minutes = Counter()
    for job in shop.jobs:
        for op in job.operations:
            for mode in op.modes:
                minutes[mode.machine] += (mode.setup + job.batch * mode.time) / len(op.modes)
    open_minutes = max(job.release for job in shop.jobs) * 5 * 960 / 10_080
    assert 0.85 < max(minutes.values()) / open_minutes < 1.1


def test_it_takes_vehicles_operators_and_any_number_of_machines():
    shop = fmsjax.generate(5, 1, kind="plant", vehicles=2, operators=3, shifts=1, operations=2)
    assert {(each.name, each.count) for each in shop.resources} == {("setter", 1), ("operator", 3)}
    assert max(len(job.operations) for job in shop.jobs) == 2
    assert fmsjax.verify(fmsjax.solve(shop, algorithm="rules")) == []
