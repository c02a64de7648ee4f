"""Reading a file of observations, importing it, and undoing that."""

import getpass
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli import files
from bankfull.entry.cli.options import MAX_BIGINT, AsJson
from bankfull.entry.cli.output import console, error_console, readable
from bankfull.entry.cli.resources import transaction

if TYPE_CHECKING:
    from bankfull.intake.observations.files import File
    from bankfull.intake.observations.report import SeriesByStation
    from bankfull.intake.observations.schemas import UploadEntry, UploadReply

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
    saved_options: Annotated[bool, typer.Option(help="Use the station's saved options.")] = True,
    save_options: Annotated[
        bool, typer.Option("--save-options", help="Keep these options for files like this one.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Store a file's observations.

    An absent day leaves its stored value alone. An empty cell withdraws it,
    unless you give --blanks keep.

    After --save-options, the station's later files with the same columns need no
    options. One of the same format with other columns is refused, since a
    position or a unit would misread it: send that with --no-saved-options.
    """
    from bankfull.intake.observations.upload import Handling, upload

    handling = Handling(_user(), dry_run, saved_options, save_options)
    with transaction() as session:
        reply = upload(session, station, file, handling)
    if as_json:
        print(reply.model_dump_json())
    else:
        files.print_report(reply, console)
        _print_counts(reply)


@commands.command()
def uploads(
    station: Annotated[str | None, typer.Argument(help="Default: all stations.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="The newest so many.")] = 20,
) -> None:
    """List the uploads, with who sent each and what it did.

    Feeds' polls, and uploads to release 0.1.0, are not listed.
    """
    from bankfull.intake.observations.history import uploads_to
    from bankfull.intake.observations.schemas import UploadEntry
    from bankfull.intake.observations.tables import Upload
    from bankfull.stations.registry import get_station

    with transaction() as session:
        query = uploads_to(get_station(session, station).id if station else None)
        for one in session.scalars(query.order_by(Upload.id.desc()).limit(limit)):
            _print_upload(UploadEntry.model_validate(one))


@commands.command()
def undo(
    upload_id: Annotated[int, typer.Argument(metavar="UPLOAD", min=0, max=MAX_BIGINT)],
) -> None:
    """Put back what an upload replaced, and reissue the forecast. Later changes stay.

    Uploads can be undone in any order. A station that the upload created stays,
    and so does a model that learnt from it.
    """
    from bankfull.warning.tidying.uploads import undo_upload

    with transaction() as session:
        reply = undo_upload(session, upload_id, by=_user())
    console.print(
        f"Of days and readings, {reply.removed} are removed and {reply.restored} restored. "
        f"{reply.changed_since} were changed or sent again since, and stay."
    )
    for note in reply.notes:
        console.print(note)


def _print_upload(upload: "UploadEntry") -> None:
    counts = upload.counts
    console.print(
        f"{upload.id}: {upload.file_name or 'no file name'} to {', '.join(upload.stations)}, "
        f"{readable(upload.received_at)}, by {upload.sender}"
    )
    console.print(f"  Days: {_tally(counts.stored, counts.changed, counts.withdrawn)}")
    if counts.readings_stored or counts.readings_changed:
        readings = counts.readings_stored, counts.readings_changed, counts.readings_withdrawn
        console.print(f"  Readings: {_tally(*readings)}")
    if upload.undone_at:
        console.print(f"  Undone {readable(upload.undone_at)}, by {upload.undone_by}")


def _tally(added: int, changed: int, withdrawn: int) -> str:
    return f"{added} added, {changed - withdrawn} changed, {withdrawn} withdrawn"


def _user() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # A container's user may have no name.
        return "command line"


def _csv_rows(stations: "SeriesByStation") -> Iterator[list[object]]:
    for station in sorted(stations):
        for series in sorted(stations[station], key=lambda series: series.name):
            unit = series.variable.unit
            for day, value in zip(series.times.tolist(), series.values.tolist(), strict=True):
                yield [station, series.name, day, None if math.isnan(value) else value, unit]


def _print_counts(reply: "UploadReply") -> None:
    from bankfull.intake.observations.schemas import Counts

    counts = reply.model_dump(include=set(Counts.model_fields))
    summary = ", ".join(
        f"{count} {name.replace('_', ' ')}"
        for name, count in counts.items()
        if count or (not name.endswith("withdrawn") and not name.startswith("readings"))
    )
    console.print(f"Dry run, nothing kept: {summary}." if reply.dry_run else f"{summary}.")
    if reply.upload:
        console.print(f"To take it back: bankfull undo {reply.upload}")
