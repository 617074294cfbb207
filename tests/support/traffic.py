"""Producers and consumers that remember all that they were told, and a check of it afterwards."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from random import Random

from classfair import Client, Dropped, ServerUnavailable, WaitTimeout
from classfair.matching import ALGORITHMS
from tests.support.markets import item, random_market
from tests.support.processes import until
from tests.support.producers import PATIENCE, AsyncProducer, HttpProducer, SyncProducer
from tests.support.store import replayed

AGENTS = random_market(0, capacity=200)[0]
NAMES = [agent["agent"] for agent in AGENTS]
_MOST_UNANSWERED = 100
"""Then bulk is held back, or a matcher with batches of one on a slow disk never catches up."""


class Traffic:
    """Publishes to some markets until the block ends, and sends much of it twice."""

    def __init__(self, url, markets, seed=0, replicas=0, api=None, policy=None, gap=0.005):
        self.client = Client(url, replicas=replicas, patience=PATIENCE)
        self.markets = [f"m{n}" for n in range(markets)]
        self.acknowledged = {market: set() for market in self.markets}
        self.seen = {market: [] for market in self.markets}
        self.repeated = self._answered = 0
        self._unanswered = Counter()
        self._seed, self._gap, self._stop = seed, gap, threading.Event()
        third = HttpProducer(api) if api else SyncProducer(url, replicas)
        self._producers = [SyncProducer(url, replicas), AsyncProducer(url, replicas), third]
        self._pool, self._tasks = ThreadPoolExecutor(64), []
        for n, market in enumerate(self.markets):
            algorithm = list(ALGORITHMS)[n % len(ALGORITHMS)]
            settings = {"algorithm": algorithm, "seed": n, "remember": 8, "policy": policy}
            self.client.create_market(market, AGENTS, **settings)

    def __enter__(self):
        for n, producer in enumerate(self._producers):
            self.repeat(
                partial(self._produce, producer, Random(self._seed + n), n, count()), self._gap
            )
        self.repeat(partial(self._consume, dict.fromkeys(self.markets, 0)), 4 * self._gap)
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._pool.shutdown(wait=exception[0] is None)
        if exception[0] is None:
            self.check()

    def start(self, call):
        self._tasks.append(self._pool.submit(call))
        return self._tasks[-1]

    def repeat(self, call, gap):
        def loop():
            while not self._stop.wait(gap):
                call()

        self.start(loop)

    def check(self):
        """Raises what any producer, consumer or other task has raised."""
        for task in [task for task in self._tasks if task.done()]:
            self._tasks.remove(task)
            task.result()

    def count(self):
        return sum(map(len, self.acknowledged.values()))

    def told(self):
        """How many allocations have been answered."""
        return self._answered

    def await_progress(self, items=200):
        goal = self.count() + items
        until(lambda: self.check() or self.count() >= goal, 90)

    def allocate(self, producer, market, each):
        """Returns whether the decision came."""
        if decision := producer.allocate(market, each):
            self.seen[market].append(decision)
            self.acknowledged[market].add(decision.item)
            self._answered += 1
            self._unanswered[market] = 0
        return decision is not None

    def verify(self, folder):
        """No item lost, none decided twice, nobody told anything else, and all equal to replay.

        Archives are in `folder`, and the rest of each market is exported there.
        """
        total = 0
        for market in self.markets:
            until(lambda m=market: not self.client.market_status(m).backlog_entries, 90)
            self.client.export(market, rest := folder / "rest.msgpack")
            replays = [replayed(log) for log in [rest, *sorted(folder.glob(f"{market}/*.gz"))]]
            by_seq = {}
            for decision in (decision for made, _ in replays for decision in made):
                assert by_seq.setdefault(decision["seq"], decision) == decision
            assert sorted(by_seq) == list(range(1, self.client.market_status(market).seq + 1))
            times = Counter(decision["item"] for decision in by_seq.values())
            assert self.acknowledged[market] - times.keys() == set()
            assert set(times.values()) <= {1}
            assert all(told.to_dict() == by_seq[told.seq] for told in self.seen[market])
            until(lambda m=market: not self.client.market_status(m).audit_error, 90)
            for report in (report for _, replay in replays for report in replay.reports):
                live = self.client.report(market, period=report.period, wait=True, timeout=90)
                assert (live.violations, live.classes) == ([], report.classes)
            total += len(by_seq)
        return total

    def _produce(self, producer, random, name, numbers):
        market, size = random.choice(self.markets), random.choice([1, 1, 1, 30])
        if self._unanswered[market] > _MOST_UNANSWERED:
            size = 1
        self._unanswered[market] += size
        items = [item(f"{name}-{next(numbers)}", *random.sample(NAMES, 4)) for _ in range(size)]
        for again in range(random.choice([1, 1, 2])):
            if size > 1 or not self.allocate(producer, market, items[0]):
                producer.publish(market, items)
            self.acknowledged[market] |= {each["item"] for each in items}
            self.repeated += again * size
        if random.random() < 0.002:
            with suppress(WaitTimeout, ServerUnavailable):
                self.client.close_period(market, timeout=0.5)

    def _consume(self, positions):
        for market in self.markets:
            try:
                for decision in self.client.decisions(market, after=positions[market]):
                    self.seen[market].append(decision)
                    positions[market] = decision.seq
            except Dropped:
                positions[market] = None
