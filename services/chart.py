"""The chart of a comparison."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from classfair.errors import InputError
from classfair.files.output import binary_file, suffix_of
from classfair.schemas.lab import Comparison, Estimate, Score
from classfair.services.wording import TITLES

_FORMATS = (".png", ".svg", ".pdf")
_SERIES = {"usw": ("#0072B2", "o"), "cprop": ("#D55E00", "s"), "cef": ("#009E73", "D")}


def check_chart(path: Path) -> None:
    if suffix_of(path) not in _FORMATS:
        raise InputError(f"--chart: the name must end in {', '.join(_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise InputError('--chart needs matplotlib: run "pip install matplotlib"')


def save_chart(path: Path, comparison: Comparison) -> None:
    from matplotlib.figure import Figure

    results = comparison.results
    figure = Figure(figsize=(8, 1.6 + 0.42 * len(results)), layout="constrained")
    _draw_algorithms(figure.subplots(), results)
    with binary_file(path) as file:
        figure.savefig(file, format=suffix_of(path)[1:], dpi=130)


def _draw_algorithms(axes: Any, results: list[Score]) -> None:
    for place, (measure, (colour, marker)) in enumerate(_SERIES.items()):
        estimates = [score.ratios[measure] for score in results]
        axes.errorbar(
            [estimate.mean for estimate in estimates],
            [row + 0.22 * (place - 1) for row in range(len(results))],
            xerr=list(zip(*map(_spread, estimates), strict=True)),
            fmt=marker,
            color=colour,
            markersize=5,
            label=f"{TITLES[measure]} ({measure})",
        )
    for row in range(0, len(results), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    axes.set_yticks(range(len(results)), [score.algorithm for score in results])
    axes.set(ylim=(len(results) - 0.5, -0.5), xlabel="Ratio (1 is best), with 95% intervals")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def _spread(estimate: Estimate) -> tuple[float, float]:
    if estimate.low is None or estimate.high is None:
        return 0.0, 0.0
    return estimate.mean - estimate.low, estimate.high - estimate.mean
