"""Random runs of a market with sizes, returns, raises, roster changes and closes; and the audit of
one, worked out from the definitions in exact fractions."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from random import Random

from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Accepted, Applied, Decided
from classfair.market.settings import new_settings
from classfair.matching import find_algorithm
from classfair.offline.audited_market import MarketAudit
from classfair.schemas.wire import parse_event
from tests.support.definitions import optimistic, optimistic_minus_one

SIZES = [[1], [1, 2, 3], [0.1, 0.2, 0.3, 0.7], [0.001, 1, 2.5, 4, 9], [0.5, 1.5, 1.001]]


class Story:
    """Makes up each event by what the market in memory has done so far. Some are rejected.

    With `records` come recorded items, history, corrections, declines of a part and retries.
    """

    def __init__(
        self,
        seed,
        algorithm,
        agents=5,
        scale=1,
        closes=True,
        changes=True,
        corrections=True,
        records=False,
        **settings,
    ):
        random = self._random = Random(seed)
        kind = find_algorithm(algorithm)
        weights = [random.choice([1, 2, 5]) for _ in range(4)]
        self._weights = weights if kind.weighted and random.random() < 0.5 else [1] * 4
        self._scale, self._closes = scale, closes
        self._changes, self._corrections, self._records = changes, corrections, records
        self._sizes = random.choice(SIZES) if kind.sized and random.random() < 0.8 else None
        self.agents = [self._agent(n, 3) for n in range(random.randint(2, agents))]
        self.settings = {
            "algorithm": algorithm,
            "seed": seed,
            "unit": "kg" if self._sizes else None,
            "span": random.choice([1, 3]) if kind.takes("span") else None,
        } | settings
        self.memory = Memory(keeping=EVERY_ITEM)
        self.market = Market(first_period(self.agents, new_settings(**self.settings)), self.memory)
        self.audit = MarketAudit(self.market)
        self.events, self.results, self.decisions, self._items = [], [], [], []

    def step(self):
        is_record = self._records and self._items and self._random.random() < 0.35
        event = self._record() if is_record else self._event()
        result = self.market.step(parse_event(event))
        self.events.append(event)
        self.results.append(result)
        if isinstance(result, Decided):
            self.audit.add(result)
            self.decisions.append(result.decision)
        elif result == Applied(closed=True):
            self.audit.close()
        return event, result

    @property
    def counted_events(self):
        results = zip(self.events, self.results, strict=True)
        return [event for event, result in results if isinstance(result, Decided | Accepted)]

    def _agent(self, number, classes):
        random = self._random
        class_ = random.randrange(classes)
        return {
            "agent": f"a{number}",
            "class": f"C{class_}",
            "capacity": random.randint(1, 4) * random.choice([1, self._scale]),
            "weight": self._weights[class_],
            "wants": ["t"] * random.randrange(2),
        }

    def _item(self, name):
        random, names = self._random, self.market.roster.names
        item = {"item": name, "likes": random.sample(names, random.randint(1, min(len(names), 4)))}
        if random.random() < 0.2:
            item |= {"tags": ["t"], "meta": {"n": len(self.events)}}
        if self._sizes:
            item["size"] = round(random.choice(self._sizes) * random.choice([1, self._scale]), 3)
        self._items.append(item)
        return item

    def _amount(self):
        if not self.settings["unit"]:
            return 1 if self.market.algorithm.whole else self._random.choice([1, 0.5, 0.25])
        return round(self._random.choice(self._items)["size"] * self._random.choice([1, 0.6]), 3)

    def _record(self):
        random, names, move = self._random, self.market.roster.names, self._random.random()
        if move < 0.25:
            item = self._item(f"o{len(self.events)}")
            size, holders = item.get("size", 1), random.sample(names, random.choice([0, 1, 1, 2]))
            amount = round(size * random.choice([0.25, 0.4]), 3) if "size" in item else 0.5
            is_whole = len(holders) == 1 and ("size" not in item or random.random() < 0.5)
            item["given"] = dict.fromkeys(holders, size if is_whole else amount)
            if "size" not in item and len(holders) == 2 and self.market.algorithm.whole:
                item["given"] = {holders[0]: 1}
            if random.random() < 0.2 or not self.market.algorithm.takes("prefer"):
                item["history"] = True
            return item
        item = random.choice(self._items[-random.choice([3, 8, 99]) :])
        life, about = self.market.life_of(item["item"]), {"id": f"e{len(self.events)}"}
        about["item"], holders = item["item"], [*life.decision["shares"]] if life else []
        if move < 0.6:
            agent = random.choice(holders * 2 + [random.choice(names)])
            size = self._amount() if random.random() < 0.75 else 0
            return {"type": "correct", **about, "agent": agent, "size": size}
        if move < 0.8 and holders:
            agent = random.choice(holders)
            return {"type": "decline", **about, "agent": agent, "size": self._amount()}
        return {"type": "retry", **about, "content": item}

    def _event(self):
        random, roster, move = self._random, self.market.roster, self._random.random()
        agent, id_ = random.choice(roster.names), f"e{len(self.events)}"
        move *= 1 if self._changes else 0.85 if self._corrections else 0.79
        if move < 0.42 or not self._items:
            return self._item(f"o{len(self.events)}")
        item = random.choice(self._items[-8:])
        lot = self.market.life_of(item["item"])
        holder = random.choice([*(lot.decision["shares"] if lot else ())] * 9 + [agent])
        answer = {"id": id_, "item": item["item"], "agent": holder}
        if lot and random.random() < 0.5:
            answer["seq"] = random.choice([lot.seq, *lot.earlier])
        if move < 0.57:
            return {"type": "decline", **answer}
        if move < 0.65:
            return {"type": "decline", **answer, "expired": True}
        if move < 0.73:
            return {"type": "accept", **answer}
        if move < 0.79:
            return {"type": "cancel", "id": id_, "item": item["item"]}
        if move < 0.85:
            return self._item(item["item"]) if random.random() < 0.7 else random.choice(self.events)
        if move < 0.9:
            capacity = roster.members[roster.rows[agent]].capacity + random.randint(1, 3)
            return {"type": "update", "id": id_, "agent": agent, "capacity": capacity, "now": True}
        if move < 0.94:
            return {"type": random.choice(["pause", "resume", "leave"]), "id": id_, "agent": agent}
        if move < 0.96 or not self._closes:
            return {"type": "join", "id": id_, **self._agent(random.randint(0, 6), 4)}
        return {"type": "close", "period": self.market.period}


@dataclass
class _Arrival:
    item: str
    size: Fraction
    likes: set
    classes: set
    held: dict = field(default_factory=dict)


class Definitions:
    """Is told each event of a first period, with its decision, and the roster after it."""

    def __init__(self, story):
        self._roster, self._whole = story.market.roster, story.market.algorithm.whole
        self._arrivals, self._items, self._shares = [], {}, {}
        self._returned, self._raised = defaultdict(Fraction), defaultdict(Fraction)
        self._lacked, self._capacity = set(), self._capacities()

    def follow(self, event, decision):
        for agent, now in self._capacities().items():
            before = self._capacity.setdefault(agent, now)
            so_far = self._load(agent) + self._returned[agent] + self._raised[agent]
            self._raised[agent] += (now - before) * so_far / before
            self._capacity[agent] = now
        if decision is None:
            return
        name, size = event["item"], Fraction(str(decision.get("size", 1)))
        after = {agent: Fraction(share) * size for agent, share in decision["shares"].items()}
        if "type" not in event:
            self._items[name], self._shares[name], amount = event, {}, size
        elif event["type"] == "cancel":
            for agent, held in self._shares.pop(name).items():
                self._returned[agent] += held
            self._arrivals = [each for each in self._arrivals if each.item != name]
            return
        else:
            agent = event["agent"]
            amount = self._shares[name][agent] - after.get(agent, 0)
            self._take_back(name, agent, amount)
        self._arrive(name, amount, after, decision.get("declined", ()))

    def report(self):
        roster, arrivals = self._roster, [each for each in self._arrivals if each.size > 1e-10]
        items = [{"likes": each.likes} for each in arrivals]
        weight = dict(zip(roster.classes, map(Fraction, roster.weights), strict=True))
        members = {
            name: {m.agent: m.capacity for m in roster.members if m.class_ == name}
            for name in weight
        }
        classes = {}
        for name, own in members.items():
            bundles = {
                other: [
                    sum(y for a, y in each.held.items() if a in theirs)
                    * weight[name]
                    / weight[other]
                    for each in arrivals
                ]
                for other, theirs in members.items()
                if other != name
            }
            due = [e.size * weight[name] / sum(map(weight.get, e.classes)) for e in arrivals]
            classes[name] = {
                "value": sum(map(self._load, own)),
                "returned": sum(self._returned[agent] for agent in own),
                "stranded": sum(map(self._stranded, own)),
                "prop": optimistic(own, items, due),
                "optimistic": {other: optimistic(own, items, y) for other, y in bundles.items()},
            }
            if self._whole:
                classes[name]["optimistic_minus_one"] = {
                    other: optimistic_minus_one(own, items, y) for other, y in bundles.items()
                }
        return _floats(
            {
                "items": len({each.item for each in arrivals}),
                "usw": sum(figures["value"] for figures in classes.values()),
                "max_usw": optimistic(self._capacity, items, [each.size for each in arrivals]),
                "classes": classes,
            }
        )

    def _arrive(self, name, amount, after, declined):
        item = self._items[name]
        likes = {
            m.agent
            for m in self._roster.members
            if m.status == "active"
            and (m.agent in item["likes"] or set(m.wants) & set(item.get("tags", ())))
            and m.agent not in declined
            and not (self._whole and m.capacity < amount)
        }
        self._lacked |= {a for a in likes if self._load(a) + amount > self._capacity[a]}
        added = {a: y - self._shares[name].get(a, 0) for a, y in after.items()}
        added = {agent: y for agent, y in added.items() if y > 0}
        assert added.keys() <= likes
        self._arrivals.append(_Arrival(name, amount, likes, set(self._roster.classes), added))
        self._shares[name] = after

    def _take_back(self, name, agent, amount):
        self._returned[agent] += amount
        self._shares[name][agent] -= amount
        for each in reversed([each for each in self._arrivals if each.item == name]):
            taken = min(amount, each.held.get(agent, 0))
            each.size, amount = each.size - taken, amount - taken
            each.held[agent] = each.held.get(agent, 0) - taken
            if not each.held[agent]:
                each.likes.discard(agent)

    def _stranded(self, agent):
        unused = self._capacity[agent] - self._load(agent) - self._returned[agent]
        return max(unused, 0) * (agent in self._lacked) if self._whole else self._raised[agent]

    def _load(self, agent):
        return sum(each.held.get(agent, 0) for each in self._arrivals)

    def _capacities(self):
        return {member.agent: member.capacity for member in self._roster.members}


def _floats(value):
    return {k: _floats(v) for k, v in value.items()} if isinstance(value, dict) else float(value)
