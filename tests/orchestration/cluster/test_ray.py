"""Real Ray, always in a process of its own and on loopback."""

import ipaddress
import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from fmsjax_orchestration.cluster import connection
from support import COMMAND, ROOT, finish, same_front, start, wait_for

import fmsjax

pytestmark = pytest.mark.slow

RUN = ["instance=ft06-agv", "algorithm=nsga2", "islands.count=3", "report=false"]
LONG = [*RUN, "stop.generations=4000"]


def family(process):
    return psutil.Process(process.pid).children(recursive=True)


def actors(processes):
    found = []
    for process in processes:
        with suppress(psutil.Error):
            found += [process] if "".join(process.cmdline()).startswith("ray::Worker") else []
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
def nodes(monkeypatch):
    """Starts a node, or without resources removes the last. Returns the cluster's address."""
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))
    script = [sys.executable, Path(__file__).with_name("nodes_on_loopback.py")]
    with subprocess.Popen(
        script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def change(**node):
            print(json.dumps(node or None), file=process.stdin, flush=True)
            address = process.stdout.readline().strip()
            assert address.startswith("127.0.0.1:")
            return address

        yield change


@pytest.mark.parametrize(
    "words",
    [
        "islands.topology=random stop.evaluations=60000",
        "islands.topology=star stop.stagnation=25",
        "islands.topology=full stop.generations=2000 stop.target=182",
    ],
)
def test_actors_that_trade_among_themselves_end_where_one_process_ends(here, cli, nodes, words):
    words = [*RUN, "islands.count=5", "islands.interval=2", *words.split()]
    finish(start(*words, f"ray.address={nodes(num_cpus=3)}", "output=ray"))
    cli(*words, "islands.backend=local", "output=local")
    on_ray, local = fmsjax.load("ray"), fmsjax.load("local")
    assert on_ray.info["device"].startswith("3 Ray actors")
    assert on_ray.info["evaluations"] == local.info["evaluations"]
    assert on_ray.migrations.num_rows > 9 and on_ray.migrations.equals(local.migrations)
    assert same_front("ray", "local")


def read_until(process, text):
    seen = ""
    while text not in seen:
        more = os.read(process.stderr.fileno(), 4096)
        assert more, seen
        seen += more.decode(errors="replace")
    return seen


def test_islands_take_a_node_that_joins_late_and_may_lose_it(here, cli, nodes):
    address = f"ray.address={nodes(num_cpus=1)}"
    assert "no node of the Ray cluster has more" in finish(start(*RUN, address, "ray.gpus=2"), 1)

    process = start(
        *RUN, "stop.generations=1000000", "islands.topology=full", address, "output=ray"
    )
    wait_for((path := here / "ray/checkpoint.npz").exists, process)
    nodes(num_cpus=1)
    wait_for(lambda: str(np.load(path)["device"]).startswith("2 Ray actors"), process)
    nodes()
    read_until(process, "actor was lost")
    wait_for(lambda: str(np.load(path)["device"]).startswith("1 Ray actors"), process)
    process.terminate()
    finish(process, 128 + signal.SIGTERM)

    # The islands stand at different generations, so the comparison is made a little later.
    info = json.loads((here / "ray/run.json").read_text())
    last = info["settings"]["stop"]["generations"] = info["generations"] + 1
    (here / "ray/run.json").write_text(json.dumps(info))
    cli("resume", "ray", "islands.backend=local")
    cli(
        *RUN,
        f"stop.generations={last}",
        "islands.interval=1000",
        "islands.topology=full",
        "islands.backend=local",
        "output=local",
    )
    assert same_front("ray", "local")


def test_a_sweep_whose_actors_go_before_its_signal_still_stores_every_front(here, nodes):
    """As when Slurm ends a job's nodes and its driver at once."""
    address = nodes(num_cpus=0)
    nodes(num_cpus=2)
    words = [*RUN[:2], "stop.generations=10000000", "seed=0,1", "ray.wait=600"]
    process = start("-m", *words, f"ray.address={address}", "output=s")
    wait_for(lambda: len(list(here.glob("s/*/checkpoint.npz"))) == 2, process)
    nodes()
    read_until(process, "actor was lost")
    process.terminate()
    finish(process, 128 + signal.SIGTERM)
    for folder in ("s/0", "s/1"):
        info = fmsjax.load(folder).info
        assert info["status"] == "interrupted"
        assert info["generations"] == np.load(f"{folder}/checkpoint.npz")["0/generation"]


def test_a_sweep_waits_for_workers_and_loses_no_job_to_bad_ones(here, cli, nodes):
    for name, package in (("broken", "fmsjax"), ("crashing", "numba")):
        (here / name / package).mkdir(parents=True)
    (here / "broken/fmsjax/__init__.py").write_text("raise ImportError('half installed')")
    (here / "crashing/numba/__init__.py").write_text("import os; os._exit(1)")
    address = nodes(num_cpus=0)
    words = ["instance=ft06-agv", "stop.generations=2", "seed=range(8)"]
    process = start("-m", *words, "ray.cpus=1,9", "output=s", RAY_ADDRESS=address)
    read_until(process, "waiting for the Ray cluster to get a node")
    nodes(num_cpus=1, environment={"PYTHONPATH": str(here / "broken")})
    assert "ImportError: half installed" in read_until(process, "half installed")
    nodes(num_cpus=1, environment={"PYTHONPATH": str(here / "crashing")})
    read_until(process, "its actors keep failing")
    nodes(num_cpus=1, num_gpus=1)
    output = finish(process, 1)
    assert "Ray counts a GPU that JAX cannot use" in output
    assert "8 of 16 jobs failed" in output
    statuses = re.findall(r"ray.cpus=(\d) +(\w+)", output)
    assert sorted(statuses) == [("1", "finished")] * 8 + [("9", "failed")] * 8

    finish(start(*words[:2], "seed=7", "report=false", f"ray.address={address}", "output=one"))
    assert fmsjax.load("one").info["device"].startswith("1 Ray actors")
    assert same_front("one", "s/14")


def test_an_address_that_does_not_answer_is_reported(cli, monkeypatch):
    monkeypatch.setattr(connection, "_PROBE_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{server.getsockname()[1]}")
        assert "nothing came" in cli(*RUN[:2], fails=True)
        server.accept()[0].close()
        threading.Thread(target=lambda: server.accept()[0].sendall(b"HTTP/1.1 400")).start()
        assert "no Ray cluster answers" in cli("-m", *RUN[:2], "seed=0,1", fails=True)
    monkeypatch.setenv("RAY_ADDRESS", "")
    cli(*RUN[:2], "stop.generations=1", "report=false")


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
