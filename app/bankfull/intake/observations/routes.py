"""The routes that upload, list and review observations."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query

from bankfull.foundation.fields import Day, Name
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.csv_replies import OR_CSV, WantsCsv, csv_reply
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Cursor, Page
from bankfull.foundation.web.uploads import FILE_BODY, Upload
from bankfull.intake.observations.files import File
from bankfull.intake.observations.large_upload import upload_any_size
from bankfull.intake.observations.listing import Selection, page_of_observations
from bankfull.intake.observations.schemas import (
    ObservationReply,
    Reviewed,
    ReviewRequest,
    RevisionReply,
    UploadReply,
)
from bankfull.intake.observations.store import review
from bankfull.intake.observations.tables import Observation, Revision
from bankfull.intake.reading.options import DateOrder, DecimalMark, Pairs, ReadOptions
from bankfull.stations.routes import LockedStation, PathStation

router = APIRouter(tags=["observations"])
Selected = Annotated[Selection, Depends()]


def _file(
    body: Upload,
    unit: Annotated[Pairs, Query(description="SERIES=UNIT")] = None,
    column: Annotated[Pairs, Query(description="COLUMN=SERIES, or COLUMN=ignore")] = None,
    variable: Annotated[Pairs, Query(description="SERIES=VARIABLE")] = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    area_km2: float | None = None,
    daily: Annotated[
        bool, Query(description="Each row is a whole day, whatever its time.")
    ] = False,
    sheet: str | None = None,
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
    )
    return File(body.content, body.name, options)


SentFile = Annotated[File, Depends(_file)]
DryRun = Annotated[bool, Query(description="Show what would be stored, and store nothing.")]


@router.post("/stations/{station_id}/observations", dependencies=WRITE, openapi_extra=FILE_BODY)
def upload_to_station(
    database: CurrentDatabase, station_id: Name, file: SentFile, dry_run: DryRun = False
) -> UploadReply:
    """Store a file or JSON rows, creating the station if need be. Safe to repeat."""
    return upload_any_size(database, station_id, file, dry_run=dry_run)


@router.post("/observations", dependencies=WRITE, openapi_extra=FILE_BODY)
def upload_observations(
    database: CurrentDatabase, file: SentFile, dry_run: DryRun = False
) -> UploadReply:
    """Store a file that names its own stations."""
    return upload_any_size(database, None, file, dry_run=dry_run)


@router.get(
    "/stations/{station_id}/observations",
    dependencies=READ,
    response_model=Page[ObservationReply],
    responses=OR_CSV,
)
def list_observations(
    session: Transaction,
    station: PathStation,
    selection: Selected,
    as_csv: WantsCsv,
    flagged: Annotated[bool, Query(description="Only the values that a check doubts.")] = False,
    cursor: Cursor = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000,
) -> Any:
    """Observations by date. CSV is not paged."""
    query = selection.query(station, Observation)
    if flagged:
        query = query.where(Observation.quality.is_not(None))
    if as_csv:
        units = {series.name: series.unit for series in station.series}
        rows = (
            (row.series, row.date, row.value, units[row.series], row.flag, row.quality, row.review)
            for row in session.execute(query)
        )
        return csv_reply(["series", "date", "value", "unit", "flag", "quality", "review"], rows)
    return page_of_observations(session, query, cursor, limit)


@router.patch(
    "/stations/{station_id}/observations/{series}/{date}",
    dependencies=WRITE,
    response_model=Reviewed,
)
def review_observation(
    session: Transaction, station: LockedStation, series: Name, date: Day, request: ReviewRequest
) -> Any:
    """Accept a doubted value, or keep any value from the models."""
    return review(session, station, series, date, request)


@router.get(
    "/stations/{station_id}/revisions", dependencies=READ, response_model=Page[RevisionReply]
)
def list_revisions(session: Transaction, station: PathStation, selection: Selected) -> Any:
    """The earlier values of observations that were changed or withdrawn."""
    query = selection.query(station, Revision).order_by(Revision.id)
    return {"items": session.execute(query).all()}
