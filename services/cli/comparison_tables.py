"""A comparison, for a person to read."""

from collections.abc import Sequence

from classfair.schemas.comparison import AS_LOGGED, Delivery
from classfair.schemas.lab import Comparison, Estimate, Score
from classfair.schemas.report import MEASURES
from classfair.services.cli.terminal import Lines, print_table, say
from classfair.services.cli.what_if import of_fill, of_goal
from classfair.services.wording import amount, count, in_unit, percent
from classfair.services.wording.flags import as_flags


def show_comparison(found: Comparison, seeds: int) -> None:
    headline, last = count(found.items, "item"), found.results[-1].algorithm
    if last == "hindsight":
        headline += f", of which at most {in_unit(found.max_usw, found.unit)} can be placed"
    if found.max_usw_split:
        headline += f" whole, and {in_unit(found.max_usw_split, found.unit)} if split"
    say(f"{headline}.", "bold")
    if found.paged:
        but = ", but for hindsight, which may so place more" * (last == "hindsight")
        say(f"Every algorithm keeps the items of a page apart{but}.")
    if last == AS_LOGGED:
        say("The last row is what the log itself decided. Hindsight cannot follow a log.")
    say()
    if found.settings:
        _show_choosing(found)
        say()
    _show_measures(found, seeds)
    if found.sweep:
        say()
        _show_gammas(found.sweep)
    if found.slack_sweep:
        say()
        _show_slacks(found.slack_sweep, found.unit)


def _show_choosing(found: Comparison) -> None:
    settings, own = found.settings or {}, found.results[0].settings or {}
    if common := as_flags({name: value for name, value in settings.items() if name not in own}):
        rows = "algorithm" if found.results[-1].algorithm == AS_LOGGED else "row"
        say(f"Every {rows} has {' '.join(common)}.")
        say()
    if found.delivery:
        _show_delivery(found, found.delivery)
        return
    _print_outcomes("Algorithm", [_label(score) for score in found.results], found.results)
    say()
    legend = "Stops counts each item once for each agent that got some of it. "
    if any(score.mean_km is not None for score in found.results):
        legend += "Mean km is the straight line from an item to each of those agents. "
    say(
        f"{legend}The worst class is the one that got the least part of its fair share. Every row "
        "is measured against the fair shares of the first, and not against its own as for cprop.",
        "dim",
    )
    if lacking := as_flags({name: settings[name] for name in found.hindsight_lacks or ()}):
        say(
            f"hindsight does not cover {', '.join(lacking)}. It only places whole items, as many "
            "and as evenly between the classes as it can, so the first row may beat it."
        )


def _show_delivery(found: Comparison, delivery: Sequence[Delivery]) -> None:
    print_table(
        ["Algorithm", ">Delivered of goal", ">Fill"],
        [
            [_label(score), of_goal(own), of_fill(own)]
            for score, own in zip(found.results, delivery, strict=True)
        ],
    )
    say()
    say(
        "Every algorithm is held to the same dates, goals and pace. Who likes an item then "
        "depends on earlier decisions, so there is no row of hindsight, and the ratios below "
        "cannot see what was held back. Fill is the part of all items that was placed.",
        "dim",
    )


def _show_slacks(sweep: Sequence[Score], unit: str | None) -> None:
    say("The first row at each slack:", "bold")
    slacks = [in_unit((score.settings or {})["slack"], unit) for score in sweep]
    _print_outcomes(">Slack", slacks, sweep)


def _print_outcomes(header: str, labels: Sequence[object], scores: Sequence[Score]) -> None:
    columns: dict[str, Sequence[object]] = {
        header: labels,
        ">Placed": [amount(each.usw.mean) for each in scores],
        ">Stops": [_whole(each.deliveries) for each in scores],
        ">Mean km": ["" if each.mean_km is None else f"{each.mean_km:,.1f}" for each in scores],
        ">Served": [_whole(each.agents_served) for each in scores],
        "Worst class": [each.worst_class and each.worst_class.class_ for each in scores],
        ">Of its share": [each.worst_class and percent(each.worst_class.ratio) for each in scores],
    }
    if not any(columns[">Mean km"]):
        del columns[">Mean km"]
    print_table(list(columns), zip(*columns.values(), strict=True))


def _label(score: Score) -> Lines:
    return Lines([score.algorithm, *(f"  {flag}" for flag in as_flags(score.settings or {}))])


def _whole(number: float | None) -> str:
    return "" if number is None else f"{number:,.0f}"


def _show_measures(found: Comparison, seeds: int) -> None:
    print_table(
        ["Algorithm", ">Placed", *(f">{measure}" for measure in MEASURES), "Waste", ">Served"],
        [
            [
                _label(score),
                amount(score.usw.mean),
                *(_ratio(score.ratios.get(measure)) for measure in MEASURES),
                "no" if score.non_wasteful else "yes",
                _whole(score.agents_served),
            ]
            for score in found.results
        ],
    )
    say()
    say(
        "1 is best. usw is the part placed of the most possible, cef and cef1 measure envy, and "
        "cprop and cmms fair shares. Split items have no cef1 or cmms. Served counts the agents "
        f"that got something. Under a mean of {seeds} seeds stands its 95% interval.",
        "dim",
    )
    if found.unit:
        best = "hindsight is a good allocation but maybe not the best, and "
        say(
            f"With sizes, {best * (found.results[-1].algorithm == 'hindsight')}whole items "
            "are measured against bounds that may split them. Each row's usw is of the most for "
            "its own kind of item, whole or split.",
            "dim",
        )
    for score in found.results:
        if score.credited_ratios and score.algorithm != "hindsight":
            ratios = ", ".join(f"{name} {x:.3f}" for name, x in score.credited_ratios.items())
            own = score.settings or {}
            credit = ["room that items did not fit"] * bool(found.unit or "slack" not in own)
            credit += ["the slack"] * ("slack" in own)
            name = " ".join([score.algorithm, *as_flags(own)])
            say(f"Crediting {' and '.join(credit)}, {name} has {ratios}.", "dim")


def _show_gammas(sweep: Sequence[Score]) -> None:
    say("threshold-filling, from placing most to fairest in the worst case:", "bold")
    dial = ("usw", "cef", "cprop")
    print_table(
        [">γ", ">Placed", *(f">{measure}" for measure in dial)],
        [
            [f"{each.gamma:g}", amount(each.usw.mean), *(_ratio(each.ratios[m]) for m in dial)]
            for each in sweep
        ],
    )


def _ratio(estimate: Estimate | None) -> Lines | str:
    if estimate is None:
        return ""
    if estimate.low is None or estimate.high is None:
        return f"{estimate.mean:.3f}"
    return Lines([f"{estimate.mean:.3f}", f"{estimate.low:.2f}–{estimate.high:.2f}"])
