"""Runs a head and two worker nodes until standard input ends, and prints the address and each node's processes.

`ray start` adds no node to a Ray that is held to loopback, so this uses Ray's own class for local clusters.
"""

import json
import sys

from ray.cluster_utils import Cluster

if __name__ == "__main__":
    cluster, common = Cluster(), {"object_store_memory": 100 << 20}
    nodes = [
        cluster.add_node(num_cpus=0, include_dashboard=False, **common),
        cluster.add_node(num_cpus=1, **common),
        cluster.add_node(num_cpus=2, resources={"big": 1}, **common),
    ]
    processes = [[each.process.pid for kind in node.all_processes.values() for each in kind] for node in nodes]
    print(json.dumps([cluster.address, processes]), flush=True)
    sys.stdin.read()
    cluster.shutdown()
