"""A Ray cluster on loopback. Each line on stdin is a node's resources and environment as JSON, and
starts it; `null` removes the last. Each is answered with the cluster's address."""

import json
import os
import sys
import tempfile
from pathlib import Path

from fmsjax_orchestration.cluster.connection import private_environment
from fmsjax_orchestration.machine import environment

with tempfile.TemporaryDirectory(dir="/tmp") as home:
    os.environ.update(private_environment(Path(home)), RAY_TMPDIR=home)
    from ray.cluster_utils import Cluster

    cluster, nodes = Cluster(), []
    try:
        for node in map(json.loads, sys.stdin):
            if node is None:
                cluster.remove_node(nodes.pop(), allow_graceful=False)
            else:
                with environment(node.pop("environment", {})):
                    usual = {
                        "include_dashboard": False,
                        "object_store_memory": 2**27,
                        "num_gpus": 0,
                    }
                    nodes.append(cluster.add_node(**usual | node))
            print(cluster.address, flush=True)
    finally:
        cluster.shutdown()
