import subprocess
import sys
from dataclasses import replace

import pytest

import fmsjax
from fmsjax import FmsjaxError, Job, Machine, Mode, Operation, Shop, Transport
from fmsjax.shop.generate import KINDS
from fmsjax.shop.validate import validate

JOB = Job("J", [Operation([Mode("M", 1)])])
SHOP = Shop([Machine("M")], [JOB])


@pytest.mark.parametrize(
    ("name", "count", "work"), [("fms43", 126, 173_250), ("fms80", 221, 280_215)]
)
def test_the_transcriptions_have_the_papers_totals(name, count, work):
    shop = fmsjax.read(name)
    assert shop.operation_count == count
    assert sum(op.modes[0].time * job.batch for job in shop.jobs for op in job.operations) == work


def test_ft06_agv_is_the_public_ft06(data):
    assert fmsjax.read("ft06-agv").jobs == fmsjax.read(data / "jobshop/ft06", due_step=35).jobs


def test_ttm1_is_the_first_public_layout(data):
    jobs, layout = data / "bilge_ulusoy/jobset01.txt", data / "bilge_ulusoy/layout1.txt"
    assert fmsjax.read(jobs, layout="ttm1") == fmsjax.read(jobs, layout=layout)


@pytest.mark.parametrize("kind", KINDS)
def test_generated_shops_follow_their_seed(kind):
    shop = fmsjax.generate(5, 3, 1, kind=kind)
    assert (len(shop.jobs), len(shop.machines)) == (5, 3)
    assert (
        shop.jobs
        == fmsjax.generate(5, 3, 1, kind=kind).jobs
        != fmsjax.generate(5, 3, 2, kind=kind).jobs
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"machines": [Machine("M", speed=0)]}, "machine 'M': speed is 0"),
        ({"machines": [Machine("M", input_buffer=1)]}, "machine 'M'.*needs transport"),
        ({"machines": [Machine("M", setup={"A": {"B": -1}})]}, "setup from 'A' to 'B' is -1"),
        ({"machines": [Machine("X")]}, "operation 1: unknown machine 'M'"),
        ({"jobs": [JOB, JOB]}, "two jobs are named 'J'"),
        ({"jobs": [Job("J", [Operation([Mode("M", -1)])])]}, "time is -1"),
        ({"jobs": [replace(JOB, due=float("nan"))]}, "due is nan"),
        ({"transport": Transport(["LU", "M"], [[0, 1]])}, "expected 2 x 2"),
    ],
)
def test_a_fault_is_named_with_its_place(change, message):
    with pytest.raises(FmsjaxError, match=message):
        validate(replace(SHOP, **change))


def test_importing_changes_no_setting_and_needs_neither_ray_nor_hydra():
    code = """
import os, sys, jax
before = dict(jax.config.values), dict(os.environ)
from fmsjax import *
assert not {"ray", "hydra"} & set(sys.modules)
assert before == (dict(jax.config.values), dict(os.environ))
"""
    subprocess.run([sys.executable, "-c", code], check=True)
