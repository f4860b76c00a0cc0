"""The checker must notice each broken rule, or it would prove nothing about the kernels."""

from dataclasses import replace

import pyarrow as pa
import pytest
from support import edited

import fmsjax
from fmsjax import Job, Machine, Mode, Operation, Shop, Transport
from fmsjax.results.checker import Invalid, Trip, Visit, check_schedule

JOBS = [Job(name, [Operation([Mode("M", 10)], "F")], due=20) for name in "ABC"]
MACHINE = Machine("M", speed=2, input_buffer=1, output_buffer=0, first_setup={"F": 1})
SHOP = Shop([MACHINE], JOBS, Transport(["LU", "M"], [[0, 1], [2, 0]], 2, return_to_station=True))
# B waits in the input buffer, then blocks the machine from 11 to 12.
VISITS = [
    Visit("A", 1, "M", 1, 0, 1, 1, 6, 6),
    Visit("B", 1, "M", 1, 6, 6, 6, 11, 12),
    Visit("C", 1, "M", 1, 12, 12, 12, 17, 20),
]
TRIPS = [
    Trip(1, "A", 1, "LU", "M", 0, 0, 1),
    Trip(2, "B", 1, "LU", "M", 0, 0, 1),
    Trip(1, "A", 2, "M", "LU", 6, 6, 8),
    Trip(2, "C", 1, "LU", "M", 3, 5, 6),
    Trip(1, "B", 2, "M", "LU", 11, 12, 14),
    Trip(2, "C", 2, "M", "LU", 20, 20, 22),
]


def with_row(rows, index, **change):
    return [row._replace(**change) if number == index else row for number, row in enumerate(rows)]


def test_a_valid_schedule_and_its_values():
    values = check_schedule(SHOP, VISITS, TRIPS)
    expected = {"makespan": 22, "mean_flow_time": 44 / 3, "tardy_jobs": 1, "idle_time": 2}
    assert (
        values.items()
        >= (expected | {"horizon_idle_time": 7, "setup_time": 1, "travel_time": 12}).items()
    )


@pytest.mark.parametrize(
    ("visits", "trips", "message"),
    [
        (VISITS[:2], TRIPS, "is missing"),
        ([*VISITS, VISITS[0]._replace()], TRIPS, "runs twice"),
        (with_row(VISITS, 0, mode=2), TRIPS, "has no mode 2"),
        (with_row(VISITS, 0, end=5), TRIPS, "processing takes 4"),
        (with_row(VISITS, 0, setup_start=1), TRIPS, "the setup takes 0"),
        (with_row(VISITS, 0, leave=7), TRIPS, "before it is free"),
        (with_row(VISITS, 1, leave=11), TRIPS, "output buffer of 'M' holds 1"),
        (with_row(VISITS, 2, leave=float("nan")), TRIPS, "not a finite number"),
        (VISITS, with_row(TRIPS, 3, depart=2, pickup=4, drop=5), "input buffer of 'M' holds 2"),
        (VISITS, with_row(TRIPS, 3, depart=4), "fetched too fast"),
        (VISITS, with_row(TRIPS, 3, pickup=12, drop=13), "before its part is there"),
        (VISITS, with_row(TRIPS, 1, vehicle=1), "takes vehicle 1 before it is free"),
        (VISITS, with_row(TRIPS, 1, vehicle=3), "no vehicle 3"),
        (VISITS, with_row(TRIPS, 5, drop=21), "the trip takes 1"),
        (VISITS, with_row(TRIPS, 2, depart=5, pickup=5, drop=7), "picked up before it is ready"),
        (VISITS, TRIPS[:-1], "is not carried"),
    ],
)
def test_each_broken_rule_is_found(visits, trips, message):
    with pytest.raises(Invalid, match=message):
        check_schedule(SHOP, visits, trips)


def test_nothing_happens_before_the_release():
    with pytest.raises(Invalid, match="before it is ready"):
        check_schedule(
            replace(SHOP, jobs=[replace(JOBS[0], release=0.5), *JOBS[1:]]), VISITS, TRIPS
        )


def test_verify_finds_wrong_values_and_repeated_points(ft06):
    assert fmsjax.verify(ft06) == []
    front = edited(ft06.front, "mean_flow_time", lambda value: value * (1 + 1e-8))
    assert "mean_flow_time is stored as" in fmsjax.verify(replace(ft06, front=front))[0]
    front = pa.concat_tables([ft06.front, edited(ft06.front[:1], "solution", lambda _: 99)])
    assert "solution 99 is dominated by or equal to 0" in fmsjax.verify(replace(ft06, front=front))
