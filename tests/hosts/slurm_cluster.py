"""Slurm on the three hosts, which must share the folder. Host 1 is also the controller."""

import secrets
from pathlib import Path

from hosts.network import ADDRESSES, wait_until

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged")
NODES = [f"host{number}" for number in ADDRESSES]
_SETTINGS = {
    "ClusterName": "hosts",
    "SlurmctldHost": f"host1({ADDRESSES[1]})",
    "SlurmUser": "root",
    "AuthInfo": "socket=/tmp/munge,cred_expire=5",  # a job that is queued again waits that long
    "StateSaveLocation": "/tmp/state",
    "SlurmctldPidFile": "/tmp/controller.pid",
    "SlurmdPidFile": "/tmp/node.pid",
    "SlurmdSpoolDir": "/tmp/spool",
    "SlurmdParameters": "config_overrides",
    "ProctrackType": "proctrack/linuxproc",
    "SelectType": "select/cons_tres",
    "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
    "PreemptType": "preempt/partition_prio",
    "PreemptMode": "REQUEUE",
    "MpiDefault": "none",
}


def start_slurm(hosts):
    """The nodes have no addresses in its configuration, so their names are looked up."""
    lines = [f"{key}={value}" for key, value in _SETTINGS.items()]
    lines += [f"NodeName={node} CPUs=1" for node in NODES]
    lines += ["PartitionName=main Nodes=ALL Default=YES"]
    lines += ["PartitionName=urgent Nodes=ALL PriorityTier=9"]
    hosts.environment["SLURM_CONF"] = str(hosts.files / "slurm.conf")
    Path(hosts.environment["SLURM_CONF"]).write_text("\n".join(lines) + "\n")
    key = hosts.files / "munge.key"
    key.write_bytes(secrets.token_bytes(128))
    key.chmod(0o600)

    files = ["--socket=/tmp/munge", "--pid-file=/tmp/munge.pid", "--seed-file=/tmp/munge.seed"]
    for number in ADDRESSES:
        hosts.start(
            number, "munged", "-F", "--force", f"--key-file={key}", *files, log=f"munge{number}"
        )
    firsts = hosts.first_processes.values()
    wait_until(lambda: all(Path(f"/proc/{each.pid}/root/tmp/munge").exists() for each in firsts))
    hosts.start(1, "slurmctld", "-D", log="controller")
    for number in ADDRESSES:
        hosts.start(number, "slurmd", "-D", log=f"slurm{number}")
    wait_until(lambda: hosts.run(1, "sinfo", "-h", "-p", "main", "-o", "%D %T") == "3 idle")


def state_of(hosts, job):
    return hosts.run(1, "squeue", "--noheader", "--states=all", f"--job={job}", "--format=%T")


def preempt(hosts):
    """Returns when all other jobs have made way."""
    hosts.run(1, "srun", "--partition=urgent", f"--nodes={len(NODES)}", "--exclusive", "true")
