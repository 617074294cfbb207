"""Random runs of a market that chooses by need or distance, with tiers, stops and spans."""

from random import Random

from tests.support.stories import Story

SIZES = [[1], [1, 2, 3], [1, 2, 5, 7, 12], [0.1, 0.2, 0.3, 0.7], [0.5, 1.5, 2.5, 4, 9.001]]
CRATES = [1, 1, 2, 3, 0.5, 0.2]
NEEDS = [1, 2, 3, 7, 0.5, 40]
TAGS = ["s", "t", "u"]


def random_choices(random, sized, prefer):
    """Settings that go together. It names each, so that they can replace any others."""
    prefer = random.choice(prefer)
    stops = random.choice([0, 1, 2, 3, 4]) if sized else 0
    return {
        "prefer": prefer,
        "slack": random.choice([0, 0.5, 1, 2, 5]) if prefer == "distance" else 0,
        "weigh_by": random.choice(["weight", "need"]),
        "span": random.choice([1, 2, 3, "month"]),
        "tiers": random.random() < 0.4,
        "stops": stops,
        "match": random.choice(["any", "all"]),
    } | ({"crate": random.choice(CRATES)} if stops else {})


class ChoosingStory(Story):
    def __init__(self, seed, agents=6, prefer=("need", "distance"), **settings):
        random = Random(f"choices {seed}")
        self._prefer, self._amounts = prefer, random.choice([None, *SIZES])
        self._rooms = random.choice([(1, 2), (1, 2, 3, 4), (2, 5, 9, 20)])
        chosen = random_choices(random, self._amounts, prefer)
        chosen |= {"unit": "kg" if self._amounts else None, "stops": chosen["stops"] or None}
        super().__init__(seed, "poorest-first", agents, **chosen | settings)

    def _place(self):
        return {name: 50 + self._random.randrange(400) / 1000 for name in ("lat", "lon")}

    def _profile(self):
        random = self._random
        profile = {"need": random.choice(NEEDS), "tier": random.choice([1, 2, 2, 3])}
        return {name: value for name, value in profile.items() if random.random() < 0.6}

    def _agent(self, number, classes):
        random = self._random
        terms = {"capacity": random.choice(self._rooms), "wants": random.sample(TAGS, number % 4)}
        return super()._agent(number, classes) | terms | self._profile() | self._place()

    def _item(self, name):
        random, names = self._random, self.market.roster.names
        item = {"item": name, "likes": random.sample(names, random.randint(0, len(names)))}
        if random.random() < 0.3:
            item["tags"] = random.sample(TAGS, random.randint(1, 2))
        if random.random() < 0.85:
            item["attributes"] = self._place()
        if self._amounts:
            item["size"] = random.choice(self._amounts)
        if self.market.settings.stops:
            own = {"stops": random.randint(1, 4), "crate": random.choice(CRATES)}
            item |= {name: value for name, value in own.items() if random.random() < 0.15}
        self._items.append(item)
        return item

    def _event(self):
        random, roster, move = self._random, self.market.roster, self._random.random()
        if move < 0.55 or not self._items:
            return self._item(f"o{len(self.events)}")
        id_, item = {"id": f"e{len(self.events)}"}, random.choice(self._items[-5:])["item"]
        if move < 0.67:
            life = self.market.life_of(item)
            holder = random.choice([*(life.decision["shares"] if life else ())] or roster.names)
            return {"type": "decline", **id_, "item": item, "agent": holder}
        if move < 0.7:
            return {"type": "cancel", **id_, "item": item}
        if move < 0.79:
            month = {"new_month": True} if random.random() < 0.3 else {}
            return {"type": "close", "period": self.market.period, **month}
        return id_ | self._change()

    def _change(self):
        random, roster, move = self._random, self.market.roster, self._random.random()
        member = random.choice(roster.members)
        if move < 0.4:
            paused = [each for each in roster.members if each.status == "paused"]
            if paused and random.random() < 0.6:
                return {"type": "resume", "agent": random.choice(paused).agent}
            return {"type": random.choice(["pause", "pause", "leave"]), "agent": member.agent}
        if move < 0.6:
            agent = self._agent(random.randint(0, 7), 4)
            if random.random() < 0.5:
                del agent["weight"]
            return {"type": "join", **agent}
        if move < 0.88:
            changes = [
                {"capacity": member.capacity + random.randint(1, 3), "now": True},
                {"capacity": random.choice(self._rooms)},
                {"class": random.choice([*roster.classes] or ["C0"])},
                {"wants": random.sample(TAGS, 2)},
                self._profile() or self._place(),
            ]
            return {"type": "update", "agent": member.agent, **random.choice(changes)}
        if move < 0.92:
            weights = {random.choice([*roster.classes] or ["C0"]): random.choice([1, 2, 5])}
            return {"type": "configure", "weights": weights}
        return {"type": "configure", **random_choices(random, self._amounts, self._prefer)}
