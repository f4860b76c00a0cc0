"""Sizes at which XLA would split a tuned routine over threads, or hand it to a library.

benchmarks/grid.py sweeps many more. A fallback to plain XLA warns, and so fails here.
"""

import pytest

import fmsjax

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("shop", "settings"),
    [
        ({"jobs": 100, "machines": 10, "kind": "flexible", "vehicles": 2}, {}),
        ({"jobs": 100, "machines": 50, "operations": 10, "kind": "cell", "vehicles": 3}, {}),
        ({"jobs": 300, "machines": 10, "vehicles": 4}, {"algorithm": "rules"}),
        ({"jobs": 6, "machines": 6, "kind": "cell"}, {"walkers": 1024, "steps": 2}),
        ({"jobs": 5, "machines": 2}, {"algorithm": "nsga2", "population": 20_000}),
    ],
)
def test_a_large_run_takes_the_tuned_path(shop, settings):
    result = fmsjax.solve(fmsjax.generate(**shop), generations=1, **settings)
    assert fmsjax.verify(result) == []
