import json

import pytest

from classfair import Allocator, audit, read_agents
from tests.support.markets import assert_holds, read_lines
from tests.support.processes import ROOT

LOTS = ROOT / "tests/lots"
REPORTS = sorted(path.relative_to(LOTS) for path in LOTS.glob("*/*.report.json"))


@pytest.mark.parametrize("path", REPORTS, ids=str)
def test_every_reference_market_with_sizes_and_returns_is_reproduced(path):
    path, algorithm = LOTS / path, path.name.partition(".")[0]
    agents = read_agents(path.with_name("agents.csv"))
    events = read_lines(path.with_name("events.jsonl"))
    decisions = read_lines(path.with_name(f"{algorithm}.decisions.jsonl"))
    allocator = Allocator(agents, algorithm=algorithm, unit="kg")
    for event, expected in zip(events, decisions, strict=True):
        if event.get("type") == "decline":
            decision = allocator.decline(event["item"], event["agent"])
        else:
            decision = (
                allocator.cancel(event["item"]) if "type" in event else allocator.allocate(event)
            )
        assert decision.shares == pytest.approx(expected["shares"], abs=1e-6)
    report = json.loads(path.read_text())
    assert_holds(allocator.report().to_dict(), report)
    assert allocator.report().ratios.keys() == report["ratios"].keys()
    assert_holds(audit(agents, events, decisions, unit="kg").to_dict(), report)
