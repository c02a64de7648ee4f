"""The overview of all stations."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from sqlalchemy import select

from bankfull.entry.dashboard.record import record_crest
from bankfull.entry.dashboard.schemas import FeatureCollection, MapReply, RecordCrest, StatusPage
from bankfull.entry.dashboard.status import STATIONS, as_geojson, statuses
from bankfull.foundation.db.queue import has_worker
from bankfull.foundation.fields import Name
from bankfull.foundation.keys.access import READ
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Paging
from bankfull.stations.routes import PathStation
from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Alarm

router = APIRouter(tags=["stations"], dependencies=READ)
Urgent = Annotated[
    bool, Query(description="Only those with an open alarm, or a trouble that an event told.")
]


@router.get("/status", response_model=StatusPage)
def list_status(
    session: Transaction, paging: Paging, station: Name | None = None, urgent: Urgent = False
) -> Any:
    """Each station's present state.

    Pages follow the stations' ids. Within a page, the most dangerous comes first: by severity, then
    high water, other concerns, and the chance of passing `threshold`.
    """
    query = STATIONS.filter_by(id=station) if station else STATIONS
    if urgent:
        alarmed = select(Alarm.station).filter_by(resolved_at=None)
        query = query.where(Station.id.in_(alarmed) | Station.trouble.is_not(None))
    page = paging.page(session, query, Station.id)
    return page | {
        "items": statuses(session, page["items"]),
        "worker_alive": has_worker(session),
    }


@router.get("/stations.geojson")
def stations_as_geojson(session: Transaction) -> FeatureCollection:
    """Every station with its status. One with no coordinates has a null geometry."""
    stations = session.scalars(STATIONS).all()
    return as_geojson(statuses(session, stations))


@router.get("/map")
def read_map(database: CurrentDatabase) -> MapReply:
    """The tile server of the dashboard's map."""
    return MapReply(tiles=database.settings.map_tiles, credit=database.settings.map_credit)


@router.get("/stations/{station_id}/record")
def read_record_crest(session: Transaction, station: PathStation) -> RecordCrest | None:
    """The target's highest reading, daily value or annual peak that no check doubts."""
    return record_crest(session, station)
