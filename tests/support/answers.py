"""Partners that answer offers and staff that keep records during a fault run, and a check of it."""

from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial
from itertools import count
from random import Random

from classfair import Policy, Rejected, ServerUnavailable, WaitTimeout
from classfair.log.reading import read_log
from classfair.schemas.events import Close, Decline
from tests.support.markets import item, random_market
from tests.support.processes import until
from tests.support.producers import PATIENCE
from tests.support.store import replayed

AGENTS = random_market(1, agents=9, capacity=12)[0]
CAPACITY = {agent["agent"]: agent["capacity"] for agent in AGENTS}
MARKETS = {"whole": "poorest-first", "split": "equal-filling"}


class Answers:
    def __init__(self, traffic, seed):
        self._client = traffic.client
        self._told = {market: [] for market in MARKETS}
        self._accepted = {market: set() for market in MARKETS}
        for keep, (market, algorithm) in enumerate(MARKETS.items()):
            settings = {"unit": "kg", "remember": 8, "policy": Policy(keep=keep, answer_within=1)}
            self._client.create_market(market, AGENTS, algorithm=algorithm, **settings)
            traffic.repeat(partial(self._offer, market, Random(seed), count()), 0.2)

    def verify(self, folder):
        """No share refunded twice, no offer expired twice or never, and no capacity passed."""
        figures = Counter()
        for market in MARKETS:
            try:
                until(partial(self._settled, market), 90)
            except AssertionError as error:
                error.add_note(f"{self._client.market_status(market)}")
                error.add_note(f"{self._client.offers(market, limit=5)}")
                error.add_note((folder / "workers.log").read_text()[-5000:])
                raise
            self._client.export(market, rest := folder / "rest.msgpack")
            by_seq, expiries, causes = {}, {}, {}
            for path in [rest, *sorted(folder.glob(f"{market}/*.gz"))]:
                made, replay = replayed(path)
                assert all(by_seq.setdefault(each["seq"], each) == each for each in made)
                for report in replay.reports:
                    live = self._client.report(market, period=report.period, wait=True, timeout=90)
                    assert (live.violations, live.classes) == ([], report.classes)
                expiries |= _expiries(path)
                causes |= _causes(path)
            assert sorted(by_seq) == list(range(1, self._client.market_status(market).seq + 1))
            assert all(told.to_dict() == by_seq[told.seq] for told in self._told[market])
            sent = Counter((e.item, e.agent, e.seq) for own in expiries.values() for e, _ in own)
            assert set(sent.values()) <= {1}
            expired = {(e.item, e.agent, e.seq) for own in expiries.values() for e, d in own if d}
            assert not expired & self._accepted[market]
            _check_books([by_seq[seq] for seq in sorted(by_seq)])
            assert len(set(causes.values())) == len(by_seq), "an event has taken effect twice"
            figures.update(kind for kind, _ in causes.values() if kind != "items")
        return figures

    def _settled(self, market):
        for _ in range(2):  # The last expiry may be in the backlog, or may just have made an offer.
            status = self._client.market_status(market)
            if status.backlog_entries or status.audit_error or self._client.offers(market):
                return False
        return True

    def _offer(self, market, random, numbers):
        client, name, long = self._client, f"o{next(numbers)}", {"timeout": PATIENCE}
        offered = item(name, *random.sample(list(CAPACITY), 3), size=random.choice([0.1, 1, 2.5]))
        if random.random() < 0.1:
            with suppress(WaitTimeout, ServerUnavailable):
                client.allocate(market, offered, timeout=0.001, late="cancel")
            return
        if market == "whole" and random.random() < 0.2:
            offered["given"] = {random.choice(list(CAPACITY)): offered["size"] / 2}
        for _ in range(random.choice([1, 2])):
            self._told[market].append(decision := client.allocate(market, offered, **long))
        for agent in decision.shares:
            own = {"seq": decision.seq, "id": f"{name}-{agent}", **long}
            move = random.choice(["accept", "decline", "decline", "cancel", "ignore", "ignore"])
            for _ in range(random.choice([1, 2])):
                with suppress(Rejected):  # The offer may have expired, or been cancelled.
                    if move == "accept":
                        client.accept(market, name, agent, **own)
                        self._accepted[market].add((name, agent, decision.seq))
                    elif move != "ignore":
                        who = [agent] if move == "decline" else []
                        self._told[market].append(getattr(client, move)(market, name, *who, **own))
        if random.random() < 0.5:
            self._revise(market, random, decision)
        if random.random() < 0.02:
            client.close_period(market, **long)

    def _revise(self, market, random, decision):
        """Corrects an item of any age, or declines a part of this one and retries it. Each is sent
        twice, and a part that was declined again would show."""
        client, old = self._client, random.choice(self._told[market][-200:])
        calls = [partial(client.correct, market, old.item, agent, 0.02) for agent in old.shares]
        if random.random() < 0.6:
            calls = [
                *(
                    partial(client.decline, market, decision.item, agent, size=0.01)
                    for agent in decision.shares
                ),
                partial(client.retry, market, decision.item),
            ]
        for number, call in enumerate(calls):
            with suppress(Rejected):  # It may be cancelled, forgotten, or all placed.
                own = {"id": f"{decision.item}-{number}", "timeout": PATIENCE}
                self._told[market].append(first := call(**own))
                assert call(**own) == first


def _expiries(path):
    """By period: each expiry, with the decision that it made, if any."""
    found = defaultdict(list)
    with read_log(path) as log:
        period = log.opening.period
        for event, decision in ((each.event, each.decision) for each in log.events()):
            if isinstance(event, Decline) and event.expired:
                found[period].append((event, decision))
            period += isinstance(event, Close) and event.period == period
    return found


def _causes(path):
    """By `seq`: the kind of event that made the decision, and its id."""
    with read_log(path) as log:
        decided = (each for each in log.events() if each.decision)
        return {each.decision["seq"]: _cause(each.event.to_dict()) for each in decided}


def _cause(event):
    if "id" not in event:
        return "records" if "given" in event else "items", event["item"]
    if event.get("expired") is True:
        return "expiries", event["id"]
    if event["type"] == "decline" and "size" in event:
        return "declines of a part", event["id"]
    kinds = {"correct": "corrections", "retry": "retries"}
    return kinds.get(event["type"], "declines and cancels"), event["id"]


def _check_books(decisions):
    """From the decisions alone. What was given in a closed period is not refunded. Only a record or
    a correction may overfill an agent."""
    newest, charged = {}, defaultdict(lambda: defaultdict(dict))
    for decision in decisions:
        name, shares = decision["item"], decision["shares"]
        before = newest.get(name, {"seq": None, "shares": {}, "size": 0})
        assert decision.get("replaces") == before["seq"]
        if "replaces" in decision and not decision.keys() & {"cancelled", "corrected", "retried"}:
            assert shares != before["shares"]
        is_stated = "corrected" in decision or ("recorded" in decision and not before["seq"])
        for agent in {*shares, *before["shares"]}:
            own = charged[decision["period"]][agent]
            now, then = (each["shares"].get(agent, 0) * each["size"] for each in (decision, before))
            if "corrected" not in decision or now < then:  # A rise in a closed period is no load.
                own[name] = max(own.get(name, 0) + now - then, 0)
            assert is_stated or now < then + 1e-9 or sum(own.values()) <= CAPACITY[agent] + 1e-9
        newest[name] = decision
