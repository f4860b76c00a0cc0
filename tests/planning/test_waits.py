"""Each case works out by hand what a start waits for."""

from dataclasses import replace

import pytest

import fmsjax
from fmsjax import Calendar, Job, Machine, Mode, Operation, Resource, Shop, Transport
from fmsjax.planning.waits import account_of

ONE_VEHICLE = Transport(["LU", "A", "B"], [[0, 2, 2], [2, 0, 2], [2, 2, 0]], vehicles=1)


def job(name, machine, time, after=(), release=0, **mode):
    return Job(name, [Operation([Mode(machine, time, **mode)], release=release)], after=after)


def in_order(*jobs, machines=(), **shop):
    """The run that places the jobs as they stand."""
    shop = Shop(list(machines) or [Machine("A"), Machine("B")], list(jobs), **shop)
    return fmsjax.decode(shop, fmsjax.encode(shop, [range(1, len(jobs) + 1)]), ["makespan"])


def last_job(result):
    """What the step says of the last job, and the report's account of it."""
    name = result.shop.jobs[-1].name
    [row] = (row for row in result.operations.to_pylist() if row["job"] == name)
    return row["waited_for"], row["waited_for_name"], account_of(result, 0).waits[-1]


def test_a_vehicle_is_not_charged_while_the_machine_is_busy():
    # The second part is fetched at 4 and arrives at 6, but A works until 102.
    result = in_order(job("1", "A", 100), job("2", "A", 5), transport=ONE_VEHICLE)
    assert last_job(result) == ("machine", None, {"A": 102})


def test_a_vehicle_is_charged_once_the_machine_is_free():
    # The vehicle is back at 4, and the way to B is no wait.
    result = in_order(job("1", "A", 100), job("2", "B", 5), transport=ONE_VEHICLE)
    assert last_job(result) == ("vehicle", None, {"a vehicle": 4})


def test_of_two_resources_the_one_that_was_taken_is_named():
    jobs = (job("1", "A", 30, needs={"Jig": 1}), job("2", "B", 5, needs={"Ana": 1, "Jig": 1}))
    result = in_order(*jobs, resources=[Resource("Ana"), Resource("Jig")])
    assert last_job(result) == ("resource", "Jig", {"Jig": 30})


def test_a_setter_is_charged_up_to_the_setup_and_closed_time_counts_apart():
    # The setter is busy until 8 and leaves at 10. The second setup runs 8 to 10 and 24 to 30.
    staffed = {"setup": 8, "setup_needs": {"Setter": 1}}
    result = in_order(
        job("1", "A", 1, **staffed),
        job("2", "B", 1, **staffed),
        resources=[Resource("Setter", 1, "day")],
        calendars={"day": Calendar(24, [[0, 10]])},
    )
    assert last_job(result) == ("setup resource", "Setter", {"closed time": 14, "Setter": 8})


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (job("2", "B", 5, after=["1"]), ("job", "1", {"job 1": 30})),
        (job("2", "B", 5, release=7), ("release", None, {"its release": 7})),
        (job("2", "B", 5), ("nothing", None, {})),
    ],
)
def test_other_causes(second, expected):
    assert last_job(in_order(job("1", "A", 30), second)) == expected


def test_a_run_without_the_steps_notes_is_charged_by_its_times():
    jobs = (job("1", "A", 100), job("2", "A", 5), job("3", "B", 5))
    result = in_order(*jobs, transport=ONE_VEHICLE)
    older = result.operations.drop_columns(["waited_for", "waited_for_name"])
    assert account_of(replace(result, operations=older), 0).waits == [
        {},
        {"A": 102},
        {"a vehicle": 8},
    ]
