"""The two ends of a sweep on Ray, without a cluster between them."""

from dataclasses import replace
from types import SimpleNamespace

from fmsjax_orchestration.runs import remote, spreading
from fmsjax_orchestration.runs.lifecycle import Job
from fmsjax_orchestration.runs.sweep import kind_of
from fmsjax_orchestration.settings import checked

import fmsjax


def settings(seed, generations=1):
    return checked(
        {"seed": seed, "algorithm": {"name": "nsga2"}, "stop": {"generations": generations}}
    )


def test_only_jobs_that_are_known_to_be_short_share_a_call():
    pool = SimpleNamespace(nodes=SimpleNamespace(room_for=lambda _: SimpleNamespace(gpus=0)))
    jobs = enumerate(settings(seed, length) for seed in range(4) for length in (1, 2, 3))
    seconds = {kind_of(settings(9, 1)): 0.15, kind_of(settings(9, 2)): 0.3}
    batches = [list(batch) for batch in spreading._batched(pool, jobs, seconds)]
    assert batches == [[1], [2], [4], [5], [0, 3, 6], [7], [8], [10], [11], [9]]


def test_jobs_in_one_call_end_as_they_would_alone_and_keep_their_shops(tmp_path):
    shop, other = fmsjax.read("ft06-agv"), replace(fmsjax.read("ft06-agv"), name="other")
    jobs = [Job(tmp_path / str(n), own, settings(n)) for n, own in enumerate((None, None, other))]
    together = remote.begin(shop, jobs)
    for job in jobs:
        while not (job.folder in together and together[job.folder].is_finished):
            together |= remote.go_on()
    for job in jobs:
        alone = remote.begin(job.shop or shop, [job._replace(shop=None)])
        while not alone[job.folder].is_finished:
            alone = remote.go_on()
        for path in (job.folder / "operations.arrow", job.folder / "instance.json"):
            assert together[job.folder].files[path] == alone[job.folder].files[path]
