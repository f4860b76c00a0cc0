"""What becomes of rules that cannot hold, or that no search has met."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import yaml
from support import edited

import fmsjax
from fmsjax import Calendar, FmsjaxError, Job, Machine, Mode, Operation, Pin, Resource, Shop
from fmsjax.formats.canonical import to_json
from fmsjax.results.checker import Invalid, checked_schedule
from fmsjax.search.algorithms.catalogue import ALGORITHMS
from fmsjax.shop.model import Crew, Visit


def one_machine(*jobs, machine=None, **keys):
    return Shop([machine or Machine("M")], jobs, **keys)


def job(name, time, deadline=None, **keys):
    return Job(name, [Operation([Mode("M", time)], **keys)], deadline=deadline)


# Whichever of A and B goes second misses its deadline: B by 3, or A by 5.
CLASH = one_machine(job("A", 10, deadline=10), job("B", 5, deadline=12), job("C", 1))


def test_the_evaluator_gives_the_violation_or_else_infinite_values():
    shop = one_machine(job("A", 10, deadline=11), job("B", 5))
    population = fmsjax.encode(shop, [[1, 2], [2, 1]])
    values = fmsjax.evaluator(shop, ["makespan", "violation"])(population)
    assert values.tolist() == [[15, 0], [15, 4]]
    evaluate = fmsjax.evaluator(shop, ["makespan"])
    assert (
        evaluate(population).tolist() == jax.jit(evaluate)(population).tolist() == [[15], [np.inf]]
    )


def test_a_gene_may_hold_an_earliest_start():
    shop = one_machine(job("A", 10), job("B", 5))
    population = fmsjax.encode(shop, [2, 1], not_before=[3, 20.5])  # times are whole here
    assert fmsjax.evaluator(shop, ["makespan"])(population).tolist() == [[31]]
    result = fmsjax.decode(shop, population)
    assert result.front["not_before"].to_pylist() == [[3, 21]] and fmsjax.verify(result) == []
    assert "not_before" not in fmsjax.decode(shop, fmsjax.encode(shop, [2, 1])).front.column_names
    for wrong in ([0, -1], [0, np.nan], [0, 1e300]):
        with pytest.raises(FmsjaxError, match="not_before, row 0, position 1"):
            fmsjax.encode(shop, [2, 1], not_before=wrong)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.slow
def test_every_algorithm_ends_with_the_one_schedule_that_breaks_least(algorithm):
    parameters = (
        {"window": 1} if algorithm == "hga" else {}
    )  # a wider one puts the shortest job first
    with pytest.warns(fmsjax.FmsjaxWarning, match="none found"):
        result = fmsjax.solve(
            CLASH, algorithm=algorithm, generations=3, population=16, **parameters
        )
    assert result.values.tolist() == [[16, (10 + 15 + 16) / 3]]
    assert result.info["violation"] == 3 and not result.info["valid"]


def test_two_deadlines_that_clash_name_both_orders(cli, capsys):
    from fmsjax_orchestration.cli.executing import execute

    Path("shop.json").write_text(to_json(CLASH))
    assert execute(["instance=shop.json", "stop.generations=3", "output=run"]) == 3
    said = capsys.readouterr().err
    line = "job 'B': is complete 3 after its deadline; ahead of it, also with fixed times: 'A'"
    assert line in said and "none found" in said and "'C'" not in said
    info = json.loads(Path("run/run.json").read_text())
    assert info["valid"] is False and info["status"] == "finished"
    assert [(each["job"], each["rule"], each["amount"]) for each in info["broken"]] == [
        ("B", "deadline", 3)
    ]
    assert line in cli("verify", "run", fails=True)
    assert 'id="broken"' in Path("run/report.html").read_text()
    assert "anyway=true" in cli("pick", "run", "to=plan.json", fails=True)
    cli("pick", "run", "to=plan.json", "anyway=true")
    assert json.loads(Path("plan.json").read_text())["broken"] == line
    assert execute(["resume", "run"]) == 3
    assert execute(["-m", "instance=shop.json", "algorithm=rules", "seed=1,2", "output=sweep"]) == 3
    assert capsys.readouterr().out.count("none valid") == 2
    assert "no valid schedule" in cli("compare", "sweep", fails=True)


def test_a_front_of_infinite_costs_is_not_valid():
    def cost(schedule):
        return jnp.inf * (1 + schedule.end.max())

    with pytest.warns(fmsjax.FmsjaxWarning, match="none found with finite values"):
        result = fmsjax.solve(one_machine(job("A", 1), job("B", 2)), [cost], "rules")
    with pytest.raises(FmsjaxError, match="anyway"):
        fmsjax.pick(result)


def test_a_custom_objective_may_keep_a_name_that_is_now_built_in():
    def weighted_earliness(schedule):
        return schedule.end.sum()

    shop = one_machine(job("A", 1), job("B", 2, deadline=2))
    result = fmsjax.solve(shop, [weighted_earliness], generations=2)
    assert result.values.tolist() == [[5]] and fmsjax.verify(result) == []


def test_every_conflict_on_its_face_is_named_before_the_search():
    shop = one_machine(
        job("Late", 10, deadline=25),  # 8 of it fit before the break, which ends at 24
        job("Large", 1, size=5),
        job("Night", 1, pin=Pin(start=10)),
        job("First", 3, pin=Pin(start=1)),
        job("Second", 3, pin=Pin(start=2)),
        job("Together", 3, pin=Pin(start=25)),
        job("Too", 3, pin=Pin(start=25)),
        machine=Machine("M", calendar="day", capacity=2),
        calendars={"day": Calendar(24, [(0, 8)])},
    )
    with pytest.raises(FmsjaxError) as error:
        fmsjax.solve(shop)
    assert str(error.value).splitlines()[1:] == [
        "- job 'Late' has its deadline at 25, but even alone it is not complete before 26",
        "- job 'Large', operation 1: its size of 5 is above every capacity, of at most 2",
        "- job 'Night', operation 1 is pinned to 10, but cannot start before 24",
        "- job 'First', operation 1 and job 'Second', operation 1 "
        "are pinned to overlap on 'M', at 2",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transfer": 1, "blocks": True}, "beside `blocks`"),
        ({"transfer": 1, "max_wait": 0}, "beside `max_wait`"),
        ({"transfer": 1, "machine": "Oven"}, "beside a load on 'Oven'"),
        ({"transfer": 0}, "transfer is 0; expected a number above 0"),
        ({"max_wait": -1}, "max_wait is -1"),
        ({"blocks": 3}, "expected true or false"),
        ({"pin": {"machine": "Oven"}}, "unknown machine for this operation 'Oven'"),
        ({"pin": {"at": 3}}, "unknown key 'at'"),
        ({"needs": {"weld": 2}}, "whose count is 1"),
        ({"needs": {"paint": 1}}, "unknown resource 'paint'"),
    ],
)
def test_a_wrong_key_is_refused_with_its_reason(tmp_path, change, message):
    operations = [{"machine": "M", "time": 1, **change}, {"machine": "M", "time": 1}]
    document = {
        "machines": ["M", {"name": "Oven", "capacity": 2}],
        "resources": [{"name": "Ana", "skills": ["weld"]}],
        "jobs": [{"batch": 4, "operations": operations}],
    }
    (path := tmp_path / "shop.yaml").write_text(yaml.safe_dump(document))
    with pytest.raises(FmsjaxError, match=message):
        fmsjax.read(path)


OVEN = Shop(
    [Machine("Oven", capacity=2), Machine("M"), Machine("N")],
    [
        Job(
            "A",
            [Operation([Mode("Oven", 5, needs={"bake": 1})], blocks=True), *job("", 1).operations],
        ),
        Job("B", [Operation([Mode("Oven", 3), Mode("M", 3)], pin=Pin("Oven"))]),
        Job("C", [Operation([Mode("Oven", 5)])]),
        Job("D", [Operation([Mode("N", 2)], transfer=1), Operation([Mode("M", 1)])], batch=3),
    ],
    resources=[Resource("Ana", skills=["bake"]), Resource("Bo")],
)
VISITS = [
    Visit("A", 1, "Oven", 1, 0, 0, 0, 5, 7),
    Visit("B", 1, "Oven", 1, 0, 0, 0, 5, 5),
    Visit("C", 1, "Oven", 1, 7, 7, 7, 12, 12),
    Visit("D", 2, "M", 1, 4, 4, 4, 7, 7),
    Visit("A", 2, "M", 1, 7, 7, 7, 8, 8),
    Visit("D", 1, "N", 1, 0, 0, 0, 6, 6),
]


def moved(row, start, end):
    visit = VISITS[row]._replace(
        setup_start=start, setup_end=start, start=start, end=end, leave=end
    )
    return [*VISITS[:row], visit, *VISITS[row + 1 :]]


@pytest.mark.parametrize(
    ("visits", "baker", "message"),
    [
        (moved(2, 0, 5), "Ana", "has a size of 3, above 2"),
        (moved(1, 0, 3), "Ana", "takes 'Oven' before it is free"),
        (moved(3, 1, 4), "Ana", "starts before its first lot is done"),
        (moved(3, 3, 6), "Ana", "ends before its last lot can"),
        (moved(0, 0, 5), "Ana", "leaves at 5, but goes on at 7"),
        ([*VISITS[:1], *VISITS[2:], Visit("B", 1, "M", 2, 8, 8, 8, 11, 11)], "Ana", "is pinned"),
        (VISITS, "Bo", "does not meet its needs"),
    ],
)
def test_the_checker_refuses_what_is_no_schedule(visits, baker, message):
    checked = checked_schedule(OVEN, VISITS, [], crews=[Crew("A", 1, ["Ana"])])
    assert (checked.values["total_workload"], checked.breaches) == (20, [])
    with pytest.raises(Invalid, match=message):
        checked_schedule(OVEN, visits, [], crews=[Crew("A", 1, [baker])])


def test_the_checker_measures_how_long_a_machine_is_taken_too_soon():
    checked = checked_schedule(OVEN, moved(2, 5.5, 10.5), [], crews=[Crew("A", 1, ["Ana"])])
    assert [breach[:4] for breach in checked.breaches] == [("A", 1, "blocks", 1.5)]


def test_verify_sees_a_person_in_two_places():
    people = [Resource(name, skills=["weld"]) for name in ("Ana", "Bo")]
    jobs = [Job(name, [Operation([Mode(name, 5, needs={"weld": 1})])]) for name in "MN"]
    result = fmsjax.solve(Shop([Machine("M"), Machine("N")], jobs, resources=people), generations=0)
    operations = edited(result.operations, "resources", lambda _: ["Bo"])
    assert "2 of 'Bo' are in use" in fmsjax.verify(replace(result, operations=operations))[0]
