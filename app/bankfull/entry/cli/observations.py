"""Reading a file of observations, and importing it."""

import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli import files
from bankfull.entry.cli.options import AsJson
from bankfull.entry.cli.output import console, error_console
from bankfull.entry.cli.resources import transaction

if TYPE_CHECKING:
    from bankfull.intake.observations.files import File
    from bankfull.intake.observations.report import SeriesByStation
    from bankfull.intake.observations.schemas import UploadReply

commands = typer.Typer()


@commands.command()
@files.reads_a_file
def read(file: "File", timezone: files.Timezone = "UTC") -> None:
    """Print what an import would store, as CSV. Needs no database."""
    from bankfull.foundation.spreadsheets import write_csv
    from bankfull.intake.observations.files import daily_series

    stations, report = daily_series(file, files.place_in(timezone))
    write_csv(sys.stdout, ["station", "series", "date", "value", "unit"], _csv_rows(stations))
    files.print_report(report, error_console)


@commands.command("import")
@files.reads_a_file
def import_file(
    file: "File",
    station: Annotated[
        str | None, typer.Option(help="Default: the stations that it names.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show it, and store nothing.")] = False,
    as_json: AsJson = False,
) -> None:
    """Store a file's observations."""
    from bankfull.intake.observations.upload import upload

    with transaction() as session:
        reply = upload(session, station, file, dry_run=dry_run)
    if as_json:
        print(reply.model_dump_json())
    else:
        files.print_report(reply, console)
        _print_counts(reply)


def _csv_rows(stations: "SeriesByStation") -> Iterator[list[object]]:
    for station in sorted(stations):
        for series in sorted(stations[station], key=lambda series: series.name):
            unit = series.variable.unit
            for day, value in zip(series.times.tolist(), series.values.tolist(), strict=True):
                yield [station, series.name, day, None if math.isnan(value) else value, unit]


def _print_counts(reply: "UploadReply") -> None:
    from bankfull.intake.observations.schemas import Counts

    counts = reply.model_dump(include=set(Counts.model_fields))
    summary = ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
    console.print(f"Dry run, nothing kept: {summary}." if reply.dry_run else f"{summary}.")
