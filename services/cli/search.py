"""The command that tries to break a floor."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from classfair.errors import CheckFailed, InputError
from classfair.files.output import make_folder
from classfair.files.results import write_market
from classfair.formats import LOG_FORMAT
from classfair.lab import search as searching
from classfair.lab.mutations import Scope, traits_read
from classfair.log.writing import write_log
from classfair.market.settings import new_settings
from classfair.matching import check_weights, find_algorithm
from classfair.schemas.lab import Searched
from classfair.schemas.log import LogHeader
from classfair.schemas.market import DEFAULT_WITH_UNIT, Policy
from classfair.schemas.report import FLOOR_TOLERANCE
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import print_json, print_table, progress, say


@opt.with_setting_flags(without=("unit", "remember"))
def search(
    algorithm: opt.DefaultAlgorithm = None,
    weighted: Annotated[bool, Option("--weighted", help="Vary the classes' weights too.")] = False,
    steps: Annotated[int, Option(min=1, metavar="N", help="Changes to try for each floor.")] = 3000,
    seed: Annotated[int, Option(metavar="N", help="Another seed searches elsewhere.")] = 0,
    save: Annotated[
        Path | None, Option(metavar="DIR", help="Save the worst market for each floor.")
    ] = None,
    as_json: opt.Json = False,
    sizes: Annotated[bool, Option("--sizes", help="Vary the items' sizes too.")] = False,
    returns: Annotated[
        bool, Option("--returns", help="Add declines, cancels, raises, roster changes and closes.")
    ] = False,
    records: Annotated[
        bool,
        Option("--records", help="As --returns, with records, corrections and retries too."),
    ] = False,
    pages: Annotated[
        bool, Option("--pages", help="Vary the items' pages and except_classes too.")
    ] = False,
    **chosen: Any,
) -> None:
    """It changes small markets step by step, and exits with 1 if one falls below a floor. Needs,
    tiers, places, tags and flights are varied when a setting reads them, and --stops varies the
    sizes."""
    sizes, returns = sizes or bool(chosen.get("stops")), returns or records
    if pages and not find_algorithm(algorithm := algorithm or DEFAULT_WITH_UNIT).takes("flights"):
        raise InputError(f"--pages needs the algorithm {DEFAULT_WITH_UNIT}, not {algorithm}")
    settings = new_settings(algorithm=algorithm, seed=seed, unit="kg" if sizes else None, **chosen)
    if weighted and settings.weigh_by == "need":
        raise InputError("--weigh-by need already varies the weights: leave out --weighted")
    if settings.span != 1 and not returns:
        raise InputError("a span needs periods to close: add --returns")
    algorithm, scope = settings.algorithm, Scope(weighted, sizes, returns, records, pages)
    check_weights(algorithm, [1, 1 + weighted], settings.unit)
    found = []
    for measure, floor in find_algorithm(algorithm).promise(settings).floors.items():
        with progress(f"Searching {measure}", steps) as show:
            worst = searching.search(settings, measure, steps, scope, on_progress=show)
        found.append(
            Searched(
                measure=measure, floor=floor, lowest=worst.ratio, seed=worst.opening.settings.seed
            )
        )
        if save and (returns or traits_read(settings, pages)):
            _save_log(save / measure, worst)
        elif save:
            write_market(save / measure, *worst.market)
    if as_json:
        print_json([each.to_dict() for each in found])
    elif found:
        rows = [[each.measure, f"{each.floor:.4f}", f"{each.lowest:.4f}"] for each in found]
        print_table(["Measure", ">Floor", ">Lowest found"], rows)
    else:
        say(f"{algorithm} promises nothing about a single run.")
    if broken := [each.measure for each in found if each.lowest < each.floor - FLOOR_TOLERANCE]:
        raise CheckFailed(f"{algorithm} fell below its floor for {', '.join(broken)}")


def _save_log(folder: Path, worst: searching.Worst) -> None:
    if (path := folder / "log.jsonl").exists():
        raise InputError(f"{path} already exists: remove it, or choose another folder")
    make_folder(folder)
    header = LogHeader(
        format=LOG_FORMAT, market="search", policy=Policy(), opening=worst.opening, returns=True
    )
    with write_log(path, header) as log:
        for event, decision in worst.events:
            log.event(event, decision, 0)
