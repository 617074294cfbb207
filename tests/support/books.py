"""The books of a story, worked out plainly from its events and decisions, and helpers."""

from collections import defaultdict
from math import inf

import pytest

from classfair.market.results import Accepted, Decided

STANDING = ("given", "accepted")
DUST = 1e-9
AGENTS = [{"agent": name, "class": name.upper(), "capacity": 10} for name in "abc"]
DAYS = ["2026-01-30", "2026-01-31", "2026-02-01", "2026-02-02"]


class PlainBooks:
    def __init__(self):
        self.rows, self.entered = [], 0
        self._of_item, self._firsts = {}, {}

    def follow(self, event, result, roster, day):
        """`day` is the date of an item that this event brings."""
        if isinstance(result, Accepted):
            own = [r for r in self._held(event) if r["seq"] <= event.get("seq", r["seq"])]
            for row in own if any(row["waits"] for row in own) else ():
                row |= {"state": "accepted", "waits": False}
        if not isinstance(result, Decided):
            return
        decision, kind = result.decision, event.get("type")
        if kind is None:
            self._of_item[event["item"]] = []
            self._firsts[event["item"]] = {"origin": decision["seq"], "day": day}
            self.entered += decision.get("size", 1)
        elif kind == "cancel":
            for row in self._of_item[event["item"]]:
                if row["state"] in (*STANDING, "unplaced"):
                    row["state"] = "cancelled"
            return
        elif kind == "correct":
            self._correct(event)
        elif kind == "retry":
            self._take(self._unplaced(event), inf)
        elif event.get("expired"):
            for row in self._held(event):
                row["state"] = "expired" if row["waits"] else row["state"]
        else:
            self._take(self._held(event), event.get("size", inf), "declined")
        self._place(decision, roster, is_offer=kind != "correct" and "given" not in event)

    def listed(self, keep=lambda row: True):
        names = ("seq", "item", "agent", "class", "state", "day", "amount")
        rows = [tuple(row[name] for name in names) for row in self.rows if keep(row)]
        return [(*row[:-1], approx({"amount": row[-1]})) for row in _in_order(rows)]

    def totals(self, keys, keep=lambda row: True):
        items, amounts = defaultdict(set), defaultdict(float)
        for row in filter(keep, self.rows):
            if "state" in keys or row["state"] in STANDING:
                shown = row | {"state": "offered"} if row.get("offered") else row
                items[label := tuple(shown[key] for key in keys)].add(row["origin"])
                amounts[label] += row["amount"]
        return {label: (len(items[label]), approx({"amount": amounts[label]})) for label in items}

    def _held(self, event):
        own = self._of_item[event["item"]]
        return [row for row in own if row["agent"] == event["agent"] and row["state"] in STANDING]

    def _unplaced(self, event):
        return [row for row in self._of_item[event["item"]] if row["state"] == "unplaced"]

    def _correct(self, event):
        """An agent that held none gets its row from `_place`."""
        own = self._held(event)
        more = event["size"] - sum(row["amount"] for row in own)
        for row in own:
            row["waits"] = False
        self.entered += more - (self._take(self._unplaced(event), more) if more > 0 else 0)
        if more < 0:
            self._take(own, -more)
        elif own:
            own[-1]["amount"] += more

    def _take(self, rows, amount, state=None):
        """From the newest rows. It stays in the books if it has a `state`. Returns how much."""
        total = 0
        for row in reversed(rows):
            if (taken := min(row["amount"], amount - total)) > DUST:
                row["amount"], total = row["amount"] - taken, total + taken
                self.rows += [row | {"state": state, "amount": taken}] * bool(state)
                if row["amount"] <= DUST:
                    self.rows.remove(row)
                    self._of_item[row["item"]].remove(row)
        return total

    def _place(self, decision, roster, is_offer):
        own, held = self._of_item[decision["item"]], defaultdict(float)
        for row in own:
            held[row["agent"]] += row["amount"] * (row["state"] in (*STANDING, "unplaced"))
        shares = decision["shares"] | {None: 1 - sum(decision["shares"].values())}
        for agent, share in shares.items():
            if (added := share * decision.get("size", 1) - held[agent]) > DUST:
                row = {
                    **{name: decision[name] for name in ("seq", "period", "item")},
                    **self._firsts[decision["item"]],
                    "agent": agent,
                    "class": agent and roster.members[roster.rows[agent]].class_,
                    "state": "given" if agent else "unplaced",
                    "amount": added,
                    "waits": is_offer,
                }
                own.append(row)
                self.rows.append(row)


def _in_order(rows):
    """The rows of one decision may stand in any order."""
    kept = (row for row in rows if row[-1] > DUST)
    return sorted(kept, key=lambda row: (row[0], row[2] or "", row[4], row[-1]))


def approx(row):
    return pytest.approx(row["amount"], abs=1e-7)


def amount_of(row):
    return row.size or row.share or row.part or 1


def listed(found):
    assert found.gaps == []
    assert (seqs := [d.seq for d in found.deliveries]) == sorted(seqs)
    return _in_order(
        (d.seq, d.item, d.agent, d.class_, d.state, str(d.time.date()), amount_of(d))
        for d in found.deliveries
    )


def totals(found):
    assert found.gaps == []
    rows = [[*total.values()] for total in found.totals]
    return {tuple(label): (items, amount) for *label, items, amount in rows if items}


def answer(kind, name, agent=None, **more):
    event = {"type": kind, "id": f"{kind}-{name}-{agent}-{more}", "item": name, **more}
    return event | {"agent": agent} if agent else event


def close(period):
    return {"type": "close", "period": period}


def rows(client, **chosen):
    found = client.deliveries("m", **chosen).deliveries
    return [(row.agent, row.state, amount_of(row)) for row in found]


def sums(client, by, **chosen):
    return [tuple(total.values()) for total in client.deliveries("m", by=by, **chosen).totals]
