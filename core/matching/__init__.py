"""The algorithms, one a file. They do no I/O, so the matcher and replay run the same code."""

import sys
from collections.abc import Iterable, Mapping

from classfair.errors import InputError, check_choice
from classfair.matching.balance import Balance
from classfair.matching.base import Algorithm
from classfair.matching.choosing import goes_by_need
from classfair.matching.equal_filling import EqualFilling
from classfair.matching.equal_filling_ocs import EqualFillingOcs
from classfair.matching.equal_ranking import EqualRanking
from classfair.matching.greedy import Greedy
from classfair.matching.independent_rounding import IndependentRounding
from classfair.matching.match_and_shift import MatchAndShift
from classfair.matching.non_wasteful import without_waste
from classfair.matching.observe import Observe
from classfair.matching.poorest_first import PoorestFirst
from classfair.matching.random_class import RandomClass
from classfair.matching.ranking import Ranking
from classfair.matching.threshold_filling import ThresholdFilling
from classfair.schemas.market import MONTH, OBSERVE, Settings
from classfair.schemas.settings import user_settings

ALGORITHMS: dict[str, type[Algorithm]] = {
    "match-and-shift": MatchAndShift,
    "equal-filling": EqualFilling,
    "equal-filling-ocs": EqualFillingOcs,
    "equal-ranking": EqualRanking,
    "poorest-first": PoorestFirst,
    "threshold-filling": ThresholdFilling,
    "random-class": RandomClass,
    "greedy": Greedy,
    "ranking": Ranking,
    "balance": Balance,
    "independent-rounding": IndependentRounding,
}
NON_WASTEFUL = "+non-wasteful"
"""Added to any name, it makes that algorithm non-wasteful."""


def find_algorithm(name: str) -> type[Algorithm]:
    if name == OBSERVE:  # It decides nothing, and so is not in the table.
        return Observe
    base = name.removesuffix(NON_WASTEFUL)
    check_choice(base, ALGORITHMS, "algorithm")
    return ALGORITHMS[base] if base == name else without_waste(ALGORITHMS[base])


def accepts(name: str, setting: str) -> bool:
    """Whether the setting is an option of this algorithm, or of none and so common to all."""
    return find_algorithm(name).takes(setting) or not _with_option(setting)


def check_options(name: str, given: Mapping[str, object]) -> None:
    """Refuse a setting that is an option of other algorithms only."""
    find_algorithm(name)
    for setting, declared in user_settings().items():
        if given.get(setting) not in (None, declared.mark.off) and not accepts(name, setting):
            others = " or ".join(_with_option(setting))
            raise InputError(f"{name} has no {setting.replace('_', '-')}: only {others} has")


def _with_option(setting: str) -> list[str]:
    return [name for name in (*ALGORITHMS, OBSERVE) if find_algorithm(name).takes(setting)]


def check_unit(name: str, unit: str | None) -> None:
    if unit is not None and not (algorithm := find_algorithm(name)).sized:
        fit = "poorest-first" if algorithm.whole else "equal-filling"
        raise InputError(f"{name} has no guarantee for items with sizes: use {fit}")


def span_of(settings: Settings) -> int:
    """The most periods that a span has. A setting lies dormant under any other algorithm."""
    if not find_algorithm(settings.algorithm).takes("span"):
        return 1
    return sys.maxsize if settings.span == MONTH else int(settings.span)


def goes_by_stops(settings: Settings) -> bool:
    """Whether items are decided as lots, by the walk in `stops`.

    A comparison holds other algorithms to flights too, and those decide in their own way.
    """
    asks = goes_by_need(settings) or settings.tiers or settings.stops > 0
    return asks and find_algorithm(settings.algorithm).takes("flights")


def check_weights(name: str, weights: Iterable[float], unit: str | None = None) -> None:
    algorithm = find_algorithm(name)
    if not algorithm.weighted and len(set(weights)) > 1:
        able = {n: a for n, a in ALGORITHMS.items() if a.weighted and (a.sized or unit is None)}
        fit = [n for n, a in able.items() if a.whole == algorithm.whole]
        raise InputError(
            f"{name} has no guarantee for classes of unequal weight: use {' or '.join(fit)}"
        )
