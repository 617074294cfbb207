"""All that comes of some input, as text that shows every bit of every number.

Run as a program, it answers pickled calls, so that another build can be asked the same.
"""

import pickle
import sys

from classfair.log.reading import read_log
from classfair.market.agents.opening import first_period
from classfair.market.items.memory import EVERY_ITEM, Memory
from classfair.market.market import Market
from classfair.market.results import Applied, Decided
from classfair.market.settings import new_settings
from classfair.offline.audited_market import MarketAudit
from classfair.offline.audited_replay import AuditedReplay
from classfair.schemas.compiled import COMPILED
from classfair.store.streams.events import decode_entries

_CLOCK = {"audited_at"}


def is_compiled():
    return COMPILED


def of_entries(agents, settings, entries):
    """Each result, then the ledger, the marks and the report."""
    memory = Memory(keeping=EVERY_ITEM)
    market = Market(first_period(agents, new_settings(**settings)), memory)
    audit, lines = MarketAudit(market), []
    for entry in decode_entries([[b"1-0", fields] for fields in entries], sys.maxsize):
        for event in entry.events:
            lines.append(repr(result := market.step(event)))
            if isinstance(result, Decided):
                audit.add(result)
            elif result == Applied(closed=True):
                audit.close()
    ledger, periods = market.ledger, [*audit.closed, audit.open.report()]
    columns = [*ledger.agent_columns.items(), *ledger.class_columns.items()]
    state = [*((name, list(values)) for name, values in columns), memory.marks]
    return [*lines, *map(repr, state), *_reports(each.report for each in periods)]


def of_log(path, overrides):
    with read_log(path) as log:
        replay = AuditedReplay(log, overrides)
        return [*map(repr, replay.run()), *_reports(replay.reports)]


def _reports(reports):
    return [repr(report.model_dump(exclude=_CLOCK)) for report in reports]


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(globals()[name](*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()
