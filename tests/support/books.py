"""The books of a story, worked out plainly from its events and decisions."""

from collections import defaultdict

import pytest

from classfair.market.results import Accepted, Decided

STANDING = ("given", "accepted")


class PlainBooks:
    def __init__(self):
        self.rows, self.entered = [], 0
        self._of_item = {}

    def follow(self, event, result, roster, day):
        """`day` is the date of an item that this event brings."""
        if isinstance(result, Accepted):
            for row in self._held(event, ["given"]):
                row["state"] = "accepted" if row["seq"] <= event.get("seq", row["seq"]) else "given"
        if not isinstance(result, Decided):
            return
        decision = result.decision
        if "type" not in event:
            self._of_item[event["item"]] = []
            self.entered += decision.get("size", 1)
        elif event["type"] == "cancel":
            for row in self._of_item[event["item"]]:
                if row["state"] in (*STANDING, "unplaced"):
                    row["state"] = "cancelled"
            return
        else:
            expired = event.get("expired")
            for row in self._held(event, ["given"] if expired else STANDING):
                row["state"] = "expired" if expired else "declined"
        self._place(decision, roster, day)

    def listed(self, keep=lambda row: True):
        return [
            (*(row[n] for n in ("seq", "item", "agent", "class", "state", "day")), approx(row))
            for row in self.rows
            if keep(row)
        ]

    def totals(self, keys, keep=lambda row: True):
        items, amounts = defaultdict(set), defaultdict(float)
        for row in filter(keep, self.rows):
            if "state" in keys or row["state"] in STANDING:
                shown = row | {"state": "offered"} if row.get("offered") else row
                items[label := tuple(shown[key] for key in keys)].add(row["origin"])
                amounts[label] += row["amount"]
        return {label: (len(items[label]), approx({"amount": amounts[label]})) for label in items}

    def _held(self, event, states):
        own = self._of_item[event["item"]]
        return [row for row in own if row["agent"] == event["agent"] and row["state"] in states]

    def _place(self, decision, roster, day):
        own, held = self._of_item[decision["item"]], defaultdict(float)
        for row in own:
            held[row["agent"]] += row["share"] * (row["state"] in (*STANDING, "unplaced"))
        shares = decision["shares"] | {None: 1 - sum(decision["shares"].values())}
        first = own[0] if own else {"origin": decision["seq"], "day": day}
        for agent, share in shares.items():
            if (added := share - held[agent]) > 1e-9:
                row = {
                    **{name: decision[name] for name in ("seq", "period", "item")},
                    **{name: first[name] for name in ("origin", "day")},
                    "agent": agent,
                    "class": agent and roster.members[roster.rows[agent]].class_,
                    "state": "given" if agent else "unplaced",
                    "share": added,
                    "amount": added * decision.get("size", 1),
                }
                own.append(row)
                self.rows.append(row)


def approx(row):
    return pytest.approx(row["amount"], abs=1e-7)


def amount_of(row):
    return row.size or row.share or row.part or 1


def listed(found):
    assert found.gaps == []
    return [
        (d.seq, d.item, d.agent, d.class_, d.state, str(d.time.date()), amount_of(d))
        for d in found.deliveries
        if amount_of(d) > 1e-9
    ]


def totals(found):
    assert found.gaps == []
    rows = [[*total.values()] for total in found.totals]
    return {tuple(label): (items, amount) for *label, items, amount in rows if items}
