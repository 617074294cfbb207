"""Items and decisions in words."""

import json
from itertools import islice

from classfair.schemas.decisions import Decision
from classfair.schemas.lab import Explanation, Step, Stop
from classfair.schemas.market import OBSERVE
from classfair.services.wording.numbers import in_unit, percent, so_much

_TAKERS_NAMED = 6
_LEAST_LEFT = 0.0005
_VERBS = {"decline": "declined it", "accept": "accepted it", "expire": "did not answer in time"}
_NOUNS = {"accept": "an accept", "expire": "an expiry", "amend": "a correction"}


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
    remarks = [_origin(decision)]
    remarks += [f"declined by {', '.join(decision.declined)}"] if decision.declined else []
    return f"{text} ({'; '.join(filter(None, remarks))})" if any(remarks) else text


def _origin(decision: Decision) -> str:
    """How the decision came about, if not in the usual way."""
    if decision.left_out:
        return "left out, as it names an unknown agent"
    if decision.corrected:
        return "corrected to 0" if decision.size == 0 else "corrected"
    if decision.retried:
        return "offered again"
    if decision.history:
        return "history"
    return "recorded" if decision.recorded and not decision.replaces else ""


def first_step(story: Explanation) -> str:
    """What an item's story begins with."""
    decision = story.decision
    assert decision is not None
    size = f" ({in_unit(decision.size, story.unit)})" if decision.size else ""
    went = "was left out" if decision.left_out else f"went to {takers(decision, story.unit)}"
    by = f" It was entered by {story.by}." if story.by else ""
    return f"{story.item}{size} {went}: {_where(decision)}.{by}"


def goes_by_rule(story: Explanation) -> bool:
    """Whether the market's rule has a part in the story. It has none in a mere record."""
    first = story.decision
    if first is None or first.history or first.left_out or first.recorded is not None:
        is_observed = story.algorithm == OBSERVE and not (first and first.history)
        return is_observed or any(step.candidates for step in story.later)
    return True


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
    return _event(step, unit) + (f" It was entered by {step.by}." if step.by else "")


def _event(step: Step, unit: str | None) -> str:
    if step.rejection:
        return f"{_NOUNS.get(step.action, f'a {step.action}')} was rejected: {step.rejection}."
    if (decision := step.decision) is None:
        return f"{step.agent} {_VERBS[step.action]}."
    where, held, holds = _where(decision), step.held or 0, step.holds or 0
    if step.action == "cancel":
        return f"it was cancelled: {where}."
    if step.action == "correct":
        size = f" ({in_unit(decision.size, unit)})" if decision.size else ""
        return f"a corrected copy{size} went to {takers(decision, unit)}: {where}."
    if step.action == "amend":
        got = so_much(holds, unit) if holds else "nothing"
        but = f", not {in_unit(held, None) if holds else so_much(held, unit)}" if held else ""
        return f"{step.agent} really got {got}{but * (held != holds)}: {where}."
    if step.action == "retry":
        what = "it was offered again"
    elif holds:
        what = f"{step.agent} handed back {so_much(held - holds, unit)}"
        what += f", and kept {so_much(holds, unit)}"
    else:
        what = f"{step.agent} {_VERBS[step.action]}"
    return f"{what}. It was then with {takers(decision, unit)}: {where}."


def _where(decision: Decision) -> str:
    return f"decision {decision.seq}, in period {decision.period}"
