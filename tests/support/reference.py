"""Poorest-first with every way of choosing, and its audit, from the written rules alone.

It is slow and plain, counts in exact fractions, and shares no code with the product. It is told
only the events that a market accepted.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from math import asin, ceil, cos, radians, sin, sqrt

from tests.support.definitions import optimistic, optimistic_minus_one

SHRINK = Fraction(98, 100)
UNLIMITED = 10**9
AT_A_CLOSE = ("class", "capacity")
DEFAULTS = {
    "prefer": "room",
    "slack": 0,
    "weigh_by": "weight",
    "span": 1,
    "tiers": False,
    "stops": 0,
    "crate": None,
    "match": "any",
}


def exact(number):
    return Fraction(str(number))


def km(one, other):
    (a, b), (c, d) = (map(radians, place) for place in (one, other))
    return (
        2 * 6371.0088 * asin(sqrt(sin((c - a) / 2) ** 2 + cos(a) * cos(c) * sin((d - b) / 2) ** 2))
    )


def place_of(item):
    attributes = item.get("attributes", {})
    return (attributes["lat"], attributes["lon"]) if "lat" in attributes else None


@dataclass(eq=False)
class Partner:
    name: str
    row: int
    terms: dict
    """Its fields as an agents file states them."""
    later: dict = field(default_factory=dict)
    status: str = "active"
    had: Fraction = Fraction(0)
    load: Fraction = Fraction(0)
    returned: Fraction = Fraction(0)
    blocked: bool = False

    class_ = property(lambda self: self.terms["class"])
    capacity = property(lambda self: self.terms["capacity"])
    room = property(lambda self: self.capacity - self.load)
    width = property(lambda self: max(self.capacity, self.load))
    place = property(lambda self: (self.terms["lat"], self.terms["lon"]))

    @property
    def need(self):
        usual = self.terms.get("goal") or 1 if self.capacity == UNLIMITED else self.capacity
        return exact(self.terms.get("need") or usual)


@dataclass
class Stop:
    """An arrival of the audit: one stop or, with no holder, the part that nobody took."""

    item: str
    size: Fraction
    likes: set
    classes: set
    holder: str | None = None
    km: float | None = None
    too_large: bool = False
    recorded: bool = False


@dataclass
class Record:
    """An amount that no algorithm decided, with the class and the period that it counted in."""

    amount: Fraction
    class_: str
    period: int


class Reference:
    def __init__(self, agents, settings):
        self.settings = DEFAULTS | {name: v for name, v in settings.items() if v is not None}
        self.next_settings = dict(self.settings)
        self.partners, self.stated, self.weights = {}, {}, {}
        self.total, self.earlier = defaultdict(Fraction), defaultdict(Fraction)
        """What each class has had in this span, and for its weight before."""
        self.items, self.held, self.declined, self.stops = {}, {}, {}, []
        self.unplaced, self.records, self.offered_in = {}, {}, {}
        self.period, self.events = 1, 0
        self.tied_at = None
        """The last event at which classes tied on their earlier totals. The product keeps those
        as floats, so their last bit may break the tie."""
        for agent in agents:
            self._enrol(agent, agent.get("weight", 1))
        self._start_span()

    def apply(self, event):
        """Returns what each agent now holds of the item, if the event makes a decision."""
        self.events += 1
        fields = {name: value for name, value in event.items() if name not in ("type", "id")}
        getattr(self, f"_on_{event.get('type', 'item')}")(fields)
        return self.held.get(event.get("item"))

    # Items

    def _on_item(self, item):
        name = item["item"]
        self.items[name], self.held[name], self.declined[name] = item, {}, set()
        size, self.unplaced[name], self.records[name] = exact(item.get("size", 1)), 0, {}
        if "given" not in item:
            self._offer(item, size, self._stops_of(item))
            return
        self.held[name] = {agent: exact(own) for agent, own in item["given"].items() if own}
        self.unplaced[name] = rest = size - sum(self.held[name].values())
        if not item.get("history"):
            self.offered_in[name] = self.period
            for agent, amount in self.held[name].items():
                self._record(item, self.partners[agent], amount)
            self.stops += [Stop(name, rest, set(), set(self.weights))] * bool(rest)

    def _on_decline(self, event):
        name, agent = event["item"], event["agent"]
        amount = exact(event["size"]) if "size" in event else self.held[name][agent]
        self.declined[name].add(agent)
        self._take_back(name, agent, amount)
        for stop in self.stops:
            if stop.item == name and stop.holder != agent:
                stop.likes = stop.likes - {agent}
        item = self.items[name]
        self._offer(item, amount, max(1, self._stops_of(item) - len(self.held[name])))

    def _on_cancel(self, event):
        name = event["item"]
        for agent, amount in list(self.held[name].items()):
            self._take_back(name, agent, amount)
        self._shrink(name, None, self.unplaced[name])

    def _on_correct(self, event):
        name, agent, amount = event["item"], event["agent"], exact(event["size"])
        more = amount - self.held[name].get(agent, 0)
        if more < 0:
            self._take_back(name, agent, -more)
        elif more:
            self.held[name][agent], drawn = amount, min(more, self.unplaced[name])
            self.unplaced[name] -= drawn
            self._shrink(name, None, drawn)
            if self.offered_in.get(name) == self.period:
                self._record(self.items[name], self.partners[agent], more)

    def _on_retry(self, event):
        name = event["item"]
        amount, self.unplaced[name] = self.unplaced[name], 0
        self._shrink(name, None, amount)
        self._offer(self.items[name], amount, self._stops_of(self.items[name]))

    def _record(self, item, partner, amount):
        name, own = item["item"], self.records[item["item"]]
        self._count(partner, amount)
        far = km(partner.place, place_of(item)) if place_of(item) else None
        classes = set(self.weights)
        self.stops.append(
            Stop(name, amount, {partner.name}, classes, partner.name, far, recorded=True)
        )
        if partner.name not in own or own[partner.name].period < self.period:
            own[partner.name] = Record(0, partner.class_, self.period)
        own[partner.name].amount += amount

    def _take_back(self, name, agent, amount):
        """A closed period stands, but for the totals that a record of this span is in."""
        partner, refund = self.partners[agent], self._shrink(name, agent, amount)
        self.held[name][agent] -= amount
        if not self.held[name][agent]:
            del self.held[name][agent]
        if refund:
            self._count(partner, -refund)
            partner.returned += refund
        if record := self.records[name].get(agent):
            is_closed = record.period < self.period
            lowered = min(record.amount, amount - refund * is_closed)
            record.amount -= lowered
            if is_closed and record.period >= self.span_start:
                self.total[record.class_] -= lowered
                partner.had = max(partner.had - lowered, partner.load)

    def _shrink(self, name, holder, amount):
        """Take it off the newest stops of the open period. Returns how much they had of it."""
        left = amount
        for stop in reversed(self.stops):
            if (stop.item, stop.holder) == (name, holder):
                taken = min(left, stop.size)
                stop.size, left = stop.size - taken, left - taken
        self.stops = [stop for stop in self.stops if stop.size]
        return amount - left

    def _count(self, partner, amount):
        partner.load += amount
        partner.had += amount
        self.total[partner.class_] += amount

    def _stops_of(self, item):
        return item.get("stops", self.settings["stops"]) if self.settings["stops"] else 1

    def _tier(self, partner):
        return partner.terms.get("tier", 1) if self.settings["tiers"] else 1

    def _wants(self, partner, item):
        if partner.status != "active" or partner.name in self.declined[item["item"]]:
            return False
        tags, wants = set(item.get("tags", ())), set(partner.terms.get("wants", ()))
        by_tags = tags & wants and (self.settings["match"] == "any" or tags <= wants)
        return partner.name in item.get("likes", ()) or bool(by_tags)

    def _offer(self, item, amount, stops):
        crate = (
            exact(item.get("crate") or self.settings["crate"] or 1)
            if self.settings["stops"]
            else amount
        )
        wanting = [p for p in self.partners.values() if self._wants(p, item)]
        likers = [p for p in wanting if p.capacity >= min(crate, amount)]
        left, classes, self.offered_in[item["item"]] = amount, set(self.weights), self.period
        for tier in sorted({self._tier(p) for p in likers}):
            own = [p for p in likers if self._tier(p) == tier]
            likes = {p.name for p in likers if self._tier(p) <= tier}
            for stops_left in range(stops, 0, -1):
                if not left:
                    break
                partner, taken = self._stop(item, own, left, stops_left, crate)
                if not taken:
                    break
                left -= taken
                self._count(partner, taken)
                held = self.held[item["item"]]
                held[partner.name] = held.get(partner.name, 0) + taken
                far = km(partner.place, place_of(item)) if place_of(item) else None
                self.stops.append(Stop(item["item"], taken, likes, classes, partner.name, far))
        if left:
            self.unplaced[item["item"]] += left
            too_large = bool(wanting) and all(p.capacity < amount for p in wanting)
            likes = {p.name for p in likers}
            self.stops.append(Stop(item["item"], left, likes, classes, too_large=too_large))

    def _stop(self, item, likers, left, stops, crate):
        crates = max(1, left // crate)
        least = left if ceil(crates / stops) == crates else ceil(crates / stops) * crate
        able = [p for p in likers if p.room >= least]
        for partner in likers:
            partner.blocked |= partner not in able
        if able:
            pool = self._in_classes_served(able)
            pool = [p for p in pool if p.room >= left] or pool
            partner = min(pool, key=lambda p: (self._score(p, item), -p.need, p.row))
        else:
            partner = min(likers, key=lambda p: (-p.room, p.row))
        if partner.room >= left:
            return partner, left
        fitting = max(partner.room, 0) // crate
        return partner, (min(fitting, crates - 1) if able else fitting) * crate

    def _in_classes_served(self, able):
        level = {p.class_: self.total[p.class_] / self.weights[p.class_] for p in able}
        order = list(self.weights)
        poorest = min(level, key=lambda c: (level[c], self.earlier[c], order.index(c)))
        if not self.settings["slack"]:
            standings = [(level[name], self.earlier[name]) for name in level]
            if self.earlier[poorest] and standings.count(min(standings)) > 1:
                self.tied_at = self.events
            return [p for p in able if p.class_ == poorest]
        limit = level[poorest] + exact(self.settings["slack"]) / self.mean_weight
        return [p for p in able if level[p.class_] <= limit]

    def _score(self, partner, item):
        part = partner.had / partner.need
        if self.settings["prefer"] == "need" or not place_of(item):
            return part
        class_ = self._members(partner.class_)
        usual = sum(p.had for p in class_) / sum(p.need for p in class_)
        standing = part / usual if usual else 0
        return (1 + Fraction(km(partner.place, place_of(item)))) * (1 + standing)

    # The roster

    def _members(self, class_):
        return [p for p in self.partners.values() if p.class_ == class_ and p.status != "gone"]

    def _enrol(self, terms, weight):
        name = terms["agent"]
        partner = self.partners.setdefault(name, Partner(name, len(self.partners), {}))
        partner.later = {field: terms[field] for field in AT_A_CLOSE}
        # One that left in this period keeps its class and its capacity until the close.
        kept = partner.later if partner.status == "left" else ()
        partner.terms = terms | {field: partner.terms[field] for field in kept}
        partner.status = "active"
        self.stated.setdefault(terms["class"], exact(weight))
        return partner

    def _on_join(self, terms):
        class_, usual = terms["class"], set(self.stated.values())
        weight = usual.pop() if len(usual) == 1 else 1
        if self.settings["weigh_by"] == "need":
            partner = self._enrol(terms, weight)
            weight = terms.get("weight", partner.need)
        else:
            partner = self._enrol(terms, terms.get("weight", self.span_weights.get(class_, weight)))
            weight = self.stated[class_]
        if partner.class_ not in self.weights:
            self.weights[class_] = self.span_weights.setdefault(class_, exact(weight))
        self._raise(partner)

    def _on_resume(self, event):
        partner = self.partners[event["agent"]]
        if partner.status != "active":
            partner.status = "active"
            self._raise(partner)

    def _raise(self, partner):
        others = [p for p in self._members(partner.class_) if p.status == "active"]
        least = min((p.had / p.need for p in others if p is not partner), default=0)
        partner.had = max(partner.had, least * partner.need)

    def _on_pause(self, event):
        self.partners[event["agent"]].status = "paused"

    def _on_leave(self, event):
        self.partners[event["agent"]].status = "left"

    def _on_update(self, event):
        partner, now = self.partners[event["agent"]], event.pop("now", False)
        partner.later |= {name: event[name] for name in AT_A_CLOSE if name in event}
        partner.terms |= {name: v for name, v in event.items() if now or name not in AT_A_CLOSE}

    def _on_configure(self, event):
        self.stated |= {name: exact(w) for name, w in event.pop("weights", {}).items()}
        self.next_settings |= event
        if not self.next_settings["stops"]:
            self.next_settings["crate"] = None

    # Periods and spans

    def _on_close(self, event):
        self.period, self.stops = self.period + 1, []
        for partner in self.partners.values():
            partner.terms |= partner.later
            partner.status = "gone" if partner.status == "left" else partner.status
            partner.load, partner.returned, partner.blocked = Fraction(0), Fraction(0), False
        self.stated = {name: w for name, w in self.stated.items() if self._members(name)}
        span, by_need = self.settings["span"], self.settings["weigh_by"] == "need"
        weights = self._weights()
        if (
            (event.get("new_month") if span == "month" else self.period - self.span_start >= span)
            or self.next_settings != self.settings
            or (not by_need and any(self.span_weights.get(c, w) != w for c, w in weights.items()))
        ):
            self._end_span()
            self._start_span()
        else:
            self.weights = {c: self.span_weights.setdefault(c, w) for c, w in weights.items()}

    def _weights(self):
        if self.settings["weigh_by"] == "need":
            return {name: sum(p.need for p in self._members(name)) for name in self.stated}
        return dict(self.stated)

    def _end_span(self):
        for name in {*self.earlier, *self.span_weights}:
            had = self.total.pop(name, 0) / self.span_weights.get(name, 1)
            self.earlier[name] = (self.earlier[name] + had) * SHRINK
        for partner in self.partners.values():
            partner.had *= SHRINK
        self.settings = dict(self.next_settings)

    def _start_span(self):
        self.span_start, self.weights = self.period, self._weights()
        self.span_weights = dict(self.weights)
        self.mean_weight = sum(self.weights.values()) / len(self.weights) if self.weights else 1

    # The audit of the open period

    def report(self):
        held = [stop for stop in self.stops if stop.holder]
        left = [stop for stop in self.stops if not stop.holder]
        capacities = {p.name: p.width for p in self.partners.values() if p.status != "gone"}
        figures = {
            "usw": sum(stop.size for stop in held),
            "max_usw": optimistic(capacities, self._likes(), [stop.size for stop in self.stops]),
            "too_large": sum(stop.size for stop in left if stop.too_large),
            "no_room": sum(stop.size for stop in left if stop.likes and not stop.too_large),
            "non_wasteful": True,
            "classes": {name: self._class_report(name) for name in self.weights},
        }
        if recorded := sum(stop.size for stop in held if stop.recorded):
            figures["recorded"] = recorded
        deliveries = {(stop.item, stop.holder): stop.km for stop in held}
        known = [far for far in deliveries.values() if far is not None]
        if self.settings["stops"] or self.settings["prefer"] == "distance":
            figures["deliveries"] = len(deliveries)
        if self.settings["prefer"] == "distance" and known:
            figures["mean_km"] = sum(known) / len(known)
        return floats(figures)

    def _likes(self):
        return [{"likes": stop.likes} for stop in self.stops]

    def _class_report(self, name):
        own, weight, likes = self._members(name), self.weights[name], self._likes()
        capacities = {p.name: p.width for p in own}
        bundles = {
            other: [
                s.size
                * weight
                / theirs
                * bool(s.holder and self.partners[s.holder].class_ == other)
                for s in self.stops
            ]
            for other, theirs in self.weights.items()
            if other != name
        }
        due = [s.size * weight / sum(map(self.weights.get, s.classes)) for s in self.stops]
        return {
            "weight": weight,
            "value": sum(p.load for p in own),
            "returned": sum(p.returned for p in own),
            "stranded": sum(max(p.room - p.returned, 0) for p in own if p.blocked),
            "leeway": exact(self.settings["slack"]) * weight / (2 * self.mean_weight),
            "prop": optimistic(capacities, likes, due),
            "optimistic": {c: optimistic(capacities, likes, y) for c, y in bundles.items()},
            "optimistic_minus_one": {
                c: optimistic_minus_one(capacities, likes, y) for c, y in bundles.items()
            },
        }


def floats(value):
    if isinstance(value, dict):
        return {key: floats(each) for key, each in value.items()}
    return float(value) if isinstance(value, Fraction) else value
