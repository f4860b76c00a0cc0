"""The pool's choice of actors, with a stand-in for Ray whose replies come in a set order."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest
import ray
from fmsjax_orchestration.cluster import nodes
from fmsjax_orchestration.cluster.pool import ATTEMPTS, Pool
from fmsjax_orchestration.settings import Ray

from fmsjax.errors import FmsjaxError

pytestmark = pytest.mark.filterwarnings("ignore::fmsjax.errors.FmsjaxWarning")
NEEDS = nodes.Needs(Ray(), "auto")


class Call:
    """An actor's method, which the test answers."""

    def __init__(self):
        self.reply = Future()

    def remote(self, *_):
        return SimpleNamespace(future=lambda: self.reply)


@pytest.fixture
def join(monkeypatch):
    """Adds a node to a cluster of only a head. The pool does not look for new ones by itself."""
    listed = []

    def add(name, **resources):
        facts = {"NodeManagerHostname": name, "NodeManagerAddress": "127.0.0.1"}
        listed.append({"NodeID": name, "Alive": True, "Resources": resources, **facts})

    starter = SimpleNamespace(remote=lambda _: SimpleNamespace(where=Call(), ready=Call()))
    monkeypatch.setattr(ray, "remote", lambda _: SimpleNamespace(options=lambda **_: starter))
    monkeypatch.setattr(ray, "nodes", lambda: listed)
    monkeypatch.setattr(ray, "kill", lambda _: None)
    monkeypatch.setattr(nodes, "_FRESH_SECONDS", 3600)
    add("head")
    return add


def die_as_they_start(pool, actors, node):
    for actor in actors:
        actor.handle.where.reply.set_result(node)
        actor.handle.ready.reply.set_exception(ray.exceptions.RayActorError())
    pool.collect()


def test_an_actor_that_lands_on_a_gpu_not_yet_seen_gives_way_to_one_that_uses_it(join):
    pool = Pool(may_grow=True)
    pool.want(NEEDS, 1)
    [waiting] = pool.actors[NEEDS]
    join("new", CPU=1, GPU=1)
    waiting.handle.where.reply.set_result("new")
    pool.collect()
    pool.want(NEEDS, 1)
    assert [actor.gpus for actor in pool.actors[NEEDS]] == [1]


def test_false_starts_on_a_node_that_is_set_aside_do_not_end_the_wait_for_another(join):
    join("bad", CPU=ATTEMPTS)
    pool = Pool(may_grow=True)
    pool.want(NEEDS, ATTEMPTS)
    die_as_they_start(pool, list(pool.actors[NEEDS]), "bad")
    assert "bad" in pool.nodes.broken
    assert pool.want(NEEDS, ATTEMPTS) == 0
    assert pool.size == 1  # which waits for a node


def test_actors_that_always_die_before_they_name_their_node_end_the_wait(join):
    join("worker", CPU=1)
    pool = Pool(may_grow=False)
    for _ in range(ATTEMPTS):
        pool.want(NEEDS, 1)
        [actor] = pool.actors[NEEDS]
        actor.handle.where.reply.set_exception(ray.exceptions.RayActorError())
        pool.collect()
    with pytest.raises(FmsjaxError, match="die as they start"):
        pool.want(NEEDS, 1)
