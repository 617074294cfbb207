"""The chart of a comparison."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from classfair.errors import InputError
from classfair.files.output import binary_file, suffix_of
from classfair.schemas.lab import Comparison, Estimate, Score
from classfair.services.wording import TITLES, amount
from classfair.services.wording.flags import as_flags

Point = tuple[float, float]
Mark = tuple[str, Point]

_FORMATS = (".png", ".svg", ".pdf")
_SERIES = {"usw": ("#0072B2", "o"), "cprop": ("#D55E00", "s"), "cef": ("#009E73", "D")}


def check_chart(path: Path) -> None:
    if suffix_of(path) not in _FORMATS:
        raise InputError(f"--chart: the name must end in {', '.join(_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise InputError('--chart needs matplotlib: run "pip install matplotlib"')


def save_chart(path: Path, comparison: Comparison) -> None:
    from matplotlib.figure import Figure

    figure = Figure(
        figsize=(13, 1.6 + 0.42 * max(len(comparison.results), 8)), layout="constrained"
    )
    left, right = figure.subplots(1, 2)
    _draw_algorithms(left, comparison.results)
    if any(score.mean_km is not None for score in comparison.results):
        _draw_distances(right, comparison)
    else:
        _draw_trade_off(right, comparison)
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
    axes.set_yticks(range(len(results)), [_label(n, score) for n, score in enumerate(results, 1)])
    axes.set(ylim=(len(results) - 0.5, -0.5), xlabel="Ratio (1 is best), with 95% intervals")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def _label(number: int, score: Score) -> str:
    flags = as_flags(score.settings or {})
    lines = (" ".join(flags[start : start + 3]) for start in range(0, len(flags), 3))
    return "\n".join([f"{score.algorithm}  {number}", *lines])


def _draw_trade_off(axes: Any, comparison: Comparison) -> None:
    def place(score: Score) -> Point:
        return score.ratios["usw"].mean, min(score.ratios[m].mean for m in ("cef", "cprop"))

    numbers = [(str(n), place(score)) for n, score in enumerate(comparison.results, 1)]
    gammas = [(f"{score.gamma:g}", place(score)) for score in comparison.sweep]
    _draw_marks(axes, numbers, gammas, "threshold-filling, by γ")
    axes.set(xlabel="Efficiency: usw", ylabel="Fairness: the lower of cef and cprop")


def _draw_distances(axes: Any, comparison: Comparison) -> None:
    def marks(named: Iterable[tuple[str, Score]]) -> list[Mark]:
        return [
            (name, (score.mean_km, score.worst_class.ratio))
            for name, score in named
            if score.mean_km is not None and score.worst_class
        ]

    numbers = marks((str(n), score) for n, score in enumerate(comparison.results, 1))
    slacks = marks((amount((s.settings or {})["slack"]), s) for s in comparison.slack_sweep or ())
    _draw_marks(axes, numbers, slacks, "the first row, by slack")
    axes.set(xlabel="Mean km", ylabel="The worst class, of its fair share")


def _draw_marks(axes: Any, numbers: list[Mark], sweep: list[Mark], swept: str) -> None:
    for marks, style, colour, label, offset, joint in (
        (sweep, "s-", "#D55E00", swept, (0, -7), "\n"),
        (numbers, "o", "#0072B2", "algorithms, by number", (0, 17), ", "),
    ):
        if marks:
            axes.plot(*zip(*(p for _, p in marks), strict=True), style, color=colour, label=label)
        for point, text in _merged(marks, [p for _, p in numbers + sweep], joint).items():
            axes.annotate(
                text, point, offset, textcoords="offset points", ha="center", va="top", color=colour
            )
    axes.margins(0.15)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _merged(marks: list[Mark], everything: list[Point], joint: str) -> dict[Point, str]:
    """One label for marks that lie too close together to be told apart."""
    reach = [(max(axis) - min(axis)) / 25 for axis in zip(*everything, strict=True)]
    labels: dict[Point, str] = {}
    for text, (x, y) in marks:
        near = (p for p in labels if abs(p[0] - x) <= reach[0] and abs(p[1] - y) <= reach[1])
        point = next(near, (x, y))
        labels[point] = f"{labels[point]}{joint}{text}" if point in labels else text
    return labels


def _spread(estimate: Estimate) -> tuple[float, float]:
    if estimate.low is None or estimate.high is None:
        return 0.0, 0.0
    return estimate.mean - estimate.low, estimate.high - estimate.mean
