from typing import Annotated, Any

from fastapi import APIRouter, Depends
from sqlalchemy import delete, select
from sqlalchemy.orm import selectinload

from bankfull.fields import Name
from bankfull.keys.access import ADMIN, READ, WRITE
from bankfull.stations.registry import change_station, get_station
from bankfull.stations.schemas import StationChange, StationReply
from bankfull.stations.tables import Station
from bankfull.web.dependencies import Transaction
from bankfull.web.pages import Page, Paging

router = APIRouter(tags=["stations"])


def _path_station(session: Transaction, station_id: Name) -> Station:
    return get_station(session, station_id)


def _locked_station(session: Transaction, station_id: Name) -> Station:
    return get_station(session, station_id, lock=True)


PathStation = Annotated[Station, Depends(_path_station)]
LockedStation = Annotated[Station, Depends(_locked_station)]


@router.get("/stations", dependencies=READ, response_model=Page[StationReply])
def list_stations(session: Transaction, paging: Paging) -> Any:
    return paging.page(session, select(Station).options(selectinload(Station.levels)), Station.id)


@router.get("/stations/{station_id}", dependencies=READ, response_model=StationReply)
def read_station(station: PathStation) -> Any:
    return station


@router.put("/stations/{station_id}", dependencies=WRITE, response_model=StationReply)
def put_station(session: Transaction, station_id: Name, change: StationChange) -> Any:
    """Create a station, or change the fields given."""
    return StationReply.model_validate(change_station(session, station_id, change))


@router.delete("/stations/{station_id}", dependencies=ADMIN, status_code=204)
def delete_station(session: Transaction, station: PathStation) -> None:
    """Delete a station with its observations, models, forecasts and alarms."""
    session.execute(delete(Station).filter_by(id=station.id))
