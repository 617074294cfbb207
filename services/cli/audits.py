"""The commands that measure a market from its files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from classfair.errors import CheckFailed, InputError, check_choice
from classfair.files.decisions import read_decisions
from classfair.files.items import Known
from classfair.files.output import check_writable
from classfair.files.results import write_decisions, write_report_csv
from classfair.lab import compare as comparing
from classfair.lab import offline
from classfair.matching import find_algorithm
from classfair.schemas.base import quote
from classfair.schemas.lab import Comparison, Estimate
from classfair.schemas.limits import MAX_SEED
from classfair.schemas.report import FLOOR_TOLERANCE, MEASURES, TOLERANCE, Report
from classfair.services.chart import check_chart, save_chart
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import Inputs, pairs, tell
from classfair.services.cli.reports import CsvOut, show_report
from classfair.services.cli.terminal import Lines, note, print_json, print_table, progress, say
from classfair.services.wording import TITLES, amount


def audit(
    agents_path: opt.AgentsPath,
    items_path: opt.ItemsPath,
    decisions_path: Annotated[
        str, Argument(metavar="DECISIONS", help="A file of items with their shares or agents.")
    ],
    require: Annotated[
        list[str] | None,
        Option(
            metavar="MEASURE=RATIO",
            help="Exit with 1 below this, as in cef1=0.5 or non_wasteful=1. Repeat for more.",
        ),
    ] = None,
    tolerance: Annotated[
        float, Option(metavar="T", help="Relative slack for shares that were rounded.")
    ] = TOLERANCE,
    allocated: Annotated[
        bool, Option("--allocated", help="Add fair shares of the placed items only.")
    ] = False,
    pessimistic: Annotated[
        bool, Option("--pessimistic", help="Add PEF and PEF1, which can be slow.")
    ] = False,
    time_limit: Annotated[
        float, Option(min=0, metavar="SECONDS", help="After this, PEF is given as bounds.")
    ] = 30,
    as_json: opt.Json = False,
    csv: CsvOut = None,
    columns: opt.Columns = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
) -> None:
    """The worst ratio comes with the matching by which its class could have done better."""
    required = _requirements(require)
    check_writable(csv)
    inputs = Inputs(columns, encoding, sheet)
    agents = inputs.agents(agents_path)
    with inputs.items(items_path, Known.of(agents)) as items, progress("Auditing"):
        file = read_decisions(decisions_path, inputs.options)
        case = offline.Case(offline.Arrivals(agents, items), file, tolerance)
        report = case.report(
            allocated or any(name.endswith("allocated") for name in required),
            time_limit if pessimistic or {"pef", "pef1"} & required.keys() else None,
        )
        failed = _shortfalls(report, required)
        report = case.with_evidence(report, list(failed))
    tell(file.findings)
    if csv:
        write_report_csv(csv, [report])
    show_report(report, as_json)
    if failed:
        raise CheckFailed("\n".join(failed.values()))


def hindsight(
    agents_path: opt.AgentsPath,
    items_path: opt.ItemsPath,
    as_json: opt.Json = False,
    decisions: opt.DecisionsOut = None,
    columns: opt.Columns = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
) -> None:
    """It places as many items as can be placed, and as evenly between the classes as can be."""
    check_writable(decisions)
    inputs = Inputs(columns, encoding, sheet)
    agents = inputs.agents(agents_path)
    with inputs.items(items_path, Known.of(agents)) as items, progress("Matching"):
        made, report = offline.hindsight(agents, items)
    if decisions:
        write_decisions(decisions, made)
    show_report(report, as_json)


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
    columns: opt.Columns = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
) -> None:
    """Randomised ones show their mean over seeds, with a 95% confidence interval."""
    for name in algorithms or ():
        find_algorithm(name)
    if chart:
        check_chart(chart)
    check_writable(chart)
    inputs = Inputs(columns, encoding, sheet)
    agents = inputs.agents(agents_path)
    with inputs.items(items_path, Known.of(agents)) as items, progress("Comparing") as show:
        found = comparing.compare(
            agents, items, range(seed, seed + seeds), algorithms or (), gammas or (), show
        )
    if found.refused:
        note(f"note: left out, having no guarantee for unequal weights: {', '.join(found.refused)}")
    if chart:
        save_chart(chart, found)
    if as_json:
        print_json(found.to_dict())
    else:
        _show_comparison(found, seeds)


def _requirements(texts: list[str] | None) -> dict[str, float]:
    known, required = [*TITLES, "non_wasteful"], {}
    for given, text in pairs(texts, "--require", "cef1=0.5").items():
        name = given.lower().replace("-", "_")
        check_choice(name, known, "measure")
        try:
            required[name] = float(text)
            if not 0 <= required[name] <= 1:
                raise ValueError
        except ValueError:
            raise InputError(
                f"--require: {name} takes a ratio from 0 to 1, not {quote(text)}"
            ) from None
    return required


def _shortfalls(report: Report, required: dict[str, float]) -> dict[str, str]:
    ratios = report.ratios | {"non_wasteful": float(report.non_wasteful)}
    if absent := required.keys() - ratios.keys():
        raise InputError(
            f"--require: {min(absent)} is not defined for split items or unequal weights"
        )
    return {
        name: f"{name} is {ratios[name]:.6g}, below the required {least:g}"
        for name, least in required.items()
        if ratios[name] < least - FLOOR_TOLERANCE
    }


def _show_comparison(found: Comparison, seeds: int) -> None:
    say(f"{found.items:,} items, of which at most {found.max_usw:,} can be placed.", "bold")
    say()
    print_table(
        ["Algorithm", ">Placed", *(f">{measure}" for measure in MEASURES), "Waste"],
        [
            [
                score.algorithm,
                amount(score.usw.mean),
                *(_ratio(score.ratios.get(measure)) for measure in MEASURES),
                "no" if score.non_wasteful else "yes",
            ]
            for score in found.results
        ],
    )
    say()
    say(
        "1 is best. usw is the part placed of the most possible, cef and cef1 measure envy, and "
        f"cprop and cmms fair shares. Split items have no cef1 or cmms. Under a mean of "
        f"{seeds} seeds stands its 95% interval.",
        "dim",
    )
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
