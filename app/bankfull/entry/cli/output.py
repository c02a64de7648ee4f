"""What commands show on the terminal: text, tables and progress."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

# Without markup, a station called "[red]" stays text.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
error_console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

SCORE_TITLES = {
    "days": "days scored",
    "crps": "CRPS",
    "skill_over_persistence": "skill over persistence",
    "rmse": "RMSE",
    "extreme_rmse": "extreme RMSE",
    "nse": "NSE",
    "kge": "KGE",
    "coverage_80": "80% coverage",
    "sharpness_80": "80% sharpness",
    "qice": "QICE",
    "over_q99": "share over the 99% level",
    "over_q999": "share over the 99.9% level",
    "novel_days": "days with inputs beyond training",
    "over_q99_novel": "share of those over the 99% level",
}


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error. It yields a function that takes the share done, from 0 to 1."""
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=error_console) as bar:
        task = bar.add_task(escape(label), total=1)
        yield lambda share: bar.update(task, completed=share)
        bar.update(task, completed=1)


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        cells = [Text(readable(value)) for value in row]
        table.add_row(*cells)
    console.print(table, soft_wrap=False)


def readable(value: object) -> str:
    """A number rounded for the eye, a moment in local time, and None as nothing."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M}"
    return "" if value is None else str(value)
