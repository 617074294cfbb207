"""The long form of the fault test: `python -m benchmarks.faults [FAULTS] [SEED]`."""

import sys
import time

from tests.support.faults import run_faults
from tests.support.processes import Processes


def main(count: int = 240, seed: int = 1) -> None:
    started = time.monotonic()
    with Processes() as processes:
        for name, figure in run_faults(processes, count, seed).items():
            print(f"{name}: {figure:,}")
    print(
        f"None lost, none decided twice, all equal to replay: {time.monotonic() - started:.0f} s."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
