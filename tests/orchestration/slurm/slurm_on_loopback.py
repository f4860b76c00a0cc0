"""Runs a Slurm of two nodes in the folder given, until stdin ends. It must be started in network
and host name namespaces of its own, and prints a line once the nodes are idle."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

home = Path(sys.argv[1])
NODES = {"one": 17001, "two": 17002}
SETTINGS = {
    "ClusterName": "loopback",
    "SlurmctldHost": "localhost(127.0.0.1)",
    "SlurmUser": "root",
    "AuthInfo": f"socket={home}/munge,cred_expire=5",  # a job that is queued again waits that long
    "StateSaveLocation": home,
    "SlurmctldPidFile": home / "controller.pid",
    "SlurmdPidFile": home / "%n.pid",
    "SlurmdSpoolDir": home / "%n",
    "SlurmdParameters": "config_overrides",
    "ProctrackType": "proctrack/linuxproc",
    "SelectType": "select/cons_tres",
    "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
    "PreemptType": "preempt/partition_prio",
    "PreemptMode": "REQUEUE",
    "MpiDefault": "none",
}
lines = [f"{key}={value}" for key, value in SETTINGS.items()]
lines += [f"NodeName={n} NodeAddr=127.0.0.1 Port={port} CPUs=2" for n, port in NODES.items()]
lines += [
    "PartitionName=main Nodes=ALL Default=YES",
    "PartitionName=urgent Nodes=ALL PriorityTier=9",
]
Path(os.environ["SLURM_CONF"]).write_text("\n".join(lines) + "\n")

socket.sethostname("localhost")
for command in (
    "ip link set lo up",
    "ip address add 127.0.0.2/8 dev lo",  # or the resolver takes the machine to have no IPv4
    f"mungekey --keyfile {home}/key",
):
    subprocess.run(command.split(), check=True)
files = (
    f"--key-file {home}/key --socket {home}/munge --pid-file {home}/m.pid --seed-file {home}/seed"
)
commands = [f"munged -F --force {files}", "slurmctld -D", *(f"slurmd -D -N {n}" for n in NODES)]
daemons = []
with (home / "log").open("w") as log:
    try:
        for command in commands:
            daemons.append(subprocess.Popen(command.split(), stdout=log, stderr=log))
            time.sleep(0.5)
        for _ in range(60):
            if subprocess.getoutput("sinfo -h -p main -o '%D %T'") == "2 idle":
                print("ready", flush=True)
                sys.stdin.read()
                break
            time.sleep(0.5)
        subprocess.run(["scancel", "--user=root"])
        for _ in range(80):
            time.sleep(0.5 * bool(subprocess.getoutput("squeue -h")))
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()
