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

_STAMPS = (
    "Which end of its interval a time is. With `end`, the default for Campbell's and FEWS's totals "
    "and means, midnight belongs to the day before, and a daily value to the day that holds most "
    "of its 24 hours."
)
_RAIN = (
    "What the rain column holds. A `counter` gives its rise since the row before, in whichever "
    "upload that came. A `rate` is multiplied by its interval. Between `tips`, and for the rest of "
    "their first and last days, no rain fell."
)
_SKIP_BAD_ROWS = (
    "Leave out and list the rows that cannot be read, lie in the future or clash. If most rows are "
    "bad, the file is still refused."
)


def _about(description: str) -> Any:
    return Query(description=description)


def _file(
    body: Body,
    unit: Annotated[Pairs, _about("SERIES=UNIT. For a count of tips, such as `0.2mm`.")] = None,
    column: Annotated[Pairs, _about("COLUMN=SERIES or =ignore, by title or position.")] = None,
    variable: Annotated[Pairs, _about("SERIES=VARIABLE, where the name gives none.")] = None,
    date_order: Annotated[DateOrder | None, _about("For dates like 01/02/2024.")] = None,
    decimal: Annotated[DecimalMark | None, _about("For numbers like 1,234.")] = None,
    area_km2: Annotated[float | None, _about("For flow in mm/day, if not the station's.")] = None,
    daily: Annotated[bool, _about("Each row is a whole day, whatever its time.")] = False,
    sheet: Annotated[str | None, _about("Of a workbook, or a file in an archive.")] = None,
    header_line: Annotated[int | None, _about("From 1, or 0 for none.")] = None,
    time: Annotated[str | None, _about("The columns of the time, such as `Date,Hour`.")] = None,
    time_format: Annotated[str | None, _about("As for strptime, or `unix`.")] = None,
    missing: Annotated[list[str] | None, _about("One more code for no value.")] = None,
    stamps: Annotated[Stamping | None, _about(_STAMPS)] = None,
    rain: Annotated[RainKind | None, _about(_RAIN)] = None,
    skip_bad_rows: Annotated[bool, _about(_SKIP_BAD_ROWS)] = False,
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
    """Store a file or JSON rows, creating the station if need be. Safe to repeat.

    Send it as the body or as a form. Its format is told from its content.

    **Columns.** A table is wide, or long: a time, `series` and `value`, and optionally `station`,
    `unit`, `statistic` and `flag`. `Q`, `Abfluss` and `00060_Mean` all become `discharge`; a name
    that says more, such as `rain_thun`, is kept. Maxima and minima are left out, except that a
    day's range of temperature stands in for its mean. With no unit stated, values are taken as SI.
    In JSON rows, `precipitation` is a depth unless `rain` says otherwise.

    **No value.** A day or a JSON key that is absent leaves the stored value alone. An empty cell, a
    null, `NA`, a code such as `Ice` or a sentinel such as -999 or 99999 withdraws it, unless
    `blanks=keep`.

    **Times** with no offset are the station's, and 24:00 belongs to the day written. Rain counts
    for the day in which its time falls. Rows that are a day apart, or all at midnight, are daily
    values unless the series' newest days came as readings.

    **A day that is sent both ways:**

    | stored | then sent | result |
    | --- | --- | --- |
    | a usable daily value | readings for part of the day | It stays. |
    | a usable daily value | new readings that leave the day whole | They replace it. |
    | a withdrawn, rejected or impossible daily value | any readings | They replace it. |
    | a value from readings | a daily value, or a blank | It is replaced, or withdrawn. |

    In the last case the readings still count for alarms. To discard them, reject the day first.

    **Limits.** 256 MiB, 12 million rows, 60 million cells, 5,000 series and 32 levels of nesting.
    An archive or a workbook may unpack to 400 MiB, and to about 200 times its size; a zip may hold
    100 files. XML may have no DOCTYPE. Parquet and netCDF may hold 12 million cells. netCDF must
    have its series along time, or time and station, and refer to no other file.
    """
    return upload_any_size(database, station_id, file, handling)


@router.post("/observations", dependencies=WRITE, openapi_extra=FILE_BODY)
def upload_observations(
    database: CurrentDatabase, file: SentFile, handling: Handled
) -> UploadReply:
    """Store a file that names its own stations. It is read as one for a single station is.

    Saved options cannot be used here, so a file that needs them is refused.
    """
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
    """Those of an upload with `save_options`, which later files with the same columns are read by.

    An upload's own options win, and are added if it saves again. A file of another format is read
    without them. One of the same format with other columns is refused, unless it is sent with
    `saved_options=false`, or with `save_options` to replace them.
    """
    if station.read_options is None:
        raise NotFound(
            f"Station {station.id} has no saved options. Upload a file with ?save_options=true."
        )
    return SavedOptions.model_validate(station.read_options)


@router.delete("/stations/{station_id}/read-options", dependencies=WRITE, status_code=204)
def forget_saved_options(session: Transaction, station: LockedStation) -> None:
    station.read_options = None
