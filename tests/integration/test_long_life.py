"""Any mix of items, roster changes, period ends, restarts and retention."""

import json
from pathlib import Path
from shutil import rmtree

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from classfair.market.agents.opening import first_period
from classfair.market.market import Market
from classfair.market.results import Decided
from classfair.market.settings import new_settings
from classfair.market.standing import agent_statuses
from classfair.operations.deciding import MarketWriter
from classfair.schemas.wire import parse_event
from classfair.store.keys import keys_of
from tests.support.markets import AGENTS, EVERY_ALGORITHM
from tests.support.store import drain, replayed

NAMES = st.sampled_from(["a1", "a2", "b1", "c1", "d1"])
CLASSES = st.sampled_from("ABC")
TAGS = st.lists(st.sampled_from(["fresh", "dry"]), max_size=2)
IDS = st.integers(0, 40)
ALGORITHM = st.sampled_from(EVERY_ALGORITHM)
TERMS = {"class": CLASSES, "capacity": st.integers(1, 3), "wants": TAGS}
ITEMS = st.fixed_dictionaries({"item": IDS, "likes": st.lists(NAMES, max_size=3), "tags": TAGS})
CHANGES = st.one_of(
    st.fixed_dictionaries({"type": st.just(kind), "id": IDS, **required}, optional=optional)
    for kind, required, optional in [
        ("join", {"agent": NAMES, **TERMS}, {"weight": st.integers(1, 3)}),
        *((kind, {"agent": NAMES}, {}) for kind in ("pause", "resume", "leave")),
        ("update", {"agent": NAMES}, TERMS),
        (
            "configure",
            {"algorithm": ALGORITHM},
            {"weights": st.dictionaries(CLASSES, st.integers(1, 3))},
        ),
        ("configure", {"algorithm": st.just("poorest-first"), "span": st.integers(1, 3)}, {}),
        ("configure", {"remember": st.integers(1, 4)}, {}),
    ]
)


@pytest.mark.slow
def test_floors_hold_in_every_period_and_replay_equals_the_live_run(client, server, raw, auditor):
    class Life(RuleBasedStateMachine):
        """The model is a market that stays in memory, and is never saved or reloaded."""

        model = None

        @initialize(algorithm=ALGORITHM, remember=st.integers(1, 4))
        def create(self, algorithm, remember):
            raw.flushall()
            rmtree("archive", ignore_errors=True)
            chosen = {"algorithm": algorithm, "seed": 1, "remember": remember}
            client.create_market("m", AGENTS, **chosen)
            self.model, self.expected = Market(first_period(AGENTS, new_settings(**chosen))), []
            self.writer = MarketWriter(server, "m", None, 3)

        @rule(events=st.lists(st.one_of(ITEMS, ITEMS, CHANGES), min_size=1, max_size=8))
        def send(self, events):
            raw.xadd(keys_of("m").events, {"json": json.dumps(events)})
            results = [self.model.step(parse_event(event)) for event in events]
            self.expected += [each.decision for each in results if isinstance(each, Decided)]

        @rule(then=st.lists(ITEMS, max_size=2))
        def close(self, then):
            self.send([{"type": "close", "period": self.model.period}, *then])

        @rule(batches=st.integers(1, 6))
        def match(self, batches):
            for _ in range(batches):
                self.writer.wake([])
                self.writer.step()

        @rule(batch_size=st.integers(1, 20))
        def restart(self, batch_size):
            self.writer = MarketWriter(server, "m", None, batch_size)

        @rule(keep=st.sampled_from([None, 0, 1]))
        def audit(self, keep):
            client.set_policy("m", keep=keep)
            auditor.run("m")
            assert client.market_status("m").retention_hold is None

        def teardown(self):
            if self.model is None:
                return
            drain(server)
            auditor.run("m")
            assert client.agents("m") == list(agent_statuses(self.model))
            client.export("m", "rest.jsonl")
            replays = [
                replayed(log) for log in [*sorted(Path("archive/m").glob("*")), "rest.jsonl"]
            ]
            assert [decision for made, _ in replays for decision in made] == self.expected
            for report in (report for _, replay in replays for report in replay.reports):
                live = client.report("m", period=report.period)
                assert (live.violations, live.classes) == ([], report.classes)

    run_state_machine_as_test(Life, settings=settings(stateful_step_count=25))
