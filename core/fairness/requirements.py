"""Ratios that a user demands of a report, as a gate."""

from collections.abc import Mapping

from classfair.errors import InputError
from classfair.schemas.report import FLOOR_TOLERANCE, Report


class Requirements:
    """The least that each measure may be. `non_wasteful` counts as 1 or 0."""

    def __init__(self, least: Mapping[str, float]) -> None:
        self._least = least

    @property
    def need_allocated(self) -> bool:
        return any(name.endswith("allocated") for name in self._least)

    @property
    def need_pessimistic(self) -> bool:
        return bool({"pef", "pef1"} & self._least.keys())

    def shortfalls(self, report: Report) -> dict[str, str]:
        """Each measure that is too low, with a sentence that says so."""
        ratios = report.ratios | {"non_wasteful": float(report.non_wasteful)}
        if absent := self._least.keys() - ratios.keys():
            raise InputError(
                f"--require: {min(absent)} is not defined for split items, sizes or unequal weights"
            )
        return {
            name: f"{name} is {ratios[name]:.6g}, below the required {least:g}"
            for name, least in self._least.items()
            if ratios[name] < least - FLOOR_TOLERANCE
        }
