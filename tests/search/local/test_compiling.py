import json
import os
import subprocess
import sys

import pytest

# Says how often this process compiled the entry point, and what the entry point gave.
SCRIPT = """
import json, sys
import numpy as np
import fmsjax
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.search.local import construction, translation

sys.executable = sys.argv[1]
model = translation.model_of(to_arrays(fmsjax.read("ft06-agv")))
genes = construction.construct(model, construction.BASE_RULES[0], np.random.default_rng(0))
print(json.dumps([sum(construction._fill.compiled.stats.cache_misses.values()), genes.tolist()]))
"""


def construct(cache, compiler=sys.executable):
    command = [sys.executable, "-c", SCRIPT, compiler]
    environment = os.environ | {"FMSJAX_CACHE": str(cache)}
    return json.loads(subprocess.check_output(command, env=environment))


@pytest.fixture(scope="module")
def by_numba_alone(tmp_path_factory):
    compilations, genes = construct(tmp_path_factory.mktemp("cache"), "no-such-python")
    assert compilations == 1
    return genes


def test_the_compiling_process_fills_the_cache_with_code_that_does_the_same(
    tmp_path, by_numba_alone
):
    assert construct(tmp_path) == [0, by_numba_alone]


def test_a_damaged_entry_is_replaced(tmp_path, by_numba_alone):
    construct(tmp_path)
    [entry] = tmp_path.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:100])
    assert construct(tmp_path)[1] == by_numba_alone
    assert construct(tmp_path, "no-such-python") == [0, by_numba_alone]
