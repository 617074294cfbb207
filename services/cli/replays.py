"""The commands that decide a log again."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from classfair.errors import NotFound
from classfair.files.output import check_writable
from classfair.files.results import decisions_writer, write_report_csv
from classfair.log.reading import read_log
from classfair.market.ranges import Selection
from classfair.market.settings import overrides_for
from classfair.market.standing import agent_statuses
from classfair.matching import accepts
from classfair.offline.audited_replay import AuditedReplay
from classfair.operations.reporting import last_needed
from classfair.schemas.decisions import Decision
from classfair.schemas.market import MONTH, OBSERVE
from classfair.schemas.report import Report
from classfair.services import wording
from classfair.services.cli import options as opt
from classfair.services.cli.agent_table import show_agents
from classfair.services.cli.reports import CsvOut, HtmlOut, show_report
from classfair.services.cli.terminal import note, print_json, print_table, say, tracked
from classfair.services.pages import save_report
from classfair.services.wording import count, in_unit, percent
from classfair.services.wording.flags import as_flags


@opt.with_setting_flags(without=("remember", "unit"))
def replay(
    log: opt.LogPath,
    algorithm: Annotated[
        str | None, Option(metavar="NAME", help="Show what this algorithm would have done.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Show what another seed would have given.")
    ] = None,
    until: Annotated[
        int | None, Option(min=0, metavar="SEQ", help="Stop after this decision.")
    ] = None,
    period: Annotated[
        int | None, Option(min=1, metavar="N", help="Report on this period, not the last.")
    ] = None,
    with_agents: Annotated[
        bool, Option("--agents", help="Also show each agent's load where the replay stopped.")
    ] = False,
    as_json: opt.Json = False,
    decisions: opt.DecisionsOut = None,
    csv: CsvOut = None,
    html: HtmlOut = None,
    periods: opt.Periods = None,
    **chosen: Any,
) -> None:
    """It exits with 1 at the first decision that differs from the log's. It needs no server."""
    given = {"algorithm": algorithm, "seed": seed, **chosen}
    several = Selection.of(periods, None, None)
    last_needed(period, several)
    check_writable(decisions, csv, html)
    with read_log(log) as reader, ExitStack() as stack:
        overrides = overrides_for(reader.opening.settings, given)
        run = AuditedReplay(reader, overrides, sampled=bool(html))
        write = stack.enter_context(decisions_writer(decisions)) if decisions else None
        for record in tracked(run.run(until), "Replaying"):
            if write:
                write(Decision.model_validate(record))
    reports = [report for report in run.reports if period in (None, report.period)]
    if several.periods:
        reports = [run.audit.over(*several.periods)]
    if not reports:
        raise NotFound(
            f"the replay covers periods {run.reports[0].period} to {run.reports[-1].period}"
        )
    if csv:
        write_report_csv(csv, reports)
    if html:
        save_report(html, reports[-1], run.samples)
    switches = run.logged_settings[0].algorithm == OBSERVE != run.market.settings.algorithm
    observed = _as_observed(log, until, reports[-1]) if switches else None
    tell = note if as_json else say
    if overrides:
        tell(f"{run.differing:,} of {count(run.decided, 'decision')} would have differed.")
        for caveat in _caveats(run, overrides):
            note(f"note: {caveat}")
        if run.left_out and switches:
            events = count(run.left_out, "correction or return", "corrections and returns")
            tell(f"Left out: {events} of what the other allocator gave.")
        elif run.left_out:
            tell(f"Left out: {count(run.left_out, 'return')} of what would have gone elsewhere.")
    else:
        tell(f"Replay agrees with the log on {count(run.decided, 'decision')}.")
    if run.waiting:
        tell(f"{count(run.waiting, 'event')} at its end had not been decided yet.")
    agents = list(agent_statuses(run.market)) if with_agents else None
    if as_json:
        extra: dict[str, object] = {"observed": observed.to_dict()} if observed else {}
        extra |= {} if agents is None else {"agents": [agent.to_dict() for agent in agents]}
        print_json(reports[-1].to_dict() | extra)
        return
    if observed:
        _show_switch(observed, reports[-1])
    say()
    show_report(reports[-1])
    if agents:
        say()
        show_agents(agents)


def _as_observed(log: str, until: int | None, other: Report) -> Report | None:
    """The report on what the observed allocator did, in the periods that the other one covers."""
    if not Path(log).is_file():
        note("note: to see the observed ratios beside these, give the log as a file")
        return None
    with read_log(log) as reader:
        run = AuditedReplay(reader)
        for _ in tracked(run.run(until), "Measuring what was observed"):
            pass
    first, last = other.periods or (other.period, other.period)
    return run.audit.over(first, last) if last <= run.audit.open.period else None


def _show_switch(observed: Report, other: Report) -> None:
    both, columns = (observed, other), [">Observed", f">With {other.algorithm}"]
    say()
    say(
        f"What switching to {other.algorithm} would change in {wording.which_periods(other)}",
        "bold",
    )
    ratios = [
        [f"{title} ({name})", *(percent(r.ratios[name]) if name in r.ratios else "" for r in both)]
        for name, title in wording.TITLES.items()
        if name in observed.ratios | other.ratios
    ]
    print_table(["Measure", *columns], ratios)
    say()
    received = [
        [name, *(in_unit(each.classes[name].value, each.unit) for each in both)]
        for name in observed.classes
        if name in other.classes
    ]
    placed = ["All classes", *(in_unit(each.usw, each.unit) for each in both)]
    print_table(["Received", *columns], [*received, placed])
    if anomalies := wording.anomalies(observed):
        say(f"Among the observed decisions: {' '.join(anomalies)}")
    if observed.items < other.items:
        fewer = count(observed.items, "item")
        say(f"The observed figures cover {fewer}, and the others {other.items:,}.")


def _caveats(run: AuditedReplay, overrides: dict[str, Any]) -> Iterator[str]:
    """Where the log and the other settings pass each other by."""
    algorithm, members = run.market.settings.algorithm, run.market.roster.members
    lacking = {
        name: value
        for settings in run.logged_settings
        for name, off in overrides.items()
        if name != "require"  # It decides nothing.
        and not accepts(algorithm, name)
        and (value := getattr(settings, name)) != off
    }
    if lacking:
        yield f"{algorithm} decided without the log's {', '.join(as_flags(lacking))}"
    reads_needs = "need" in (overrides.get("prefer"), overrides.get("weigh_by"))
    if reads_needs and not any(each.profile.need for each in members):
        yield "the log states no needs, so capacities stand in"
    if overrides.get("tiers") and not any(each.profile.tier for each in members):
        yield "the log states no tiers, so all agents are in tier 1"
    one_span = run.market.opening.span_start <= run.reports[0].period < run.market.period
    if overrides.get("span") == MONTH and one_span:
        yield "none of the log's closes is known to begin a month"
