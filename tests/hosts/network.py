"""Hosts that have their own network, processes, name and temporary folder."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from fmsjax_orchestration.cluster.connection import LOOPBACK, QUIET

from hosts.switch import Switch

ADDRESSES = {number: f"10.28.0.{number}" for number in (1, 2, 3)}
ROOT = Path(__file__).parents[2]
TOOLS = ("unshare", "nsenter", "ip", "strace")
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.defpath, "/usr/sbin", "/sbin"])
NAMESPACES = ("--net", "--mount", "--uts", "--ipc", "--pid")

# A stock `ray start` asks for the route to a public address, even when it is told its own.
RAY_WITHOUT_THAT = f"""#!{sys.executable}
import sys
from ray._private import ray_constants, services
from ray.scripts import scripts

told = sys.argv[sys.argv.index("--node-ip-address") + 1]
services.node_ip_address_from_perspective = lambda address=None: told
ray_constants.ENABLE_RAY_CLUSTER = True
scripts.main()
"""


def missing(*tools):
    return [tool for tool in (*TOOLS, *tools) if not shutil.which(tool, path=PATH)]


@contextmanager
def three_hosts(folder, sharing=(1,), is_traced=True):
    """Commands run in `folder` on the hosts that are `sharing` it. The others cannot see it, if it
    lies under /tmp. All share the installation and the compiled code."""
    with ExitStack() as stack:
        hosts = Hosts(folder, sharing, is_traced)
        devices = {number: hosts.boot(stack, number) for number in ADDRESSES}
        hosts.switch = Switch(devices)
        stack.callback(hosts.switch.close)
        yield hosts


class Hosts:
    def __init__(self, folder, sharing, is_traced):
        self.folder = folder
        self.sharing = sharing
        self.is_traced = is_traced
        self.files = folder / "hosts"  # their configuration, logs and traces
        self.first_processes = {}
        (self.files / "bin").mkdir(parents=True)
        (self.files / "bin/ray").write_text(RAY_WITHOUT_THAT)
        (self.files / "bin/ray").chmod(0o755)
        self.cache = Path(os.environ.get("FMSJAX_CACHE") or self.files / "cache")
        self.cache.mkdir(0o700, parents=True, exist_ok=True)
        inherited = ("XLA_FLAGS", "JAX_NUM_CPU_DEVICES", "OPENBLAS_NUM_THREADS", "PYTHONPATH")
        self.environment = (
            QUIET | LOOPBACK | {n: os.environ[n] for n in inherited if n in os.environ}
        )
        self.environment |= {
            "PATH": f"{self.files / 'bin'}{os.pathsep}{PATH}",
            "HOME": "/tmp/home",
            "LANG": "C.UTF-8",
            "JAX_PLATFORMS": "cpu",
            "RAY_worker_niceness": "0",  # or the machine's other work starves the actors
            "FMSJAX_CACHE": str(self.cache),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }

    def boot(self, stack, number):
        """Returns the host's network device."""
        etc = self.files / f"host{number}"
        etc.mkdir()
        # As on Debian, a host's own name stands for a loopback address.
        names = ADDRESSES | {number: "127.0.1.1"}
        lines = [f"{address} host{other}\n" for other, address in names.items()]
        (etc / "hosts").write_text("".join(["127.0.0.1 localhost\n", *lines]))
        (etc / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        (etc / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        shared = [ROOT, sys.prefix, sys.base_prefix, self.cache, self.files]
        shared += [self.folder] if number in self.sharing else []

        ours, theirs = socket.socketpair()
        script = Path(__file__).with_name("first_process.py")
        command = ["unshare", *NAMESPACES, "--fork", "--mount-proc", "--kill-child"]
        command += [sys.executable, "-I", script, theirs.fileno(), number, etc, *shared]
        with theirs:
            process = subprocess.Popen(
                list(map(str, command)), pass_fds=[theirs.fileno()], env={"PATH": PATH}
            )
        stack.enter_context(process)
        stack.enter_context(ours)
        _, [device], _, _ = socket.recv_fds(ours, 8, 1)
        [self.first_processes[number]] = psutil.Process(process.pid).children()
        return device

    def start(self, number, *words, log=None):
        """A command on a host. Its output goes to pipes, or to the file named `log`."""
        place = self.folder if number in self.sharing else "/tmp"
        command = ["nsenter", f"--target={self.first_processes[number].pid}", *NAMESPACES]
        command += ["env", f"--chdir={place}"]
        if self.is_traced:
            trace = self.files / f"trace-{secrets.token_hex(4)}"
            command += ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect", "-o", trace]
        with ExitStack() as stack:
            output = stack.enter_context((self.files / log).open("w")) if log else subprocess.PIPE
            return subprocess.Popen(
                list(map(str, [*command, *words])),
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                text=True,
            )

    def run(self, number, *words):
        process = self.start(number, *words)
        output, errors = process.communicate(timeout=300)
        assert process.returncode == 0, errors
        return output.strip()

    def processes(self, number, name=""):
        """Those on a host whose command line holds `name`."""
        first = self.first_processes[number]
        namespace = Path(f"/proc/{first.pid}/ns/pid").readlink()
        found = []
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                is_here = Path(f"/proc/{process.pid}/ns/pid").readlink() == namespace
                if is_here and process != first and name in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def kill(self, number, name=""):
        """Returns how many processes it has killed."""
        processes = [each for each in self.processes(number, name) if not name or not _traces(each)]
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        return len(processes)

    def addresses_tried(self):
        """Other than loopback. A datagram for an outside address shows as `no route`."""
        text = "".join(path.read_text() for path in self.files.glob("trace-*"))
        found = re.findall(r'(?:inet_addr\(|AF_INET6, )"(?:::ffff:)?([^"]+)"', text)
        tried = {address for address in found if not address.startswith(("127.", "::1"))}
        for first in self.first_processes.values():
            names, counts, *_ = Path(f"/proc/{first.pid}/net/snmp").read_text().splitlines()
            if dict(zip(names.split(), counts.split(), strict=True))["OutNoRoutes"] != "0":
                tried.add("no route")
        return tried


def _traces(process):
    with suppress(psutil.Error):
        return process.name() == "strace"
    return False


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.1)
    return found
