"""The servers of the fault run's three forms, and the faults that each can suffer.

A struck node comes back only once it has been replaced, and writes wait for every replica. Those
are the terms on which a failover loses nothing.
"""

import time
from contextlib import suppress

import redis

from tests.support.processes import until
from tests.support.proxy import Proxy
from tests.support.topologies import (
    QUICK_SYNC,
    cluster,
    cluster_url,
    in_sync,
    sentinel_url,
    start_cluster,
    start_sentinel,
)

DURABLE = ("--appendonly", "yes", "--appendfsync", "always")
DOWN_AFTER_MS = 2000


def eventually(condition):
    def attempt():
        with suppress(redis.RedisError):
            return condition()

    return until(attempt, 120)


class Single:
    faults = ("kill server", "freeze server", "cut connections", "lose reply")
    replicas = 0

    def __init__(self, processes, stack):
        self._server = processes.server(*DURABLE)
        self._proxy = stack.enter_context(Proxy(self._server.port))
        self.url = self.queue_url = self._proxy.url

    def strike(self, fault, random):
        if fault == "kill server":
            self._server.kill()
            self._server.start()
        elif fault == "freeze server":
            self._server.freeze()
            time.sleep(random.uniform(0.2, 2))
            self._server.thaw()
        elif fault == "cut connections":
            self._proxy.cut()
        else:
            lost = self._proxy.lost
            self._proxy.lose_reply(random.choice([b"$2\r\nok", b"decided"]))
            until(lambda: self._proxy.lost > lost, 90)


class Replicated:
    faults = ("kill master", "freeze master", "kill replica", "cut connections")
    replicas = 1

    def strike(self, fault, random):
        master, replica = eventually(lambda: self.sound_pair(random))
        if fault == "cut connections":
            master.redis.client_kill_filter(_type="normal", skipme=True)
        elif fault == "kill replica":
            replica.kill()
            replica.start()
            self.rejoin(replica, master)
        else:
            master.kill() if fault == "kill master" else master.freeze()
            eventually(lambda: replica.role() == "master")
            master.start() if fault == "kill master" else master.thaw()
            self.rejoin(master, replica)

    def rejoin(self, node, master):
        """Make a node that has come back the replica of `master`."""


class UnderSentinel(Replicated):
    faults = (*Replicated.faults, "freeze sentinel")

    def __init__(self, processes, stack):
        master = processes.server(*DURABLE, *QUICK_SYNC)
        self._nodes = [master, processes.server(*DURABLE, *QUICK_SYNC)]
        self.rejoin(self._nodes[1], master)
        self._sentinels = [
            start_sentinel(processes, master.port, 1, 2, DOWN_AFTER_MS) for _ in range(3)
        ]
        self.url = self.queue_url = sentinel_url(self._sentinels)

    def strike(self, fault, random):
        if fault != "freeze sentinel":
            return super().strike(fault, random)
        (sentinel := random.choice(self._sentinels)).freeze()
        time.sleep(1.5)  # A longer stop would make it distrust its own clock for half a minute.
        return sentinel.thaw()

    def sound_pair(self, random):
        master, replica = sorted(self._nodes, key=lambda node: node.role())
        for sentinel in (each.redis for each in self._sentinels):
            view, seen = sentinel.sentinel_master("main"), sentinel.sentinel_slaves("main")
            links = [(each["flags"], each["master-link-status"]) for each in seen]
            if (view["port"], view["flags"], view["num-other-sentinels"], links) != (
                master.port,
                "master",
                2,
                [("slave", "ok")],
            ):
                return None
        return in_sync(replica) and (master, replica)

    def rejoin(self, node, master):
        # The Sentinels would see to this, but only after ten seconds or so.
        node.redis.replicaof("127.0.0.1", master.port)
        eventually(lambda: in_sync(node))


class Cluster(Replicated):
    def __init__(self, processes, stack):
        settings = ("--cluster-node-timeout", DOWN_AFTER_MS, "--cluster-replica-validity-factor", 0)
        self._nodes = start_cluster(processes, *DURABLE, *settings, replicas=1)
        self.url, self.queue_url = cluster_url(self._nodes[:1]), processes.server().url

    def sound_pair(self, random):
        views = [cluster(node, "NODES") for node in self._nodes]
        if any(b"fail" in view or view.count(b"slave") != 3 for view in views):
            return None
        first = random.randrange(3)
        master, replica = sorted(self._nodes[first::3], key=lambda node: node.role())
        offset = replica.redis.info("replication")["master_repl_offset"]
        return in_sync(replica) and offset and (master, replica)


FORMS = {"single": Single, "sentinel": UnderSentinel, "cluster": Cluster}
