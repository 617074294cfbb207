"""The algorithms, one a file. They do no I/O, so the matcher and replay run the same code."""

from collections.abc import Iterable

from classfair.errors import InputError, suggest
from classfair.matching.base import Algorithm
from classfair.matching.equal_filling import EqualFilling
from classfair.matching.equal_filling_ocs import EqualFillingOcs
from classfair.matching.equal_ranking import EqualRanking
from classfair.matching.greedy import Greedy
from classfair.matching.match_and_shift import MatchAndShift
from classfair.schemas.base import quote

ALGORITHMS: dict[str, type[Algorithm]] = {
    "match-and-shift": MatchAndShift,
    "equal-filling": EqualFilling,
    "equal-filling-ocs": EqualFillingOcs,
    "equal-ranking": EqualRanking,
    "greedy": Greedy,
}


def find_algorithm(name: str) -> type[Algorithm]:
    if name not in ALGORITHMS:
        raise InputError(
            f"no algorithm {quote(name)}{suggest(name, ALGORITHMS)}: "
            f"choose from {', '.join(ALGORITHMS)}"
        )
    return ALGORITHMS[name]


def check_weights(name: str, weights: Iterable[float]) -> None:
    algorithm = find_algorithm(name)
    if not algorithm.weighted and len(set(weights)) > 1:
        fit = [n for n, a in ALGORITHMS.items() if a.weighted and a.whole == algorithm.whole]
        raise InputError(
            f"{name} has no guarantee for classes of unequal weight: use {' or '.join(fit)}"
        )
