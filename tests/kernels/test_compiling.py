import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from support import finish, start, wait_for

import fmsjax

pytestmark = pytest.mark.slow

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


def construct(cache, compiler=sys.executable, prelude="", within=()):
    command = [*within, sys.executable, "-c", prelude + SCRIPT, compiler]
    environment = os.environ | {"FMSJAX_CACHE": str(cache)}
    return json.loads(subprocess.check_output(command, env=environment))


@pytest.fixture(scope="module")
def by_numba_alone(tmp_path_factory):
    compilations, genes = construct(tmp_path_factory.mktemp("cache"), "no-such-python")
    assert compilations == 1
    return genes


@pytest.fixture(scope="module")
def by_the_compiling_process(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, construct(cache)


@pytest.fixture
def filled(tmp_path, by_the_compiling_process):
    return shutil.copytree(by_the_compiling_process[0], tmp_path / "cache")


def test_the_compiling_process_makes_code_that_does_the_same(
    by_the_compiling_process, by_numba_alone
):
    assert by_the_compiling_process[1] == [0, by_numba_alone]


def test_an_entry_with_a_changed_byte_is_replaced(filled, by_numba_alone):
    [entry] = filled.glob("*.native")
    data = bytearray(entry.read_bytes())
    data[len(data) // 2] ^= 1
    entry.write_bytes(data)
    assert construct(filled, "no-such-python") == [1, by_numba_alone]
    assert construct(filled, "no-such-python") == [0, by_numba_alone]


def test_another_processor_has_entries_of_its_own(filled, by_numba_alone):
    generic = "import numba; numba.config.CPU_NAME = 'generic'; numba.config.CPU_FEATURES = ''\n"
    assert construct(filled, prelude=generic) == [0, by_numba_alone]
    assert len(list(filled.glob("*.native"))) == 2


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="mounting needs root")
def test_a_read_only_cache_serves_and_nothing_is_written_elsewhere(filled, by_numba_alone):
    def stored_elsewhere():
        folders = (Path(fmsjax.__file__).parent, filled.parent / "home")
        return {path for folder in folders for path in folder.rglob("*.n[ab]*")}

    before = stored_elsewhere()
    script = 'mount --bind -o ro "$0" "$0" && HOME="$0/../home" exec "$@"'
    read_only = ["unshare", "--mount", "sh", "-c", script, filled]
    assert construct(filled, "no-such-python", within=read_only) == [0, by_numba_alone]
    next(filled.glob("*.native")).unlink()
    assert construct(filled, within=read_only) == [0, by_numba_alone]
    assert stored_elsewhere() == before and not list(filled.glob("*.native"))


def test_the_compiling_process_ends_with_its_parent():
    parent = start("-c", SCRIPT, sys.executable, command=[sys.executable], FMSJAX_CACHE="")

    def compilers():
        children = psutil.Process(parent.pid).children()
        return [child for child in children if child.cpu_times().user > 0.5]

    [child] = wait_for(compilers, parent)
    child.suspend()
    parent.kill()
    finish(parent, -signal.SIGKILL)
    spent = child.cpu_times().user
    child.resume()
    with suppress(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:
            assert child.cpu_times().user < spent + 1
