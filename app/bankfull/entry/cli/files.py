"""The options of every command that reads a file."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from bankfull.intake.reading.options import DateOrder, Decimal, ReadOptions

if TYPE_CHECKING:
    from bankfull.intake.observations.schemas import UploadReply
    from bankfull.intake.observations.upload import File
    from bankfull.intake.reading.series import Place


def _option(description: str, metavar: str | None = None) -> object:
    return typer.Option(help=description, metavar=metavar, rich_help_panel="Reading the file")


Timezone = Annotated[str, _option("The zone whose days sub-daily readings fall in.")]
_Pairs = list[str] | None


def _open(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, metavar="FILE")],
    unit: Annotated[_Pairs, _option("A series' unit; repeatable.", "SERIES=UNIT")] = None,
    column: Annotated[_Pairs, _option("A column's series, or `ignore`.", "COLUMN=SERIES")] = None,
    variable: Annotated[_Pairs, _option("A series' variable.", "SERIES=VARIABLE")] = None,
    date_order: Annotated[DateOrder | None, _option("For dates like 01/02/2024.")] = None,
    decimal: Annotated[Decimal | None, _option("For numbers like 1,234.")] = None,
    area_km2: Annotated[float | None, _option("The catchment's area, for flow in mm/day.")] = None,
    daily: Annotated[bool, _option("Each row is a whole day, whatever its time.")] = False,
    sheet: Annotated[str | None, _option("The sheet of a workbook.")] = None,
) -> "File":
    from bankfull.intake.observations.upload import File
    from bankfull.intake.reading import limits

    options = ReadOptions.given(unit, column, variable, date_order, decimal, area_km2, daily, sheet)
    with file.open("rb") as opened:
        return File(opened.read(limits.BYTES + 1), file.name, options)


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Puts FILE and the options for reading it in place of the command's first parameter."""
    ours, theirs = signature(_open).parameters, list(signature(command).parameters.values())[1:]

    def wrapper(**given: Any) -> None:
        command(_open(**{name: given.pop(name) for name in ours}), **given)

    parameters = [one.replace(kind=Parameter.KEYWORD_ONLY) for one in (*ours.values(), *theirs)]
    annotations = {one.name: one.annotation for one in parameters}
    vars(wrapper).update(__signature__=Signature(parameters))
    wrapper.__name__, wrapper.__doc__, wrapper.__annotations__ = (
        command.__name__,
        command.__doc__,
        annotations,
    )
    return wrapper


def place_in(timezone: str) -> "Place":
    from bankfull.intake.reading.series import Place
    from bankfull.stations.schemas import StationChange

    return Place(StationChange(timezone=timezone).timezone)


def print_account(report: "UploadReply", console: Console) -> None:
    used = (f"{c.column} as {c.series} ({c.unit})" for c in report.columns_used)
    console.print(f"Read as {report.format}. Used: {', '.join(used) or 'nothing'}.")
    by_reason: dict[str, list[str]] = {}
    for column in report.columns_left_out:
        by_reason.setdefault(column.reason, []).append(column.column)
    for reason, columns in by_reason.items():
        console.print(f"Left out, since {reason}: {', '.join(columns)}.")
    for note in report.notes:
        console.print(note)
