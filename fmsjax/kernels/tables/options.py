"""Rewrites skills, pinned machines, sizes and the choice to wait for a load as plain modes.

So the kernels, the operators and the local searches choose people and loads as they choose
machines.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

from fmsjax.errors import FmsjaxError, shown
from fmsjax.shop import limits
from fmsjax.shop.model import (
    Job,
    Machine,
    Mode,
    Operation,
    Plan,
    Resource,
    Shop,
    Visit,
    eligible_modes,
    label_of,
    pinned_start,
)
from fmsjax.shop.past import kept_work, load_openers, past_of
from fmsjax.shop.runnable import longest_stretches
from fmsjax.shop.skills import Needs, crews_for, has_skills
from fmsjax.support.memo import for_last


@dataclass(frozen=True, slots=True)
class Option(Mode):
    """A mode with its people chosen."""

    number: int = 0  # of the mode that it stands for, from 0
    joins: bool = False  # the load of the gene before it, which waits for its part


def pools_of(shop: Shop) -> dict[str, list[Resource]]:
    """Resources that no need tells apart are one pool, which spares the search a choice."""
    modes = (mode for job in shop.jobs for op in job.operations for mode in op.modes)
    asked = {name for mode in modes for name in (*(mode.needs or ()), *(mode.setup_needs or ()))}
    groups: dict[object, list[Resource]] = {}
    for resource in shop.resources:
        skills = frozenset(asked.intersection(resource.skills))
        is_alone = resource.name in asked or not skills
        groups.setdefault(resource.name if is_alone else (skills, resource.calendar), []).append(
            resource
        )
    return {" or ".join(each.name for each in group): group for group in groups.values()}


@for_last
def with_options(shop: Shop) -> Shop:
    """The same shop without skills, and with `Option`s as its modes if it uses these rules.

    An operation's first options stand for its modes, in their order. One that its pin or its size
    rules out is replaced by one that is allowed.
    """
    has_pins = any(op.pin for job in shop.jobs for op in job.operations)
    has_loads = any(machine.capacity is not None for machine in shop.machines)
    if not (has_pins or has_loads or has_skills(shop)):
        return shop
    rewriter = _Rewriter(shop)
    jobs = {job.name: rewriter.job(job) for job in shop.jobs}
    modes = sum(len(op.modes) for job in jobs.values() for op in job.operations)
    limits.check_size("the shop, with a mode for each choice of people,", 0, modes)
    return replace(
        shop,
        jobs=tuple(jobs.values()),
        resources=rewriter.pools,
        previous=shop.previous and rewriter.plan(shop.previous, jobs),
    )


class _Rewriter:
    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.machines = {machine.name: machine for machine in shop.machines}
        groups = pools_of(shop)
        self.pool_of = {each.name: name for name, group in groups.items() for each in group}
        self.skilled = [
            replace(group[0], name=name, count=sum(each.count for each in group))
            for name, group in groups.items()
        ]
        self.pools = tuple(replace(pool, skills=()) for pool in self.skilled)
        self.known_crews: dict[object, list[dict[str, int]]] = {}
        self.together = longest_stretches(replace(shop, resources=self.pools))
        past = past_of(shop)
        work = zip(past.visits, kept_work(shop, past), strict=True)
        self.kept = {(visit.job, visit.operation): (visit, mode) for visit, (_, mode) in work}
        self.least_size = dict.fromkeys(self.machines, float("inf"))
        for op in (op for job in shop.jobs for op in job.operations):
            for mode in op.modes:
                self.least_size[mode.machine] = min(self.least_size[mode.machine], op.size)

    def job(self, job: Job) -> Job:
        numbers = range(1, len(job.operations) + 1)
        return replace(job, operations=tuple(self._operation(job, n) for n in numbers))

    def _operation(self, job: Job, number: int) -> Operation:
        op = job.operations[number - 1]
        if (job.name, number) in self.kept:
            visit, mode = self.kept[job.name, number]
            crew = (self._pooled(mode.needs), self._pooled(mode.setup_needs))
            return replace(op, modes=(_option(mode, visit.mode - 1, *crew),))
        place = f"job {shown(job.name)}, operation {label_of(job, number)}"
        eligible = eligible_modes(op, self.machines)
        by_mode = {index: self._staffed(op.modes[index], index, place) for index in eligible}
        by_mode = {index: options for index, options in by_mode.items() if options}
        if not by_mode:
            cause = "no people can meet all its needs at once" if eligible else "its size is"
            raise FmsjaxError(f"{place}: {cause}" + " above every capacity" * (not eligible))
        allowed = next(iter(by_mode.values()))
        options = [by_mode.get(index, allowed)[0] for index in range(len(op.modes))]
        options += [option for others in by_mode.values() for option in others[1:]]
        options += [
            replace(option, joins=True)
            for option in options
            if self._may_wait(self.machines[option.machine], op)
        ]
        return replace(op, modes=tuple(options), release=max(op.release, pinned_start(op) or 0))

    def _staffed(self, mode: Mode, index: int, place: str) -> list[Option]:
        crews = [self._crews(needs, mode.machine) for needs in (mode.needs, mode.setup_needs)]
        if len(crews[0]) * len(crews[1]) > limits.CREWS:
            raise FmsjaxError(
                f"{place}: its skills can be met in more than the limit of {limits.CREWS:,} ways"
            )
        return [_option(mode, index, *crew) for crew in product(*crews)]

    def _crews(self, needs: Needs | None, machine: str) -> list[dict[str, int]]:
        """Without those who are never there while the machine is, unless there are no others."""
        identity = (frozenset((needs or {}).items()), machine)
        if identity not in self.known_crews:
            crews = list(islice(crews_for(self.skilled, needs), limits.CREWS + 1))
            present = [crew for crew in crews if self.together(self.machines[machine], crew) > 0]
            self.known_crews[identity] = present or crews
        return self.known_crews[identity]

    def _pooled(self, needs: Needs | None) -> dict[str, int]:
        names = Counter(needs).elements()
        return dict(Counter(self.pool_of.get(name, name) for name in names))

    def _may_wait(self, machine: Machine, op: Operation) -> bool:
        """A limited buffer may have no room for the parts that a load would wait for."""
        buffers = (machine.input_buffer, machine.output_buffer)
        ample = 3 * len(self.shop.jobs)  # the tables count such a buffer as unlimited
        has_room = all(places is None or places >= ample for places in buffers)
        return has_room and op.size + self.least_size[machine.name] <= (machine.capacity or 0)

    def plan(self, plan: Plan, jobs: Mapping[str, Job]) -> Plan:
        """Each visit names the option that is nearest to it."""
        crews = {(crew.job, crew.operation): crew for crew in plan.crews}
        openers = load_openers(self.shop, plan.operations)
        visits = []
        for index, visit in enumerate(plan.operations):
            crew = crews.get((visit.job, visit.operation))
            names = (crew.resources, crew.setup_resources) if crew else ((), ())
            held = [self._pooled(Counter(each)) or None for each in names]
            options = jobs[visit.job].operations[visit.operation - 1].modes
            number = _nearest(options, visit, held, joins=openers[index] != index)
            visits.append(visit._replace(mode=number))
        return replace(plan, operations=tuple(visits), crews=())


def _option(mode: Mode, index: int, needs: Needs, setup_needs: Needs) -> Option:
    facts = (mode.machine, mode.time, mode.cost, mode.setup)
    return Option(*facts, needs or None, setup_needs or None, number=index)


def _nearest(
    options: Sequence[Mode], visit: Visit, held: list[dict[str, int] | None], joins: bool
) -> int:
    """From 1."""

    def distance(index: int) -> tuple[bool, ...]:
        option = options[index]
        assert isinstance(option, Option)
        return (
            option.machine != visit.machine,
            option.number != visit.mode - 1,
            [option.needs, option.setup_needs] != held,
            option.joins != joins,
        )

    return min(range(len(options)), key=distance) + 1


def number_of(mode: Mode, index: int) -> int:
    """The mode of the original shop that the option at `index` stands for, from 0."""
    return mode.number if isinstance(mode, Option) else index
