"""The routes that take files, list them, and keep a station's options for reading them."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request

from bankfull.foundation.errors import NotFound
from bankfull.foundation.fields import Name
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.foundation.web.uploads import FILE_BODY
from bankfull.foundation.web.uploads import Upload as Body
from bankfull.intake.observations.files import File
from bankfull.intake.observations.history import uploads_to
from bankfull.intake.observations.large_upload import upload_any_size
from bankfull.intake.observations.schemas import UploadEntry, UploadReply
from bankfull.intake.observations.tables import Upload
from bankfull.intake.observations.upload import Handling
from bankfull.intake.reading.options import (
    Blanks,
    DateOrder,
    DecimalMark,
    Pairs,
    RainKind,
    ReadOptions,
    Stamping,
)
from bankfull.intake.reading.preview import Preview, preview
from bankfull.intake.reading.saved import SavedOptions
from bankfull.stations.registry import get_station
from bankfull.stations.routes import LockedStation, PathStation

router = APIRouter(tags=["observations"])


def _about(description: str) -> Any:
    return Query(description=description)


def _file(
    body: Body,
    unit: Annotated[Pairs, _about("SERIES=UNIT")] = None,
    column: Annotated[Pairs, _about("COLUMN=SERIES or =ignore, by title or position.")] = None,
    variable: Annotated[Pairs, _about("SERIES=VARIABLE")] = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    area_km2: float | None = None,
    daily: Annotated[bool, _about("Each row is a whole day, whatever its time.")] = False,
    sheet: Annotated[str | None, _about("Of a workbook, or a file in an archive.")] = None,
    header_line: Annotated[int | None, _about("From 1, or 0 for none.")] = None,
    time: Annotated[str | None, _about("The columns of the time, such as `Date,Hour`.")] = None,
    time_format: Annotated[str | None, _about("As for strptime, or `unix`.")] = None,
    missing: Annotated[list[str] | None, _about("One more code for no value.")] = None,
    stamps: Annotated[Stamping | None, _about("Which end of its interval a time is.")] = None,
    rain: Annotated[RainKind | None, _about("What the rain column holds.")] = None,
    skip_bad_rows: Annotated[bool, _about("Leave out and list what cannot be read.")] = False,
    blanks: Annotated[Blanks | None, _about("What an empty cell does to a stored value.")] = None,
) -> File:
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
    return File(body.content, body.name, options)


def _handling(
    request: Request,
    dry_run: Annotated[bool, _about("Show what would be stored, and store nothing.")] = False,
    saved_options: Annotated[bool, _about("Whether to use the station's saved options.")] = True,
    save_options: Annotated[bool, _about("Keep these options for files like this one.")] = False,
    outline: Annotated[bool, _about("Give each series' values, thinned for a plot.")] = False,
) -> Handling:
    return Handling(request.state.key_name, dry_run, saved_options, save_options, outline)


SentFile = Annotated[File, Depends(_file)]
Handled = Annotated[Handling, Depends(_handling)]


@router.post("/stations/{station_id}/observations", dependencies=WRITE, openapi_extra=FILE_BODY)
def upload_to_station(
    database: CurrentDatabase, station_id: Name, file: SentFile, handling: Handled
) -> UploadReply:
    """Store a file or JSON rows, creating the station if need be. Safe to repeat."""
    return upload_any_size(database, station_id, file, handling)


@router.post("/observations", dependencies=WRITE, openapi_extra=FILE_BODY)
def upload_observations(
    database: CurrentDatabase, file: SentFile, handling: Handled
) -> UploadReply:
    """Store a file that names its own stations."""
    return upload_any_size(database, None, file, handling)


@router.post("/uploads/preview", dependencies=WRITE, openapi_extra=FILE_BODY)
def preview_file(file: SentFile) -> Preview:
    """A file's first rows, split into cells as an upload would. It stores nothing."""
    return preview(file.content, file.name, file.options)


@router.get("/uploads", dependencies=WRITE, response_model=Page[UploadEntry])
def list_uploads(session: Transaction, paging: Paging, station: Name | None = None) -> Any:
    """Newest first. It names keys, so it is not for every reader."""
    station_id = get_station(session, station).id if station else None
    return paging.page(session, uploads_to(station_id), Upload.id, newest_first=True)


@router.get("/stations/{station_id}/read-options", dependencies=READ)
def read_saved_options(station: PathStation) -> SavedOptions:
    if station.read_options is None:
        raise NotFound(
            f"Station {station.id} has no saved options. Upload a file with ?save_options=true."
        )
    return SavedOptions.model_validate(station.read_options)


@router.delete("/stations/{station_id}/read-options", dependencies=WRITE, status_code=204)
def forget_saved_options(session: Transaction, station: LockedStation) -> None:
    station.read_options = None
