"""What the commands share."""

import json
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bankfull.foundation.settings import Settings

if TYPE_CHECKING:
    from collections.abc import Callable

    from sqlalchemy.orm import Session

# Without markup, a station called "[red]" stays text.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

StationId = Annotated[str, typer.Argument(metavar="STATION", help="The station's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, as the API would.")]


def day_option(description: str) -> Any:
    return typer.Option(parser=date.fromisoformat, metavar="YYYY-MM-DD", help=description)


@contextmanager
def transaction() -> Iterator["Session"]:
    from bankfull.foundation.db.database import open_database

    with open_database(Settings()) as database, database.transaction() as session:
        yield session


@contextmanager
def progress_bar(label: str) -> Iterator["Callable[[float], None]"]:
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=errors) as bar:
        task = bar.add_task(escape(label), total=1)
        yield lambda share: bar.update(task, completed=share)
        bar.update(task, completed=1)


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(shown(cell)) for cell in row))
    console.print(table, soft_wrap=False)


def shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.4g}"
    if isinstance(cell, datetime):
        return f"{cell.astimezone():%Y-%m-%d %H:%M}"
    return "" if cell is None else str(cell)


def unwind_on_signals(exit_code: int | None = None) -> None:
    """Make a signal unwind the stack, so that what was started is stopped; ignore any later one."""
    endings = signal.SIGINT, signal.SIGTERM, signal.SIGHUP

    def unwind(number: int, frame: object) -> None:
        for ending in endings:
            signal.signal(ending, lambda *_: None)
        raise SystemExit(128 + number if exit_code is None else exit_code)

    for ending in endings:
        # Under nohup, a hang-up is meant to be ignored.
        if ending != signal.SIGHUP or signal.getsignal(ending) != signal.SIG_IGN:
            signal.signal(ending, unwind)


def json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
