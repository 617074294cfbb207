"""Random runs of a market with flights and pages, and the written rules that they must follow."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from random import Random

from tests.support.choices import ChoosingStory
from tests.support.reference import UNLIMITED, Reference, exact

START = datetime(2026, 11, 1, tzinfo=UTC)
_EPOCH = datetime.fromtimestamp(0, UTC)


def at(hours):
    return (START + timedelta(hours=hours)).isoformat()


def seconds(time):
    return Fraction((datetime.fromisoformat(time) - _EPOCH) // timedelta(milliseconds=1), 1000)


class FlightStory(ChoosingStory):
    """Its clock moves by whole hours, so that allowances are often met exactly."""

    def __init__(self, seed, agents=6, **settings):
        self._hour, self._page = 0, 0
        tiers = Random(f"flights {seed}").random() < 0.5
        own = {"flights": True, "tiers": tiers, "stops": None, "crate": None}
        super().__init__(seed, agents, prefer=("room", "need"), **own | settings)

    def _flight(self):
        random = self._random
        start = self._hour + random.choice([-30, -4, 0, 0, 3])
        end = start + random.choice([7, 21, 42, 42])
        return {"start": at(start), "end": at(end), "goal": random.choice([1, 2, 5, 10, 20])}

    def _agent(self, number, classes):
        agent, flight = super()._agent(number, classes), self._flight()
        if self._random.random() < 0.6:
            del agent["capacity"]
        kept = self._random.choice([(), ("start",), ("end",), *[flight] * 5])
        return agent | {name: flight[name] for name in kept}

    def _item(self, name):
        random, item = self._random, super()._item(name)
        self._hour += random.choice([0, 1, 1, 2])
        self._page += random.random() < 0.4
        item["at"] = at(self._hour - random.choice([0] * 9 + [5]))
        if random.random() < 0.5:
            item["page"] = f"p{self._page}"
        if random.random() < 0.15:
            item["except_classes"] = [f"C{random.randrange(3)}"]
        return item

    def _change(self):
        random, change = self._random, super()._change()
        if change["type"] == "configure" and "weights" not in change:
            return {"type": "configure", "tiers": change["tiers"], "span": change["span"]}
        if change["type"] == "update" and random.random() < 0.6:
            flight, about = self._flight(), {"type": "update", "agent": change["agent"]}
            parts = [{name: value} for name, value in flight.items()]
            return about | random.choice([flight, *parts, {"goal": ""}, dict.fromkeys(flight, "")])
        return change


class FlightReference(Reference):
    def __init__(self, agents, settings):
        self.delivered, self.began = defaultdict(Fraction), {}
        self.newest_period = {}
        self.counted_from, self.decided_at = {}, {}
        """Events: where each agent's count began, and each item's newest decision."""
        self.page, self.on_page, self.now, self.last_at, self.size = None, set(), None, None, 0
        super().__init__(agents, settings)

    def apply(self, event):
        name = event.get("item")
        before, is_history = dict(self.held.get(name, {})), self._is_history(name)
        held = super().apply(event)
        if held is not None:
            self.newest_period[name] = self.period
        if held is None or self._is_history(name):
            return held
        for agent in {*before, *held}:
            more = held.get(agent, 0) - before.get(agent, 0)
            is_gift = more > 0 and event.get("type") != "correct"
            if is_gift or (self.decided_at[name] > self.counted_from[agent] and not is_history):
                self.delivered[agent] = max(self.delivered[agent] + more, 0)
        self.decided_at[name] = self.events
        if "type" not in event:
            self.on_page |= {self.partners[agent].class_ for agent in held}
        return held

    def allowance(self, partner):
        began, end = self.began.get(partner.name, self.now), seconds(partner.terms["end"])
        part = Fraction(105, 100) * (self.now - began) / (end - began)
        return partner.terms["goal"] * min(1, part)

    def _is_history(self, name):
        return bool(self.items.get(name, {}).get("history")) and name not in self.offered_in

    def _on_item(self, item):
        if not item.get("history"):
            if "page" not in item or item["page"] != self.page:
                self.page, self.on_page = item.get("page"), set()
            self.now = self.last_at = seconds(item["at"])
            for partner in self.partners.values():
                if self._is_within(partner):
                    self.began.setdefault(partner.name, self.now)
        self.decided_at[item["item"]] = self.events
        super()._on_item(item)

    def _on_decline(self, event):
        self.page, self.on_page = None, set()
        super()._on_decline(event)

    def _on_retry(self, event):
        self.page, self.on_page = None, set()
        item = self.items[event["item"]]
        if (
            self.newest_period[event["item"]] < self.period - 1
        ):  # The market has let go of its time.
            self.items[event["item"]] = item | {"at": None}
        super()._on_retry(event)

    def _offer(self, item, amount, stops):
        self.now, self.size = seconds(item["at"]) if item["at"] else self.last_at or 0, amount
        super()._offer(item, amount, stops)

    def _is_within(self, partner):
        start, end = partner.terms.get("start"), partner.terms.get("end")
        return (not start or seconds(start) <= self.now) and (not end or self.now < seconds(end))

    def _wants(self, partner, item):
        passed_over = {*self.on_page, *item.get("except_classes", ())}
        if partner.class_ in passed_over or not self._is_within(partner):
            return False
        if goal := partner.terms.get("goal"):
            delivered = self.delivered[partner.name]
            if delivered >= self.allowance(partner) or delivered + self.size > goal:
                return False
        return super()._wants(partner, item)

    def _score(self, partner, item):
        has_goal = partner.terms.get("goal")
        pace = self.delivered[partner.name] / self.allowance(partner) if has_goal else 1
        return pace, partner.had / partner.need

    def _enrol(self, terms, weight):
        self._count_anew(terms["agent"])
        return super()._enrol({"capacity": UNLIMITED} | terms, weight)

    def _on_update(self, event):
        was = self.partners[event["agent"]].terms.get("start", "")
        if event.get("start", was) != was:
            self._count_anew(event["agent"])
        super()._on_update(event)

    def _count_anew(self, agent):
        self.delivered[agent], self.counted_from[agent] = exact(0), self.events
        self.began.pop(agent, None)

    def _weights(self):
        if self.settings["weigh_by"] != "need":
            return super()._weights()
        return {
            name: sum(p.need for p in self._members(name) if not self._has_ended(p)) or stated
            for name, stated in self.stated.items()
        }

    def _has_ended(self, partner):
        end = partner.terms.get("end")
        return end and self.last_at and seconds(end) <= self.last_at
