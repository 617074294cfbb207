"""A seeded series of faults against real processes, each struck in the middle of some work."""

import faulthandler
import signal
import sys
import threading
import time
from concurrent.futures import wait
from contextlib import ExitStack
from functools import partial
from itertools import count, cycle, islice
from random import Random

from classfair import CheckFailed, Policy
from tests.support.answers import MARKETS, Answers
from tests.support.clocks import HOUR, YEAR, ShiftedServers
from tests.support.deployments import FORMS, eventually
from tests.support.markets import item
from tests.support.processes import free_port, until
from tests.support.producers import PATIENCE, SyncProducer
from tests.support.service import answers
from tests.support.store import replayed
from tests.support.traffic import NAMES, Traffic

FROZEN_SECONDS = 4.0  # Longer than a lease.
_GAP = 0.2
"""Between a producer's sends: long enough for a matcher with batches of three to keep up."""


class Workers:
    faults = ("kill matcher", "freeze matcher", "kill auditor", "kill API")

    def __init__(self, processes, servers, folder, random):
        self._processes, self._servers, self._random = processes, servers, random
        self._folder, self._port, self._thaws = folder, free_port(), []
        self.address = f"http://127.0.0.1:{self._port}"
        self._running = {
            kind: [self._start(kind) for _ in range(number)]
            for kind, number in {"matcher": 3, "auditor": 2, "API": 1}.items()
        }
        until(lambda: answers(f"{self.address}/readyz"), 90)

    def strike(self, fault, random):
        action, kind = fault.split()
        place = random.randrange(len(self._running[kind]))
        victim = self._running[kind][place]
        if action == "freeze":
            victim.send_signal(signal.SIGSTOP)
            self._thaws.append(
                threading.Timer(FROZEN_SECONDS, victim.send_signal, [signal.SIGCONT])
            )
            self._thaws[-1].start()
        else:
            victim.kill()
            victim.wait()
            self._running[kind][place] = self._start(kind)

    def signal_all(self, number):
        for worker in (worker for each in self._running.values() for worker in each):
            worker.send_signal(number)

    def check_alive(self):
        for thaw in self._thaws:
            thaw.join()
        assert all(worker.poll() is None for each in self._running.values() for worker in each)

    def _start(self, kind):
        url, replicas = self._servers.url, ("--replicas", self._servers.replicas)
        with (self._folder / "workers.log").open("a") as log:
            if kind == "API":
                arguments = ("api", "--redis", url, "--port", self._port, *replicas)
                return self._processes.classfair(*arguments, stderr=log)
            if kind == "matcher":
                size = self._random.choice([3, 7, 5000])
                return self._processes.matcher(url, "--batch-size", size, *replicas, stderr=log)
            places = ("--queue-redis", self._servers.queue_url, "--archive-dir", self._folder)
            return self._processes.auditor(url, "--interval", 1, *places, stderr=log)


class Clock:
    """After each of its faults, every market must have had a close, and have the next in sight."""

    faults = ("clock jump", "sleep")

    def __init__(self, shifted, workers, client, markets):
        self._shifted, self._workers = shifted, workers
        self._client, self._markets = client, markets

    def schedule(self, schedule):
        for market in self._markets:
            self._client.set_policy(market, schedule=schedule)

    def strike(self, fault, random):
        shifted, ahead = self._shifted, self._shifted.ahead
        periods = {market: self._client.market_status(market).period for market in self._markets}
        if fault == "sleep":  # Servers and workers stop, and wake some hours later.
            self._workers.signal_all(signal.SIGSTOP)
            for server in shifted.started:
                server.freeze()
            shifted.shift(ahead + random.randrange(2 * HOUR, 30 * HOUR))
            time.sleep(1)
            for server in shifted.started:
                server.thaw()
            self._workers.signal_all(signal.SIGCONT)
        else:
            shifted.shift(ahead + YEAR)
        eventually(shifted.shows)
        self._until_all(lambda status: status.period > periods[status.market])
        if fault == "clock jump":
            shifted.shift(ahead)
            eventually(shifted.shows)
        self._until_all(lambda status: abs(status.next_close.timestamp() - shifted.now()) < HOUR)
        if fault == "clock jump":
            self._restart_cluster()

    def _restart_cluster(self):
        """A cluster's nodes stop pinging a node whose last answer lies in the future. They would
        never fail over again, so the manual tells operators to restart them."""
        nodes = [n for n in self._shifted.started if n.redis.info("cluster")["cluster_enabled"]]
        for node in nodes:
            node.kill()
        for node in nodes:
            node.start()

    def _until_all(self, holds):
        for market in self._markets:
            until(lambda m=market: holds(self._client.market_status(m)), 2 * PATIENCE)


class Chores:
    """What people do to a market beside sending it items."""

    def __init__(self, client, folder):
        self._client, self._folder, self._numbers = client, folder, count()
        self.all = [self.items, self.close, self.roster, self.archive, self.export]

    def items(self, market):
        """They never stop."""

    def close(self, market):
        period = self._client.market_status(market).period
        self._client.close_period(market, period=period, timeout=PATIENCE)
        assert self._client.market_status(market).period > period

    def roster(self, market):
        client, name, long = self._client, f"late-{next(self._numbers)}", {"timeout": PATIENCE}
        client.join(market, {"agent": name, "class": "C0"}, **long)
        client.pause(market, NAMES[0], **long)
        client.update_agent(market, name, capacity=5, **long)
        client.resume(market, NAMES[0], **long)
        (joined,) = [agent for agent in client.agents(market) if agent.agent == name]
        assert 5 in (joined.capacity, joined.next_capacity)

    def archive(self, market):
        try:
            self._client.archive(market, self._folder)
        except CheckFailed as error:
            assert "final audit" in str(error), error

    def export(self, market):
        log = self._folder / "export.jsonl.gz"
        assert self._client.export(market, log) == len(replayed(log)[0])


class Probes:
    """Each market is asked for a decision all the time, to see how long it goes without one."""

    def __init__(self, traffic, producer):
        self.longest_pause = 0.0
        self._traffic, self._producer = traffic, producer
        self._answered = dict.fromkeys(traffic.markets, 0)
        self._answered_at = {}
        for market in traffic.markets:
            traffic.repeat(partial(self._probe, market), 0.1)

    def await_service(self):
        """Two answers from each market, since one may have been on its way."""
        goals = {market: number + 2 for market, number in self._answered.items()}
        served = lambda: all(self._answered[m] >= goal for m, goal in goals.items())  # noqa: E731
        try:
            until(lambda: self._traffic.check() or served(), PATIENCE)
        except AssertionError as error:
            error.add_note(str(self._traffic.client.status()))
            raise

    def _probe(self, market):
        probe = item(f"probe-{self._answered[market]}", NAMES[1])
        if self._traffic.allocate(self._producer, market, probe):
            now = time.monotonic()
            self.longest_pause = max(self.longest_pause, now - self._answered_at.get(market, now))
            self._answered_at[market] = now
            self._answered[market] += 1


def run_faults(processes, faults, seed, form="single"):
    """Raises if any promise is broken, and otherwise returns the run's figures."""
    random, folder, pauses = Random(seed), processes.folder(), {}
    with ExitStack() as stack:
        servers = FORMS[form](shifted := ShiftedServers(processes), stack)
        workers = Workers(processes, servers, folder, random)
        plan = list(islice(cycle(Clock.faults + workers.faults + servers.faults), faults))
        random.shuffle(plan)
        url, replicas = servers.url, servers.replicas
        with Traffic(url, 4, seed, replicas, workers.address, Policy(keep=2), gap=_GAP) as traffic:
            chores, probes = (
                Chores(traffic.client, folder),
                Probes(traffic, SyncProducer(url, replicas)),
            )
            partners = Answers(traffic, seed)
            clock = Clock(shifted, workers, traffic.client, [*traffic.markets, *MARKETS])
            clock.schedule("* * * * *")
            strikers = {fault: each for each in (clock, workers, servers) for fault in each.faults}
            probes.await_service()
            for fault, chore in zip(plan, cycle(chores.all), strict=False):
                probes.longest_pause = 0.0
                busy = traffic.start(partial(chore, random.choice(traffic.markets)))
                time.sleep(random.uniform(0, 0.02))  # To strike somewhere in the middle of it.
                strikers[fault].strike(fault, random)
                if not wait([busy], 2 * PATIENCE).done:
                    faulthandler.dump_traceback(sys.__stderr__)
                    raise AssertionError(f"{chore.__name__} has not ended since: {fault}")
                busy.result()
                probes.await_service()
                pauses.setdefault(fault, []).append(probes.longest_pause)
            clock.schedule(None)
            workers.check_alive()
        decided, returns = traffic.verify(folder), partners.verify(folder)
        workers.check_alive()
    assert "Traceback" not in (log := (folder / "workers.log").read_text()), log[-5000:]
    return {
        "pauses": pauses,
        "acknowledged": traffic.count(),
        "sent again on purpose": traffic.repeated,
        "decided": decided,
        **returns,
        "archives": len(list(folder.glob("*/*.gz"))),
    }
