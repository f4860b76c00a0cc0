"""Schedules at the edges of what calendars and buffers can be asked."""

from dataclasses import replace

import pytest

import fmsjax
from fmsjax import Calendar, Job, Machine, Mode, Operation, Resource, Shop, Transport
from fmsjax.formats.canonical import to_json
from fmsjax.planning.waits import account_of
from fmsjax.views.timeline import KINDS, bars_of


def decoded(shop, objectives):
    return fmsjax.decode(shop, fmsjax.random_population(shop, 4), objectives)


def test_shifts_with_many_decimals_verify():
    calendars = {"day": Calendar(24, [[6, 14.33333333]])}
    shop = Shop([Machine("M", calendar="day")], [Job("A", [Operation([Mode("M", 200)])])])
    result = decoded(replace(shop, calendars=calendars), ["makespan", "idle_time"])
    assert result.values[0, 0] == pytest.approx(24 * 24 + 6, abs=1e-5)
    assert not fmsjax.verify(result)


def test_a_far_release_costs_what_a_near_one_does(here, cli):
    days, length = 1_250_000_000, 1000
    work = [Mode("M", length, needs={"Kim": 1})]
    jobs = [Job("A", [Operation(work)]), Job("B", [Operation(work, release=days * 1440)])]
    shop = Shop([Machine("M", calendar="day")], jobs, resources=[Resource("Kim", 1, "day")])
    shop = replace(shop, calendars={"day": Calendar(1440, [[360, 1320]])})
    result = decoded(shop, ["makespan", "idle_time"])
    end = (days + 1) * 1440 + 400
    assert result.values.tolist() == [[end, days * 960 - length]] and not fmsjax.verify(result)

    bars = bars_of(result, 0)
    pauses = bars.kind == KINDS.index("pause")
    assert bars.start[pauses].tolist() == [1320, days * 1440 + 1320]
    assert (bars.end - bars.start)[pauses].tolist() == [480, 480]
    shares = [use.share for use in account_of(result, 0).uses]
    assert shares == pytest.approx([2 * length / (days * 960 + length)] * 2)
    result.save("run")
    cli("report", "run", "gantt=chart.png")
    cli("pick", "run", "to=plan.xlsx")


def test_a_dropped_setup_does_not_excuse_a_full_buffer(here):
    transport = Transport(["LU", "M"], [[0, 5], [5, 0]], vehicles=1)
    job = Job("A", [Operation([Mode("M", 1, setup=5)])])
    shop = Shop([Machine("M", input_buffer=0)], [job], transport)
    (here / "shop.json").write_text(to_json(shop))
    replan = fmsjax.read("shop.json", previous=decoded(shop, ["makespan"]), now=3)
    kept = decoded(replan, ["makespan"])
    assert kept.operations["start"].to_pylist() == [5] and not fmsjax.verify(kept)

    forgetful = replace(replan, previous=replace(replan.previous, begun_setups=()))
    [fault] = fmsjax.verify(decoded(forgetful, ["makespan"]))
    assert "input buffer of 'M' holds 1" in fault
