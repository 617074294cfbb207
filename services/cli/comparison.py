"""The command that puts all algorithms side by side."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from classfair.files.output import check_writable
from classfair.files.tables.names import RosterNames
from classfair.lab import compare as comparing
from classfair.market.settings import new_settings
from classfair.matching import ALGORITHMS, accepts
from classfair.schemas.lab import Comparison, Estimate
from classfair.schemas.limits import MAX_SEED
from classfair.schemas.report import MEASURES
from classfair.services.cli import options as opt
from classfair.services.cli.chart import check_chart, save_chart
from classfair.services.cli.inputs import Inputs, reads_files
from classfair.services.cli.terminal import Lines, note, print_json, print_table, progress, say
from classfair.services.wording import amount, count, in_unit


@reads_files
@opt.with_setting_flags(without=("algorithm", "gamma", "remember"))
def compare(
    agents_path: opt.AgentsPath,
    items_path: opt.ItemsPath,
    algorithms: Annotated[
        list[str] | None,
        Option("--algorithm", metavar="NAME", help="Only this one. Repeat for more."),
    ] = None,
    gammas: Annotated[
        list[float] | None,
        Option("--gamma", min=0, max=1, metavar="G", help="Sweep just these γ. Repeat for more."),
    ] = None,
    seeds: Annotated[
        int, Option(min=2, max=10**5, metavar="N", help="Runs of each randomised algorithm.")
    ] = 20,
    seed: Annotated[int, Option(min=0, max=MAX_SEED // 2, metavar="N", help="The first seed.")] = 0,
    chart: Annotated[
        Path | None, Option(metavar="FILE", help="Save a chart: .png, .svg or .pdf.")
    ] = None,
    as_json: opt.Json = False,
    periods_by: opt.PeriodsBy = None,
    unit: opt.Unit = None,
    *,
    inputs: Inputs,
    **chosen: Any,
) -> None:
    """Randomised ones show their mean over seeds, with a 95% confidence interval."""
    for name in algorithms or ():
        new_settings(algorithm=name, unit=unit)
    for setting, value in chosen.items():  # At least one of the algorithms has to accept it.
        able = [name for name in algorithms or ALGORITHMS if accepts(name, setting)]
        new_settings(algorithm=[*able, *(algorithms or ())][0], **{setting: value})
    if chart:
        check_chart(chart)
    check_writable(chart)
    inputs.expect(new_settings(unit=unit), periods_by)
    agents = inputs.agents(agents_path)
    with inputs.items(items_path, RosterNames.of(agents)) as items, progress("Comparing") as show:
        found = comparing.compare(
            agents,
            items.periods,
            range(seed, seed + seeds),
            algorithms or (),
            gammas or (),
            show,
            items.unit,
            **chosen,
        )
    if found.refused:
        why = "these sizes and weights" if unit else "unequal weights"
        note(f"note: left out, having no guarantee for {why}: {', '.join(found.refused)}")
    if chart:
        save_chart(chart, found)
    if as_json:
        print_json(found.to_dict())
    else:
        _show_comparison(found, seeds)


def _show_comparison(found: Comparison, seeds: int) -> None:
    most = in_unit(found.max_usw, found.unit)
    headline = f"{count(found.items, 'item')}, of which at most {most} can be placed"
    if found.max_usw_split:
        headline += f" whole, and {in_unit(found.max_usw_split, found.unit)} if split"
    say(f"{headline}.", "bold")
    say()
    print_table(
        ["Algorithm", ">Placed", *(f">{measure}" for measure in MEASURES), "Waste", ">Served"],
        [
            [
                score.algorithm,
                amount(score.usw.mean),
                *(_ratio(score.ratios.get(measure)) for measure in MEASURES),
                "no" if score.non_wasteful else "yes",
                "" if score.agents_served is None else f"{score.agents_served:,.0f}",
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
        say(
            "With sizes, hindsight is a good allocation but maybe not the best, and whole items "
            "are measured against bounds that may split them. Each row's usw is of the most for "
            "its own kind of item, whole or split.",
            "dim",
        )
    for score in found.results:
        if score.credited_ratios and score.algorithm != "hindsight":
            ratios = ", ".join(f"{name} {x:.3f}" for name, x in score.credited_ratios.items())
            say(f"Crediting room that items did not fit, {score.algorithm} has {ratios}.", "dim")
    if found.sweep:
        say()
        say("threshold-filling, from placing most to fairest in the worst case:", "bold")
        dial = ("usw", "cef", "cprop")
        print_table(
            [">γ", ">Placed", *(f">{measure}" for measure in dial)],
            [
                [f"{each.gamma:g}", amount(each.usw.mean), *(_ratio(each.ratios[m]) for m in dial)]
                for each in found.sweep
            ],
        )


def _ratio(estimate: Estimate | None) -> Lines | str:
    if estimate is None:
        return ""
    if estimate.low is None or estimate.high is None:
        return f"{estimate.mean:.3f}"
    return Lines([f"{estimate.mean:.3f}", f"{estimate.low:.2f}–{estimate.high:.2f}"])
