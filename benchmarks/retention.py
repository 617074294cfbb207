"""Memory over many periods with retention on: `python -m benchmarks.retention`."""

from benchmarks.measuring import resident_mb, used_bytes
from classfair import Client, Policy
from classfair.lab.workloads import uniform
from tests.support.processes import Processes, until

PERIODS = 100
ITEMS = 10_000


def main() -> None:
    agents, arrivals = uniform(ITEMS, agents=1000)
    items = list(arrivals)
    with Processes() as processes, Client((server := processes.server()).url) as client:
        quiet = ("--log-level", "warning")
        matcher = processes.matcher(server.url, *quiet)
        auditor = processes.auditor(server.url, "--archive-dir", processes.folder(), *quiet)
        client.create_market("m", agents, policy=Policy(keep=1))
        print("| Period | Redis, MB | Matcher, MB | Auditor, MB |\n|---|---|---|---|")
        for period in range(1, PERIODS + 1):
            fresh = [{**item, "item": f"{period:03}-{item['item']}"} for item in items]
            client.publish_many("m", [*fresh, {"item": "bad", "likes": ["nobody"]}], wait=True)
            client.close_period("m")
            until(lambda p=period: client.market_status("m").first_period == p, 120)
            if period in (5, 25, 50, 75, 100):
                sizes = used_bytes(server.redis) / 1e6, resident_mb(matcher), resident_mb(auditor)
                print(f"| {period} | " + " | ".join(f"{size:.2f}" for size in sizes) + " |")


if __name__ == "__main__":
    main()
