"""Process 1 of a host: sets up its name, files and network, and ends with its parent's socket.

Arguments: that socket, the host's number, its folder, and the folders that it shares with others.
"""

import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

TUNSETIFF = 0x400454CA
TAP_WITHOUT_HEADER = 0x1002

parent = socket.socket(fileno=int(sys.argv[1]))
number, folder, *shared = sys.argv[2:]


def run(*words, **options):
    subprocess.run(words, check=True, **options)


socket.sethostname(f"host{number}")
for name in ("hosts", "nsswitch.conf", "resolv.conf"):
    run("mount", "--bind", f"{folder}/{name}", f"/etc/{name}")
opened = {path: os.open(path, os.O_PATH) for path in shared}
for private in filter(os.path.isdir, ("/tmp", "/dev/shm", "/run/nscd")):
    run("mount", "-t", "tmpfs", "none", private)
for path, descriptor in opened.items():
    Path(path).mkdir(parents=True, exist_ok=True)
    source = f"/proc/self/fd/{descriptor}"
    run("mount", "--no-canonicalize", "--rbind", source, path, pass_fds=[descriptor])
Path("/tmp/home").mkdir()
Path("/tmp/home/ray_bootstrap_config.yaml").write_text("{}")

if (switch := Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")).exists():
    switch.write_text("1")
tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"eth0", TAP_WITHOUT_HEADER))
run("ip", "link", "set", "lo", "up")
run("ip", "link", "set", "eth0", "address", f"02:00:00:00:00:0{number}", "mtu", "9000", "up")
run("ip", "address", "add", f"10.28.0.{number}/24", "dev", "eth0")

signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # orphans leave no zombies
socket.send_fds(parent, [b"ready"], [tap])
parent.recv(1)
