"""The command that puts all algorithms side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from classfair.errors import InputError
from classfair.files.output import check_writable
from classfair.files.tables.names import RosterNames
from classfair.lab import compare as comparing
from classfair.lab.trials import LogCourse
from classfair.log.series import is_log, read_logs
from classfair.market.schedule import time_zone
from classfair.schemas.lab import Comparison
from classfair.schemas.limits import MAX_SEED
from classfair.services.cli import options as opt
from classfair.services.cli.chart import check_chart, save_chart
from classfair.services.cli.comparison_tables import show_comparison
from classfair.services.cli.inputs import Inputs, reads_files
from classfair.services.cli.terminal import note, print_json, progress
from classfair.services.cli.what_if import read_roster, roster_notes


@reads_files
@opt.with_setting_flags(without=("algorithm", "gamma", "remember"))
def compare(
    agents_path: opt.AgentsPath,
    items_path: Annotated[
        str | None,
        Argument(metavar="ITEMS", help="A file of items with their likes or tags, or -."),
    ] = None,
    more: Annotated[
        list[str] | None, Argument(metavar="[LOG]...", help="With logs, any further ones.")
    ] = None,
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
    timezone: opt.Timezone = None,
    roster: Annotated[
        str | None, Option("--agents", metavar="FILE", help="With logs: another roster.")
    ] = None,
    *,
    inputs: Inputs,
    **chosen: Any,
) -> None:
    """Give AGENTS and ITEMS, or one or more logs in their place. Randomised algorithms show their
    mean over seeds, with a 95% confidence interval. With settings such as --prefer, the first row
    has them, and the others show the market without. With --prefer distance, it also tries several
    slacks. With --flights, it shows delivery against goal, and the fill."""
    if chart:
        check_chart(chart)
    check_writable(chart)
    named, runs = algorithms or (), range(seed, seed + seeds)
    paths = [agents_path, *filter(None, [items_path]), *(more or ())]
    if is_log(agents_path) or (items_path and is_log(items_path)):
        if not (roster or is_log(agents_path)):
            raise InputError(f"to compare on logs with another roster, give --agents {agents_path}")
        if periods_by or unit or timezone:
            raise InputError("a log has its own periods, unit and time zone: give none of those")
        found = _on_logs(paths, roster, inputs, runs, named, gammas or (), chosen)
    elif not items_path or more or roster:
        raise InputError(
            f"{agents_path}: it is not a file with a log, so give just AGENTS and ITEMS"
        )
    else:
        settings = comparing.market_settings(named, unit, chosen)
        zone = time_zone(timezone or "UTC").key
        inputs.expect(settings, periods_by, timezone=zone)
        agents = inputs.agents(agents_path)
        names = RosterNames.of(agents)
        with inputs.items(items_path, names) as items, progress("Comparing") as show:
            periods = items.periods
            months = {number for number, period in enumerate(periods) if period.new_month}
            found = comparing.compare(
                agents, periods, runs, named, gammas or (), show, items.unit, months, zone, **chosen
            )
    if found.refused:
        why = "these sizes and weights" if found.unit else "unequal weights"
        note(f"note: left out, having no guarantee for {why}: {', '.join(found.refused)}")
    if chart:
        save_chart(chart, found)
    if as_json:
        print_json(found.to_dict())
    else:
        show_comparison(found, seeds)


def _on_logs(
    paths: list[str],
    roster: str | None,
    inputs: Inputs,
    seeds: range,
    algorithms: Sequence[str],
    gammas: Sequence[float],
    chosen: dict[str, Any],
) -> Comparison:
    inputs.paths.clear()
    with read_logs(paths) as log:
        settings = comparing.log_settings(log.opening.settings, algorithms, chosen)
        agents = read_roster(inputs, roster, log, settings) if roster else None
    with progress("Comparing") as show:
        course = LogCourse(paths, agents, comparing.in_every_row(settings))
        found = comparing.compare_on(course, settings, seeds, algorithms, gammas, show)
    assert course.first_run is not None
    for caveat in roster_notes(course.first_run):
        note(f"note: {caveat}")
    if any(each != log.opening.settings for each in course.first_run.logged_settings):
        note('note: the log changes its settings, which only the row "as logged" follows')
    return found
