"""A tiny shop for each rule, whose optimum is worked out by hand."""

import numpy as np
import pytest

import fmsjax
from fmsjax import Calendar, Job, Machine, Mode, Operation, Pin, Resource, Shop, Transport


def op(machine, time, setup=0, needs=None, setup_needs=None, **keys):
    return Operation([Mode(machine, time, 0, setup, needs, setup_needs)], **keys)


def shop_of(jobs, *machines, **keys):
    named = {machine.name: machine for machine in machines}
    used = dict.fromkeys(m.machine for job in jobs for each in job.operations for m in each.modes)
    return Shop([named.get(name, Machine(name)) for name in used], jobs, **keys)


def solved(shop, objective="makespan", algorithm="memetic"):
    result = fmsjax.solve(shop, [objective], algorithm, generations=25)
    assert result.info["valid"] and fmsjax.verify(result) == []
    return result


def best(shop, objective="makespan", algorithm="memetic"):
    return solved(shop, objective, algorithm).values[0, 0]


def column(result, name):
    rows = result.operations.to_pylist()
    return {(row["job"], row["operation"]): row[name] for row in rows}


def test_a_deadline_goes_before_the_objective():
    # Shortest first would end at 1 and 11. The deadline puts Long first: 10 and 11.
    jobs = [Job("Short", [op("M", 1)]), Job("Long", [op("M", 10)], deadline=10)]
    for algorithm in ("memetic", "rules", "nsga2"):
        assert best(shop_of(jobs), "mean_flow_time", algorithm) == 10.5


@pytest.mark.parametrize(("max_wait", "makespan"), [(None, 11), (2, 12), (0, 14)])
def test_a_longest_wait_holds_the_operation_before_it_back(max_wait, makespan):
    # M2 has 10 of work from time 1 on if A goes first, so B starts there at 6. B must then end on
    # M1 at 6 - max_wait or later, and C, of 8, follows it: at 12 or 14. With C before B it is 15.
    jobs = [
        Job("A", [op("M1", 1, max_wait=max_wait), op("M2", 5)], deadline=6),
        Job("B", [op("M1", 1, max_wait=max_wait), op("M2", 5)]),
        Job("C", [op("M1", 8)]),
    ]
    assert best(shop_of(jobs)) == makespan


def test_a_part_blocks_its_machine_until_it_goes_on():
    # B ends on M1 at 2, and stays until M2 is free at 6. C then takes 8. With C before B it is 15.
    jobs = [
        Job("A", [op("M1", 1, blocks=True), op("M2", 5)], deadline=6),
        Job("B", [op("M1", 1, blocks=True), op("M2", 5)]),
        Job("C", [op("M1", 8)]),
    ]
    result = solved(shop_of(jobs))
    assert result.values[0, 0] == 14 and column(result, "leave")["B", 1] == 6


def test_three_parts_change_places_in_one_instant():
    # Each holds the machine that the next one wants. All go on at 4, and take 2 more.
    jobs = [
        Job(f"J{n}", [op(f"M{n}", 2 + n, blocks=True), op(f"M{(n + 1) % 3}", 2)]) for n in range(3)
    ]
    assert best(shop_of(jobs)) == 6


def test_a_vehicle_frees_a_blocked_machine_at_its_pickup():
    # A is on M1 from 1 to 3. The one vehicle then takes it to M2 by 4, and it ends at 9.
    jobs = [Job("A", [op("M1", 2, blocks=True), op("M2", 5)])]
    transport = Transport(["LU", "M1", "M2"], (1 - np.eye(3)).tolist(), vehicles=1)
    result = solved(shop_of(jobs, transport=transport))
    assert result.values[0, 0] == 9 and column(result, "leave")["A", 1] == 3


def test_a_load_waits_for_its_parts_and_takes_the_longest_of_everything():
    # One load has B's setup of 4, and from B's release at 5 it takes A's 10, whatever the batches.
    # Two loads would end at 1 + 10 + 4 + 7.
    jobs = [
        Job("A", [op("Oven", 10, setup=1, needs={"crew": 1}, size=2)], batch=50),
        Job("B", [op("Oven", 7, setup=4, needs={"crew": 2})], release=5),
    ]
    shop = shop_of(jobs, Machine("Oven", capacity=3), resources=[Resource("crew", 2)])
    result = fmsjax.solve(shop, ["makespan", "total_workload", "setup_time"], generations=25)
    assert result.values.tolist() == [[15, 10, 4]] and fmsjax.verify(result) == []


def test_a_load_has_one_family_and_a_limited_size():
    # The three of X have sizes 2, 2 and 1 in an oven for 3, which is two loads. Y is a third.
    jobs = [
        Job(f"J{n}", [op("Oven", 10, family=family, size=size)])
        for n, (family, size) in enumerate([("X", 2), ("X", 2), ("X", 1), ("Y", 1)])
    ]
    shop = shop_of(jobs, Machine("Oven", capacity=3))
    assert best(shop) == best(shop, algorithm="rules") == 30


def test_a_short_job_need_not_join_a_long_load():
    # Together both end at 100. One after the other they end at 1 and 101.
    jobs = [Job("Short", [op("Oven", 1)]), Job("Long", [op("Oven", 100)])]
    assert best(shop_of(jobs, Machine("Oven", capacity=2)), "mean_flow_time") == 51


@pytest.mark.parametrize(("time", "start", "end"), [(3, 5, 35), (1, 13, 23)])
def test_pieces_go_on_in_lots(time, start, end):
    # Ten pieces take 2 each, and go on in pairs after a lag of 1. A slower machine starts with the
    # first pair at 4 + 1. A faster one must end at 20 + 1 + 2, and so starts 10 before that.
    job = Job("A", [op("M1", 2, transfer=2, lag=1), op("M2", time)], batch=10)
    result = solved(shop_of([job]))
    assert (column(result, "start")["A", 2], result.values[0, 0]) == (start, end)
    assert result.info["bounds"]["makespan"] <= end


def test_the_last_lot_waits_for_a_break_of_the_sender():
    # M1 pauses from 10 to 30 and ends at 40. M2 then needs 2 for the last pair, so it starts at 32.
    job = Job("A", [op("M1", 2, transfer=2), op("M2", 1)], batch=10)
    result = solved(shop_of([job], Machine("M1", down=[(10, 30)])))
    assert (column(result, "start")["A", 2], result.values[0, 0]) == (32, 42)


def test_a_pin_fixes_the_machine_and_the_start():
    # P takes the slow machine from 4 to 10. B, of 3, fits before it, but A, of 5, ends at 15.
    pinned = Operation([Mode("Fast", 1), Mode("Slow", 6)], pin=Pin("Slow", 4))
    jobs = [Job("A", [op("Slow", 5)]), Job("B", [op("Slow", 3)]), Job("P", [pinned])]
    for algorithm in ("memetic", "rules"):
        result = solved(shop_of(jobs), algorithm=algorithm)
        assert result.values[0, 0] == 15
        assert (column(result, "start")["P", 1], column(result, "mode")["P", 1]) == (4, 2)


def test_anybody_with_the_skill_serves_in_their_own_hours():
    # Only Ana mills, from 0 to 10. Bo comes at 4 and turns until 14, where Ana would until 20.
    people = [Resource("Ana", skills=["turn", "mill"]), Resource("Bo", 1, "late", ["turn"])]
    jobs = [
        Job("A", [op("Lathe", 10, needs={"turn": 1})]),
        Job("B", [op("Mill", 10, needs={"mill": 1})]),
    ]
    result = solved(shop_of(jobs, resources=people, calendars={"late": Calendar(100, [(4, 50)])}))
    assert result.values[0, 0] == 14
    assert column(result, "resources") == {("A", 1): ["Bo"], ("B", 1): ["Ana"]}


def test_people_who_are_alike_are_named_all_the_same():
    # Three setups of 5 by two people end at 10, and the last operation takes 1 more.
    people = [Resource(name, skills=["set"]) for name in ("Ana", "Bo")]
    jobs = [Job(f"J{n}", [op(f"M{n}", 1, setup=5, setup_needs={"set": 1})]) for n in range(3)]
    result = solved(shop_of(jobs, resources=people))
    assert result.values[0, 0] == 11
    assert {name for [name] in column(result, "setup_resources").values()} == {"Ana", "Bo"}


def test_work_waits_for_its_due_time():
    # Both are due at 20 on one machine. The cheapest is B on time, and A 4 early at a half each.
    jobs = [
        Job("A", [op("M", 3)], due=20, weight=5, earliness_weight=0.5),
        Job("B", [op("M", 4)], due=20, weight=5, earliness_weight=2),
    ]
    result = solved(shop_of(jobs), "earliness_tardiness")
    assert result.values[0, 0] == 2 and column(result, "end") == {("A", 1): 16, ("B", 1): 20}
    assert column(result, "waited_for")["A", 1] == "held back"
    assert best(shop_of(jobs), "weighted_earliness", "rules") == 0
