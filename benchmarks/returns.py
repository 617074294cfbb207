"""What a decline costs beside an item, in a short log and in a long one."""

from functools import partial
from itertools import count
from random import Random
from statistics import median

import structlog

from benchmarks.measuring import medians, seconds, table
from benchmarks.rig import UNLIMITED, Rig
from benchmarks.workloads import standard
from classfair.operations.audit_jobs import AuditJobs
from classfair.store.connection.server import Server
from tests.support.processes import Processes

CALLS = 200


def main(runs: int) -> None:
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    with Processes() as processes:
        rig = Rig(processes)
        rows = [_row(rig, length, runs) for length in (5000, 200_000)]
    headers = ["Items in the log", "`allocate`, ms", "`decline`", "In bulk, each, µs"]
    table([*headers, "Declines, in order", "At random", "Audit after a decline"], rows)


def _row(rig: Rig, length: int, runs: int) -> list[str]:
    agents, items = standard()
    client, numbers = rig.client, count()
    if client.markets():
        client.delete_market("m")
    roomy = [agent.model_copy(update={"capacity": 1000}) for agent in agents]
    client.create_market("m", roomy, policy=UNLIMITED)
    client.publish_many("m", items[:length], wait=True)
    holders = [(each.item, *each.shares) for each in client.decisions("m")]
    in_order, shuffled = iter(holders[: length // 2]), holders[length // 2 :]
    Random(0).shuffle(shuffled)
    at_random = iter(shuffled)

    def new_item() -> dict:
        return {**items[0], "item": f"new-{next(numbers)}"}

    def new_decline(source) -> dict:
        item, agent = next(source)
        return {"type": "decline", "id": f"d{next(numbers)}", "item": item, "agent": agent}

    def one_by_one(call) -> float:
        return median(seconds(call) for _ in range(CALLS))

    def in_bulk(make) -> float:
        return (
            seconds(partial(client.publish_many, "m", [make() for _ in range(CALLS)], wait=True))
            / CALLS
        )

    auditor = AuditJobs(Server(rig.server.url), "auditor", 2**31, None)

    def audit_after(call) -> float:
        auditor.run("m")
        call()
        return seconds(partial(auditor.run, "m"))

    def allocate() -> None:
        client.allocate("m", new_item())

    def decline() -> None:
        client.decline("m", *next(at_random))

    after_item = median(audit_after(allocate) for _ in range(runs))
    after_decline = median(audit_after(decline) for _ in range(runs))
    found = medians(
        runs,
        {
            "item": partial(one_by_one, allocate),
            "decline": partial(one_by_one, decline),
            "items": partial(in_bulk, new_item),
            "in order": partial(in_bulk, partial(new_decline, in_order)),
            "at random": partial(in_bulk, partial(new_decline, at_random)),
        },
    )
    return [
        f"{length:,}",
        f"{found['item'] * 1e3:.2f}",
        f"{found['decline'] / found['item']:.1f}x",
        f"{found['items'] * 1e6:.0f}",
        *(f"{found[name] / found['items']:.1f}x" for name in ("in order", "at random")),
        f"{after_decline / after_item:.1f}x",
    ]
