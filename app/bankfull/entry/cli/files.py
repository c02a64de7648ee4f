"""What every command that reads a file has: the options for reading it, and the report on it."""

from collections import defaultdict
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from bankfull.intake.reading.options import (
    Blanks,
    DateOrder,
    DecimalMark,
    Pairs,
    RainKind,
    ReadOptions,
    Stamping,
)

if TYPE_CHECKING:
    from bankfull.intake.observations.files import File
    from bankfull.intake.observations.schemas import UploadReply
    from bankfull.intake.reading.time_series import StationContext


def _option(description: str, metavar: str | None = None) -> object:
    return typer.Option(help=description, metavar=metavar, rich_help_panel="Reading the file")


Timezone = Annotated[str, _option("The zone whose days sub-daily readings fall in.")]


def _open_file(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, metavar="FILE")],
    unit: Annotated[
        Pairs, _option("A series' unit, or 0.2mm for tips; repeatable.", "SERIES=UNIT")
    ] = None,
    column: Annotated[
        Pairs, _option("A column's series, or `ignore`; by title or position.", "COLUMN=SERIES")
    ] = None,
    variable: Annotated[Pairs, _option("A series' variable.", "SERIES=VARIABLE")] = None,
    date_order: Annotated[DateOrder | None, _option("For dates like 01/02/2024.")] = None,
    decimal: Annotated[DecimalMark | None, _option("For numbers like 1,234.")] = None,
    area_km2: Annotated[float | None, _option("The catchment's area, for flow in mm/day.")] = None,
    daily: Annotated[bool, _option("Each row is a whole day, whatever its time.")] = False,
    sheet: Annotated[str | None, _option("The sheet of a workbook, or a file in a zip.")] = None,
    header_line: Annotated[int | None, _option("The line of titles, or 0 for none.", "N")] = None,
    time: Annotated[str | None, _option("The columns of the time: Date,Hour.", "COLUMNS")] = None,
    time_format: Annotated[str | None, _option("As for strptime, or `unix`.", "FORMAT")] = None,
    missing: Annotated[
        list[str] | None, _option("A code for no value; repeatable.", "CODE")
    ] = None,
    stamps: Annotated[Stamping | None, _option("Which end of its interval a time is.")] = None,
    rain: Annotated[RainKind | None, _option("What the rain column holds.")] = None,
    skip_bad_rows: Annotated[
        bool, _option("Leave out and list bad rows, unless most are bad.")
    ] = False,
    blanks: Annotated[Blanks | None, _option("What an empty cell does to a stored value.")] = None,
) -> "File":
    from bankfull.intake.observations.files import File
    from bankfull.intake.reading import limits

    options = ReadOptions.given(
        unit,
        column,
        variable,
        date_order=date_order,
        decimal=decimal,
        area_km2=area_km2,
        daily=daily,
        sheet=sheet,
        header_line=header_line,
        time=time,
        time_format=time_format,
        missing=missing,
        stamps=stamps,
        rain=rain,
        skip_bad_rows=skip_bad_rows,
        blanks=blanks,
    )
    with file.open("rb") as opened:
        # One byte over the limit is enough to have the file refused.
        return File(opened.read(limits.BYTES + 1), file.name, options)


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Put FILE and the options for reading it in place of the command's first parameter."""
    file_parameters = signature(_open_file).parameters
    _, *other_parameters = signature(command).parameters.values()

    def wrapper(**given: Any) -> None:
        file_arguments = {name: given.pop(name) for name in file_parameters}
        command(_open_file(**file_arguments), **given)

    # Typer builds a command from these attributes. As keywords, parameters may come in any order.
    parameters = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for parameter in [*file_parameters.values(), *other_parameters]
    ]
    wrapper.__name__ = command.__name__
    wrapper.__doc__ = command.__doc__
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    wrapper.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return wrapper


def place_in(timezone: str) -> "StationContext":
    """A place with only a time zone, which is checked as a station's would be."""
    from bankfull.intake.reading.time_series import StationContext
    from bankfull.stations.schemas import StationChange

    return StationContext(StationChange(timezone=timezone).timezone)


def print_report(report: "UploadReply", to: Console) -> None:
    """Say how a file was read: its format, the columns used and left out, and any notes."""
    used = [f"{use.column} as {use.series} ({use.unit})" for use in report.columns_used]
    to.print(f"Read as {report.format}. Used: {', '.join(used) or 'nothing'}.")
    columns_by_reason = defaultdict(list)
    for left_out in report.columns_left_out:
        columns_by_reason[left_out.reason].append(left_out.column)
    for reason, columns in columns_by_reason.items():
        to.print(f"Left out, since {reason}: {', '.join(columns)}.")
    for note in report.notes:
        to.print(note)
    for row in report.rows_left_out:
        to.print(f"  {row.reason}")
