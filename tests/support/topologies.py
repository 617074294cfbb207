"""Replicas, Sentinels and clusters of real servers."""

from itertools import count

from redis.crc import key_slot

from tests.support.processes import free_port, until

QUICK_SYNC = ("--repl-diskless-sync-delay", 0)
SLOTS_EACH = 5462


def replica_of(processes, master, *settings):
    replica = processes.server("--replicaof", "127.0.0.1", master.port, *QUICK_SYNC, *settings)
    until(lambda: in_sync(replica))
    return replica


def in_sync(replica):
    return replica.redis.info("replication").get("master_link_status") == "up"


def start_sentinel(processes, port, replicas=0, quorum=1, down_after=1500):
    config = (
        f"sentinel monitor main 127.0.0.1 {port} {quorum}\n"
        f"sentinel down-after-milliseconds main {down_after}\nsentinel failover-timeout main 3000\n"
    )
    sentinel = processes.server("--sentinel", config=config)
    links = lambda: [r["master-link-status"] for r in sentinel.redis.sentinel_slaves("main")]  # noqa: E731
    until(lambda: links() == ["ok"] * replicas)
    return sentinel


def sentinel_url(sentinels):
    return f"redis+sentinel://{_places(sentinels)}/main"


def cluster_url(nodes):
    return f"redis+cluster://{_places(nodes)}"


def cluster(node, *arguments):
    return node.redis.execute_command("CLUSTER", *arguments)


def start_cluster(processes, *settings, replicas=0):
    """Three masters, each with a third of the slots, and then their replicas in the same order."""
    common = ("--cluster-enabled", "yes", "--cluster-require-full-coverage", "no", *QUICK_SYNC)
    buses = [free_port() for _ in range(3 * (1 + replicas))]
    nodes = [processes.server(*common, "--cluster-port", bus, *settings) for bus in buses]
    for n, (node, bus) in enumerate(zip(nodes, buses, strict=True)):
        if n < 3:
            cluster(node, "ADDSLOTSRANGE", n * SLOTS_EACH, min((n + 1) * SLOTS_EACH, 16384) - 1)
        cluster(nodes[0], "MEET", "127.0.0.1", node.port, bus)
    until(lambda: all(b"slots_ok:16384" in cluster(node, "INFO") for node in nodes))
    for n, replica in enumerate(nodes[3:]):
        cluster(replica, "REPLICATE", cluster(nodes[n % 3], "MYID"))
    until(lambda: all(map(in_sync, nodes[3:])))
    until(lambda: all(b"state:ok" in cluster(node, "INFO") for node in nodes))
    until(lambda: all(cluster(node, "NODES").count(b"slave") == 3 * replicas for node in nodes))
    return nodes


def master_of(key):
    """Which of a new cluster's masters holds the key."""
    return key_slot(key.encode()) // SLOTS_EACH


def market_on(master):
    return next(name for n in count() if master_of(name := f"m{n}") == master)


def _places(servers):
    return ",".join(f"127.0.0.1:{server.port}" for server in servers)
