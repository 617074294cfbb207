"""The commands that make markets up: workloads, the paper's instances, and its adversaries."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from classfair.errors import CheckFailed, InputError, check_choice
from classfair.files.output import make_folder
from classfair.files.results import write_market
from classfair.formats import LOG_FORMAT
from classfair.lab import instances, targeting, workloads
from classfair.lab import search as searching
from classfair.lab.adversaries import ADVERSARIES, Game
from classfair.lab.guarantees import measure_guarantees
from classfair.lab.mutations import Scope
from classfair.log.writing import write_log
from classfair.market.settings import new_settings
from classfair.matching import check_weights, find_algorithm
from classfair.schemas.lab import Searched
from classfair.schemas.limits import MAX_AGENTS
from classfair.schemas.log import LogHeader
from classfair.schemas.market import DEFAULT_ALGORITHM, Policy
from classfair.schemas.report import FLOOR_TOLERANCE
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import print_json, print_table, progress, say, tracked

_KINDS: dict[str, Callable[..., workloads.Workload]] = {
    "food-bank": workloads.food_bank,
    "ads": workloads.ads,
    "uniform": workloads.uniform,
    **instances.SIZED,
    **instances.FIXED,
}
_WITH_RULES: dict[str, Callable[..., workloads.Workload]] = {
    "food-bank": targeting.food_bank,
    "ads": targeting.ads,
}
_FOR_SPLIT_ITEMS = {"cef1": "cef", "cmms": "cprop"}
_MOVES_SHOWN = 8


def generate(
    kind: Annotated[str, Argument(metavar="KIND", help=f"One of: {', '.join(_KINDS)}.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to save the two files.")],
    items: Annotated[int | None, Option(min=0, metavar="N", help="For a workload.")] = None,
    agents: Annotated[
        int | None, Option(min=4, max=MAX_AGENTS, metavar="N", help="For a workload.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="For a workload.  [default: 0]")] = None,
    size: Annotated[
        int | None, Option(min=2, max=255, metavar="N", help="For an instance of the paper.")
    ] = None,
    rules: Annotated[
        bool, Option("--rules", help="For ads and food-bank: add rules and attributes.")
    ] = False,
) -> None:
    """The first three kinds are workloads, and the rest are the paper's instances. The same options
    always give the same files."""
    check_choice(kind, _KINDS, "kind")
    options = {"items": items, "agents": agents, "seed": seed, "size": size}
    given = {name: value for name, value in options.items() if value is not None}
    if extra := given.keys() - signature(_KINDS[kind]).parameters.keys():
        raise InputError(f"{kind} takes no --{min(extra)}")
    if rules and kind not in _WITH_RULES:
        raise InputError(f"{kind} takes no --rules")
    roster, arrivals = (_WITH_RULES if rules else _KINDS)[kind](**given)
    paths = write_market(folder, roster, tracked(arrivals, "Generating", items))
    say(f"Generated {paths[0]} and {paths[1]}.")


def adversary(
    name: Annotated[str, Argument(metavar="NAME", help=f"One of: {', '.join(ADVERSARIES)}.")],
    algorithm: opt.Algorithm = DEFAULT_ALGORITHM,
    seed: opt.Seed = None,
    gamma: opt.Gamma = None,
    size: Annotated[
        int, Option(min=2, max=1000, metavar="N", help="Agents in a circle, where there is one.")
    ] = 50,
    save: Annotated[
        Path | None, Option(metavar="DIR", help="Save the market that it came up with.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """It sees every decision, so a floor that holds only on average does not bind against it."""
    check_choice(name, ADVERSARIES, "adversary")
    player, game = ADVERSARIES[name], Game(algorithm, seed, gamma)
    player.play(game, size)
    report = game.allocator.report(allocated=True)
    if save:
        write_market(save, game.agents, game.items)
    if as_json:
        print_json(report.to_dict())
        return
    moves = list(zip(game.items, game.allocator.decisions, strict=True))
    print_table(
        ["Item", "Liked by", "Went to"],
        [[d.item, _some(item["likes"]), _some(list(d.shares))] for item, d in moves[:_MOVES_SHOWN]],
    )
    if len(moves) > _MOVES_SHOWN:
        say(f"… and {len(moves) - _MOVES_SHOWN} more.")
    say()
    measure = (
        player.measure if player.measure in report.ratios else _FOR_SPLIT_ITEMS[player.measure]
    )
    say(f"{algorithm} ends with {measure} = {report.ratios[measure]:.4f}.", "bold")
    say(f"For {player.measure}, {player.claim}.")


def search(
    algorithm: opt.DefaultAlgorithm = None,
    gamma: opt.Gamma = None,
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
) -> None:
    """It changes small markets step by step, and exits with 1 if one falls below a floor."""
    unit = "kg" if sizes else None
    settings = new_settings(algorithm=algorithm, seed=seed, gamma=gamma, unit=unit)
    algorithm, scope = settings.algorithm, Scope(weighted, sizes, returns)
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
        if save and returns:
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


def guarantees(
    size: Annotated[int, Option(min=2, max=255, metavar="N", help="Of the hard instances.")] = 100,
    seeds: Annotated[int, Option(min=2, metavar="N", help="Runs behind each mean.")] = 200,
    as_json: opt.Json = False,
) -> None:
    """Each is the worst over the paper's adversaries and hard instances, played just now."""
    rows = list(tracked(measure_guarantees(size, seeds), "Playing"))
    if as_json:
        print_json([row.to_dict() for row in rows])
        return
    print_table(
        ["Algorithm", "Measure", "Holds", ">Floor", ">Upper bound", ">Measured", "On"],
        [
            [
                row.algorithm,
                row.measure,
                "in the mean" if row.in_expectation else "every run",
                f"{row.floor:.3f}",
                f"{row.upper_bound:.3f}" if row.upper_bound else "none",
                f"{row.measured.mean:.3f}",
                row.instance,
            ]
            for row in rows
        ],
    )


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


def _some(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more or "nobody"
