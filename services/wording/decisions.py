"""Items and decisions in words."""

import json
from itertools import islice

from classfair.schemas.decisions import Decision
from classfair.schemas.lab import Step, Stop
from classfair.services.wording.numbers import in_unit, percent

_TAKERS_NAMED = 6
_LEAST_LEFT = 0.0005
_VERBS = {"decline": "declined it", "accept": "accepted it", "expire": "did not answer in time"}


def part_of_item(share: float, size: float | None, unit: str | None) -> str:
    if size is None:
        return "all" if share == 1 else percent(share)
    return in_unit(size, unit) + ("" if share == 1 else f" ({percent(share)})")


def rest_of(decision: Decision, unit: str | None) -> str:
    """What nobody took of an item that is placed in part. Of any other item, it is empty."""
    size, left = decision.size, 1 - sum(decision.shares.values())
    if not decision.shares or left * (size or 1) < _LEAST_LEFT:
        return ""
    return in_unit(round(left * size, 3), unit) if size else percent(left)


def takers(decision: Decision, unit: str | None = None) -> str:
    """For the middle of a sentence. It names every stop, but only counts the parts of a split."""
    names, rest = list(decision.shares), rest_of(decision, unit)
    if decision.amounts and (rest or len(names) > 1):
        *first, last = (f"{name} ({in_unit(x, unit)})" for name, x in decision.amounts.items())
        text = f"{', '.join(first)} and {last}" if first else last
    else:
        text = "nobody" if not names else names[0] if len(names) == 1 else f"{len(names):,} agents"
    return f"{text}, with {rest} not placed" if rest else text


def who_got(decision: Decision, unit: str | None) -> str:
    if decision.cancelled:
        return "cancelled"
    size, shares, rest = decision.size, decision.shares, rest_of(decision, unit)
    named = [
        agent if share == 1 else f"{agent}: {part_of_item(share, size and size * share, unit)}"
        for agent, share in islice(shares.items(), None if decision.amounts else _TAKERS_NAMED)
    ]
    text = "; ".join(named) or "nobody"
    text += f" and {len(shares) - len(named):,} more" * (len(shares) > len(named))
    text += f"; not placed: {rest}" * bool(rest)
    return f"{text} (declined by {', '.join(decision.declined)})" if decision.declined else text


def stop_headings(stops: list[Stop], unit: str | None) -> list[str]:
    """One for each stop. An item that went whole at the first try needs none."""
    if len(stops) == 1 and not stops[0].tier and stops[0].amount in (0, stops[0].left):
        return [""]
    headings = []
    for stop in stops:
        where = f"Tier {stop.tier}, stop {stop.number}" if stop.tier else f"Stop {stop.number}"
        got = in_unit(stop.amount, unit) if unit else "it"
        headings.append(
            f"{where}: {f'{stop.agent} got {got}' if stop.agent else 'nobody took any'}."
        )
    return headings


def details(meta: object, longest: int = 200, shown: str = "") -> str:
    """An item's meta, for a person, without what is `shown` beside it."""

    def text(value: object) -> str:
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    if isinstance(meta, dict):
        meta = "; ".join(
            f"{name}: {text(value)}"
            for name, value in meta.items()
            if not shown or text(value).casefold() != shown.casefold()
        )
    whole = "" if meta is None else text(meta)
    return whole if len(whole) <= longest else f"{whole[:longest]}…"


def later_step(step: Step, unit: str | None) -> str:
    """What happened to an item after its first decision."""
    if step.rejection:
        article = "an" if step.action == "accept" else "a"
        return f"{article} {step.action} was rejected: {step.rejection}."
    if (decision := step.decision) is None:
        return f"{step.agent} {_VERBS[step.action]}."
    where = f"decision {decision.seq}, in period {decision.period}"
    if step.action == "cancel":
        return f"it was cancelled: {where}."
    if step.action == "correct":
        size = f" ({in_unit(decision.size, unit)})" if decision.size else ""
        return f"a corrected copy{size} went to {takers(decision, unit)}: {where}."
    return (
        f"{step.agent} {_VERBS[step.action]}. It was then with {takers(decision, unit)}: {where}."
    )
