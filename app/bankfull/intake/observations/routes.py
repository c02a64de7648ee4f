"""The routes that list and review observations and readings."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query

from bankfull.foundation.fields import Day, Name
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.csv_replies import OR_CSV, WantsCsv, csv_reply
from bankfull.foundation.web.dependencies import Transaction
from bankfull.foundation.web.pages import Cursor, Page
from bankfull.intake.observations.listing import (
    ReadingSelection,
    Selection,
    instant_at,
    page_of_observations,
    page_of_readings,
)
from bankfull.intake.observations.reviews import review_day, review_reading
from bankfull.intake.observations.schemas import (
    ObservationReply,
    ReadingReply,
    Reviewed,
    ReviewedReading,
    ReviewRequest,
    RevisionReply,
)
from bankfull.intake.observations.tables import Observation, Revision, SubDailyReading
from bankfull.stations.routes import LockedStation, PathStation

router = APIRouter(tags=["observations"])
Selected = Annotated[Selection, Depends()]
Flagged = Annotated[bool, Query(description="Only the values that a check doubts.")]
Limit = Annotated[int, Query(ge=1, le=100_000)]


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
    flagged: Flagged = False,
    cursor: Cursor = None,
    limit: Limit = 10_000,
) -> Any:
    """Observations by date.

    CSV is not paged. In it, text that a spreadsheet would run as a formula gets a leading `'`.
    """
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
    """Accept a doubted value, or reject any value, and with it the readings it was made from.

    `accepted` or null gives those readings their own reviews back. Readings that arrive after a
    rejection count, and make the day again.
    """
    return review_day(session, station, series, date, request.review)


@router.get("/stations/{station_id}/readings", dependencies=READ, response_model=Page[ReadingReply])
def list_readings(
    session: Transaction,
    station: PathStation,
    selection: Annotated[ReadingSelection, Depends()],
    flagged: Flagged = False,
    cursor: Cursor = None,
    limit: Limit = 10_000,
) -> Any:
    """Sub-daily readings by time."""
    query = selection.query(station)
    if flagged:
        query = query.where(SubDailyReading.quality.is_not(None))
    return page_of_readings(session, query, cursor, limit)


@router.patch(
    "/stations/{station_id}/readings/{series}/{time}",
    dependencies=WRITE,
    response_model=ReviewedReading,
)
def review_a_reading(
    session: Transaction, station: LockedStation, series: Name, time: str, request: ReviewRequest
) -> Any:
    """Accept a doubted reading, or keep any reading from its day's value and from the alarms."""
    return review_reading(session, station, series, instant_at(station, time), request.review)


@router.get(
    "/stations/{station_id}/revisions", dependencies=READ, response_model=Page[RevisionReply]
)
def list_revisions(session: Transaction, station: PathStation, selection: Selected) -> Any:
    """The earlier values of observations that were changed or withdrawn."""
    query = selection.query(station, Revision).order_by(Revision.id)
    return {"items": session.execute(query).all()}
