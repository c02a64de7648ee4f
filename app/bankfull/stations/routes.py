from typing import Annotated, Any

from fastapi import APIRouter, Depends
from sqlalchemy import select
from sqlalchemy.orm import selectinload

from bankfull.foundation.fields import Name
from bankfull.foundation.keys.access import READ
from bankfull.foundation.web.dependencies import Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.stations.registry import get_station
from bankfull.stations.schemas import StationReply
from bankfull.stations.tables import Station

router = APIRouter(tags=["stations"])


def _path_station(session: Transaction, station_id: Name) -> Station:
    return get_station(session, station_id)


def _locked_station(session: Transaction, station_id: Name) -> Station:
    return get_station(session, station_id, lock=True)


PathStation = Annotated[Station, Depends(_path_station)]
LockedStation = Annotated[Station, Depends(_locked_station)]


@router.get("/stations", dependencies=READ, response_model=Page[StationReply])
def list_stations(session: Transaction, paging: Paging) -> Any:
    query = select(Station).options(selectinload(Station.levels))
    return paging.page(session, query, Station.id)
