"""The commands that make markets up: workloads, the paper's instances, and its adversaries."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from classfair.errors import InputError, check_choice
from classfair.files.results import write_market
from classfair.lab import instances, rescue, targeting, workloads
from classfair.lab.adversaries import ADVERSARIES, Game
from classfair.lab.guarantees import measure_guarantees
from classfair.schemas.limits import MAX_AGENTS
from classfair.schemas.market import DEFAULT_ALGORITHM
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import print_json, print_table, say, tracked

_KINDS: dict[str, Callable[..., workloads.Workload]] = {
    "food-bank": workloads.food_bank,
    "food-rescue": rescue.food_rescue,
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
    """The first four kinds are workloads, and the rest are the paper's instances. The same options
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


def _some(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more or "nobody"
