"""Ray on three hosts that share no files, under faults."""

import random
import signal

import psutil
import pytest
from hosts import ray_cluster as cluster
from hosts.network import wait_until
from support import COMMAND, finish, same_front

import fmsjax

pytestmark = pytest.mark.slow
ISLANDS = ["instance=ft06-agv", "algorithm=nsga2", "islands.count=2", "report=false"]


@pytest.fixture
def hosts(boot):
    hosts = boot()
    hosts.environment["RAY_gcs_rpc_server_reconnect_timeout_s"] = "5"  # of 60 by default
    return hosts


def test_islands_end_as_unbroken_ones_do_whatever_befalls_them(hosts, cli):
    cluster.start_cluster(hosts)
    words = [*ISLANDS, "islands.interval=100", "stop.generations=8000"]
    cli(*words, "islands.backend=local", "output=unbroken")
    chance = random.Random(28)

    faults = [cluster.part_workers, cluster.delay_packets, cluster.lose_packets, cluster.kill_actor]
    outcome = cluster.run_through(hosts, words, "parted", faults, chance)
    assert outcome.faults == faults and "actor was lost" in outcome.said and hosts.switch.dropped
    assert fmsjax.load("parted").info["device"].startswith("2 Ray actors")
    assert same_front("parted", "unbroken")

    faults = [cluster.kill_node, cluster.lose_head]
    outcome = cluster.run_through(hosts, words, "headless", faults, chance)
    assert outcome.faults == faults and outcome.was_resumed
    assert "made 1 front from the last checkpoints" in outcome.said
    assert same_front("headless", "unbroken")


def test_a_time_limit_holds_when_an_actor_falls_silent(hosts, here):
    cluster.start_cluster(hosts)
    driver = hosts.start(
        1, *COMMAND, *ISLANDS, "stop.seconds=12", f"ray.address={cluster.HEAD}", "output=run"
    )
    wait_until((here / "run/checkpoint.npz").exists)
    [actor] = hosts.processes(3, cluster.ACTOR)
    actor.suspend()  # its node is well, so Ray would wait for ever
    assert "the run's time is over" in finish(driver)
    result = fmsjax.load("run")
    assert result.info["status"] == "finished" and not fmsjax.verify(result)


def test_a_host_without_a_node_is_told_the_cure_and_hears_ctrl_c(hosts):
    cluster.start_nodes(hosts, 1)
    words = [*COMMAND, *ISLANDS, f"ray.address={cluster.HEAD}"]
    assert f"ray start --address={cluster.HEAD} --num-cpus=0" in finish(hosts.start(2, *words), 1)

    earlier = set(hosts.files.glob("trace-*"))
    driver = hosts.start(2, *words)
    [trace] = wait_until(lambda: set(hosts.files.glob("trace-*")) - earlier)
    wait_until(lambda: "6379" in trace.read_text())  # it has found the head
    [tracer] = psutil.Process(driver.pid).children()
    tracer.children()[0].send_signal(signal.SIGINT)
    assert "ray start" not in finish(driver, 128 + signal.SIGINT)
