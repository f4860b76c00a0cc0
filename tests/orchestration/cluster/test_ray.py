"""Real Ray, always in a process of its own and on loopback."""

import ipaddress
import os
import re
import secrets
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from support import COMMAND, ROOT, finish, same_front, start, wait_for

import fmsjax

RUN = ["instance=ft06-agv", "algorithm=nsga2", "islands.count=3", "report=false"]
LONG = [*RUN, "stop.generations=4000"]


def family(process):
    return psutil.Process(process.pid).children(recursive=True)


def actors(processes):
    found = []
    for process in processes:
        with suppress(psutil.Error):
            found += [process] if "".join(process.cmdline()).startswith("ray::Worker.call") else []
    return found


def is_loopback(address):
    parsed = ipaddress.ip_address(address)
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


def test_a_private_ray_stays_on_loopback_survives_a_killed_actor_and_equals_local(here, cli):
    tracer = ["strace", "-f", "--seccomp-bpf", "-qq", "-o", "calls", "-e", "trace=connect,bind"]
    traces = shutil.which("strace") and subprocess.run([*tracer, "true"]).returncode == 0
    process = start(*LONG, "output=ray", command=[*(tracer if traces else []), *COMMAND])
    wait_for((here / "ray/checkpoint.npz").exists, process)
    members, addresses = family(process), set()
    for member in members:
        with suppress(psutil.NoSuchProcess):
            addresses |= {
                end.ip
                for link in member.net_connections()
                for end in (link.laddr, link.raddr)
                if end
            }
    [server] = [member for member in members if member.name() == "gcs_server"]
    assert server.environ()["RAY_AUTH_MODE"] == "token"
    wait_for(lambda: actors(members), process)[0].kill()
    assert "actor was lost" in finish(process)

    if traces:
        addresses |= set(
            re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', (here / "calls").read_text())
        )
    assert addresses and all(map(is_loopback, addresses)), addresses
    assert not [m for m in members if m.is_running() and m.status() != psutil.STATUS_ZOMBIE]
    cli(*LONG, "islands.backend=local", "output=local")
    assert same_front("ray", "local")
    assert fmsjax.load("ray").migrations.equals(fmsjax.load("local").migrations)


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
    script = [sys.executable, Path(__file__).with_name("two_nodes.py")]
    with subprocess.Popen(
        script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as nodes:
        nodes.address = nodes.stdout.readline().strip()
        assert nodes.address.startswith("127.0.0.1:")
        yield nodes


def test_a_cluster_places_actors_on_gpus_refuses_the_impossible_and_may_lose_a_node(
    here, cli, cluster
):
    address = f"ray.address={cluster.address}"
    assert "no node of the Ray cluster has more" in finish(start(*RUN, address, "ray.gpus=2"), 1)

    process = start(*LONG, address, "ray.gpus=0.5", "output=ray")
    wait_for((here / "ray/checkpoint.npz").exists, process)
    code = (
        "from fmsjax_orchestration.cluster.connection import connected\n"
        f"with connected({cluster.address!r}):\n"
        "    import ray; print(ray.available_resources()['GPU'], flush=True)"
    )
    assert finish(start("-c", code, command=[sys.executable])).startswith(
        "1.0"
    )  # two halves are in use
    print(file=cluster.stdin, flush=True)
    assert "actor was lost" in finish(process)
    cli(*LONG, "islands.backend=local", "output=local")
    assert same_front("ray", "local")


def test_an_installed_wheel_sweeps_over_ray_beside_a_users_own_conf(here, cli):
    source = here / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "outputs", "*.egg-info")
    )
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", here, source]
    subprocess.run(build, check=True, capture_output=True)
    shutil.unpack_archive(next(here.glob("*.whl")), here / "site", "zip")
    shutil.rmtree(source)
    for name in ("conf", "orchestration"):
        (here / name).mkdir()
        (here / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    (here / "conf/config.yaml").write_text("instance: wrong")
    installed = {
        "PYTHONPATH": os.pathsep.join([str(here / "site"), os.environ.get("PYTHONPATH", "")])
    }
    code = "import fmsjax_orchestration.settings as s; print(s.CONF)"
    assert str(here / "site") in finish(start("-c", code, command=[sys.executable], **installed))

    words = [*RUN[:-1], "stop.generations=30", "report=true"]
    sweep = ["-m", "hydra/launcher=ray", *words, "seed=0,1,2,x", "output=s"]
    assert "1 of 4 jobs failed" in finish(start(*sweep, **installed), 1)
    cli(*words, "seed=2", "islands.backend=local", "output=local")
    assert same_front("s/2", "local") and (here / "s/2/report.html").exists()
