"""The two ends of a sweep on Ray, without a cluster between them."""

from collections import defaultdict
from dataclasses import replace
from itertools import cycle
from types import SimpleNamespace

import pytest
from fmsjax_orchestration.cluster.nodes import Nodes, Room
from fmsjax_orchestration.cluster.pool import Actor, Lost, Pool
from fmsjax_orchestration.settings import checked
from fmsjax_orchestration.sweeps import remote, spreading
from fmsjax_orchestration.sweeps.lifecycle import Job
from fmsjax_orchestration.sweeps.sweep import kind_of
from fmsjax_orchestration.sweeps.workers import Workers

import fmsjax
from fmsjax.run import checkpoint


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
    jobs = [
        Job(tmp_path / str(n), its_shop, settings(n))
        for n, its_shop in enumerate((None, None, other))
    ]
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


class UnsteadyPool:
    """Has one actor, which is lost after every `replies` replies."""

    def __init__(self, replies):
        self.outcomes = cycle([*[False] * replies, True])
        self.nodes = Nodes()
        self.nodes.room_for = lambda _: Room(gpus=0, actors=1, barred=frozenset())
        self.size = 1
        self.losses = 0
        self.idle = defaultdict(lambda: True)
        self.calls = []

    def want(self, *_):
        pass

    give_back = want
    allow_retry = Pool.allow_retry

    def take(self, needs, _):
        return Actor(None, "", needs, 0, "node")

    def shared(self, value):
        return value

    def call(self, actor, _, function, *given):
        self.calls.append((actor, function, given))

    def collect(self):
        actor, function, given = self.calls.pop()
        is_lost = next(self.outcomes)
        self.losses += is_lost
        return [(actor, Lost("a spot node went") if is_lost else function(*given))]


@pytest.mark.parametrize("replies", [0, 2])
def test_only_failures_in_a_row_end_a_job(cli, monkeypatch, replies):
    pool = UnsteadyPool(replies)
    monkeypatch.setattr(Workers, "pool_for", lambda *_: pool)
    monkeypatch.setattr(checkpoint, "pause_after", lambda _: 0)  # a reply per migration
    words = ["instance=ft06-agv", "algorithm=nsga2", "islands.count=2", "islands.interval=5"]
    cli("-m", "hydra/launcher=ray", *words, "stop.generations=60", "output=s", fails=not replies)
    assert pool.losses > 4 if replies else "failed 4 times in a row" in cli.err
