"""Another allocator's decisions, as an observed market takes them."""

from tests.support.markets import item

ROOMY = [{"agent": name, "class": name.upper(), "capacity": 100} for name in "ab"]
_OF_THE_SOURCE = {"market", "algorithm", "evidence"}


def as_observed(items, decisions):
    shares = {each["item"]: each["shares"] for each in decisions}
    return [
        each | {"given": {a: s * each.get("size", 1) for a, s in shares[each["item"]].items()}}
        for each in items
    ]


def figures(report, without=()):
    """All but what says where and when the report was made."""
    left_out = _OF_THE_SOURCE.union(without)
    return {k: v for k, v in report.to_dict().items() if k not in left_out and k[-3:] != "_at"}


def all_to(agent, numbers):
    """Items that both of `ROOMY` like."""
    return [item(f"o{number}", "a", "b", given={agent: 1}) for number in numbers]
