"""Results go to standard output, and everything else to standard error."""

import itertools
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from classfair.schemas.base import printable

T = TypeVar("T")

_PIPED_WIDTH = 100


class Lines(list[str]):
    """A table's cell of several lines."""


def _cell(value: object) -> Text:
    return Text("\n".join(map(printable, value if isinstance(value, Lines) else [str(value)])))


def _console() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)


def say(text: str = "", style: str = "") -> None:
    """Print a paragraph. Users' text in it stays text: it is never markup or a control code."""
    console = _console()
    for line in Text(printable(text), style).wrap(console, console.width):
        line.rstrip()
        console.print(line)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(value: object) -> None:
    print(json.dumps(value, ensure_ascii=False, indent=2))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A header that starts with > has its column aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        justify = "right" if header.startswith(">") else "left"
        table.add_column(header.removeprefix(">"), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(_cell(cell) for cell in row))
    console = _console()
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A bar, on a terminal only. Yields a function that takes how much is done, and of what."""
    console = Console(stderr=True)
    bars = Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    )
    with bars:
        task = bars.add_task(label, total=total)
        yield lambda done, total=None: bars.update(task, completed=done, total=total)


def tracked(things: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    with progress(label, total) as show:
        yield from counted(things, show)


def counted(
    things: Iterable[T], show: Callable[[int], None], numbers: Iterator[int] | None = None
) -> Iterator[T]:
    """With `numbers`, several series can share one count."""
    for thing, done in zip(things, numbers or itertools.count(), strict=False):
        if not done % 1000:
            show(done)
        yield thing
