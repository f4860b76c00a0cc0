import json
import os
import subprocess
import sys

import pytest

# Says how often this process compiled the entry point, and what the entry point gave.
SCRIPT = """
import json, sys
import fmsjax
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.kernels.dispatcher import dispatch, rules

sys.executable = sys.argv[1]
shop = scalar_shop(to_arrays(fmsjax.read("ft06-agv")))
genes = dispatch.dispatch(shop, rules.NAMED["mwkr"](rules.facts_of(shop, [1] * 6)))
print(json.dumps([sum(dispatch._fill.compiled.stats.cache_misses.values()), genes.tolist()]))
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
