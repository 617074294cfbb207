"""The command that puts all algorithms side by side."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from classfair.files.output import check_writable
from classfair.files.tables.names import RosterNames
from classfair.lab import compare as comparing
from classfair.market.schedule import time_zone
from classfair.schemas.limits import MAX_SEED
from classfair.services.cli import options as opt
from classfair.services.cli.chart import check_chart, save_chart
from classfair.services.cli.comparison_tables import show_comparison
from classfair.services.cli.inputs import Inputs, reads_files
from classfair.services.cli.terminal import note, print_json, progress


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
    timezone: opt.Timezone = None,
    *,
    inputs: Inputs,
    **chosen: Any,
) -> None:
    """Randomised ones show their mean over seeds, with a 95% confidence interval. With settings
    such as --prefer, the first row has them, and the others show the market without. With --prefer
    distance, it also tries several slacks."""
    settings = comparing.market_settings(algorithms or (), unit, chosen)
    zone = time_zone(timezone or "UTC").key
    if chart:
        check_chart(chart)
    check_writable(chart)
    inputs.expect(settings, periods_by, timezone=zone)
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
            {number for number, period in enumerate(items.periods) if period.new_month},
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
        show_comparison(found, seeds)
