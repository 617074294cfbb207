"""Records, corrections, declines of a part and retries that a market refuses, and `by`."""

import re

import pytest

from classfair import Allocator, InputError
from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Decided, Duplicate, Rejection
from classfair.market.settings import new_settings
from classfair.schemas.limits import MAX_SIZE
from classfair.schemas.wire import parse_event
from tests.support.books import AGENTS, answer, close
from tests.support.choices import ChoosingStory
from tests.support.markets import item

KG, NO_UNIT, OBSERVED = {"unit": "kg"}, {}, {"algorithm": "observe"}
FIVE, ONE, LEFT = item("o", "a", size=5), item("o", "a"), item("o", "a", size=50)
SEEN = item("o", "a", given={})
AGED = [close(1), close(2)]
A_LEAVES = {"type": "leave", "id": "l", "agent": "a"}


def correct(size, agent="a", **more):
    return answer("correct", "o", agent, size=size, **more)


def decline(size):
    return answer("decline", "o", "a", size=size)


def retry(**more):
    return {"type": "retry", "id": "r", "item": "o", **more}


REFUSALS = {
    'no agent "z"': (KG, [FIVE | {"given": {"z": 5}}]),
    'no agent "y"': (KG, [FIVE | {"given": {"y": 5}, "history": True}]),
    "more than": (KG, [FIVE | {"given": {"a": 3, "b": 3}}]),
    "three decimals": (KG, [FIVE | {"given": {"a": 1.0001}}]),
    "needs the algorithm poorest-first": ({"algorithm": "greedy"}, [ONE | {"given": {"a": 1}}]),
    "has left, and has to join": (KG, [A_LEAVES, close(1), FIVE | {"given": {"a": 5}}]),
    'has no "given"': (OBSERVED, [ONE]),
    "to say who wanted it": (OBSERVED, [{"item": "o", "given": {"a": 1}}]),
    "an observed market decides nothing": (OBSERVED, [SEEN, retry()]),
    "was left out": (OBSERVED, [SEEN | {"given": {"z": 1}}, correct(1)]),
    "never decided": (KG, [correct(1)]),
    "no longer remembered": (KG | {"remember": 2}, [FIVE, *AGED, correct(1)]),
    "was cancelled": (KG, [FIVE, answer("cancel", "o"), correct(1)]),
    'no agent "x"': (KG, [FIVE, correct(1, "x")]),
    "left in an earlier period": (KG, [A_LEAVES, close(1), item("o", "b", size=1), correct(1)]),
    "a share is 0 or 1": (NO_UNIT, [ONE, correct(0.5)]),
    "a share of at most 1": (NO_UNIT, [ONE, correct(2)]),
    "would have a size of over": (KG, [FIVE, correct(MAX_SIZE, "b")]),
    "decision 7 is not on": (KG, [FIVE, correct(1, seq=7)]),
    "holds 5 of .* cannot hand back 6": (KG, [FIVE, decline(6)]),
    "cannot place a part": (NO_UNIT, [ONE, decline(0.5)]),
    "too old: .* can still be corrected": (KG, [FIVE, *AGED, decline(1)]),
    "is too old. It can": (KG, [FIVE, *AGED, correct(4), decline(1)]),
    "only in the books": (KG, [FIVE | {"given": {"a": 5}, "history": True}, decline(1)]),
    "nothing unplaced": (KG, [FIVE, retry()]),
    'has to bring its "content"': (KG, [LEFT, *AGED, retry()]),
    "is not what item": (KG, [LEFT, *AGED, retry(content=LEFT | {"likes": ["b"]})]),
    'to correct an item.*"classfair upgrade"': (KG | {"format": 2}, [FIVE, correct(1)]),
    'to retry an item.*"classfair upgrade"': (KG | {"format": 2}, [LEFT, retry()]),
}


def opened(agents, format=3, **settings):
    settings = new_settings(**settings).model_copy(update={"format": format})
    return Market(first_period(agents, settings), Memory(keeping=EVERY_ITEM))


@pytest.mark.parametrize("words", REFUSALS)
def test_a_refusal_names_its_cause_and_changes_nothing(words):
    settings, (*before, last) = REFUSALS[words]
    market = opened(AGENTS, **{"remember": 9} | settings)
    for event in before:
        assert not isinstance(market.step(parse_event(event)), Rejection)

    def state():
        return market.seq, list(market.ledger.load), market.life_of("o")

    was, result = state(), market.step(parse_event(last))
    assert re.search(words, result.reason)
    assert state() == was


@pytest.mark.parametrize("seed", range(4))
def test_who_acted_changes_no_decision_and_no_duplicate(seed):
    story = ChoosingStory(seed, records=True)
    market = opened(story.agents, **story.settings)
    for _ in range(80):
        event, expected = story.step()
        result = market.step(parse_event(event | {"by": "Ann"}))
        if isinstance(expected, Decided):
            assert result.decision == expected.decision
        else:
            assert result == expected
        if not isinstance(result, Rejection):
            assert isinstance(market.step(parse_event(event | {"by": "Bo"})), Duplicate)


def test_a_record_that_says_nothing_of_its_kind_is_offered_to_nobody():
    agents = [{"agent": name, "class": name, "capacity": 50, "wants": ["f"]} for name in "ab"]
    allocator = Allocator(agents, unit="kg")
    allocator.allocate({"item": "x", "size": 10, "given": {"a": 4}})
    assert allocator.retry("x").amounts == {"a": 4}
    assert allocator.retry("x", attributes={"time": "2026-12-01 10:00"}).amounts == {"a": 4}


def test_the_decline_of_a_part_that_cannot_be_placed_says_to_decline_it_all():
    allocator = Allocator([{"agent": "a", "class": "A"}], algorithm="poorest-first")
    allocator.allocate({"item": "x", "likes": ["a"]})
    with pytest.raises(InputError, match="since the market has no unit: decline all of it"):
        allocator.decline("x", "a", size=0.5)
    with pytest.raises(InputError, match="a size is 0 or more, not -1"):
        allocator.correct("x", "a", -1)
