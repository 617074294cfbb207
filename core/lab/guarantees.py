"""The paper's table of results, with our measured worst case beside each proven floor."""

from collections.abc import Iterator

from classfair.lab import instances
from classfair.lab.adversaries import ADVERSARIES, Game
from classfair.lab.compare import run_seeds, score
from classfair.market.settings import new_settings
from classfair.matching import find_algorithm
from classfair.matching.base import HALF, ONE_MINUS_1_OVER_E
from classfair.schemas.lab import Estimate, Guarantee, Score

# The best that any algorithm of the same kind can promise. For envy, any non-wasteful one.
UPPER_BOUNDS: dict[str, dict[str, float | None]] = {
    "match-and-shift": {"cef1": HALF, "cmms": HALF, "usw": HALF},
    "equal-filling": {"cef": 0.75, "cprop": ONE_MINUS_1_OVER_E, "usw": ONE_MINUS_1_OVER_E},
    "equal-filling-ocs": {"cprop": ONE_MINUS_1_OVER_E, "usw": ONE_MINUS_1_OVER_E},
    "equal-ranking": {"cef": None},
}
_SIZE_FOR_MEANS = 30


def measure_guarantees(size: int, seeds: int) -> Iterator[Guarantee]:
    for algorithm, bounds in UPPER_BOUNDS.items():
        promise = find_algorithm(algorithm).promise(new_settings(algorithm=algorithm))
        single = dict(_single_runs(algorithm, size)) if promise.floors else {}
        means = (
            dict(_means(algorithm, min(size, _SIZE_FOR_MEANS), seeds)) if promise.expected else {}
        )
        for measure, bound in bounds.items():
            expected = measure in promise.expected
            found: dict[str, Estimate] = {
                name: each.ratios[measure] for name, each in (means if expected else single).items()
            }
            worst = min(found, key=lambda name: found[name].mean)
            yield Guarantee(
                algorithm=algorithm,
                measure=measure,
                in_expectation=expected,
                floor=(promise.expected if expected else promise.floors)[measure],
                upper_bound=bound,
                measured=found[worst],
                instance=worst,
            )


def _single_runs(algorithm: str, size: int) -> Iterator[tuple[str, Score]]:
    for name, adversary in ADVERSARIES.items():
        adversary.play(game := Game(algorithm, seed=0), size)
        yield f"vs {name}", score([game.allocator.report()])
    for name in ("tight-cef", "tight-usw"):
        yield name, score(run_seeds(*instances.SIZED[name](size), algorithm, range(1)))


def _means(algorithm: str, size: int, seeds: int) -> Iterator[tuple[str, Score]]:
    """A floor in expectation holds against fixed instances, not against one that sees the draws."""
    fixed = {name: instances.FIXED[name]() for name in ("example-1", "three-quarters")}
    sized = {name: instances.SIZED[name](size) for name in ("tight-cef", "triangle")}
    for name, instance in (fixed | sized).items():
        yield name, score(run_seeds(*instance, algorithm, range(seeds)))
