"""A day of ad requests through a real matcher: what flights deliver, and how evenly."""

from benchmarks.measuring import table
from benchmarks.rig import Rig
from benchmarks.workloads import by_rules
from tests.support import ad_day
from tests.support.processes import Processes

DAYS = {
    "Goals for 80%, peak at 16:00": {},
    "The same, peak at 20:00": {"peak_hour": 20},
    "The same, peak at noon": {"peak_hour": 12},
}
HEADERS = ["Of all goals", "Worst campaign", "Most past an allowance", "Most by noon"]


def main(runs: int) -> None:
    """One run is enough, since the figures are of decisions and not of time."""
    with Processes() as processes:
        rig = Rig(processes)
        table(
            ["A day of 120,000 requests", *HEADERS, "Added at noon, by 13:00"],
            ([name, *_row(rig, shape)] for name, shape in DAYS.items()),
        )


def _row(rig: Rig, shape: dict[str, int]) -> list[str]:
    day = ad_day.a_day(*by_rules(), **shape)
    goals, least, ahead, by_noon, newcomer = ad_day.outcome(day, ad_day.send(rig.client, "m", day))
    rig.client.delete_market("m")
    return [f"{goals:.1%}", f"{least:.1%}", f"{ahead:.2f}", f"{by_noon:.1%}", f"{newcomer:.1%}"]
