import math
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli import files
from bankfull.entry.cli.common import AsJson, console, errors, transaction

if TYPE_CHECKING:
    from bankfull.intake.observations.upload import File

commands = typer.Typer()


@commands.command()
@files.reads_a_file
def read(
    file: "File",
    timezone: files.Timezone = "UTC",
) -> None:
    """Print what an import would store, as CSV. Needs no database."""
    from bankfull.foundation.spreadsheets import write_csv
    from bankfull.intake.observations.files import daily_series

    stations, report = daily_series(file, files.place_in(timezone))
    rows = (
        (station, series.name, day, None if math.isnan(value) else value, series.variable.unit)
        for station in sorted(stations)
        for series in sorted(stations[station], key=lambda series: series.name)
        for day, value in zip(series.times.tolist(), series.values.tolist(), strict=True)
    )
    write_csv(sys.stdout, ["station", "series", "date", "value", "unit"], rows)
    files.print_account(report, errors)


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
    from bankfull.intake.observations.schemas import Counts
    from bankfull.intake.observations.upload import upload

    with transaction() as session:
        reply = upload(session, station, file, dry_run=dry_run)
    if as_json:
        return print(reply.model_dump_json())
    files.print_account(reply, console)
    counts = ", ".join(
        f"{getattr(reply, name)} {name.replace('_', ' ')}" for name in Counts.model_fields
    )
    return console.print(f"{'Dry run, nothing kept: ' * dry_run}{counts}.")
