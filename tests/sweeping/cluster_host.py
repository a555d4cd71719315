"""Holds a Ray cluster on loopback, and answers a JSON line for each command on standard input."""

import json
import sys

import ray
from ray._raylet import GcsClient
from ray.autoscaler.sdk import request_resources
from ray.cluster_utils import Cluster
from ray.core.generated.autoscaler_pb2 import DRAIN_NODE_REASON_PREEMPTION, GetClusterResourceStateReply
from ray.experimental.internal_kv import _internal_kv_get

STORE = {"object_store_memory": 100 * 2**20}
QUICK_TO_MISS_A_NODE = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}

head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": int(sys.argv[1])}
# Jobs need the head's agent, whose usual port any other Ray on this machine may have taken.
head["dashboard_agent_listen_port"] = int(sys.argv[2])
cluster = Cluster(True, head_node_args=head | STORE | {"_system_config": QUICK_TO_MISS_A_NODE})
ray.init(cluster.address, log_to_driver=False)
gcs = GcsClient(address=cluster.address)
nodes = {}


def address():
    return cluster.address


def add():
    node = cluster.add_node(num_cpus=1, memory=2**31, **STORE)
    nodes[node.node_id] = node
    return node.node_id


def remove(node_id):
    cluster.remove_node(nodes.pop(node_id), allow_graceful=False)


def node_ids():
    return list(nodes)


def preempt(node_id):
    """The notice that a cloud gives, and then the node's end."""
    gcs.drain_node(node_id, DRAIN_NODE_REASON_PREEMPTION, "spot", 1)
    remove(node_id)


def request(cpus):
    request_resources(num_cpus=cpus)


def requested():
    """What a user has asked of the autoscaler."""
    return json.loads(_internal_kv_get(b"autoscaler_resource_request") or "[]")


def demand():
    """What the autoscaler would find waiting for a node."""
    state = GetClusterResourceStateReply.FromString(gcs.get_cluster_resource_state()).cluster_resource_state
    waiting = state.pending_resource_requests
    return [dict(each.request.resources_bundle) for each in waiting for _ in range(each.count)]


def reserved_memory():
    return ray.cluster_resources()["memory"] - ray.available_resources()["memory"]


for line in sys.stdin:
    number, command, *arguments = json.loads(line)
    print(f"\nanswer {number} {json.dumps(globals()[command](*arguments))} end", flush=True)
