"""The commands that measure a market from its files."""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from classfair.errors import CheckFailed, InputError, check_choice
from classfair.fairness.requirements import Requirements
from classfair.files.output import check_writable
from classfair.files.results import write_decisions, write_report_csv
from classfair.files.tables.names import RosterNames
from classfair.market.settings import new_settings
from classfair.offline import hindsight as offline
from classfair.offline.audit import CheckedMatching
from classfair.offline.stated import count_in_files
from classfair.schemas.base import quote
from classfair.schemas.report import TOLERANCE
from classfair.services.cli import options as opt
from classfair.services.cli.inputs import Inputs, pairs, reads_files, tell
from classfair.services.cli.reports import CsvOut, show_report
from classfair.services.cli.terminal import progress
from classfair.services.wording import TITLES


@reads_files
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
    periods_by: opt.PeriodsBy = None,
    unit: opt.Unit = None,
    lenient: Annotated[
        bool,
        Option("--lenient", help="Count what is over capacity, not liked or unknown, and go on."),
    ] = False,
    *,
    inputs: Inputs,
) -> None:
    """For one period, the worst ratio comes with the matching by which its class could have done
    better."""
    required = _requirements(require)
    check_writable(csv)
    inputs.expect(new_settings(unit=unit), periods_by)
    agents = inputs.agents(agents_path)
    names = replace(RosterNames.of(agents), lenient=lenient)
    with (
        inputs.items(items_path, names, returns="of any item") as items,
        progress("Auditing"),
    ):
        file = inputs.decisions(decisions_path, items.returned)
        matching = CheckedMatching(count_in_files(agents, items, file, tolerance, lenient))
        if periods_by:
            report, shortfalls = matching.judge_periods(required, allocated, pessimistic)
        else:
            report, shortfalls = matching.judge(required, allocated, pessimistic, time_limit)
    tell(file.findings)
    if csv:
        write_report_csv(csv, [report])
    show_report(report, as_json)
    if shortfalls:
        raise CheckFailed("\n".join(shortfalls))


@reads_files
def hindsight(
    agents_path: opt.AgentsPath,
    items_path: opt.ItemsPath,
    as_json: opt.Json = False,
    decisions: opt.DecisionsOut = None,
    unit: opt.Unit = None,
    *,
    inputs: Inputs,
) -> None:
    """It places as many items as can be placed, and as evenly between the classes as can be. With
    sizes, it finds a good allocation, and a bound on the best."""
    check_writable(decisions)
    inputs.expect(new_settings(unit=unit))
    agents = inputs.agents(agents_path)
    with inputs.items(items_path, RosterNames.of(agents)) as items, progress("Matching"):
        made, report = offline.hindsight(agents, items, unit=unit)
    if decisions:
        write_decisions(decisions, made)
    show_report(report, as_json)


def _requirements(texts: list[str] | None) -> Requirements:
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
    return Requirements(required)
