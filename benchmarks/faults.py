"""The long form of the fault test: `python -m benchmarks.faults FAULTS SEED [FORM]`."""

import argparse
import time
from statistics import median

from benchmarks.measuring import table
from tests.support.deployments import FORMS
from tests.support.faults import run_faults
from tests.support.processes import Processes


def main(faults: int, seed: int, form: str) -> None:
    started = time.monotonic()
    with Processes() as processes:
        figures = run_faults(processes, faults, seed, form)
    table(
        ["Fault", "Times", "Median pause, s", "Longest, s"],
        (
            [fault, len(pauses), f"{median(pauses):.1f}", f"{max(pauses):.1f}"]
            for fault, pauses in sorted(figures.pop("pauses").items())
        ),
    )
    for name, figure in figures.items():
        print(f"{name}: {figure:,}")
    print(
        f"None lost, none decided twice, all equal to replay: {time.monotonic() - started:.0f} s."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", type=int)
    parser.add_argument("seed", type=int)
    parser.add_argument("form", nargs="?", choices=FORMS, default="single")
    main(**vars(parser.parse_args()))
