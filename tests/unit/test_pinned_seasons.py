"""What each algorithm decides in format 2: over periods, with returns, and with sizes and a span.

Stored logs must replay for ever. If this fails, mend the code and not the digest.
"""

import hashlib
import json

import pytest

from classfair import Allocator
from tests.support.processes import ROOT

PINNED = ROOT / "tests/pinned"
DIGESTS = json.loads((PINNED / "format-2.decisions.json").read_text())


def digest_of_a_season(case):
    algorithm, *extras = case.split()
    agents, items = json.loads((PINNED / "market.json").read_text())
    unit, span = "kg" if "kg" in extras else None, 3 if "span" in extras else None
    allocator = Allocator(agents, algorithm=algorithm, seed=2022, unit=unit, span=span)
    for number, item in enumerate(items, 1):
        decision = allocator.allocate(item | {"size": (1 + number % 7) / 4} if unit else item)
        if decision.shares and number % 5 == 0:
            allocator.decline(decision.item, min(decision.shares))
        if number % 11 == 0:
            allocator.cancel(decision.item)
        if number % 12 == 0:
            allocator.close_period()
    made = [decision.to_dict() for decision in allocator.decisions]
    return hashlib.sha256(json.dumps(made, sort_keys=True).encode()).hexdigest()


@pytest.mark.parametrize("case", DIGESTS)
def test_decisions_over_a_season_never_change(case):
    assert digest_of_a_season(case) == DIGESTS[case]
