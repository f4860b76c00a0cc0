"""Starts a private Ray that stays on this machine, or joins a cluster.

Left to itself, Ray listens on every interface and contacts outside and cloud metadata addresses.
"""

import logging
import os
import secrets
import site
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from fmsjax.errors import FmsjaxError, first_line
from fmsjax.support import system
from fmsjax.support.cores import machine_cores, machine_memory

from ..machine import environment
from ..settings import NO_PRIVATE_RAY
from ..signals import caught_signal, check_signals, interruptibly, keeping_handlers, shielded
from ..supervisor import tell_supervisor

QUIET = {
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` uploads the working directory
    "RAY_ENABLE_AUTO_CONNECT": "0",  # or a stray call starts a Ray with its defaults
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # one report is sent even when disabled
}
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # it works on Linux too
_OPTIONS: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_PROBE_SECONDS = 4.0
_JOIN_SECONDS = 60.0
_LEAVING_SECONDS = 5.0
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"  # with an empty SETTINGS frame


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Ray reads its environment when it is imported, so nothing may import it before this."""
    tell_supervisor(is_on_ray=True, is_on_a_cluster=address is not None)
    with ExitStack() as stack:
        # Ray would take SIGTERM, and leave half a start behind.
        with keeping_handlers(), shielded():
            if address is None:
                _start_private(stack)
            else:
                _join(stack, address)
        yield


def private_environment(home: Path) -> dict[str, str]:
    """With this file in its home, Ray does not ask a cloud where it runs."""
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return QUIET | LOOPBACK | {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}


def _start_private(stack: ExitStack) -> None:
    if system.is_windows():
        raise FmsjaxError(NO_PRIVATE_RAY)
    # Ray's sockets lie in here, and their paths must be short.
    parent = tempfile.gettempdir() if len(os.fsencode(tempfile.gettempdir())) <= 24 else "/tmp"
    home = stack.enter_context(tempfile.TemporaryDirectory(None, "fms", parent, True))
    private = private_environment(Path(home))
    private_home = {"HOME": private.pop("HOME")}
    secret = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    stack.enter_context(environment(private | secret))
    import ray

    if ray._private.ray_constants.ENABLE_RAY_CLUSTER:
        raise FmsjaxError("Ray was imported with its own defaults; start fmsjax in a new process")
    stack.callback(_shut_down, set(psutil.Process().children(recursive=True)))
    room = min(max(min(psutil.virtual_memory().available, machine_memory()) // 16, 2**27), 2**31)
    with environment(private_home):
        try:
            ray.init(
                address="local",
                include_dashboard=False,
                num_cpus=machine_cores(),
                object_store_memory=room,
                _temp_dir=home,
                **_OPTIONS,
            )
        except Exception as error:
            raise FmsjaxError(
                f"cannot start Ray: {error}; islands.backend=local needs none"
            ) from None


def _join(stack: ExitStack, address: str) -> None:
    target = os.environ.get("RAY_ADDRESS") or address if address == "auto" else address
    if target == "auto":
        with suppress(OSError):
            base = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
            target = (Path(base) / "ray" / "ray_current_cluster").read_text().strip()
    host, _, port = target.rpartition("://")[2].rpartition(":")
    if target == "local" or (target != "auto" and not port.isdecimal()):
        raise FmsjaxError(f"the Ray address is {target!r}; expected auto or host:port")
    if target != "auto" and (fault := _silence(host.strip("[]"), int(port))):
        raise FmsjaxError(f"no Ray cluster answers at ray.address={target}: {fault}")
    if not target.startswith("ray://"):
        _wait_for_a_node_here(target)
    is_here = host.startswith("127.") or host in ("localhost", "[::1]")
    stack.enter_context(environment(QUIET | LOOPBACK if is_here else QUIET))
    import ray

    try:
        interruptibly(lambda: ray.init(address=target, **_OPTIONS), _JOIN_SECONDS)
    except Exception as error:
        is_late = isinstance(error, TimeoutError)
        reason = f"that took over {_JOIN_SECONDS:g} s" if is_late else first_line(error)
        raise FmsjaxError(
            f"cannot join the Ray cluster at ray.address={address}: {reason}"
        ) from None
    stack.callback(_leave)


def _wait_for_a_node_here(target: str) -> None:
    """Ray looks for one in the same way, but for a minute, and names no cure."""
    deadline = time.monotonic() + _PROBE_SECONDS
    while not any(
        each.info["name"].startswith("raylet") for each in psutil.process_iter(["name"], "")
    ):
        if time.monotonic() > deadline:
            raise FmsjaxError(
                "this host runs no node of the Ray cluster, and a driver needs one. Run fmsjax on "
                f"one of its nodes, or add this host: ray start --address={target} --num-cpus=0"
            )
        check_signals()
        time.sleep(0.1)


def _leave() -> None:
    """Ray would wait for a cluster that is gone. Its actors end with this process in any case."""
    import ray

    if not caught_signal():
        with suppress(TimeoutError):
            interruptibly(ray.shutdown, _LEAVING_SECONDS)


def _silence(host: str, port: int) -> str | None:
    """Why no gRPC server answers there, if none does. Ray itself would retry for minutes."""
    findings: list[str | None] = [f"nothing came in {_PROBE_SECONDS:g} s"]

    def probe() -> None:
        try:
            with socket.create_connection((host, port), _PROBE_SECONDS + 1) as link:
                if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                    link.sendall(_GREETING)
                    if link.recv(9)[3:4] != b"\4":
                        raise OSError("something else listens there")
            findings.append(None)
        except (OSError, OverflowError, UnicodeError) as error:
            findings.append(str(error))

    thread = threading.Thread(target=probe, daemon=True)  # looking a name up has no time limit
    thread.start()
    thread.join(_PROBE_SECONDS)
    return findings[-1]


def _shut_down(before: set[psutil.Process]) -> None:
    import ray

    with shielded():
        started = set(psutil.Process().children(recursive=True)) - before
        ray.shutdown()
        for process in started:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(started, timeout=1)
