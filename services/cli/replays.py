"""The commands that decide a log again."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from classfair.errors import InputError, NotFound
from classfair.files.output import check_writable
from classfair.files.results import decisions_writer, write_report_csv
from classfair.log.series import is_log, read_logs
from classfair.market.ranges import Selection
from classfair.market.settings import overridden, overrides_for
from classfair.market.standing import agent_statuses
from classfair.matching import accepts
from classfair.offline.audited_replay import AuditedReplay
from classfair.offline.delivery import Received, delivery_in
from classfair.operations.reporting import last_needed
from classfair.schemas.comparison import Delivery
from classfair.schemas.decisions import Decision
from classfair.schemas.market import MONTH, OBSERVE
from classfair.schemas.report import Report
from classfair.services import wording
from classfair.services.cli import options as opt
from classfair.services.cli.agent_table import show_agents
from classfair.services.cli.inputs import Inputs, reads_files
from classfair.services.cli.reports import CsvOut, HtmlOut, show_report
from classfair.services.cli.terminal import note, print_json, print_table, say, tracked
from classfair.services.cli.what_if import of_fill, of_goal, read_roster, roster_notes
from classfair.services.pages import save_report
from classfair.services.wording import count, in_unit, percent
from classfair.services.wording.flags import as_flags

_CLASSES_SHOWN = 10


@reads_files
@opt.with_setting_flags(without=("remember", "unit"))
def replay(
    logs: Annotated[
        list[str],
        Argument(metavar="LOG", help="A log, or several of one market, such as a day's archives."),
    ],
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
        bool,
        Option(
            "--agents",
            help="As --agents FILE: show what that roster would have got. Alone: also show each "
            "agent's load where the replay stopped.",
        ),
    ] = False,
    as_json: opt.Json = False,
    decisions: opt.DecisionsOut = None,
    csv: CsvOut = None,
    html: HtmlOut = None,
    periods: opt.Periods = None,
    *,
    inputs: Inputs,
    **chosen: Any,
) -> None:
    """It exits with 1 at the first decision that differs from the log's. It needs no server.
    Several logs are one run, in the order of their periods."""
    given = {"algorithm": algorithm, "seed": seed, **chosen}
    several = Selection.of(periods, None, None)
    last_needed(period, several)
    check_writable(decisions, csv, html)
    roster = _roster_among(logs) if with_agents else None
    logs = [path for path in logs if path != roster]
    with read_logs(logs) as log, ExitStack() as stack:
        overrides = overrides_for(log.opening.settings, given)
        settings = overridden(log.opening.settings, overrides)
        others = read_roster(inputs, roster, log, settings) if roster else None
        run = AuditedReplay(log, overrides, others, sampled=bool(html))
        write = stack.enter_context(decisions_writer(decisions)) if decisions else None
        # A run that goes without the log's flights is still measured against its goals.
        made = Received(*several.periods or ([period] * 2 if period else []))
        had_flights = overrides and log.opening.settings.flights
        watch = made.add if had_flights and not settings.flights else lambda decided: None
        for record in tracked(run.run(until, watch), "Replaying"):
            if write:
                write(Decision.model_validate(record))
    reports = [report for report in run.reports if period in (None, report.period)]
    if several.periods:
        reports = [run.audit.over(*several.periods)]
    if not reports:
        raise NotFound(
            f"the replay covers periods {run.reports[0].period} to {run.reports[-1].period}"
        )
    report = reports[-1]
    paced = bool(had_flights) or any(each.flights is not None for each in run.reports)
    if len(reports) > 1 and (len(logs) > 1 or roster or paced):
        report = run.audit.over(*run.periods)
    if csv:
        whole = [report] if paced and report is not reports[-1] else []
        write_report_csv(csv, [*reports, *whole], wording.goal_figures(report))
    if html:
        save_report(html, report, run.samples)
    switches = run.logged_settings[0].algorithm == OBSERVE != run.market.settings.algorithm
    received, logged = Received(*report.periods or (report.period, report.period)), None
    if switches or roster or (overrides and paced):
        logged = _as_logged(logs, until, report, received)
    both = [received.filled_in(logged, report), report] if logged and paced else []
    if both and report.fill is None:  # Its own run had no flights.
        both[1] = made.filled_in(report, both[0])
    if logged and both and not as_json:
        _show_delivery(both, had_flights=logged.flights is not None)
    tell = note if as_json else say
    if overrides or roster:
        tell(f"{run.differing:,} of {count(run.decided, 'decision')} would have differed.")
        for caveat in (*_caveats(run, overrides), *roster_notes(run)):
            note(f"note: {caveat}")
        if run.left_out and switches:
            events = count(run.left_out, "correction or return", "corrections and returns")
            tell(f"Left out: {events} of what the other allocator gave.")
        elif run.left_out and roster:
            events = count(run.left_out, "correction or return", "corrections and returns")
            tell(f"Left out: {events} of what went elsewhere, or arrived before the log.")
        elif run.left_out:
            tell(f"Left out: {count(run.left_out, 'return')} of what would have gone elsewhere.")
    else:
        tell(f"Replay agrees with the log on {count(run.decided, 'decision')}.")
    if run.waiting:
        tell(f"{count(run.waiting, 'event')} at its end had not been decided yet.")
    agents = list(agent_statuses(run.market, ms=run.ms)) if with_agents and not roster else None
    if as_json:
        extra: dict[str, object] = {}
        if logged:
            extra["observed" if switches else "logged"] = logged.to_dict()
        if both:
            before, after = (delivery_in(each).to_dict() for each in both)
            extra["delivery"] = {"logged": before, "what_if": after}
        extra |= {} if agents is None else {"agents": [agent.to_dict() for agent in agents]}
        print_json(report.to_dict() | extra)
        return
    if logged and (switches or not both):
        _show_switch(logged, report, roster if not switches else None)
    say()
    show_report(report)
    if agents:
        say()
        show_agents(agents, log.policy.timezone)


def _roster_among(paths: list[str]) -> str | None:
    """--agents was released as a switch, so the FILE that may follow it is told by its content."""
    others = [path for path in paths if not is_log(path)]
    if len(others) > 1:  # A pipe cannot be looked into, and may hold the log.
        others = [path for path in others if Path(path).is_file()] or others
    if len(others) > 1:
        raise InputError(f"--agents takes one file, and these are no logs: {', '.join(others)}")
    return others[0] if others and len(set(paths)) > 1 else None


def _as_logged(
    logs: list[str], until: int | None, other: Report, received: Received
) -> Report | None:
    """The report on the log's own decisions, in the periods that the other one covers."""
    if not all(Path(log).is_file() for log in logs):
        note("note: to see the log's own figures beside these, give the log as a file")
        return None
    first, last = other.periods or (other.period, other.period)
    with read_logs(logs) as log:
        run = AuditedReplay(log)
        for _ in tracked(run.run(until, received.add), "Measuring what the log decided"):
            pass
    return run.audit.over(first, last) if last <= run.audit.open.period else None


def _show_delivery(both: Sequence[Report], had_flights: bool) -> None:
    flights = [(each.flights or {}).values() for each in both]
    by_class = {
        name: [Delivery.of(each for each in own if each.class_ == name) for own in flights]
        for name in dict.fromkeys(each.class_ for own in flights for each in own if each.goal)
    }
    changed = sorted(
        by_class.items(), key=lambda row: -abs(row[1][0].delivered - row[1][1].delivered)
    )
    say(f"Delivery against goal in {wording.which_periods(both[1])}", "bold")
    print_table(
        ["", ">As logged", ">What if"],
        [
            ["All goals", *(of_goal(delivery_in(each)) for each in both)],
            ["Fill rate", *(of_fill(delivery_in(each)) for each in both)],
            *([name, *map(of_goal, own)] for name, own in changed[:_CLASSES_SHOWN]),
        ],
    )
    if len(changed) > _CLASSES_SHOWN:
        say(f"… and {len(changed) - _CLASSES_SHOWN:,} more advertisers, which changed no more.")
    if not had_flights:
        say("The log had no flights, so all that it gave a campaign counts for its goal.", "dim")
    say()


def _show_switch(observed: Report, other: Report, roster: str | None) -> None:
    both, new = (observed, other), roster or other.algorithm
    columns = [">As logged", ">What if"] if roster else [">Observed", f">With {new}"]
    say()
    say(f"What switching to {new} would change in {wording.which_periods(other)}", "bold")
    ratios = [
        [f"{title} ({name})", *(percent(r.ratios[name]) if name in r.ratios else "" for r in both)]
        for name, title in wording.TITLES.items()
        if name in observed.ratios | other.ratios
    ]
    print_table(["Measure", *columns], ratios)
    say()
    received = [
        [name, *(in_unit(r.classes[name].value, r.unit) if name in r.classes else "" for r in both)]
        for name in observed.classes | other.classes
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
    stated = run.other_roster or any(each.profile.need or each.profile.goal for each in members)
    if reads_needs and not stated:
        yield "the log states no needs, so capacities stand in"
    if (
        overrides.get("tiers")
        and not run.other_roster
        and not any(each.profile.tier for each in members)
    ):
        yield "the log states no tiers, so all agents are in tier 1"
    one_span = run.market.opening.span_start <= run.reports[0].period < run.market.period
    if overrides.get("span") == MONTH and one_span:
        yield "none of the log's closes is known to begin a month"
