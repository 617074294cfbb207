"""Items and decisions in words."""

import json
from itertools import islice

from classfair.schemas.decisions import Decision
from classfair.schemas.lab import Step
from classfair.services.wording.numbers import in_unit, percent

_TAKERS_NAMED = 6
_VERBS = {"decline": "declined it", "accept": "accepted it", "expire": "did not answer in time"}


def part_of_item(share: float, size: float | None, unit: str | None) -> str:
    if size is None:
        return "all" if share == 1 else percent(share)
    return in_unit(size, unit) + ("" if share == 1 else f" ({percent(share)})")


def takers(decision: Decision) -> str:
    names = list(decision.shares)
    return "nobody" if not names else names[0] if len(names) == 1 else f"{len(names):,} agents"


def who_got(decision: Decision, unit: str | None) -> str:
    if decision.cancelled:
        return "cancelled"
    size, shares = decision.size, decision.shares
    named = [
        agent if share == 1 else f"{agent}: {part_of_item(share, size and size * share, unit)}"
        for agent, share in islice(shares.items(), _TAKERS_NAMED)
    ]
    more = f" and {len(shares) - len(named):,} more" * (len(shares) > len(named))
    declined = f" (declined by {', '.join(decision.declined)})" if decision.declined else ""
    return ("; ".join(named) or "nobody") + more + declined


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
        return f"a corrected copy{size} went to {takers(decision)}: {where}."
    return f"{step.agent} {_VERBS[step.action]}. It was then with {takers(decision)}: {where}."
