from dataclasses import replace
from datetime import datetime

import pytest

import fmsjax


@pytest.fixture(scope="session")
def plant():
    """Thirty orders with shifts, setters by skill and ovens that need none, from a Monday on."""
    shop = fmsjax.generate(30, 8, seed=1, kind="plant", rules=["skills", "loads"])
    ovens = {machine.name for machine in shop.machines if machine.capacity}

    def with_loads_ready(op):
        modes = [replace(mode, setup=0) if mode.machine in ovens else mode for mode in op.modes]
        return replace(op, modes=modes)

    jobs = [
        replace(
            job, operations=list(map(with_loads_ready, job.operations)), notes={"Part No": f"P-{n}"}
        )
        for n, job in enumerate(shop.jobs, 100)
    ]
    return replace(shop, jobs=jobs, objectives=(), start=datetime(2027, 1, 4))


@pytest.fixture(scope="session")
def monday(plant):
    return fmsjax.solve(plant, generations=3)
