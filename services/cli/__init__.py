"""The command line. A command's module is imported only when the command is used."""

import gc
import inspect
import sys
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

# Section, then command: its module, and its line in the help.
COMMANDS = {
    "Start here": {
        "demo": ("demo", "Show a month at a made-up food bank."),
        "up": ("up", "Run everything on this machine, with a desk for the browser."),
        "run": ("pipeline", "Run the whole pipeline on two files, and report."),
        "check": ("check", "Check files, and say what was understood."),
    },
    "Every day": {
        "publish": ("items", "Send a file's items to a market."),
        "deliveries": ("deliveries", "Say who got what, and when."),
        "offers": ("returns", "List the shares that await an answer."),
        "accept": ("returns", "Say that an agent takes its share of an item."),
        "decline": ("returns", "Hand back a share or a part of it, and offer that to the others."),
        "correct": ("returns", "Set what an agent really got of an item."),
        "retry": ("returns", "Offer the unplaced part of an item again."),
        "cancel": ("returns", "Take an item back from everyone."),
        "explain": ("explanation", "Tell an item's story, from a log or a live market."),
        "report": ("reports", "Say how fair a market's decisions are."),
        "status": ("markets", "Show how every market stands."),
        "agents": ("roster", "Show each agent's load and remaining capacity."),
    },
    "Set up and change a market": {
        "create": ("markets", "Create a market from an agents file."),
        "apply": ("roster", "Make the roster match an edited agents file."),
        "join": ("roster", "Add an agent."),
        "pause": ("roster", "Pause an agent."),
        "resume": ("roster", "Let a paused agent receive items again."),
        "leave": ("roster", "Take an agent off the roster."),
        "update": ("roster", "Change an agent's class, capacity, wants or rules."),
        "configure": ("markets", "Change the algorithm, weights, span, schedule or limits."),
        "close": ("periods", "End the period, and renew every capacity."),
        "delete": ("markets", "Delete a market."),
    },
    "Look back": {
        "history": ("periods", "Show each period's ratios."),
        "decisions": ("items", "Print a market's decisions."),
        "rejected": ("rejections", "List the events that a market refused."),
        "resend": ("rejections", "Send rejected events again."),
        "markets": ("markets", "List the markets."),
        "audit": ("audits", "Report on the decisions of any system."),
        "compare": ("comparison", "Put all algorithms side by side on your data."),
    },
    "Run in production": {
        "matcher": ("serve", "Decide the items of every market."),
        "auditor": ("serve", "Audit every market, and export the gauges."),
        "api": ("serve", "Serve the desk and the HTTP API."),
        "notify": ("serve", "Post each decision to a URL, so that partners can be told."),
        "doctor": ("doctor", "Check that the server is set up to lose nothing."),
        "upgrade": ("markets", "Move a market to the newest format."),
        "archive": ("periods", "Save closed periods as logs, and drop them."),
        "export": ("logs", "Save a market as a log."),
        "load": ("logs", "Create a market from a log, and carry on from it."),
        "replay": ("replays", "Decide a log again, to check it or to ask what if."),
    },
    "Research: not needed to run a market": {
        "hindsight": ("audits", "Decide as well as one could, knowing every item."),
        "generate": ("experiments", "Make up an agents file and an items file."),
        "adversary": ("experiments", "Play one of the paper's adversaries against an algorithm."),
        "search": ("search", "Try to break an algorithm's floors."),
        "guarantees": ("experiments", "Print the proven floors beside measured worst cases."),
    },
}
_BY_NAME = {name: entry for section in COMMANDS.values() for name, entry in section.items()}
_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "context_settings": {"help_option_names": ["-h", "--help"], "max_content_width": 100},
}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(_BY_NAME)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _BY_NAME:
            from classfair.errors import suggest

            ctx.fail(f"No command {cmd_name!r}{suggest(cmd_name, _BY_NAME)}")
        module, summary = _BY_NAME[cmd_name]
        function = getattr(import_module(f"{__name__}.{module}"), cmd_name)
        single = typer.Typer(**_PLAIN)
        single.command(cmd_name, help=f"{summary}\n\n{inspect.getdoc(function) or ''}")(function)
        return typer.main.get_command(single)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, section in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:10}", line) for name, (_, line) in section.items()])


app = typer.Typer(cls=_Commands, no_args_is_help=True, **_PLAIN)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from classfair.schemas.compiled import COMPILED

        print(f"classfair {version('classfair')} ({'compiled' if COMPILED else 'uncompiled'})")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Allocate arriving items at once, and provably fairly between classes of agents.

    Exit status: 0 done; 1 a check failed or the server is out of reach; 2 bad input or usage.
    """


def main() -> None:
    gc.set_threshold(100_000)  # A batch is many short-lived objects, and none is in a cycle.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="classfair")
    except Exception as error:
        from classfair.errors import ClassfairError, InputError

        if not isinstance(error, ClassfairError):
            raise
        print(f"error: {error}".replace("\n", "\n       "), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
