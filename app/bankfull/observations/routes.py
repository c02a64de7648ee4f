from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query

from bankfull.fields import Name
from bankfull.keys.access import READ, WRITE
from bankfull.observations.listing import Selection, page_of_observations
from bankfull.observations.schemas import ObservationReply, RevisionReply, UploadReply
from bankfull.observations.store import upload
from bankfull.observations.tables import Observation, Revision
from bankfull.stations.routes import PathStation
from bankfull.web.dependencies import Transaction
from bankfull.web.pages import Cursor, Page
from bankfull.web.spreadsheets import OR_CSV, WantsCsv, csv_reply
from bankfull.web.uploads import FILE_BODY, Content

router = APIRouter(tags=["observations"])
Selected = Annotated[Selection, Depends()]


@router.post("/stations/{station_id}/observations", dependencies=WRITE, openapi_extra=FILE_BODY)
def upload_observations(session: Transaction, station_id: Name, content: Content) -> UploadReply:
    """Store a file or JSON rows, creating the station if need be. Safe to repeat."""
    return upload(session, station_id, content)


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
    cursor: Cursor = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000,
) -> Any:
    """Observations by date. CSV is not paged."""
    query = selection.query(station, Observation)
    if as_csv:
        rows = ((row.series, row.date, row.value) for row in session.execute(query))
        return csv_reply(["series", "date", "value"], rows)
    return page_of_observations(session, query, cursor, limit)


@router.get(
    "/stations/{station_id}/revisions", dependencies=READ, response_model=Page[RevisionReply]
)
def list_revisions(session: Transaction, station: PathStation, selection: Selected) -> Any:
    """The earlier values of observations that were changed or withdrawn."""
    return {
        "items": session.execute(selection.query(station, Revision).order_by(Revision.id)).all()
    }
