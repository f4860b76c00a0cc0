"""A replan moves only what it must."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from support import FEATURES, FLOOR, places_in, random_shop

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning, Job, Machine, Mode, Operation, Pin, Shop, Transport
from fmsjax.planning.quick_replans import only
from fmsjax.planning.replanning.matching import with_previous
from fmsjax.planning.replanning.plans import open_plan
from fmsjax.results.completions import late_counts
from fmsjax.shop.changing import with_downtime
from fmsjax.shop.validate import validate


def steadiest(result):
    return int(result.values[:, result.objectives.index("start_shift")].argmin())


@pytest.mark.parametrize("now", [None, 500, 777, 1900, 3400])
def test_with_nothing_changed_the_front_holds_the_old_plan(plant, monday, now):
    again = fmsjax.solve(plant, previous=monday, now=now, generations=1)
    assert fmsjax.verify(again) == []
    assert places_in(again, steadiest(again)) == places_in(monday)


@pytest.mark.parametrize(
    "features", [("modes", "vehicles"), FEATURES[:5], FLOOR, ("modes", *FLOOR, "skills")]
)
@pytest.mark.parametrize("seed", range(3))
def test_that_holds_for_every_kind_of_shop_and_from_replan_to_replan(here, features, seed):
    shop = random_shop(seed, seed, features)
    result = fmsjax.solve(shop, ["makespan"], generations=2, steps=5)
    old = places_in(result)
    for share in (0.2, 0.25, 0.6):
        [plan] = fmsjax.export(result, f"{share}.json", steadiest(result) if share > 0.2 else 0)
        now = round(share * result.values[0, 0]) + 0.5
        again = with_previous(validate(shop), open_plan(plan, {}), now, begun_setups="keep")
        result = fmsjax.solve(again, ["makespan", "start_shift"], generations=0)
        assert fmsjax.verify(result) == [] and places_in(result, steadiest(result)) == old


@pytest.mark.slow
def test_a_genetic_algorithm_holds_it_too(ft06):
    first = fmsjax.solve(ft06.shop, algorithm="nsga2", generations=0, population=8)
    again = fmsjax.solve(ft06.shop, algorithm="nsga2", previous=first, now=30, generations=1)
    assert places_in(again, steadiest(again)) == places_in(first)


def two_lathes(**changes):
    """A runs on L1 from 0 to 4 and B from 4 to 8. C is held back on L2, from 10 to 14."""
    anywhere = [Mode("L1", 4), Mode("L2", 4)]
    jobs = [Job(name, [Operation(anywhere)]) for name in "ABC"]
    return replace(Shop([Machine("L1"), Machine("L2")], jobs), **changes)


def planned_lathes():
    shop = two_lathes()
    population = fmsjax.encode(shop, [[1, 2, 3]], modes=[[1, 1, 2]], not_before=[[0, 0, 10]])
    return fmsjax.decode(shop, population)


@pytest.mark.parametrize(("end", "place"), [(4.5, ("L1", 4.5)), (30, ("L2", 4))])
def test_after_a_breakdown_work_changes_its_machine_only_if_waiting_is_worse(end, place):
    result = fmsjax.solve(
        with_downtime(two_lathes(), "L1", 4, end), previous=planned_lathes(), generations=3
    )
    assert places_in(result, steadiest(result)) == places_in(planned_lathes()) | {("B", 1): place}


def test_a_breakdown_leaves_the_work_that_it_does_not_reach(plant, monday):
    old = places_in(monday)
    machine, begin = sorted(old.values(), key=lambda place: place[1])[len(old) // 2]
    shop = with_downtime(plant, machine, begin, begin + 360)
    result = fmsjax.solve(shop, previous=monday, now=600, generations=6)
    new = places_in(result, steadiest(result))
    moved = [old[key] for key in old if new[key] != old[key]]
    assert fmsjax.verify(result) == [] and moved
    assert min(start for _, start in moved) >= begin - 120  # a setup may have been under way


def test_a_load_whose_parts_share_a_vehicle_does_not_hold_up_the_repair():
    """The vehicle brings B to the oven at once, and A from 9 to 10. In the other order their load
    would start at 12."""
    oven = Operation([Mode("Oven", 5)])
    jobs = [
        Job("A", [oven], release=9),
        Job("B", [oven]),
        Job("C", [Operation([Mode("L1", 4), Mode("L2", 4)])], release=20),
    ]
    machines = [Machine("Oven", capacity=2), Machine("L1"), Machine("L2")]
    transport = Transport(["LU", "Oven", "L1", "L2"], (1 - np.eye(4)).tolist(), 1)
    shop = Shop(machines, jobs, transport)
    plan = fmsjax.solve(shop, ["total_workload", "mean_flow_time"], generations=4)
    plan = only(plan, 0)
    old = places_in(plan)
    assert old["A", 1] == old["B", 1] == ("Oven", 10)

    machine, start = old["C", 1]
    result = fmsjax.solve(with_downtime(shop, machine, 20, 500), previous=plan, generations=0)
    other = "L1" if machine == "L2" else "L2"
    assert places_in(result, steadiest(result)) == old | {("C", 1): (other, start)}


def set_up_shop(**changes):
    """The setup runs from 0 to 4, and the work to 5."""
    return Shop([Machine("M")], [Job("A", [Operation([Mode("M", 1, setup=4)])])], **changes)


@pytest.mark.parametrize(("choice", "start"), [("keep", 4), ("redo", 7), (None, 7)])
def test_a_begun_setup_counts_if_it_is_kept(here, choice, start):
    first = fmsjax.solve(set_up_shop(), generations=0).save("first")
    shop = fmsjax.read(first / "instance.json", previous=first, now=3, begun_setups=choice)
    result = fmsjax.load(fmsjax.solve(shop, generations=0).save("again"))
    assert places_in(result) == {("A", 1): ("M", start)} and fmsjax.verify(result) == []


def test_a_begun_setup_is_lost_if_other_work_goes_first(here):
    first = fmsjax.solve(set_up_shop(), generations=0).save("first")
    shop = fmsjax.read(first / "instance.json", previous=first, now=3, begun_setups="keep")
    shop = replace(shop, jobs=[*shop.jobs, Job("B", [Operation([Mode("M", 2)])])])
    result = fmsjax.decode(shop, fmsjax.encode(shop, [[2, 1]]), ["makespan"])
    assert result.values.tolist() == [[3 + 2 + 4 + 1]] and fmsjax.verify(result) == []


def test_a_part_on_its_way_to_a_machine_without_a_buffer_finds_the_setup_made():
    transport = fmsjax.Transport(["LU", "M"], [[0, 4], [4, 0]], vehicles=1)
    shop = replace(set_up_shop(transport=transport), machines=[Machine("M", input_buffer=0)])
    result = fmsjax.solve(shop, previous=fmsjax.solve(shop, generations=0), now=3, generations=0)
    assert places_in(result) == {("A", 1): ("M", 4)} and fmsjax.verify(result) == []


def edited_plan(result, edits):
    [path] = fmsjax.export(result, "plan.csv")
    with path.open() as file:
        rows = list(csv.DictReader(file))
    with path.open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | edits.get((row["job"], int(row["operation"])), {}) for row in rows)
    return path


@pytest.mark.parametrize(
    ("edit", "pin", "place"),
    [
        ({"start": 20}, Pin(start=20), ("L1", 20)),
        ({"machine": "L2"}, Pin("L2"), ("L2", 4)),
        ({"machine": "L2", "start": 9}, Pin("L2", 9), ("L2", 9)),
    ],
)
def test_an_edit_to_a_future_row_is_a_pin(here, edit, pin, place):
    plan = edited_plan(planned_lathes(), {("B", 1): edit})
    result = fmsjax.solve(two_lathes(), previous=plan, now=1, generations=1)
    assert result.shop.jobs[1].operations[0].pin == pin and fmsjax.verify(result) == []
    assert places_in(result, steadiest(result))["B", 1] == place


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({("B", 1): {"end": 9}}, "only a new start or a new machine counts"),
        ({("B", 1): {"machine": "Saw"}}, "cannot run on 'Saw'"),
        ({("A", 1): {"start": 2}}, "planned anew"),
    ],
)
def test_any_other_edit_to_a_future_row_gets_a_warning(here, edits, words):
    plan = edited_plan(planned_lathes(), edits)
    with pytest.warns(FmsjaxWarning, match=words):
        result = fmsjax.solve(two_lathes(), previous=plan, now=1, generations=0)
    assert not any(job.operations[0].pin for job in result.shop.jobs)


def test_a_date_may_be_edited_too(here, plant, monday):
    (job, number), (_, start) = max(places_in(monday).items(), key=lambda item: item[1][1])
    plan = edited_plan(monday, {(job, number): {"start_date": "2027-03-01 08:00"}})
    shop = fmsjax.solve(plant, previous=plan, now=600, generations=0).shop
    pins = [op.pin for job in shop.jobs for op in job.operations if op.pin]
    assert pins == [Pin(start=56 * 1440 + 480)] and start < pins[0].start


def test_conflicts_among_actual_times_come_all_at_once_with_dates(here, plant, monday):
    jobs = [job.name for job in plant.jobs[:3]]
    plan = edited_plan(monday, {(job, 1): {"end": 90_000} for job in jobs})
    with pytest.raises(FmsjaxError) as refusal:
        fmsjax.solve(plant, previous=plan, now=80_000, generations=0)
    for job in jobs:
        assert f"job '{job}', operation 2 starts before the one before it ends" in str(
            refusal.value
        )
    assert "(2027-03-07 12:00)" in str(refusal.value)


def test_the_default_pick_keeps_due_dates_unless_objectives_are_named(monday, plant, cli):
    tardiness = monday.values[:, -1]
    assert tardiness[fmsjax.pick(monday)] == tardiness.min()
    assert tardiness[fmsjax.pick(monday, rule="fitness")] > tardiness.min()
    assert fmsjax.pick(monday, rule="fitness") == fmsjax.pick(monday, [1, 1, 1])
    named = fmsjax.solve(plant, monday.objectives, generations=0)
    assert fmsjax.pick(named) == fmsjax.pick(named, rule="fitness")
    out = cli("pick", monday.save("monday"))
    assert "by due dates" in out and f"{late_counts(monday)[fmsjax.pick(monday)]} of 30 jobs" in out
    assert " h " in out and "2027-0" in out


def test_in_a_replan_it_takes_the_steadiest_of_those_near_the_least_tardy():
    """B is late by 4 where it is planned, by 3.8 if it moves by 0.2, and by 2 if it moves by 2."""
    shop = Shop([Machine("M")], [Job("B", [Operation([Mode("M", 4)])], due=10)])
    old = fmsjax.decode(shop, fmsjax.encode(shop, [[1]], not_before=[[10]]))
    shop = fmsjax.solve(shop, previous=old, generations=0).shop

    def picked_start(*starts):
        population = fmsjax.encode(shop, [[1]] * 2, not_before=np.array(starts)[:, None])
        return places_in(fmsjax.decode(shop, population))["B", 1][1]

    scaled = replace(shop.jobs[0], release=0.2)  # so that ticks are fine enough
    shop = replace(shop, jobs=[scaled])
    assert picked_start(10, 9.8) == 10 and picked_start(10, 8) == 8
