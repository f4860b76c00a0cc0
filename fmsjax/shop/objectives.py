"""The objectives' names, and the data that each needs."""

from collections.abc import Sequence

from fmsjax.errors import FmsjaxError, unknown
from fmsjax.shop.model import Shop

_NEEDS = {
    "makespan": (),
    "mean_flow_time": (),
    "mean_tardiness": ("due",),
    "max_tardiness": ("due",),
    "weighted_tardiness": ("due",),
    "tardy_jobs": ("due",),
    "penalty_cost": ("due", "penalty"),
    "idle_time": (),
    "horizon_idle_time": (),
    "deterioration_cost": ("cost",),
    "total_workload": (),
    "max_workload": (),
    "setup_time": ("setup",),
    "travel_time": ("transport",),
    "energy": ("power",),
    "start_shift": ("previous",),
    "machine_changes": ("previous",),
    "weighted_earliness": ("due",),
    "earliness_tardiness": ("due",),
    "violation": (),
}
_ADVICE = {
    "due": "due times: give a job a `due`, or set due_step=",
    "penalty": "penalties: give a job a `penalty`",
    "cost": "costs: give an operation's mode a `cost`",
    "setup": "setup times: give a machine a `setup` or `first_setup` table, or a mode a `setup`",
    "transport": "vehicles: add `transport` to the instance, or set layout=",
    "power": "power: give a machine a `power` or an `idle_power`",
    "previous": "an earlier plan: set previous=",
}
NAMES = tuple(_NEEDS)
EARLINESS = ("weighted_earliness", "earliness_tardiness")
WAITING = (*EARLINESS, "start_shift")  # for which work must wait on purpose
TARDINESS = ("weighted_tardiness", "mean_tardiness", "penalty_cost", "max_tardiness")
WITH_PRIORITIES = ("makespan", "mean_flow_time", "weighted_tardiness")  # a table's default then
_NO_TIMES = ("tardy_jobs", "penalty_cost", "deterioration_cost", "energy", "machine_changes")
# Programs for earlier releases may have given these names to objectives of their own.
UNRESERVED = (*EARLINESS, "violation")
STATISTICS = ("expected", "cvar")  # over scenarios; each goes before any name, with an underscore
FRESH = "fresh_"  # before such a name, in the column of its values on other scenarios


def nominal_name(name: str) -> str:
    """The objective that a name is a statistic of, or else the name itself."""
    statistic, _, rest = name.partition("_")
    return rest if statistic in STATISTICS and rest in _NEEDS else name


def default_objectives(shop: Shop) -> tuple[str, ...]:
    usual = ("makespan", "mean_flow_time", *["mean_tardiness"] * _has(shop, "due"))
    stability = ["start_shift"] * _has(shop, "previous")
    return tuple(dict.fromkeys([*(shop.objectives or usual), *stability]))


def names_objectives(shop: Shop) -> bool:
    return tuple(shop.objectives) not in ((), WITH_PRIORITIES)


def is_a_time(name: str) -> bool:
    return nominal_name(name) in _NEEDS and nominal_name(name) not in _NO_TIMES


def check_names(names: Sequence[str]) -> None:
    """Refuses a name that is no built-in objective, or that stands twice."""
    for name in names:
        if not isinstance(name, str) or nominal_name(name) not in _NEEDS:
            statistic = str(name).partition("_")[0]
            prefix = f"{statistic}_" * (statistic in STATISTICS)
            raise FmsjaxError(unknown("objective", name, [prefix + each for each in NAMES]))
        if list(names).count(name) > 1:
            raise FmsjaxError(f"objective {name} is listed twice")


def check_objectives(shop: Shop, names: Sequence[str]) -> None:
    """As `check_names`, and refuses an objective whose data the shop lacks."""
    check_names(names)
    for name in names:
        for data in _NEEDS[nominal_name(name)]:
            if not _has(shop, data):
                raise FmsjaxError(f"objective {name} needs {_ADVICE[data]}")


def _has(shop: Shop, data: str) -> bool:
    modes = (mode for job in shop.jobs for op in job.operations for mode in op.modes)
    match data:
        case "due":
            return any(job.due is not None for job in shop.jobs)
        case "penalty":
            return any(job.penalty for job in shop.jobs)
        case "cost":
            return any(mode.cost for mode in modes)
        case "setup":
            has_tables = any(machine.setup or machine.first_setup for machine in shop.machines)
            return has_tables or any(mode.setup for mode in modes)
        case "power":
            drives = shop.transport is not None and shop.transport.power > 0
            return drives or any(machine.power or machine.idle_power for machine in shop.machines)
        case "previous":
            return shop.previous is not None
        case _:
            return shop.transport is not None
