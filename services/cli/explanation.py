"""The command that tells an item's story."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from classfair.errors import InputError, ServerUnavailable
from classfair.log.reading import read_log
from classfair.offline import explain as explaining
from classfair.operations.explaining import explain_live
from classfair.schemas.base import clean_id, quote
from classfair.schemas.lab import Candidate, Explanation, Step
from classfair.schemas.limits import NO_LIMIT
from classfair.services.cli import options as opt
from classfair.services.cli.terminal import print_json, print_table, progress, say
from classfair.services.wording import (
    amount,
    count,
    first_step,
    goes_by_rule,
    later_step,
    percent,
    stop_headings,
)
from classfair.store.connection.discovery import find_url
from classfair.store.connection.server import Server
from classfair.store.keys import is_market_name, keys_of

_CANDIDATES_SHOWN = 40
_KEPT_OUT_SHOWN = 10
_LOG_SUFFIXES = {".jsonl", ".json", ".log", ".gz", ".msgpack", ".mpk", ".mp"}


def explain(
    log: Annotated[
        str, Argument(metavar="LOG", help="A log or, if there is no such file, a market's name.")
    ],
    item: opt.ItemId,
    period: opt.Period = None,
    as_json: opt.Json = False,
    redis: opt.Redis = None,
    agent: Annotated[
        str | None, Option(metavar="NAME", help="Say why this agent did or did not get it.")
    ] = None,
) -> None:
    """It shows who liked the item, whom a rule, a flight or a page kept out, who was full, and
    whose turn it was or how the water stood. Then it does the same for each time that the item was
    declined, corrected or offered again."""
    item, agent = _id(item, "ITEM"), None if agent is None else _id(agent, "--agent")
    with progress("Replaying"):
        found = _explanation(log, item, period, agent, redis)
    if as_json:
        print_json(found.to_dict())
    else:
        _show(found, agent)


def _id(given: str, name: str) -> str:
    try:
        return clean_id(given)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _explanation(
    source: str, item: str, period: int | None, agent: str | None, redis: str | None
) -> Explanation:
    path = Path(source)
    if not is_market_name(source) or path.is_file() or path.suffix in _LOG_SUFFIXES:
        with read_log(source) as reader:
            return explaining.explain([explaining.Stretch.of(reader)], item, period, agent=agent)
    try:
        url = find_url(redis)
    except ServerUnavailable as error:
        raise InputError(f"{quote(source)} is no file, and if it is a market: {error}") from None
    return explain_live(Server(url), keys_of(source), item, period, agent)


def _show(found: Explanation, agent: str | None) -> None:
    for reason in found.rejections:
        say(f"A copy of {found.item} was rejected: {reason}.")
    if found.decision is None:
        return
    say(first_step(found), "bold")
    say()
    if goes_by_rule(found):
        say(f"{found.algorithm}: {found.rule}")
        say()
    _show_scene(found, agent, found.unit)
    for step in found.later:
        say()
        when = f"{step.time:%Y-%m-%d %H:%M:%S} UTC: " if step.time else ""
        say(when + later_step(step, found.unit), "bold")
        if step.decision and step.action != "cancel":
            _show_scene(step, agent, found.unit)


def _show_scene(scene: Explanation | Step, agent: str | None, unit: str | None) -> None:
    for line in scene.notes:
        say(line)
    stops = scene.stops or []
    for heading, stop in zip(stop_headings(stops, unit), stops, strict=True):
        if heading:
            say(heading, "bold")
        for line in stop.reasons:
            say(f"  {line}" if heading else line)
    if stops:
        say()
    if scene.candidates:
        in_stops = scene.decision and scene.decision.amounts is not None and scene.decision.size
        _show_candidates(scene.candidates, agent, in_stops or None)
    elif not scene.notes or (isinstance(scene, Step) and scene.action == "retry"):
        say("No agent liked it.")
    kept_out = [each for each in scene.kept_out or () if agent in (None, each.agent)]
    if kept_out:
        say()
    if kept_out and agent is None:
        causes = Counter(cause for each in kept_out for cause in each.reasons).most_common()
        listed = ", ".join(f"{cause} ({times:,})" for cause, times in causes)
        say(f"{count(len(kept_out), 'agent')} could not take it, by {listed}.")
    for each in kept_out[:_KEPT_OUT_SHOWN]:
        say(f"{each.agent} was kept out:")
        for reason in each.reasons.values():
            say(f"  {reason}")
    if len(kept_out) > _KEPT_OUT_SHOWN:
        say(f"… and {len(kept_out) - _KEPT_OUT_SHOWN:,} more. --agent shows any one of them.")


def _show_candidates(candidates: list[Candidate], agent: str | None, size: float | None) -> None:
    """With a `size`, it shows the amount that each got, and not its share."""
    able = sum(each.status == "had room" for each in candidates)
    liked = sum(each.status in ("had room", "full", "too little room") for each in candidates)
    say(f"{count(liked, 'agent')} liked it, and {able:,} had room. When it came:")
    say()
    ranked = sorted(candidates, key=lambda each: (not each.share, each.status != "had room"))
    figures = list(ranked[0].figures)
    if agent is not None:
        ranked = [each for each in ranked if each.share or each.agent == agent]
        ranked.sort(key=lambda each: each.agent != agent)
    print_table(
        ["Agent", "Class", "", ">Load", ">Level", *(f">{n.capitalize()}" for n in figures), ">Got"],
        [
            [
                each.agent,
                each.class_,
                each.status,
                amount(each.load) + f" of {each.capacity:,}" * (each.capacity != NO_LIMIT),
                percent(each.load / each.capacity) if each.capacity != NO_LIMIT else "",
                *(f"{each.figures[name]:.6g}" for name in figures),
                (amount(each.share * size) if size else f"{each.share:.4g}") if each.share else "",
            ]
            for each in ranked[:_CANDIDATES_SHOWN]
        ],
    )
    if len(ranked) > _CANDIDATES_SHOWN:
        say(f"… and {len(ranked) - _CANDIDATES_SHOWN:,} more, which --json lists.")
