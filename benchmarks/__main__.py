"""`make bench`, or for some sections only: `make bench ARGS="throughput latency"`."""

import argparse
import gc

from benchmarks import (
    auditing,
    books,
    choosing,
    files,
    flights,
    latency,
    returns,
    rules,
    scaling,
    seasons,
    throughput,
)

SECTIONS = {
    "throughput": throughput.main,
    "choosing": choosing.main,
    "flights": flights.main,
    "latency": latency.main,
    "audit": auditing.main,
    "scaling": scaling.main,
    "seasons": seasons.main,
    "returns": returns.main,
    "books": books.main,
    "rules": rules.main,
    "files": files.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--runs", type=int, default=3, help="each figure is a median of this many")
    arguments = parser.parse_args()
    gc.set_threshold(100_000)  # As in the matcher, so that the baselines have the same help.
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.runs)
