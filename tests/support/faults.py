"""A seeded series of faults against real processes."""

import signal
import subprocess
import time
from collections import Counter
from random import Random

from tests.support.processes import until
from tests.support.proxy import Proxy
from tests.support.traffic import Traffic

FAULTS = ("kill matcher", "freeze matcher", "kill auditor", "kill server", "cut", "lose reply")
FROZEN_SECONDS = 4.0  # Longer than a lease.


class Cast:
    def __init__(self, processes, server, proxy, random):
        self.processes, self.server, self.proxy, self.random = processes, server, proxy, random
        self.matchers = [self._matcher() for _ in range(3)]
        self.auditors = [self._auditor() for _ in range(2)]
        self.frozen = {}

    def strike(self, fault):
        victim = self.random.randrange(6)
        if fault == "kill matcher":
            self.matchers[victim % 3].kill()
            self.matchers[victim % 3] = self._matcher()
        elif fault == "freeze matcher":
            self.matchers[victim % 3].send_signal(signal.SIGSTOP)
            self.frozen[self.matchers[victim % 3]] = time.monotonic() + FROZEN_SECONDS
        elif fault == "kill auditor":
            self.auditors[victim % 2].kill()
            self.auditors[victim % 2] = self._auditor()
        elif fault == "kill server":
            self.server.kill()
            self.server.start()
        elif fault == "cut":
            self.proxy.cut()
        else:
            self.proxy.lose_reply(self.random.choice([b"$2\r\nok", b"decided"]))

    def thaw(self):
        """Wakes the matchers whose time is up. Returns whether none is left frozen."""
        for matcher, due in list(self.frozen.items()):
            if due <= time.monotonic():
                matcher.send_signal(signal.SIGCONT)
                del self.frozen[matcher]
        return not self.frozen

    def _matcher(self):
        size = self.random.choice([1, 7, 5000])
        return self.processes.matcher(
            self.proxy.url, "--batch-size", size, stderr=subprocess.DEVNULL
        )

    def _auditor(self):
        return self.processes.auditor(self.proxy.url, "--interval", 1, stderr=subprocess.DEVNULL)


def run_faults(processes, count, seed):
    """Raises if any promise is broken, and otherwise returns the run's figures."""
    random = Random(seed)
    plan = [FAULTS[n % len(FAULTS)] for n in range(count)]
    random.shuffle(plan)
    server = processes.server("--appendonly", "yes", "--appendfsync", "always")
    with Proxy(server.port) as proxy:
        cast = Cast(processes, server, proxy, random)
        with Traffic(proxy.url, markets=4, seed=seed) as traffic:
            for fault in plan:
                goal = traffic.told() + 10  # So that each fault meets a system that is deciding.
                until(lambda g=goal: (cast.thaw(), traffic.told() >= g)[1], 90)
                cast.strike(fault)
            until(cast.thaw)
            traffic.await_progress()
        decided = traffic.verify(processes.folder())
        assert all(worker.poll() is None for worker in cast.matchers + cast.auditors)
    return {
        **Counter(plan),
        "replies lost": proxy.lost,
        "acknowledged": traffic.count(),
        "sent again on purpose": traffic.repeated,
        "decided": decided,
    }
