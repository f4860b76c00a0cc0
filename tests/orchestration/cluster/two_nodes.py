"""A Ray cluster of two nodes on loopback, each with one core and one logical GPU.

It prints its address. A line on stdin removes the second node, and the end of stdin ends it.
"""

import os
import sys
import tempfile
from pathlib import Path

from fmsjax_orchestration.cluster.connection import private_environment

with tempfile.TemporaryDirectory(dir="/tmp") as home:
    os.environ.update(private_environment(Path(home)), RAY_TMPDIR=home)
    from ray.cluster_utils import Cluster

    node = {"num_cpus": 1, "num_gpus": 1, "object_store_memory": 2**27}
    cluster = Cluster()
    try:
        cluster.add_node(include_dashboard=False, **node)
        second = cluster.add_node(**node)
        print(cluster.address, flush=True)
        for _ in sys.stdin:
            cluster.remove_node(second, allow_graceful=False)
    finally:
        cluster.shutdown()
