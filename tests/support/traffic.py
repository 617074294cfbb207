"""Producers and consumers that remember all that they were told, and a check of it afterwards."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from random import Random

from classfair import Client, ServerUnavailable, WaitTimeout
from classfair.matching import ALGORITHMS
from tests.support.markets import item, random_market
from tests.support.processes import until
from tests.support.store import replayed

AGENTS = random_market(0, capacity=200)[0]


class Traffic:
    """Publishes to some markets until the block ends, and sends much of it twice."""

    def __init__(self, url, markets, seed=0, replicas=0):
        self.client = Client(url, replicas=replicas, patience=120)
        self.markets = [f"m{n}" for n in range(markets)]
        self.acknowledged = {market: set() for market in self.markets}
        self.seen = {market: [] for market in self.markets}
        self.repeated = self._answered = 0
        self._seed, self._stop = seed, threading.Event()
        for n, market in enumerate(self.markets):
            algorithm = list(ALGORITHMS)[n % len(ALGORITHMS)]
            self.client.create_market(market, AGENTS, algorithm=algorithm, seed=n, remember=400)

    def __enter__(self):
        self._pool = ThreadPoolExecutor()
        self._tasks = [
            self._pool.submit(self._produce, Random(self._seed + n), n) for n in range(3)
        ]
        self._tasks += [self._pool.submit(self._consume)]
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._pool.shutdown(wait=exception[0] is None)
        for task in self._tasks if exception[0] is None else ():
            task.result()

    def count(self):
        return sum(map(len, self.acknowledged.values()))

    def told(self):
        """How many allocations have been answered."""
        return self._answered

    def await_progress(self, items=200):
        goal = self.count() + items
        until(lambda: self.count() >= goal or any(task.done() for task in self._tasks), 90)

    def verify(self, folder):
        """No item lost, none decided twice, nobody told anything else, and all equal to replay."""
        total = 0
        for market in self.markets:
            until(lambda m=market: not self.client.market_status(m).backlog_entries, 90)
            decisions = list(self.client.decisions(market))
            times = Counter(decision.item for decision in decisions)
            assert self.acknowledged[market] - times.keys() == set()
            assert set(times.values()) <= {1}
            assert all(told == decisions[told.seq - 1] for told in self.seen[market])
            self.client.export(market, log := folder / "log.msgpack")
            made, replay = replayed(log)
            assert made == [decision.to_dict() for decision in decisions]
            for report in replay.reports:
                until(lambda m=market: not self.client.market_status(m).audit_error, 90)
                live = self.client.report(market, period=report.period, wait=True, timeout=90)
                assert (live.violations, live.classes) == ([], report.classes)
            total += len(decisions)
        return total

    def _produce(self, random, name):
        names, sent = [agent["agent"] for agent in AGENTS], 0
        while not self._stop.wait(0.005):
            market, size = random.choice(self.markets), random.choice([1, 1, 1, 30])
            items = [item(f"{name}-{sent + n}", *random.sample(names, 4)) for n in range(size)]
            sent += size
            for again in range(random.choice([1, 1, 2])):
                self._send(market, items)
                self.repeated += again * size
            if random.random() < 0.002:
                self._attempt(lambda m=market: self.client.close_period(m, timeout=0.5))

    def _send(self, market, items):
        if len(items) > 1:
            self.client.publish_many(market, items)
        elif decision := self._attempt(lambda: self.client.allocate(market, items[0], timeout=0.5)):
            self.seen[market].append(decision)
            self._answered += 1
        else:
            self.client.publish(market, items[0])
        self.acknowledged[market] |= {each["item"] for each in items}

    def _attempt(self, call):
        try:
            return call()
        except (WaitTimeout, ServerUnavailable):
            return None

    def _consume(self):
        positions = dict.fromkeys(self.markets, 0)
        while not self._stop.wait(0.02):
            for market in self.markets:
                for decision in self.client.decisions(market, after=positions[market]):
                    self.seen[market].append(decision)
                    positions[market] = decision.seq
